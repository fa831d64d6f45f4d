"""Carry ticks and events from the control loop to the archive, on a thread of its own."""

import errno
import logging
import threading
import time
from collections import Counter as Tally
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from prometheus_client import Counter, Gauge

from linkwright.checks import Floats
from linkwright_api.recordings import COMMANDS, EVENTS, FEEDBACK, Entry, Subject
from linkwright_api.v1.recording_pb2 import RecordedCommand, RecordedEvent, RecordedFeedback
from linkwright_services.gateway.feed import Event, Tick
from linkwright_services.gateway.recording.archive import Archive

MOST_QUEUED = 20_000  # Ticks. As many events may wait beyond those.
_MOST_QUEUED_VALUES = 4_000_000  # Ticks times joints.
_BEHIND = 0.1  # The share of the queue at which sped-up robots wait.
_WAKE_SECONDS = 0.05
_FLUSH_SECONDS = 1.0
_LONGEST_FLUSH_SECONDS = 10.0
_RESTING_SECONDS = 0.1  # Between two records of a robot whose setpoint does not change.
_BETWEEN_YIELDS = 10
_MOST_REMEMBERED = 2000  # Robots, which is twice what a gateway can have.

_log = logging.getLogger(__name__)
_DROPPED = Counter("linkwright_recording_dropped_total", "Ticks and events that were not recorded.")
_FAILING = Gauge("linkwright_recording_failing", "1 while the disk is full or cannot be written.")


class Recorder:
    """Records a `Feed`. It never makes the control loop wait: what finds no room is dropped.

    Args:
        archive: Where it writes.
        joints_of: Gives the joints of a robot, or none if there is no such robot.

    Attributes:
        problem: Why nothing can be recorded now. Empty while all is well.
    """

    def __init__(self, archive: Archive, joints_of: Callable[[str], Sequence[str]]) -> None:
        self.archive, self._joints_of = archive, joints_of
        self.problem = ""
        self._queue: deque[Tick | Event] = deque()
        self._flushes: deque[threading.Event] = deque()
        self._values_in = self._values_out = 0  # One thread counts each.
        self._missed: Tally[str] = Tally()  # By robot, since its last "gap" event.
        self._missed_lock = threading.Lock()
        self._latest: dict[str, Tick] = {}
        self._wake = threading.Event()
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def receive(self, item: Tick | Event) -> None:
        """Queue an item."""
        is_tick = isinstance(item, Tick)
        if self._load() >= (1 if is_tick else 2):
            self._drop(item)
            return
        if isinstance(item, Tick):
            self._values_in += len(item.joint_names)
        self._queue.append(item)

    def is_behind(self) -> bool:
        """Tell whether sped-up robots should slow down."""
        return self._load() > _BEHIND

    def flush(self) -> None:
        """Wait until what is queued is on disk, and `problem` is up to date."""
        self._flushes.append(done := threading.Event())
        self._wake.set()
        done.wait(_LONGEST_FLUSH_SECONDS)

    def close(self) -> None:
        """Write what is queued, and finish every file."""
        self._is_closed = True
        self._wake.set()
        self._thread.join(_LONGEST_FLUSH_SECONDS)

    def _load(self) -> float:
        values = self._values_in - self._values_out
        return max(len(self._queue) / MOST_QUEUED, values / _MOST_QUEUED_VALUES)

    def _run(self) -> None:
        self.archive.scan()
        due, is_last = 0.0, False
        while not is_last:
            self._wake.wait(_WAKE_SECONDS)
            self._wake.clear()
            is_last = self._is_closed
            waiting = [self._flushes.popleft() for _ in range(len(self._flushes))]
            if must_flush := bool(is_last or waiting or time.monotonic() >= due):
                due = time.monotonic() + _FLUSH_SECONDS
            try:
                self._write(must_flush)
            except Exception as error:
                self._fail(error)
                due = time.monotonic() + _FLUSH_SECONDS
            for done in waiting:
                done.set()
        self.archive.close()

    def _write(self, must_flush: bool) -> None:
        if must_flush:
            try:
                self.archive.check_room()
                self.problem = ""
                _FAILING.set(0)
            except OSError as error:
                self._fail(error)
        for count in range(len(self._queue)):
            self._take(self._queue.popleft())
            if count % _BETWEEN_YIELDS == 0:
                time.sleep(0)  # The control loop may be waiting for the interpreter's lock.
        if must_flush and not self.problem:
            self._tell_gaps()
            self.archive.flush(time.time_ns())

    def _take(self, item: Tick | Event) -> None:
        if isinstance(item, Event):
            event = RecordedEvent(kind=item.kind, text=item.text, operator=item.operator)
            entries = [Entry(EVENTS, item.time_ns, event.SerializeToString())]
        else:
            self._values_out += len(item.joint_names)
            entries = list(_entries(item)) if self._is_news(item) else []
        if entries and self.problem:
            self._drop(item)
            return
        for entry in entries:
            self.archive.add(self._subject(item), entry)

    def _subject(self, item: Tick | Event) -> Subject:
        if isinstance(item, Tick):
            return Subject(item.robot, tuple(item.joint_names))
        latest = self._latest.get(item.robot)
        names = self._joints_of(item.robot) or (latest.joint_names if latest else ())
        return Subject(item.robot, tuple(names))

    def _is_news(self, tick: Tick) -> bool:
        """Tell whether to record a tick: each that commands a change, and a few of the others."""
        last = self._latest.pop(tick.robot, None)
        if last is None or last.joint_names is not tick.joint_names:
            is_news = tick.setpoint is not None
            last = tick
        else:
            is_news = _commands_a_change(last, tick) or _senses_a_change(last, tick)
        self._latest[tick.robot] = tick if is_news else last
        if len(self._latest) > _MOST_REMEMBERED:
            del self._latest[next(iter(self._latest))]
        return is_news

    def _drop(self, item: Tick | Event) -> None:
        _DROPPED.inc()
        with self._missed_lock:
            self._missed[item.robot] += 1

    def _tell_gaps(self) -> None:
        with self._missed_lock:
            missed, self._missed = self._missed, Tally()
        for robot, count in missed.items():
            text = f"{count:,} ticks and events before this were not recorded"
            self._take(Event(robot, time.time_ns(), "gap", text, ""))

    def _fail(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or repr(error)
        is_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        problem = f"the gateway's disk is full: {cause}"
        problem = problem if is_full else f"the recording cannot be written: {cause}"
        if problem != self.problem:
            _log.error("%s", problem, exc_info=not isinstance(error, OSError))
        self.problem = problem
        _FAILING.set(1)
        self.archive.close()


def _commands_a_change(last: Tick, tick: Tick) -> bool:
    before, now = last.setpoint, tick.setpoint
    if now is None or before is None or tick.motion != last.motion:
        return now is not None
    return now.positions is not before.positions or now.stiffness is not before.stiffness


def _senses_a_change(last: Tick, tick: Tick) -> bool:
    before, now = last.feedback, tick.feedback
    if now is before or tick.clock - last.clock < _RESTING_SECONDS:
        return False
    pairs = ((before.positions, now.positions), (before.efforts, now.efforts))
    return before.signals != now.signals or any(_listed(a) != _listed(b) for a, b in pairs)


def _entries(tick: Tick) -> Iterator[Entry]:
    if setpoint := tick.setpoint:
        stiffness = setpoint.stiffness
        command = RecordedCommand(
            clock=tick.clock,
            motion=tick.motion,
            positions=setpoint.positions.tolist(),
            stiffness=[] if stiffness is None or np.isnan(stiffness).all() else stiffness.tolist(),
        )
        yield Entry(COMMANDS, tick.time_ns, command.SerializeToString())
    feedback = RecordedFeedback(
        clock=tick.clock,
        positions=tick.feedback.positions.tolist(),
        efforts=_listed(tick.feedback.efforts),
        signals=tick.feedback.signals,
        base=_listed(tick.base),
    )
    yield Entry(FEEDBACK, tick.time_ns, feedback.SerializeToString())


def _listed(values: Floats | None) -> list[float]:
    return [] if values is None else list(values.tolist())
