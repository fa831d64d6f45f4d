"""The kinematic simulator, and the faults that it shares with the physics."""

from math import exp, nan

import pytest

from drivers.rig import setpoint, spec_of
from linkwright.errors import InputError
from linkwright_services.gateway.drivers import Fault, Injectable


@pytest.fixture
def robot(tmp_path):
    return spec_of(tmp_path, "simulator").open(None)


def after(robot, ticks, *positions, stiffness=None):
    for _ in range(ticks):
        robot.command(setpoint(*positions, stiffness=stiffness)) if positions else robot.hold(0.01)
    return robot.read()


def test_without_faults_it_is_exactly_at_its_setpoint(robot):
    feedback = after(robot, 1, 0.1, -0.7)
    assert list(feedback.positions) == [0.1, -0.7] == list(after(robot, 5).positions)
    assert (feedback.age, feedback.fault, list(feedback.efforts)) == (0, "", [0, 0])
    assert isinstance(robot, Injectable)


def test_silence_ages_the_feedback_on_the_robot_s_own_clock(robot):
    after(robot, 1, 0.1, 0.1)
    robot.inject(Fault("silent", after=0.025, lasts=0.5))
    assert after(robot, 3, 0.2, 0.2).age == 0
    feedback = after(robot, 30, 0.3, 0.3)
    assert (feedback.age, feedback.positions[0]) == (pytest.approx(0.3), 0.2)
    feedback = after(robot, 25)
    assert (feedback.age, feedback.positions[0]) == (0, 0.3)


def test_after_a_reported_fault_setpoints_are_dropped_until_a_hold(robot):
    robot.inject(Fault("reported", "too hot"))
    assert after(robot, 2, 1, 1).fault == "too hot"
    robot.clear_faults()
    feedback = after(robot, 2, 1, 1)
    assert feedback.fault == "too hot" and not feedback.positions.any()
    feedback = after(robot, 1)
    assert not feedback.fault and not feedback.positions.any()
    assert after(robot, 1, 1, 1).positions.all()


def test_stuck_drifting_and_lagging_joints(robot):
    after(robot, 1, 0.2, 0)
    robot.inject(Fault("stuck", "shoulder"))
    robot.inject(Fault("drift", "elbow", (0.5,)))
    assert after(robot, 40, 1, 0).positions == pytest.approx([0.2, 0.2])
    robot.clear_faults()
    after(robot, 1, 0, 0)
    robot.inject(Fault("lag", values=(0.1,)))
    assert after(robot, 10, 1, 0).positions[0] == pytest.approx(1 - exp(-1))


def test_servos_are_springs_against_obstacles_and_loads(tmp_path):
    faults = [
        {"kind": "blocked", "joint": "shoulder", "upper": 0.3},
        {"kind": "load", "joint": "elbow", "effort": 2},
        {"kind": "signal", "name": "jaws", "value": 7, "after": "95 ms"},
    ]
    driver = {"type": "simulator", "faults": faults}
    robot = spec_of(tmp_path, driver, joints={"elbow": {"stiffness": 40}}).open(None)
    assert robot.read().signals == {"jaws": 0}
    feedback = after(robot, 1, 0.5, 0, stiffness=[10, nan])
    assert feedback.positions == pytest.approx([0.3, 2 / 40])
    assert feedback.efforts == pytest.approx([10 * 0.2, -2])
    robot.clear_faults()  # Those of the file are the robot's world, and stay.
    feedback = after(robot, 10)
    assert feedback.efforts == pytest.approx([2, -2]) and feedback.signals == {"jaws": 7}


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        (Fault("melted"), "no kind of fault"),
        (Fault("stuck", "wrist"), "no joint 'wrist'"),
        (Fault("silent", "elbow"), "has no target"),
        (Fault("drift", "elbow"), "must have 1 numbers"),
        (Fault("load", "elbow", (nan,)), "must be finite"),
        (Fault("blocked", "elbow", (1, 0)), "above its upper end"),
        (Fault("reported"), "must be text"),
        (Fault("silent", after=-1), "at least 0"),
    ],
)
def test_a_wrong_fault_is_refused(robot, fault, problem):
    with pytest.raises(InputError, match=problem):
        robot.inject(fault)


def test_the_number_of_faults_is_limited_but_ended_ones_do_not_count(robot):
    for _ in range(1000):
        robot.inject(Fault("silent", lasts=0.005))
    with pytest.raises(InputError, match="the limit"):
        robot.inject(Fault("silent"))
    after(robot, 1)
    robot.inject(Fault("silent"))
