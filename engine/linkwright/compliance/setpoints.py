"""Setpoints of position and stiffness, and their file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import FileError
from linkwright.formats.text import PathLike, as_path
from linkwright.formats.trajectory_file import read_trajectory, write_trajectory
from linkwright.interface import LinkageInterface
from linkwright.motion.timing import timed
from linkwright.motion.trajectory import ColumnLimits, Trajectory

_STIFFNESS, _MOTOR = ".stiffness", ".stiffness_motor"


class Setpoints(NamedTuple):
    """The arguments of a robot's `start`.

    Attributes:
        trajectory: The position motors.
        stiffness: For each joint with a spring, one value for each row, in N m/rad or N/m.
    """

    trajectory: Trajectory
    stiffness: dict[str, Floats]

    def _save(
        self, path: PathLike, limits: Mapping[str, ColumnLimits], motors: Mapping[str, Floats]
    ) -> None:
        if as_path(path).suffix.lower() != ".csv":
            raise FileError("a file of setpoints ends in .csv", path)
        more = {joint + _STIFFNESS: values for joint, values in self.stiffness.items()}
        more |= {joint + _MOTOR: values for joint, values in motors.items()}
        motion = timed(self.trajectory, limits)
        for name in motion.joint_names:
            if _split(name, motion.joint_names):
                raise FileError(f"joint {name!r} would be read as a stiffness. Rename it", path)
        rows = np.column_stack([motion.positions, *more.values()])
        names = [*motion.joint_names, *more]
        write_trajectory(replace(motion, joint_names=names, positions=rows), path)


def read_setpoints(path: PathLike) -> Setpoints:
    """Read a trajectory's file, in which a column `JOINT.stiffness` is that joint's stiffness."""
    table = read_trajectory(path)
    joints, stiffness = {}, {}
    for name, values in zip(table.joint_names, table.positions.T, strict=True):
        joint, suffix = _split(name, table.joint_names) or (name, "")
        if not suffix:
            joints[name] = values
        elif suffix == _STIFFNESS:
            if (is_slack := values <= 0).any():
                row = is_slack.argmax() + 1
                raise FileError(f"{name!r} must be above zero, and in row {row} it is not", path)
            stiffness[joint] = values
    rows = np.array(list(joints.values())).reshape(len(joints), len(table)).T
    return Setpoints(Trajectory(list(joints), rows, table.base), stiffness)


def set_joints(
    robot: LinkageInterface,
    names: Sequence[str],
    positions: Floats,
    compliances: Floats,
    rests: Floats,
) -> None:
    """Put joints where their springs hold them, as one step of undo."""
    with robot.batch():
        robot.set_positions(dict(zip(names, positions.tolist(), strict=True)))
        for joint, compliance, rest in zip(
            names, compliances.tolist(), rests.tolist(), strict=True
        ):
            if compliance:
                robot.set_spring(joint, 1 / compliance, rest)
            else:
                robot.lock_joint(joint, rest)


def _split(name: str, names: Sequence[str]) -> tuple[str, str] | None:
    for suffix in (_STIFFNESS, _MOTOR):
        if name.lower().endswith(suffix) and name[: -len(suffix)] in names:
            return name[: -len(suffix)], suffix
    return None
