"""A self-motion from one event to the next, and first guesses at paths along it."""

from collections.abc import Sequence
from functools import cached_property
from math import tau

import numpy as np
from scipy.interpolate import make_interp_spline

from linkwright.checks import Floats
from linkwright.compliance.joining import join
from linkwright.compliance.self_motion import Curve


class Strand:
    """Curves at rising times, each of which deforms into the next. A path is a share on each."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self.curves, self.is_closed = curves, curves[0].is_closed
        self.times = np.array([curve.time for curve in curves])

    @cached_property
    def drifts(self) -> Floats:
        """On closed curves, the shares of a path that keeps its place. Laps count from it."""
        drifts, marks = np.zeros(len(self.curves)), np.arange(8) / 8
        for index in range(1, len(drifts) * self.is_closed):
            shifts = self.curves[index].locate(self.curves[index - 1].at(marks))[0] - marks
            drifts[index] = drifts[index - 1] + np.angle(np.exp(1j * tau * shifts).sum()) / tau
        return drifts

    def paths(self, entries: Floats, exits: Floats) -> Floats:
        """Return a path from each share on the first curve to its share on the last.

        The two-ended planner makes it. Where that misses, or might go the wrong way round a closed
        curve, the path moves evenly from the one share to the other.
        """
        times, first, last = self.times, self.curves[0], self.curves[-1]
        progress = (times - times[0]) / max(times[-1] - times[0], 1e-12)
        spans = exits - self.drifts[-1] - entries
        paths: Floats = self.drifts + entries[:, None] + spans[:, None] * progress
        if self.is_closed or len(times) < 4 or not len(entries):
            return paths
        steps = min(max(len(times) // 3, 4), 16)
        ends = last.at(exits) + self._turns
        joined, has_met = join(first.actuators, first.at(entries), ends, steps)
        if has_met.any():
            even = np.linspace(0.0, 1.0, joined.shape[1])
            points = make_interp_spline(even, joined[has_met].swapaxes(0, 1), k=1)(progress)
            for index in range(1, len(times) - 1):
                points[index, :, -1] = times[index]
                paths[has_met, index] = self.curves[index].locate(points[index])[0]
        return paths

    @cached_property
    def _turns(self) -> Floats:
        """The whole turns that make the last curve's angles continue those of the first."""
        middles = np.array([c.points[c.shares.searchsorted(0.5)] for c in self.curves])
        return np.asarray(self.curves[0].space.unwrapped(middles)[-1] - middles[-1])
