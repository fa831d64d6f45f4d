"""The commands, and what takes whole processes to show."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

import linkwright as lw
import linkwright_clients.cli.robots  # noqa: F401 (it registers the commands)
from gateway.rigs import arm as make_arm
from gateway.rigs import assert_within_limits, line
from linkwright_api.operators import add_operator
from linkwright_api.robots import RobotState, StopReason
from linkwright_clients import connect
from linkwright_clients.cli.app import app
from linkwright_clients.local_system import free_port
from linkwright_services.gateway.__main__ import _listed_robots
from linkwright_services.runtime.settings import Settings
from services.running import LINKWRIGHT, System, shared_system, wait_until


def linkwright(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@contextmanager
def gateway(folder, port, redis_url):
    flags = [f"--dir={folder}", f"--port={port}", f"--redis={redis_url}"]
    command = [sys.executable, "-m", "linkwright_services.gateway", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("ready")
            yield process
        finally:
            process.kill()


def test_stop_reaches_every_gateway_needs_nothing_else_and_outlasts_a_restart(tmp_path):
    port = free_port()
    with (
        System(tmp_path / "first", services=["gateway"]) as system,
        connect(system.address) as near,
    ):
        server, other = ["--server", system.address], f"127.0.0.1:{port}"
        with gateway(tmp_path / "second", port, system.redis_url()), connect(other) as far:
            robots = [c.add_simulated_robot(n, make_arm()) for c, n in ((near, "a"), (far, "b"))]
            identities = [tmp_path / at / "gateway" / "identity.json" for at in ("first", "second")]
            wait_until(lambda: all(json.loads(file.read_text())["others"] for file in identities))
            motions = [robot.start(line((0, 500))) for robot in robots]
            with system.frozen("redis"):
                result = linkwright("stop", *server, "--note", "smoke")
                assert result.exit_code == 0 and result.stderr.count("with 1 robot") == 2
                assert [robot.status().state for robot in robots] == [RobotState.STOPPED] * 2
            for motion in motions:
                with pytest.raises(lw.MotionError, match="emergency stop by 'local'"):
                    motion.wait()
                assert motion.reason is StopReason.EMERGENCY_STOP
            assert system.metric("gateway", "linkwright_gateway_stop_latched") == 1
            with pytest.raises(lw.MotionError, match="linkwright release"):
                near.add_simulated_robot("new", make_arm()).start(line((0, 1)))

        result = linkwright("stop", *server, "--server", "nonsense")
        assert result.exit_code == 1 and "stopped the gateway" in result.stderr
        assert f"127.0.0.1:{port + 3} is down" in result.stderr and "nonsense" in result.stderr

        with gateway(tmp_path / "second", port, f"unix://{tmp_path}/no-redis"):
            assert "smoke" in linkwright("robots", "--server", other).stderr
            held = robots[0].positions()
            result = linkwright("release", "--server", other)
            assert result.exit_code == 0 and result.stderr.count("released the gateway") == 2
            assert robots[0].status().state is RobotState.IDLE and robots[0].positions() == held
        wait_until(lambda: {"emergency stop", "release stop"} <= audited(system))

        motion = near.robot("new").start(line((0, 500)))
        wait_until(lambda: motion.progress > 0.3)
        system.part("gateway").send_signal(signal.SIGTERM)
        with pytest.raises(lw.MotionError, match="shutting down"):
            motion.wait()
        assert motion.reason is StopReason.SHUTDOWN
        assert_within_limits(motion.reported().positions)


def audited(system):
    with system.redis() as database:
        entries = b"".join(b"".join(e.values()) for _, e in database.xrange("linkwright:audit"))
    return {action for action in ("emergency stop", "release stop") if action.encode() in entries}


def test_real_robot_needs_operator_tokens(tmp_path):

    make_arm().save(tmp_path / "arm.json")
    driver = "{type: ros2, url: 'ws://127.0.0.1:9', controller: arm}"
    (file := tmp_path / "robots.yaml").write_text(
        f"version: 1\nrobots: {{arm: {{model: {{file: arm.json}}, driver: {driver}}}}}"
    )
    settings = Settings(robots=file, operators=tmp_path / "operators.json")
    with pytest.raises(lw.InputError, match="linkwright operators add"):
        _listed_robots(settings)
    add_operator(settings.operators, "pilot", "operator")
    assert len(_listed_robots(settings)) == 1


def test_dry_run_approach_and_list(client, name, tmp_path):
    make_arm().save(tmp_path / "arm.json")
    (task := tmp_path / "task.yaml").write_text(
        "version: 1\nrobot: {file: arm.json}\nmotion: [{joints: {slide: 1.0}, steps: 10}]"
    )
    server = ["--server", shared_system().address]
    robot = client.add_simulated_robot(name, make_arm(), positions={"shoulder": 0.5})
    run = ["run", task, *server, "--robot", name, "--executor", "local"]
    result = linkwright(*run, "--dry-run")
    assert result.exit_code == 1 and result.stdout.startswith("refused: the motion does not start")
    result = linkwright(*run, "--dry-run", "--approach")
    assert result.exit_code == 0 and result.stdout.startswith("accepted: the duration is 3.50 s")
    assert robot.positions() == {"shoulder": 0.5, "slide": 0} and linkwright(*run).exit_code == 2

    run += ["--approach", "--speedup", 1000, "--out", tmp_path / "out.csv"]
    with robot.lease():
        row = next(r for r in linkwright("robots", *server).stdout.splitlines() if name in r)
        assert row.split() == [name, "simulator", "2", "idle", "local"]
        result = linkwright(*run)
        assert result.exit_code == 1 and "'local' holds" in result.stderr
        assert linkwright(*run, "--force").exit_code == 0
    listed = json.loads(linkwright("robots", *server, "--json").stdout)["robots"][name]
    assert listed["positions"] == pytest.approx({"shoulder": 0, "slide": 1})


def test_follow_moves_the_robot_while_the_space_bar_is_held(client, name):
    shared, robot = client.create(name, make_arm()), client.add_simulated_robot(name, make_arm())
    keys, terminal = pty.openpty()
    command = [LINKWRIGHT, "follow", name, name, "--server", shared_system().address]
    with subprocess.Popen(command, stdin=terminal, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "SPACE" in process.stderr.readline()
            shared.set_positions({"shoulder": 0.05})
            assert robot.status().state is RobotState.PAUSED
            wait_until(lambda: os.write(keys, b" ") and robot.positions() == shared.positions())
            wait_until(lambda: robot.status().state is RobotState.PAUSED)
            os.write(keys, b"q")
            assert process.wait(30) == 0 and robot.status().holder is None
        finally:
            process.kill()
            os.close(keys)
            os.close(terminal)
