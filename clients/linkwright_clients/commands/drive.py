"""`linkwright drive` and `linkwright inputs`."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from math import degrees
from pathlib import Path

from linkwright.errors import InputError
from linkwright.motion.task import load_task
from linkwright_clients.client import Client, connect_from_environment
from linkwright_clients.commands.run import attend
from linkwright_clients.devices.device_file import DeviceFile, load_device_file
from linkwright_clients.devices.driving import TICK_SECONDS, Driving
from linkwright_clients.devices.inputs import Connection
from linkwright_clients.devices.targets import Targets
from linkwright_clients.devices.track import Track
from linkwright_clients.interrupts import on_interrupt
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_clients.terminal import say


def drive(
    path: Path, name: str, task: Path | None, follower: str | None, approach: bool, server: str
) -> None:
    """Drive a model, and perhaps a robot after it, until an interrupt."""
    file = load_device_file(path)
    if approach and follower is None:
        raise InputError("--approach needs --robot")
    with connect_from_environment(server) as client, ExitStack() as stack:
        model = _model(client, name, task, file)
        driving = stack.enter_context(Driving(file, model, say))
        if follower is not None:
            robot = client.robot(follower)
            stack.enter_context(robot.lease())
            if approach:
                attend(lambda: robot.approach(model), "approaching the model")
            driving.following = stack.enter_context(robot.follow(model))
        _repeat(driving.tick)


def show_inputs(path: Path, zero: bool) -> None:
    """Print each new reading, until an interrupt."""
    source = load_device_file(path).source
    if zero and not isinstance(source, Track):
        raise InputError("--zero is for TRACK")
    shown = ""

    def show() -> None:
        nonlocal shown
        if (reading := device.poll({})) is None:
            line = "unplugged" if device.is_lost else "silent"
        else:
            words = [
                f"{name}={degrees(value):.1f}deg"
                if name in source.angles
                else f"{name}={value:.2g}"
                for name, value in reading.items()
                if value or name in source.angles
            ]
            line = " ".join(words) or "at rest"
        if line != shown:
            print(shown := line, flush=True)

    with closing(Connection(source)) as device:
        if zero and isinstance(source, Track):
            source.zero()
        _repeat(show)


def _model(client: Client, name: str, task: Path | None, file: DeviceFile) -> SharedLinkage:
    if task is None or name in client.model_names():
        return client.open(name)
    linkage = load_task(task).robot
    Targets(file.controls, linkage._read())  # A wrong file must leave no model behind.
    return client.create(name, linkage)


def _repeat(tick: Callable[[], None]) -> None:
    ended = threading.Event()
    with on_interrupt(ended.set):
        while not ended.is_set():
            began = time.monotonic()
            tick()
            time.sleep(max(began + TICK_SECONDS - time.monotonic(), 0.0))
