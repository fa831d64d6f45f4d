"""A place at a shared model, which a thread keeps alive together with its claims."""

import threading
import uuid
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from linkwright.errors import AccessError, LinkwrightError, ServiceError, UnknownNameError
from linkwright_api.v1 import team_service_pb2 as pb
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_clients.endpoints import Endpoints

_RENEWALS_A_LAPSE = 5
_LEAVE_SECONDS = 1.0


class ClaimInfo(NamedTuple):
    """A claim on either a sub-linkage or some joints, by the names that they had at the time."""

    id: str
    holder: str
    sublinkage: str | None
    joints: tuple[str, ...]


class Presence(NamedTuple):
    """An operator who has joined a model, what they say that they are holding, and their claims."""

    operator: str
    holding: str
    claims: tuple[ClaimInfo, ...]


def presence_from_message(seat: pb.Seat) -> Presence:
    """Convert a seat."""
    claims = (ClaimInfo(c.id, c.holder, c.sublinkage or None, tuple(c.joints)) for c in seat.claims)
    return Presence(seat.operator, seat.holding, tuple(claims))


class Seat:
    """It is taken by `attend` or `claim`, and kept until `leave` or the client's end."""

    def __init__(self, endpoints: Endpoints, model: ModelReference) -> None:
        self._endpoints, self._service = endpoints, endpoints.team
        self._request = pb.AttendRequest(model=model, seat=uuid.uuid4().hex)
        self._lock = threading.Lock()  # Keeps the seat's calls in order.
        self._left: threading.Event | None = None
        self._unwanted: set[str] = set()
        self._held: tuple[frozenset[str], float] = (frozenset(), 0.0)  # Claims, and until when.

    def holds(self, claim: str) -> bool:
        """Tell whether the service confirmed a claim, so lately that it cannot have lapsed."""
        claims, until = self._held
        return claim in claims and monotonic() < until

    def attend(self, holding: str) -> None:
        """Take the seat, or change what it shows."""
        with self._lock:
            request, sent = self._with(holding), monotonic()
            self._note(self._service.call(self._service.stub.Attend, request), sent)
            self._request = request

    def claim(self, claim: pb.Claim) -> None:
        """Take the seat and a claim."""
        with self._lock:
            request, sent = pb.TakeClaimRequest(seat=self._request, claim=claim), monotonic()
            try:
                self._note(self._service.call(self._service.stub.TakeClaim, request).seat, sent)
            except ServiceError:
                # If it was taken after all, nobody has its id, so it must not be kept alive.
                self._unwanted.add(claim.id)
                raise

    def release(self, claim: str) -> None:
        """End a claim, of this seat or any other."""
        request = pb.ReleaseClaimRequest(model=self._request.model, id=claim)
        with self._lock:
            self._unwanted.add(claim)  # If this call fails, the keeper makes it again.
            self._held = (self._held[0] - {claim}, self._held[1])
            self._service.call(self._service.stub.ReleaseClaim, request)
            self._unwanted.discard(claim)

    def leave(self) -> None:
        """Give up the seat and its claims. If the service cannot be told, they lapse."""
        left, self._left, self._held = self._left, None, (frozenset(), 0.0)
        if left is None:
            return
        left.set()
        self._endpoints.farewells.discard(self.leave)
        request = pb.LeaveRequest(model=self._request.model, seat=self._request.seat)
        if self._lock.acquire(timeout=_LEAVE_SECONDS):  # A renewal must not come after this.
            try:
                self._request = pb.AttendRequest(model=request.model, seat=uuid.uuid4().hex)
                with suppress(LinkwrightError), self._service.translated():
                    metadata = self._service.metadata
                    self._service.stub.Leave(request, timeout=_LEAVE_SECONDS, metadata=metadata)
            finally:
                self._lock.release()

    def _with(self, holding: str) -> pb.AttendRequest:
        return pb.AttendRequest(model=self._request.model, seat=self._request.seat, holding=holding)

    def _note(self, response: pb.AttendResponse, sent: float) -> None:
        seconds = response.keep_within.ToMilliseconds() / 1000
        self._held = (frozenset(response.claims), sent + seconds)
        if self._left is None:
            self._left = threading.Event()
            self._endpoints.farewells.add(self.leave)
            keeping = (self._left, seconds / _RENEWALS_A_LAPSE)
            threading.Thread(target=self._keep, args=keeping, daemon=True).start()

    def _keep(self, left: threading.Event, pause: float) -> None:
        while not left.wait(pause):
            try:
                with self._lock:
                    sent = monotonic()
                    if left.is_set():
                        return
                    response = self._service.call(self._service.stub.Attend, self._request)
                    if not left.is_set():
                        self._note(response, sent)
                for claim in self._unwanted & set(response.claims):
                    self.release(claim)
            except UnknownNameError:
                self.leave()
            except (ServiceError, AccessError):
                continue  # The service may come back, and so may a damaged operators file.


class Claim:
    """A claim of this client's, to use in a `with` block. `SharedLinkage.claim` gives one.

    Attributes:
        id: As in `ClaimInfo`.
    """

    def __init__(self, seat: Seat, claim_id: str) -> None:
        self._seat, self.id = seat, claim_id

    def __enter__(self) -> "Claim":
        return self

    def __exit__(self, *exception: object) -> None:
        with suppress(ServiceError, UnknownNameError):  # It then ends by itself.
            self.release()

    @property
    def is_held(self) -> bool:
        """False once it is released or may have lapsed, and within 2 s of an admin ending it."""
        return self._seat.holds(self.id)

    def release(self) -> None:
        """End the claim, if it still holds."""
        self._seat.release(self.id)
