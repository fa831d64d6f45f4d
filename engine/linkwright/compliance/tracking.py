"""Follow the task from a start by the cheapest rates at each moment, at any redundancy."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy.integrate import RK45

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.events import PathError, PathEvent
from linkwright.compliance.finding import obstacle
from linkwright.compliance.resolution import linearised, resolve, saturate

_FASTEST = 1e4  # A coordinate's rate, past which the path counts as singular.
_ON_BOUND = 1e-9
_MOST_STEPS = 50_000
_LOOK_AHEAD = 0.002  # Past a stop, for its cause.


class Tracker:
    """Integrates a point and its cost, and starts afresh whenever the set of pins changes.

    Attributes:
        events: What has happened so far.
        cost: That of the path, once `follow` has returned.
    """

    def __init__(self, actuators: Actuators) -> None:
        self._actuators, self._space = actuators, actuators.space
        self._lower, self._upper = self._space.lower[:-1], self._space.upper[:-1]
        self._still = np.zeros((1, len(self._lower)))
        self._pins = self._still + np.nan
        self.events: list[PathEvent] = []
        self.cost = 0.0

    def follow(self, start: Floats, times: Floats) -> Floats:
        """Return the path's points at some times, which run from 0 to 1.

        Raises:
            PathError: It meets a singularity, or more limits than it has spare freedoms.
        """
        time, state, solver = 0.0, np.append(start[:-1], 0.0), None
        rows = [state]
        for _ in range(_MOST_STEPS):
            if solver is None:
                self._repin(time, state)
                solver = RK45(self._rates, time, state, 1.0, 0.02, rtol=1e-9, atol=1e-10)
            if not np.abs(solver.f[:-1]).max() < _FASTEST or solver.step():
                self._stop(time, state, "it nears a singularity")
            between, before, time, state = solver.dense_output(), time, solver.t, solver.y
            if self._has_changed(time, state):
                time, solver = _first(self._has_changed, between, before, time), None
                state = between(time)
            rows += [between(each) for each in times[len(rows) : times.searchsorted(time, "right")]]
            if time == 1.0:
                self.cost = float(state[-1])
                return self._exact(np.column_stack([np.array(rows)[:, :-1], times]))
        return self._stop(time, state, f"it needs more than the limit of {_MOST_STEPS:,} steps")

    def _rates(self, time: float, state: Floats) -> Floats:
        y = state[:-1].clip(self._lower - 1, self._upper + 1)  # A trial step can be wild.
        J, W, task_rate = linearised(self._actuators, np.append(y, time)[None])
        rates = np.nan_to_num(resolve(J, W, task_rate, self._still, self._pins)[0], posinf=1e12)
        return np.append(rates, rates @ W[0] @ rates / 2)

    def _saturated(self, time: float, state: Floats) -> tuple[Floats, bool]:
        y = state[None, :-1]
        lowest = np.where(y < self._lower + _ON_BOUND, 0.0, -np.inf)
        highest = np.where(y > self._upper - _ON_BOUND, 0.0, np.inf)
        problem = linearised(self._actuators, np.append(y, time)[None])
        _, pins, is_within = saturate(*problem, self._still, lowest, highest)
        return pins, bool(is_within[0])

    def _has_changed(self, time: float, state: Floats) -> bool:
        if np.abs(state[:-1] - state[:-1].clip(self._lower, self._upper)).max() > _ON_BOUND:
            return True
        if np.isnan(self._pins).all():
            return False
        return not np.array_equal(self._saturated(time, state)[0], self._pins, equal_nan=True)

    def _repin(self, time: float, state: Floats) -> None:
        state[:-1] = state[:-1].clip(self._lower, self._upper)
        pins, is_within = self._saturated(time, state)
        if not is_within:
            is_limited = self._space.limits_at(np.append(state[:-1], time))
            self._stop(time, state, "no freedom is left" if is_limited else "it is singular")
        for column in np.flatnonzero(np.isnan(pins) != np.isnan(self._pins)):
            is_upper = self._upper[column] - state[column] < state[column] - self._lower[column]
            kind = "release" if np.isnan(pins[0, column]) else "limit"
            self._note(kind, time, state, [self._space.limit_name(int(column), is_upper)])
        self._pins = pins

    def _note(self, kind: str, time: float, state: Floats, limits: list[str]) -> None:
        jacobian = self._space.evaluate(np.append(state[:-1], time)[None])[1][0, :, :-1]
        condition = float(np.linalg.cond(jacobian))
        self.events.append(PathEvent(kind, float(time), tuple(limits), condition))

    def _stop(self, time: float, state: Floats, why: str) -> NoReturn:
        limits = self._space.limits_at(np.append(state[:-1], time))
        self._note("stop", time, state, limits)
        cause = obstacle(self._space, min(time + _LOOK_AHEAD, 1.0))
        advice = "Another start or another cost may get through"
        raise PathError(
            f"tracking stops at t = {time:.4g}, where {why}"
            + (f", at {' and '.join(limits)}. " if limits else ". ")
            + (advice if cause is None else cause[0].upper() + cause[1:]),
            time,
            self.events,
        )

    def _exact(self, points: Floats) -> Floats:
        points, is_met = self._space.correct(points)
        if not is_met.all():
            lost = points[is_met.argmin()]
            self._stop(lost[-1], lost, "it is singular")
        return points


def _first(test: Callable[[float, Floats], bool], path: Any, early: float, late: float) -> float:
    """Return the earliest time at which a test holds, which it does at `late`."""
    while late - early > 1e-11:
        middle = (early + late) / 2
        early, late = (early, middle) if test(middle, path(middle)) else (middle, late)
    return late
