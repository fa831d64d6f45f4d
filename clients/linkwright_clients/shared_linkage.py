"""A linkage that lives in the services."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from linkwright.analyze import Plan
from linkwright.analyze.freedom import Freedom
from linkwright.checks import as_count, as_flag, as_name, as_number
from linkwright.errors import InputError
from linkwright.interface import LinkageInterface, Progress
from linkwright.linkage.edit import Edit
from linkwright.linkage.model import Model
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.drives import Drive
from linkwright.solve.options import ITERATIONS, TOLERANCE, Options, checked_options
from linkwright.solve.result import SolveResult
from linkwright_api import fragments, models, plans, solving
from linkwright_api.v1 import analyze_service_pb2, model_service_pb2, solve_service_pb2
from linkwright_api.v1.model_pb2 import ModelReference, WriteHeader
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.seat import Seat
from linkwright_clients.target_stream import TargetStream
from linkwright_clients.teamwork import Teamwork, checkpoint_name
from linkwright_clients.watching import watched

_HIGHEST_REVISION = 10**12


class Update(NamedTuple):
    """One revision of a shared model.

    Attributes:
        revision: Its number.
        label: The edit's name, or "batch", "solve", "follow", "undo", "redo" or "restore". It
            is "reload" when the whole model was replaced: revisions were skipped because the
            watcher was far behind, or some that it saw were lost, and the number may go back.
        author: The operator who made it. Empty for a reload.
        request_id: That of the call that made it. Empty for a streamed target and for a reload.
    """

    revision: int
    label: str
    author: str
    request_id: str


class SharedLinkage(LinkageInterface, Teamwork):
    """A shared model, with the methods of a `Linkage`. A `Client` gives one.

    A query first fetches what has changed, so it sees every call that has returned, by any client.
    Use it from one thread at a time; each thread can open its own.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        reference: ModelReference,
        executor: str,
        mirror: models.Mirror | None = None,
    ) -> None:
        self._endpoints, self._reference, self._executor = endpoints, reference, executor
        self._mirror = mirror or models.Mirror()
        self._last_written = 0
        self._watches = 0
        self._is_private = False
        self._last_watched = self._mirror.cursor
        if mirror is None:
            self._refresh()
        self._seat = Seat(endpoints, self._reference)

    def __repr__(self) -> str:
        return f"<SharedLinkage {self._reference.name!r}>"

    @property
    def revision(self) -> int:
        """The model's revision. It starts at 1, and each call that changes the model adds 1."""
        self._current()
        return self._mirror.revision

    @property
    def is_private(self) -> bool:
        """Whether this is a `private_copy`."""
        return self._is_private

    def apply(
        self,
        edits: Iterable[Edit],
        *,
        expected_revision: int | None = None,
        request_id: str | None = None,
    ) -> None:
        """Apply edits that are given as data: all of them, or none.

        Args:
            edits: Each is a method's name and its arguments.
            expected_revision: Raise `ConflictError` unless the model is at this revision.
            request_id: Makes a repeat of this call harmless for 15 minutes, also by another
                process. The client's own retries are harmless without it.
        """
        if expected_revision is None and request_id is None:
            super().apply(edits)
            return
        self._refuse_in_batch("apply with a revision or a request id")
        header = self._header()
        if expected_revision is not None:
            header.expected_revision = _as_revision(expected_revision, "expected_revision")
        if request_id is not None:
            header.request_id = as_name(request_id, "request_id")
        self._send_edits(header, edits)

    def stream_targets(
        self,
        *,
        tolerance: float = TOLERANCE,
        iterations: int = ITERATIONS,
        seconds: float | None = None,
        one_undo_step: bool = False,
    ) -> TargetStream:
        """Open the fast way to drive the model by hand. The first options are those of `solve`.

        With `one_undo_step`, one `undo` takes back all of the stream's targets, as for a drag.
        """
        self._refuse_in_batch("stream_targets")
        options = checked_options(tolerance, iterations, seconds)
        step = uuid.uuid4().hex if as_flag(one_undo_step, "one_undo_step") else ""
        template = solve_service_pb2.SolveRequest(
            header=WriteHeader(model=self._reference, undo_step=step),
            options=solving.options_to_message(options, self._executor),
        )
        return TargetStream(self._endpoints.solve, template, self._note_write)

    def restore(self, checkpoint: str) -> None:
        """Make the model equal to a checkpoint, as a new revision that `undo` can take back."""
        self._refuse_in_batch("restore")
        service = self._endpoints.model
        request = model_service_pb2.RestoreCheckpointRequest(
            header=self._header(), name=checkpoint_name(checkpoint)
        )
        self._note_write(service.call(service.stub.RestoreCheckpoint, request).revision)

    def private_copy(self, name: str) -> "SharedLinkage":
        """Copy the model in the services, under a new name that only you can open."""
        self._refuse_in_batch("private_copy")
        service = self._endpoints.model
        request = model_service_pb2.CopyModelRequest(
            model=self._reference,
            name=as_name(name, "the name of a model"),
            request_id=uuid.uuid4().hex,
        )
        copy = service.call(service.stub.CopyModel, request).model
        return SharedLinkage(self._endpoints, copy, self._executor)

    def watch(self, *, after: int | None = None, seconds: float | None = None) -> Iterator[Update]:
        """Yield each revision once and in order, as the services push it.

        Until the iterator is closed, queries cost no call: they see the last revision that it
        yielded, or a later one. It resumes by itself after a short restart of a service.

        Args:
            after: The last revision that the caller has seen. By default, the present one.
            seconds: End after this long. By default, never.
        """
        limit = None if seconds is None else as_number(seconds, "seconds", least=0.0)
        # With its stamp, the service can tell whether the revision that the caller saw was lost.
        seen = (self._last_watched, self._mirror.cursor)
        self._refresh()
        revision = self._mirror.revision if after is None else _as_revision(after, "after")
        known = [cursor for cursor in seen if cursor.revision == revision and after is not None]
        if not known and revision > self._mirror.revision:
            raise InputError(
                f"the model is only at revision {self._mirror.revision}, not {revision}"
            )
        if not known and revision == self._mirror.revision:
            known = [self._mirror.cursor]
        return self._watch(known[0] if known else models.Cursor(revision, None), limit)

    def _watch(self, start: models.Cursor, seconds: float | None) -> Iterator[Update]:
        self._watches += 1
        try:
            for update in watched(self._endpoints.model, self._reference, start, seconds):
                if not self._mirror.apply(update) and update.revision > self._mirror.revision:
                    self._refresh()  # A query has reloaded the copy meanwhile.
                self._last_watched = models.cursor_after(update)
                yield Update(update.revision, update.label, update.author, update.request_id)
        finally:
            self._watches -= 1

    def _refresh(self) -> None:
        service, (revision, stamp) = self._endpoints.model, self._mirror.cursor
        request = model_service_pb2.GetModelRequest(
            model=self._reference, after_revision=revision, after_stamp=stamp
        )
        for response in service.stream(service.stub.GetModel, request):
            self._reference = ModelReference(name=response.model.name, id=response.model.id)
            self._is_private = response.is_private
            for update in response.updates:
                self._mirror.apply(update)
        self._last_written = min(self._last_written, self._mirror.revision)

    def _header(self) -> WriteHeader:
        return WriteHeader(model=self._reference, request_id=uuid.uuid4().hex)

    def _note_write(self, revision: int) -> None:
        self._last_written = max(self._last_written, revision)

    def _send_edits(self, header: WriteHeader, edits: Iterable[Edit]) -> None:
        service = self._endpoints.model
        messages = models.edits_to_messages(edits)
        request = model_service_pb2.ApplyEditsRequest(header=header, edits=messages)
        self._note_write(service.call(service.stub.ApplyEdits, fragments.split(request)).revision)

    def _analysis(self, with_freedom: bool) -> analyze_service_pb2.AnalyzeResponse:
        service = self._endpoints.analyze
        request = analyze_service_pb2.AnalyzeRequest(
            model=self._reference, with_freedom=with_freedom
        )
        return service.last(service.stub.Analyze, request)

    def _current(self) -> Model:
        if not self._watches or self._mirror.revision < self._last_written:
            self._refresh()
        return self._mirror.model

    def _apply(self, edits: Sequence[Edit]) -> None:
        self._send_edits(self._header(), edits)

    def _undo(self) -> None:
        service, request = (
            self._endpoints.model,
            model_service_pb2.UndoRequest(header=self._header()),
        )
        self._note_write(service.call(service.stub.Undo, request).revision)

    def _redo(self) -> None:
        service, request = (
            self._endpoints.model,
            model_service_pb2.RedoRequest(header=self._header()),
        )
        self._note_write(service.call(service.stub.Redo, request).revision)

    def _solve(self, options: Options) -> SolveResult:
        service = self._endpoints.solve
        request = solve_service_pb2.SolveRequest(
            header=self._header(), options=solving.options_to_message(options, self._executor)
        )
        response = service.last(service.stub.Solve, fragments.split(request))
        self._note_write(response.revision)
        return solving.result_from_message(response.outcome)

    def _follow(
        self, drives: Sequence[Drive], options: Options, progress: Progress | None
    ) -> Trajectory:
        service = self._endpoints.solve
        request = solve_service_pb2.FollowRequest(
            header=self._header(),
            drives=map(solving.drive_to_message, drives),
            options=solving.options_to_message(options, self._executor),
        )
        with closing(service.stream(service.stub.Follow, fragments.split(request))) as responses:
            for response in responses:
                if progress:
                    progress(response.steps_done, len(drives[0].values))
        self._note_write(response.revision)
        return solving.solved_trajectory_from_message(response)

    def _analyze(self) -> Plan:
        return plans.plan_from_messages(self._analysis(with_freedom=False).rounds)

    def _freedom(self) -> list[list[Freedom]]:
        return plans.freedom_from_messages(self._analysis(with_freedom=True).rounds)


def _as_revision(value: object, what: str) -> int:
    return as_count(value, what, most=_HIGHEST_REVISION)
