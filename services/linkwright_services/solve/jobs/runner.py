"""Claim jobs that have no leader, and keep the claims alive."""

import logging
import threading
import time
import uuid

import redis
from prometheus_client import Gauge

from linkwright_services.solve.jobs.leader import Leader
from linkwright_services.solve.jobs.store import JobStore
from linkwright_services.solve.ray_link import RayLink
from linkwright_services.solve.worker import JOBS_AT_ONCE

_BUSY_SECONDS, _IDLE_SECONDS = 0.25, 1.0
_CLOSE_SECONDS = 2.0

_RUNNING = Gauge("linkwright_jobs_running", "Jobs that this replica is leading.")

_log = logging.getLogger(__name__)


class JobRunner:
    """This replica's share of the jobs. It works in the background until it is closed."""

    def __init__(self, store: JobStore, link: RayLink | None) -> None:
        self._store, self._link = store, link
        self._leaders: dict[threading.Thread, Leader] = {}
        self._has_news, self._is_closed = threading.Event(), False
        self._keeper = threading.Thread(target=self._keep, name="linkwright-jobs", daemon=True)
        self._keeper.start()

    def wake(self) -> None:
        """Look at the jobs now, as one has been queued or cancelled."""
        self._has_news.set()

    def close(self) -> None:
        """Hand the jobs back, for another replica or the next start."""
        self._is_closed = True
        self.wake()
        self._keeper.join()
        for leader in self._leaders.values():
            leader.stop.set()
        deadline = time.monotonic() + _CLOSE_SECONDS
        for thread in self._leaders:
            thread.join(max(deadline - time.monotonic(), 0.0))

    def _keep(self) -> None:
        while not self._is_closed:
            self._leaders = {t: leader for t, leader in self._leaders.items() if t.is_alive()}
            try:
                for leader in self._leaders.values():
                    if not self._store.renew(leader.claim, *leader.progress):
                        leader.stop.set()
                self._claim_more()
            except redis.RedisError as error:
                _log.debug("cannot look at the jobs: %s", error)
            _RUNNING.set(len(self._leaders))
            self._has_news.wait(_BUSY_SECONDS if self._leaders else _IDLE_SECONDS)
            self._has_news.clear()

    def _claim_more(self) -> None:
        own = {leader.claim.id for leader in self._leaders.values()}
        for job_id in self._store.open_ids():
            if len(self._leaders) >= JOBS_AT_ONCE:
                return
            if job_id not in own and (claim := self._store.claim(job_id, uuid.uuid4().hex)):
                leader = Leader(self._store, claim, self._link)
                thread = threading.Thread(target=leader.run, name="linkwright-job", daemon=True)
                self._leaders[thread] = leader
                thread.start()
