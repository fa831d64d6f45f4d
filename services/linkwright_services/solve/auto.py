"""The executors that a call can name, and the choice between Ray and this process."""

import time
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from linkwright.errors import ServiceError, unknown_name
from linkwright.solve.executor import Executor, InProcess
from linkwright.solve.options import Cancel
from linkwright.solve.program import Motion, Outcome, Program
from linkwright.solve.shards import Progress, span
from linkwright_services.solve.ray_link import RayLink
from linkwright_services.solve.ray_pool import SHARDS, RayPool
from linkwright_services.solve.worker import bytes_of

# What Ray costs, until a run has been measured. See benchmarks/cluster.py.
_ROUND_SECONDS = 0.006
_CALL_SECONDS = 0.001
_BYTE_SECONDS = 4e-9

_LEAST_GAIN = 0.1  # Ray must promise to save this much of the time.


class Executors:
    """The executors of one solve service.

    Args:
        ray_address: HOST:PORT of a Ray cluster's head, which is joined in the background.
    """

    def __init__(self, ray_address: str | None) -> None:
        local = _Local()
        self._by_name: dict[str, Executor] = {"auto": local, "local": local}
        self._link = RayLink(ray_address) if ray_address else None
        if self._link:
            pool = RayPool(self._link)
            self._by_name |= {"auto": _Auto(local, pool, self._link), "ray": pool}
        for name in ("local", "ray"):
            SHARDS.labels(name)

    @property
    def link(self) -> RayLink | None:
        """The link to the cluster, which jobs use too."""
        return self._link

    def choose(self, name: str) -> Executor:
        """Return the executor "auto", "local" or "ray"."""
        if name in self._by_name:
            return self._by_name[name]
        if name == "ray":
            raise ServiceError(
                "the solve service has no Ray cluster. Give it one with --ray-address, or use the "
                "executor local or auto."
            )
        raise unknown_name("executor", name, ("auto", "local", "ray"))

    def close(self) -> None:
        """End the workers, and leave the cluster."""
        if self._link:
            self._link.close()


class _Local(InProcess):
    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        outcome = super().run(program, motion, cancel, progress)
        SHARDS.labels("local").inc(sum(map(len, self.shards(program, motion))) or 1)
        return outcome


@dataclass
class _Record:
    """What the runs of one program have shown."""

    pace: float = 1.0  # Measured seconds of work for each estimated one.
    drag: float = 1.0  # Measured seconds on Ray for each predicted one.
    forgone: float = 0.0  # Seconds that Ray would have saved, had its workers held the shards.


class _Auto:
    """Runs a motion wherever it is predicted to end sooner."""

    def __init__(self, local: _Local, pool: RayPool, link: RayLink) -> None:
        self._local, self._pool, self._link = local, pool, link
        self._records: WeakKeyDictionary[Program, _Record] = WeakKeyDictionary()

    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        threads = self._local.threads
        if program.spare_cost * motion.steps < _ROUND_SECONDS or self._link.workers <= threads:
            return self._local.run(program, motion, cancel, progress)
        record = self._records.setdefault(program, _Record())
        here = motion.steps * span(program, threads)
        sending = 0.0 if self._pool.has_sent(program, motion) else bytes_of(program) * _BYTE_SECONDS
        there = record.drag * self._seconds_on_ray(program, motion, record.pace)
        # Many short motions pay for sending the shards as well as one long one does.
        gain = (1 - _LEAST_GAIN) * record.pace * here - there
        record.forgone += max(gain, 0.0)
        is_on_ray = gain > 0 and record.forgone >= sending
        start = time.perf_counter()
        run = self._pool.run_now if is_on_ray else self._local.run
        outcome = run(program, motion, cancel, progress)
        seconds = time.perf_counter() - start
        if cancel is not None and cancel.is_set():
            return outcome
        if is_on_ray:
            record.forgone = 0.0
            record.pace = self._pool.processor_seconds[program] / (motion.steps * program.cost)
            record.drag = seconds / (self._seconds_on_ray(program, motion, record.pace) + sending)
        else:
            record.pace = seconds / here
            record.drag **= 0.95  # One slow run must not rule Ray out for ever.
        return outcome

    def _seconds_on_ray(self, program: Program, motion: Motion, pace: float) -> float:
        width = self._pool.width(program, motion)
        calls = (len(program.rounds) - 1) * (_ROUND_SECONDS + width * _CALL_SECONDS)
        travelling = motion.values.nbytes + (0 if motion.table is None else motion.table.nbytes)
        return calls + travelling * _BYTE_SECONDS + pace * motion.steps * span(program, width)
