"""Every driver, and `linkwright drive`, with one running system."""

import os
import signal
import subprocess
from contextlib import ExitStack, suppress
from math import pi, radians
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import linkwright as lw
from drivers.bridge import Bridge
from drivers.rig import PATIENT, arm, write_robots
from drivers.servos import Ax12, ServoBus, Xm430
from linkwright.errors import InputError, MotionError
from linkwright_api.operators import add_operator
from linkwright_api.robots import RobotState, StopReason
from linkwright_clients import connect
from services.running import LINKWRIGHT, System, wait_until

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with ExitStack() as stack:
        ax = stack.enter_context(ServoBus(folder / "ax", 1, {1: Ax12(512), 2: Ax12(512)}))
        x = stack.enter_context(ServoBus(folder / "x", 2, {1: Xm430(2048), 2: Xm430(2048)}))
        bridge = stack.enter_context(Bridge(shoulder=0.0, elbow=0.0))  # It is down at the start.
        real = {"model": arm(folder), "tolerances": PATIENT | {"tracking": 1}}
        servos = real | {"joints": {"shoulder": {"id": 1}, "elbow": {"id": 2, "sign": -1}}}
        bus = {"type": "dynamixel", "baud": 1000000}
        robots = write_robots(
            folder,
            ax=servos | {"driver": bus | {"protocol": 1, "port": "ax"}},
            x=servos | {"driver": bus | {"protocol": 2, "port": "x", "watchdog": 2.5}},
            ros=real | {"driver": {"type": "ros2", "url": bridge.url, "controller": "/arm"}},
            heavy={"model": {"example": "hexapod"}, "driver": "mujoco"},
            hexapod={"model": {"example": "hexapod"}, "driver": "simulator"},
        )
        (folder / "data").mkdir()
        token = add_operator(folder / "data/operators.json", "pilot", "operator")
        services = ["model", "analyze", "solve", "gateway"]
        system = stack.enter_context(System(folder / "data", "--robots", robots, services=services))
        client = stack.enter_context(connect(system.address, token))
        yield SimpleNamespace(
            ax=ax, x=x, bridge=bridge, client=client, address=system.address, token=token
        )


def idle(robot):
    wait_until(lambda: robot.status().state is RobotState.IDLE)
    return robot


def move(robot, **goal):
    """Go to a pose. A loaded machine can stall the gateway, which then stops a real robot."""
    for _ in range(10):
        model = idle(robot).model()
        model.set_positions(goal)
        motion = robot.approach(model)
        with suppress(MotionError):
            return motion.wait()
        assert motion.reason is StopReason.GATEWAY_FAULT
    raise AssertionError("the gateway keeps stalling")


@pytest.mark.parametrize(
    ("name", "middle", "count"), [("ax", 512, radians(300) / 1023), ("x", 2048, pi / 2048)]
)
def test_servos_move_soften_and_stop_when_they_are_unplugged(lab, name, middle, count):
    robot, bus = lab.client.robot(name), getattr(lab, name)
    reported = move(robot, shoulder=0.2, elbow=0.1)
    assert len(np.unique(reported.positions[:, 0])) > 2
    goals = [middle + round(0.2 / count), middle - round(0.1 / count)]
    wait_until(lambda: [bus[1]["goal"], bus[2]["goal"]] == goals)

    robot.set_stiffness({"elbow": 3.3})
    register, soft = ("cw_slope", 128) if name == "ax" else ("gain", 140)
    wait_until(lambda: bus[2][register] == soft)

    model = robot.model()
    model.set_positions({"shoulder": 1.9})
    with pytest.raises(InputError, match="simulated robots only"):
        robot.approach(model, speedup=10)
    motion = robot.approach(model, speed=0.05)
    bus.unplug()
    with pytest.raises(MotionError):
        motion.wait()
    wait_until(lambda: "cannot open" in robot.status().detail)
    where = bus[1]["present"]
    bus.plug_in()
    assert idle(robot).positions()["shoulder"] == pytest.approx((where - middle) * count)
    assert bus[1]["present"] == where


def test_a_ros_robot_that_was_absent_at_the_start_comes_in(lab):
    robot = lab.client.robot("ros")
    wait_until(lambda: "no connection to rosbridge" in robot.status().detail)
    assert robot.status().state is RobotState.FAULT
    lab.bridge.start()
    move(robot, shoulder=0.2, elbow=-0.1)
    wait_until(lambda: robot.positions() == pytest.approx({"shoulder": 0.2, "elbow": -0.1}))
    assert not lab.bridge.log
    with pytest.raises(InputError, match="cannot set stiffness"):
        robot.set_stiffness({"elbow": 1})


def test_the_hexapod_leans_in_sped_up_physics_and_stops_on_a_stuck_joint(lab):
    robot, model = lab.client.robot("heavy"), lw.examples.hexapod()
    for leg in range(1, 7):
        model.lock_link(f"Foot{leg}")
    X_WB = model.pose("Body")
    poses = [X_WB @ lw.Pose((0.3 * u, 0, 0), (0, 0.08 * u, 0)) for u in np.linspace(0, 1, 30)]
    path = model.follow(links={"Body": poses})
    reported = robot.start(path, model=model, speedup=10).wait()
    assert reported.base[-1] == pytest.approx(path.base[-1], abs=0.005)
    assert robot.status().signals["tilt"] == pytest.approx(0.08, abs=0.005)

    robot.inject_fault("stuck", "AR1")
    model = robot.model()
    model.set_positions({"AR1": 1.0})
    motion = robot.approach(model, speedup=10)
    with pytest.raises(MotionError, match="AR1"):
        motion.wait()
    assert motion.reason is StopReason.TRACKING_ERROR


def test_a_held_key_digs_with_a_shared_model_and_its_robot(lab, tmp_path):
    typist, terminal = os.openpty()
    command = [LINKWRIGHT, "drive", EXAMPLES / "devices/keyboard.yaml", "dig", "--robot", "hexapod"]
    command += ["--task", EXAMPLES / "hexapod-trench.yaml", "--server", lab.address]
    environment = os.environ | {"LINKWRIGHT_TOKEN": lab.token}
    robot, log = lab.client.robot("hexapod"), tmp_path / "log"
    with log.open("w") as output:
        drive = subprocess.Popen(command, stdin=terminal, stderr=output, env=environment)

    def hold(key, condition):
        def is_done():
            assert drive.poll() is None, log.read_text()
            os.write(typist, key)
            return condition()

        wait_until(is_done, 90)

    try:
        hold(b"", lambda: "ready" in log.read_text())
        shared, start = lab.client.open("dig"), robot.model().pose("Foot2").xyz
        assert robot.status().holder == "pilot"
        hold(b"\x1b[A", lambda: shared.positions()["depth"] < -0.03)
        wait_until(lambda: robot.status().state is RobotState.PAUSED)
        hold(b" ", lambda: abs(robot.positions()["HP2"] - shared.positions()["HP2"]) < 1e-5)
        lifted = np.subtract(robot.model().pose("Foot2").xyz, start)
        assert lifted == pytest.approx([0, 0, -shared.positions()["depth"]], abs=1e-3)
        drive.send_signal(signal.SIGINT)
        assert drive.wait(60) == 0, log.read_text()
    finally:
        drive.kill()
        os.close(typist)
        os.close(terminal)
    assert robot.status().holder is None
    assert not [goal for goal in shared._read().goals if goal.kind == "target"]
