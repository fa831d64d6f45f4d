"""Pointing and gaze, and the goals that only keep a robot comfortable."""

from collections.abc import Sequence
from math import isfinite

from linkwright.checks import as_choice, as_list, as_numbers
from linkwright.errors import InputError, RuleError
from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX, RY, X, Y, Z
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.contacts import as_unit
from linkwright.linkage.edits.goals import drop_goal, put_goal, put_joint_goal, ranks, real_joints
from linkwright.linkage.edits.joints import as_sub_priority
from linkwright.linkage.elements import ZEROS, Goal, GoalKey, Joint
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import Numbers


@edit
def set_aim(
    model: Model,
    link: str,
    point: Numbers | None = None,
    *,
    direction: Numbers | None = None,
    axis: Numbers = (0.0, 0.0, 1.0),
    sub_priority: int = 0,
    relative_to: str | None = None,
) -> None:
    """Turn an axis of a link to a point or a direction. Its spin about that axis stays free.

    Args:
        link: The link's name.
        point: What it gazes at from its origin, in the world, in metres.
        direction: In place of `point`: where it points, in the world.
        axis: The line of sight, in the link's frame.
        sub_priority: Its rank among the targets, where 0 is first.
        relative_to: A link whose frame takes the place of the world's.
    """
    name = model.link(link).name
    reference = None if relative_to is None else model.link(relative_to).name
    if name == (reference or model.header.ground):
        raise RuleError(f"link {name!r} cannot have an aim in its own frame")
    if (point is None) == (direction is None):
        raise InputError(f"give either a point or a direction for link {name!r}")
    # The value is a pose, as that of every link's goal is: its origin counts, or else its z axis.
    used: Sequence[int] = (X, Y, Z)
    if point is None:
        turn = rotation.log(rotation.aligning(Z, as_unit(direction, "direction")))
        used, value = (RX, RY), [0.0, 0.0, 0.0, *turn]
    else:
        value = [*as_numbers(point, 3, "point"), 0.0, 0.0, 0.0]
    levels = ranks(used, as_sub_priority(sub_priority))
    sight = as_unit(axis, "axis")
    put_goal(model, Goal("aim", "link", name, levels, relative_to=reference, axis=sight), value)


@edit
def clear_aim(model: Model, link: str) -> None:
    """Remove a link's aim."""
    drop_goal(model, GoalKey("aim", "link", model.link(link).name))


@edit
def prefer_manipulability(
    model: Model, link: str, *, coordinates: Sequence[str] | None = None
) -> None:
    """Keep a link's chain of joints away from singular poses, with the freedom that is left.

    It ranks below every posture. `clear_preferences` removes it.

    Args:
        link: The link's name.
        coordinates: Those of x, y, z, rx, ry and rz in which it should move easily. By default,
            the first three.
    """
    name = model.link(link).name
    if name == model.header.ground:
        raise RuleError(f"link {name!r} is the ground, which does not move")
    names = COORDINATES[:RX] if coordinates is None else as_list(coordinates, "coordinates")
    used = [COORDINATES.index(as_choice(each, "coordinate", COORDINATES)) for each in names]
    put_goal(model, Goal("manipulability", "link", name, ranks(used)), ZEROS)


@edit
def prefer_midrange(model: Model, joints: Sequence[str] | None = None) -> None:
    """Keep joints away from their limits, with the freedom that is left.

    It ranks below every posture. `clear_preferences` removes it.

    Args:
        joints: By default, every real joint that has both limits.
    """
    if joints is None:
        names = [joint.name for joint in real_joints(model) if _bounded(joint)]
    else:
        names = as_list(joints, "joints")
    if not names:
        raise RuleError("no joint has both limits, so none has a middle")
    for joint in [closures.awakened(model, name) for name in names]:
        if not (used := _bounded(joint)):
            raise RuleError(f"joint {joint.name!r} lacks a limit, so it has no middle")
        put_joint_goal(model, "midrange", joint, dict.fromkeys(used, 0.0), 0)


@edit
def clear_preferences(model: Model) -> None:
    """Remove what `prefer_manipulability` and `prefer_midrange` asked for."""
    for goal in list(model.goals.values()):
        if goal.kind in ("manipulability", "midrange"):
            model.drop(goal)


def _bounded(joint: Joint) -> list[int]:
    return [k for k in CATALOG[joint.type].free if isfinite(joint.upper[k] - joint.lower[k])]
