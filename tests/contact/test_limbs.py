"""A limb's forces and strokes, against closed forms, Pinocchio and a simulation in time."""

import re
from math import inf, pi, radians, sqrt
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from scipy.integrate import solve_ivp

import linkwright as lw
from linkwright.contact.pushing import Limb, momentum_bound, stroke


def leg(bend_degrees, knee_limits=None):
    """Two links of 0.5 m, with the hip above the foot and the knee towards +x."""
    half = radians(bend_degrees) / 2
    robot = lw.Linkage()
    knee, hip = (0.5 * np.sin(half), 0, 0.5 * np.cos(half)), (0, 0, np.cos(half))
    for name, place in (("thigh", hip), ("shank", knee)):
        robot.add_link(name, at=lw.Pose(xyz=place), virtual=False)
    robot.add_link("foot", virtual=False)
    for joint, parent, child in (("hip", "world", "thigh"), ("knee", "thigh", "shank")):
        robot.add_joint(joint, "revolute", parent, child, axis=(0, 1, 0), virtual=False)
        robot.set_motor_limits(joint, effort=10)
    robot.add_joint("ankle", "fixed", "shank", "foot", virtual=False)
    if knee_limits:
        robot.set_limits("knee", knee_limits)
    return robot


def test_the_force_of_each_torque_is_that_of_the_closed_form():
    limb = Limb(leg(60), "foot", "world")
    assert limb.joints == ["hip", "knee"]
    assert limb.force({"knee": -10}) == pytest.approx([0, 0, 40], abs=1e-9)
    assert limb.force({"hip": -10}) == pytest.approx([-11.547, 0, -20], abs=0.002)


def test_the_range_is_the_cone_cut_by_a_strip_for_each_joint():
    found = Limb(leg(60), "foot", "world", friction=0.5).force_range()
    assert found.unbounded.shape == (0, 3)
    assert found.corners[found.corners[:, 2].argmax()] == pytest.approx([11.547, 0, 60], abs=0.002)
    side, edge = 10 / (sqrt(3) / 2), 10 / (0.25 + sqrt(3) / 8)
    expected = [(0, 0), (side, 2 * side), (side, 60), (-edge / 2, edge)]
    assert found.corners[:, ::2] == pytest.approx(np.array(expected), abs=1e-6)


def test_a_straight_leg_has_no_bound_along_itself():
    limb = Limb(leg(0), "foot", "world", friction=0.5)
    assert limb.largest_force((0, 0, 1)) == inf
    assert limb.largest_force((0.1, 0, 1)) == pytest.approx(100 * sqrt(1.01))
    assert limb.largest_force((0.6, 0, 1)) == limb.largest_force((0, 0, -1)) == 0
    found = limb.force_range()
    assert found.unbounded == pytest.approx(np.array([(0, 0, 1)] * 2), abs=1e-5)
    assert sorted(found.corners[:, 0]) == pytest.approx([-10, 0, 10])
    with pytest.raises(lw.MotionError, match="no force at the foot balances"):
        limb.force({"knee": 1})


def test_a_lock_removes_a_strip_and_a_stop_one_side_of_it():
    def most(robot, way):
        return Limb(robot, "foot", "world", friction=5).largest_force(way)

    folding, opening = (0, 0, 1), (2, 0, 1)
    free, locked = leg(60), leg(60)
    locked.lock_joint("knee")
    for robot in (free, locked, stopped := leg(60, (0, 1)), other := leg(60, (-1, 0))):
        robot.set_motor_limits("hip", effort=1000)
    assert most(free, folding) == pytest.approx(40) == most(stopped, folding)
    assert most(locked, folding) == inf == most(other, folding)
    assert most(locked, opening) == most(stopped, opening) > 10 * most(free, opening)
    assert most(other, opening) == pytest.approx(most(free, opening))


def test_a_leg_in_space_agrees_with_pinocchio(tmp_path):
    robot, random = lw.examples.hexapod(), np.random.default_rng(0)
    for name in robot.positions():
        robot.set_motor_limits(name, effort=random.uniform(50, 100))
    robot.save(tmp_path / "robot.urdf")
    model = pin.buildModelFromUrdf(str(tmp_path / "robot.urdf"))
    limb = Limb(robot, "Foot1", "Body", friction=100)
    q, data, columns = pin.neutral(model), model.createData(), []
    for name in limb.joints:
        joint = model.joints[model.getJointId(name)]
        q[joint.idx_q] = robot.positions()[name]
        columns.append(joint.idx_v)
    frame = model.getFrameId("Foot1")
    rates = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)[:3, columns]
    efforts = np.array([robot.joint(name).effort for name in limb.joints])
    assert len(columns) == 6
    for way in random.normal(size=(10, 3)) + np.array([0, 0, 4]):
        way /= np.linalg.norm(way)
        assert limb.largest_force(way) == pytest.approx(1 / (abs(way @ rates) / efforts).max())


def test_a_closed_loop_shares_the_load_between_its_motors():
    robot = lw.Linkage()
    for name, place in (("a", (0, 0, 1)), ("b", (0, 0, 2)), ("bar", (1, 0, 1))):
        robot.add_link(name, at=lw.Pose(xyz=place), virtual=False)
    hinge = {"type": "revolute", "axis": (0, 1, 0), "virtual": False}
    for name, ends, place in (
        ("lower", ("world", "a"), (0, 0, 1)),
        ("upper", ("world", "b"), (0, 0, 2)),
        ("near", ("a", "bar"), (1, 0, 1)),
        ("far", ("b", "bar"), (1, 0, 2)),
    ):
        robot.add_joint(name, parent=ends[0], child=ends[1], at=lw.Pose(xyz=place), **hinge)
    for name, effort in (("lower", 3), ("upper", 4), ("near", 1), ("far", 2)):
        robot.set_motor_limits(name, effort=effort)
    assert Limb(robot, "bar", "world").largest_force((0, 0, 1)) == pytest.approx(10)


def test_a_short_stroke_gives_over_half_the_momentum_for_far_less_heat():
    short, full = (stroke(10, (0.5, 0.5), 50, travel=travel) for travel in (0.1, 1.0))
    assert (short.bend, short.momentum, short.seconds) == pytest.approx(
        (0.9021, 30.034, 0.0882), abs=5e-4
    )
    assert (full.bend, full.momentum, full.seconds) == pytest.approx((pi, 56.050, 0.4371), abs=5e-4)
    assert short.momentum / full.momentum == pytest.approx(0.5358, abs=5e-5)
    thrift = (short.momentum / short.heat) / (full.momentum / full.heat)
    assert thrift == pytest.approx(2.655, abs=0.002)
    upward = stroke(10, (0.5, 0.5), 50, travel=0.1, gravity=9.81)
    assert upward.momentum == pytest.approx(26.568, abs=0.002)
    assert momentum_bound(10, [50]) == pytest.approx(full.momentum)
    assert momentum_bound(10, [50, 20], [short.bend, 0]) == pytest.approx(short.momentum)


@pytest.mark.parametrize("seed", range(4))
def test_a_stroke_agrees_with_a_simulation_of_its_knee(seed):
    random = np.random.default_rng(seed)
    (a, b), bend, speed = random.uniform(0.3, 0.6, 2), random.uniform(0.3, 2), seed % 2
    found = stroke(8, (a, b), 90, bend=bend, gravity=9.81, speed=speed)

    def angle(reach):
        return np.arccos(min((reach**2 - a**2 - b**2) / (2 * a * b), 1 - 1e-15))

    def rates(time, state):
        return state[1], 90 * state[0] / (a * b * np.sin(angle(state[0]))) / 8 - 9.81

    def nearly_straight(time, state):
        return angle(state[0]) - 1e-3

    nearly_straight.terminal = True
    start = (a + b - found.travel, speed)
    run = solve_ivp(rates, (0, 2), start, events=nearly_straight, rtol=1e-10, atol=1e-13)
    assert angle(start[0]) == pytest.approx(bend)
    assert run.t[-1] == pytest.approx(found.seconds, rel=1e-4)
    assert run.y[1, -1] ** 2 + 2 * 90 * 1e-3 / 8 == pytest.approx(found.speed**2, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: stroke(10, (0.5, 0.5), 10, travel=0.1, gravity=9.81), "21.38 N m would"),
        (lambda: stroke(10, (0.5, 0.3), 50, travel=0.7), "to 0.6 m, not 0.7"),
        (lambda: stroke(10, (0.5, 0.5), 50), "either its bend or its travel"),
        (lambda: stroke(10, (0.5, 0.5), 50, bend=60), "π radians, not 60"),
        (lambda: Limb(leg(60), "foot", "shank"), "no real joint moves"),
        (lambda: Limb(leg(60), "fot", "world"), "Did you mean 'foot'"),
        (lambda: Limb(leg(60), "foot", "world").force({"nee": 1}), "Did you mean 'knee'"),
        (lambda: Limb(leg(60), "foot", "world").force_range((0, 0, 1)), "parallel"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(lw.LinkwrightError, match=cause):
        call()


def test_the_code_of_the_guide_runs(tmp_path, monkeypatch):
    guide = (Path(__file__).parents[2] / "docs/pushing-off.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    variables = {}
    for code in re.findall(r"```python\n(.*?)```", guide, re.DOTALL):
        exec(code, variables)
    assert variables["route"].contacts == variables["climb"].contacts == 4
    assert variables["push"].momentum == pytest.approx(30.03, abs=0.01)
