"""The path of a curve joint: a smooth curve through given points, measured by its length."""

from functools import lru_cache
from itertools import pairwise
from math import dist
from typing import Any

import numpy as np

from linkwright.checks import Floats, as_list, as_numbers
from linkwright.errors import InputError
from linkwright.spatial.rotation import ORIGIN, Vector

MOST_CURVE_POINTS = 10_000
_PIECES_PER_SPAN = 16


class Curve:
    """Cubic Hermite pieces with unit tangents, which the kernel evaluates in the same way.

    A curve that ends where it starts is closed, and repeats. An open one goes on in a straight
    line past each end.

    Attributes:
        lengths: The distance along the curve to each knot, shape (n,), in metres.
        points: The knots, shape (n, 3).
        tangents: The direction at each knot, shape (n, 3).
    """

    def __init__(self, through: tuple[Vector, ...]) -> None:
        from scipy.interpolate import CubicSpline  # Slow to import, and seldom needed.

        given = np.array(through)
        self.is_closed = through[0] == through[-1]
        chords = np.append(0.0, np.linalg.norm(np.diff(given, axis=0), axis=1).cumsum())
        spline = CubicSpline(chords, given, bc_type="periodic" if self.is_closed else "not-a-knot")
        spans = np.linspace(0, len(given) - 1, (len(given) - 1) * _PIECES_PER_SPAN + 1)
        knots = np.interp(spans, np.arange(len(given)), chords)
        nodes, weights = np.polynomial.legendre.leggauss(5)
        halves = np.diff(knots) / 2
        speeds = np.linalg.norm(spline(knots[:-1, None] + halves[:, None] * (nodes + 1), 1), axis=2)
        self.lengths: Floats = np.append(0.0, ((speeds * weights).sum(axis=1) * halves).cumsum())
        self.points: Floats = spline(knots)
        velocities = spline(knots, 1)
        norms = np.linalg.norm(velocities, axis=1, keepdims=True)
        self.tangents: Floats = velocities / np.maximum(norms, 1e-300)

    @property
    def length(self) -> float:
        """From the first point to the last, in metres."""
        return float(self.lengths[-1])

    def point_and_tangent(self, distance: float) -> tuple[Floats, Floats]:
        """Evaluate the curve `distance` metres from its start."""
        if self.is_closed:
            distance %= self.length
        inside = min(max(distance, 0.0), self.length)
        k = min(int(np.searchsorted(self.lengths, inside, "right")), len(self.lengths) - 1) - 1
        width = self.lengths[k + 1] - self.lengths[k]
        u = (inside - self.lengths[k]) / width
        slope = (self.points[k + 1] - self.points[k]) / width
        start, end = self.tangents[k], self.tangents[k + 1]
        square, cube = 3 * slope - 2 * start - end, start + end - 2 * slope
        tangent = start + u * (2 * square + 3 * u * cube)
        point = self.points[k] + width * u * (start + u * (square + u * cube))
        return point + (distance - inside) * tangent, tangent

    def nearest(self, point: Vector, near: float) -> float:
        """Return how far along the curve it comes closest to `point`; `near` breaks a tie."""
        knot = float(self.lengths[np.linalg.norm(self.points - point, axis=1).argmin()])
        if self.is_closed:
            knot += self.length * round((near - knot) / self.length)
        (local_gap, local), (best_gap, best) = (self._slide(point, s) for s in (near, knot))
        return local if local_gap <= best_gap + 1e-9 else best

    def _slide(self, point: Vector, distance: float) -> tuple[float, float]:
        for _ in range(50):
            on_curve, tangent = self.point_and_tangent(distance)
            step = float(tangent @ (point - on_curve))
            if abs(step) < 1e-13:
                break
            distance += step
        return float(np.linalg.norm(point - on_curve)), distance


@lru_cache(maxsize=256)
def curve_through(points: tuple[Vector, ...]) -> Curve:
    """Return the curve through `points`."""
    return Curve(points)


def as_curve(curve: Any, joint: str) -> tuple[Vector, ...]:
    """Check the points of a curve joint."""
    what = f"the curve of joint {joint!r}"
    given = as_list(curve, what)
    if not 2 <= len(given) <= MOST_CURVE_POINTS:
        raise InputError(f"{what} must have 2 to {MOST_CURVE_POINTS:,} points, not {len(given)}")
    points = [(x, y, z) for x, y, z in (as_numbers(p, 3, f"each point of {what}") for p in given)]
    if dist(points[0], ORIGIN) > 1e-9:
        raise InputError(f"{what} must start at (0, 0, 0), where the joint is now")
    if any(dist(a, b) < 1e-9 for a, b in pairwise(points)):
        raise InputError(f"{what} has the same point twice in a row")
    points[0] = ORIGIN
    if dist(points[0], points[-1]) < 1e-9:
        if len(points) < 4:
            raise InputError(f"{what} is closed, so it needs three different points")
        points[-1] = points[0]
    return tuple(points)
