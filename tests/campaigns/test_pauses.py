"""Whatever interrupts a campaign pauses it, and only an operator makes it go on."""

import re

import numpy as np
import pytest
import yaml

import linkwright as lw
from campaigns.rig import commanded, kinds, new_name, until_past, until_state, write, write_rows
from linkwright.motion.trajectory import Trajectory
from linkwright_clients.campaigns.recordings import reported_positions
from linkwright_services.gateway.campaigns.locate import places
from services.running import wait_until

# Slow enough to be caught on a busy machine.
SLOW = {"move": {"j0": 0.2, "j1": 0.1}, "speed": 0.01}
FAULTS = {
    "stop": (lambda c, r: (c.stop("a drill"), c.release()), "emergency stop.*a drill"),
    "lease": (lambda c, r: r.lease(force=True).close(), "lease was lost.*'pilot' took"),
    "fault": (lambda c, r: r.inject_fault("reported", "overheated"), "overheated"),
    "silence": (lambda c, r: r.inject_fault("silent"), "no feedback"),
}


def resume_when_well(robot, campaign, *choice):
    robot.clear_faults()
    wait_until(lambda: robot.status().state == "idle")
    campaign.resume(*choice)


def put(robot, *pose):
    robot.approach(Trajectory(["j0", "j1"], np.array([pose], float)), speedup=100).wait()


def test_each_interruption_pauses_a_motion_which_then_goes_on_along_its_path(
    system, client, robot, start, tmp_path
):
    campaign, place = start([{"repeat": 100, "steps": [SLOW, {"move": {"j0": 0, "j1": 0}}]}], 1), 0
    faults = {"operator": (lambda c, r: campaign.pause(), "'pilot' paused it"), **FAULTS}
    before = system.metric("gateway", "linkwright_campaign_pauses_total")
    for disturb, reason in faults.values():
        until_past(robot, "j0", place)
        disturb(client, robot)
        status = until_state(campaign, "paused")
        with pytest.raises(lw.ConflictError, match="asks nothing"):
            campaign.confirm()
        assert re.search(reason, status.reason)
        assert (status.step_begun, status.motions_done, status.rounds) == (True, 0, (1,))
        assert robot.status().holder is None
        resume_when_well(robot, campaign)
        place = robot.positions()["j0"]
    assert campaign.abort().state == "aborted"
    with pytest.raises(lw.ConflictError, match="aborted, not paused"):
        campaign.resume()
    rows = commanded(client, robot, tmp_path)
    assert rows[:, 0] == pytest.approx(2 * rows[:, 1], abs=1e-9)
    assert np.diff(rows[:, 0]).min() > -1e-4
    assert system.metric("gateway", "linkwright_campaign_pauses_total") == before + len(faults)


@pytest.mark.parametrize("step", [{"wait": 3600}, {"confirm": "Ready?"}])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_campaign_at_rest_pauses_too(client, robot, start, step, fault):
    campaign = start([step, {"move": {"j0": 0.1}}], speedup=1)
    wait_until(lambda: (s := campaign.status()).step_begun or s.state == "confirming", pause=0.01)
    disturb, reason = FAULTS[fault]
    disturb(client, robot)
    assert re.search(reason, until_state(campaign, "paused").reason)
    assert robot.positions()["j0"] == 0


def test_a_resume_is_refused_while_the_stop_is_latched_and_a_release_resumes_nothing(
    client, robot, start
):
    campaign = start([SLOW], speedup=1)
    client.stop()
    try:
        until_state(campaign, "paused")
        with pytest.raises(lw.MotionError, match="emergency stop"):
            campaign.resume()
    finally:
        client.release()
    with robot.lease(), pytest.raises(lw.ConflictError, match="holds the lease"):
        campaign.resume()
    assert kinds(campaign) == ["started", "paused"]


def test_a_joint_that_stuck_goes_on_from_where_it_is(client, robot, start, tmp_path):
    robot.inject_fault("blocked", "j0", (-1, 0.4))
    campaign = start([{"move": {"j0": 1}}])
    assert "from its setpoint" in campaign.wait().reason
    resume_when_well(robot, campaign)
    assert (campaign.wait().state, robot.positions()["j0"]) == ("completed", 1)


@pytest.mark.parametrize(("choice", "bows"), [("repeat", 1), ("skip", 0)])
def test_a_robot_that_was_moved_needs_a_choice(client, robot, start, tmp_path, choice, bows):
    robot.inject_fault("blocked", "j1", (-1, 0.2))
    bow = write_rows(tmp_path / "bow.csv", [(0, 0), (0, 1), (0, 0.5)])
    campaign = start([{"trajectory": bow}, {"move": {"j0": 0.1}}])
    assert campaign.wait().state == "paused"
    robot.clear_faults()
    put(robot, 0, 0)  # On the path, where going on would repeat the motion.
    with pytest.raises(lw.ConflictError, match=r"was moved.*`repeat`.*`skip`"):
        campaign.resume()
    campaign.resume(choice)
    assert (campaign.wait().state, campaign.status().motions_done) == ("completed", 1 + bows)
    assert robot.positions() == pytest.approx({"j0": 0.1, "j1": 0.5})
    assert (commanded(client, robot, tmp_path)[:, 1].max() > 0.99) == bows


def test_a_robot_that_was_moved_between_steps_is_brought_back_only_if_asked(robot, start):
    campaign = start([{"confirm": "Ready?"}, {"move": {"j0": 0.1}}])
    campaign.wait()
    campaign.pause()
    put(robot, 0, 1)
    with pytest.raises(lw.ConflictError, match="joint 'j1' is at 1, and the campaign has it at 0"):
        campaign.resume()
    campaign.resume("repeat")
    until_state(campaign, "confirming")
    assert robot.positions() == {"j0": 0, "j1": 0}


def test_planted_feet_stay_put_in_an_approach_and_on_the_way_back_to_a_start(client, tmp_path):
    locks = [{"lock_link": {"link": f"Foot{leg}"}} for leg in (1, 2, 3)]
    standing = lw.examples.hexapod(legs=3)
    body = np.add(standing.pose("Body").xyz, (0.3, 0, -0.2)).tolist()
    task = {"version": 1, "robot": {"example": "hexapod", "legs": 3}, "edits": locks}
    task["motion"] = [{"links": {"Body": {"xyz": body, "rpy": [0, 0, 0]}}, "steps": 30}]
    (tmp_path / "lean.yaml").write_text(yaml.dump(task))
    lean = {"task": "lean.yaml", "approach": True}
    robot = client.add_simulated_robot(new_name(), standing)
    steps = [lean, lean | {"seconds": 100}]
    campaign = client.start_campaign(write(tmp_path, steps), robot.name, speedup=10)
    wait_until(lambda: campaign.status().motions_done == 3 and robot.status().base[0] > 0.001)
    campaign.pause()
    campaign.resume("skip")
    assert campaign.wait().state == "completed"
    client.fetch_recording(robot.name, tmp_path / "lean.mcap")
    reported, foot = reported_positions(tmp_path / "lean.mcap"), standing.pose("Foot1").xyz
    for row, base in zip(reported.positions[::10], reported.base[::10], strict=True):
        standing.set_link_pose("Body", lw.Pose(base[:3], quat=base[3:]))
        standing.set_positions(dict(zip(reported.joint_names, row, strict=True)))
        assert standing.pose("Foot1").xyz == pytest.approx(foot, abs=1e-3)


def circle(times):
    return np.stack([np.cos(times), np.sin(times)], axis=1)


def there_and_back(times):
    return np.sin(times)[:, None] * [1, 1]


@pytest.mark.parametrize(
    ("path", "last", "pose", "expected"),
    [
        (circle, 6, (np.cos(2), np.sin(2)), [2]),
        (circle, 6, (0.5, 0), []),
        (circle, 2 * np.pi, (1, 0), [0, 2 * np.pi]),
        (circle, 25, (0, 1), np.pi / 2 + 2 * np.pi * np.arange(4)),
        (there_and_back, 3, (0.5, 0.5), [np.pi / 6, 5 * np.pi / 6]),
        (there_and_back, 3, (1, 1), [np.pi / 2 - 0.14, np.pi / 2 + 0.14]),
        (lambda times: there_and_back(times) / 200, np.pi, (0, 0), [0, np.pi]),
    ],
)
def test_every_pass_of_a_path_through_a_pose_is_found(path, last, pose, expected):
    found = places(path, 0, last, np.array(pose), np.full(2, 0.01))
    assert found == pytest.approx(expected, abs=0.01)
