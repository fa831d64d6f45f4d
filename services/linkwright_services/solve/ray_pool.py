"""The executor that runs shards on Ray."""

import logging
import time
from weakref import WeakKeyDictionary

from prometheus_client import Counter

from linkwright.errors import ServiceError
from linkwright.solve.options import Cancel
from linkwright.solve.parcels import Parcel
from linkwright.solve.program import Motion, Outcome, Program
from linkwright.solve.shards import Progress, Rounds, Shard, run_rounds, split, with_time_left
from linkwright_services.solve.ray_link import RayLink, new_key

SHARDS = Counter("linkwright_solve_shards_total", "Shards that were solved.", ["executor"])

_SHARD_SECONDS = 0.002  # Estimated work below which one more call costs more than it saves.
_ATTEMPTS = 3  # On Ray, before a shard runs here.

_log = logging.getLogger(__name__)


class RayPool:
    """Runs every shard on a worker, and in this process only those whose workers are lost."""

    def __init__(self, link: RayLink) -> None:
        self._link = link
        self._rounds: WeakKeyDictionary[Program, dict[int, Rounds]] = WeakKeyDictionary()
        self._parcels: WeakKeyDictionary[Shard, tuple[int, Parcel]] = WeakKeyDictionary()
        self.processor_seconds: WeakKeyDictionary[Program, float] = WeakKeyDictionary()

    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        """Solve a motion in place.

        Raises:
            ServiceError: There is no worker to begin with.
        """
        self._link.wait_for_workers(cancel)
        return self.run_now(program, motion, cancel, progress)

    def run_now(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        """Solve a motion in place with whatever workers there are, and note the work it took."""
        width, work = self.width(program, motion), []
        splits = self._rounds.setdefault(program, {})
        if width not in splits:
            splits[width] = split(program, width)

        def run_shard(shard: Shard, motion: Motion, stop: Cancel, progress: Progress) -> Outcome:
            outcome, seconds = self._run_shard(shard, motion, stop, progress)
            work.append(seconds)
            return outcome

        outcome = run_rounds(splits[width], run_shard, width, motion, cancel, progress)
        self.processor_seconds[program] = sum(work)
        return outcome

    def width(self, program: Program, motion: Motion) -> int:
        """Return how many shards a round may have. Motions of like length get the same ones."""
        worthwhile = int(program.cost * motion.steps / _SHARD_SECONDS)
        return max(min(self._link.workers, 2 ** worthwhile.bit_length() // 2), 1)

    def has_sent(self, program: Program, motion: Motion) -> bool:
        """Tell whether workers have been sent the shards that this motion needs."""
        return self.width(program, motion) in self._rounds.get(program, ())

    def _run_shard(
        self, shard: Shard, motion: Motion, stop: Cancel, progress: Progress
    ) -> tuple[Outcome, float]:
        if shard not in self._parcels:
            self._parcels[shard] = (new_key(), Parcel(shard))
        key, parcel = self._parcels[shard]
        for _ in range(_ATTEMPTS):
            if not self._link.workers:
                break
            began = time.monotonic()
            try:
                reply, seconds = self._link.solve(key, parcel, motion, stop, progress)
            except ServiceError as error:
                if stop.is_set():
                    return Outcome([0] * motion.steps, (0.0,) * 6, 0, []), 0.0
                _log.warning("a shard is solved again: %s", error)
                motion = with_time_left(motion, began)
            else:
                SHARDS.labels("ray").inc()
                return parcel.merge(motion, reply), seconds
        start = time.thread_time()
        outcome = shard.program.run(motion, stop, progress)
        SHARDS.labels("local").inc()
        return outcome, time.thread_time() - start
