"""Lead one job that this replica has claimed."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress

import redis
from prometheus_client import Counter

from linkwright.errors import LinkwrightError, ServiceError
from linkwright.jobs.running import lead, open_work
from linkwright.solve.options import Cancel
from linkwright_services.solve.jobs.pieces import Order, Workshop, as_ours
from linkwright_services.solve.jobs.store import Claim, JobStore
from linkwright_services.solve.ray_link import RayLink, new_key

_MOST_TRIES = 5  # Leaders in a row that finish no piece. The job may be what ends them.
_MOST_LOSSES = 3  # Of workers, on one piece. It may be what ends them, so it does not run here.
_MOST_THREADS = 256
_LOOK_SECONDS = 0.1

_PIECES = Counter("linkwright_job_pieces_total", "Pieces of jobs that were done.", ["executor"])
_JOBS = Counter("linkwright_jobs_total", "Jobs that were led to their end.", ["state"])

_log = logging.getLogger(__name__)


class _StoppedError(Exception):
    """This replica is no longer to work on the job."""


class Leader:
    """Runs the pieces that have no stored result, and stores each as it comes.

    Attributes:
        stop: Set it to make `run` give the job up.
        progress: The share that is done, and the stage.
    """

    def __init__(self, store: JobStore, claim: Claim, link: RayLink | None) -> None:
        self.claim, self.stop, self.progress = claim, Cancel(), (0.0, "")
        self._store, self._link = store, None if claim.executor == "local" else link
        self._key, self._workshop = new_key(), Workshop()
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "linkwright-piece")

    def run(self) -> None:
        """Lead the job to its end, or leave it for whoever claims it next."""
        try:
            outcome = self._outcome()
            if self._store.finish(self.claim, outcome):
                _JOBS.labels("done" if isinstance(outcome, bytes) else "failed").inc()
        except (_StoppedError, redis.RedisError) as error:
            _log.info("left job %s: %s", self.claim.id, str(error) or "it was stopped")
            with suppress(redis.RedisError):
                self._store.release(self.claim)
        finally:
            self.stop.set()
            self._threads.shutdown(cancel_futures=True)

    def _outcome(self) -> bytes | LinkwrightError:
        if self.claim.tries > _MOST_TRIES:
            return ServiceError(
                f"the solve service was lost {_MOST_TRIES} times in a row at the same point of "
                "this job, which may need more memory than there is"
            )
        try:
            kind = self._store.status(self.claim.id).kind
            request = self._store.read("request", self.claim.id)
            work = open_work(kind, request)
            order = Order(kind, work.version, request)
            return lead(work, lambda pieces: self._round(order, pieces), self._note)
        except (_StoppedError, redis.RedisError):
            raise
        except Exception as error:
            return as_ours(error)

    def _note(self, share: float, stage: str) -> None:
        self._check()
        self.progress = (share, stage)

    def _check(self) -> None:
        if self.stop.is_set():
            raise _StoppedError

    def _round(self, order: Order, pieces: Sequence[bytes]) -> Iterator[tuple[int, bytes]]:
        # By content, so that a stored result can only ever answer the piece that it came from.
        digests = [hashlib.sha256(b"%d %b" % (order.version, piece)).digest() for piece in pieces]
        waiting = []
        for index, result in enumerate(self._store.stored(self.claim, digests)):
            if result is None:
                waiting.append(index)
            else:
                yield index, result
        waiting.reverse()
        running: dict[Future[bytes], int] = {}
        while waiting or running:
            while waiting and len(running) < max(self._link.workers if self._link else 0, 1):
                index = waiting.pop()
                running[self._threads.submit(self._piece, order, pieces[index])] = index
            finished = wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done
            self._check()  # A piece that was stopped may have returned anything.
            for future in finished:
                index, result = running.pop(future), future.result()
                if not self._store.save(self.claim, digests[index], result):
                    raise _StoppedError
                yield index, result

    def _piece(self, order: Order, piece: bytes) -> bytes:
        executor, result = "ray", self._on_ray(order, piece)
        if result is None:
            self._check()
            executor, result = "local", self._workshop.run(self._key, order, piece, self.stop)
        if isinstance(result, LinkwrightError):
            raise result
        assert result is not None
        _PIECES.labels(executor).inc()
        return result

    def _on_ray(self, order: Order, piece: bytes) -> bytes | LinkwrightError | None:
        """Return what a worker made of a piece, or None if there is no worker."""
        for _ in range(_MOST_LOSSES):
            if self._link and self.claim.executor == "ray":
                with suppress(ServiceError):
                    self._link.wait_for_workers(self.stop)
            if not (self._link and self._link.workers) or self.stop.is_set():
                return None
            try:
                return self._link.run_piece(self._key, order, piece, self.stop)
            except ServiceError as error:
                self._check()
                loss = error
                _log.warning("a piece of job %s is done again: %s", self.claim.id, error)
                self._link.wait_for_news(self.stop)
        return ServiceError(f"one piece of the job lost {_MOST_LOSSES} workers in a row: {loss}")
