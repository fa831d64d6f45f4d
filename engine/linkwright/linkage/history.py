"""Undo and redo."""

from collections import deque

from linkwright.errors import RuleError
from linkwright.linkage.model import Change, Model

MOST_STEPS = 10_000
MOST_ITEMS = 500_000  # Records and rows of values, at some 100 bytes each.


class History:
    """The latest changes to one model. The oldest are forgotten, but never the newest."""

    def __init__(self) -> None:
        self._done: deque[Change] = deque()
        self._undone: list[Change] = []
        self._items = 0

    def add(self, change: Change) -> None:
        """Remember a new change, unless it changed nothing."""
        if size := _size(change):
            self._undone.clear()
            self._done.append(change)
            self._items += size
            while len(self._done) > MOST_STEPS or (self._items > max(MOST_ITEMS, size)):
                self._items -= _size(self._done.popleft())

    def undo(self, model: Model) -> None:
        """Take back the latest change."""
        if not self._done:
            raise RuleError("there is nothing to undo")
        change = self._done.pop()
        self._items -= _size(change)
        model.apply(change.reversed())
        self._undone.append(change)

    def redo(self, model: Model) -> None:
        """Make the latest undone change again."""
        if not self._undone:
            raise RuleError("there is nothing to redo")
        change = self._undone.pop()
        self._items += _size(change)
        model.apply(change)
        self._done.append(change)


def _size(change: Change) -> int:
    return len(change.records) + len(change.rows)
