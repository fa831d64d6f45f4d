"""The team service's calls."""

from collections.abc import Iterator

import grpc

from linkwright.checks import as_count
from linkwright.errors import InputError
from linkwright.linkage.model import Model
from linkwright_api import fragments
from linkwright_api.v1 import team_service_pb2 as pb
from linkwright_api.v1.access_pb2 import Role
from linkwright_api.v1.team_service_pb2_grpc import TeamServiceServicer
from linkwright_services.runtime import audit
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.calls import cancellation
from linkwright_services.runtime.claims import Cover, claimed
from linkwright_services.runtime.model_store import ModelStore
from linkwright_services.runtime.seats import MOST_CLAIMS, NewClaim, Seats
from linkwright_services.runtime.working_copies import WorkingCopies

MOST_JOINTS_CLAIMED = 10_000  # By one claim. A sub-linkage may hold any number.


class Team(TeamServiceServicer):
    """See team_service.proto."""

    def __init__(self, store: ModelStore, copies: WorkingCopies, seats: Seats) -> None:
        self._store, self._copies, self._seats = store, copies, seats

    def GetCaller(
        self, request: pb.GetCallerRequest, context: grpc.ServicerContext
    ) -> pb.GetCallerResponse:
        name, role = caller()
        return pb.GetCallerResponse(name=name, role=Role.Value(f"ROLE_{role.upper()}"))

    def Attend(self, request: pb.AttendRequest, context: grpc.ServicerContext) -> pb.AttendResponse:
        model = self._store.find(request.model).reference
        return self._seat(self._seats.attend(model, caller().name, request.seat, request.holding))

    def Leave(self, request: pb.LeaveRequest, context: grpc.ServicerContext) -> pb.LeaveResponse:
        model = self._store.find(request.model).reference
        entry = audit.new_entry("release claim", model.name, "on leaving")
        self._seats.leave(model, caller().name, request.seat, entry)
        return pb.LeaveResponse()

    def ListSeats(
        self, request: pb.ListSeatsRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.ListSeatsResponse]:
        seats = self._seats.taken(self._store.find(request.model).reference)
        yield from fragments.split(pb.ListSeatsResponse(seats=seats))

    def TakeClaim(
        self, request: pb.TakeClaimRequest, context: grpc.ServicerContext
    ) -> pb.TakeClaimResponse:
        seat, holder, held = request.seat, caller().name, None
        copy = self._copies.get(seat.model)
        with copy.standing_still(cancellation(context)) as mirror:
            claim = _checked(request.claim, holder, mirror.model)
            entry = audit.new_entry("claim", copy.reference.name, claimed(claim))
            while held is None:
                version, claims = self._seats.claims(copy.reference)
                others = [other for other in claims.values() if other.holder != holder]
                if len(claims) - len(others) >= MOST_CLAIMS:
                    raise InputError(
                        f"{holder!r} has {MOST_CLAIMS} claims here, which is the limit"
                    )
                if others:
                    Cover(mirror.model, [*others, claim]).check_last_claim()
                new = NewClaim(claim, version, entry)
                held = self._seats.attend(copy.reference, holder, seat.seat, seat.holding, new)
        return pb.TakeClaimResponse(seat=self._seat(held))

    def ReleaseClaim(
        self, request: pb.ReleaseClaimRequest, context: grpc.ServicerContext
    ) -> pb.ReleaseClaimResponse:
        model = self._store.find(request.model).reference
        claims = self._seats.claims(model).by_key
        named = {key: claim for key, claim in claims.items() if claim.id == request.id}
        own = {key: claim for key, claim in named.items() if claim.holder == caller().name}
        for key, claim in (own or named).items():
            detail = claimed(claim)
            if not own:
                caller().require("admin", f"release a claim of {claim.holder!r}")
                detail += f", held by {claim.holder!r}"
            self._seats.release(model, key, audit.new_entry("release claim", model.name, detail))
        return pb.ReleaseClaimResponse()

    def ReadAuditLog(
        self, request: pb.ReadAuditLogRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.ReadAuditLogResponse]:
        limit = as_count(request.limit, "the limit", least=1, most=audit.KEPT_ENTRIES)
        since = (request.since.seconds, request.since.nanos)

        def is_wanted(entry: pb.AuditEntry) -> bool:
            return (
                (not request.HasField("subject") or entry.subject == request.subject)
                and (not request.HasField("operator") or entry.operator == request.operator)
                and (entry.last_time.seconds, entry.last_time.nanos) >= since
            )

        entries = audit.read_entries(self._store.database, is_wanted, limit)
        yield from fragments.split(pb.ReadAuditLogResponse(entries=entries))

    def _seat(self, claims: list[str] | None) -> pb.AttendResponse:
        response = pb.AttendResponse(claims=claims)
        response.keep_within.FromMilliseconds(round(1000 * self._seats.lapse_seconds))
        return response


def _checked(asked: pb.Claim, holder: str, model: Model) -> pb.Claim:
    if bool(asked.sublinkage) == bool(asked.joints):
        raise InputError("a claim is on either a sub-linkage or one or more joints")
    if len(asked.joints) > MOST_JOINTS_CLAIMED:
        raise InputError(f"a claim names at most {MOST_JOINTS_CLAIMED:,} joints")
    joints = list(dict.fromkeys(asked.joints))
    orders = [model.joint(name).order for name in joints]
    return pb.Claim(
        id=asked.id,
        holder=holder,
        sublinkage=asked.sublinkage,
        joints=joints,
        orders=orders or [model.sublinkage(asked.sublinkage).order],
    )
