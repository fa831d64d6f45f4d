"""Maps of contact states, and the plans that they give."""

from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import linkwright as lw
from contact.scenes import chain, frame, frame_map, frame_task
from linkwright.contact import (
    ContactPoint,
    ContactTask,
    NoRouteError,
    Surface,
    build_map,
    load_map,
    load_plan,
)
from linkwright.jobs.plain import decode, encode
from pinocchio_replay import model_of, replay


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


def test_a_kept_join_serves_later_plans():
    chart = build_map(frame_task())
    first = chart.plan(frame(1.9), frame(0.6), keep=True)
    assert len(chart) == 11
    assert sum(edge.torques is not None for edge in chart.edges()) > 16
    again = chart.plan(frame(1.9), frame(0.6), keep=True)
    assert len(chart) == 11
    for plan in (first, again):
        assert plan.places[[0, -1], 2, 0] == pytest.approx([1.9, 0.6])


def test_a_start_in_a_state_that_is_not_mapped_lets_a_contact_go():
    plan = build_map(frame_task(states=[["A", "B"]])).plan(frame(), frame(1.0))
    assert [(e.kind, e.point) for e in plan.events] == [("break", "hinge"), ("slide", "B")]


@pytest.mark.parametrize(
    ("start", "goal", "limit", "stage", "lowest"),
    [
        (1.9, 1.0, 20, "start", 70.711),  # At rest, 47.5 less the friction's 15.6.
        (1.0, 1.9, 20, "goal", 31.888),
        (1.45, 1.0, 40, "start join", 70.711),
        (2.0, 0.25, 0, "goal join", 70.711),
        (2.0, 1.0, 0, "search", 70.711),
    ],
)
def test_no_route_names_its_stage_and_the_lowest_limit(start, goal, limit, stage, lowest):
    chart = build_map(frame_task(states=[["A", "hinge", "B"], ["A", "B"]], step=1.0))
    with pytest.raises(NoRouteError) as caught:
        chart.plan(frame(start), frame(goal), limits=limit)
    assert caught.value.stage == stage
    assert caught.value.limits["hinge"] == pytest.approx(lowest, abs=0.002)
    assert len(chart.plan(frame(start), frame(goal), limits=caught.value.limits))


def test_a_goal_under_the_floor_has_no_limit_that_would_do():
    sunk = frame(1.0)
    sunk.set_positions({"hinge": 2.5})
    with pytest.raises(NoRouteError, match=r"at the goal, point 'B' is .* inside") as caught:
        frame_map().plan(frame(), sunk)
    assert (caught.value.stage, caught.value.limits) == ("goal", None)


def test_a_plan_is_checked_again_for_a_motor_that_has_weakened():
    plan, robot = frame_map().plan(frame(), frame(0.25)), frame()
    robot.set_motor_limits("hinge", effort=80)
    assert plan.checked(robot).utilisation.max() == pytest.approx(70.711 / 80, abs=1e-4)
    robot.set_motor_limits("hinge", effort=60)
    with pytest.raises(lw.MotionError, match=r"at step \d+ .* 'hinge' needs 60.* limit is 60"):
        plan.checked(robot)
    with pytest.raises(NoRouteError):
        frame_map().plan(robot, frame(0.25))


def test_maps_and_plans_come_back_from_their_files(tmp_path):
    frame_map().save(tmp_path / "map.json")
    weaker = frame(1.0)  # Neither the pose nor the motors are part of the hash.
    weaker.set_motor_limits("hinge", effort=1)
    chart = load_map(tmp_path / "map.json", replace(frame_task(), robot=weaker))
    assert chart.edges() == frame_map().edges()
    (plan := chart.plan(frame(), frame(0.25), limits=71)).save(tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert (again.events, again.limits) == (plan.events, {"hinge": 71})
    assert again.torques == pytest.approx(plan.torques)
    assert (again.trajectory.positions == plan.trajectory.positions).all()


def test_a_map_of_another_model_surface_or_friction_is_refused(tmp_path):
    frame_map().save(file := tmp_path / "map.json")
    task, heavier = frame_task(), frame()
    heavier.set_mass("left", 11, centre=(0.5, 0, 0))
    icy = {name: replace(point, friction=0.1) for name, point in task.points.items()}
    for changes, message in (
        ({"robot": heavier}, "another model"),
        ({"surfaces": [Surface([(0, 0), (2, 0.1)])]}, "another surface"),
        ({"points": icy}, "friction"),
    ):
        with pytest.raises(lw.FileError, match=message):
            load_map(file, replace(task, **changes))
    with pytest.raises(lw.InputError, match="the goal is of another model"):
        frame_map().plan(frame(), heavier)


@pytest.mark.parametrize("what", ["map", "plan"])
def test_any_damage_to_a_file_is_refused(tmp_path, what):
    saved, load = frame_map(), load_map
    if what == "plan":
        saved, load = frame_map().plan(frame(1.0), frame(0.9)), load_plan
    saved.save(file := tmp_path / "file.json")
    sound = decode(file.read_bytes(), "the file")
    for key, value in sound.items():
        spoilt = [None, "text", -np.ones((2, 2))]
        spoilt += [value[1:], value * np.nan] if isinstance(value, np.ndarray) else []
        for wrong in spoilt:
            file.write_bytes(encode(sound | {key: wrong}, "the file"))
            with pytest.raises(lw.FileError):
                load(file)
    file.write_bytes(encode(sound | {"version": 2}, "the file"))
    with pytest.raises(lw.FileError, match="version 2, and this release reads version 1"):
        load(file)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": 10**6}, "20,000, not 1,000,000"),
        ({"step": 1e-6}, "2,000,001 samples"),
        ({"step": 1e-300}, "samples"),
        ({"states": [["A"]] * 2000}, "1,024 states, not 2,000"),
        ({"states": [["A", "b"]]}, "Did you mean 'B'"),
        (
            {"points": {str(k): ContactPoint("left") for k in range(20)}, "states": None},
            "1,048,576",
        ),
        ({"contraction": 0.5}, "above 0.5"),
        ({"surfaces": []}, "1 to 16"),
        ({"states": [[]]}, "can hold none"),
    ],
)
def test_a_bad_or_huge_request_is_refused(changes, message):
    with pytest.raises(lw.LinkwrightError, match=message):
        build_map(replace(frame_task(), **changes))


def test_too_fine_a_step_is_refused_with_its_count_of_samples():
    with pytest.raises(lw.InputError, match=r"gives up to [\d,]+ samples, and .* may have 2,142"):
        build_map(replace(chain(), step=0.02, samples=None))


def test_names_stay_text_in_a_picture(tmp_path):
    name = r"_$\frac{<b>$"
    points = dict(zip(("A", "hinge", name), frame_task().points.values(), strict=True))
    task = replace(frame_task(), points=points, states=[["A", name]])
    plan = build_map(task).plan(frame(1.5), frame(1.0))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plan.plot(tmp_path / "plan.svg")
    assert name in ElementTree.parse(tmp_path / "plan.svg").getroot().itertext()


def test_a_hexapod_moves_a_foot_over_ground_that_has_two_coordinates():
    robot, tip = lw.examples.hexapod(), (0, 0, 1.086)
    points = {f"Foot{k}": ContactPoint(f"Foot{k}", tip, travel=0.3 * (k == 1)) for k in range(1, 7)}
    floor = Surface([(-6, 0), (6, 0)], 12, lw.Pose((0, 0, robot.pose("Foot1").apply(tip)[2])))
    states = [list(points), list(points)[1:]]
    chart = build_map(ContactTask(robot, points, [floor], step=0.3, states=states))
    assert len(chart) == 3 * 3 + 1
    goal = robot.copy()
    for link in ("Body", *states[1]):
        goal.lock_link(link)
    goal.set_link_target("Foot1", lw.Pose((0.2, 0.25, 0)) @ robot.pose("Foot1"))
    goal.solve()
    plan = chart.plan(robot, goal)
    poses = replay(model_of(robot, "Body"), plan.trajectory)
    feet = np.stack([poses[foot][:, :3] @ (*tip, 1) for foot in points], axis=1)
    assert feet[-1, 0] - feet[0, 0] == pytest.approx([0.2, 0.25, 0], abs=1e-5)
    assert np.ptp(feet[:, 1:], axis=0).max() < 1e-5
    assert (feet[:, 0, 2] - feet[0, 0, 2]).min() > -1e-4
    weight = 9.81 * sum(robot.link(name).inertial[0] for name in robot.link_names()[1:])
    assert abs(plan.forces.sum(axis=1) - (0, 0, weight)).max() < 1e-3
