"""Stream a timed motion to a driver at a fixed rate, on a thread that waits for nothing else."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from math import ceil

import numpy as np
from prometheus_client import Counter, Histogram

from linkwright.checks import Floats
from linkwright.errors import MotionError
from linkwright.motion.timing import TimedPath
from linkwright.motion.trajectory import Trajectory
from linkwright_services.gateway.admission import TICKS_PER_SECOND
from linkwright_services.gateway.drivers import Driver

_TICKS_SAMPLED_AT_ONCE = 50
_REPORT_SECONDS = 0.05
_MOST_ROWS_IN_A_REPORT = 1000

_MOTIONS = Counter("linkwright_gateway_motions_total", "Motions that have ended.", ["outcome"])
_LATENESS = Histogram(
    "linkwright_gateway_tick_lateness_seconds",
    "How long after its time each setpoint was sent.",
    buckets=(0.0005, 0.001, 0.002, 0.005, 0.01, 0.05, 0.25, 1.0),
)


class Playback:
    """One motion of one robot. It begins when it is made."""

    def __init__(self, path: TimedPath, driver: Driver, speedup: float) -> None:
        self.duration = path.duration
        self._path, self._driver, self._speedup = path, driver, speedup
        self._rows: deque[tuple[float, Floats]] = deque()
        self._stop = threading.Event()
        self._reason = ""
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_moving(self) -> bool:
        """Whether setpoints are still being sent."""
        return self._thread.is_alive()

    def stop(self, reason: str) -> None:
        """Hold the robot where it is. No setpoint is sent after this returns."""
        self._reason = self._reason or reason
        self._stop.set()
        self._thread.join()

    def reports(self) -> Iterator[Trajectory]:
        """Yield what the robot reports until it is at rest; then raise, if it ended early."""
        while self.is_moving or self._rows:
            if len(self._rows) < _MOST_ROWS_IN_A_REPORT:
                self._thread.join(_REPORT_SECONDS)
            if count := min(len(self._rows), _MOST_ROWS_IN_A_REPORT):
                times, positions = zip(*[self._rows.popleft() for _ in range(count)], strict=True)
                plan = self._path.sample(np.array(times))
                yield Trajectory(plan.joint_names, np.array(positions), plan.base, plan.times)
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        outcome = "completed"
        try:
            self._send_setpoints()
        except Exception as error:
            self._failure = error
            outcome = "stopped" if self._stop.is_set() else "failed"
        _MOTIONS.labels(outcome).inc()

    def _send_setpoints(self) -> None:
        start = time.monotonic()
        for moment, setpoints in self._ticks():
            due = start + moment / self._speedup
            if moment and self._stop.wait(max(due - time.monotonic(), 0.0)):
                raise MotionError(
                    f"the motion was stopped after {moment - 1 / TICKS_PER_SECOND:.2f} s of "
                    f"{self.duration:.2f} s: {self._reason}"
                )
            self._driver.command(setpoints)
            _LATENESS.observe(time.monotonic() - due)
            self._rows.append((moment, self._driver.read()))

    def _ticks(self) -> Iterator[tuple[float, Floats]]:
        count = ceil(self.duration * TICKS_PER_SECOND) + 1
        for first in range(0, count, _TICKS_SAMPLED_AT_ONCE):
            times = np.arange(first, min(first + _TICKS_SAMPLED_AT_ONCE, count)) / TICKS_PER_SECOND
            yield from zip(times.tolist(), self._path.sample(times).positions, strict=True)
