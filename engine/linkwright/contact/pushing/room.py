"""The free space of a plane, between walls and obstacles."""

from collections.abc import Mapping, Sequence
from math import ceil, pi, sin
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats, as_list, as_mapping, as_positive
from linkwright.contact.pushing.sides import Round, Side, Straight, crossings, turned_left
from linkwright.errors import InputError
from linkwright.spatial.pose import Numbers
from linkwright.wholebody.arguments import as_vector

Curve: TypeAlias = Sequence[Numbers] | Mapping[str, Any]

MOST_SIDES = 500
MOST_POINTS = 1000

_NO_PULL = np.zeros(2)
# Rays that count a curve's crossings. They vote, as one may pass through a corner.
_PROBES = np.array([(np.cos(angle), np.sin(angle)) for angle in (0.7321, 2.9137, 4.4143)])


class Room:
    """Walls round some obstacles, in metres. Obstacles may overlap each other and the walls.

    Each closed curve is `{"centre": (x, y), "radius": r}`, or a list of corners in either order. A
    corner is `(x, y)`; or `(x, y, sweep)` if the side from it to the next is an arc that turns
    through `sweep` radians anticlockwise.
    """

    def __init__(self, walls: Curve, obstacles: Sequence[Curve] = ()) -> None:
        given = as_list(obstacles, "obstacles")
        if len(given) >= MOST_SIDES:
            raise InputError(f"a room has at most {MOST_SIDES} sides, and {len(given):,} obstacles")
        self._curves = [sides_of(walls, "the walls", is_solid=False)]
        for number, curve in enumerate(given, 1):
            self._curves.append(sides_of(curve, f"obstacle {number}", is_solid=True))
        self._sides = [side for curve in self._curves for side in curve]
        if len(self._sides) > MOST_SIDES:
            raise InputError(f"a room has at most {MOST_SIDES} sides, not {len(self._sides):,}")
        self._size = sum(side.length for side in self._curves[0]) / 4

    def _outlines(self) -> list[Floats]:
        """Return each curve as a fine polygon, the walls first."""
        return [
            np.vstack([s.at(np.linspace(0, 1, 60 if type(s) is Round else 2))[0] for s in curve])
            for curve in self._curves
        ]

    def _is_free(self, points: Floats) -> NDArray[np.bool_]:
        walls, *obstacles = (_is_inside(curve, points) for curve in self._curves)
        return np.asarray(walls & ~np.any(obstacles, axis=0))

    def _spread(self, spacing: float) -> tuple[Floats, Floats]:
        """Return points at most `spacing` apart on all that faces free space, and their normals."""
        counts = [ceil(min(side.length / spacing, 1e15) - 1e-9) or 1 for side in self._sides]
        if sum(counts) > MOST_POINTS:
            raise InputError(
                f"a spacing of {spacing:g} m gives {sum(counts):,} points, "
                f"and a map has at most {MOST_POINTS:,}"
            )
        spread = [s.at((np.arange(n) + 0.5) / n) for s, n in zip(self._sides, counts, strict=True)]
        points, normals = (np.vstack(part) for part in zip(*spread, strict=True))
        is_open = self._is_free(points + 1e-7 * self._size * normals)
        if not is_open.any():
            raise InputError("the obstacles fill the room")
        return points[is_open], normals[is_open]

    def _nearest(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the point of a surface that is nearest to one, and the normal there."""
        found = [side.at(side.share_of(point[None]).clip(1e-9, 1 - 1e-9)) for side in self._sides]
        points, normals = (np.vstack(part) for part in zip(*found, strict=True))
        is_open = self._is_free(points + 1e-7 * self._size * normals)
        best = np.where(is_open, np.linalg.norm(points - point, axis=1), np.inf).argmin()
        return points[best], normals[best]

    def _first_hits(self, origins: Floats, velocities: Floats, pull: Floats) -> Floats:
        """Return when each flight first meets a surface, other than the one it starts on."""
        first = np.full(len(origins), np.inf)
        soonest = 1e-8 * self._size / np.linalg.norm(velocities, axis=1, keepdims=True)
        for side in self._sides:
            times = crossings(side, origins, velocities, pull)
            first = np.minimum(first, np.where(times > soonest, times, np.inf).min(axis=1))
        return first


def sides_of(curve: Any, what: str, is_solid: bool) -> list[Side]:
    """Check a closed curve, and return its sides with free space on their left."""
    if isinstance(curve, Mapping):
        if len(disc := as_mapping(curve, what, ("centre", "radius"))) < 2:
            raise InputError(f"a circle needs a centre and a radius, and {what} lacks one")
        centre = as_vector(disc["centre"], f"the centre of {what}", 2)
        radius = as_positive(disc["radius"], f"the radius of {what}")
        return [Round(centre, radius, 0.0, -2 * pi if is_solid else 2 * pi)]
    given = as_list(curve, what)
    if not 2 <= len(given) <= MOST_SIDES:
        raise InputError(f"{what} must have 2 to {MOST_SIDES} corners, not {len(given):,}")
    corners = [as_vector(corner, f"a corner of {what}", 2, 3) for corner in given]
    spans = [
        (here[:2], there[:2], float(here[2:].sum()))
        for here, there in zip(corners, [*corners[1:], corners[0]], strict=True)
        if (here[:2] != there[:2]).any()  # People often give the first corner again at the end.
    ]
    if any(abs(sweep) >= 2 * pi for _, _, sweep in spans):
        raise InputError(f"an arc of {what} must sweep less than 2π radians")
    area = sum(_swept_area(*span) for span in spans)
    if abs(area) <= 1e-12 * sum(np.hypot(*(end - start)) for start, end, _ in spans) ** 2:
        raise InputError(f"there is no area within {what}")
    if (area > 0) == is_solid:
        spans = [(end, start, -sweep) for start, end, sweep in reversed(spans)]
    sides = [Round.between(*s) if abs(s[2]) > 1e-6 else Straight(*s[:2]) for s in spans]
    for side in sides:
        points, normals = side.at(np.array([1e-3, 0.5, 1 - 1e-3]))
        if (_is_inside(sides, points + 1e-8 * side.length * normals) == is_solid).any():
            x, y = points[1]
            raise InputError(f"the sides of {what} cross, so the one at ({x:g}, {y:g}) faces in")
    return sides


def _swept_area(start: Floats, end: Floats, sweep: float) -> float:
    """Return the signed area between a side and the origin."""
    triangle = float(turned_left(start) @ end) / 2
    if abs(sweep) <= 1e-6:
        return triangle
    return triangle + Round.between(start, end, sweep).radius ** 2 * (sweep - sin(sweep)) / 2


def _is_inside(curve: Sequence[Side], points: Floats) -> NDArray[np.bool_]:
    origins, ways = np.repeat(points, 3, axis=0), np.tile(_PROBES, (len(points), 1))
    times = np.hstack([crossings(side, origins, ways, _NO_PULL) for side in curve])
    is_odd = ((times > 0) & (times < np.inf)).sum(axis=1) % 2
    return np.asarray(is_odd.reshape(-1, 3).sum(axis=1) >= 2)
