"""Groups as flat tables, ready for the kernel, and what goes in and out of a run."""

import struct
import time
from collections.abc import Callable, Mapping
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.solve.kernel import structs
from linkwright.solve.kernel.entry import kernel
from linkwright.solve.kernel.memory import aligned, dtype_of
from linkwright.solve.options import DEFAULTS, Cancel, Options
from linkwright.solve.result import Unmet

if TYPE_CHECKING:
    from linkwright.wholebody.guard import Guard

Integers = NDArray[np.int64]

# Rough seconds that one item of a table adds to one step.
_COSTS = {"frames": 8e-8, "entries": 3e-8, "blocks": 3e-7, "tiles": 1e-7, "panels": 3e-7}
_SLICE_SECONDS = 0.1  # Of work between two reports of progress, or chances for Ctrl-C.
_SLICE_STEPS = 64  # A step that stalls can cost a hundred times its estimate.

_CALL = dtype_of(structs.Call)
_ARGUMENTS = struct.Struct("12q 3q d q d d")  # `Call` above its blank line, and below it:
_RESULTS = struct.Struct("6d 2q")
_NO_RESULTS = bytes(_RESULTS.size)


class Motion(NamedTuple):
    """What a run reads, and writes in place.

    Attributes:
        values: The model's values; a slot is an index into them, flattened.
        options: Tolerance and budgets.
        table: Shape (steps, tracks): the slots that change from step to step. None for one step.
        track_of: For each slot, its column of `table`, or -1.
    """

    values: Floats
    options: Options = DEFAULTS
    table: Floats | None = None
    track_of: Integers | None = None

    @property
    def steps(self) -> int:
        """How many steps it has."""
        return 1 if self.table is None else len(self.table)


class Failure(NamedTuple):
    """The state of a group at its first step that did not converge, by its own indices."""

    group: int
    step: int
    status: int
    block_errors: Floats
    block_forces: Floats
    pull_errors: Floats
    column_forces: Floats
    column_blames: Integers
    unmet: tuple[Unmet, ...] | None = None  # In place of the arrays, from the whole-body solver.


class Outcome(NamedTuple):
    """How a run went."""

    statuses: list[int]  # The worst at each step.
    residuals: tuple[float, ...]  # The largest of each priority.
    iterations: int  # Of the group that took the most.
    failures: list[Failure]  # Of the groups that failed first.


class Program:
    """Groups in an order in which they can be solved. Run it from one thread at a time.

    Attributes:
        groups: One `Group` struct for each.
        tables: The tables that the groups' fields of the same names are pieces of.
        starts: For each table, where each group's piece starts, and then the table's length.
        rounds: Where each round starts among the groups, and then the number of groups.
        costs: Each group's estimated seconds for one step.
        cost: Their sum.
        spare_cost: The part of that which could run beside each round's costliest group.
        guard: If one of the groups is the whole-body solver's, what that needs.
    """

    guard: "Guard | None" = None

    def __init__(
        self,
        groups: NDArray[Any],
        tables: Mapping[str, NDArray[Any]],
        starts: Mapping[str, Integers],
        rounds: list[int],
    ) -> None:
        self.groups = groups = aligned(groups)
        self.tables = {name: aligned(table) for name, table in tables.items()}
        self.starts, self.rounds = starts, rounds
        for name, table in self.tables.items():
            groups[name][:, 0] = table.ctypes.data + starts[name][:-1] * table.itemsize
            groups[name][:, 1] = np.diff(starts[name])
        self.costs: Floats = np.sum([groups[n][:, 1] * cost for n, cost in _COSTS.items()], axis=0)
        self.cost = float(self.costs.sum())
        self.spare_cost = self.cost - sum(
            float(self.costs[start:end].max(initial=0.0)) for start, end in pairwise(rounds)
        )
        self._kernel = kernel()
        self._call = np.zeros(_CALL.itemsize, dtype=np.uint8)
        self._memory = self._call.data
        self._status = np.zeros(1, dtype=np.int64)
        self._addresses = (self._call.ctypes.data, groups.ctypes.data, self._status.ctypes.data)
        self._values: tuple[Floats | None, int] = (None, 0)

    def piece(self, name: str, group: int) -> NDArray[Any]:
        """Return one group's part of a table."""
        return self.tables[name][self.starts[name][group] : self.starts[name][group + 1]]

    def run(
        self,
        motion: Motion,
        cancel: Cancel | None = None,
        progress: Callable[[int, int], None] | None = None,
        inspect: float = 0.0,
    ) -> Outcome:
        """Solve every group at every step, in this thread. See `structs.Call` for `inspect`."""
        values, options, table, track_of = motion
        call, groups, status = self._addresses
        if values is not self._values[0]:  # Asking numpy for an address is slow.
            self._values = (values, values.ctypes.data)
        steps, statuses, tracks = 1, self._status, (0, 0, 0, 0)
        statuses[0] = 0
        if table is not None and track_of is not None:
            steps, statuses = len(table), np.zeros(len(table), dtype=np.int64)
            status = statuses.ctypes.data
            tracks = (track_of.ctypes.data, len(track_of), table.ctypes.data, table.size)
        flag = (0, 0) if cancel is None else (cancel.address, 1)
        deadline = inf
        if options.seconds is not None:
            deadline = time.clock_gettime(time.CLOCK_MONOTONIC) + options.seconds
        self._memory[_ARGUMENTS.size : _ARGUMENTS.size + _RESULTS.size] = _NO_RESULTS
        # The groups keep their state between slices, so slicing changes no bit of the result.
        stride = min(1 + int(_SLICE_SECONDS / (self.cost + 1e-9)), _SLICE_STEPS)
        for first in range(0, steps, stride):
            end = min(first + stride, steps)
            _ARGUMENTS.pack_into(
                self._memory,
                0,
                *(groups, len(self.groups), self._values[1], values.size, *tracks),
                *(status, steps, *flag, tracks[3] // steps, first, end),
                *(options.tolerance, options.iterations, deadline, inspect),
            )
            self._kernel(call)
            if cancel is not None and cancel.is_set():
                break
            if progress is not None:
                progress(end, steps)
        results = _RESULTS.unpack_from(self._memory, _ARGUMENTS.size)
        failures = self._failures() if results[7] else []
        return Outcome(statuses.tolist(), results[:6], results[6], failures)

    def _failures(self) -> list[Failure]:
        steps = self.groups["failed_step"]
        step = int(steps[steps >= 0].min())
        failures = []
        for group in np.flatnonzero(steps == step).tolist():
            blocks, columns = self.piece("blocks", group), self.piece("columns", group)
            details = (
                *(blocks["first_error"], blocks["first_force"]),
                self.piece("pulls", group)["first_error"],
                *(columns["first_force"], columns["first_blamed"]),
            )
            status = int(self.groups["failed_status"][group])
            copies: Any = [part.copy() for part in details]
            failures.append(Failure(group, step, status, *copies))
        return failures


def new_program(
    groups: NDArray[Any],
    tables: Mapping[str, NDArray[Any]],
    starts: Mapping[str, Integers],
    guard: "Guard | None" = None,
) -> Program:
    """Make a program of one round."""
    if guard is None:
        return Program(groups, tables, starts, [0, len(groups)])
    from linkwright.wholebody.program import GuardedProgram

    return GuardedProgram(groups, tables, starts, [0, len(groups)], guard)
