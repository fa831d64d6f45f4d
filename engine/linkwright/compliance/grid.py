"""A search by dynamic programming over samples of the self-motions. It knows no roadmap."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.finding import THOROUGH, scattered
from linkwright.compliance.polishing import Ends
from linkwright.compliance.self_motion import Curve, gather
from linkwright.errors import InputError

STEPS = 100
# Between samples, in the measure of the cost, as even steps of a joint miss classes. Rounding to
# samples adds to every path's cost, so they are closer where that is cheap.
_WIDEST, _CLOSEST, _CHEAP_SAMPLES = 0.03, 0.01, 600
MOST_SAMPLES = 4000  # At one time.
_NEIGHBOURS = 40  # The samples that one may follow.
_GUESSES = 40
_MOST_BANS = 40
_STARTS_AT_ONCE = 64


class Grid:
    """Samples at even times, and the steps between them."""

    def __init__(self, actuators: Actuators, ends: Ends) -> None:
        self._actuators, self._space, self._ends = actuators, actuators.space, ends
        self._layers = [_samples(curves, ends.is_periodic) for curves in self._curves()]
        if ends.start is not None:
            self._layers[0] = ends.start[None]
        if ends.end is not None:
            self._layers[-1] = ends.end[None]
        if ends.is_periodic:
            self._layers[-1] = self._layers[0] + np.eye(self._space.width)[-1]
        self._steps: list[tuple[NDArray[np.intp], Floats]] = []
        for before, after in pairwise(self._layers):
            if not len(before) or not len(after):
                break
            self._steps.append(self._neighbours(before, after))

    def search(self) -> Floats | float:
        """Return the cheapest path of samples, or the time that no path gets beyond."""
        if len(self._steps) < STEPS:
            return len(self._steps) / STEPS
        # A periodic path needs a search from each start. Their costs only ever rise with a ban.
        count = len(self._layers[0])
        bounds = self._cycle_costs() if self._ends.is_periodic else np.zeros(1)
        time = 1.0
        for _ in range(_MOST_BANS * 10):
            start = int(bounds.argmin())
            costs = np.where(np.arange(count) == start, 0.0, np.inf)
            cost, chosen = self._cheapest(
                costs if self._ends.is_periodic else np.zeros(count), start
            )
            is_least, bounds[start] = cost <= np.delete(bounds, start).min(initial=np.inf), cost
            if bounds.min() == np.inf:
                break
            if is_least:
                path = np.array([layer[k] for layer, k in zip(self._layers, chosen, strict=True)])
                jumps = np.flatnonzero(self._is_jump(path[:-1], path[1:]))
                if not len(jumps):
                    return path
                time = float(path[jumps[0], -1])
                for step in jumps:
                    self._ban_jumps(int(step))
        return time

    def _curves(self) -> list[list[Curve]]:
        """Find each time's curves from guesses, and from those of the times on each side."""
        times, layers = np.arange(STEPS + 1) / STEPS, list[list[Curve]]()
        for time in times:
            found = scattered(self._space, time, THOROUGH if time in (0, 1) else _GUESSES)
            layers.append(gather(self._actuators, [], found))
        for source, target in [*pairwise(range(STEPS + 1)), *pairwise(range(STEPS, -1, -1))]:
            for curve in layers[source]:
                guesses = curve.at(np.linspace(0.0, 1.0, 12))
                guesses[:, -1] = times[target]
                points, is_met = self._space.correct(guesses, iterations=12)
                gather(self._actuators, layers[target], points[is_met])
        return layers

    def _neighbours(self, before: Floats, after: Floats) -> tuple[NDArray[np.intp], Floats]:
        periods = self._space.periods[:-1].copy()
        periods[: self._space.count] *= self._actuators.weights
        earlier, later = (self._actuators.coordinates(layer) for layer in (before, after))
        turns = earlier[:, periods > 0]
        earlier[:, periods > 0] = turns % periods[periods > 0] % periods[periods > 0]
        ranks = list(range(1, min(_NEIGHBOURS, len(before)) + 1))
        lengths, sources = KDTree(earlier, boxsize=periods).query(later, ranks)
        return sources, STEPS * lengths**2 / 2

    def _cycle_costs(self) -> Floats:
        count, found = len(self._layers[0]), []
        for starts in np.array_split(np.arange(count), -(-count // _STARTS_AT_ONCE)):
            costs = np.where(np.arange(count)[:, None] == starts, 0, np.inf).astype(np.float32)
            for sources, prices in self._steps:
                costs = (costs[sources] + prices[:, :, None].astype(np.float32)).min(axis=1)
            found.append(costs[starts, np.arange(len(starts))])
        return np.asarray(np.concatenate(found).astype(float) * (1 - 1e-5))  # Float32 rounds.

    def _cheapest(self, costs: Floats, start: int) -> tuple[float, list[int]]:
        choices = []
        for sources, prices in self._steps:
            totals, rows = costs[sources] + prices, np.arange(len(sources))
            best = totals.argmin(axis=1)
            costs = totals[rows, best]
            choices.append(sources[rows, best])
        chosen = [start if self._ends.is_periodic else int(costs.argmin())]
        for choice in reversed(choices):
            chosen.append(choice[chosen[-1]])
        return float(costs[chosen[0]]), chosen[::-1]

    def _is_jump(self, before: Floats, after: Floats) -> NDArray[np.bool_]:
        """Tell which steps cross a gap: there, the middle of the chord is far from the task."""
        chords = self._space.wrapped(after - before)
        middles = before + chords / 2
        points, is_met = self._space.correct(middles, iterations=10)
        moves = np.linalg.norm(points - middles, axis=1)
        return np.asarray(~is_met | (moves > 0.25 * np.linalg.norm(chords, axis=1)))

    def _ban_jumps(self, step: int) -> None:
        (sources, prices), before, after = self._steps[step], *self._layers[step : step + 2]
        is_jump = self._is_jump(before[sources.ravel()], after.repeat(sources.shape[1], axis=0))
        prices[is_jump.reshape(prices.shape)] = np.inf


def _samples(curves: list[Curve], is_periodic: bool) -> Floats:
    spread = sum(curve.arc_lengths[-1] for curve in curves) / _CHEAP_SAMPLES
    spacing = _WIDEST if is_periodic else min(max(spread, _CLOSEST), _WIDEST)
    counts = [int(curve.arc_lengths[-1] / spacing) + 2 for curve in curves]
    if sum(counts) > MOST_SAMPLES:
        raise InputError(
            f"at t = {curves[0].time:.4g} the grid needs {sum(counts):,} samples, and may have "
            f"{MOST_SAMPLES:,}. Use the method 'search'"
        )
    samples = [
        curve.at(
            np.interp(np.linspace(0, curve.arc_lengths[-1], n), curve.arc_lengths, curve.shares)
        )
        for curve, n in zip(curves, counts, strict=True)
    ]
    if not samples:
        return np.zeros((0, 0))
    points = np.vstack(samples)
    points[:, -1] = curves[0].time
    return points
