"""The joints between the ground and a link, as screws at the present pose. It needs no numba."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import Floats, as_choice, as_list, as_mapping, as_numbers
from linkwright.errors import InputError, RuleError
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.closures import is_idle
from linkwright.linkage.elements import UNUSED, GoalKey, Joint
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of

MOST_JOINTS = 64
_SCREWS = ("revolute", "prismatic", "helical")

Ranges = Mapping[str, tuple[float, float]]


class Chain(NamedTuple):
    """Each array has a row for each joint, from the ground outwards. Vectors are in the world.

    Attributes:
        positions: The present ones, at which the rest is given.
        directions, points: Each joint's axis, and a point on it.
        turns, slides: The radians and metres that it moves for each unit of position.
        masses, centres: Of all that moves with a joint and with no later one.
        least, most: Its range of compliance. They are equal for a fixed spring, and 0 for none.
        present: The compliance of the spring that it has now, or NaN.
        tool: The pose of the tool's frame, shape (4, 4).
    """

    names: list[str]
    positions: Floats
    lower: Floats
    upper: Floats
    directions: Floats
    points: Floats
    turns: Floats
    slides: Floats
    masses: Floats
    centres: Floats
    least: Floats
    most: Floats
    present: Floats
    tool: Floats
    gravity: Floats


def as_axes(value: Any) -> tuple[int, ...]:
    """Return the indices of some of x, y, z, rx, ry and rz, which must be in that order."""
    names = [as_choice(name, "axis", COORDINATES) for name in as_list(value, "axes")]
    axes = tuple(map(COORDINATES.index, names))
    if not axes or list(axes) != sorted(set(axes)):
        raise InputError(f"axes must be some of {', '.join(COORDINATES)}, once each and in order")
    return axes


def as_ranges(value: Any) -> Ranges:
    """Return each joint's least and most compliance."""
    ranges = {}
    for joint, given in as_mapping(value, "ranges").items():
        least, most = as_numbers(given, 2, f"the range of joint {joint!r}")
        if not 1e-12 <= least < most:
            raise InputError(
                f"the range of joint {joint!r} must be its least compliance, of 1e-12 or more, and "
                f"then a greater one, not {least:g} and {most:g}. For a fixed spring use set_spring"
            )
        ranges[joint] = (least, most)
    return ranges


def chain_of(model: Model, link: str, point: tuple[float, ...], ranges: Ranges) -> Chain:
    """Describe the joints that move a point of a link. A floating base is taken to be held.

    Raises:
        RuleError: They are not a serial chain of hinges, slides and screws.
    """
    joints = _joints_above(model, model.link(link).name)
    names = [joint.name for joint in joints]
    for name in ranges:
        if model.joint(name).name not in names:
            raise RuleError(f"joint {name!r} has a range, but is locked or does not move {link!r}")
    _require_serial(model, joints)
    free = [CATALOG[joint.type].free[0] for joint in joints]
    frames = np.array([(model.pose(j.parent) @ j.parent_offset).matrix for j in joints])
    turns = np.array([float(index >= RX) for index in free])
    present = np.array([_spring(model, *each) for each in zip(joints, free, strict=True)])
    fixed = np.nan_to_num(present)
    bounds = np.array([ranges.get(name, (c, c)) for name, c in zip(names, fixed, strict=True)])
    tool = model.pose(link).matrix.copy()
    tool[:3, 3] = model.pose(link).apply(point)
    return Chain(
        names,
        np.array([model.read(("joint", name))[k] for name, k in zip(names, free, strict=True)]),
        np.array([joint.lower[k] for joint, k in zip(joints, free, strict=True)]),
        np.array([joint.upper[k] for joint, k in zip(joints, free, strict=True)]),
        frames[:, :3, 2] * [[-1.0 if joint.inverted else 1.0] for joint in joints],
        frames[:, :3, 3],
        turns,
        np.where(turns, [joint.pitch for joint in joints], 1.0),
        *_lumped(model, joints),
        bounds[:, 0],
        bounds[:, 1],
        present,
        tool,
        np.array(model.header.gravity),
    )


def is_locked(model: Model, joint: Joint, coordinate: int) -> bool:
    """Tell whether a lock holds one of a joint's six coordinates."""
    lock = model.goals.get(GoalKey("lock", "joint", joint.name))
    return lock is not None and lock.sub_priorities[coordinate] != UNUSED


def _joints_above(model: Model, link: str) -> list[Joint]:
    names = [model.links[above].joint for above in model.ancestry(link)]
    joints = [model.joints[name] for name in reversed(names) if name]
    joints = [j for j in joints if not all(is_locked(model, j, k) for k in CATALOG[j.type].free)]
    if not 1 <= len(joints) <= MOST_JOINTS:
        raise RuleError(
            f"{len(joints):,} joints move link {link!r}, and a chain has 1 to {MOST_JOINTS}"
        )
    real = {joint.name for _, joint, _ in columns_of(model)}
    for joint in joints:
        if joint.type not in _SCREWS or joint.name not in real or joint.passive:
            kind = joint.type if joint.type not in _SCREWS else "passive or virtual"
            raise RuleError(
                f"joint {joint.name!r} is {kind}, and each joint of a chain must be a hinge, a "
                "slide or a screw with a motor. Lock it to leave it out"
            )
    return joints


def _require_serial(model: Model, joints: list[Joint]) -> None:
    carried = {joint.child: joint.name for joint in joints}
    for other in model.joints.values():
        if not (model.is_tree(other) or is_idle(model, other)):
            loop = set(model.ancestry(other.parent)) ^ set(model.ancestry(other.child))
            if loop & carried.keys():
                raise RuleError(
                    f"this needs a serial chain, and joint {other.name!r} closes a loop"
                )
    for coupling in model.couplings.values():
        if {coupling.joint, *dict(coupling.leaders)} & set(carried.values()):
            raise RuleError(f"this needs a serial chain, and joint {coupling.joint!r} is coupled")


def _spring(model: Model, joint: Joint, coordinate: int) -> float:
    spring = model.goals.get(GoalKey("spring", "joint", joint.name))
    return 1 / spring.stiffness[coordinate] if spring and spring.stiffness[coordinate] else np.nan


def _lumped(model: Model, joints: list[Joint]) -> tuple[Floats, Floats]:
    """Give each link's mass to the last joint that moves it. Side branches stay as they are."""
    carriers = {joint.child: index for index, joint in enumerate(joints)}
    masses, moments = np.zeros(len(joints)), np.zeros((len(joints), 3))
    for link in model.links.values():
        above = (carriers[name] for name in model.ancestry(link.name) if name in carriers)
        if link.inertial and (index := next(above, None)) is not None:
            masses[index] += link.inertial.mass
            centre = model.pose(link.name).apply(link.inertial.centre)
            moments[index] += link.inertial.mass * np.array(centre)
    return masses, moments / np.where(masses > 0, masses, inf)[:, None]
