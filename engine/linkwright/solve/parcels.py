"""What travels when a shard runs in another process: its program once, then what it reads."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.solve.options import Cancel
from linkwright.solve.program import Integers, Motion, Outcome, Program, new_program
from linkwright.solve.shards import Progress, Shard

if TYPE_CHECKING:
    from linkwright.wholebody.guard import Guard

_SLOT_FIELDS = (("columns", "slot"), ("columns", "anchor"), ("pulls", "slot"), ("blocks", "slot"))


class Blueprint(NamedTuple):
    """A shard's part of a program, as plain arrays, and the slots that it uses."""

    groups: NDArray[Any]
    tables: dict[str, NDArray[Any]]
    starts: dict[str, Integers]
    slots: Integers
    guard: "Guard | None" = None

    def build(self) -> Program:
        """Make a program of its own, whose slots are indices into `slots`."""
        tables = {name: table.copy() for name, table in self.tables.items()}
        for name, field in _SLOT_FIELDS:
            slots = tables[name][field]
            slots[slots >= 0] = np.searchsorted(self.slots, slots[slots >= 0])
        starts = {name: start - start[0] for name, start in self.starts.items()}
        guard = self.guard and self.guard.among(self.slots)
        return new_program(self.groups.copy(), tables, starts, guard)


class Request(NamedTuple):
    """A shard's input. Its table lacks the last `outputs` columns, which need not travel there."""

    motion: Motion
    outputs: int


class Reply(NamedTuple):
    """What a shard sends back: only what it moved."""

    outcome: Outcome
    values: Floats
    table: Floats | None


class Parcel:
    """The sending side of a shard.

    Elsewhere, `answer(parcel.blueprint.build(), parcel.request(motion))` gives the reply that
    `parcel.merge` takes. The result has the same bits as a run of the shard here.
    """

    def __init__(self, shard: Shard) -> None:
        program, starts = shard.program, dict(shard.program.starts)
        tables = {name: t[starts[name][0] : starts[name][-1]] for name, t in program.tables.items()}
        fields = [tables[name][field] for name, field in _SLOT_FIELDS]
        if program.guard:
            fields.append(program.guard.slots)
        goals = tables["blocks"]["slot"]
        poses = goals[goals >= 0, None] + np.arange(6)
        self._slots = np.unique(np.concatenate([poses.ravel(), *(f[f >= 0] for f in fields)]))
        self._moved = np.searchsorted(self._slots, _moved_slots(tables["columns"], program))
        self.blueprint = Blueprint(program.groups, tables, starts, self._slots, program.guard)

    def request(self, motion: Motion) -> Request:
        """Take from a motion what this shard reads."""
        values = motion.values.take(self._slots)
        if motion.table is None or motion.track_of is None:
            return Request(Motion(values, motion.options), 0)
        tracks = motion.track_of[self._slots]
        is_read = tracks >= 0
        is_read[self._moved] = False
        order = np.append(np.flatnonzero(is_read), self._written(motion.track_of))
        track_of = np.full(len(values), -1, dtype=np.int64)
        track_of[order] = np.arange(len(order))
        inputs = motion.table.take(tracks[is_read], axis=1)
        return Request(
            Motion(values, motion.options, inputs, track_of), len(order) - inputs.shape[1]
        )

    def merge(self, motion: Motion, reply: Reply) -> Outcome:
        """Write a reply into the motion, and return its outcome."""
        motion.values.put(self._slots[self._moved], reply.values)
        if motion.table is not None and motion.track_of is not None:
            assert reply.table is not None
            tracks = motion.track_of[self._slots[self._written(motion.track_of)]]
            _put_columns(motion.table, tracks, reply.table)
        return reply.outcome

    def _written(self, track_of: Integers) -> Integers:
        """Return the moved slots that have tracks, in the order of those."""
        tracks = track_of[self._slots[self._moved]]
        return self._moved[np.argsort(tracks)[np.count_nonzero(tracks < 0) :]]


def answer(
    program: Program,
    request: Request,
    cancel: Cancel | None = None,
    progress: Progress | None = None,
) -> Reply:
    """Run a parcel's program on its request."""
    values, options, inputs, track_of = request.motion
    values, table = values.copy(), None
    if inputs is not None and track_of is not None:
        track_of = track_of.copy()  # What came over a wire may not be aligned.
        table = np.empty((len(inputs), inputs.shape[1] + request.outputs))
        table[:, : inputs.shape[1]] = inputs
    outcome = program.run(Motion(values, options, table, track_of), cancel, progress)
    # An array with gaps would be pickled by way of two more copies.
    outputs = None if table is None else table[:, table.shape[1] - request.outputs :].copy()
    return Reply(outcome, values[_moved_slots(program.tables["columns"], program)], outputs)


def _moved_slots(columns: NDArray[Any], program: Program) -> Integers:
    slots = columns["slot"][columns["is_owned"] != 0]
    return np.sort(np.append(slots, program.guard.rates.slots) if program.guard else slots)


def _put_columns(table: Floats, tracks: Integers, columns: Floats) -> None:
    """Copy row by row: numpy's own way walks down each column, and is several times slower."""
    if len(tracks) < len(table):
        table[:, tracks] = columns
    else:
        for row, values in zip(table, columns, strict=True):
            row[tracks] = values
