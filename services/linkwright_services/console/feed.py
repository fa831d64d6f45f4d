"""The latest of something that a service knows, kept fresh by a thread."""

import threading
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from linkwright_services.console.lane import attempt

_PAUSE_SECONDS = 1.0

Value = TypeVar("Value")


class Feed(Generic[Value]):
    """Reads a source to its end, pauses, and reads it again.

    Attributes:
        value: The last that the source gave.
        problem: Why `value` is old, while the source fails.
    """

    def __init__(
        self, source: Callable[[], Iterable[Value]], first: Value, changed: Callable[[], None]
    ) -> None:
        self.value, self.problem = first, ""
        self._source, self._changed = source, changed
        self._woken, self._is_closed = threading.Event(), False

    def start(self) -> None:
        """Begin to read."""
        threading.Thread(target=self._run, daemon=True).start()

    def refresh(self) -> None:
        """Cut the pause short."""
        self._woken.set()

    def close(self) -> None:
        """Read no more, once the source ends. Closing its client ends it."""
        self._is_closed = True
        self._woken.set()

    def _run(self) -> None:
        while not self._is_closed:
            self._woken.clear()
            attempt(self._read, lambda problem: self._set(self.value, problem))
            self._woken.wait(0 if self._is_closed else _PAUSE_SECONDS)

    def _read(self) -> None:
        for value in self._source():
            self._set(value, "")

    def _set(self, value: Value, problem: str) -> None:
        if (value, problem) != (self.value, self.problem):
            self.value, self.problem = value, problem
            self._changed()
