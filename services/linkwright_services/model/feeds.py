"""Bring a model's changes to all its watchers, with one read of Redis between them."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from linkwright_api.fragments import FRAGMENT_BYTES
from linkwright_api.models import Cursor, cursor_after
from linkwright_api.v1.model_pb2 import ModelReference, ModelUpdate
from linkwright_services.runtime.model_store import ModelStore

_WAIT_SECONDS = 0.5  # How soon a watch notices that its client, its model or its place is gone.
_KEPT_BYTES = 4 << 20
# A message costs far more than a change in it. So the more watchers a model has, the longer each
# waits after one message, and the more changes come in the next.
_PAUSE_SECONDS_A_WATCHER, _LONGEST_PAUSE_SECONDS = 0.001, 0.1


class _Feed:
    """The latest changes of one model, each under the place that it was made to."""

    def __init__(self, store: ModelStore, model: ModelReference) -> None:
        self.watchers = 0
        self._store, self._model = store, model
        self._news = threading.Condition(threading.Lock())
        self._recent: OrderedDict[Cursor, tuple[ModelUpdate, Cursor, int]] = OrderedDict()
        self._bytes = 0
        self._being_read: set[Cursor] = set()

    def after(self, cursor: Cursor) -> list[ModelUpdate]:
        """Return the next updates, or none after a while. One watcher at a place reads for all."""
        with self._news:
            if cursor in self._being_read:
                self._news.wait_for(lambda: cursor not in self._being_read)
                return self._remembered(cursor)
            if known := self._remembered(cursor):
                return known
            self._being_read.add(cursor)
        page = None
        try:
            page = self._store.wait(self._model, cursor, _WAIT_SECONDS)
            page = page or next(self._store.pages(self._model, cursor), [])
            return page
        finally:
            with self._news:
                self._remember(cursor, page)
                self._being_read.remove(cursor)
                self._news.notify_all()

    def _remembered(self, cursor: Cursor) -> list[ModelUpdate]:
        updates, total = [], 0
        while total < FRAGMENT_BYTES and cursor in self._recent:
            update, cursor, size = self._recent[cursor]
            updates.append(update)
            total += size
        return updates

    def _remember(self, cursor: Cursor, page: list[ModelUpdate] | None) -> None:
        if page is None or (page and page[0].HasField("snapshot_json")):
            self._recent.clear()  # Redis may have lost some of them.
            self._bytes = 0
            return
        for update in page:
            place, cursor = cursor, cursor_after(update)
            if place not in self._recent:
                self._recent[place] = (update, cursor, size := update.ByteSize())
                self._bytes += size
        while self._bytes > _KEPT_BYTES:
            self._bytes -= self._recent.popitem(last=False)[1][2]


class Feeds:
    """A feed for each model that is being watched."""

    def __init__(self, store: ModelStore) -> None:
        self._store = store
        self._feeds: dict[str, _Feed] = {}
        self._lock = threading.Lock()

    def watch(
        self, model: ModelReference, cursor: Cursor, is_wanted: Callable[[], bool]
    ) -> Iterator[list[ModelUpdate]]:
        """Yield every update after a place, a few at a time, for as long as that is wanted."""
        for page in self._store.pages(model, cursor):
            cursor = cursor_after(page[-1])
            yield page
        with self._joined(model) as feed:
            while is_wanted():
                if page := feed.after(cursor):
                    cursor = cursor_after(page[-1])
                    yield page
                    if pause := (feed.watchers - 1) * _PAUSE_SECONDS_A_WATCHER:
                        time.sleep(min(pause, _LONGEST_PAUSE_SECONDS))

    @contextmanager
    def _joined(self, model: ModelReference) -> Iterator[_Feed]:
        with self._lock:
            feed = self._feeds.setdefault(model.id, _Feed(self._store, model))
            feed.watchers += 1
        try:
            yield feed
        finally:
            with self._lock:
                feed.watchers -= 1
                if not feed.watchers:
                    del self._feeds[model.id]
