"""A robot without dynamics."""

from collections.abc import Collection, Sequence
from math import exp, inf

import numpy as np

from linkwright.checks import Floats
from linkwright_services.gateway.drivers.faults import Fault, Schedule
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint

USUAL_STIFFNESS = 100.0  # In N m/rad or N/m.


class Simulator:
    """Each joint is exactly at its setpoint, unless a fault is in its way.

    A joint's servo is a spring, so its effort is its stiffness times its distance from the
    setpoint.
    """

    is_simulated = True
    has_stiffness = True

    def __init__(
        self,
        joints: Sequence[str],
        positions: Floats,
        *,
        stiffness: Floats | float = USUAL_STIFFNESS,
        faults: Collection[Fault] = (),
    ) -> None:
        self._columns = {name: column for column, name in enumerate(joints)}
        self._schedule = Schedule({"joint": self._columns}, faults)
        self._goal = self._trailing = self._positions = np.array(positions, dtype=float)
        self._no_efforts = np.zeros(len(joints))
        self._usual = self._stiffness = self._no_efforts + stiffness
        self._drifted: dict[Fault, float] = {}
        self._move(0.0)

    def command(self, setpoint: Setpoint) -> None:
        self._schedule.advance(setpoint.seconds)
        if self._schedule.obeys(is_holding=False):
            self._goal = setpoint.positions
            self._stiffness = setpoint.stiffness_or(self._usual)
        self._move(setpoint.seconds)

    def hold(self, seconds: float) -> None:
        self._schedule.advance(seconds)
        self._schedule.obeys(is_holding=True)
        self._move(seconds)

    def read(self) -> Feedback:
        return self._feedback

    def close(self) -> None:
        pass

    def inject(self, fault: Fault) -> None:
        self._schedule.add(fault)

    def clear_faults(self) -> None:
        self._schedule.clear()

    def _move(self, seconds: float) -> None:
        if self._schedule.active:
            self._positions = self._hindered(seconds)
            efforts = self._stiffness * (self._goal - self._positions)
        else:
            self._positions = self._trailing = self._goal
            efforts = self._no_efforts
        self._feedback = self._schedule.told(Feedback(self._positions, efforts=efforts))

    def _hindered(self, seconds: float) -> Floats:
        faults = self._schedule.active
        lag = max((fault.values[0] for fault in faults if fault.kind == "lag"), default=0.0)
        share = exp(-seconds / lag) if lag else 0.0
        self._trailing = self._goal + share * (self._trailing - self._goal)
        self._drifted = {
            fault: self._drifted.get(fault, 0.0) + fault.values[0] * seconds
            for fault in faults
            if fault.kind == "drift"
        }
        positions = self._trailing.copy()
        lower, upper = np.full((2, len(positions)), [[-inf], [inf]])
        for fault in faults:
            column = self._columns.get(fault.target, 0)
            if fault.kind == "drift":
                positions[column] += self._drifted[fault]
            elif fault.kind == "load" and self._stiffness[column] > 0:
                positions[column] += fault.values[0] / self._stiffness[column]
            elif fault.kind == "blocked":
                lower[column], upper[column] = fault.values
            elif fault.kind == "stuck":
                lower[column] = upper[column] = self._positions[column]
        return np.asarray(np.clip(positions, lower, upper))
