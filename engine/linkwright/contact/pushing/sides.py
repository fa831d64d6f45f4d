"""The smooth pieces of a plane curve, and when flights cross them.

A side has free space on its left. A flight is at `origin + velocity t + pull t²/2` at time t.
"""

from math import pi, tan
from typing import NamedTuple, TypeAlias

import numpy as np

from linkwright.checks import Floats

_SLACK = 1e-9  # Of a side's length. No flight slips between two sides at their corner.


def turned_left(vectors: Floats) -> Floats:
    """Turn vectors, shape (..., 2), by a right angle."""
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


class Straight(NamedTuple):
    """A line from one corner to the next."""

    start: Floats
    end: Floats

    @property
    def length(self) -> float:
        """In metres."""
        return float(np.linalg.norm(self.end - self.start))

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the points and the normals at shares of the way along it."""
        span = self.end - self.start
        normal = turned_left(span) / self.length
        return self.start + shares[:, None] * span, np.tile(normal, (len(shares), 1))

    def share_of(self, points: Floats) -> Floats:
        """Return how far along it some points lie. Outside 0 to 1 they are past an end."""
        return np.asarray((points - self.start) @ (self.end - self.start) / self.length**2)

    def meetings(self, origins: Floats, velocities: Floats, pull: Floats) -> Floats:
        """Return when each flight is on its endless line, shape (flights, 2), or NaN."""
        across = turned_left(self.end - self.start)
        return _roots(pull @ across / 2, velocities @ across, (origins - self.start) @ across)


class Round(NamedTuple):
    """An arc of a circle, which turns through `sweep` radians anticlockwise from `angle`."""

    centre: Floats
    radius: float
    angle: float
    sweep: float

    @staticmethod
    def between(start: Floats, end: Floats, sweep: float) -> "Round":
        """Join two corners."""
        centre = (start + end) / 2 + turned_left(end - start) / (2 * tan(sweep / 2))
        spoke = start - centre
        return Round(centre, float(np.hypot(*spoke)), float(np.arctan2(*spoke[::-1])), sweep)

    @property
    def length(self) -> float:
        """In metres."""
        return self.radius * abs(self.sweep)

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the points and the normals at shares of the way along it."""
        angles = self.angle + shares * self.sweep
        outward = np.column_stack([np.cos(angles), np.sin(angles)])
        return self.centre + self.radius * outward, -np.sign(self.sweep) * outward

    def share_of(self, points: Floats) -> Floats:
        """Return how far along it some points lie. Outside 0 to 1 they are past an end."""
        spokes = points - self.centre
        from_middle = np.arctan2(spokes[..., 1], spokes[..., 0]) - self.angle - self.sweep / 2
        return np.asarray(0.5 + ((from_middle + pi) % (2 * pi) - pi) / self.sweep)

    def meetings(self, origins: Floats, velocities: Floats, pull: Floats) -> Floats:
        """Return when each flight is on its whole circle, shape (flights, 2 or 4), or NaN."""
        offsets = origins - self.centre
        constant = (offsets**2).sum(axis=1) - self.radius**2
        linear = 2 * (offsets * velocities).sum(axis=1)
        quadratic = (velocities**2).sum(axis=1) + offsets @ pull
        if not pull.any():
            return _roots(quadratic, linear, constant)
        companions = np.tile(np.eye(4, k=-1), (len(origins), 1, 1))
        lower_terms = np.column_stack([velocities @ pull, quadratic, linear, constant])
        companions[:, 0] = -lower_terms / (pull @ pull / 4)
        roots = np.linalg.eigvals(companions)
        return np.where(abs(roots.imag) < 1e-9, roots.real, np.nan)


Side: TypeAlias = Straight | Round


def crossings(side: Side, origins: Floats, velocities: Floats, pull: Floats) -> Floats:
    """Return the times at which each flight crosses a side, shape (flights, k), or infinity."""
    times = side.meetings(origins, velocities, pull)[..., None]
    with np.errstate(invalid="ignore", over="ignore"):
        shares = side.share_of(origins[:, None] + velocities[:, None] * times + pull * times**2 / 2)
    return np.where(abs(shares - 0.5) <= 0.5 + _SLACK, times[..., 0], np.inf)


def _roots(a: Floats | float, b: Floats, c: Floats) -> Floats:
    """Solve a t² + b t + c = 0 in the form that also holds where a is zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        q = -(b + np.copysign(np.sqrt(b**2 - 4 * a * c), b)) / 2
        roots = np.column_stack([q / a, c / q])
    return np.where(np.isfinite(roots), roots, np.nan)
