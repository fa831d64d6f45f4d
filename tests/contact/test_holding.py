"""The statics of one pose, the posture of least torque, and advice."""

from dataclasses import replace
from math import cos, inf, radians, sin, tan

import numpy as np
import pinocchio as pin
import pytest
from scipy.optimize import linprog

import linkwright as lw
from contact.scenes import (
    MOTORS,
    POINTS,
    chain,
    chain_at,
    chain_utilisation,
    frame,
    frame_task,
)
from linkwright.contact import ContactPoint, ContactTask, Surface, advise, best_posture, hold
from pinocchio_replay import model_of

BRIDGE = (60, 60, 0, -60, -60)


def points_of(robot):
    spots = chain().points.values()
    return np.array([robot.pose(spot.link).apply(spot.point) for spot in spots])[:, [0, 2]]


@pytest.mark.parametrize(
    ("friction", "knee", "hip", "inward"),
    [(0, 14.715, 23.544, 0), (0.3, 5.540, 5.193, 35.316), (0.8, 1.962, 1.962, 49.086)],
)
def test_friction_spares_the_motors_of_a_bridge(friction, knee, hip, inward):
    found = hold(chain(friction), chain_at(BRIDGE))
    assert found.is_feasible
    assert found.peak_torque == pytest.approx(max(knee, hip), abs=0.002)
    sizes = [abs(found.torques[name]) for name in MOTORS]
    assert sizes == pytest.approx([knee, hip, hip, knee], abs=0.002)
    assert found.forces["foot"] == pytest.approx((inward, 0, 117.72), abs=0.002)
    assert found.forces["hand"] == pytest.approx((-inward, 0, 117.72), abs=0.002)


@pytest.mark.parametrize(
    ("bearing", "peak"),
    [("05", 47.088), ("15", 32.962), ("14", 11.772), ("0235", 3.924), ("012345", 0), ("01", inf)],
)
def test_more_contacts_take_less_torque(bearing, peak):
    found = hold(chain(0.3), contacts=[POINTS[int(k)] for k in bearing])
    assert found.peak_torque == pytest.approx(peak, abs=0.002)
    assert found.is_feasible == (peak < inf)


@pytest.mark.parametrize(("friction", "most"), [(0.3, 3.32), (0.8, 0.002)])
def test_the_best_posture_beats_straight_limbs(friction, most):
    best = best_posture(chain(friction), chain_at(BRIDGE))
    points, touching = points_of(best.pose), [1, 0, 0, 0, 0, 1]
    assert best.peak_torque <= most
    assert points[[0, 5]].ravel() == pytest.approx([-0.6, 0, 0.6, 0], abs=1e-7)
    assert points[:, 1].min() > -1e-7
    peak = chain_utilisation(points, touching, np.zeros(6), friction, np.ones(4))
    assert best.peak_torque == pytest.approx(peak, abs=1e-4)


def test_forces_are_shared_again_for_a_weak_elbow():
    robot = chain_at(BRIDGE)
    for name in MOTORS:
        robot.set_motor_limits(name, effort=20)
    found = hold(chain(0.8), robot, limits={"elbow": 1.5})
    assert found.is_feasible
    assert found.utilisation == pytest.approx(0.256, abs=0.002)


def test_random_poses_agree_with_statics_by_hand():
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(60):
        half = random.uniform(5, 110, 2)
        robot = chain_at((*half, 0, *-half[:: random.choice([-1, 1])]))
        friction, limits = random.choice([0, 0.3, 0.8]), random.uniform(1, 40, 4)
        slides = np.array([0, 0, 0, 0, 0, random.integers(-1, 2)])
        found = hold(
            chain(friction),
            robot,
            sliding={"hand": (slides[5], 0, 0)} if slides[5] else None,
            limits=dict(zip(MOTORS, limits, strict=True)),
        )
        share = chain_utilisation(points_of(robot), [1, 0, 0, 0, 0, 1], slides, friction, limits)
        assert found.utilisation == pytest.approx(share, rel=1e-5, abs=1e-6)
        assert found.is_feasible == (share <= 1)
        outcomes.add(found.is_feasible)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("direction", "torque"), [(-1, 68.301), (1, 18.301)])
def test_a_slide_takes_more_torque_rising_than_lowering(direction, torque):
    found = hold(frame_task(), frame(1.0), sliding={"B": (direction, 0, 0)})
    assert found.peak_torque == pytest.approx(torque, abs=0.002)
    assert found.forces["B"] == pytest.approx((-50 * direction, 0, 100), abs=0.002)


@pytest.mark.parametrize("slide", [None, (0.6, -0.8, 0)])
def test_a_hexapod_in_space_agrees_with_pinocchio(slide):
    robot, tip, friction = lw.examples.hexapod(), np.array([0, 0, 1.086]), 0.4
    feet = [f"Foot{leg}" for leg in (1, 2, 3, 4, 6)]
    floor = Surface([(-9, 0), (9, 0)], 9, lw.Pose((0, 0, robot.pose("Foot1").apply(tip)[2])))
    task = ContactTask(robot, {foot: ContactPoint(foot, tip, friction) for foot in feet}, [floor])
    found = hold(task, sliding=slide and {"Foot2": slide})

    model, X_WB = model_of(robot, "Body"), robot.pose("Body")
    data, names = model.createData(), list(model.names)[2:]
    q = np.array([*X_WB.xyz, *X_WB.quat, *(robot.positions()[name] for name in names)])
    gravity, works, edges = pin.computeGeneralizedGravity(model, data, q).copy(), {}, []
    angles = np.arange(8) * np.pi / 4
    for foot in feet:
        J = pin.computeFrameJacobian(model, data, q, model.getFrameId(foot), pin.LOCAL)
        works[foot] = (robot.pose(foot).matrix[:3, :3] @ (J[:3] - pin.skew(tip) @ J[3:])).T
        drags = np.array([np.cos(angles), np.sin(angles)])
        if slide and foot == "Foot2":
            drags = -np.array(slide)[:2, None]
        edges.append(works[foot] @ np.vstack([friction * drags, np.ones(drags.shape[1])]))
    A, ones = np.hstack(edges), np.ones((len(names), 1))
    least = linprog(
        np.eye(A.shape[1] + 1)[-1],
        np.block([[A[6:], -ones], [-A[6:], -ones]]),
        np.concatenate([gravity[6:], -gravity[6:]]),
        np.pad(A[:6], ((0, 0), (0, 1))),
        gravity[:6],
    )
    assert found.peak_torque == pytest.approx(least.fun, rel=1e-5)
    efforts = gravity - sum(works[foot] @ found.forces[foot] for foot in feet)
    assert efforts == pytest.approx([0] * 6 + [found.torques[name] for name in names], abs=1e-3)


@pytest.mark.parametrize("margin", [-0.005, 0.005])
def test_a_ladder_stands_by_the_textbook_though_its_centre_is_past_its_foot(margin):
    angle, ladder = radians(60), lw.Linkage("ladder")
    ladder.add_link("rail", lw.Pose(rpy=(0, -angle, 0)), virtual=False)
    ladder.set_mass("rail", 10, centre=(1, 0, 0))
    points = {
        "foot": ContactPoint("rail", friction=1 / (2 * tan(angle)) + margin),
        "top": ContactPoint("rail", (2, 0, 0), friction=0),
    }
    corner = Surface([(-1, 0), (2 * cos(angle), 0), (2 * cos(angle), 3 * sin(angle))])
    found = hold(ContactTask(ladder, points, [corner]))
    if margin < 0:
        assert "it slips" in found.reason
    else:
        assert found.forces["top"] == pytest.approx((-98.1 / (2 * tan(angle)), 0, 0), abs=1e-4)


def test_a_closed_loop_bears_the_load_of_its_motor():
    robot = frame(1.0)
    robot.add_link("tie", robot.pose("left"), virtual=False)
    robot.add_joint("pin", "revolute", "left", "tie", axis=(0, 1, 0), virtual=False)
    end = robot.pose("right") @ lw.Pose((1, 0, 0))
    robot.add_joint("hook", "revolute", "tie", "right", at=end, axis=(0, 1, 0), virtual=False)
    points = {name: replace(p, friction=0) for name, p in frame_task().points.items()}
    assert hold(replace(frame_task(), points=points), frame(1.0)).peak_torque == pytest.approx(25)
    tied = hold(replace(frame_task(), points=points, robot=robot), limits=0)
    assert tied.is_feasible
    assert tied.forces["B"] == pytest.approx((0, 0, 100), abs=1e-4)


def test_advice_ranks_the_contacts_that_help():
    task, bridge = chain(0.0), chain_at((20, 20, 0, -20, -20))
    advice = advise(task, bridge)
    peaks = [found.peak_torque for found in advice.values()]
    assert set(advice) == set(MOTORS)
    assert peaks == sorted(peaks)
    assert next(iter(advice)) in ("hip", "shoulder")
    assert peaks[0] < 0.5 * best_posture(task, bridge).peak_torque
    for name, found in advice.items():
        points, touching = points_of(found.pose), [p in ("foot", name, "hand") for p in POINTS]
        assert points[touching, 1] == pytest.approx(0, abs=1e-7)
        assert points[[0, 5]] == pytest.approx(points_of(bridge)[[0, 5]], abs=1e-7)
        peak = chain_utilisation(points, touching, np.zeros(6), 0, np.ones(4))
        assert found.peak_torque == pytest.approx(peak, abs=1e-4)


@pytest.mark.parametrize(
    ("degrees", "options", "reason"),
    [
        (BRIDGE, {"limits": 1}, "needs 1.962, and its limit is 1"),
        (BRIDGE, {"limits": 0}, "a motor whose limit is zero"),
        (BRIDGE, {"contacts": ["foot"]}, "it tips"),
        (BRIDGE, {"contacts": []}, "it falls"),
        (BRIDGE, {"contacts": ["foot", "hip"]}, "'hip' is 0.52 m from a surface"),
        (BRIDGE, {"sliding": {"foot": (1, 0, 0), "hand": (1, 0, 0)}}, "cannot slide that way"),
        ((0, 0, 0, 0, -30), {}, "'hand' is 0.15 m inside a surface"),
    ],
)
def test_a_pose_that_cannot_be_held_says_why(degrees, options, reason):
    assert reason in hold(chain(0.8), chain_at(degrees), **options).reason


def test_a_pose_must_keep_the_clearance_of_its_model():
    robot = chain_at(BRIDGE)
    robot.add_obstacle("lamp", "sphere", [0.1], lw.Pose((0, 0, 0.65)))
    robot.keep_clearance(0.05, own=0.0)
    assert "lamp" in hold(replace(chain(), robot=robot)).reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contacts": ["fot"]}, "Did you mean 'foot'"),
        ({"contacts": "foot"}, "must be a list"),
        ({"limits": {"wrist": 1}}, "no motor 'wrist'"),
        ({"limits": -1}, "at least 0"),
        ({"limits": float("nan")}, "finite"),
        ({"sliding": {"hip": (1, 0, 0)}}, "not one of the contacts"),
        ({"sliding": {"foot": (0, 0, 1)}}, "along the normal"),
        ({"pose": frame()}, "another model"),
        ({"pose": 3}, "must be a linkage"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(lw.InputError, match=message):
        hold(chain(), **{"pose": chain_at(BRIDGE), **options})
