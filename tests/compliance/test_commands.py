"""Task files, the command, the example, and a plan's way to a robot."""

import json
import re
import subprocess
import sys
import uuid
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import linkwright as lw
from compliance import arms
from compliance.arms import EXAMPLES
from drivers.rig import spec_of
from linkwright.compliance import (
    CompliancePlan,
    ComplianceTask,
    PathError,
    load_compliance_task,
    plan_compliance,
    read_setpoints,
    roadmap,
)
from linkwright.formats.trajectory_file import read_trajectory
from linkwright_clients import connect
from linkwright_clients.commands.compliance import compliance
from linkwright_clients.commands.jobs import Placement
from linkwright_services.gateway.drivers import Fault, Setpoint
from robot_files import refusal, written
from services.running import LINKWRIGHT, shared_system

ARM, CRANK = EXAMPLES / "compliance/arm.urdf", EXAMPLES / "compliance/crank.yaml"
SLIDE = f"""version: 1
robot: {{file: {json.dumps(str(ARM))}}}
link: tool
axes: [x, y]
ranges: {{shoulder: [1e-3, 10], elbow: [1e-3, 10], wrist: [1e-3, 10]}}
method: track
start: {{shoulder: 105.77 deg, elbow: -148.665 deg, wrist: 42.896 deg}}
path:
  - {{xyz: [300 mm, 0.15, 0], compliance: [0.01, 0.1]}}
  - {{xyz: [0.5, 0.15, 0], compliance: [[0.1, 0], [0, 0.02]], turn: [0, 0, 90 deg]}}
"""


def linkwright(*words, folder=None):
    return subprocess.run([LINKWRIGHT, *words], cwd=folder, capture_output=True, text=True)


@cache
def crank_plan():
    return plan_compliance(load_compliance_task(CRANK))


def test_the_example_prints_the_reference_figures(tmp_path):
    command = [sys.executable, EXAMPLES / "compliance.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == {
        "block_push_cost": approx(6.651, abs=0.01),
        "block_pull_cost": approx(2.725, abs=0.005),
        "block_max_task_error": approx(0, abs=1e-8),
        "five_r_limit_hit_time": approx(0.0365, abs=0.002),
        "five_r_limit_release_time": approx(0.567, abs=0.005),
        "five_r_stop_time": approx(0.659, abs=0.002),
        "crank_gamma2_cost": approx(7.90, abs=0.02),
        "crank_gamma10_cost": approx(32.23, abs=0.05),
    }


def test_the_guides_task_and_code_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(EXAMPLES.parent)
    text = (EXAMPLES.parent / "docs/compliance.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(yaml|python)\n(.*?)```", text, re.DOTALL))
    written(tmp_path / "arm.urdf", ARM.read_text())
    task = load_compliance_task(written(tmp_path / "task.yaml", blocks["yaml"]))
    assert roadmap(task).routes
    exec(blocks["python"], {})
    reason, radii = capsys.readouterr().out.splitlines()
    assert reason.startswith("in this posture 'wrist' would need -23.8")
    assert radii == "[0.01 0.1 ]"


def test_the_command_writes_setpoints_and_a_plot_or_nothing(tmp_path):
    run = linkwright(
        "compliance", written(tmp_path / "slide.yaml", SLIDE), "--json", folder=tmp_path
    )
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["method"] == "track"
    assert (tmp_path / "slide-setpoints.png").read_bytes().startswith(b"\x89PNG")
    trajectory, stiffness = read_setpoints(tmp_path / "slide-setpoints.csv")
    springs = 1 / np.column_stack([stiffness[joint] for joint in trajectory.joint_names])
    places, matrices = arms.closed_form(arms.HUMAN, trajectory.positions, springs)
    assert places[[0, 100, 200]] == approx(np.array([(x, 0.15) for x in (0.3, 0.4, 0.5)]))
    assert matrices[-1] == approx(np.diag([0.02, 0.1]), abs=1e-9)

    far = written(tmp_path / "far/far.yaml", SLIDE.replace("[0.5, 0.15", "[1.5, 0.15"))
    with pytest.raises(PathError, match=r"tracking stops at t = 0\.\d"):
        compliance(far, far.with_suffix(".csv"), None, None, False, Placement())
    assert list(far.parent.iterdir()) == [far]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2\nlater: 1", ":1: the file is of format version 2"),
        ("link: tool", "link: tol", ":3: there is no link 'tol'. Did you mean 'tool'?"),
        ("[x, y]", "[x, y, rz]", ":9: this waypoint needs the key 'rpy'"),
        ("wrist: [1e-3, 10]", "wrist: [10]", ":5: the range of joint 'wrist' must have 2 numbers"),
        ("track", "trak", ":6: there is no method 'trak'"),
        (", compliance: [0.01, 0.1]", "", ":9: this waypoint needs the key 'compliance'"),
        ("[0.01, 0.1]", "[0.01, 0.1, 1]", ":9: for 2 axes a compliance is 2 numbers"),
        ("[0.01, 0.1]", "[0.01, 0]", ":9: the compliance at t = 0 is not positive definite"),
        ("[0, 0.02]", "[0.01, 0.02]", ":10: the compliance at t = 1 is not symmetric"),
        ("[0, 0, 90 deg]", "[90 deg, 0, 0]", ":10: this turns the compliance out of"),
        ("{xyz: [0.5", "{time: 2 s, xyz: [0.5", ":9: this waypoint needs the key 'time'"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(tmp_path, old, new, message):
    file = written(tmp_path / "task.yaml", SLIDE.replace(old, new))
    assert f"task.yaml{message}" in refusal(load_compliance_task, file)


def test_names_stay_text_in_the_setpoints_and_the_plot(tmp_path):
    odd = ["_$\\frac{$", "<b>a, b</b>", "time"]
    text = ARM.read_text()
    for old, new in zip(("shoulder", "elbow", "wrist"), odd, strict=True):
        text = text.replace(old, new.replace("<", "&lt;"))
    robot, line = lw.load(written(tmp_path / "odd.urdf", text)), [(0.3, 0.15), (0.4, 0.15)]
    ranges = dict.fromkeys(odd, arms.RANGE)
    plan = plan_compliance(
        ComplianceTask(robot, "tool", line, np.diag([0.02, 0.1]), ranges, axes=arms.XY)
    )
    plan.save(tmp_path / "plan.csv")
    trajectory, stiffness = read_setpoints(tmp_path / "plan.csv")
    assert trajectory.joint_names == list(stiffness) == odd
    assert np.array_equal(stiffness["time"], 1 / plan.compliances[:, 2])
    plan.plot(picture := tmp_path / "plan.svg")
    assert not list(ElementTree.parse(picture).iter("b"))
    assert odd[0] in picture.read_text() and "the roadmap" in picture.read_text()


def test_a_search_on_ray_gives_the_same_bits_as_in_this_process():
    system, here = shared_system(ray=True), crank_plan()
    with connect(system.address) as client:
        before = system.metric("solve", "linkwright_job_pieces_total", executor="ray")
        job = client.start_job("compliance", here.task.to_data(), executor="ray")
        there = CompliancePlan.from_data(job.result())
        after = system.metric("solve", "linkwright_job_pieces_total", executor="ray")
        assert after - before == job.status().pieces > len(here.routes)
    assert (there.cost, there.routes) == (here.cost, here.routes)
    assert np.array_equal(there.positions, here.positions)
    assert np.array_equal(there.compliances, here.compliances)


def test_play_streams_each_rows_stiffness_through_the_gateway(tmp_path):
    address, name, plan = shared_system(ray=True).address, uuid.uuid4().hex, crank_plan()
    plan.save(file := tmp_path / "crank.csv")
    with connect(address) as client:
        robot = client.add_simulated_robot(name, plan.task.robot)
        robot.inject_fault("load", "shoulder", [0.1])  # It yields by a tenth of its compliance.
        flags = [
            "--approach",
            "--speedup",
            "50",
            "--server",
            address,
            "--out",
            tmp_path / "out.csv",
        ]
        run = linkwright("play", name, file, *flags)
        client.remove_robot(name)
    assert run.returncode == 0, run.stderr
    shoulder, _, wrist = read_trajectory(tmp_path / "out.csv").positions[5:].T
    # The wrist only ever turns one way, so it tells the place along the plan.
    planned, springs = (
        np.interp(wrist, plan.positions[:, 2], rows[:, 0])
        for rows in (plan.positions, plan.compliances)
    )
    assert np.ptp(springs) > 0.09
    assert (shoulder - planned) / 0.1 == approx(springs, abs=0.005)


def along(plan, robot, stops):
    """Send a plan to a driver, and yield at some rows once it is at rest there."""
    trajectory, stiffness = plan.setpoints()
    springs = np.column_stack(list(stiffness.values()))
    for row, positions in enumerate(trajectory.positions):
        robot.command(Setpoint(0.1, positions, np.zeros(3), springs[row]))
        if row in stops:
            yield row


def tool_at_rest(robot):
    for _ in range(30):
        robot.hold(1.0)
    return arms.closed_form(arms.HUMAN, robot.read().positions, np.zeros(3))[0]


def test_in_mujoco_a_small_push_deflects_the_tool_as_planned(tmp_path):
    plan, push = crank_plan(), 0.02
    robot = spec_of(tmp_path, "mujoco", {"file": str(ARM)}).open(plan.positions[0])
    for row in along(plan, robot, (0, 25, 75, 100, 150)):
        (place,), (wanted,) = arms.crank(plan.times[[row]], 10)
        # Along each axis of the ellipse, so that the stiff one is judged by its own size.
        for force in push * np.linalg.eigh(wanted)[1].T:
            before = tool_at_rest(robot)
            assert before == approx(place, abs=1e-4)
            robot.inject(Fault("push", "tool", (*force, 0.0), lasts=30.0))
            planned = wanted @ force
            error = np.linalg.norm(tool_at_rest(robot) - before - planned)
            assert error < 0.05 * np.linalg.norm(planned)


def test_in_mujoco_the_position_motors_make_up_for_the_sag(tmp_path):
    task = load_compliance_task(written(tmp_path / "slide.yaml", SLIDE))
    task.robot.set_gravity((0, -1, 0))
    plan = plan_compliance(replace(task, steps=50))
    driver = {"type": "mujoco", "gravity": [0, -1, 0]}
    robot = spec_of(tmp_path, driver, {"file": str(ARM)}).open(plan.positions[0])
    for row in along(plan, robot, (0, 50)):
        place = (0.3 + 0.2 * plan.times[row], 0.15)
        unloaded = arms.closed_form(arms.HUMAN, plan.position_motors[row], np.zeros(3))[0]
        assert np.linalg.norm(unloaded - place) > 0.004
        assert tool_at_rest(robot) == approx(place, abs=1e-4)
