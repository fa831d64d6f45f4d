"""Leases, and their fencing numbers."""

import logging
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from linkwright.errors import FileError, ServiceError
from linkwright_api.robots import StopReason
from linkwright_services.gateway.disk import LaterVersionError, overwrite_record, read_record

_RESERVED = 60_000

_log = logging.getLogger(__name__)


class Stopped(NamedTuple):
    """Why something was cut short, for a program and for a person."""

    reason: StopReason
    detail: str


@dataclass(eq=False)
class Lease:
    """The right to command one robot.

    Attributes:
        holder: The operator's name.
        seconds: It lapses unless it is renewed within this time.
        deadline: When that is, on the gateway's monotonic clock.
        ended: None while it lasts.
    """

    holder: str
    fence: int
    seconds: float
    deadline: float
    ended: Stopped | None = None


class Fences:
    """Numbers that never go back. Redis has no part in them, so its failover cannot touch them.

    Each is above a mark on disk, which covers a clock that is set back, and at least the time in
    milliseconds, which covers a lost disk and a robot that comes from another gateway.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            mark = (read_record(path) or {"mark": 0}).get("mark")
            if type(mark) is not int or not 0 <= mark < 2**62:
                raise FileError("holds no mark", path)
        except LaterVersionError:
            raise
        except FileError as error:
            _log.warning("fencing numbers go on from the clock alone: %s", error)
            mark = _milliseconds() + _RESERVED
        self._last = self._mark = mark

    def next(self) -> int:
        """Return a number above all before it."""
        with self._lock:
            fence = max(self._last + 1, _milliseconds())
            if fence > self._mark:
                try:
                    overwrite_record(self._path, mark=fence + _RESERVED)
                except OSError as error:
                    raise ServiceError(
                        f"no lease can be given, as {self._path} cannot be written: "
                        f"{error.strerror}"
                    ) from None
                self._mark = fence + _RESERVED
            self._last = fence
            return fence


def _milliseconds() -> int:
    return time.time_ns() // 1_000_000
