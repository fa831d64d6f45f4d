"""`linkwright view`."""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlencode

from linkwright.contact.plans import ContactPlan, load_plan
from linkwright.contact.stored import is_plan_file
from linkwright.errors import InputError, LinkwrightError, ServiceError
from linkwright.local import Linkage
from linkwright.motion.task import Task, load_task
from linkwright.motion.trajectory import Trajectory, concatenate
from linkwright_api import addresses
from linkwright_clients.client import Client, connect, connect_from_environment
from linkwright_clients.commands.files import load
from linkwright_clients.commands.up import wait_for_services
from linkwright_clients.local_system import LocalSystem
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_clients.terminal import printable, say

_STEP_SECONDS = 1 / 40
_START = "as opened"

RobotOptions = tuple[bool, Path | None, Path | None, list[str] | None]


def view(
    file: Path, options: RobotOptions, server: str | None, name: str | None, browser: bool
) -> None:
    """Share a robot or a task, on running services or on new ones that last until interrupted."""
    name = name or file.stem
    if server is not None:
        linkage, task = _read(file, options)
        with connect_from_environment(server) as client:
            _share(client, name, linkage, task)
        say(f"shared {name!r}. Choose it in the console's list of models.")
        return
    services = f"--services={','.join(addresses.LISTENERS)}"
    with suppress(KeyboardInterrupt), LocalSystem(with_ray=False, flags=[services]) as system:
        linkage, task = _read(file, options)  # While the services start.
        address = wait_for_services(system)
        with connect(address) as client:
            shared = _share(client, name, linkage, task)
            shared.save_checkpoint(_START)
            with suppress(InputError):  # A model may have no joint for a robot to move.
                client.add_simulated_robot(name, shared)
            host, port = addresses.split_address(address)
            console = addresses.join_address(host, addresses.service_port(port, "console"))
            url = f"http://{console}/#{urlencode({'model': name})}"
            print(
                printable(f"ready at {url}, with the services at {address}. Ctrl-C stops it."),
                flush=True,
            )
            if browser and _has_screen():
                webbrowser.open(url)
            if isinstance(task, Task) and task.steps > 1:
                threading.Thread(target=_play_on_enter, args=(task, shared), daemon=True).start()
            for message in system.messages():
                say(message)
            raise ServiceError("the supervisor of the services ended, and so did they")


def _share(
    client: Client, name: str, linkage: Linkage, task: Task | ContactPlan | None
) -> SharedLinkage:
    shared = client.create(name, linkage)
    if isinstance(task, ContactPlan):
        client.start_job("contact_plan", task.to_data(), label=name, executor="local").result()
        say("The plan is under Motion in the console.")
    elif (result := shared.solve()).status != "converged":
        say(f"notice: the solver {result}")
    return shared


def _read(file: Path, options: RobotOptions) -> tuple[Linkage, Task | ContactPlan | None]:
    is_plan = is_plan_file(file)
    if not is_plan and file.suffix.lower() not in (".yaml", ".yml"):
        return load(file, *options), None
    if any(options):
        raise InputError("a task says itself how its robot is read: give it no flags for that")
    if is_plan:
        return (plan := load_plan(file)).pose(0), plan
    task = load_task(file)
    linkage = task.robot.copy()
    model, positions = linkage._read(), linkage.positions()
    for key, joint, _ in task._targets.coordinates:  # Held, each has a slider on the page.
        is_free = key == "joints" and ("target", "joint", joint) not in model.goals
        if is_free and len(model.joints[joint].coordinates) == 1:
            linkage.set_joint_target(joint, positions[joint])
    return linkage, task


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _play_on_enter(task: Task, shared: SharedLinkage) -> None:
    if os.isatty(0) and os.tcgetpgrp(0) != os.getpgrp():
        return  # Reading would suspend a job in the background.
    say("Press Enter to play the task's motion in the model, from its start.")
    while os.read(0, 4096):
        try:
            shared.restore(_START)
            task.follow(cast(SharedLinkage, _Paced(shared))).require_converged()
            say("played the motion")
        except LinkwrightError as error:
            say(f"error: {error}")


class _Paced:
    """A shared model that follows a motion one revision a step, slowly enough to be watched."""

    def __init__(self, shared: SharedLinkage) -> None:
        self._shared = shared

    def __getattr__(self, name: str) -> Any:
        return getattr(self._shared, name)

    def follow(self, progress: object = None, **rows: Any) -> Trajectory:
        steps = []
        for step in range(_length(rows)):
            due = time.monotonic() + _STEP_SECONDS
            steps.append(self._shared.follow(**_row(rows, step)))
            time.sleep(max(0.0, due - time.monotonic()))
        return concatenate(steps)


def _length(rows: Any) -> int:
    return max(map(_length, rows.values()), default=0) if isinstance(rows, Mapping) else len(rows)


def _row(rows: Any, step: int) -> Any:
    """Cut every array in `follow`'s arguments down to one step."""
    if isinstance(rows, Mapping):
        return {key: _row(inner, step) for key, inner in rows.items()}
    return rows[step : step + 1]
