"""Kills, a full disk and a Redis that is down, judged from the robot's own record."""

import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml

import linkwright as lw
from campaigns.rig import commands, kinds, until_past, until_state, write, write_rows
from linkwright_api.v1.campaign_pb2 import CampaignProgress
from services.running import System, alive, wait_until
from solver.mechanisms import arm

import witness  # isort: skip  (The rig puts it on the path.)

ROBOTS = ("onward", "returning", "asking", "other")


@contextmanager
def small_disk(folder):
    """Give a tmpfs of 48 MB, mounted where only a child process has it; or else None."""
    script = 'mount -t tmpfs -o size=48m tmpfs "$0" && echo mounted && read line'
    if sys.platform != "linux" or not shutil.which("unshare"):
        yield None
        return
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        yield Path(f"/proc/{holder.pid}/root{folder}") if holder.stdout.readline() else None


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    arm().save(folder / "arm.json")
    robots = {
        name: {"model": {"file": "arm.json"}, "driver": {"type": "witness", "record": name}}
        for name in ROBOTS
    }
    (folder / "robots.yaml").write_text(yaml.dump({"version": 1, "robots": robots}))
    with small_disk(tmp_path_factory.mktemp("disk")) as disk:
        if disk:
            (folder / "recordings").symlink_to(disk)
        environment = witness.install(folder / "site")
        with System(folder, services=["gateway"], environment=environment) as system:
            yield system


def ends(system, robot):
    """Where each stroke of a robot ended."""
    made = witness.strokes(witness.read_record(system.folder / robot, 2))
    return [(stroke.joint, round(stroke.end, 2)) for stroke in made]


def finish(campaign, *choice):
    campaign.resume(*choice)
    assert campaign.wait().state == "completed"


def test_after_a_kill_each_campaign_is_paused_where_it_was_and_repeats_nothing(
    system, client, tmp_path
):
    def start(robot, *steps):
        return client.start_campaign(write(tmp_path, list(steps)), robot, name=robot, speedup=5)

    soft = {"stiffness": {"j1": 7}}
    asking = start("asking", soft, {"confirm": "Ready?"}, {"measure": {"effort": "j1"}, "as": "x"})
    until_state(asking, "confirming")
    bow = write_rows(tmp_path / "bow.csv", [(0, 0), (100, 0), (0, 0)])
    onward = start("onward", {"move": {"j1": 0.1}}, {"move": {"j0": 100}})
    until_past(client.robot("onward"), "j0", 0.1)
    client.fetch_recording("onward", tmp_path / "before.mcap")
    returning = start("returning", {"trajectory": bow})
    until_past(client.robot("returning"), "j0", 0.1)
    with system.redis() as database:  # A later release has left this one.
        later = CampaignProgress(version=2).SerializeToString()
        database.sadd("linkwright:campaigns", "later")
        database.hset("linkwright:campaign:later", mapping={"revision": 1, "progress": later})
        system.kill("gateway")
        system.wait_until_well()
        with pytest.raises(lw.InputError, match="format version 2"):
            client.campaign("later")
        assert database.hget("linkwright:campaign:later", "progress") == later

    for campaign in (asking, onward, returning):
        assert (campaign.status().state, campaign.status().pauses) == ("paused", 1)
        assert "gateway went down" in campaign.status().reason
    status = onward.status()
    assert (status.motions_done, status.step_begun) == (1, True)
    assert status.step.startswith("move of 'j0'")
    client.fetch_recording("onward", tmp_path / "after.mcap")  # Its file has no footer.
    before = commands(tmp_path / "before.mcap")
    assert commands(tmp_path / "after.mcap")[: len(before)] == before

    *_, (_, place) = ends(system, "onward")
    onward.resume()
    until_past(client.robot("onward"), "j0", place + 0.1)
    onward.abort()
    assert [joint for joint, _ in ends(system, "onward")] == [1, 0]  # It never went back.
    with pytest.raises(lw.ConflictError, match="passes the robot's pose both"):
        returning.resume()
    ((_, cut_short),) = ends(system, "returning")
    finish(returning, "skip")
    assert ends(system, "returning") == [(0, cut_short), (0, 0)]
    assert kinds(returning) == ["started", "paused", "resumed", "skipped", "completed"]

    client.robot("asking").inject_fault("blocked", "j1", (0.01, 1))
    asking.resume()
    asking.confirm(until_state(asking, "confirming"))
    assert asking.wait().measurements == pytest.approx({"x": -7 * 0.01})  # It is soft again.


@pytest.fixture
def swinging(system, client, tmp_path):
    """A campaign that swings until the test ends, when each of its strokes must have been whole."""
    swing = [{"move": {"j0": 1}}, {"move": {"j0": 0}}]
    done = {"signal": "done", "above": 0.5}
    (robot := client.robot("other")).inject_fault("signal", "done", (1,), after=10**6)
    wait_until(lambda: robot.status().signals.get("done") == 0)
    before = len(ends(system, "other"))
    file = write(tmp_path, [{"repeat": 10**6, "steps": swing, "until": done}])
    campaign = client.start_campaign(file, "other", speedup=20)
    until_past(robot, "j0", 0.1)
    yield campaign
    robot.inject_fault("signal", "done", (1,))
    wait_until(lambda: robot.status().signals.get("done") == 1)
    finish(campaign)
    robot.clear_faults()
    rounds = campaign.status().motions_done // 2
    assert ends(system, "other")[before:] == [(0, 1), (0, 0)] * rounds


def test_a_full_disk_pauses_a_campaign_and_says_so(system, client, request):
    if not (system.folder / "recordings").is_symlink():
        pytest.skip("this machine does not let a test mount a tmpfs")
    campaign, filler = request.getfixturevalue("swinging"), system.folder / "recordings" / "filler"
    with suppress(OSError):
        filler.write_bytes(bytes(48 << 20))
    assert shutil.disk_usage(filler).free == 0
    assert "disk is full" in until_state(campaign, "paused").reason
    with pytest.raises(lw.MotionError, match="cannot run while the gateway's disk is full"):
        campaign.resume()
    assert system.metric("gateway", "linkwright_recording_failing") == 1
    filler.unlink()


def test_a_redis_that_cannot_write_pauses_a_campaign(system, swinging):
    with system.redis() as database:
        database.config_set("maxmemory", 1)
        try:
            assert "Redis" in until_state(swinging, "paused").reason
            with pytest.raises(lw.ServiceError, match="Redis"):
                swinging.resume()
        finally:
            database.config_set("maxmemory", 0)


def test_a_killed_redis_pauses_a_campaign_and_is_told_so_afterwards(system, swinging):
    # Else the supervisor may have Redis back before the campaign next writes.
    (supervisor := system.part("redis").parent()).suspend()
    try:
        system.kill("redis")
        assert "Redis" in until_state(swinging, "paused").reason
    finally:
        supervisor.resume()
    system.wait_until_well()
    with system.redis() as database:
        key = f"linkwright:campaign:{swinging.name}"
        wait_until(
            lambda: CampaignProgress.FromString(database.hget(key, "progress")).status.pauses
        )


def test_a_campaign_is_finished_after_its_gateway_was_shut_down(system, swinging):
    (gateway := system.part("gateway")).terminate()
    wait_until(lambda: not alive([gateway]))
    system.wait_until_well()
    assert "shut" in swinging.status().reason


def test_the_judge_of_the_benchmark_sees_a_lost_and_a_doubled_motion():
    def made(*poses):
        rows = np.vstack([np.linspace(a, b, 9) for a, b in pairwise([(0, 0), *poses])])
        return [(stroke.joint, stroke.end) for stroke in witness.strokes(rows)]

    wanted = [(0, 1), (0, 0), (1, 1)]
    assert witness.lost_and_doubled(made((0.5, 0), (1, 0), (0, 0), (0, 1)), wanted) == (0, 0)
    assert witness.lost_and_doubled(made((0, 1)), wanted) == (2, 0)
    assert witness.lost_and_doubled(made(*[(1, 0), (0, 0)] * 2, (0, 1)), wanted) == (0, 2)
    assert witness.lost_and_doubled(made((0.5, 0), (0, 0), (1, 0), (0, 0), (0, 1)), wanted) == (
        0,
        2,
    )
