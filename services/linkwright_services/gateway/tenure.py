"""Who holds one robot."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from linkwright.errors import ConflictError, MotionError
from linkwright_api.robots import LEASE_SECONDS, StopReason, as_lease_seconds
from linkwright_services.gateway import metrics
from linkwright_services.gateway.feed import Feed
from linkwright_services.gateway.latch import Latch
from linkwright_services.gateway.leases import Fences, Lease, Stopped
from linkwright_services.runtime.audit import audit

_LEASE_EVENTS = {
    StopReason.LEASE_LAPSED: "lapsed",
    StopReason.LEASE_RETURNED: "returned",
    StopReason.LEASE_TAKEN: "forced",
}


@dataclass(frozen=True)
class Station:
    """What the robots of one gateway share. `clock` is monotonic, in seconds."""

    latch: Latch
    fences: Fences
    clock: Callable[[], float]
    feed: Feed = field(default_factory=Feed)


class Tenure(ABC):
    """The part of a `Robot` that gives out its lease. The private methods need the lock.

    Attributes:
        lease: The present one.
        lock: Guards all of the robot. Whoever holds it waits for nothing else.
    """

    def __init__(self, name: str, station: Station) -> None:
        self.name = name
        self.lease: Lease | None = None
        self.lock = threading.Lock()
        self._station = station
        self._latest: Lease | None = None  # The present lease, or else the last.
        self._retired: Stopped | None = None

    def acquire(self, holder: str, *, seconds: float = LEASE_SECONDS, force: bool = False) -> Lease:
        """Give an operator the lease.

        Raises:
            ConflictError: Another lease is held, and `force` is not set.
            MotionError: The emergency stop is latched.
        """
        seconds = as_lease_seconds(seconds)
        while True:
            fence = self._station.fences.next()  # It may write to disk, so not under the lock.
            with self.lock:
                self._require_in_service()
                self._expire()
                if self.lease and not force:
                    metrics.LEASE_EVENTS.labels("refused").inc()
                    raise ConflictError(
                        f"{self.lease.holder!r} holds the lease of robot {self.name!r}. Wait for "
                        "it, or take it by force."
                    )
                if self._latest is None or fence > self._latest.fence:
                    deadline = self._station.clock() + seconds
                    return self._grant(Lease(holder, fence, seconds, deadline))

    def find_lease(self, fence: int, holder: str) -> Lease:
        """Return the lease that a caller names, if it is the present one and theirs."""
        with self.lock:
            lease = self._latest
            if lease is None or (lease.fence, lease.holder) != (fence, holder):
                lease = Lease(holder, fence, 0.0, 0.0)
            self._require(lease)
            return lease

    def renew(self, lease: Lease) -> None:
        """Keep a lease alive, or raise if it has ended."""
        with self.lock:
            self._require(lease)
            lease.deadline = self._station.clock() + lease.seconds

    def give_back(self, lease: Lease) -> None:
        """End a lease, unless it has ended. A motion that runs under it stops."""
        with self.lock:
            if self.lease is lease:
                self._end_lease(Stopped(StopReason.LEASE_RETURNED, "the lease was returned"))

    def tell(self, kind: str, text: str, operator: str) -> None:
        """Put an event in the audit log and in the feed. It waits for neither."""
        audit(kind, self.name, text, operator=operator)
        self._station.feed.tell(self.name, kind, text, operator)

    @abstractmethod
    def _brake(self, stopped: Stopped) -> None: ...

    def _grant(self, lease: Lease) -> Lease:
        if old := self.lease:
            taken = f"{lease.holder!r} took the lease by force"
            self._end_lease(Stopped(StopReason.LEASE_TAKEN, taken))
            text = f"from {old.holder!r}; fence {lease.fence}"
            self.tell("take lease by force", text, lease.holder)
        else:
            self.tell("take lease", f"fence {lease.fence}", lease.holder)
        metrics.LEASE_EVENTS.labels("acquired").inc()
        self.lease = self._latest = lease
        return lease

    def _require(self, lease: Lease) -> None:
        self._expire()
        self._require_in_service()
        if lease is not self.lease:
            metrics.LEASE_EVENTS.labels("stale").inc()
            why = f"is over: {lease.ended.detail}" if lease.ended else "is stale"
            now = f"{self.lease.holder!r} holds it now" if self.lease else "Nobody holds it now"
            raise ConflictError(f"lease {lease.fence} of robot {self.name!r} {why}. {now}.")

    def _require_in_service(self) -> None:
        self._station.latch.require_clear()
        if self._retired:
            raise MotionError(f"robot {self.name!r} cannot be driven: {self._retired.detail}")

    def _expire(self) -> None:
        if (lease := self.lease) and self._station.clock() > lease.deadline:
            detail = f"no keep-alive came from {lease.holder!r} for {lease.seconds:g} s"
            self._end_lease(Stopped(StopReason.LEASE_LAPSED, detail))

    def _end_lease(self, stopped: Stopped) -> None:
        self._brake(stopped)
        if lease := self.lease:
            self.lease, lease.ended = None, stopped
            metrics.LEASE_EVENTS.labels(_LEASE_EVENTS.get(stopped.reason, "revoked")).inc()
            self.tell("end lease", f"fence {lease.fence}: {stopped.detail}", lease.holder)
