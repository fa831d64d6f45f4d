"""The one way in which a service changes a shared model.

A service keeps a working copy of each model in memory. A call changes the copy, and then commits
the change against the copy's revision and the claims that it knew of. If another writer or a new
claim came first, the change is taken back, the copy catches up, and the work is done again.

Streamed targets that arrive while a commit is on its way to disk share the next one. Each is
still a revision of its own.
"""

import logging
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import redis

from linkwright.errors import (
    ConflictError,
    InputError,
    LinkwrightError,
    ServiceError,
    UnknownNameError,
)
from linkwright.linkage.elements import Goal
from linkwright.linkage.model import Change, Model
from linkwright_api.models import Mirror, model_to_json
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_services.runtime.claims import Cover
from linkwright_services.runtime.model_store import Commit, ModelStore
from linkwright_services.runtime.plan_cache import find_plan
from linkwright_services.runtime.seats import Claims, Seats
from linkwright_services.runtime.touches import Touch, of_value, without_idle_rows
from linkwright_services.runtime.turns import LONGEST_WAIT_SECONDS, busy, turn
from linkwright_services.runtime.writes import Done, R, Write

if TYPE_CHECKING:
    from linkwright.solve.solver import Solver

MOST_COPIES = 32
_CANCEL_SECONDS = 0.5  # How soon a call that waits for the copy notices that it was cancelled.

_log = logging.getLogger(__name__)


class WorkingCopy:
    """This service's copy of one model."""

    def __init__(self, store: ModelStore, reference: ModelReference, is_private: bool) -> None:
        self.reference = reference
        self._store, self._seats = store, Seats(store.database)
        self._audit_subject = None if is_private else reference.name
        self._writer = uuid.uuid4().hex
        self._mirror = Mirror()
        # Claims may have ended since these were read. None has been taken, or a commit fails.
        self._claims = Claims(b"unread", {})
        self._cover: tuple[object, Cover] | None = None
        self._solver: tuple[Model, Solver] | None = None
        self._freed = threading.Condition(threading.Lock())
        self._is_in_use = False
        self._waiting: list[Write[Any]] = []

    def solver(self) -> "Solver":
        """Return the model's solver, which keeps what it compiled. Only for `reading` or `work`."""
        model, database = self._mirror.model, self._store.database
        if self._solver is None or self._solver[0] is not model:
            from linkwright.solve.solver import Solver  # The model service never loads numba.

            self._solver = model, Solver(model, lambda *problem: find_plan(database, *problem).plan)
        return self._solver[1]

    def check_drives(self, author: str, drives: Sequence[Goal]) -> None:
        """Refuse a motion that another operator's claim covers. Only for `work`."""
        if self._has_claims_against(author):
            cover = Cover(self._mirror.model, list(self._claims.by_key.values()), drives)
            cover.check(author, [touch for goal in drives for touch in of_value(goal.key)])

    @contextmanager
    def reading(self, cancel: threading.Event) -> Iterator[Mirror]:
        """Have the latest revision to oneself for the length of a block."""
        with self._in_use(cancel):
            self._catch_up()
            yield self._mirror

    @contextmanager
    def standing_still(self, cancel: threading.Event) -> Iterator[Mirror]:
        """Like `reading`, and no other service changes the model either."""
        with self._in_use(cancel), self._turn(cancel):
            self._catch_up()
            yield self._mirror

    def write(self, write: Write[R]) -> R:
        """Do a call's work on the latest revision, and commit it."""
        with self._in_use(write.cancel, write) as batch:
            if batch:
                self._write_together(batch, write.cancel)
            if write.outcome is None and not write.is_slow:
                self._write_alone(write)
            while write.outcome is None:
                with self._turn(write.cancel):
                    self._write_alone(write)
        if isinstance(write.outcome, Exception):
            raise write.outcome
        return write.outcome

    @contextmanager
    def _in_use(
        self, cancel: threading.Event, write: Write[Any] | None = None
    ) -> Iterator[list[Write[Any]]]:
        """Wait for the copy, or until another thread has done `write`. Yield the plain writes."""
        deadline = time.monotonic() + LONGEST_WAIT_SECONDS
        with self._freed:
            if is_plain := write is not None and write.is_plain:
                self._waiting.append(write)
            while self._is_in_use and (write is None or write.outcome is None):
                self._freed.wait(_CANCEL_SECONDS)
                is_late = cancel.is_set() or time.monotonic() > deadline
                if is_late and (not is_plain or write in self._waiting):
                    self._waiting = [other for other in self._waiting if other is not write]
                    raise busy(self.reference)
            batch: list[Write[Any]] = []
            if is_mine := write is None or write.outcome is None:
                self._is_in_use = True
                if is_plain:
                    batch, self._waiting = self._waiting, []
        if not is_mine:
            yield batch
            return
        try:
            yield batch
        except (LinkwrightError, redis.RedisError):
            raise
        except Exception:
            self._mirror = Mirror()  # A fault may have left it half changed.
            raise
        finally:
            with self._freed:
                self._is_in_use = False
                self._freed.notify_all()

    def _turn(self, cancel: threading.Event) -> AbstractContextManager[None]:
        return turn(self._store.database, self.reference, self._writer, cancel)

    def _catch_up(self) -> None:
        try:
            for page in self._store.pages(self.reference, self._mirror.cursor):
                for update in page:
                    self._mirror.apply(update)
        except UnknownNameError:
            # Free the memory of a deleted model.
            self._mirror, self._solver, self._cover = Mirror(), None, None
            raise

    def _refresh(self) -> None:
        if (claims := self._seats.claims(self.reference)) != self._claims:
            self._claims, self._cover = claims, None
        self._catch_up()

    def _write_together(self, batch: list[Write[Any]], cancel: threading.Event) -> None:
        """Commit plain writes. One that is refused is left to be done alone, on fresh facts."""
        if self._mirror.revision and self._attempt(batch, is_fresh=False):
            return
        self._refresh()
        if not self._attempt(batch, is_fresh=False):
            with self._turn(cancel):
                self._refresh()
                self._attempt(batch, is_fresh=False)

    def _write_alone(self, write: Write[Any]) -> None:
        header = write.header
        # In this order, a twin of the request is either found here or makes the commit fail.
        self._refresh()
        if header.request_id and (reply := self._store.reply(self.reference, header.request_id)):
            if not reply.startswith(write.digest):
                raise ConflictError(
                    f"request id {header.request_id!r} was used for a different request"
                )
            write.outcome = write.response_type.FromString(reply[len(write.digest) :])
            return
        revision = self._mirror.revision
        if header.HasField("expected_revision") and header.expected_revision != revision:
            raise ConflictError(
                f"model {self.reference.name!r} is at revision {revision}, and the call expected "
                f"revision {header.expected_revision}"
            )
        self._attempt([write], is_fresh=True)

    def _attempt(self, writes: list[Write[Any]], is_fresh: bool) -> bool:
        """Do the work of writes and commit it. Return False if the copy was out of date."""
        mirror, end, receipt = self._mirror, self._mirror.cursor, None
        changes: list[Change] = []
        commits: list[Commit] = []
        responses: dict[Write[Any], Any] = {}
        try:
            for write in (write for write in writes if write.outcome is None):
                try:
                    done, touched = self._work(write)
                except LinkwrightError as error:
                    if is_fresh or not isinstance(error, InputError | ConflictError):
                        write.outcome = error
                    continue
                changes.append(done.change)
                commit, end = write.stored(done, mirror.model, touched, end, self._audit_subject)
                commits.append(commit)
                responses[write] = done.response
            if not commits:
                return True
            try:
                receipt = self._store.commit(
                    self.reference,
                    commits,
                    base=mirror.cursor,
                    end=end,
                    claims_version=self._claims.version,
                    writer=self._writer,
                )
            except redis.RedisError as error:
                for write in responses:  # They may be stored, so none may be done again.
                    write.outcome = error
                return True
        finally:
            # If Redis did log them and only its answer was lost, catching up brings them back.
            for change in reversed(changes) if receipt is None else ():
                mirror.model.apply(change.reversed())
        if receipt is None:
            return False
        mirror.cursor = end
        for write, response in responses.items():
            write.outcome = response
        if receipt.wants_snapshot:
            self._save_snapshot([commit.update for commit in commits if commit.update][-1])
        return True

    def _work(self, write: Write[R]) -> tuple[Done[R], list[Touch]]:
        model = self._mirror.model
        before = self._current_cover() if self._has_claims_against(write.author) else None
        done = write.work(model)
        done = done._replace(change=without_idle_rows(done.change))
        try:
            if write.cancel.is_set():
                raise ServiceError("the call was cancelled")
            touched = done.touched(model)
            if before is not None:
                before.check(write.author, touched)
                if done.change.records:  # They may tie something new to a claimed part.
                    self._current_cover().check(write.author, touched)
        except LinkwrightError:
            model.apply(done.change.reversed())
            raise
        return done, touched

    def _has_claims_against(self, author: str) -> bool:
        return any(claim.holder != author for claim in self._claims.by_key.values())

    def _current_cover(self) -> Cover:
        model = self._mirror.model
        if self._cover is None or self._cover[0] != (model, model.structure_version):
            cover = Cover(model, list(self._claims.by_key.values()))
            self._cover = ((model, model.structure_version), cover)
        return self._cover[1]

    def _save_snapshot(self, last_update: bytes) -> None:
        try:
            snapshot = model_to_json(self._mirror.model)
            self._store.save_snapshot(self.reference, snapshot, last_update)
        except redis.RedisError as error:  # The change is safe, and the next one tries again.
            _log.warning("no snapshot of model %r was saved: %s", self.reference.name, error)


class WorkingCopies:
    """The copies of the models that this service has used most recently."""

    def __init__(self, store: ModelStore) -> None:
        self._store = store
        self._lock = threading.Lock()

        @lru_cache(MOST_COPIES)
        def copy_of(name: str, model_id: str, is_private: bool) -> WorkingCopy:
            return WorkingCopy(store, ModelReference(name=name, id=model_id), is_private)

        self._copy_of = copy_of

    def get(self, model: ModelReference) -> WorkingCopy:
        """Return the copy of a model that the caller can see."""
        found, owner = self._store.find(model)
        with self._lock:
            return self._copy_of(found.name, found.id, owner is not None)
