"""A thread that does one tab's slow work of one kind, in order."""

import logging
import threading
from collections import deque
from collections.abc import Callable

from linkwright.errors import LinkwrightError, ServiceError

MOST_WAITING = 100

_log = logging.getLogger(__name__)


def attempt(work: Callable[[], object], complain: Callable[[str], None]) -> None:
    """Do something, and tell the operator if it fails."""
    try:
        work()
    except LinkwrightError as error:
        complain(str(error))
    except Exception as error:
        _log.exception("a tab's work failed")
        complain(f"that failed inside the console, with {type(error).__name__}. See its log.")


class Lane:
    """Work waits only behind work of the same lane.

    Args:
        complain: Gets the message of each failure.
        after: Is called after each piece of work.
    """

    def __init__(self, complain: Callable[[str], None], after: Callable[[], None]) -> None:
        self._complain, self._after = complain, after
        self._waiting: deque[tuple[object, Callable[[], object]]] = deque()
        self._changed = threading.Condition()
        self._is_closed = False
        threading.Thread(target=self._run, daemon=True).start()

    def add(self, work: Callable[[], object], key: object = None) -> None:
        """Queue work. It replaces the last that waits, if that has the same `key`."""
        with self._changed:
            if key is not None and self._waiting and self._waiting[-1][0] == key:
                self._waiting.pop()
            if len(self._waiting) >= MOST_WAITING:
                raise ServiceError(f"{MOST_WAITING} of your actions are still waiting")
            self._waiting.append((key, work))
            self._changed.notify()

    def close(self) -> None:
        """Drop what waits, and end."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if self._is_closed:
                    return
                _, work = self._waiting.popleft()
            attempt(work, self._complain)
            self._after()
