"""One worker for each processor of a Ray cluster, as nodes and workers come and go."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from linkwright.errors import ServiceError
from linkwright_services.runtime import ray_cluster
from linkwright_services.solve.channel import Status
from linkwright_services.solve.worker import JOBS_AT_ONCE, MOST_SHARDS, Worker

_LOOK_SECONDS, _HURRIED_SECONDS = 0.5, 0.1
_PATIENCE = 5.0  # Seconds of silence after which a worker counts as lost.
_START_SECONDS = 120.0  # A worker may have to compile the kernel.
_SHUN_SECONDS = 10.0  # Before a node whose worker did not start is tried again.
_SHARDS_AT_ONCE = 4  # They share its processor, so that a long one does not hold up a short one.


@dataclass(eq=False)
class Member:
    """What is known of one worker."""

    actor: Any
    node: str
    greeting: Any  # The pending answer to `hello`, if any.
    asked: float = field(default_factory=time.monotonic)
    is_ready: bool = False
    loss: str = ""  # Why it is given up, if it is.
    errands: int = 0
    lent: float = 0.0  # When it last was.
    shards: dict[int, None] = field(default_factory=dict)  # The keys of those that it had last.

    def remember(self, key: int) -> None:
        """Note that it now has a shard."""
        self.shards = dict.fromkeys([*(k for k in self.shards if k != key), key][-MOST_SHARDS:])


class Roster:
    """The workers of the cluster that this process has joined.

    Args:
        address: That of the cluster's head.
        digest: That of the kernel which the workers must have.
    """

    def __init__(self, address: str, digest: int) -> None:
        self._address, self._digest = address, digest
        self._lock = threading.Lock()
        self._members: list[Member] = []
        self._shunned: dict[str, float] = {}  # Nodes, and until when.
        self._problem = f"the Ray cluster at {address} has no node with a processor"

    def follow(self) -> Iterator[Status]:
        """Keep the workers in step with the cluster, and say after each look how things stand."""
        while True:
            ray_cluster.reach(self._address)  # Ray would wait a minute for a dead head.
            nodes = [node for node in ray.nodes() if node["Alive"]]  # type: ignore[no-untyped-call]
            wanted = Counter({n["NodeID"]: int(n["Resources"].get("CPU", 0)) for n in nodes})
            for member in self._members:
                self._greet(member)
                if member.node not in wanted:
                    member.loss = "the node of a Ray worker is gone"
            for member in [member for member in self._members if member.loss]:
                self._members = [other for other in self._members if other is not member]
                ray.kill(member.actor)
            for node in (wanted - Counter(member.node for member in self._members)).elements():
                if self._shunned.get(node, 0.0) < time.monotonic():
                    self._members = [*self._members, _recruit(node)]
            ready = len(self._ready())
            yield Status(ready, "" if self._members else self._problem)
            time.sleep(_LOOK_SECONDS if ready == len(self._members) else _HURRIED_SECONDS)

    @contextmanager
    def lease(self, key: int) -> Iterator[Member]:
        """Lend a least busy worker: one that has this shard, else one on the least busy node.

        Beyond that they take turns, so that a round's shards settle on different workers even if
        one is done before the next is sent.
        """
        with self._lock:
            if not (ready := self._ready()):
                raise ServiceError("no Ray worker is left")
            busy = Counter[str]()
            for other in ready:
                busy[other.node] += other.errands
            member = min(
                ready, key=lambda m: (m.errands, key not in m.shards, busy[m.node], m.lent)
            )
            member.errands, member.lent = member.errands + 1, time.monotonic()
        try:
            yield member
        finally:
            with self._lock:
                member.errands -= 1

    def _ready(self) -> list[Member]:
        return [member for member in self._members if member.is_ready and not member.loss]

    def _greet(self, member: Member) -> None:
        """Learn whether a worker has started, and later whether it is still there."""
        waited = time.monotonic() - member.asked
        if member.greeting is None:
            member.greeting, member.asked = member.actor.hello.remote(), time.monotonic()
        elif ray.wait([member.greeting], timeout=0)[0]:
            try:
                if ray.get(member.greeting) == self._digest:
                    member.greeting, member.is_ready = None, True
                else:
                    member.loss = "a Ray node has another version of linkwright than this service"
            except ray.exceptions.RayError as error:
                member.loss = loss_from(error)
        elif waited > (_PATIENCE if member.is_ready else _START_SECONDS):
            member.loss = "a Ray worker does not answer"
        if member.loss and not member.is_ready:
            self._problem = member.loss
            self._shunned[member.node] = time.monotonic() + _SHUN_SECONDS


def loss_from(error: Exception) -> str:
    """Put one of Ray's errors in a line. Its last has the cause."""
    return "a Ray worker failed: " + str(error).strip().rpartition("\n")[2].strip()[:300]


def _recruit(node: str) -> Member:
    kind: Any = ray.remote(  # type: ignore[call-overload]
        # A worker reserves nothing, so that several solve services can share a cluster.
        num_cpus=0,
        scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False),
        concurrency_groups={"shards": _SHARDS_AT_ONCE, "pieces": JOBS_AT_ONCE},
        enable_task_events=False,
    )(Worker)
    actor = kind.remote()
    return Member(actor, node, actor.hello.remote())
