"""What a motion drives: goals, each with a value for every step."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import Floats, as_array, as_mapping
from linkwright.errors import InputError, RuleError
from linkwright.linkage.elements import UNUSED, Goal, GoalKey, Joint
from linkwright.linkage.model import Model
from linkwright.linkage.positions import coordinate_index, free_coordinates, from_position
from linkwright.spatial.batch import coordinates_from_matrices
from linkwright.spatial.pose import Pose

MOST_STEPS = 10_000_000
MOST_NUMBERS = 1_000_000_000  # Steps times joints: 8 GB.


class Drive(NamedTuple):
    """A goal, and its six coordinates at each step, shape (steps, 6)."""

    goal: Goal
    values: Floats


def drives_from(model: Model, links: Any, joints: Any, locks: Any) -> list[Drive]:
    """Check the arguments of `follow`. A goal that the model has already keeps its settings."""
    drives = [_link_drive(model, name, poses) for name, poses in _items(links, "links")]
    for kind, given, what in (("target", joints, "joints"), ("lock", locks, "locks")):
        drives += [_joint_drive(model, kind, name, row) for name, row in _items(given, what)]
    check_drives(drives)
    return drives


def check_drives(drives: Sequence[Drive]) -> None:
    """Refuse a motion whose drives differ in length, or that is empty or too long."""
    if not drives:
        raise InputError("follow needs links, joints or locks to drive")
    first = drives[0]
    if not 1 <= len(first.values) <= MOST_STEPS:
        raise InputError(f"a motion has 1 to {MOST_STEPS:,} steps, not {len(first.values):,}")
    for drive in drives:
        if len(drive.values) != len(first.values):
            raise InputError(
                f"{drive.goal.element} {drive.goal.name!r} has {len(drive.values)} steps, "
                f"but {first.goal.element} {first.goal.name!r} has {len(first.values)}"
            )


def _items(given: Any, what: str) -> Any:
    return () if given is None else as_mapping(given, what).items()


def _link_drive(model: Model, name: object, poses: Any) -> Drive:
    link = model.link(name).name
    key, what = GoalKey("target", "link", link), f"the poses of link {link!r}"
    if link == model.header.ground and key not in model.goals:
        raise RuleError(f"link {link!r} is the ground, so it cannot be driven")
    if isinstance(poses, list | tuple):
        poses = [pose.matrix if isinstance(pose, Pose) else pose for pose in poses]
    array = as_array(poses, what)
    if array.shape[1:] == (3,):
        return _drive(model, key, dict(enumerate(array.T)))
    if array.shape[1:] != (4, 4):
        raise InputError(f"{what} must have the shape (n, 4, 4) or (n, 3), not {array.shape}")
    goal = model.goals.get(key) or Goal(*key, sub_priorities=(0,) * 6)
    return Drive(goal, coordinates_from_matrices(array, what))


def _joint_drive(model: Model, kind: str, name: object, positions: Any) -> Drive:
    joint = model.joint(name)
    key = GoalKey(kind, "joint", joint.name)
    if kind == "lock" and key not in model.goals:
        raise RuleError(f"joint {joint.name!r} has no lock to drive. Call lock_joint first")
    return _drive(model, key, _columns(joint, positions))


def _columns(joint: Joint, positions: Any) -> dict[int, Floats]:
    what = f"the positions of joint {joint.name!r}"
    if isinstance(positions, Mapping):
        columns = {coordinate_index(joint, k): as_array(v, what) for k, v in positions.items()}
        if len({column.shape for column in columns.values()}) != 1:
            raise InputError(f"{what} must be one or more lists of equal length")
    else:
        free, array = free_coordinates(joint), as_array(positions, what)
        if joint.quaternion and array.ndim == 2:
            array = np.array([list(from_position(joint, row).values()) for row in array])
        if array.ndim == 1:
            array = array[:, None]
        if array.shape[1:] != (len(free),):
            shape = "(n,)" if len(free) == 1 else f"(n, {len(free)})"
            raise InputError(f"{what} must have the shape {shape}, not {np.shape(positions)}")
        columns = dict(zip(free, array.T, strict=True))
    if any(column.ndim != 1 for column in columns.values()):
        raise InputError(f"{what} must be one number a step for each coordinate")
    return columns


def _drive(model: Model, key: GoalKey, columns: Mapping[int, Floats]) -> Drive:
    """Drive some coordinates. Others that the model's own goal has keep their values."""
    goal = model.goals.get(key) or Goal(*key, sub_priorities=(UNUSED,) * 6)
    ranks = [max(p, 0) if k in columns else p for k, p in enumerate(goal.sub_priorities)]
    values = np.tile(model.read(key), (len(next(iter(columns.values()))), 1))
    for index, column in columns.items():
        values[:, index] = column
    return Drive(goal._replace(sub_priorities=tuple(ranks)), values)
