"""`linkwright run`."""

import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from linkwright.errors import InputError, LinkwrightError
from linkwright.motion.task import load_task
from linkwright.motion.trajectory import Trajectory
from linkwright_api.motions import as_speedup
from linkwright_clients.client import connect
from linkwright_clients.commands.files import check_trajectory_file
from linkwright_clients.commands.solve import solve_task, write_rows
from linkwright_clients.commands.up import wait_for_services
from linkwright_clients.interrupts import on_interrupt
from linkwright_clients.local_system import LocalSystem
from linkwright_clients.robot import Motion, Robot
from linkwright_clients.terminal import counted, progress_bar, say


def run(
    task_file: Path,
    out: Path,
    server: str | None,
    robot_name: str | None,
    executor: str,
    speedup: float,
    token: str | None,
) -> None:
    """Solve a task in the services, move a robot, and write what it reported."""
    check_trajectory_file(out, task_file)
    as_speedup(speedup)
    if robot_name is not None and server is None:
        raise InputError("--robot needs --server: services that start for one run have no robots")
    task = load_task(task_file)
    name = f"run-{uuid.uuid4().hex[:12]}"
    with ExitStack() as stack:
        if server is None:
            system = stack.enter_context(LocalSystem(with_ray=executor != "local"))
            server = wait_for_services(system)
        client = stack.enter_context(connect(server, token))
        client.robot_names()  # A gateway that is down must fail before the solve, not after it.
        robot = None if robot_name is None else client.robot(robot_name)
        shared = client.create(name, task.robot, executor=executor)
        stack.callback(_tidy, client.delete, name)
        groups, joints = sum(map(len, shared.analyze().rounds)), len(task.robot.joint_names())
        say(f"shared a model of {counted(joints, 'joint')} in {counted(groups, 'group')}")
        trajectory = solve_task(task, shared)
        if robot is None:
            # The solved start, at which any loops that the file left open are closed.
            start = dict(zip(trajectory.joint_names, trajectory.positions[0], strict=True))
            robot = client.add_simulated_robot(name, task.robot, positions=start)
            stack.callback(_tidy, client.remove_robot, name)
        _move(robot, trajectory, speedup, out)


def _move(robot: Robot, trajectory: Trajectory, speedup: float, out: Path) -> None:
    motion: Motion | None = None
    is_interrupted = False

    def stop() -> None:
        nonlocal is_interrupted
        is_interrupted = True
        if motion:
            motion.stop()

    with on_interrupt(stop):
        motion = robot.start(trajectory, speedup=speedup)
        if is_interrupted:
            motion.stop()
        try:
            say(f"moving robot {robot.name!r} for {motion.duration / speedup:.1f} s")
            with progress_bar("moving") as progress:
                motion.wait(progress)
        finally:
            if reported := motion.reported():
                write_rows(reported, out)


def _tidy(remove: Callable[[str], None], name: str) -> None:
    with suppress(LinkwrightError):  # It must not hide how the motion went.
        remove(name)
