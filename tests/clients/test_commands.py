import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pinocchio
import psutil
import pytest

import linkwright as lw
from linkwright.examples import tower
from linkwright.motion import timing
from linkwright.motion.task import load_task
from linkwright_clients.local_system import free_port
from services.running import LINKWRIGHT, alive

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
TRENCH = ROOT / "examples" / "hexapod-trench.yaml"
BASE = ["base.x", "base.y", "base.z", "base.qx", "base.qy", "base.qz", "base.qw"]
ARM = """<robot name="[bold]arm">
  <link name="base"/>
  <link name="hand"><visual><geometry><mesh filename="gone.stl"/></geometry></visual></link>
  <joint name="[red]wrist" type="revolute"><parent link="base"/><child link="hand"/>
    <axis xyz="0 0 1"/><limit lower="-1" upper="1" velocity="0.5" effort="1"/></joint>
</robot>"""

needs_athlete = pytest.mark.skipif(not SHARED.exists(), reason="../shared, with ATHLETE, is absent")


def linkwright(*arguments):
    command = [LINKWRIGHT, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in result.stderr
    return result


def read_csv(path):
    with path.open(newline="") as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


@pytest.fixture
def arm_task(tmp_path):
    def write(motion='{joints: {"[red]wrist": 0.5}, steps: 10}'):
        (tmp_path / "arm.urdf").write_text(ARM)
        path = tmp_path / "task.yaml"
        path.write_text(f"version: 1\nrobot: {{file: arm.urdf}}\nmotion:\n  - {motion}\n")
        return path

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


def test_solve_writes_the_start_and_a_timed_row_for_each_step(arm_task, out):
    result = linkwright("solve", arm_task(), "--out", out)
    columns = read_csv(out)
    assert result.returncode == 0 and list(columns) == ["time", "[red]wrist"]
    np.testing.assert_allclose(columns["[red]wrist"], np.linspace(0, 0.5, 11), atol=1e-6)
    assert columns["time"][-1] == pytest.approx(0.5 / 0.5 + 0.5 / 2.0, abs=1e-4)
    assert result.stderr.count("notice: meshes not found") == 1 and "11 rows" in result.stderr


def test_solve_can_write_waypoints_in_degrees(arm_task, out):
    assert linkwright("solve", arm_task(), "--out", out, "--waypoints", 8).returncode == 0
    (degrees,) = read_csv(out).values()
    np.testing.assert_allclose(degrees, np.degrees([0, 0.15, 0.3, 0.45, 0.5]), atol=1e-4)


@pytest.mark.parametrize("command", ["solve", "run"])
@pytest.mark.parametrize(
    ("motion", "status", "words"),
    [
        ('{joints: {"[red]wrist": 2.0}, steps: 10}', 1, ["step 6", "joint '[red]wrist'"]),
        ('{joints: {"[red]wrst": 0.5}, steps: 10}', 2, ["task.yaml:4", "'[red]wrist'"]),
        ('{joints: {"[red]wrist": .nan}, steps: 10}', 2, ["task.yaml:4", "finite"]),
    ],
)
def test_failure_gives_one_message_and_writes_nothing(
    system, client, arm_task, out, command, motion, status, words
):
    def state():
        moves = system.metric("gateway", "linkwright_gateway_motions_total")
        return client.model_names(), client.robot_names(), moves

    out.write_text("precious")
    before, server = state(), ["--server", system.address] if command == "run" else []
    result = linkwright(command, arm_task(motion), "--out", out, *server)
    assert result.returncode == status and result.stderr.count("error:") == 1
    assert all(word in result.stderr for word in words)
    assert out.read_text() == "precious" and state() == before


def test_bad_flags_are_refused_before_any_work(arm_task, tmp_path, out):
    task = arm_task()
    for arguments, words in [
        (["solve", task, "--out", tmp_path / "absent" / "out.csv"], "absent"),
        (["solve", task, "--out", tmp_path], "folder"),
        (["solve", task, "--out", task], "task file"),
        (["solve", task, "--out", out, "--waypoints", "0"], "--waypoints"),
        (["run", task, "--out", out, "--speedup", "nan"], "speedup"),
        (["run", task, "--out", out, "--robot", "other"], "needs --server"),
        (["run", task, "--out", out, "--server", "7400"], "HOST:PORT"),
        (["up", "--dir", tmp_path, "--port", "70000"], "--port"),
        (["info", tmp_path / "arm.urdf", "--arg", "size"], "NAME=VALUE"),
        (["info", tmp_path / "arm.urdf", "--graph", tmp_path / "graph.png"], ".svg"),
    ]:
        result = linkwright(*arguments)
        assert result.returncode == 2 and words in result.stderr, result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["arm.urdf", "task.yaml"]


def test_run_with_the_services_down_gives_status_1(arm_task, out):
    result = linkwright("run", arm_task(), "--out", out, "--server", f"127.0.0.1:{free_port()}")
    assert result.returncode == 1 and "is down" in result.stderr and not out.exists()


def test_run_moves_a_named_robot_from_where_it_is(system, client, name, arm_task, out):
    task = arm_task()
    robot = client.add_simulated_robot(name, load_task(task).robot)
    run = ["run", task, "--out", out, "--server", system.address, "--speedup", 50, "--robot"]
    assert linkwright(*run, name).returncode == 0
    assert robot.positions() == {"[red]wrist": read_csv(out)["[red]wrist"][-1]}
    again, unknown = linkwright(*run, name), linkwright(*run, name[1:])
    assert again.returncode == 1 and "does not start where the robot is" in again.stderr
    assert unknown.returncode == 2 and name in unknown.stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_interrupted_run_stops_the_robot_writes_its_rows_and_leaves_no_process(out, ending):
    command = [LINKWRIGHT, "run", TRENCH, "--out", out, "--executor", "local"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if line.startswith("moving"))
        processes = psutil.Process(run.pid).children(recursive=True)
        with pytest.raises(subprocess.TimeoutExpired):
            run.wait(0.5)
        run.send_signal(ending)
        assert run.wait(30) == 1 and "the motion was stopped" in run.stderr.read()
    assert processes and not alive(processes)
    assert 0.3 < read_csv(out)["time"][-1] < 3


@needs_athlete
@pytest.mark.parametrize(("task", "first_planted"), [("trench", 2), ("lean", 1)])
def test_athlete_keeps_its_feet_planted_and_its_limits(system, out, task, first_planted):
    flags = ["--server", system.address, "--executor", "ray", "--speedup", 20, "--out", out]
    assert linkwright("run", SHARED / "tasks" / f"athlete-{task}.yaml", *flags).returncode == 0
    columns = read_csv(out)
    urdf = SHARED / "robots" / "athlete" / "urdf" / "T12.URDF"
    model = pinocchio.buildModelFromUrdf(str(urdf), pinocchio.JointModelFreeFlyer())
    data, feet = model.createData(), []
    rows = np.array([columns[name] for name in [*BASE, *model.names[2:]]]).T
    for row in rows:
        pinocchio.framesForwardKinematics(model, data, row)
        feet.append(
            [data.oMf[model.getFrameId(f"Foot{n}")].translation.copy() for n in range(1, 7)]
        )
    slip = np.linalg.norm(np.array(feet) - feet[0], axis=2)
    assert slip[:, first_planted - 1 :].max() < 1e-3 and np.ptp(rows, axis=0).max() > 0.1
    np.testing.assert_allclose(np.diff(columns["time"]), 0.01)
    assert np.abs(np.diff(rows[:, 7:], axis=0)).max() <= 0.01 * timing.DEFAULT_ANGULAR_SPEED + 1e-9
    accelerations = np.diff(rows[:, 7:], 2, axis=0) / 0.01**2
    assert np.abs(accelerations).max() <= timing.DEFAULT_ANGULAR_ACCELERATION + 1e-6


def test_info_describes_a_robot_for_people(arm_task):
    result = linkwright("info", arm_task().with_name("arm.urdf"))
    assert result.returncode == 0 and result.stdout.startswith("[bold]arm: 3 links")
    assert "[red]wrist" in result.stdout and "-1 to 1" in result.stdout


def test_info_reports_groups_freedom_and_a_drawing(tmp_path):
    linkage = tower(2)
    linkage.save(tmp_path / "tower.json")
    result = linkwright("info", tmp_path / "tower.json", "--json", "--graph", tmp_path / "g.svg")
    description = json.loads(result.stdout)
    assert sum(joint["closure"] for joint in description["joints"]) == 2
    (groups,) = description["rounds"]
    # Each block is a planar loop of eight hinges.
    assert [(g["free"], sum(g["redundant"].values())) for g in groups] == [(5, 3), (5, 3)]
    assert (tmp_path / "g.svg").read_text() == linkage.drawing("svg")


def test_convert_keeps_the_model(arm_task, tmp_path):
    source, target = arm_task().with_name("arm.urdf"), tmp_path / "arm.json"
    assert linkwright("convert", source, target, "--floating").returncode == 0
    assert lw.load(target) == lw.load(source, floating=True)


def test_schema_describes_task_files():
    assert {"version", "robot", "motion"} <= set(
        json.loads(linkwright("schema").stdout)["properties"]
    )


def test_local_commands_import_no_network_library(arm_task, out):
    task = arm_task()
    for arguments in (["solve", task, "--out", out], ["info", task.with_name("arm.urdf")]):
        command = [sys.executable, "-X", "importtime", "-m", "linkwright_clients", *arguments]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        imported = {line.rpartition("|")[2].strip() for line in lines.splitlines()}
        assert "numpy" in imported and not imported & {"grpc", "ray", "redis"}
