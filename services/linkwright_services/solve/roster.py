"""One worker for each processor of a Ray cluster, as nodes and workers come and go."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from prometheus_client import Gauge

from linkwright.errors import ServiceError
from linkwright.solve.options import Cancel
from linkwright_services.runtime import ray_cluster
from linkwright_services.solve.worker import Worker, kernel_digest

PATIENCE = 5.0  # Seconds of silence after which a worker counts as lost.

_LOOK_SECONDS, _HURRIED_SECONDS = 1.0, 0.1
_HEAD_PATIENCE = 15.0  # Joining takes a few seconds on a busy machine.
_START_SECONDS = 120.0  # A worker may have to compile the kernel.
_JOBS_A_WORKER = 4  # They share its processor, so that a long job does not hold up a short one.

_WORKERS = Gauge("linkwright_solve_ray_workers", "Ray workers that are ready for shards.")

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Member:
    """The service's side of one worker."""

    actor: Any
    node: str
    greeting: Any  # The pending answer to `hello`, if any.
    asked: float = field(default_factory=time.monotonic)
    is_ready: bool = False
    is_lost: bool = False
    jobs: int = 0
    shards: dict[int, None] = field(default_factory=dict)  # The keys of those that it was sent.


class Roster:
    """Joins the cluster in the background, and again whenever it has been away."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._lock = threading.Condition()
        self._members: list[Member] = []
        self._leases = 0
        self._problem = ""  # Why no worker is to be expected.
        self._heard = time.monotonic()
        self._closed = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="linkwright-ray", daemon=True)
        self._keeper.start()

    @property
    def size(self) -> int:
        """How many workers are ready."""
        return len(self._ready())

    def wait_for_workers(self, cancel: Cancel | None) -> None:
        """Return once a worker is ready, or the call is cancelled.

        Raises:
            ServiceError: No worker is on its way.
        """
        deadline = time.monotonic() + _START_SECONDS
        while not self.size and not (cancel and cancel.is_set()):
            if self._problem:
                raise ServiceError(f"{self._problem}. The executors local and auto need no Ray.")
            if time.monotonic() > min(deadline, self._heard + _HEAD_PATIENCE):
                raise ServiceError(f"the Ray cluster at {self._address} does not answer")
            time.sleep(0.02)

    @contextmanager
    def lease(self, key: int) -> Iterator[Member | None]:
        """Lend the least busy worker: if possible one with this shard, or on the least busy node.

        Ray may be called only inside this block, because the cluster is not left during it.
        """
        with self._lock:
            ready, busy = self._ready(), Counter[str]()
            for other in ready:
                busy[other.node] += other.jobs
            member = min(
                ready, key=lambda m: (m.jobs, key not in m.shards, busy[m.node]), default=None
            )
            if member:
                member.jobs += 1
                self._leases += 1
        try:
            yield member
        finally:
            if member:
                with self._lock:
                    member.jobs -= 1
                    self._leases -= 1
                    self._lock.notify_all()

    def close(self) -> None:
        """End the workers, and leave the cluster."""
        self._closed.set()
        self._keeper.join(PATIENCE)

    def _ready(self) -> list[Member]:
        return [member for member in self._members if member.is_ready and not member.is_lost]

    def _keep(self) -> None:
        while not self._closed.is_set():
            try:
                ray_cluster.join(self._address)
                self._follow_cluster()
            except Exception as error:  # Ray's errors have no common base.
                is_ours = isinstance(error, ServiceError)
                self._report(str(error) if is_ours else f"Ray at {self._address} failed: {error}")
            self._leave()
            self._closed.wait(_LOOK_SECONDS)

    def _follow_cluster(self) -> None:
        import ray

        self._report("")
        while not self._closed.is_set():
            ray_cluster.reach(self._address)  # Ray ends a process that stays with a dead head.
            wanted = {
                node["NodeID"]: int(node["Resources"].get("CPU", 0))
                for node in ray.nodes()  # type: ignore[no-untyped-call]
                if node["Alive"]
            }
            self._heard = time.monotonic()
            for member in self._members:
                self._check(member)
                if member.is_lost or member.node not in wanted:
                    member.is_lost = True
                    ray.kill(member.actor)
            members = [member for member in self._members if not member.is_lost]
            missing = Counter(wanted) - Counter(member.node for member in members)
            self._members = members + [_recruit(node) for node in missing.elements()]
            _WORKERS.set(self.size)
            self._report("" if self._members else f"Ray at {self._address} has no processors")
            is_complete = self.size == len(self._members)
            self._closed.wait(_LOOK_SECONDS if is_complete else _HURRIED_SECONDS)

    def _check(self, member: Member) -> None:
        """Greet a worker now and then, to learn that it has started, and that it is still there."""
        import ray

        waited = time.monotonic() - member.asked
        if member.greeting is None:
            if waited > _LOOK_SECONDS:
                member.greeting, member.asked = member.actor.hello.remote(), time.monotonic()
        elif not ray.wait([member.greeting], timeout=0)[0]:
            member.is_lost |= waited > (PATIENCE if member.is_ready else _START_SECONDS)
        else:
            try:
                if ray.get(member.greeting) != kernel_digest():
                    raise ServiceError(
                        f"a node of the Ray cluster at {self._address} has another version of "
                        "linkwright than the solve service"
                    )
                member.greeting, member.is_ready = None, True
            except ray.exceptions.RayError as error:
                _log.warning("a Ray worker ended: %s", error)
                member.is_lost = True

    def _leave(self) -> None:
        with self._lock:
            for member in self._members:
                member.is_lost = True
            self._members = []
            _WORKERS.set(0)
            self._lock.wait_for(lambda: self._leases == 0)
        ray_cluster.leave()

    def _report(self, problem: str) -> None:
        if problem and problem != self._problem:
            _log.warning("%s", problem)
        self._problem = problem


def _recruit(node: str) -> Member:
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    kind: Any = ray.remote(  # type: ignore[call-overload]
        # An idle worker reserves nothing, so that several solve services can share a cluster.
        num_cpus=0,
        scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False),
        concurrency_groups={"jobs": _JOBS_A_WORKER},
        enable_task_events=False,
    )(Worker)
    actor = kind.remote()
    return Member(actor, node, actor.hello.remote())
