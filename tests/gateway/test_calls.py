import time
from dataclasses import replace

import numpy as np
import pytest

import linkwright as lw
from linkwright.motion.timing import timed
from linkwright_clients import connect
from services.running import wait_until


def two_joint_arm():
    arm = lw.Linkage()
    arm.add_link("upper", virtual=False)
    arm.add_link("lower", virtual=False)
    arm.add_joint("shoulder", "revolute", "world", "upper", limits=(-1, 1), virtual=False)
    arm.add_joint("slide", "prismatic", "upper", "lower", virtual=False)
    return arm


def line(end, start=(0, 0), steps=20):
    return lw.Trajectory(["shoulder", "slide"], np.linspace(start, end, steps + 1))


@pytest.fixture
def robot(client, name):
    return client.add_simulated_robot(name, two_joint_arm())


@pytest.mark.parametrize("speedup", [5, 1e6])
def test_robot_reports_100_rows_a_second_at_any_speedup(robot, speedup):
    path = line((0.9, 0.2))
    duration = timed(path, two_joint_arm().column_limits()).times[-1]
    start = time.monotonic()
    motion = robot.start(path, speedup=speedup)
    reported = motion.wait()
    assert time.monotonic() - start >= duration / speedup
    assert motion.duration == pytest.approx(duration)
    assert reported.times.tolist() == [tick / 100 for tick in range(len(reported))]
    assert duration <= reported.times[-1] < duration + 0.0101
    assert reported.positions[[0, -1]].tolist() == [[0, 0], [0.9, 0.2]]
    assert robot.positions() == {"shoulder": 0.9, "slide": 0.2}
    assert np.array_equal(robot.recording().positions, reported.positions)


def test_columns_are_matched_by_name(robot):
    path = lw.Trajectory(["slide", "shoulder"], np.array([[0, 0], [0.1, 0.5]]))
    robot.start(path, speedup=1000).wait()
    assert robot.positions() == {"shoulder": 0.5, "slide": 0.1}


@pytest.mark.parametrize(
    ("path", "error", "words"),
    [
        (line((2, 0)), lw.MotionError, "step 11, joint 'shoulder'.*outside its limits"),
        (line((0, 0), start=(0.5, 0)), lw.MotionError, "does not start where.*'shoulder'"),
        (line((0, 1e9)), lw.MotionError, "in parts"),
        (line((0, np.nan)), lw.InputError, "finite"),
        (replace(line((0, 0)), joint_names=["shoulder", "slid"]), lw.UnknownNameError, "'slide'"),
        (lw.Trajectory(["shoulder"], np.zeros((2, 1))), lw.InputError, "no column.*'slide'"),
        (lw.Trajectory(["shoulder", "slide"], np.zeros((0, 2))), lw.InputError, "no rows"),
        (replace(line((0, 0)), base=np.zeros((21, 7))), lw.InputError, "unit length"),
        (
            replace(line((0, 0), steps=1), statuses=["converged", "stalled"]),
            lw.MotionError,
            "step 1",
        ),
    ],
)
def test_bad_motion_is_refused_and_nothing_moves(robot, path, error, words):
    with pytest.raises(error, match=words):
        robot.start(path)
    assert robot.positions() == {"shoulder": 0, "slide": 0}
    with pytest.raises(lw.MotionError, match="not moved"):
        robot.recording()


def test_joint_outside_its_limits_may_only_come_back(client, name):
    arm = two_joint_arm()
    arm.set_positions({"shoulder": 1.5})
    robot = client.add_simulated_robot(name, arm)
    with pytest.raises(lw.MotionError, match="outside its limits"):
        robot.start(line((1.6, 0), start=(1.5, 0)))
    robot.start(line((0.5, 0), start=(1.5, 0)), speedup=1000).wait()
    assert robot.positions()["shoulder"] == 0.5


def test_stop_holds_the_robot_and_keeps_its_rows(client, name, robot):
    motion = robot.start(line((0, 5)))
    with pytest.raises(lw.ConflictError, match="holds the lease"):
        robot.start(line((0, 5)))
    with pytest.raises(lw.MotionError, match="busy"):
        client.remove_robot(name)
    wait_until(lambda: robot.positions()["slide"] > 0.01)
    motion.stop()
    with pytest.raises(lw.MotionError, match="stopped after"):
        motion.wait()
    assert motion.reported().positions[-1, 1] == robot.positions()["slide"] < 2
    client.remove_robot(name)
    assert name not in client.robot_names()


def test_robot_stops_when_its_client_is_gone(system, name, robot):
    stops = system.metric("gateway", "linkwright_gateway_motions_total", outcome="stopped")
    with connect(system.address) as other:
        other.robot(name).start(line((0, 50)))
        wait_until(lambda: robot.positions()["slide"] > 0.01)
    wait_until(
        lambda: (
            system.metric("gateway", "linkwright_gateway_motions_total", outcome="stopped") > stops
        ),
        3,
    )
    wait_until(lambda: robot.recording().positions[-1, 1] == robot.positions()["slide"], 3)


def test_robot_name_must_be_free_and_known(client, name, robot):
    with pytest.raises(lw.ConflictError, match="already"):
        client.add_simulated_robot(name, two_joint_arm())
    with pytest.raises(lw.UnknownNameError, match=f"Did you mean '{name}'"):
        client.robot(name[1:])
