"""Where a program runs. Every executor gives the same bits."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Protocol
from weakref import WeakKeyDictionary

from linkwright.solve.options import Cancel
from linkwright.solve.program import Motion, Outcome, Program
from linkwright.solve.shards import Shard, combined, run_shard, split

Progress = Callable[[int, int], None]  # Called with the steps done, and the steps in all.

_WORTH_THREADS = 0.02  # Estimated seconds of work that another thread could take over.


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
        self._shards: WeakKeyDictionary[Program, list[list[Shard]]] = WeakKeyDictionary()

    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        """Solve a motion in place."""
        if program.spare_cost * motion.steps < _WORTH_THREADS or (threads := self.threads) == 1:
            return program.run(motion, cancel, progress)
        if program not in self._shards:
            self._shards[program] = split(program, threads)
        rounds, stop = self._shards[program], Cancel()
        began, seconds = time.monotonic(), motion.options.seconds
        done: dict[Shard, int] = {}  # The steps of each shard so far.
        outcomes = []

        def work(shard: Shard, motion: Motion) -> Outcome:
            reply = run_shard(
                shard.program, shard.request(motion), stop, lambda n, _: done.update({shard: n})
            )
            return shard.merge(motion, reply)

        with ThreadPoolExecutor(threads, "linkwright-solve") as pool:
            try:
                for shards in rounds:
                    if seconds is not None:
                        left = max(seconds - (time.monotonic() - began), 0.0)
                        motion = motion._replace(options=motion.options._replace(seconds=left))
                    futures = [pool.submit(work, shard, motion) for shard in shards]
                    while wait(futures, timeout=0.05).not_done:
                        if cancel is not None and cancel.is_set():
                            stop.set()
                        elif progress is not None:
                            spent = sum(shard.cost * n for shard, n in list(done.items()))
                            progress(int(spent / program.cost), motion.steps)
                    outcomes += [future.result() for future in futures]
            finally:
                stop.set()
        if progress is not None:
            progress(motion.steps, motion.steps)
        return combined(outcomes, motion.steps)

    @property
    def threads(self) -> int:
        """How many threads it may use."""
        setting = os.environ.get("LINKWRIGHT_THREADS", "")
        if self._threads is not None or setting.isdecimal():
            return max(self._threads or int(setting), 1)
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


IN_PROCESS = InProcess()
