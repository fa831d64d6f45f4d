"""One call that changes a model, and what is stored of it."""

import hashlib
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from google.protobuf.timestamp_pb2 import Timestamp

from linkwright.linkage.elements import Goal
from linkwright.linkage.model import Change, Model
from linkwright_api.models import Cursor, change_to_message
from linkwright_api.v1.model_pb2 import ModelUpdate, WriteHeader
from linkwright_api.v1.team_service_pb2 import AuditEntry
from linkwright_services.runtime.caller import REQUEST_ID, caller
from linkwright_services.runtime.model_store import Commit, Step, as_request_id
from linkwright_services.runtime.touches import Touch, described, of_value, touches

_LONGEST_DETAIL = 1000
_NEVER_SUMMARISED = ("follow", "undo", "redo", "restore")


class Response(Protocol):
    """A message that answers a write."""

    revision: int

    def SerializeToString(self) -> bytes: ...
    @classmethod
    def FromString(cls, s: bytes) -> Self: ...


R = TypeVar("R", bound=Response)


class Done(NamedTuple, Generic[R]):
    """What a call's work did.

    Attributes:
        change: All that it did to the model.
        response: Its answer, less the revision.
        asked: The part of `change` that the caller asked for, if the solver did the rest. Claims
            bear on this part only, since a solve just meets constraints that were allowed before.
        drives: The goals that a motion drove.
        detail: For the audit log, in place of what was touched.
    """

    change: Change
    response: R
    asked: Change | None = None
    drives: Sequence[Goal] = ()
    detail: str = ""

    def touched(self, model: Model) -> list[Touch]:
        """List what the caller asked to change."""
        asked = self.change if self.asked is None else self.asked
        return [*touches(asked, model), *(t for goal in self.drives for t in of_value(goal.key))]


@dataclass(eq=False)
class Write(Generic[R]):
    """One call that changes a model. Make it on the call's own thread.

    Attributes:
        request: The whole request message, which has a `header`.
        response_type: The class of the response that `work` gives.
        work: Changes the model, or raises and leaves it alone. It may be run more than once, and
            on another call's thread.
        cancel: Once it is set, nothing is committed.
        step: What the change does to the author's stacks of undo and redo.
        is_slow: Whether to take a turn at once, rather than risk doing the work twice.
        outcome: The response, or the error, once it is final.
    """

    request: Any
    response_type: type[R]
    work: Callable[[Model], Done[R]]
    cancel: threading.Event
    step: Step = "do"
    is_slow: bool = False
    author: str = field(default_factory=lambda: caller().name)
    call_id: str = field(default_factory=REQUEST_ID.get)
    outcome: R | Exception | None = None

    def __post_init__(self) -> None:
        self.header: WriteHeader = self.request.header
        as_request_id(self.header.request_id)
        as_request_id(self.header.undo_step, "undo_step")

    @property
    def is_plain(self) -> bool:
        """Whether it is quick, and has no condition that must be checked before its work."""
        header = self.header
        return not (self.is_slow or header.request_id or header.HasField("expected_revision"))

    @cached_property
    def digest(self) -> bytes:
        """Tells this request from a different one, or another operator's, with the same id."""
        content = self.request.SerializeToString(deterministic=True)
        kind = f"{type(self.request).__name__} {self.author}\n"
        return hashlib.sha256(kind.encode() + content).digest()

    def stored(
        self, done: Done[R], model: Model, touched: list[Touch], base: Cursor, subject: str | None
    ) -> tuple[Commit, Cursor]:
        """Return what to store, and where that leaves the model. No `subject`, no audit entry."""
        change, request_id, now = done.change, self.header.request_id, time.time_ns()
        end, update, entry, streak = base, b"", b"", ""
        if not change.is_empty:
            end = Cursor(base.revision + 1, stamp := secrets.randbits(64))
            update = ModelUpdate(
                revision=end.revision,
                change=change_to_message(change, model),
                stamp=stamp,
                parent_stamp=base.stamp or 0,
                author=self.author,
                request_id=request_id,
                label=change.label,
            ).SerializeToString()
        if update and subject is not None:
            detail = (done.detail or described(touched))[:_LONGEST_DETAIL]
            entry = AuditEntry(
                time=Timestamp(seconds=now // 10**9, nanos=now % 10**9),
                operator=self.author,
                action=change.label,
                subject=subject,
                detail=detail,
                request_id=self.call_id,
                revision=end.revision,
            ).SerializeToString()
            if not change.records and change.label not in _NEVER_SUMMARISED:
                kind = f"{self.author}\n{change.label} {detail}"
                streak = hashlib.sha256(kind.encode()).hexdigest()
        done.response.revision = end.revision
        reply = self.digest + done.response.SerializeToString() if request_id else b""
        undo_step = self.header.undo_step if self.step == "do" else ""
        commit = Commit(
            self.author, self.step, undo_step, update, request_id, reply, entry, streak, now
        )
        return commit, end
