"""Jacobians, forces and torques, against Pinocchio and closed forms."""

from math import inf

import numpy as np
import pinocchio as pin
import pytest
from pytest import approx

import linkwright as lw
from pinocchio_replay import model_of
from wholebody_robots import X, Y, Z, grow, place, tripod, walker


@pytest.mark.parametrize("seed", range(3))
def test_a_walker_s_forces_and_torques_are_in_equilibrium_by_pinocchio(seed):
    random, robot = np.random.default_rng(seed), walker()
    robot.set_link_target(
        "Body",
        lw.Pose(random.uniform(-0.1, 0.1, 3) + np.array([0, 0, 1.7]), random.uniform(-0.1, 0.1, 3)),
    )
    robot.solve(tolerance=1e-10)
    stance, load = robot.stance(), random.uniform(-100, 100, 3)
    model, X_WB = model_of(robot, "Body"), robot.pose("Body")
    data, names = model.createData(), list(model.names)[2:]
    q = np.array([*X_WB.xyz, *X_WB.quat, *map(robot.positions().get, names)])
    assert stance.centre_of_mass == approx(pin.centerOfMass(model, data, q))

    def velocity_rows(link, point):
        frame = model.getFrameId(link)
        jacobian = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)
        return jacobian[:3] - pin.skew(np.array(point) - place(robot, link)) @ jacobian[3:]

    found = stance.forces({"tip": load})
    tip = velocity_rows("Foot1", place(robot, "tip"))
    feet = [velocity_rows(name.capitalize(), c.point) for name, c in found.contacts.items()]
    needed = pin.computeGeneralizedGravity(model, data, q) - load @ tip
    for rows, contact in zip(feet, found.contacts.values(), strict=True):
        needed -= np.array(contact.force) @ rows
        assert np.hypot(*contact.force[:2]) <= 0.8 * contact.normal + 1e-6
    assert needed == approx([0] * 6 + [found.torques[name] for name in names], abs=1e-4)

    twist, centre = random.normal(size=6), random.normal(size=3)
    rates, feet = stance.least_rates("tip", twist, centre), np.vstack(feet)
    own = np.array([rates[stance.joints.index(name)] for name in names])
    every = np.append(np.linalg.lstsq(feet[:, :6], -feet[:, 6:] @ own)[0], own)
    assert feet @ every == approx(0, abs=1e-7) and tip @ every == approx(twist[:3])
    assert pin.jacobianCenterOfMass(model, data, q) @ every == approx(centre)


def test_without_limits_the_balanced_rates_tend_to_the_least():
    stance, twist = walker().stance(), (0.1, 0.2, 0.3, 0, 0.1, 0)
    damped = stance.rates({"tip": twist}, damping=1e-9, period=None)
    assert damped == approx(stance.least_rates("tip", twist), abs=1e-6)


def test_a_weak_leg_passes_its_load_on_or_gives_way():
    robot = tripod({"a": (1, 1, 0), "b": (-1, 1, 0), "c": (-1, -1, 0), "d": (1, -1, 0)})
    robot.set_motor_limits("a_z", effort=10)
    forces = robot.stance().forces()
    assert [each.normal for each in forces.contacts.values()] == approx([10, 40, 10, 40], abs=1e-4)
    assert forces.torques["a_z"] == approx(-10, abs=1e-4)
    robot.set_motor_limits("b_z", effort=45)
    push = robot.stance().largest_push((0, 0, -1))
    assert (push.size, push.failure) == (approx(10, abs=1e-4), "overloads")
    robot.set_motor_limits("b_z", effort=35)
    assert robot.stance().forces() is None and robot.stance().forces(efforts=False) is not None


def post(kind, **arguments):
    robot = lw.Linkage()
    robot.add_link("post", virtual=False)
    robot.set_base("post")
    robot.set_mass("post", 100 / 9.81, Z)
    robot.add_contact("foot", "post", kind, friction=0.5, **arguments)
    return robot


@pytest.mark.parametrize(
    ("kind", "size", "components", "slide", "turn"),
    [
        ("frictionless", None, 1, 0, 0),
        ("point", None, 3, 50, 0),
        ("soft", [0.1], 4, 50, 5),
        ("flat", [0.2, 0.2], 12, 50, 50 * 0.02**0.5),
        ("rigid", None, 6, inf, inf),
    ],
)
def test_each_kind_of_contact_bears_what_it_should(kind, size, components, slide, turn):
    stance = post(kind, size=size).stance()
    assert stance.contact_map().shape == (6, components)
    assert stance.largest_push(X, "post").size == approx(slide, abs=1e-4)
    assert stance.largest_push((0, 0, 0, 0, 0, 1), "post").size == approx(turn, abs=1e-4)
    assert stance.properties().is_wrench_resistant == (kind == "rigid")


def test_a_flat_foot_s_centre_of_pressure_is_under_the_centre_of_mass():
    robot = post("flat", size=(0.2, 0.1))
    robot.set_mass("post", 10, (0.07, -0.02, 1))
    assert robot.stance().forces().contacts["foot"].point == approx((0.07, -0.02, 0), abs=1e-6)
    assert robot.stance().margin == approx(0.03)


def test_feet_braced_between_walls_resist_any_wrench():
    robot = tripod()
    for leg, normal in (("front", (-1, 0, 0)), ("left", X), ("right", X)):
        robot.remove_joint(leg)
        robot.add_contact(leg, f"{leg}_z", normal=normal)
    assert robot.stance().properties().is_wrench_resistant


def test_conflicting_rates_are_named():
    robot = tripod()
    robot.set_motor_limits("arm", acceleration=1.0)
    robot.set_limits("arm", (-0.01, 0.01))
    with pytest.raises(lw.MotionError, match="acceleration limit of joint 'arm'") as caught:
        robot.stance().rates({}, period=0.1, previous=[0] * 9 + [2])
    assert "upper limit of joint 'arm'" in str(caught.value)


def test_a_legged_robot_presses_and_leans_to_restore_its_equilibrium():
    robot = tripod()
    task = {"pushing": [X], "measured": [0], "stiffness": 100, "moving": [Y, Z], "motion": [0, 0]}
    step = robot.stance().press("arm", force=[10], damping=1e-9, **task)
    assert robot.stance().jacobian("arm")[:3] @ step == approx([0.1, 0, 0], abs=1e-6)
    with pytest.raises(lw.MotionError, match="cannot bear"):
        robot.stance().press("arm", force=[81], **task)

    grow(robot, "wrist", "cartesian3", "arm", (0, 0, 1))
    stance = robot.stance()
    step = stance.press("wrist", force=[0], damping=1e-9, feet=([0] * 9, 1000), **task)
    assert stance.jacobian("body") @ step == approx([-0.0125, 0, 0.0375, 0, -0.0125, 0], abs=1e-6)
