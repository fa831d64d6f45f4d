"""`linkwright run`."""

import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from linkwright.checks import Floats
from linkwright.contact.plans import SLOWLY, load_plan
from linkwright.contact.stored import is_plan_file
from linkwright.errors import InputError, LinkwrightError, MotionError
from linkwright.interface import LinkageInterface
from linkwright.motion.task import Task, load_task
from linkwright.motion.trajectory import Trajectory
from linkwright_api.motions import as_speedup
from linkwright_api.robots import SLOWEST, as_speed
from linkwright_clients.client import Client, connect, connect_from_environment
from linkwright_clients.commands.files import check_trajectory_file
from linkwright_clients.commands.solve import solve_task, write_rows
from linkwright_clients.commands.up import wait_for_services
from linkwright_clients.interrupts import on_interrupt
from linkwright_clients.local_system import LocalSystem
from linkwright_clients.robot import Robot
from linkwright_clients.robot_motions import Motion
from linkwright_clients.terminal import counted, printable, progress_bar, say


class Manner(NamedTuple):
    """The flags that say how the robot is to move."""

    speed: float
    speedup: float
    approach: bool
    force: bool
    dry_run: bool


def run(
    task_file: Path,
    out: Path | None,
    server: str | None,
    robot_name: str | None,
    executor: str,
    manner: Manner,
) -> None:
    """Solve a task or check a contact plan, move a robot, and write what it reported."""
    if out is not None:
        check_trajectory_file(out, task_file)
    elif not manner.dry_run:
        raise InputError("give --out FILE, for the positions that the robot reports")
    as_speedup(manner.speedup)
    as_speed(manner.speed)
    if robot_name is not None and server is None:
        raise InputError("--robot needs --server: services that start for one run have no robots")
    task = load_plan(task_file) if is_plan_file(task_file) else load_task(task_file)
    executor = executor if isinstance(task, Task) else "local"  # A plan has nothing to solve.
    name = f"run-{uuid.uuid4().hex[:12]}"
    with ExitStack() as stack:
        client = stack.enter_context(_client(stack, server, executor))
        client.robot_names()  # A gateway that is down must fail before the solve, not after it.
        robot = None if robot_name is None else client.robot(robot_name)
        if robot and manner.speedup != 1 and not robot.status().is_simulated:
            raise InputError(f"--speedup is for simulated robots only, and {robot_name!r} is real")
        model: LinkageInterface
        if isinstance(task, Task):
            model, trajectory = task.robot, _solved(stack, client, name, task, executor)
        else:
            checked = task if robot is None else task.checked(robot.model())
            model, trajectory = task.pose(0), checked.trajectory
            manner = manner._replace(speed=max(SLOWLY * manner.speed, SLOWEST))
            say(f"a contact plan runs slowly: at {manner.speed:.0%} of the full speed")
        if robot is None:
            # The solved start, at which any loops that the file left open are closed.
            start = dict(zip(trajectory.joint_names, trajectory.positions[0], strict=True))
            robot = client.add_simulated_robot(name, model, positions=start)
            stack.callback(_tidy, client.remove_robot, name)
        if out is None or manner.dry_run:
            judge(robot, trajectory, manner, model=model)
        else:
            move(robot, trajectory, manner, out, model=model)


def attend(begin: Callable[[], Motion], doing: str, out: Path | None = None) -> None:
    """Begin a motion and wait for its end. Ctrl-C stops it. Write its rows to `out` in any case."""
    motion: Motion | None = None
    is_interrupted = False

    def stop() -> None:
        nonlocal is_interrupted
        is_interrupted = True
        if motion:
            motion.stop()

    with on_interrupt(stop):
        motion = begin()
        if is_interrupted:
            motion.stop()
        try:
            for note in motion.verdict.notes:
                say(f"notice: {note}")
            say(f"{doing}: {motion.duration:.1f} s at full speed")
            with progress_bar("moving") as progress:
                motion.wait(progress)
        finally:
            if out and (reported := motion.reported()):
                write_rows(reported, out)
    if is_interrupted:
        raise KeyboardInterrupt  # It came too late for this motion, but no other may follow.


def _client(stack: ExitStack, server: str | None, executor: str) -> Client:
    if server is not None:
        return connect_from_environment(server)
    system = stack.enter_context(LocalSystem(with_ray=executor != "local"))
    return connect(wait_for_services(system))


def _solved(stack: ExitStack, client: Client, name: str, task: Task, executor: str) -> Trajectory:
    shared = client.create(name, task.robot, executor=executor, meshes=False)
    stack.callback(_tidy, client.delete, name)
    groups, joints = sum(map(len, shared.analyze().rounds)), len(task.robot.joint_names())
    say(f"shared a model of {counted(joints, 'joint')} in {counted(groups, 'group')}")
    return solve_task(task, shared)


def judge(
    robot: Robot,
    trajectory: Trajectory,
    manner: Manner,
    *,
    model: LinkageInterface | None = None,
    stiffness: Mapping[str, Floats] | None = None,
) -> None:
    """Print the gateway's verdict on a motion."""
    try:
        verdict = robot.check(
            trajectory, model=model, stiffness=stiffness, approach=manner.approach
        )
    except MotionError as error:
        print(printable(f"refused: {error}"))
        raise MotionError("the robot would not take the motion") from None
    for note in verdict.notes:
        say(f"notice: {note}")
    distance, angle = verdict.gap
    print(
        f"accepted: the duration is {verdict.duration / manner.speed:.2f} s, and closures stay "
        f"within {distance * 1000:.2g} mm and {angle * 1000:.2g} mrad"
    )


def move(
    robot: Robot,
    trajectory: Trajectory,
    manner: Manner,
    out: Path | None,
    *,
    model: LinkageInterface | None = None,
    stiffness: Mapping[str, Floats] | None = None,
) -> None:
    """Take a robot through a motion under one lease."""
    speed, speedup = manner.speed, manner.speedup
    with robot.lease(force=manner.force):
        if manner.approach:
            # Not to set out in vain.
            robot.check(trajectory, model=model, stiffness=stiffness, approach=True)
            attend(
                lambda: robot.approach(trajectory, model=model, speed=speed, speedup=speedup),
                "approaching the start",
            )
        attend(
            lambda: robot.start(
                trajectory, model=model, stiffness=stiffness, speed=speed, speedup=speedup
            ),
            f"moving robot {robot.name!r}",
            out,
        )


def _tidy(remove: Callable[[str], None], name: str) -> None:
    with suppress(LinkwrightError):  # It must not hide how the motion went.
        remove(name)
