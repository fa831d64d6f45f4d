import json
import time

import pytest

import linkwright as lw
from gateway.rigs import line
from linkwright_api.robots import StopReason


def test_second_operator_is_refused_with_the_name_of_the_holder(rig):
    lease = rig.robot.acquire("pilot")
    with pytest.raises(lw.ConflictError, match="'pilot' holds"):
        rig.robot.acquire("observer")
    rig.robot.give_back(lease)
    assert rig.robot.acquire("observer").fence > lease.fence


def test_keep_alive_holds_a_lease_and_a_lapsed_one_never_comes_back(rig):
    lease = rig.robot.acquire("pilot", seconds=1)
    for _ in range(5):
        rig.tick(90)
        rig.robot.renew(lease)
    rig.now += 1.01  # No tick has seen it lapse.
    with pytest.raises(lw.ConflictError, match="no keep-alive"):
        rig.robot.renew(lease)
    assert lease.ended.reason is StopReason.LEASE_LAPSED and rig.robot.status().holder is None


def test_forced_take_is_recorded_and_the_stale_holder_is_refused(rig):
    robot, admitted = rig.robot, rig.robot.rules.admit(line((0.1, 0)))
    old = robot.acquire("pilot")
    new = robot.acquire("observer", force=True)
    (event,) = [event for event in rig.events if event.kind == "take lease by force"]
    assert event.operator == "observer" and "'pilot'" in event.text
    for command in (
        lambda: robot.start(old, admitted),
        lambda: robot.renew(old),
        lambda: robot.set_stiffness(old, {"slide": 5}),
        lambda: robot.find_lease(old.fence, "pilot"),
        lambda: robot.find_lease(new.fence, "pilot"),
        lambda: robot.find_lease(new.fence + 1, "observer"),
    ):
        with pytest.raises(lw.ConflictError, match="'observer' holds it now"):
            command()
    robot.give_back(old)
    rig.tick(5)
    assert robot.lease is new and not len(rig.sent())


def test_new_holder_waits_for_the_braking_of_the_old_motion(rig):
    rig.start(line((0, 5)))
    rig.tick(100)
    lease = rig.robot.acquire("observer", force=True)
    with pytest.raises(lw.MotionError, match="busy"):
        rig.robot.start(lease, rig.robot.rules.admit(line((0, 1))))


def test_fence_never_goes_back_though_the_clock_does(start_rig, monkeypatch):
    fences = []
    for hours in range(3):
        monkeypatch.setattr(time, "time_ns", lambda h=hours: (2 * 10**9 - 3600 * h) * 10**9)
        robot = start_rig().robot
        fences += [robot.acquire("pilot", force=True).fence for _ in range(3)]
    assert fences == sorted(set(fences))


@pytest.mark.parametrize("content", ["", "[1]", '{"version": 1, "mark": "x"}'])
def test_fence_goes_on_from_the_clock_if_its_file_is_damaged(start_rig, tmp_path, content):
    before = start_rig().robot.acquire("pilot").fence
    (tmp_path / "gateway" / "fence.json").write_text(content)
    assert start_rig().robot.acquire("pilot").fence > before


@pytest.mark.parametrize("file", ["fence.json", "identity.json"])
def test_later_version_on_disk_is_refused_untouched(start_rig, tmp_path, file):
    start_rig()
    (path := tmp_path / "gateway" / file).write_text(json.dumps({"version": 2}))
    with pytest.raises(lw.FileError, match="Upgrade"):
        start_rig()
    assert json.loads(path.read_text()) == {"version": 2}
