"""Pieces of a program that can run side by side, and the loop that runs them round by round."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from itertools import pairwise

import numpy as np

from linkwright.solve.options import Cancel
from linkwright.solve.program import Motion, Outcome, Program, new_program

Progress = Callable[[int, int], None]  # Called with the steps done, and the steps in all.

_WATCH_SECONDS = 0.02


class Shard:
    """Neighbouring groups of one round, as a program that shares the whole one's memory."""

    def __init__(self, whole: Program, first: int, end: int) -> None:
        self.first = first
        starts = {name: start[first : end + 1] for name, start in whole.starts.items()}
        guard = whole.guard if whole.guard and first <= whole.guard.group < end else None
        guard = guard and guard._replace(group=guard.group - first)
        self.program = new_program(whole.groups[first:end], whole.tables, starts, guard)


Rounds = Sequence[Sequence[Shard]]
# Does for a shard what `shard.program.run` does, wherever it likes.
ShardRunner = Callable[[Shard, Motion, Cancel, Progress], Outcome]


def split(program: Program, count: int) -> Rounds:
    """Pack each round's groups into at most `count` shards of about equal cost."""
    rounds = []
    for start, end in pairwise(program.rounds):
        if end > start:
            # Neighbours stay together: their columns are side by side in the motion's table.
            costs = program.costs[start:end]
            middles = costs.cumsum() - costs / 2
            bins = np.minimum(middles * (count / max(costs.sum(), 1e-300)), count - 1).astype(int)
            edges = [start, *(start + 1 + np.flatnonzero(np.diff(bins))).tolist(), end]
            rounds.append([Shard(program, *edge) for edge in pairwise(edges)])
    return rounds


def span(program: Program, width: int) -> float:
    """Estimate the seconds of one step, with `width` groups running at once."""
    rounds = (program.costs[start:end] for start, end in pairwise(program.rounds))
    return float(sum(max(costs.sum() / width, costs.max(initial=0.0)) for costs in rounds))


def run_rounds(
    rounds: Rounds,
    run_shard: ShardRunner,
    width: int,
    motion: Motion,
    cancel: Cancel | None,
    progress: Progress | None,
) -> Outcome:
    """Solve a motion in place, `width` shards at a time, with the bits of a run of the whole."""
    stop, began = Cancel(), time.monotonic()
    done = {shard: 0 for shards in rounds for shard in shards}  # The steps of each so far.
    cost = sum(shard.program.cost for shard in done)

    def work(shard: Shard) -> Outcome:
        timed = with_time_left(motion, began)
        outcome = run_shard(shard, timed, stop, lambda steps, _: done.update({shard: steps}))
        done[shard] = motion.steps
        failures = [f._replace(group=shard.first + f.group) for f in outcome.failures]
        return outcome._replace(failures=failures)

    outcomes: list[Outcome] = []
    with ThreadPoolExecutor(width, "linkwright-solve") as pool:
        try:
            for shards in rounds:
                running = {pool.submit(work, shard) for shard in shards}
                while running:
                    if cancel is not None and cancel.is_set():
                        return combined((), motion.steps)
                    ended, running = wait(running, _WATCH_SECONDS, FIRST_EXCEPTION)
                    outcomes += [future.result() for future in ended]
                    if progress is not None:
                        spent = sum(shard.program.cost * steps for shard, steps in done.items())
                        progress(round(spent / cost), motion.steps)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return combined(outcomes, motion.steps)


def with_time_left(motion: Motion, began: float) -> Motion:
    """Take the time since `began`, on the monotonic clock, from a motion's budget."""
    if motion.options.seconds is None:
        return motion
    left = max(motion.options.seconds - (time.monotonic() - began), 0.0)
    return motion._replace(options=motion.options._replace(seconds=left))


def combined(outcomes: Iterable[Outcome], steps: int) -> Outcome:
    """Join the outcomes of pieces of one motion."""
    parts: Sequence[Outcome] = [Outcome([0] * steps, (0.0,) * 6, 0, []), *outcomes]
    failures = [failure for part in parts for failure in part.failures]
    first = min((failure.step for failure in failures), default=0)
    return Outcome(
        np.max([part.statuses for part in parts], axis=0).tolist(),
        tuple(np.max([part.residuals for part in parts], axis=0).tolist()),
        max(part.iterations for part in parts),
        sorted((f for f in failures if f.step == first), key=lambda failure: failure.group),
    )
