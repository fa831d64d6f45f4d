"""The one way in which a service changes a shared model.

A service keeps a working copy of each model in memory. A call changes the copy, and then commits
the change against the copy's revision. If another writer came first, the change is taken back,
the copy catches up, and the call's work is done again.
"""

import hashlib
import logging
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Generic, Protocol, Self, TypeVar

import redis

from linkwright.errors import (
    ConflictError,
    InputError,
    LinkwrightError,
    ServiceError,
    UnknownNameError,
)
from linkwright.linkage.model import Change, Model
from linkwright_api.models import Mirror, change_to_json, model_to_json
from linkwright_api.v1.model_pb2 import ModelReference, WriteHeader
from linkwright_services.runtime.model_store import ModelStore, Step, as_request_id
from linkwright_services.runtime.plan_cache import find_plan
from linkwright_services.runtime.turns import turn, wait_for

if TYPE_CHECKING:
    from linkwright.solve.solver import Solver

MOST_COPIES = 32

_log = logging.getLogger(__name__)


class Response(Protocol):
    """A message that answers a write."""

    revision: int

    def SerializeToString(self) -> bytes: ...
    @classmethod
    def FromString(cls, s: bytes) -> Self: ...


R = TypeVar("R", bound=Response)


@dataclass
class Write(Generic[R]):
    """One call that changes a model.

    Attributes:
        request: The whole request message, which has a `header`.
        response_type: The class of the response that `work` gives.
        work: Changes the model, or raises and leaves it alone. It may be run more than once.
        cancel: Once it is set, nothing is committed.
        step: What the change does to the stacks of undo and redo.
        is_slow: Whether to take a turn at once, rather than risk doing the work twice.
    """

    request: Any
    response_type: type[R]
    work: Callable[[Model], tuple[Change, R]]
    cancel: threading.Event
    step: Step = "do"
    is_slow: bool = False
    writer: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def header(self) -> WriteHeader:
        """The conditions of the write."""
        header: WriteHeader = self.request.header
        return header

    @cached_property
    def digest(self) -> bytes:
        """Tells this request from a different one that has the same id."""
        content = self.request.SerializeToString(deterministic=True)
        return hashlib.sha256(type(self.request).__name__.encode() + content).digest()


class WorkingCopy:
    """This service's copy of one model."""

    def __init__(self, store: ModelStore, reference: ModelReference) -> None:
        self.reference = reference
        self._store = store
        self._mirror = Mirror()
        self._lock = threading.Lock()
        self._solver: tuple[Model, Solver] | None = None

    def solver(self) -> "Solver":
        """Return the model's solver, which keeps what it compiled. Only for `reading` or `work`."""
        model, database = self._mirror.model, self._store.database
        if self._solver is None or self._solver[0] is not model:
            from linkwright.solve.solver import Solver  # The model service never loads numba.

            self._solver = model, Solver(model, lambda *problem: find_plan(database, *problem).plan)
        return self._solver[1]

    @contextmanager
    def reading(self, cancel: threading.Event) -> Iterator[Mirror]:
        """Have the latest revision to oneself for the length of a block."""
        with self._locked(cancel):
            self._catch_up()
            yield self._mirror

    def write(self, write: Write[R]) -> R:
        """Do a call's work on the latest revision, and commit it."""
        header = write.header
        with self._locked(write.cancel):
            # With no conditions to check first, the commit alone can tell if the copy is current.
            is_plain = not (header.request_id or header.HasField("expected_revision"))
            if is_plain and self._mirror.revision and not write.is_slow:
                with suppress(InputError):  # It may be valid for the latest revision.
                    if response := self._attempt(write):
                        return response
            if not write.is_slow and (response := self._checked_attempt(write)):
                return response
            while True:
                with turn(self._store.database, self.reference, write.writer, write.cancel):
                    if response := self._checked_attempt(write):
                        return response

    @contextmanager
    def _locked(self, cancel: threading.Event) -> Iterator[None]:
        wait_for(self.reference, lambda: self._lock.acquire(timeout=0.5), cancel)
        try:
            yield
        except (LinkwrightError, redis.RedisError):
            raise
        except Exception:
            self._mirror = Mirror()  # A fault may have left it half changed.
            raise
        finally:
            self._lock.release()

    def _catch_up(self) -> None:
        try:
            for update in self._store.updates(self.reference, self._mirror.revision):
                self._mirror.apply(update)
        except UnknownNameError:
            self._mirror, self._solver = Mirror(), None  # Free the memory of a deleted model.
            raise

    def _checked_attempt(self, write: Write[R]) -> R | None:
        header = write.header
        # In this order, a twin of the request is either found here or makes the commit fail.
        self._catch_up()
        request_id = as_request_id(header.request_id)
        if request_id and (reply := self._store.reply(self.reference, request_id)):
            if not reply.startswith(write.digest):
                raise ConflictError(f"request id {request_id!r} was used for a different request")
            return write.response_type.FromString(reply[len(write.digest) :])
        revision = self._mirror.revision
        if header.HasField("expected_revision") and header.expected_revision != revision:
            raise ConflictError(
                f"model {self.reference.name!r} is at revision {revision}, and the call expected "
                f"revision {header.expected_revision}"
            )
        return self._attempt(write)

    def _attempt(self, write: Write[R]) -> R | None:
        mirror, request_id, receipt = self._mirror, write.header.request_id, None
        change, response = write.work(mirror.model)
        try:
            if write.cancel.is_set():
                raise ServiceError("the call was cancelled")
            response.revision = mirror.revision + (not change.is_empty)
            receipt = self._store.commit(
                self.reference,
                mirror.revision,
                b"" if change.is_empty else change_to_json(change, mirror.model),
                step=write.step,
                writer=write.writer,
                request_id=request_id,
                reply=write.digest + response.SerializeToString() if request_id else b"",
            )
        finally:
            # If Redis did log it and only its answer was lost, catching up brings it back.
            if receipt is None:
                mirror.model.apply(change.reversed())
        if receipt is None:
            return None
        mirror.revision = response.revision
        if receipt.wants_snapshot:
            self._save_snapshot()
        return response

    def _save_snapshot(self) -> None:
        snapshot = model_to_json(self._mirror.model)
        try:
            self._store.save_snapshot(self.reference, self._mirror.revision, snapshot)
        except redis.RedisError as error:  # The change is safe, and the next one tries again.
            _log.warning("no snapshot of model %r was saved: %s", self.reference.name, error)


class WorkingCopies:
    """The copies of the models that this service has used most recently."""

    def __init__(self, store: ModelStore) -> None:
        self._store = store
        self._lock = threading.Lock()

        @lru_cache(MOST_COPIES)
        def copy_of(name: str, model_id: str) -> WorkingCopy:
            return WorkingCopy(store, ModelReference(name=name, id=model_id))

        self._copy_of = copy_of

    def get(self, model: ModelReference) -> WorkingCopy:
        """Return the copy of a model that exists."""
        found = self._store.find(model)
        with self._lock:
            return self._copy_of(found.name, found.id)
