"""What runs inside a Ray actor."""

import threading
import time
from collections import OrderedDict, deque
from dataclasses import dataclass, field

import numpy as np

from linkwright.errors import LinkwrightError
from linkwright.solve.kernel.entry import kernel
from linkwright.solve.kernel.memory import dtype_of
from linkwright.solve.kernel.structs import Call
from linkwright.solve.options import Cancel
from linkwright.solve.parcels import Blueprint, Reply, Request, answer
from linkwright.solve.program import Program
from linkwright_services.solve.jobs.pieces import Order, Workshop

_MOST_BYTES = 2**29
MOST_SHARDS = 256
JOBS_AT_ONCE = 4  # That one solve service leads, and so that share one of its workers.


@dataclass
class _Errand:
    cancel: Cancel = field(default_factory=Cancel)
    steps: int = 0


class Worker:
    """Solves shards and does pieces of jobs, several at once, and keeps what it used last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[int, tuple[Program, int]] = OrderedDict()
        self._errands: dict[int, _Errand] = {}
        self._stopped: deque[int] = deque(maxlen=4096)  # A stop can overtake its errand.
        self._workshop = Workshop()

    def hello(self) -> int:
        """Load the kernel, and say which it is."""
        return kernel_digest()

    def solve(
        self, ticket: int, key: int, blueprint: Blueprint | None, request: Request
    ) -> tuple[Reply, float] | None:
        """Solve with the program of a blueprint, or with the one kept under `key`.

        Returns:
            The reply and the processor's seconds for it, or None if the blueprint is needed.
        """
        program = blueprint.build() if blueprint else None
        with self._lock:
            # Out of the cache while it runs, because a program is also the kernel's workspace.
            program = program or self._kept.pop(key, (None, 0))[0]
        if program is None:
            return None
        errand = self._begin(ticket)

        def note(steps: int, _total: int) -> None:
            errand.steps = steps

        try:
            start = time.thread_time()
            return answer(program, request, errand.cancel, note), time.thread_time() - start
        finally:
            with self._lock:
                del self._errands[ticket]
                self._keep(key, program)

    def run_piece(
        self, ticket: int, key: int, order: Order | None, piece: bytes
    ) -> tuple[bytes | LinkwrightError, float] | None:
        """Like `solve`, for a piece of a job. Its error is returned, as the worker is well."""
        errand, start = self._begin(ticket), time.thread_time()
        try:
            result = self._workshop.run(key, order, piece, errand.cancel)
        finally:
            with self._lock:
                del self._errands[ticket]
        return None if result is None else (result, time.thread_time() - start)

    def steps_done(self, ticket: int) -> int:
        """Tell how far an errand is."""
        errand = self._errands.get(ticket)
        return errand.steps if errand else 0

    def stop(self, ticket: int) -> None:
        """End an errand, now or when it arrives."""
        with self._lock:
            self._stopped.append(ticket)
            if errand := self._errands.get(ticket):
                errand.cancel.set()

    def _begin(self, ticket: int) -> _Errand:
        with self._lock:
            errand = self._errands[ticket] = _Errand()
            if ticket in self._stopped:
                errand.cancel.set()
        return errand

    def _keep(self, key: int, program: Program) -> None:
        kept = self._kept
        kept[key] = (program, bytes_of(program))
        while len(kept) > 1 and (
            len(kept) > MOST_SHARDS or sum(size for _, size in kept.values()) > _MOST_BYTES
        ):
            kept.popitem(last=False)


def bytes_of(program: Program) -> int:
    """Return the size of a whole program."""
    return program.groups.nbytes + sum(table.nbytes for table in program.tables.values())


def kernel_digest() -> int:
    """Identify the kernel's sources. Another kernel would misread a program's tables."""
    no_groups = np.zeros(dtype_of(Call).itemsize, dtype=np.uint8)
    return kernel()(no_groups.ctypes.data)
