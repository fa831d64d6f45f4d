"""Slow down, stop and speed up along a timed path, by warping its time.

At a steady rate r of at most 1, speeds scale by r and accelerations by r², so keeping the rate is
always within the limits. Each tick moves the rate as far towards the wanted one as the acceleration
limits allow, judged on the very setpoints that are sent.
"""

from typing import Protocol

import numpy as np

from linkwright.checks import Floats

TICKS_PER_SECOND = 100
TICK_SECONDS = 1 / TICKS_PER_SECOND

_AHEAD: Floats = np.arange(50.0, 0.0, -1.0)  # The ticks that are sampled at once, the next last.
_PROBE = 0.05
_SHARES = np.array([1.0, 0.98, 0.9, 0.75, 0.5, 0.25, 0.1, 0.01, 0.0])  # Of the estimated change.


class Path(Protocol):
    """Points over time, which keep to these accelerations."""

    accelerations: Floats

    def points(self, times: Floats) -> Floats: ...


class Warp:
    """A place on a path, and the rate at which it moves.

    Attributes:
        place: In ticks of the path.
        rate: Ticks of the path for each real one, from 0 to 1.
        point: The path's point at `place`.
    """

    def __init__(self, path: Path, place: float, rate: float) -> None:
        """Begin at rest: where the path itself rests, or else with a `rate` of 0."""
        self.place, self.rate = place, rate
        self.point: Floats = path.points(np.array([place / TICKS_PER_SECOND]))[0]
        self._path = path
        self._allowed = path.accelerations * TICK_SECONDS**2
        self._before = self.point
        self._ahead: list[Floats] = []

    def advance(self, wanted: float) -> Floats:
        """Move on by one tick, and return the new point."""
        if wanted != self.rate:
            point = self._change_rate(wanted)
        elif not self.rate:
            point = self.point
        else:
            if not self._ahead:
                self._ahead = list(self._at(self.rate * _AHEAD))
            point = self._ahead.pop()
        self._before, self.point = self.point, point
        self.place += self.rate
        return point

    def look_again(self) -> None:
        """Forget what was sampled ahead, as the path has changed there."""
        self._ahead = []

    def _change_rate(self, wanted: float) -> Floats:
        self._ahead = []
        coasting = 2 * self.point - self._before
        whole = wanted - self.rate
        probe = min(abs(whole), _PROBE) * np.sign(whole)
        steady, probed, there = self._at(np.array([self.rate, self.rate + probe, wanted]))
        if (np.abs(there - coasting) <= self._allowed).all():
            self.rate = wanted
            return np.asarray(there)
        slope = (probed - steady) * (whole / probe)
        room = self._allowed - np.sign(slope) * (steady - coasting)
        share = (np.maximum(room, 0.0) / np.maximum(np.abs(slope), 1e-300)).min(initial=1.0)
        rates = self.rate + whole * share * _SHARES
        points = self._at(rates)
        fits = (np.abs(points - coasting) <= self._allowed).all(axis=1)
        fits[-1] = True
        best = int(fits.argmax())
        self.rate = min(max(float(rates[best]), 0.0), 1.0)
        return np.asarray(points[best])

    def _at(self, steps: Floats) -> Floats:
        return self._path.points((self.place + steps) / TICKS_PER_SECOND)
