"""Locks, targets and postures."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from linkwright.checks import as_choice, as_list, as_mapping, as_numbers
from linkwright.errors import InputError, RuleError
from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.joints import as_sub_priority
from linkwright.linkage.elements import UNUSED, ZEROS, Goal, GoalKey, Joint, Six
from linkwright.linkage.model import Model
from linkwright.linkage.positions import (
    PositionLike,
    coordinate_index,
    free_coordinates,
    from_position,
    merged,
)
from linkwright.spatial.pose import Numbers, Pose, PoseLike, as_pose, to_coordinates

SubPriority: TypeAlias = int | Mapping[str, int]

_WHOLE_POSE, _POSITION = (0, 1, 2, 3, 4, 5), (0, 1, 2)


@edit
def set_joint_target(
    model: Model, joint: str, position: PositionLike, *, sub_priority: SubPriority = 0
) -> None:
    """Ask the solver to bring a joint to a position, in metres or radians.

    Args:
        joint: The joint's name.
        position: As `positions()` gives it, or values by coordinate name for only some.
        sub_priority: Its rank among the targets, where 0 is first; or ranks by coordinate name.
    """
    found = closures.awakened(model, joint)
    put_joint_goal(model, "target", found, from_position(found, position), sub_priority)


@edit
def set_link_target(
    model: Model,
    link: str,
    pose: PoseLike | Numbers,
    *,
    coordinates: Sequence[str] | None = None,
    sub_priority: SubPriority = 0,
    relative_to: str | None = None,
) -> None:
    """Ask the solver to bring a link to a pose.

    Args:
        link: The link's name.
        pose: In the world. Three numbers, or a mapping of `xyz` alone, leave the rotation free.
        coordinates: Those of x, y, z, rx, ry and rz that count; the rest are free. They are
            along and about the world's axes.
        sub_priority: Its rank among the targets, where 0 is first; or ranks by coordinate name.
        relative_to: A link whose frame takes the place of the world's.
    """
    _put_link_goal(model, "target", link, pose, coordinates, sub_priority, relative_to)


@edit
def clear_joint_target(model: Model, joint: str) -> None:
    """Remove a joint's target."""
    drop_goal(model, GoalKey("target", "joint", model.joint(joint).name))


@edit
def clear_link_target(model: Model, link: str) -> None:
    """Remove a link's target."""
    drop_goal(model, GoalKey("target", "link", model.link(link).name))


@edit
def lock_joint(
    model: Model,
    joint: str,
    position: PositionLike | None = None,
    *,
    coordinates: Sequence[str] | None = None,
    sub_priority: SubPriority = 0,
) -> None:
    """Hold a joint, against springs, gravity and targets.

    Args:
        joint: The joint's name.
        position: Where the next `solve` brings it. By default, where it is.
        coordinates: The names of those to hold. By default, all.
        sub_priority: A closure's rank among the locks. A tree joint's lock never gives way.
    """
    found = closures.awakened(model, joint)
    given = position_or_present(model, found, position)
    if coordinates is not None:
        chosen = [coordinate_index(found, name) for name in as_list(coordinates, "coordinates")]
        given = {index: value for index, value in given.items() if index in chosen}
    put_joint_goal(model, "lock", found, given, sub_priority)


@edit
def lock_link(
    model: Model,
    link: str,
    pose: PoseLike | Numbers | None = None,
    *,
    coordinates: Sequence[str] | None = None,
    sub_priority: SubPriority = 0,
    relative_to: str | None = None,
) -> None:
    """Hold a link at its present pose, or at `pose`. The arguments are those of a target."""
    _put_link_goal(model, "lock", link, pose, coordinates, sub_priority, relative_to)


@edit
def unlock_joint(model: Model, joint: str) -> None:
    """Remove a joint's lock."""
    drop_goal(model, GoalKey("lock", "joint", model.joint(joint).name))


@edit
def unlock_link(model: Model, link: str) -> None:
    """Remove a link's lock."""
    drop_goal(model, GoalKey("lock", "link", model.link(link).name))


@edit
def set_posture(
    model: Model,
    positions: Mapping[str, PositionLike] | None = None,
    *,
    sub_priority: int = 0,
) -> None:
    """Give joints the positions that they stay near, with whatever freedom the targets leave.

    By default every real joint gets its present position.
    """
    sub_priority = as_sub_priority(sub_priority)
    wanted: Mapping[str, PositionLike | None]
    if positions is None:
        wanted = dict.fromkeys(joint.name for joint in real_joints(model))
    else:
        wanted = as_mapping(positions, "positions")
    for name, position in wanted.items():
        joint = closures.awakened(model, name)
        given = position_or_present(model, joint, position)
        put_joint_goal(model, "posture", joint, given, sub_priority)


@edit
def set_link_posture(
    model: Model,
    link: str,
    pose: PoseLike | Numbers | None = None,
    *,
    coordinates: Sequence[str] | None = None,
    sub_priority: SubPriority = 0,
    relative_to: str | None = None,
) -> None:
    """Give a link the pose that it stays near: by default, its present one."""
    _put_link_goal(model, "posture", link, pose, coordinates, sub_priority, relative_to)


@edit
def clear_posture(
    model: Model, joints: Sequence[str] | None = None, links: Sequence[str] | None = None
) -> None:
    """Remove the postures of these joints and links. With neither, remove every posture."""
    if joints is None and links is None:
        for goal in [goal for goal in model.goals.values() if goal.kind == "posture"]:
            model.drop(goal)
    for name in () if joints is None else as_list(joints, "joints"):
        drop_goal(model, GoalKey("posture", "joint", model.joint(name).name))
    for name in () if links is None else as_list(links, "links"):
        drop_goal(model, GoalKey("posture", "link", model.link(name).name))


def real_joints(model: Model) -> list[Joint]:
    """List the real joints that can move. In a model that has none, every joint counts as real."""
    movable = [joint for joint in model.joints.values() if CATALOG[joint.type].free]
    return [joint for joint in movable if not joint.virtual] or [
        joint for joint in movable if not closures.is_idle(model, joint)
    ]


def position_or_present(model: Model, joint: Joint, position: Any) -> dict[int, float]:
    """Return the coordinates that `position` sets, or for None all those that the joint has."""
    if position is not None:
        return from_position(joint, position)
    present = model.read(("joint", joint.name))
    return {index: present[index] for index in free_coordinates(joint)}


def put_joint_goal(
    model: Model,
    kind: str,
    joint: Joint,
    given: Mapping[int, float],
    sub_priority: Any,
    stiffness: Six = ZEROS,
) -> None:
    """Set a joint's goal on the `given` coordinates, in place of any of that kind."""
    goal = Goal(kind, "joint", joint.name, ranks(given, sub_priority), stiffness=stiffness)
    put_goal(model, goal, merged(ZEROS, given))


def drop_goal(model: Model, key: GoalKey) -> None:
    """Remove a goal that must be there."""
    if key not in model.goals:
        raise RuleError(f"{key.element} {key.name!r} has no {key.kind}")
    model.drop(model.goals[key])


def ranks(used: Collection[int], sub_priority: Any = 0) -> tuple[int, ...]:
    """Return the sub-priority of each of the six coordinates, of which some are `used`."""
    if used is _WHOLE_POSE and type(sub_priority) is int and sub_priority == 0:
        return (0, 0, 0, 0, 0, 0)
    if not used:
        raise InputError("a goal needs at least one coordinate")
    if isinstance(sub_priority, Mapping):
        as_mapping(sub_priority, "sub_priority", [COORDINATES[index] for index in used])
        each = [as_sub_priority(sub_priority.get(name, 0)) for name in COORDINATES]
    else:
        each = [as_sub_priority(sub_priority)] * 6
    return tuple([each[index] if index in used else UNUSED for index in range(6)])


def _put_link_goal(
    model: Model,
    kind: str,
    link: object,
    pose: Any,
    coordinates: Any,
    sub_priority: Any,
    relative_to: object,
) -> None:
    name = model.link(link).name
    reference = None if relative_to is None else model.link(relative_to).name
    if name == reference or (reference is None and name == model.header.ground):
        raise RuleError(f"link {name!r} cannot have a {kind} in its own frame")
    used: Collection[int] = _WHOLE_POSE
    if type(pose) is not Pose:
        if pose is None and kind != "target":
            pose = model.pose(name)
            pose = pose if reference is None else model.pose(reference).inverse() @ pose
        else:
            pose, used = _pose_or_position(pose, f"the {kind} of link {name!r}")
    if coordinates is not None:
        names = as_list(coordinates, "coordinates")
        used = [COORDINATES.index(as_choice(each, "coordinate", COORDINATES)) for each in names]
    goal = Goal(kind, "link", name, ranks(used, sub_priority), relative_to=reference)
    put_goal(model, goal, to_coordinates(pose))


def _pose_or_position(value: Any, what: str) -> tuple[Pose, Collection[int]]:
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = value.tolist()
    if isinstance(value, list | tuple) and len(value) == 3:
        return Pose(as_numbers(value, 3, what)), _POSITION
    is_position = isinstance(value, Mapping) and list(value) == ["xyz"]
    return as_pose(value, what), _POSITION if is_position else _WHOLE_POSE


def put_goal(model: Model, goal: Goal, value: Sequence[float]) -> None:
    """Set a goal and its value. If only the value is new, the structure stays as it is."""
    key = goal.key
    old = model.goals.get(key)
    if old is None:
        model.put(goal._replace(order=model.next_order()))
    elif old.sub_priorities != goal.sub_priorities or old[5:] != goal[5:]:  # All but `order`.
        model.put(goal._replace(order=old.order))
    model.write(key, value)
