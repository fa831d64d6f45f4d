"""A task file: a robot, edits to it and a motion."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from linkwright.checks import check_progress
from linkwright.formats.text import Notices, PathLike, as_path
from linkwright.interface import LinkageInterface, Progress
from linkwright.linkage import closures
from linkwright.local import Linkage
from linkwright.motion.columns import columns_of
from linkwright.motion.trajectory import Trajectory, concatenate
from linkwright.solve.drives import MOST_NUMBERS
from linkwright.solve.options import TOLERANCE

VERSION = 1
KEYS = ("version", "robot", "edits", "motion")


class Task:
    """A task that has been read and checked. `load_task` makes one.

    Attributes:
        robot: The linkage, with the file's edits applied and nothing solved yet.
        steps: The rows that `follow` returns: the start, and one for each step of the motion.
            A planned segment counts as one step here, and has as many rows as it needs.
    """

    def __init__(self, robot: Linkage, segments: Sequence[Any]) -> None:
        from linkwright.motion.task_targets import Targets

        self.robot = robot
        self._targets = Targets(segments, robot._read())
        self.steps = self._targets.steps

    def follow(
        self,
        linkage: LinkageInterface | None = None,
        *,
        progress: Progress | None = None,
        **options: Any,
    ) -> Trajectory:
        """Solve the motion, and leave the linkage at its end. Row 0 is the start.

        Args:
            linkage: `robot` by default; or an equal linkage, which may be a shared one.
            progress: Called now and then with the rows done and the rows in all.
            options: Those of the linkage's `follow`, such as `tolerance`.
        """
        check_progress(progress)
        linkage = self.robot if linkage is None else linkage
        pieces = _recovery(linkage, options)
        if pieces and pieces[0].status != "converged":
            return pieces[0]
        if not self._targets.coordinates and not self._targets.links:
            return pieces[0] if pieces else _start_alone(linkage, options)
        if self._targets.links and not self._targets.coordinates and _is_apart(linkage):
            linkage.solve(**options)  # Where a link is in an open loop may be out of reach.
        done = 0
        for is_planned, arguments in self._targets.runs(linkage):
            began, report = monotonic(), progress and partial(_report, progress, done, self.steps)
            if is_planned:
                pieces.append(_without_start(linkage.reach(**_last(arguments), **options).path))
                if pieces[-1].status != "converged":
                    break  # The next segment would start from a place that was never reached.
            else:
                pieces.append(linkage.follow(**arguments, progress=report, **options))
            done += 1 if is_planned else len(pieces[-1])
            if options.get("seconds") is not None:
                options["seconds"] = max(options["seconds"] - (monotonic() - began), 0.0)
        return pieces[0] if len(pieces) == 1 else concatenate(pieces)


def load_task(path: PathLike) -> Task:
    """Read a task file, load its robot, apply its edits and check its motion. Nothing is solved.

    Raises:
        FileError: Anything is wrong. It names the file and the line.
    """
    # YAML is loaded only when it is needed, to keep `import linkwright` quick.
    from linkwright.formats.yaml_tree import read_yaml
    from linkwright.motion.task_motion import read_motion
    from linkwright.motion.task_robot import apply_edit, read_robot

    notices = Notices()
    document = read_yaml(as_path(path), notices)
    if "version" in (entries := document.mapping("a task")):
        entries["version"].require_version(VERSION)  # A later version may have other keys.
    document.mapping("a task", KEYS, required=("version", "robot"))
    robot = read_robot(entries["robot"])
    for item in entries["edits"].items("edits") if "edits" in entries else ():
        apply_edit(item, robot)
    segments = read_motion(entries["motion"], robot, notices) if "motion" in entries else []
    task = Task(robot.copy(), segments)
    width = len(columns_of(robot._read())) + 6 * len(task._targets.coordinates)
    if task.steps * (width + 22 * len(task._targets.links)) > MOST_NUMBERS:
        raise entries["motion"].error(
            f"the motion's steps and joints need more than the limit of {MOST_NUMBERS:,} numbers"
        )
    return task


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of task files, with which editors complete and check them."""
    from linkwright.motion.task_schema import task_schema

    return task_schema(VERSION)


def _report(progress: Progress, before: int, total: int, done: int, _: int) -> None:
    progress(before + done, total)


def _recovery(linkage: LinkageInterface, options: dict[str, Any]) -> list[Trajectory]:
    """Plan the way to safety from a start that breaks a margin, where row 0 would jump there."""
    header = (model := linkage._read()).header
    if header.balance is None and header.clearance is None:
        return []
    from linkwright.wholebody.checking import MotionCheck

    if (fault := MotionCheck(model).fault_now()) is None:
        return []
    logging.getLogger("linkwright").warning("the start is unsafe: %s. Trying to recover", fault)
    return [replace(linkage.reach(**options).path, times=None)]


def _last(rows: Any) -> Any:
    return {key: _last(item) for key, item in rows.items()} if isinstance(rows, dict) else rows[-1]


def _without_start(path: Trajectory) -> Trajectory:
    rows = slice(min(len(path) - 1, 1), None)
    base = None if path.base is None else path.base[rows]
    return replace(path, positions=path.positions[rows], base=base, statuses=path.statuses[rows])


def _is_apart(linkage: LinkageInterface) -> bool:
    model = linkage._read()  # Once: each query of a shared linkage is a call to a service.
    loops = (joint for joint in model.joints.values() if not model.is_tree(joint))
    return any(max(closures.gap(model, joint)) > TOLERANCE for joint in loops)


def _start_alone(linkage: LinkageInterface, options: dict[str, Any]) -> Trajectory:
    """Solve a task that has no motion, which `follow` would refuse."""
    result = linkage.solve(**options)
    model = linkage.copy()._read()
    columns = columns_of(model)
    row = [closures.coordinates_of(model, joint)[index] for _, joint, index in columns]
    X_WB = None if model.header.base is None else model.pose(model.header.base)
    return Trajectory(
        joint_names=[name for name, _, _ in columns],
        positions=np.array([row], dtype=float),
        base=None if X_WB is None else np.array([X_WB.xyz + X_WB.quat]),
        statuses=(result.status,),
        residuals=result.residuals,
        iterations=result.iterations,
        unmet=result.unmet,
    )
