"""Where a program runs. Every executor gives the same bits."""

import os
from typing import Protocol
from weakref import WeakKeyDictionary

from linkwright.solve.options import Cancel
from linkwright.solve.program import Motion, Outcome, Program
from linkwright.solve.shards import Progress, Rounds, Shard, run_rounds, split

_WORTH_THREADS = 0.02  # Estimated seconds of work that another thread could take over.
_SHARDS_A_THREAD = 4  # Costs are estimates: a thread that is done early takes another shard.


class Executor(Protocol):
    """Runs programs."""

    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        """Solve a motion in place. Once `cancel` is set, return soon, with any outcome."""
        ...


class InProcess:
    """Runs in this thread, or on several where a round has enough independent work.

    Args:
        threads: At most this many. By default `LINKWRIGHT_THREADS`, else one for each processor.
    """

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads
        self._rounds: WeakKeyDictionary[Program, Rounds] = WeakKeyDictionary()

    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        """Solve a motion in place."""
        if rounds := self.shards(program, motion):
            return run_rounds(rounds, _run_here, self.threads, motion, cancel, progress)
        return program.run(motion, cancel, progress)

    def shards(self, program: Program, motion: Motion) -> Rounds:
        """Return the shards that threads would run, or none where one thread does better."""
        if program.spare_cost * motion.steps < _WORTH_THREADS or (threads := self.threads) == 1:
            return ()
        if program not in self._rounds:
            self._rounds[program] = split(program, _SHARDS_A_THREAD * threads)
        return self._rounds[program]

    @property
    def threads(self) -> int:
        """How many threads it may use."""
        setting = os.environ.get("LINKWRIGHT_THREADS", "")
        if self._threads is not None or setting.isdecimal():
            return max(self._threads or int(setting), 1)
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


def _run_here(shard: Shard, motion: Motion, cancel: Cancel, progress: Progress) -> Outcome:
    return shard.program.run(motion, cancel, progress)


IN_PROCESS = InProcess()
