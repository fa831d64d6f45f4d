"""The client against running services."""

import time
from dataclasses import replace

import numpy as np
import pytest

import linkwright as lw
from gateway.rigs import arm, assert_within_limits, line
from linkwright.motion.timing import timed
from linkwright_api.robots import RobotState, StopReason
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_clients import connect
from services.running import wait_until


@pytest.fixture
def robot(client, name):
    return client.add_simulated_robot(name, arm())


def under_way(robot, **options):
    motion = robot.start(line((0, 500)), **options)
    wait_until(lambda: robot.positions()["slide"] > 0.01)
    return motion


def reason_of(motion):
    with pytest.raises(lw.MotionError, match="stopped after"):
        motion.wait()
    return motion.reason


@pytest.mark.parametrize("speedup", [5, 1e6])
def test_robot_reports_100_rows_a_second_at_any_speedup(robot, speedup):
    path = line((0.9, 0.2))
    duration = timed(path, arm().column_limits()).times[-1]
    assert robot.check(path).duration == pytest.approx(duration)
    motion = robot.start(path, speedup=speedup)
    reported = motion.wait()
    assert motion.progress == motion.duration == pytest.approx(duration)
    assert reported.times.tolist() == [tick / 100 for tick in range(len(reported))]
    assert duration <= reported.times[-1] < duration + 0.0101
    assert reported.positions[[0, -1]].tolist() == [[0, 0], [0.9, 0.2]]
    assert robot.positions() == robot.model().positions() == {"shoulder": 0.9, "slide": 0.2}
    assert np.array_equal(robot.recording().positions, reported.positions)
    assert robot.status().holder is None


def test_refusals_reach_the_client_and_nothing_moves(robot):
    stalled = replace(line((0, 0), steps=1), statuses=["converged", "stalled"])
    for path, words in ((line((0, 0), start=(0.5, 0)), "does not start"), (stalled, "step 1")):
        for call in (robot.check, robot.start):
            with pytest.raises(lw.MotionError, match=words):
                call(path)
    with pytest.raises(lw.UnknownNameError, match="'slide'"):
        robot.set_stiffness({"slid": 5})
    with pytest.raises(lw.MotionError, match="not moved"):
        robot.recording()
    assert robot.status().holder is None


def test_approach_and_then_a_motion_with_stiffness(robot):
    path = line((0, 0.1), start=(0.5, 0))
    whole = robot.check(path, approach=True).duration
    with robot.lease():
        first = robot.approach(path, speedup=1000)
        first.wait()
        robot.inject_fault("load", "slide", [1.0])
        second = robot.start(path, stiffness={"slide": 200}, speedup=1000)
        assert second.wait().positions[-1, 1] == pytest.approx(0.1 + 1 / 200)
        robot.set_stiffness({"slide": None})
        wait_until(lambda: robot.positions()["slide"] == pytest.approx(0.1 + 1 / 100))
    assert whole == pytest.approx(first.duration + second.duration)


def test_pause_speed_and_stop_keep_to_the_limits(client, name, robot):
    motion = under_way(robot, speedup=5)
    with pytest.raises(lw.MotionError, match="busy"):
        client.remove_robot(name)
    motion.pause()
    paused = next(status for status in robot.watch() if status.state is RobotState.PAUSED)
    assert 0 < paused.progress < paused.duration and paused.holder == "local"
    motion.set_speed(0.5)
    motion.resume()
    wait_until(lambda: motion.progress > paused.progress + 0.5)
    motion.stop()
    assert reason_of(motion) is StopReason.REQUESTED
    assert_within_limits(motion.reported().positions)
    assert motion.reported().positions[-1, 1] == robot.positions()["slide"]
    client.remove_robot(name)
    assert name not in client.robot_names()


def test_forced_take_stops_the_motion_and_goes_into_the_audit_log(system, client, name, robot):
    with connect(system.address, name="observer") as other, robot.lease() as old:
        motion, theirs = under_way(robot), other.robot(name)
        with pytest.raises(lw.ConflictError, match="'local' holds"):
            theirs.start(line((0, 0)))
        with theirs.lease(force=True) as new:
            assert new.fence > old.fence and theirs.status().state is RobotState.IDLE
            assert reason_of(motion) is StopReason.LEASE_TAKEN
            with pytest.raises(lw.ConflictError, match="'observer' holds it now"):
                robot.start(line((0, 0)))
            wait_until(lambda: old.lost)
    entries = wait_until(
        lambda: [e for e in client.audit_log(subject=name) if e.action == "take lease by force"]
    )
    assert entries[0].operator == "observer"


def test_robot_stops_when_its_client_is_gone(system, name, robot):
    def stops():
        return system.metric("gateway", "linkwright_gateway_stops_total", reason="client_lost")

    before = stops()
    with connect(system.address) as other:
        under_way(other.robot(name))
    wait_until(lambda: stops() > before)
    assert robot.status().reason is StopReason.CLIENT_LOST
    wait_until(lambda: robot.recording().positions[-1, 1] == robot.positions()["slide"])


def test_robot_stops_when_its_client_is_connected_but_silent(robot):
    with robot.lease(seconds=1) as lease:
        motion = under_way(robot)
        motion._requests.send = lambda _: None
        lease._closed.set()
        assert reason_of(motion) is StopReason.LEASE_LAPSED


def test_injected_fault_stops_the_motion_with_its_reason(robot):
    robot.inject_fault("silent", after=5)
    assert reason_of(robot.start(line((0, 500)), speedup=1000)) is StopReason.FEEDBACK_SILENT
    robot.clear_faults()
    wait_until(lambda: robot.status().state is RobotState.IDLE)


def test_robot_follows_a_shared_model_only_while_held(client, name, robot):
    shared = client.create(name, arm())
    shared.set_positions({"slide": 0.02})
    robot.approach(shared, speedup=100).wait()
    with robot.follow(shared) as following:
        shared.set_positions({"shoulder": 0.05})
        old_beat = following._beat
        wait_until(lambda: following._beat > old_beat + 500)
        following._requests.send([pb.FollowModelRequest(hold=old_beat)])  # Held up on its way.
        time.sleep(0.2)
        status = robot.status()
        assert (status.state, status.model, status.positions["shoulder"]) == ("paused", name, 0)
        wait_until(lambda: following.hold() or robot.positions() == shared.positions())
        following.let_go()
        wait_until(lambda: robot.status().state is RobotState.PAUSED)
    assert robot.status().state is RobotState.IDLE


@pytest.mark.parametrize("reason", [StopReason.MODEL_LOST, StopReason.UNSAFE_TARGET])
def test_following_stops_with_its_reason(client, name, robot, reason):
    shared = client.create(name, arm())
    with pytest.raises(lw.MotionError, match="stopped following"), robot.follow(name) as following:
        if reason is StopReason.MODEL_LOST:
            client.delete(name)
        else:
            shared.set_positions({"shoulder": 2.0})
        wait_until(following.hold)
    assert following.reason is reason and robot.positions()["shoulder"] == 0


def test_robot_name_must_be_free_and_known(client, name, robot):
    with pytest.raises(lw.ConflictError, match="already"):
        client.add_simulated_robot(name, arm())
    with pytest.raises(lw.UnknownNameError, match=f"Did you mean '{name}'"):
        client.robot(name[1:])
