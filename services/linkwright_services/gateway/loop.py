"""The control loop: one thread that ticks every robot, and waits for nothing but the clock."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from linkwright_api.robots import StopReason
from linkwright_services.gateway import metrics
from linkwright_services.gateway.feed import Feed
from linkwright_services.gateway.leases import Stopped
from linkwright_services.gateway.robot import Robot
from linkwright_services.gateway.warp import TICK_SECONDS

LONGEST_STALL_SECONDS = 0.25
_IDLE_TICKS = 5  # A simulated robot that nobody holds is served once in so many ticks.
_MARGIN_SECONDS = 0.002  # Of each tick, which sped-up robots leave to the other threads.

_log = logging.getLogger(__name__)


class ControlLoop:
    """Serves every robot at each tick, and gives the time that is left to sped-up ones.

    A tick that comes late is not made up for, as a burst of setpoints would pass the speed limits.
    """

    def __init__(self, robots: Callable[[], Sequence[Robot]], feed: Feed) -> None:
        self._robots, self._feed = robots, feed
        self._count = 0
        self._owed: dict[int, float] = {}  # Ticks, by the number of a motion with a speedup.
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="control loop", daemon=True)

    def start(self) -> None:
        """Begin to tick."""
        self._thread.start()

    def close(self) -> None:
        """End after the present tick."""
        self._is_closed = True
        if self._thread.is_alive():
            self._thread.join()

    def tick(self, late: float = 0.0) -> None:
        """Serve each robot once, `late` seconds after that was due."""
        self._count += 1
        owed = {}
        for index, robot in enumerate(self._robots()):
            motion = robot.motion
            if motion is None and robot.lease is None and robot.driver.is_simulated:
                if (self._count + index) % _IDLE_TICKS == 0:
                    _serve(robot, _IDLE_TICKS * TICK_SECONDS)
                continue
            if motion and (motion.speedup > 1 or (motion.speedup < 1 and not motion.stopped)):
                debt = min(self._owed.get(motion.number, 0.0), motion.speedup + 1) + motion.speedup
                owed[motion.number] = debt - (debt >= 1)
                if debt < 1:
                    continue
            elif motion and late > LONGEST_STALL_SECONDS and not robot.driver.is_simulated:
                # The robot has come to a stand, and the next setpoint would jerk it to full speed.
                detail = f"the control loop stalled for {late:.2f} s"
                robot.halt(Stopped(StopReason.GATEWAY_FAULT, detail))
            _serve(robot, TICK_SECONDS)
        self._owed = owed

    def _hurry(self, until: float) -> None:
        hurried = [(robot, m) for robot in self._robots() if (m := robot.motion) and m.speedup > 1]
        while hurried and not self._feed.is_behind:
            hurried = [
                (robot, motion)
                for robot, motion in hurried
                if robot.motion is motion
                and motion.may_hurry
                and self._owed.get(motion.number, 0.0) >= 1
            ]
            for robot, motion in hurried:
                if time.monotonic() > until:
                    return
                self._owed[motion.number] -= 1
                _serve(robot, TICK_SECONDS)

    def _run(self) -> None:
        due = time.monotonic()
        while not self._is_closed:
            late = time.monotonic() - due
            self.tick(late)
            metrics.LATENESS.observe(time.monotonic() - due)
            due += TICK_SECONDS + (late if late > TICK_SECONDS / 2 else 0.0)
            if self._owed:
                self._hurry(due - _MARGIN_SECONDS)
            time.sleep(max(due - time.monotonic(), 0.0))


def _serve(robot: Robot, seconds: float) -> None:
    try:
        robot.tick(seconds)
    except Exception as error:  # One robot's fault must not leave the others without a loop.
        if robot.motion:
            _log.exception("the tick of robot %r failed", robot.name)
        robot.halt(Stopped(StopReason.GATEWAY_FAULT, f"the gateway failed: {error!r}"))
