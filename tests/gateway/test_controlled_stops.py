import numpy as np
import pytest

import linkwright as lw
from gateway.rigs import arm, as_real, assert_within_limits, circle, line, off_circle, spec
from linkwright_api.robots import RobotState, StopReason
from linkwright_services.gateway.drivers import Fault
from linkwright_services.gateway.leases import Stopped

CAUSES = {
    StopReason.REQUESTED: lambda rig: rig.robot.motion.stop(),
    StopReason.LEASE_LAPSED: lambda rig: setattr(rig, "now", rig.now + 60),
    StopReason.LEASE_TAKEN: lambda rig: rig.robot.acquire("observer", force=True),
    StopReason.LEASE_RETURNED: lambda rig: rig.robot.give_back(rig.lease),
    StopReason.FEEDBACK_SILENT: lambda rig: rig.robot.driver.inject(Fault("silent")),
    StopReason.TRACKING_ERROR: lambda rig: rig.robot.driver.inject(Fault("stuck", "slide")),
    StopReason.SHUTDOWN: lambda rig: rig.robot.retire(Stopped(StopReason.SHUTDOWN, "")),
}


@pytest.mark.parametrize("reason", CAUSES)
def test_each_cause_brakes_along_the_path_and_gives_its_reason(rig, reason):
    motion = rig.start(circle())
    rig.tick(150)
    CAUSES[reason](rig)
    assert 10 < rig.finish(motion) < 100
    assert motion.stopped.reason is reason is rig.robot.status().reason
    assert_within_limits(rig.sent())
    assert off_circle(rig.sent()) < 1e-6
    assert any(event.kind == "stop motion" and reason in event.text for event in rig.events)


def test_braking_is_as_short_as_the_limit_allows(rig):
    motion = rig.start(line((0, 5)))
    rig.tick(200)
    before = rig.robot.setpoint[1]
    motion.stop()
    assert rig.robot.state is RobotState.BRAKING
    rig.finish(motion)
    assert rig.robot.setpoint[1] - before == pytest.approx(0.5**2 / (2 * 1.0), rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_any_pauses_and_overrides_stay_on_the_path_and_within_limits(rig, seed):
    random = np.random.default_rng(seed)
    motion = rig.start(circle(), speed=random.uniform(0.3, 1))
    for _ in range(25):
        rig.tick(random.integers(1, 40))
        [motion.pause, motion.resume, motion.resume][random.integers(3)]()
        motion.set_speed(random.choice([0.01, 1.0, random.uniform(0.1, 1)]))
    motion.resume()
    motion.set_speed(1)
    rig.finish(motion)
    assert motion.stopped is None and np.array_equal(rig.robot.setpoint, circle().positions[-1])
    assert_within_limits(rig.sent())
    assert off_circle(rig.sent()) < 1e-6


def test_paused_robot_rests_and_reports_no_rows(rig):
    motion = rig.start(line((0, 5)), keeps_reports=True)
    rig.tick(100)
    motion.pause()
    rig.tick(60)
    rows, at = len(motion.reports), rig.robot.setpoint
    rig.tick(100)
    assert rig.robot.state is RobotState.PAUSED
    assert len(motion.reports) == rows and np.array_equal(rig.robot.setpoint, at)


def test_half_speed_takes_twice_as_long(rig):
    motion = rig.start(line((0, 1)), speed=0.5)
    assert rig.finish(motion) == pytest.approx(2 * 100 * motion.duration, abs=2)


def test_stopped_motion_can_go_on_from_where_it_was(rig):
    first = rig.start(circle())
    rig.tick(150)
    first.stop()
    rig.finish(first)
    with pytest.raises(lw.MotionError, match="does not start where"):
        rig.start(circle())
    rig.finish(rig.start(circle(), at=first.progress))
    assert np.array_equal(rig.robot.setpoint, circle().positions[-1])
    assert_within_limits(rig.sent())


def test_joint_that_was_held_back_is_no_longer_pushed(rig):
    rig.robot.driver.inject(Fault("blocked", "slide", (-1, 0.2)))
    motion = rig.start(line((0, 5)))
    rig.finish(motion)
    rig.tick()
    assert "'slide'" in motion.stopped.detail
    assert rig.robot.setpoint[1] == 0.2 and not rig.robot.feedback.efforts.any()


def test_silent_robot_takes_no_motion_until_it_answers(rig):
    rig.robot.driver.inject(Fault("silent"))
    rig.tick(50)
    assert rig.robot.state is RobotState.FAULT
    with pytest.raises(lw.MotionError, match="no feedback"):
        rig.start(line((0, 1)))
    rig.robot.driver.clear_faults()
    rig.tick(5)
    assert rig.robot.state is RobotState.IDLE and not len(rig.sent())


def test_driver_fault_ends_the_motion_and_the_next_starts_from_the_feedback(rig):
    motion = rig.start(line((0, 5)))
    rig.tick(100)
    rig.robot.driver.inject(Fault("reported", "overheated", lasts=0.1))
    assert rig.finish(motion) == 1
    assert (
        motion.stopped.reason is StopReason.DRIVER_FAULT and "overheated" in motion.stopped.detail
    )
    rig.tick(20)
    assert rig.robot.state is RobotState.IDLE
    assert np.array_equal(rig.robot.setpoint, rig.robot.feedback.positions)


def test_driver_or_subscriber_that_raises_harms_no_other_robot(start_rig):
    rig = start_rig(spec("a", arm()), spec("b", arm()))
    motions = [r.start(r.acquire("pilot"), r.rules.admit(line((0.1, 0)))) for r in rig.fleet.robots]
    rig.robot.driver.command = lambda setpoint: 1 / 0
    with rig.fleet.feed.subscribed(lambda item: 1 / 0):
        rig.tick(2)
    rig.finish(motions[1])
    assert motions[0].stopped.reason is StopReason.DRIVER_FAULT and motions[1].stopped is None


def test_real_robot_is_not_jerked_on_after_the_loop_has_stalled(start_rig):
    rig = start_rig(as_real(spec("arm", arm())))
    motion = rig.start(line((0, 5)))
    rig.tick(100)
    rig.fleet.loop.tick(late=0.3)
    assert motion.stopped.reason is StopReason.GATEWAY_FAULT and len(rig.sent()) == 100


def test_client_that_no_longer_reads_is_lost_and_its_rows_are_bounded(rig):
    motion = rig.start(line((0, 5)), keeps_reports=True)
    motion.reports.extend([None] * 30_000)
    rig.finish(motion)
    assert motion.stopped.reason is StopReason.CLIENT_LOST and len(motion.reports) < 30_010
