"""Pieces of a program that run by themselves, on another thread or another machine."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.solve.options import Cancel
from linkwright.solve.program import Integers, Motion, Outcome, Program

_SLOT_FIELDS = (("columns", "slot"), ("columns", "anchor"), ("pulls", "slot"), ("blocks", "slot"))


class Request(NamedTuple):
    """A shard's input. Its table lacks the last `outputs` columns, which need not travel there."""

    motion: Motion
    outputs: int


class Reply(NamedTuple):
    """What a shard sends back: only what it moved."""

    outcome: Outcome
    values: Floats
    table: Floats | None


class Shard:
    """Some groups of a program, with slots that count within the few values that they use.

    Where it runs, it needs only `program`: `run_shard(program, shard.request(motion))` gives the
    reply that `shard.merge` takes. The result has the same bits as a run of the whole.
    """

    def __init__(self, whole: Program, groups: Integers) -> None:
        self.groups = groups
        self.cost = float(whole.costs[groups].sum())
        tables, starts = {}, {}
        for name, table in whole.tables.items():
            counts = np.diff(whole.starts[name])[groups]
            starts[name] = np.append(0, counts.cumsum())
            shifts = np.repeat(whole.starts[name][groups] - starts[name][:-1], counts)
            tables[name] = table.take(np.arange(len(shifts)) + shifts)
        fields = [tables[name][field] for name, field in _SLOT_FIELDS]
        goals = tables["blocks"]["slot"]
        poses = goals[goals >= 0, None] + np.arange(6)
        self._slots = np.unique(np.concatenate([poses.ravel(), *(f[f >= 0] for f in fields)]))
        for field in fields:
            field[field >= 0] = np.searchsorted(self._slots, field[field >= 0])
        self.program = Program(whole.groups[groups], tables, starts, [0, len(groups)])
        self._moved = _moved_slots(self.program)

    def request(self, motion: Motion) -> Request:
        """Take from a motion what this shard reads."""
        values = motion.values.take(self._slots)
        if motion.table is None or motion.track_of is None:
            return Request(Motion(values, motion.options), 0)
        tracks = motion.track_of[self._slots]
        is_read = tracks >= 0
        is_read[self._moved] = False
        order = np.append(np.flatnonzero(is_read), self._moved[tracks[self._moved] >= 0])
        track_of = np.full(len(values), -1, dtype=np.int64)
        track_of[order] = np.arange(len(order))
        inputs = motion.table.take(tracks[is_read], axis=1)
        return Request(
            Motion(values, motion.options, inputs, track_of), len(order) - inputs.shape[1]
        )

    def merge(self, motion: Motion, reply: Reply) -> Outcome:
        """Write a reply into the motion. Return its outcome, with the whole program's numbers."""
        slots = self._slots[self._moved]
        motion.values.put(slots, reply.values)
        if motion.table is not None and motion.track_of is not None:
            tracks = motion.track_of[slots]
            motion.table[:, _as_slice(tracks[tracks >= 0])] = reply.table
        failures = [f._replace(group=int(self.groups[f.group])) for f in reply.outcome.failures]
        return reply.outcome._replace(failures=failures)


def run_shard(
    program: Program,
    request: Request,
    cancel: Cancel | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reply:
    """Run a shard's program on its request."""
    values, options, inputs, track_of = request.motion
    values, table = values.copy(), None
    if inputs is not None:
        table = np.empty((len(inputs), inputs.shape[1] + request.outputs))
        table[:, : inputs.shape[1]] = inputs
    outcome = program.run(Motion(values, options, table, track_of), cancel, progress)
    outputs = None if table is None else table[:, table.shape[1] - request.outputs :]
    return Reply(outcome, values[_moved_slots(program)], outputs)


def split(program: Program, count: int) -> list[list[Shard]]:
    """Pack each round's groups into at most `count` shards of about equal cost."""
    rounds = []
    for start, end in pairwise(program.rounds):
        # Neighbours stay together: their columns are side by side in the motion's table.
        costs = program.costs[start:end]
        middles = costs.cumsum() - costs / 2
        bins = (middles * (count / max(costs.sum(), 1e-300))).astype(np.int64)
        if end > start:
            rounds.append(
                [Shard(program, start + np.flatnonzero(bins == b)) for b in np.unique(bins)]
            )
    return rounds


def combined(outcomes: Iterable[Outcome], steps: int) -> Outcome:
    """Join the outcomes of shards into the one that a run of the whole would give."""
    parts: Sequence[Outcome] = [Outcome([0] * steps, (0.0,) * 6, 0, []), *outcomes]
    failures = [failure for part in parts for failure in part.failures]
    first = min((failure.step for failure in failures), default=0)
    return Outcome(
        np.max([part.statuses for part in parts], axis=0).tolist(),
        tuple(np.max([part.residuals for part in parts], axis=0).tolist()),
        max(part.iterations for part in parts),
        sorted((f for f in failures if f.step == first), key=lambda failure: failure.group),
    )


def _moved_slots(program: Program) -> Integers:
    columns = program.tables["columns"]
    return np.sort(columns["slot"][columns["is_owned"] != 0])


def _as_slice(indices: Integers) -> Integers | slice:
    """Copying into a slice is several times faster than into the same columns by index."""
    if len(indices) and (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return indices
