"""The executor that runs shards on Ray."""

import itertools
import logging
import time
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from prometheus_client import Counter

from linkwright.solve.options import Cancel
from linkwright.solve.parcels import Parcel, Reply
from linkwright.solve.program import Motion, Outcome, Program
from linkwright.solve.shards import Progress, Rounds, Shard, run_rounds, split
from linkwright_services.solve.roster import PATIENCE, Member, Roster

SHARDS = Counter("linkwright_solve_shards_total", "Shards that were solved.", ["executor"])

_SHARD_SECONDS = 0.002  # Estimated work below which one more call costs more than it saves.
_WATCH_SECONDS = 0.02
_ASK_SECONDS = 0.2
_ATTEMPTS = 3  # Workers that a shard tries, before it runs here.
_MOST_REMEMBERED = 1024

_log = logging.getLogger(__name__)


class _GivenUpError(Exception):
    """The worker is lost, or its job is no longer wanted."""


class RayPool:
    """Runs every shard on a worker, and in this process only those whose workers are lost."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._numbers = itertools.count()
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
        self._roster.wait_for_workers(cancel)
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
        return max(min(self._roster.size, 2 ** worthwhile.bit_length() // 2), 1)

    def has_sent(self, program: Program, motion: Motion) -> bool:
        """Tell whether workers have been sent the shards that this motion needs."""
        return self.width(program, motion) in self._rounds.get(program, ())

    def _run_shard(
        self, shard: Shard, motion: Motion, stop: Cancel, progress: Progress
    ) -> tuple[Outcome, float]:
        if shard not in self._parcels:
            self._parcels[shard] = (next(self._numbers), Parcel(shard))
        key, parcel = self._parcels[shard]
        began, seconds = time.monotonic(), motion.options.seconds
        for _ in range(_ATTEMPTS):
            with self._roster.lease(key) as member, suppress(_GivenUpError):
                if member is None:
                    break
                reply, work = self._solve_on(member, key, parcel, motion, stop, progress)
                SHARDS.labels("ray").inc()
                return parcel.merge(motion, reply), work
            if stop.is_set():
                return Outcome([0] * motion.steps, (0.0,) * 6, 0, []), 0.0
            if seconds is not None:
                left = max(seconds - (time.monotonic() - began), 0.0)
                motion = motion._replace(options=motion.options._replace(seconds=left))
        start = time.thread_time()
        outcome = shard.program.run(motion, stop, progress)
        SHARDS.labels("local").inc()
        return outcome, time.thread_time() - start

    def _solve_on(
        self,
        member: Member,
        key: int,
        parcel: Parcel,
        motion: Motion,
        stop: Cancel,
        progress: Progress,
    ) -> tuple[Reply, float]:
        import ray

        ticket, request = next(self._numbers), parcel.request(motion)
        solve = member.actor.solve.options(concurrency_group="jobs")
        try:
            while True:
                program = None if key in member.shards else parcel.program()
                job = solve.remote(ticket, key, program, request)
                member.shards[key] = None
                result: tuple[Reply, float] | None = _awaited(
                    job, member, ticket, stop, lambda steps: progress(steps, motion.steps)
                )
                if result is not None:
                    return result
                member.shards.pop(key, None)
        except ray.exceptions.RayError as error:
            _log.warning("a shard will be solved again, because its worker failed: %s", error)
            member.is_lost = True
            raise _GivenUpError from None


def _awaited(job: Any, member: Member, ticket: int, stop: Cancel, note: Any) -> Any:
    """Wait for a job's result, while asking its worker how far it is."""
    import ray

    question, asked = None, time.monotonic()
    while not ray.wait([job], timeout=_WATCH_SECONDS)[0]:
        waited = time.monotonic() - asked
        if stop.is_set():
            member.actor.stop.remote(ticket)
        if stop.is_set() or member.is_lost:
            raise _GivenUpError
        if question is None:
            if waited > _ASK_SECONDS:
                question, asked = member.actor.steps_done.remote(ticket), time.monotonic()
        elif ray.wait([question], timeout=0)[0]:
            note(ray.get(question))
            question = None
        elif waited > PATIENCE:
            member.is_lost = True
    return ray.get(job)
