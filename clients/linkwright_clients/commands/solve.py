"""`linkwright solve`."""

import time
from pathlib import Path

from linkwright.checks import as_positive
from linkwright.formats.trajectory_file import write_trajectory
from linkwright.interface import LinkageInterface
from linkwright.motion.task import Task, load_task
from linkwright.motion.timing import timed
from linkwright.motion.trajectory import Trajectory
from linkwright.motion.waypoints import write_waypoints
from linkwright_clients.commands.files import check_trajectory_file, check_writable
from linkwright_clients.terminal import counted, progress_bar, say


def solve(task_file: Path, out: Path, spacing: float | None) -> None:
    """Solve a task in this process. Write it timed, or as waypoints `spacing` degrees apart."""
    check_trajectory_file(out, task_file)
    if spacing is not None:
        as_positive(spacing, "--waypoints")
        check_writable(out, [".csv"])
    task = load_task(task_file)
    trajectory, limits = solve_task(task, task.robot), task.robot.column_limits()
    if spacing is None:
        write_rows(timed(trajectory, limits), out)
    else:
        count = write_waypoints(trajectory, out, limits, spacing)
        say(f"wrote {out}: {counted(count, 'waypoint')}, in degrees")


def solve_task(task: Task, linkage: LinkageInterface) -> Trajectory:
    """Follow a task's motion, and refuse a result that fails at any step."""
    start = time.perf_counter()
    with progress_bar("solving") as progress:
        trajectory = task.follow(linkage, progress=progress)
    trajectory.require_converged()
    errors = [v for k, v in trajectory.residuals.items() if k not in ("potential", "posture")]
    say(
        f"solved {counted(len(trajectory) - 1, 'step')} in {time.perf_counter() - start:.2f} s; "
        f"the largest error is {max(errors, default=0.0):.1e}"
    )
    return trajectory


def write_rows(trajectory: Trajectory, out: Path) -> None:
    """Write a timed trajectory, and say so."""
    assert trajectory.times is not None
    write_trajectory(trajectory, out)
    say(
        f"wrote {out}: {counted(len(trajectory), 'row')} of "
        f"{counted(len(trajectory.joint_names), 'joint')}, over {trajectory.times[-1]:.2f} s"
    )
