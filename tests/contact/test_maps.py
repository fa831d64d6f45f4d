"""Maps of contact states, and the plans that they give."""

import numpy as np
import pytest

from contact.scenes import frame, frame_map, frame_task
from linkwright.contact import NoRouteError, build_map


def slides_of(chart):
    """Return the hinge's peak torque on each slide, by the spans at its ends."""
    spans = [round(chart.contacts(vertex)["B"][0], 6) for vertex in range(len(chart))]
    slides = [edge for edge in chart.edges() if edge.kind == "slide"]
    return {(spans[e.start], spans[e.end]): e.torques and e.torques["hinge"] for e in slides}


def test_the_frame_has_nine_vertices_and_sixteen_edges():
    edges = frame_map().edges()
    assert len(frame_map()) == 9
    assert sorted(edge.kind for edge in edges) == ["break", "make"] + ["slide"] * 14
    assert all(edge.torques for edge in edges)
    assert frame_map().components() == [list(range(9))]


def test_the_peak_of_rising_is_inside_an_edge():
    rising, lowering = (
        frame_map().plan(frame(), frame(0.25)),
        frame_map().plan(frame(0.25), frame()),
    )
    assert rising.peak_torque == pytest.approx(70.711, abs=0.002)
    assert lowering.peak_torque == pytest.approx(50, abs=0.002)
    half = rising.trajectory.positions[rising.sliding[:, 2], 0] / 2
    torques = abs(rising.torques[rising.sliding[:, 2], 0])
    assert torques == pytest.approx(50 * (np.cos(half) + np.sin(half)), abs=1e-3)
    assert [(e.kind, e.point) for e in rising.events] == [("break", "hinge"), ("slide", "B")]
    assert [(e.kind, e.point) for e in lowering.events] == [("slide", "B"), ("make", "hinge")]


def test_a_lower_limit_closes_one_edge_with_no_rebuild():
    chart = frame_map()
    assert [ends for ends, torque in slides_of(chart).items() if torque > 70.6] == [(1.5, 1.25)]
    assert chart.plan(frame(), frame(0.25), limits=71).utilisation.max() < 1
    assert chart.plan(frame(0.25), frame(), limits=70.6).utilisation.max() < 1
    with pytest.raises(NoRouteError, match=r"search .* a limit of 70\.71") as caught:
        chart.plan(frame(), frame(0.25), limits=70.6)
    assert caught.value.stage == "search"
    assert caught.value.limits == {"hinge": pytest.approx(70.711, abs=0.002)}
    assert len(chart.plan(frame(), frame(0.25), limits=caught.value.limits))


def test_an_edge_beside_a_straight_limb_needs_a_weak_contraction():
    assert slides_of(frame_map())[2.0, 1.75]
    assert slides_of(build_map(frame_task(contraction=0.7)))[2.0, 1.75] is None
