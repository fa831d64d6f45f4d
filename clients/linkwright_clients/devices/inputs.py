"""What every input device gives."""

import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Protocol

from linkwright.errors import InputError

RETRY_SECONDS = 1.0

Reading = Mapping[str, float]  # Each input by name. One that is left out is at zero.


class Source(Protocol):
    """One device. A call raises an `OSError` if the device is absent, and never waits for it."""

    name: str

    @property
    def angles(self) -> Collection[str]:
        """The inputs that give a position, in radians."""

    @property
    def axes(self) -> Collection[str]:
        """The inputs that go from -1 to 1."""

    @property
    def buttons(self) -> Collection[str]:
        """The inputs that are 0 or 1."""

    def open(self) -> None:
        """Take the device."""

    def poll(self, now: float) -> Reading | None:
        """Return the inputs, or None if the device has been silent for too long."""

    def show(self, differing: Mapping[str, bool]) -> None:
        """Show which of its angles differ from the model's, if it can."""

    def close(self) -> None:
        """Let go of the device."""


class Connection:
    """A source that was there at the start, and is opened again whenever it has been lost."""

    def __init__(self, source: Source, clock: Callable[[], float] = time.monotonic) -> None:
        self._source, self._clock = source, clock
        self._retry_at: float | None = None
        try:
            source.open()
        except OSError as error:
            raise InputError(f"cannot open {source.name}: {error.strerror or error}") from None

    @property
    def is_lost(self) -> bool:
        """Whether the device is unplugged."""
        return self._retry_at is not None

    def poll(self, differing: Mapping[str, bool]) -> Reading | None:
        """Show what differs, and return the inputs of a device that is there and not silent."""
        now = self._clock()
        try:
            if self._retry_at is not None and now < self._retry_at:
                return None
            if self._retry_at is not None:
                self._source.open()
                self._retry_at = None
            self._source.show(differing)
            return self._source.poll(now)
        except OSError:
            self.close()
            self._retry_at = now + RETRY_SECONDS
            return None

    def close(self) -> None:
        """Let go of the device."""
        with suppress(OSError):
            self._source.close()
