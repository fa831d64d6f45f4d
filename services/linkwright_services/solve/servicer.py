"""The solve service's calls."""

import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache

import grpc
import numpy as np
from prometheus_client import Counter, Histogram

from linkwright.analyze.guarded import PLANNING
from linkwright.linkage.edit import apply_edits
from linkwright.linkage.model import Change, Model
from linkwright.motion.columns import columns_of
from linkwright.solve.options import Cancel
from linkwright.solve.result import STATUSES
from linkwright_api import fragments, models, motions, solving
from linkwright_api.v1 import solve_service_pb2 as pb
from linkwright_api.v1.solve_service_pb2_grpc import SolveServiceServicer
from linkwright_services.runtime.calls import BusyError, cancellation
from linkwright_services.runtime.model_store import ModelStore
from linkwright_services.runtime.touches import NO_CHANGE
from linkwright_services.runtime.working_copies import WorkingCopies, WorkingCopy
from linkwright_services.runtime.writes import Done, Write
from linkwright_services.solve.auto import Executors

_PROGRESS_SECONDS = 0.1

_SOLVES = Counter("linkwright_solves_total", "Steps and motions that were solved.", ["status"])
_SECONDS = Histogram(
    "linkwright_solve_seconds",
    "How long a step or a motion took, with its commit.",
    buckets=(0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
)
_RESIDUALS = Histogram(
    "linkwright_solve_residual",
    "The largest error that a step or a motion left at a priority, in metres or radians.",
    ["priority"],
    buckets=(1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1),
)
_residuals_of = cache(_RESIDUALS.labels)
for _status in STATUSES:
    _SOLVES.labels(_status)  # An alert needs a zero to count from.


class Solves(SolveServiceServicer):
    """See solve_service.proto."""

    def __init__(self, store: ModelStore, executors: Executors, queue: int) -> None:
        self._copies = WorkingCopies(store)
        self._executors = executors
        self._queue = queue
        self._places = threading.BoundedSemaphore(queue)
        self._followers = ThreadPoolExecutor(queue)

    def Solve(
        self, request_iterator: Iterator[pb.SolveRequest], context: grpc.ServicerContext
    ) -> Iterator[pb.SolveResponse]:
        ended, cancel = _cancellations(context)
        copy = None
        for request in fragments.joined(request_iterator):
            if copy is None or copy.reference != request.header.model:
                copy = self._copies.get(request.header.model)
            with self._place():
                response = self._step(copy, request, ended, cancel)
            yield from fragments.split(response)

    def Follow(
        self, request_iterator: Iterator[pb.FollowRequest], context: grpc.ServicerContext
    ) -> Iterator[pb.FollowResponse]:
        request = fragments.first(request_iterator)
        options, executor_name = solving.options_from_message(request.options)
        ended, cancel = _cancellations(context)
        copy = self._copies.get(request.header.model)
        steps_done = 0

        def note(done: int, total: int) -> None:
            nonlocal steps_done
            steps_done = done

        def work(model: Model) -> Done[pb.FollowResponse]:
            is_planned = options.stride is not None  # It then has at most one row an iteration.
            drives = solving.drives_from_messages(request.drives, model, is_planned)
            steps = options.iterations + 1 if is_planned else len(drives[0].values)
            motions.check_trajectory_size(steps, len(columns_of(model)))
            goals = [drive.goal for drive in drives]
            copy.check_drives(write.author, [*goals, PLANNING] if is_planned else goals)
            executor = self._executors.choose(executor_name)
            trajectory, change = copy.solver().follow(
                drives, options, executor=executor, cancel=cancel, progress=note
            )
            _count(trajectory.status, trajectory.residuals)
            response = pb.FollowResponse(
                steps_done=len(trajectory),
                trajectory=motions.trajectory_to_message(trajectory),
                outcome=solving.result_to_message(trajectory),
            )
            return Done(change, response, NO_CHANGE, goals)

        write = Write(request, pb.FollowResponse, work, ended, is_slow=True)
        with self._place():
            outcome = self._followers.submit(copy.write, write)
            try:
                while not wait([outcome], _PROGRESS_SECONDS).done:
                    yield pb.FollowResponse(steps_done=steps_done)
            finally:
                wait([outcome])  # The place is taken until a cancelled solve has stopped.
        yield from fragments.split(outcome.result())

    def _step(
        self, copy: WorkingCopy, request: pb.SolveRequest, ended: threading.Event, cancel: Cancel
    ) -> pb.SolveResponse:
        options, executor_name = solving.options_from_message(request.options)
        executor = self._executors.choose(executor_name)

        def work(model: Model) -> Done[pb.SolveResponse]:
            edited = apply_edits(model, map(models.edit_from_message, request.edits))
            try:
                result, solved = copy.solver().solve(options, executor=executor, cancel=cancel)
            except BaseException:
                model.apply(edited.reversed())
                raise
            _count(result.status, result.residuals)
            response = pb.SolveResponse(outcome=solving.result_to_message(result))
            return Done(_as_one(edited, solved), response, asked=edited)

        return copy.write(Write(request, pb.SolveResponse, work, ended))

    @contextmanager
    def _place(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise BusyError(f"the solve service's queue of {self._queue} is full. Try again later.")
        start = time.perf_counter()
        try:
            yield
        finally:
            self._places.release()
            _SECONDS.observe(time.perf_counter() - start)


def _count(status: str, residuals: Mapping[str, float]) -> None:
    _SOLVES.labels(status).inc()
    for priority, residual in residuals.items():
        _residuals_of(priority).observe(residual)


def _cancellations(context: grpc.ServicerContext) -> tuple[threading.Event, Cancel]:
    """Return what tells the service, and what tells the kernel, that the call has ended."""
    cancel = Cancel()
    if not context.add_callback(cancel.set):
        cancel.set()
    return cancellation(context), cancel


def _as_one(edited: Change, solved: Change) -> Change:
    """Join edits, and the solve after them, into one change."""
    if edited.is_empty:
        return solved
    rows = np.concatenate([edited.rows, solved.rows]).astype(np.intp)
    before = np.vstack([np.reshape(change.before, (-1, 6)) for change in (edited, solved)])
    after = np.vstack([np.reshape(change.after, (-1, 6)) for change in (edited, solved)])
    if not set(edited.rows).isdisjoint(rows[len(edited.rows) :].tolist()):
        # A row that both wrote goes from its first value to its last.
        _, first = np.unique(rows, return_index=True)
        _, last = np.unique(rows[::-1], return_index=True)
        rows, before, after = rows[first], before[first], after[::-1][last]
    return Change(solved.label, edited.records, rows, before, after)
