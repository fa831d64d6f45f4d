"""The right to command a robot."""

import threading
from contextlib import suppress

from linkwright.errors import LinkwrightError, ServiceError
from linkwright_api import robots
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_clients.transport import Endpoint

RENEWALS = 6  # In the time after which a lease lapses.


class Lease:
    """A robot's lease, to use in a `with` block. `Robot.lease` gives one.

    A thread keeps it alive until it is closed or lost, or its client is closed.

    Attributes:
        fence: Greater than that of every earlier lease.
        lost: Why the gateway no longer honours it. None while it does.
    """

    def __init__(
        self, gateway: Endpoint[GatewayServiceStub], robot: str, seconds: float, force: bool
    ) -> None:
        within = robots.seconds_to_message(robots.as_lease_seconds(seconds))
        request = pb.AcquireLeaseRequest(robot=robot, force=force, renew_within=within)
        self._message = gateway.call(gateway.stub.AcquireLease, request, may_repeat=False).lease
        self.fence: int = self._message.fence
        self.lost: str | None = None
        self._gateway = gateway
        self._closed = threading.Event()
        threading.Thread(target=self._keep_alive, args=(seconds,), daemon=True).start()

    def __enter__(self) -> "Lease":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Give the lease up. A motion that runs under it stops."""
        if not self._closed.is_set():
            self._closed.set()
            gateway, request = self._gateway, pb.ReturnLeaseRequest(lease=self._message)
            with suppress(LinkwrightError):  # It lapses by itself.
                gateway.call(gateway.stub.ReturnLease, request, may_repeat=False)

    def _keep_alive(self, seconds: float) -> None:
        gateway, request = self._gateway, pb.RenewLeaseRequest(lease=self._message)
        failures = 0
        while not self._closed.wait(seconds / RENEWALS):
            try:
                gateway.call(gateway.stub.RenewLease, request, may_repeat=False)
                failures = 0
            except LinkwrightError as error:
                failures += 1
                if not isinstance(error, ServiceError) or failures >= RENEWALS:
                    self.lost = None if self._closed.is_set() else str(error)
                    return
