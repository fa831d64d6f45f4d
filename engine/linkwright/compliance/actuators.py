"""The motors behind a point, and the cost of moving them."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from linkwright.checks import Floats
from linkwright.compliance.space import FULL_SETTING, Space

_GAUSS_PLACES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class Actuators(NamedTuple):
    """Each joint is a position motor behind a spring, and an adjustable spring has a second motor.

    The position motor stands off by the sag: `φ_p = θ + c g(θ)`, with g the holding effort. The
    stiffness motor sets `c = least * exp(ξ φ_c)`. A path costs `∫ ½ |d(coordinates)/dt|² dt`.

    Attributes:
        travel: That of a stiffness motor over its spring's range, in radians.
        weights: What each joint's position is multiplied by in the cost.
        is_raw: The cost counts the joints' positions and compliances, in place of the motors.
    """

    space: Space
    travel: float
    weights: Floats
    is_raw: bool

    def motors(self, points: Floats) -> Floats:
        """Return the position motors, then the stiffness motors."""
        space = self.space
        motors = points[:, :-1].copy()
        motors[:, space.count :] *= self.travel / FULL_SETTING
        if space.chain.gravity.any():
            motors[:, : space.count] += space.compliances(points) * space.holding(points)[0]
        return motors

    def coordinates(self, points: Floats) -> Floats:
        """Return what the cost measures, shape (points, width - 1)."""
        space = self.space
        if self.is_raw:
            compliances = space.compliances(points)[:, space.adjustable]
            coordinates = np.hstack([points[:, : space.count], compliances])
        else:
            coordinates = self.motors(points)
        coordinates[:, : space.count] *= self.weights
        return coordinates

    def rates(self, points: Floats) -> Floats:
        """Return H, the Jacobian of `coordinates`. The cost's weight on a point's rates is HᵀH."""
        space, count = self.space, self.space.count
        settings = np.arange(count, space.width - 1)
        H = np.tile(np.eye(space.width - 1), (len(points), 1, 1))
        H[:, settings, settings] = self.travel / FULL_SETTING
        if self.is_raw or space.chain.gravity.any():
            compliances = space.compliances(points)
            slopes = compliances[:, space.adjustable] * space.growth
            if self.is_raw:
                H[:, settings, settings] = slopes
            else:
                efforts, effort_rates = space.holding(points)
                H[:, :count, :count] += compliances[:, :, None] * effort_rates
                H[:, space.adjustable, settings] = slopes * efforts[:, space.adjustable]
        H[:, :count] *= self.weights[:, None]
        return H

    def wrapped(self, differences: Floats) -> Floats:
        """Take whole turns out of differences of `coordinates`."""
        scales = np.ones(differences.shape[-1])
        scales[: self.space.count] = self.weights
        return self.space.wrapped(differences / scales) * scales

    def cost(self, path: Floats) -> float:
        """Return the cost of the cubic spline through the points of a path."""
        times = path[:, -1]
        spline = CubicSpline(times, self.coordinates(self.space.unwrapped(path)))
        halves = np.diff(times)[:, None] / 2
        speeds = spline(times[:-1, None] + halves * (1 + _GAUSS_PLACES), 1)
        return float(0.5 * ((speeds**2).sum(axis=2) * halves * _GAUSS_WEIGHTS).sum())
