"""Steppy's contact and tipping heights, its statics as Pinocchio sees them, and its decisions."""

from math import radians
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import steppy

import linkwright as lw
from pinocchio_replay import model_of

KG_CM_A_DEGREE = 5.619  # In N m/rad.


@pytest.fixture(scope="module")
def commands():
    return steppy.hip_commands()


def test_the_robot_has_18_servos_and_weighs_2_kg():
    robot = lw.examples.steppy()
    assert len(robot.positions()) == 18
    assert pin.computeTotalMass(model_of(robot, "torso")) == pytest.approx(2.0)


def test_servo_stiffness_follows_its_setting():
    rates = [steppy.stiffness(command) / KG_CM_A_DEGREE for command in (1, 8, 32, 128)]
    assert rates == pytest.approx([8.00, 3.40, 1.61, 0.595], rel=0.002)
    joints = ("left_knee", "right_knee", "right_hip_pitch")
    rates = [steppy.servo_stiffness(joint) / KG_CM_A_DEGREE for joint in joints]
    assert rates == pytest.approx([6, 3, 1], rel=0.03)


def test_contact_is_at_the_free_heel_and_tipping_comes_after(commands):
    contacts = []
    for pose, height in steppy.POSES.items():
        robot = steppy.build(commands[pose])
        assert steppy.heel_height(robot) == pytest.approx(height, abs=1e-5)
        scan = steppy.detectable(robot)
        contact, tipping, *_ = scan.events
        assert contact[1:] == ("heel/touch", "x", "reaches lower limit")
        assert tipping[1:] == ("edge/tipping", "rz", "leaves lower limit") and tipping == scan.high
        assert contact.value == pytest.approx(steppy.heel_height(robot), abs=1e-4)
        assert tipping.value > contact.value
        assert scan.positions["edge/tipping", "rz"].max() <= radians(0.5)
        contacts.append(contact.value)
    assert contacts == sorted(contacts, reverse=True)


@pytest.mark.parametrize(
    ("step", "phase"), [(0.010, "free"), (0.025, "touching"), (None, "about to tip")]
)
def test_springs_weights_and_contact_forces_balance(commands, step, phase):
    rests = steppy.standing_on_one_leg().positions() | {steppy.PROBE_JOINT: commands["probe 1"]}
    robot = steppy.build(commands["probe 1"])
    heights = steppy.detectable(robot).values if step is None else np.linspace(0, step, 20)
    robot.follow(locks={"step_height": heights}).require_converged()
    model = model_of(lw.examples.steppy(), "torso")
    data, names, torso = model.createData(), list(model.names)[2:], robot.pose("torso")
    q = np.array([*torso.xyz, *torso.quat, *(robot.positions()[name] for name in names)])
    springs = [steppy.servo_stiffness(n) * (robot.positions()[n] - rests[n]) for n in names]
    load = pin.computeGeneralizedGravity(model, data, q) + np.array([0] * 6 + springs)

    def jacobian(link, point):
        """Of a point given in the world, with linear rows first."""
        J = pin.computeFrameJacobian(model, data, q, model.getFrameId(link), pin.WORLD)
        return np.vstack([J[:3] - pin.skew(np.array(point)) @ J[3:], J[3:]])

    edge = jacobian("left_foot", steppy.X_WE.xyz)
    heel = jacobian("right_foot", robot.pose("right_foot").apply(steppy.HEEL))[2]
    directions = np.vstack([edge, heel]).T
    forces = np.linalg.lstsq(directions, load)[0]
    # A position that is 1e-6 rad from rest leaves 3.5e-5 N m on the stiffest servo.
    assert np.abs(directions @ forces - load).max() < 2e-4
    assert forces[2] + forces[6] == pytest.approx(2 * 9.81, abs=1e-3)
    assert forces[6] == pytest.approx(0, abs=5e-3) if phase == "free" else forces[6] > 1
    assert forces[3] == pytest.approx(0, abs=5e-4) if phase == "about to tip" else forces[3] < -0.1


def test_two_probes_choose_a_climb_within_10_mm_of_the_step(commands):
    limits = steppy.thresholds(commands)
    expected = {0: 1, 5: 1, 10: 1, 14: 1, 16: 2, 20: 2, 24: 2, 26: 3, 30: 3, 35: 3}
    for millimetres, climb in expected.items():
        assert steppy.climb_for(steppy.readings(commands, millimetres / 1000), limits) == climb


def test_the_program_plots_each_pose(run_example):
    assert run_example("steppy.py")[-1].endswith("climb 3 cm.")
    assert len(list(Path("out").glob("steppy_*.png"))) == 3
