"""The client's calls that say who the caller is, and who did what."""

from datetime import UTC, datetime
from typing import NamedTuple

from linkwright.checks import as_count, as_name, shown
from linkwright.errors import InputError
from linkwright_api.operators import ROLES
from linkwright_api.v1 import team_service_pb2 as pb
from linkwright_clients.endpoints import Endpoints

_MOST_ENTRIES = 100_000


class Operator(NamedTuple):
    """An operator. `role` is "viewer", "operator" or "admin"."""

    name: str
    role: str


class AuditEntry(NamedTuple):
    """Something that was changed or commanded.

    Attributes:
        time: When it was done.
        operator: Who did it. Empty for what the services did by themselves.
        action: An edit's name, or a few fixed words such as "claim" or "stop".
        subject: The name of the model, robot or campaign.
        detail: What else there is to say, such as the joints that an edit touched.
        revision: The revision that it made, if any.
        calls: How many calls it stands for: moves of the same things share an entry for a minute.
        last_time: When the last of those was made.
        last_revision: The revision that the last of those made, if any.
        request_id: The first call's id in the services' logs.
    """

    time: datetime
    operator: str
    action: str
    subject: str
    detail: str
    revision: int | None
    calls: int
    last_time: datetime
    last_revision: int | None
    request_id: str


class AccessCalls:
    """A part of `Client`."""

    _endpoints: Endpoints

    def whoami(self) -> Operator:
        """Return the operator whom the services take this client for."""
        service = self._endpoints.team
        caller = service.call(service.stub.GetCaller, pb.GetCallerRequest())
        return Operator(caller.name, ROLES[caller.role - 1])

    def audit_log(
        self,
        *,
        subject: str | None = None,
        operator: str | None = None,
        since: datetime | None = None,
        limit: int = 100,
    ) -> list[AuditEntry]:
        """Return the latest entries of the audit log, oldest first.

        Args:
            subject: Only those of this model, robot or campaign.
            operator: Only those of this operator.
            since: Only those from this time on. A time with no zone is local.
            limit: The most to return.
        """
        request = pb.ReadAuditLogRequest(
            subject=None if subject is None else as_name(subject, "subject"),
            operator=None if operator is None else as_name(operator, "operator"),
            limit=as_count(limit, "the limit", least=1, most=_MOST_ENTRIES),
        )
        if since is not None:
            try:
                request.since.FromDatetime(since.astimezone(UTC))
            except (AttributeError, OverflowError, ValueError):
                raise InputError(f"since must be a date and time, not {shown(since)}") from None
        service = self._endpoints.team
        return list(map(_entry, service.last(service.stub.ReadAuditLog, request).entries))


def _entry(entry: pb.AuditEntry) -> AuditEntry:
    return AuditEntry(
        entry.time.ToDatetime(UTC),
        entry.operator,
        entry.action,
        entry.subject,
        entry.detail,
        entry.revision or None,
        entry.count,
        entry.last_time.ToDatetime(UTC),
        entry.last_revision or None,
        entry.request_id,
    )
