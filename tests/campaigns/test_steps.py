"""What each kind of step does to a robot."""

import numpy as np
import pytest

import linkwright as lw
from campaigns.rig import EXAMPLES, commanded, kinds, new_name, until_state, write, write_rows
from linkwright_clients import connect
from services.running import wait_until
from solver.mechanisms import arm, four_bar, rocker_end


def test_moves_trajectories_and_repeats_run_in_order(client, robot, start, tmp_path):
    bow = write_rows(tmp_path / "bow.csv", [(0.5, 0), (0.5, 0.4), (0.5, 0)])
    rounds = {"repeat": 3, "steps": [{"trajectory": bow}, {"wait": "200 ms"}]}
    campaign = start(
        [{"move": {"j0": 0.5}}, rounds, {"do": "home"}],
        sequences={"home": [{"move": {"j0": "-30 deg"}}]},
    )
    status = campaign.wait()
    assert (status.state, status.motions_done, status.most_motions) == ("completed", 5, 5)
    assert kinds(campaign) == [
        *("started", "motion"),
        *("motion", "wait", "round") * 3,
        *("motion", "completed"),
    ]
    assert robot.positions() == pytest.approx({"j0": -np.pi / 6, "j1": 0})
    assert (np.diff(commanded(client, robot, tmp_path)[:, 1] > 0.39) != 0).sum() == 6
    assert robot.status().holder is None


def test_a_campaign_outlives_its_client_and_waits_for_an_answer(system, client, robot, tmp_path):
    steps = [{"confirm": "Clear?"}, {"confirm": "Sure?"}, {"move": {"j0": 0.2}}]
    with connect(system.address) as starter:
        name = starter.start_campaign(write(tmp_path, steps), robot.name, speedup=100).name
    first = (campaign := client.campaign(name)).wait()
    assert (first.state, first.reason) == ("confirming", "Clear?")
    with pytest.raises(lw.ConflictError, match=name):
        robot.lease()
    campaign.confirm(first)
    assert until_state(campaign, "confirming").reason == "Sure?"
    with pytest.raises(lw.ConflictError, match="not asking that question"):
        campaign.confirm(first)
    assert robot.positions()["j0"] == 0
    campaign.confirm()
    assert campaign.wait().state == "completed"
    assert [e.operator for e in campaign.log() if e.kind == "confirm"] == ["pilot"] * 2


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ({"position": "j0", "above": 0.24, "below": 0.26}, True),
        ({"position": "j0", "above": 0.26}, False),
        ({"effort": "j0", "above": 0.49, "below": 0.51}, True),
        ({"effort": "j0", "minus": "before", "below": -4.4}, True),
        ({"not": {"signal": "door", "above": 0.5}}, False),
        ({"all": [{"signal": "door", "above": 0.5}, {"position": "j1", "above": 1}]}, False),
        ({"any": [{"signal": "door", "above": 0.5}, {"position": "j1", "above": 1}]}, True),
    ],
)
def test_what_the_robot_senses_decides_a_branch(robot, start, condition, holds):
    robot.inject_fault("blocked", "j0", (-1, 0.25))
    robot.inject_fault("signal", "door", (1,))
    wait_until(lambda: robot.status().signals)
    campaign = start(
        [
            {"move": {"j0": 0.3}},  # It stops 0.05 short, and pushes with 100 and then 10 N m/rad.
            {"measure": {"effort": "j0"}, "as": "before"},
            {"stiffness": {"j0": 10}},
            {"if": condition, "then": [{"move": {"j1": 0.1}}], "else": [{"move": {"j1": -0.1}}]},
        ]
    )
    assert campaign.wait().measurements == pytest.approx({"before": 5})
    assert robot.positions()["j1"] == pytest.approx(0.1 if holds else -0.1)


def test_a_loop_with_nothing_to_do_waits_for_its_condition_without_spinning(robot, start):
    robot.inject_fault("signal", "door", (0,))
    wait_until(lambda: robot.status().signals)
    campaign = start([{"repeat": 10**6, "steps": [], "until": {"signal": "door", "above": 0.5}}])
    wait_until(lambda: campaign.status().rounds > (4,))
    robot.inject_fault("signal", "door", (1,))
    status = campaign.wait()
    assert status.state == "completed"
    assert (status.steps_done - 1) * 0.05 <= (status.updated - status.started).total_seconds()


def test_speed_and_seconds_slow_a_motion(client, robot, start, tmp_path):
    # At 1 rad/s and 2 rad/s², 1 rad takes 1.5 s.
    steps = [{"move": {"j0": 1}, "speed": 0.5}, {"move": {"j0": 0}, "seconds": 6}]
    status = start(steps).wait()
    assert status.most_seconds == pytest.approx(9, abs=0.05)
    assert len(commanded(client, robot, tmp_path)) == pytest.approx(900, abs=10)


def test_a_task_is_solved_and_approached(robot, start, tmp_path):
    arm().save(tmp_path / "arm.json")
    (tmp_path / "reach.yaml").write_text(
        "version: 1\nrobot: {file: arm.json}\nedits: [set_positions: {positions: {j1: 1}}]\n"
        "motion: [{links: {tip: {xyz: [1, 1, 0]}}, steps: 30}]\n"
    )
    assert start([{"task": "reach.yaml", "approach": True}]).wait().motions_done == 2
    assert robot.positions() == pytest.approx({"j0": 0, "j1": np.pi / 2}, abs=1e-5)


def test_a_move_of_one_joint_keeps_a_loop_closed(client, tmp_path):
    mechanism = four_bar()
    closed = lw.Linkage()
    for link, joint in (("crank", "world"), ("coupler", "crank"), ("rocker", "coupler")):
        closed.add_link(link, mechanism.pose(link), virtual=False)
        closed.add_joint(link, "revolute", joint, link, axis=(0, 0, 1), virtual=False)
    pin = {"at": lw.Pose((3, 0, 0)), "axis": (0, 0, 1), "virtual": False}
    closed.add_joint("pin", "revolute", "world", "rocker", **pin)
    robot = client.add_simulated_robot(new_name(), closed)
    steps = [{"repeat": 1000, "steps": [{"move": {"crank": 0.5}}, {"move": {"crank": 0}}]}]
    assert client.check_campaign(write(tmp_path, steps), robot.name).most_motions == 2000
    file = write(tmp_path, [{"move": {"crank": 0.5}}])
    assert client.start_campaign(file, robot.name, speedup=100).wait().state == "completed"
    crank, *_, rocker = commanded(client, robot, tmp_path).T

    def rocker_angle(turn):
        x, y = rocker_end(np.pi / 2 + turn)
        return np.arctan2(y, x - 3)

    assert crank[-1] == pytest.approx(0.5, abs=1e-5)
    assert rocker == pytest.approx([rocker_angle(t) - rocker_angle(0) for t in crank], abs=1e-4)


@pytest.mark.parametrize("centimetres", [1, 2, 3])
def test_steppy_feels_the_height_of_a_step_and_climbs_it(client, centimetres):
    file, name = EXAMPLES / "steppy_campaign" / "campaign.yaml", f"steppy-{centimetres}cm"
    campaign = client.start_campaign(file, name, speedup=100)
    assert campaign.wait().state == "completed"
    climbs = [event.step for event in campaign.log() if event.step.startswith("Climb")]
    assert [climb[:10] for climb in climbs] == [f"Climb {centimetres} cm"]
    base = client.robot(name).status().base  # As MuJoCo has it.
    assert base[:3] == pytest.approx((0.115, 0, 0.16 + centimetres / 100), abs=0.004)


@pytest.mark.parametrize(("name", "state"), [("shady", "completed"), ("shady-loose", "failed")])
def test_shady_refines_its_grip_and_finds_a_loose_one(client, name, state):
    file = EXAMPLES / "shady_campaign" / "campaign.yaml"
    status = client.start_campaign(file, name, speedup=100).wait()
    assert (status.state, "not safe" in status.reason) == (state, state == "failed")
    assert status.measurements["holding torque"] == pytest.approx(-4.9)
    assert client.robot(name).positions()["upper_jaws"] == pytest.approx(0.025)
