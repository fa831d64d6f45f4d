"""Jumps under gravity, against the closed form and a check of each route's physics."""

from math import degrees
from pathlib import Path

import numpy as np
import pytest

import linkwright as lw
from linkwright.contact.pushing import JumpMap, Room, jump, stroke
from linkwright.contact.pushing.route_file import route_from_file

TASK = Path(__file__).parents[2] / "examples/contact/ledge.yaml"
WALLS, PULL = [(0, 0), (8, 0), (8, 5), (0, 5)], np.array([0, -9.81])


def places(point, launch, seconds, count=400):
    times = np.linspace(0, seconds, count)[:, None]
    return point + launch * times + PULL * times**2 / 2


def test_one_jump_has_a_quick_arc_and_a_high_one():
    quick, high = jump((2, 0.5), 6)
    assert (degrees(quick.angle), quick.seconds) == pytest.approx((32.252, 0.394), abs=0.002)
    assert (degrees(high.angle), high.seconds) == pytest.approx((71.784, 1.066), abs=0.002)
    assert (quick.arrival_speed, high.arrival_speed) == pytest.approx((5.118, 5.118), abs=0.002)
    with pytest.raises(lw.MotionError, match=r"needs 5\.013 m/s"):
        jump((2, 0.5), 5)


def test_every_arc_lands_on_its_offset():
    for offset in [(0, 1), (0, -1), *np.random.default_rng(0).uniform(-2, 2, (20, 2))]:
        for angle, seconds, _ in jump(offset, 8):
            launch = 8 * np.array([np.cos(angle), np.sin(angle)])
            assert places(0, launch, seconds)[-1] == pytest.approx(offset, abs=1e-9)


def test_the_body_kicks_up_a_gap_to_a_ledge_that_one_jump_cannot_reach(tmp_path):
    found, leg_speed = route_from_file(TASK), stroke(10, (0.5, 0.5), 85, travel=0.2).speed
    route = found.route
    assert leg_speed**2 / (2 * 9.81) < 1.2 and route.points[-1] == pytest.approx((3.125, 2))
    assert (route.normals[:, 1] == 0).sum() >= 2
    for index, flight in enumerate(zip(route.points, route.launches, route.seconds, strict=False)):
        x, y = (curve := places(*flight))[1:-1].T
        assert curve[-1] == pytest.approx(route.points[index + 1])
        assert ((x > 0.5) & (x < 5.5) & (y > np.where(x < 1.5, 0, 2)) & (y < 3)).all()
        assert route.arrivals[index + 1] == pytest.approx(flight[1] + PULL * flight[2])
    leaving = [*route.launches, np.zeros(2)]
    for before, after, normal in zip(route.arrivals, leaving, route.normals, strict=True):
        way = (after - before) / np.linalg.norm(after - before)
        assert np.arccos(way @ normal) <= np.arctan(0.9) + 1e-9
        gained = max(after @ way, 0) ** 2 - max(before @ way, 0) ** 2
        assert gained <= leg_speed**2 and -min(before @ way, 0) <= leg_speed
    found.plot(tmp_path / "ledge.svg")
    assert "<svg" in (tmp_path / "ledge.svg").read_text()


def test_arcs_clear_a_round_obstacle_and_no_clear_one_is_lost():
    options = {"spacing": 0.8, "speeds": [5, 7], "leg_speed": 8}
    ball = {"centre": (4, 1.5), "radius": 0.8}
    empty, full = (JumpMap(Room(WALLS, each), (7, 0), **options) for each in ([], [ball]))
    arcs = empty._flights
    flights = zip(empty.points[arcs.source], arcs.launch, arcs.seconds, strict=True)
    gaps = np.array([np.linalg.norm(places(*f) - ball["centre"], axis=1).min() for f in flights])
    between_walls = (full.flights < len(empty.points)).all(axis=1)
    assert 0 < (gaps > 0.8).sum() < len(gaps)
    assert np.array_equal(full._flights.seconds[between_walls], arcs.seconds[gaps > 0.8])


def test_each_cost_is_least_on_its_own_route():
    chart = JumpMap(Room(WALLS), (7.25, 0), spacing=0.5, speeds=[3, 4, 5, 6], leg_speed=6)
    routes = [chart.route((0.6, 0), cost=cost) for cost in ("contacts", "length", "effort")]
    figures = np.array([(route.contacts, route.length, route.efforts.sum()) for route in routes])
    assert np.diag(figures) == pytest.approx(figures.min(axis=0))
    assert routes[0].contacts == 2  # One leap at 6 m/s covers at most 3.67 m.
    assert chart.route((6, 0)).contacts == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("torque: 85", "torque: 30", "no leap from the start"),
        ("torque: 85", "torque: 5", "no arc ends at the goal"),
        ("start: [1, 0]", "start: [0.5, 1]", "cannot rest at the start"),
        ("start: [1, 0]", "start: [1, 1]", "the start must be on a surface"),
        ("goal: [3.1, 2]", "goal: [5.5, 2.5]", "cannot rest at the goal"),
        ("spacing: 0.25", "spacing: 5 cm", "pairs of flights, and may have 1,000,000,000"),
    ],
)
def test_a_bad_task_names_its_cause(tmp_path, old, new, cause):
    (file := tmp_path / "task.yaml").write_text(TASK.read_text().replace(old, new))
    with pytest.raises(lw.LinkwrightError, match=cause):
        route_from_file(file)
