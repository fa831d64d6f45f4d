"""Positions and limits as users give them, and as the model keeps them: six coordinates."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, TypeAlias

from linkwright.checks import Floats, as_choice, as_list, as_number, as_numbers
from linkwright.errors import InputError, RuleError
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.elements import NO_LOWER, NO_UPPER, Joint, Six
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose

Position: TypeAlias = float | tuple[float, ...]
PositionLike: TypeAlias = float | Sequence[float] | Floats | Mapping[str, float]
Bounds: TypeAlias = Sequence[float | None]
LimitsLike: TypeAlias = Bounds | Sequence[Bounds | None] | Mapping[str, Bounds | None]


def to_position(joint: Joint, coordinates: Sequence[float]) -> Position:
    """Return a float for a joint with one coordinate, and otherwise a tuple."""
    free = CATALOG[joint.type].free
    if len(free) == 1:
        return coordinates[free[0]]
    if joint.quaternion:
        x, y, z, w = rotation.exp(coordinates[RX:])
        return (*(coordinates[index] for index in free if index < RX), w, x, y, z)
    return tuple(coordinates[index] for index in free)


def from_position(joint: Joint, position: Any) -> dict[int, float]:
    """Return the coordinates that a user's position sets, by their index."""
    free = free_coordinates(joint)
    if len(free) == 1 and type(position) is float and abs(position) < 1e9:
        return {free[0]: position}
    what = f"the position of joint {joint.name!r}"
    if isinstance(position, Mapping):
        if not position:
            raise InputError(f"{what} names no coordinate")
        return {coordinate_index(joint, k): as_number(v, what) for k, v in position.items()}
    if len(free) == 1 and not isinstance(position, list | tuple) and not _is_row(position):
        return {free[0]: as_number(position, what)}
    if joint.quaternion:
        *slides, w, x, y, z = as_numbers(position, len(free) + 1, what)
        position = (*slides, *rotation.log(Pose(quat=(x, y, z, w)).quat))
    return dict(zip(free, as_numbers(position, len(free), what), strict=True))


def _is_row(value: Any) -> bool:
    return getattr(value, "ndim", 0) > 0


def merged(coordinates: Sequence[float], given: Mapping[int, float]) -> Six:
    """Replace some of six coordinates."""
    return tuple([given.get(index, value) for index, value in enumerate(coordinates)])


def free_coordinates(joint: Joint) -> tuple[int, ...]:
    """Return the indices of the coordinates of a joint that must be able to move."""
    free = CATALOG[joint.type].free
    if not free:
        raise RuleError(f"joint {joint.name!r} is fixed, so it has no position")
    return free


def coordinate_index(joint: Joint, name: object) -> int:
    """Find one of a joint's free coordinates by its name."""
    kind = f"coordinate of the {joint.type} joint {joint.name!r} named"
    return COORDINATES.index(as_choice(name, kind, joint.coordinates))


def from_limits(joint: Joint, limits: Any) -> tuple[Six, Six]:
    """Return the lower and upper bounds of all six coordinates. None or ±inf is no bound."""
    if limits is None:
        return NO_LOWER, NO_UPPER
    what = f"the limits of joint {joint.name!r}"
    free = free_coordinates(joint)
    if isinstance(limits, Mapping):
        pairs = {coordinate_index(joint, name): pair for name, pair in limits.items()}
    else:
        items = as_list(limits, what)
        if len(free) == 1 and len(items) != 1:
            items = [items]
        if len(items) != len(free):
            names = ", ".join(joint.coordinates)
            raise InputError(f"{what} need a (lower, upper) pair for each of {names}")
        pairs = dict(zip(free, items, strict=True))
    lower, upper = list(NO_LOWER), list(NO_UPPER)
    for index, pair in pairs.items():
        if pair is not None:
            lower[index], upper[index] = _bounds(pair, what)
    return tuple(lower), tuple(upper)


def _bounds(pair: Any, what: str) -> tuple[float, float]:
    items = as_list(pair, f"each pair in {what}")
    if len(items) != 2:
        raise InputError(f"{what} must be (lower, upper), not {len(items)} numbers")
    lower, upper = (
        open_end
        if bound is None or (isinstance(bound, float) and bound == open_end)
        else as_number(bound, what)
        for bound, open_end in zip(items, (-inf, inf), strict=True)
    )
    if lower > upper:
        raise InputError(f"{what} are in the wrong order: {lower:g} is above {upper:g}")
    return lower, upper
