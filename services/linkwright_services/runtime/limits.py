"""What one operator may ask of one service."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from linkwright.errors import InputError, ServiceError
from linkwright_api.fragments import LARGEST_MESSAGE_BYTES

_URGENT_THREADS = 32


class BusyError(ServiceError):
    """The service has no room for more work. The client is told not to retry at once."""


class TooFastError(BusyError):
    """A call is beyond its operator's rate. It was not begun, so the client may send it again."""


@dataclass(frozen=True)
class Limits:
    """The limits of each operator.

    Attributes:
        open_calls: At once, streams included.
        rate: Calls, and requests of endless streams, in a second.
        burst: How many of them may come at once after a pause.
        unfinished_bytes: Of the messages that are still arriving in fragments, all together.
    """

    open_calls: int = 128
    rate: float = 500.0
    burst: float = 2000.0
    unfinished_bytes: int = LARGEST_MESSAGE_BYTES + (12 << 20)


class Allowance:
    """What one operator is using.

    Attributes:
        urgent_threads: These serve only this operator's urgent calls, so that nobody else's calls,
            urgent or not, can stand in their way.
    """

    def __init__(
        self, name: str, limits: Limits, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.urgent_threads = ThreadPoolExecutor(_URGENT_THREADS)
        self._name, self._limits, self._clock = name, limits, clock
        self._lock = threading.Lock()
        self._open_calls = self._unfinished_bytes = 0
        self._credit, self._counted_at = limits.burst, clock()

    def open_call(self) -> None:
        """Count a new call, or refuse it."""
        limits = self._limits
        with self._lock:
            if self._open_calls >= limits.open_calls:
                raise BusyError(
                    f"{self._name!r} has {limits.open_calls} calls and streams open to this "
                    "service, which is the limit"
                )
            if self._refilled() < 1:
                raise TooFastError(
                    f"{self._name!r} is over the limit of {limits.rate:g} calls a second"
                )
            self._credit -= 1
            self._open_calls += 1

    def close_call(self) -> None:
        """Count the end of a call that `open_call` allowed."""
        with self._lock:
            self._open_calls -= 1

    def delay(self) -> float:
        """Count a request of a stream, and return the seconds for which it must wait."""
        with self._lock:
            self._credit = self._refilled() - 1
            return max(0.0, -self._credit / self._limits.rate)

    def hold(self, size: int) -> None:
        """Count more bytes of unfinished messages, or fewer if `size` is negative."""
        with self._lock:
            if self._unfinished_bytes + size > (most := self._limits.unfinished_bytes):
                raise InputError(
                    f"{self._name!r} may send at most {most / 2**20:g} MiB of messages at one time"
                )
            self._unfinished_bytes += size

    def _refilled(self) -> float:
        now = self._clock()
        earned = (now - self._counted_at) * self._limits.rate
        self._credit, self._counted_at = min(self._limits.burst, self._credit + earned), now
        return self._credit
