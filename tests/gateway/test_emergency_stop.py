"""Every gateway here runs with Redis down."""

import errno
import os
import threading
from pathlib import Path

import pytest

import linkwright as lw
from gateway.rigs import arm, line, spec
from linkwright_api.robots import RobotState, StopReason
from linkwright_services.gateway import fleet
from services.running import wait_until


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_no_setpoint_follows_a_stop_and_a_release_moves_nothing(rig):
    motion = rig.start(line((0, 5)))
    rig.tick(100)
    assert rig.fleet.stop("observer", "smoke") == ""
    assert motion.wait(0) and motion.stopped.reason is StopReason.EMERGENCY_STOP
    rig.tick(20)
    assert rig.robot.state is RobotState.STOPPED
    with pytest.raises(lw.MotionError, match=r"by 'observer'.*smoke.*linkwright release"):
        rig.robot.acquire("pilot")
    assert rig.fleet.release("pilot").note == "smoke"
    rig.tick(20)
    assert rig.robot.state is RobotState.IDLE and len(rig.sent()) == 100


def test_motion_that_was_being_checked_does_not_begin_after_the_release(rig):
    lease, admitted = rig.robot.acquire("pilot"), rig.robot.rules.admit(line((0, 1)))
    rig.fleet.stop("observer")
    rig.fleet.release("observer")
    with pytest.raises(lw.ConflictError, match="emergency stop"):
        rig.robot.start(lease, admitted)


def test_stop_does_not_wait_for_the_disk(rig, monkeypatch):
    motion, disk = rig.start(line((0, 5))), threading.Event()
    rig.tick(10)
    monkeypatch.setattr(os, "fsync", lambda _: disk.wait())
    monkeypatch.setattr(fleet, "LONGEST_SYNC_SECONDS", 0.01)
    assert "has not taken the latch" in rig.fleet.stop("observer") and motion.wait(0)
    rig.tick(10)
    assert len(rig.sent()) == 10
    disk.set()
    assert rig.fleet.latch.save() == ""


def test_latch_outlasts_a_restart_and_covers_new_robots(start_rig):
    start_rig().fleet.stop("observer", "é\ud800" * 500)
    rig = start_rig(spec("new", arm()))
    assert rig.fleet.latch.stop.operator == "observer"
    with pytest.raises(lw.MotionError, match="emergency stop"):
        rig.start(line((0, 1)))
    rig.fleet.release("pilot")
    assert start_rig().robot.state is RobotState.IDLE


@pytest.mark.parametrize(
    "content",
    [
        None,
        b"",
        b"\0" * 4096,
        b'{"version": 1, "stopped": fal',
        b'{"version": 1}',
        b'{"version": 1, "stopped": 0}',
        b'{"stopped": false}',
        b"[" * 100_000,
    ],
    ids=range(8),
)
def test_latch_that_cannot_be_read_counts_as_stopped(start_rig, tmp_path, content):
    start_rig()
    path = tmp_path / "gateway" / "latch.json"
    path.unlink() if content is None else path.write_bytes(content)
    assert start_rig().robot.state is RobotState.STOPPED
    rig = start_rig()
    assert "cannot be read" in rig.fleet.release("pilot").note
    assert start_rig().robot.state is RobotState.IDLE


def test_latch_of_a_later_version_stays_stopped_and_untouched(start_rig, tmp_path):
    start_rig()
    (path := tmp_path / "gateway" / "latch.json").write_text(text := '{"version": 2}')
    rig = start_rig()
    rig.fleet.stop("observer")
    with pytest.raises(lw.ServiceError, match="Upgrade"):
        rig.fleet.release("pilot")
    assert rig.robot.state is RobotState.STOPPED and path.read_text() == text


def test_full_disk_still_stops_and_latches_but_refuses_the_release(start_rig, monkeypatch):
    rig = start_rig()
    motion = rig.start(line((0, 5)))
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", full_disk)
        assert rig.fleet.stop("observer") == "" and motion.wait(0)
        with pytest.raises(lw.ServiceError, match="No space"):
            rig.fleet.release("pilot")
    assert rig.robot.state is start_rig().robot.state is RobotState.STOPPED


def test_disk_that_takes_nothing_is_reported_and_tried_again(start_rig, monkeypatch):
    rig = start_rig()
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", full_disk)
        patch.setattr(Path, "unlink", full_disk)
        assert "No space" in rig.fleet.stop("observer")
    assert rig.fleet.latch.save() == ""
    assert start_rig().fleet.latch.stop.operator == "observer"


def test_stop_during_a_release_wins(start_rig, monkeypatch):
    rig, sync = start_rig(), os.fsync
    rig.fleet.stop("observer", "first")
    stopper = threading.Thread(target=rig.fleet.stop, args=["observer", "second"])

    def stop_meanwhile(descriptor):
        monkeypatch.setattr(os, "fsync", sync)
        stopper.start()
        wait_until(lambda: rig.fleet.latch.stop.note == "second")

    monkeypatch.setattr(os, "fsync", stop_meanwhile)
    with pytest.raises(lw.ConflictError, match="second"):
        rig.fleet.release("pilot")
    stopper.join()
    assert start_rig().fleet.latch.stop.note == "second"
