"""The locally cheapest path whose samples each slide on a self-motion of their own.

Each sample has one unknown and keeps to the task by construction, so only bounds remain. Between
samples the cost is that of the chord, which makes its Hessian tridiagonal.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.linalg.lapack import dpbsv

from linkwright.checks import Floats
from linkwright.compliance.self_motion import Curve

_LONGEST_SLIDE = 0.6  # In one iteration.
_MOST_ITERATIONS = 150
_MOST_PIVOTS = 25


class Rails:
    """Curves in the order of their times.

    Args:
        curves: Two or more.
        is_periodic: The last curve is the first again, and the path ends where it starts.
    """

    def __init__(self, curves: Sequence[Curve], is_periodic: bool = False) -> None:
        self._actuators = curves[0].actuators
        self._paces = 1 / np.diff([curve.time for curve in curves])
        curves = curves[:-1] if is_periodic else curves
        self._is_periodic, count = is_periodic, len(curves)
        self._lengths = np.array([curve.length for curve in curves])
        self._is_closed = np.array([curve.is_closed for curve in curves])
        # One spline holds them all, end to end with gaps.
        self._origins = np.cumsum(self._lengths + 1) - self._lengths - 1
        places = [o + c.shares * c.length for o, c in zip(self._origins, curves, strict=True)]
        self._tops = np.array([np.nextafter(each[-1], 0) for each in places])
        values, rates = map(np.vstack, zip(*(curve.measured for curve in curves), strict=True))
        self._spline = CubicHermiteSpline(np.concatenate(places), values, rates)
        self._from = np.arange(len(self._paces))
        self._to = (self._from + 1) % count
        # Taken from both ends by turns, even a ring of samples has a band of two.
        self._order = np.column_stack([np.arange(count), np.arange(count)[::-1]]).ravel()[:count]
        self._rank = np.argsort(self._order)
        first, second = self._rank[self._from], self._rank[self._to]
        self._band_places = np.abs(first - second), np.minimum(first, second)

    def slide(self, shares: Floats, bounds: dict[int, tuple[float, float]]) -> tuple[float, Floats]:
        """Return the cost and the shares of the minimum that some shares lead to.

        Args:
            shares: One for each curve.
            bounds: Narrower ones for some samples, by index.
        """
        lower, upper = np.where(self._is_closed, [[-np.inf], [np.inf]], [[0.0], [1.0]])
        for index, (least, most) in bounds.items():
            lower[index], upper[index] = least, most
        lower, upper = lower * self._lengths, upper * self._lengths
        places = np.clip(shares[: len(lower)] * self._lengths, lower, upper)
        cost, chords = self._cost(places)
        for _ in range(_MOST_ITERATIONS):
            step, gain = self._step(places, chords, lower - places, upper - places)
            if gain < 1e-9 * cost + 1e-14:
                break
            step *= min(_LONGEST_SLIDE / np.abs(step).max(), 1.0)
            for _ in range(14):
                if (trial := self._cost(places + step))[0] < cost:
                    break
                step *= 0.4
            else:
                break
            places, (cost, chords) = np.clip(places + step, lower, upper), trial
        found = places / self._lengths
        return cost, np.append(found, found[0]) if self._is_periodic else found

    def _along(self, places: Floats) -> Floats:
        within = np.where(self._is_closed, places % self._lengths, places)
        return np.asarray(np.clip(self._origins + within, self._origins, self._tops))

    def _cost(self, places: Floats) -> tuple[float, Floats]:
        values = self._spline(self._along(places))
        chords = self._actuators.wrapped(values[self._to] - values[self._from])
        return float((chords * chords).sum(axis=1) @ self._paces) / 2, chords

    def _step(
        self, places: Floats, chords: Floats, lowest: Floats, highest: Floats
    ) -> tuple[Floats, float]:
        """Return Newton's step within the bounds, and the fall in cost that its slope promises."""
        along = self._along(places)
        tangents, bends = self._spline(along, 1), self._spline(along, 2)
        forces, paces = np.zeros_like(tangents), np.zeros(len(places))
        for ends, sign in ((self._to, 1.0), (self._from, -1.0)):
            forces[ends] += sign * self._paces[:, None] * chords
            paces[ends] += self._paces
        gradient = (forces * tangents).sum(axis=1)
        couplings = -self._paces * (tangents[self._from] * tangents[self._to]).sum(axis=1)
        plain = (tangents * tangents).sum(axis=1) * paces * (1 + 1e-9) + 1e-12
        curving = (forces * bends).sum(axis=1)
        for trust in (1.0, 0.7, 0.0):  # Away from a minimum, leave out what curves downwards.
            diagonal = plain + np.maximum(curving, trust * curving)
            step = self._bounded(diagonal, couplings, gradient, lowest, highest)
            if step is not None and gradient @ step < 0:
                return step, -float(gradient @ step)
        step = np.clip(-gradient / plain, lowest, highest)
        return step, -float(gradient @ step)

    def _bounded(
        self, diagonal: Floats, couplings: Floats, gradient: Floats, lowest: Floats, highest: Floats
    ) -> Floats | None:
        """Minimise the quadratic by an active set. None means that it is not convex."""
        step, slope = np.zeros(len(diagonal)), gradient
        is_held = np.zeros(len(step), dtype=bool)
        for pivot in range(_MOST_PIVOTS):
            alone = step - slope / diagonal
            step = np.clip(alone, lowest, highest)
            was_held, is_held = is_held, (step != alone) | (lowest == highest)
            if pivot and (was_held == is_held).all():
                break
            step[~is_held] = 0.0
            band = np.zeros((3, len(step)))
            band[0, self._rank] = diagonal
            band[self._band_places] = couplings * ~(is_held[self._from] | is_held[self._to])
            known = -(gradient + self._product(diagonal, couplings, step)) * ~is_held
            _, solved, fault = dpbsv(band, known[self._order], lower=1)
            if fault:
                return None
            step += solved[self._rank]
            slope = (gradient + self._product(diagonal, couplings, step)) * is_held
        return np.clip(step, lowest, highest)

    def _product(self, diagonal: Floats, couplings: Floats, vector: Floats) -> Floats:
        product = diagonal * vector
        product[self._from] += couplings * vector[self._to]
        product[self._to] += couplings * vector[self._from]
        return product
