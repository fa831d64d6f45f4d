"""What runs inside a Ray actor."""

import threading
import time
from collections import OrderedDict, deque
from dataclasses import dataclass, field

import numpy as np

from linkwright.solve.kernel.entry import kernel
from linkwright.solve.kernel.memory import dtype_of
from linkwright.solve.kernel.structs import Call
from linkwright.solve.options import Cancel
from linkwright.solve.parcels import Blueprint, Reply, Request, answer
from linkwright.solve.program import Program

_MOST_BYTES = 2**29
MOST_SHARDS = 256


@dataclass
class _Job:
    cancel: Cancel = field(default_factory=Cancel)
    steps: int = 0


class Worker:
    """Solves shards, several at once, and keeps those that it used last."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: OrderedDict[int, tuple[Program, int]] = OrderedDict()
        self._jobs: dict[int, _Job] = {}
        self._stopped: deque[int] = deque(maxlen=4096)  # A stop can overtake its job.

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
        job, program = _Job(), blueprint.build() if blueprint else None
        with self._lock:
            # Out of the cache while it runs, because a program is also the kernel's workspace.
            program = program or self._kept.pop(key, (None, 0))[0]
            if program is None:
                return None
            self._jobs[ticket] = job
            if ticket in self._stopped:
                job.cancel.set()

        def note(steps: int, _total: int) -> None:
            job.steps = steps

        try:
            start = time.thread_time()
            return answer(program, request, job.cancel, note), time.thread_time() - start
        finally:
            with self._lock:
                del self._jobs[ticket]
                self._keep(key, program)

    def steps_done(self, ticket: int) -> int:
        """Tell how far a job is."""
        job = self._jobs.get(ticket)
        return job.steps if job else 0

    def stop(self, ticket: int) -> None:
        """End a job, now or when it arrives."""
        with self._lock:
            self._stopped.append(ticket)
            if job := self._jobs.get(ticket):
                job.cancel.set()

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
