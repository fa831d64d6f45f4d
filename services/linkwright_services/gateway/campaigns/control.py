"""A campaign's hold on its robot, from a start or a resume until the next pause or the end."""

import threading
from collections.abc import Callable
from math import ceil
from typing import Literal

from linkwright.checks import Floats
from linkwright.errors import ConflictError
from linkwright_api.robots import RobotState, StopReason
from linkwright_services.gateway.admission import Admitted
from linkwright_services.gateway.motion import Motion
from linkwright_services.gateway.recording.recorder import Recorder
from linkwright_services.gateway.robot import Robot
from linkwright_services.gateway.warp import TICK_SECONDS

_LEASE_SECONDS = 60.0  # Long enough to time a large motion in.
_WATCH_SECONDS = 0.05
_LEASE_LOST = (StopReason.LEASE_TAKEN, StopReason.LEASE_LAPSED)

Cause = Literal["operator", "stopped", "lease", "redis", "disk", "restart"]


class Interruption(Exception):
    """Why a campaign must pause now, or with `aborts` end."""

    def __init__(self, cause: Cause, reason: str, operator: str = "", aborts: bool = False) -> None:
        super().__init__(reason)
        self.cause, self.operator, self.aborts = cause, operator, aborts


class Rest(Motion):
    """A wait on the robot's own clock, so that a sped-up robot has all of it to settle in."""

    def __init__(self, setpoint: Floats, at: float, seconds: float, speedup: float) -> None:
        super().__init__()
        self.progress, self.duration, self.speedup = at, seconds, speedup
        self._setpoint = setpoint
        self._ticks_left = ceil((seconds - at) / TICK_SECONDS - 1e-6)

    @property
    def state(self) -> RobotState:
        return RobotState.MOVING

    @property
    def is_over(self) -> bool:
        return self._ticks_left <= 0 or self.stopped is not None

    @property
    def may_hurry(self) -> bool:
        return True

    def advance(self, now: float) -> Floats:
        self._ticks_left -= 1
        self.progress = min(self.progress + TICK_SECONDS, self.duration)
        return self._setpoint


class Control:
    """Takes the robot's lease. One thread uses it, and any may call `interrupt`.

    Attributes:
        motion: The latest that it began.
    """

    def __init__(self, robot: Robot, campaign: str, speedup: float, recorder: Recorder) -> None:
        self.robot, self._speedup, self._recorder = robot, speedup, recorder
        self.lease = robot.acquire(f"campaign {campaign}", seconds=_LEASE_SECONDS)
        self.motion: Motion | None = None
        self.interruption: Interruption | None = None
        self._interrupted = threading.Event()

    def interrupt(self, interruption: Interruption) -> None:
        """Brake now, even if the campaign's thread is waiting for Redis."""
        if self.interruption is None or interruption.aborts:
            self.interruption = interruption
        self._interrupted.set()
        if motion := self.motion:
            motion.stop(StopReason.REQUESTED, str(interruption))

    def release(self) -> None:
        """Give the lease back."""
        self.robot.give_back(self.lease)

    def guard(self) -> None:
        """Keep the lease alive, and raise if the campaign may not go on."""
        if self.interruption:
            raise self.interruption
        if problem := self._recorder.problem:
            raise Interruption("disk", problem)
        if ended := self.lease.ended:
            raise _interruption(*ended)
        try:
            self.robot.renew(self.lease)
        except ConflictError as error:
            raise Interruption("lease", str(error)) from None

    def idle(self, seconds: float) -> None:
        """Let real time pass at rest, unless the robot has a fault or there is an interruption."""
        self._interrupted.wait(seconds)
        self.guard()
        self.robot.stance()

    def move(
        self, path: Admitted, speed: float, at: float, on_progress: Callable[[float], None]
    ) -> None:
        """Run a path to its end, from `at` seconds. If this raises, the robot is at rest."""
        self.guard()
        motion = self.robot.start(self.lease, path, speedup=self._speedup, speed=speed, at=at)
        self._see_through(motion, on_progress)

    def rest(self, seconds: float, at: float, on_progress: Callable[[float], None]) -> None:
        """Hold the robot's setpoint until `seconds`, of which `at` are done."""
        self.guard()
        stance = self.robot.stance()
        rest = Rest(stance.held, at, seconds, self._speedup)
        self.robot.begin(self.lease, rest, stance, f"a wait of {seconds - at:.2f} s")
        self._see_through(rest, on_progress)

    def _see_through(self, motion: Motion, on_progress: Callable[[float], None]) -> None:
        self.motion = motion
        try:
            self.guard()
            while not motion.wait(_WATCH_SECONDS):
                self.guard()
                on_progress(motion.progress)
        except Exception as error:
            motion.stop(StopReason.REQUESTED, str(error))
            motion.wait()
            raise
        if motion.stopped:
            raise self.interruption or _interruption(*motion.stopped)


def _interruption(reason: StopReason, detail: str) -> Interruption:
    if reason in _LEASE_LOST:
        return Interruption("lease", f"its lease was lost: {detail}")
    cause: Cause = "restart" if reason is StopReason.SHUTDOWN else "stopped"
    return Interruption(cause, f"the robot was stopped: {detail}")
