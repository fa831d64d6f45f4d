"""What the simulated robots share: a clock, servos that are springs, and injected faults."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import exp

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright_services.gateway.drivers.faults import MOST_FAULTS, Fault, Targets, check_fault
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint


class SimulatedRobot(ABC):
    """A `Driver` that is `Injectable`. A subclass moves the joints, and calls `hold(0)` once."""

    is_simulated = True
    has_stiffness = True

    def __init__(
        self,
        joints: Sequence[str],
        positions: Floats,
        stiffness: Floats,
        faults: Collection[Fault],
        targets: Targets,
    ) -> None:
        self._columns = {name: column for column, name in enumerate(joints)}
        self._goal = self._trailing = positions
        self._zeros = np.zeros(len(joints))
        self._usual = self._stiffness = stiffness
        self._targets = targets
        self._now = self._heard_at = 0.0
        self._lasting = self._faults = tuple(faults)  # Each `after` is a time on the clock.
        self._active: tuple[Fault, ...] = ()
        self._faults_lock = threading.Lock()
        self._drifts: dict[Fault, float] = {}
        self._stuck_at: dict[str, float] = {}
        self._reported = ""  # It stands until a hold, however soon the fault itself ends.
        self._truth = self._feedback = Feedback(positions)

    def command(self, setpoint: Setpoint) -> None:
        self._tick(setpoint.seconds, setpoint)

    def hold(self, seconds: float) -> None:
        self._tick(seconds, None)

    def read(self) -> Feedback:
        return self._feedback

    def close(self) -> None:
        self.clear_faults()

    def inject(self, fault: Fault) -> None:
        check_fault(fault, self._targets)
        with self._faults_lock:
            kept = [f for f in self._faults if self._now < f.after + f.lasts or f in self._lasting]
            if len(kept) >= MOST_FAULTS:
                raise InputError(f"the robot has {MOST_FAULTS} faults, which is the limit")
            begins = self._now + fault.after
            self._faults = (*kept, replace(fault, values=tuple(fault.values), after=begins))

    def clear_faults(self) -> None:
        with self._faults_lock:
            self._faults = self._lasting

    @abstractmethod
    def _move(self, seconds: float, aim: Floats, velocities: Floats) -> Feedback:
        """Let time pass while the servos pull towards `aim`, and return the true state."""

    def _tick(self, seconds: float, setpoint: Setpoint | None) -> None:
        faults, velocities = self._faults, self._zeros
        self._active = tuple(f for f in faults if f.after <= self._now < f.after + f.lasts)
        self._now += seconds
        if reported := next(self._faults_of("reported"), None):
            self._reported = reported.target
        elif setpoint is None:
            self._reported = ""
        elif not self._reported:
            self._goal, velocities = setpoint.positions, setpoint.velocities
            self._stiffness = setpoint.stiffness_or(self._usual)
        self._truth = self._move(seconds, self._aim(seconds), velocities)
        if not any(self._faults_of("silent")) or not self._now:
            self._heard_at = self._now
            self._feedback = self._embellished(faults) if faults or self._reported else self._truth
        else:
            self._feedback = replace(self._feedback, age=self._now - self._heard_at)

    def _faults_of(self, kind: str) -> Iterator[Fault]:
        return (fault for fault in self._active if fault.kind == kind)

    def _aim(self, seconds: float) -> Floats:
        """Return where the servos pull to, which is the setpoint but for lag and drift."""
        if not self._active:
            self._trailing, self._drifts, self._stuck_at = self._goal, {}, {}
            return self._goal
        lag = max((fault.values[0] for fault in self._faults_of("lag")), default=0.0)
        left = exp(-seconds / lag) if lag else 0.0
        self._trailing = self._goal + left * (self._trailing - self._goal)
        self._drifts = {
            fault: self._drifts.get(fault, 0.0) + fault.values[0] * seconds
            for fault in self._faults_of("drift")
        }
        aim = self._trailing.copy()
        for fault, drift in self._drifts.items():
            aim[self._columns[fault.target]] += drift
        return aim

    def _obstacles(self) -> dict[int, tuple[float, ...]]:
        """Return the lower and upper end of each column that is blocked or stuck."""
        present = self._truth.positions
        self._stuck_at = {
            f.target: self._stuck_at.get(f.target, float(present[self._columns[f.target]]))
            for f in self._faults_of("stuck")
        }
        blocked = {self._columns[f.target]: f.values for f in self._faults_of("blocked")}
        return blocked | {self._columns[joint]: (at, at) for joint, at in self._stuck_at.items()}

    def _loads(self) -> Floats:
        loads = self._zeros.copy()
        for fault in self._faults_of("load"):
            loads[self._columns[fault.target]] += fault.values[0]
        return loads

    def _embellished(self, faults: Collection[Fault]) -> Feedback:
        """Add the reported fault and the signals. A signal is zero outside its time."""
        signals = {fault.target: 0.0 for fault in faults if fault.kind == "signal"}
        signals |= self._truth.signals
        signals |= {fault.target: fault.values[0] for fault in self._faults_of("signal")}
        return replace(self._truth, signals=signals, fault=self._reported or self._truth.fault)
