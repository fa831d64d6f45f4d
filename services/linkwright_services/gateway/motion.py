"""Motions that a robot runs, tick by tick."""

import itertools
import threading
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from linkwright.checks import Floats
from linkwright.motion.timing import TimedPath
from linkwright_api.robots import RobotState, StopReason, as_speed
from linkwright_services.gateway.admission import Admitted
from linkwright_services.gateway.leases import Stopped
from linkwright_services.gateway.warp import TICKS_PER_SECOND, Warp

_MOST_UNREAD_VALUES = 4_000_000
_MOST_UNREAD_ROWS = 30_000
_NUMBERS = itertools.count(1)


class Motion(ABC):
    """What a robot runs. The control loop calls `advance`, and any thread the rest.

    Attributes:
        number: Tells it from the other motions since the gateway started.
        stopped: Why it was cut short, from the moment that it begins to brake.
        progress: Where its latest setpoint is on the timed path, of `duration`, in seconds.
        speedup: How many times faster than real time it is to run.
        model: The name of the model that it follows, if it does.
    """

    def __init__(self) -> None:
        self.number = next(_NUMBERS)
        self.stopped: Stopped | None = None
        self.progress = self.duration = 0.0
        self.speedup = 1.0
        self.model: str | None = None
        self.ended = threading.Event()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until the last setpoint is sent and answered. Tell whether that is so."""
        return self.ended.wait(seconds)

    def stop(
        self, reason: StopReason = StopReason.REQUESTED, detail: str = "its client asked for that"
    ) -> None:
        """Brake along the path, and end. The first reason stands."""
        if self.stopped is None and not self.ended.is_set():
            self.stopped = Stopped(reason, detail)

    @property
    @abstractmethod
    def state(self) -> RobotState:
        """What the robot is doing."""

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether its last setpoint has been given."""

    @abstractmethod
    def advance(self, now: float) -> Floats:
        """Return the next tick's point: the joints, then the base if it has one."""

    @property
    def may_hurry(self) -> bool:
        """Whether it can use ticks beyond those of real time."""
        return False

    def stiffness(self, held: Floats | None) -> Floats | None:
        """Return the stiffness for the latest point, given the one that the robot has."""
        return held

    def note(self, positions: Floats, base: Floats | None) -> None:  # noqa: B027
        """Take in what the robot answered to the latest point."""


class Playback(Motion):
    """One run along a timed path.

    Args:
        admitted: The path.
        lead_in: A short move from the setpoint that the robot holds to where it begins.
        at: Where it begins, in seconds of the path.
        keeps_reports: Whether somebody will empty `reports`.

    Attributes:
        reports: The joints and the base that the robot reported at each tick, but for pauses.
    """

    def __init__(
        self,
        admitted: Admitted,
        lead_in: TimedPath | None,
        *,
        at: float,
        speed: float,
        speedup: float,
        keeps_reports: bool,
    ) -> None:
        super().__init__()
        self.progress, self.duration, self.speedup = at, admitted.path.duration, speedup
        self.reports: deque[tuple[Floats, Floats | None]] = deque()
        self._admitted, self._speed, self._keeps_reports = admitted, speed, keeps_reports
        self._main = Warp(admitted.path, at * TICKS_PER_SECOND, 0.0 if at else speed)
        self._warp = Warp(lead_in, 0.0, speed) if lead_in else self._main
        self._end = (lead_in or admitted.path).duration * TICKS_PER_SECOND
        self._is_paused = self._has_begun = self._is_waiting = False
        self._room = min(_MOST_UNREAD_ROWS, _MOST_UNREAD_VALUES // (len(self._main.point) + 1))

    def pause(self) -> None:
        """Brake along the path, and wait there."""
        self._is_paused = True

    def resume(self) -> None:
        """Go on after a pause."""
        self._is_paused = False

    def set_speed(self, speed: float) -> None:
        """Go at a share of the timed speed."""
        self._speed = as_speed(speed)

    @property
    def is_complete(self) -> bool:
        """Whether it has reached the end of its path."""
        return self._warp is self._main and self._warp.place >= self._end

    @property
    def state(self) -> RobotState:
        if self.stopped or (self._is_paused and self._warp.rate):
            return RobotState.BRAKING
        return RobotState.PAUSED if self._is_paused else RobotState.MOVING

    @property
    def is_over(self) -> bool:
        return self.is_complete or (self.stopped is not None and not self._warp.rate)

    @property
    def may_hurry(self) -> bool:
        return not self._is_waiting and len(self.reports) < self._room // 4

    def advance(self, now: float) -> Floats:
        if not self._has_begun:
            self._has_begun = True
            return self._warp.point
        if self._warp is not self._main and self._warp.place >= self._end:
            self._warp, self._end = self._main, self.duration * TICKS_PER_SECOND
        wanted = 0.0 if self.stopped or self._is_paused else self._speed
        self._is_waiting = not wanted and not self._warp.rate
        point = self._warp.advance(wanted)
        is_complete = self.is_complete
        self.progress = self.duration if is_complete else self._main.place / TICKS_PER_SECOND
        return point

    def stiffness(self, held: Floats | None) -> Floats | None:
        if not self._admitted.stiffness:
            return held
        values = np.full(len(self._admitted.names), np.nan) if held is None else held.copy()
        for column, by_row in self._admitted.stiffness.items():
            values[column] = np.interp(self.progress, self._admitted.path.times, by_row)
        return values

    def note(self, positions: Floats, base: Floats | None) -> None:
        if self._keeps_reports and not self._is_waiting:
            self.reports.append((positions, base))
            if len(self.reports) > self._room:
                self.stop(StopReason.CLIENT_LOST, "its client no longer reads the reports")
