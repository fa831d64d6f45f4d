"""`linkwright log`, `claims` and `checkpoints`."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from linkwright.checks import shown
from linkwright.errors import ConflictError, InputError, unknown_name
from linkwright_clients.access_calls import AuditEntry
from linkwright_clients.client import connect_from_environment
from linkwright_clients.seat import ClaimInfo
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_clients.tables import print_table
from linkwright_clients.terminal import say

_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_CHECK_SECONDS = 0.2


@contextmanager
def opened(server: str, model: str) -> Iterator[SharedLinkage]:
    """Have a shared model for the length of a block."""
    with connect_from_environment(server) as client:
        yield client.open(model)


def show_log(
    server: str,
    subject: str | None,
    operator: str | None,
    since: str | None,
    limit: int,
    as_json: bool,
) -> None:
    """Print entries of the audit log."""
    start = None if since is None else _moment(since)
    with connect_from_environment(server) as client:
        entries = client.audit_log(subject=subject, operator=operator, since=start, limit=limit)
    if not as_json:
        print_table(list(map(_log_row, entries)), "the audit log has no such entries")
        return
    for entry in entries:
        print(json.dumps(entry._asdict(), default=datetime.isoformat))


def show_presence(server: str, model: str) -> None:
    """Print a row for each claim, and one for each operator who is there without any."""
    with opened(server, model) as shared:
        rows = [
            (seat.operator, seat.holding and f"holding {seat.holding!r}", *claim)
            for seat in shared.presence()
            for claim in [(c.id, _claimed(c)) for c in seat.claims] or [("", "")]
        ]
    print_table(rows, f"nobody is at model {model!r}")


def hold_claim(server: str, model: str, joints: list[str], sublinkage: str | None) -> None:
    """Keep a claim until this process is interrupted."""
    with (
        opened(server, model) as shared,
        shared.claim(joints=joints, sublinkage=sublinkage) as claim,
        suppress(KeyboardInterrupt),
    ):
        say(f"holding claim {claim.id}. Ctrl-C releases it.")
        while claim.is_held:
            time.sleep(_CHECK_SECONDS)
        raise ConflictError("the claim has ended: it was released, or it lapsed")


def release_claim(server: str, model: str, claim_id: str) -> None:
    """End a claim that holds."""
    with opened(server, model) as shared:
        held = {claim.id: claim for seat in shared.presence() for claim in seat.claims}
        if claim_id not in held:
            raise unknown_name("claim", claim_id, held)
        shared.release(claim_id)
    say(f"released the claim of {held[claim_id].holder!r} on {_claimed(held[claim_id])}")


def show_checkpoints(server: str, model: str) -> None:
    """Print a model's checkpoints."""
    with opened(server, model) as shared:
        saved = shared.checkpoints()
    rows = [(c.name, f"revision {c.revision}", c.author, _local(c.time)) for c in saved]
    print_table(rows, f"model {model!r} has no checkpoints")


def _claimed(claim: ClaimInfo) -> str:
    if claim.sublinkage:
        return f"sub-linkage {claim.sublinkage!r}"
    return f"joint{'s' * (len(claim.joints) > 1)} {', '.join(map(repr, claim.joints))}"


def _log_row(entry: AuditEntry) -> tuple[str, ...]:
    notes = [] if entry.revision is None else [f"revision {entry.revision}"]
    if entry.calls > 1:
        until = f"{entry.last_time.astimezone():%H:%M:%S}"
        notes = [f"{entry.calls:,} calls until {until}"]
        notes.append(f"revisions {entry.revision} to {entry.last_revision}")
    detail = f"{entry.detail} ({', '.join(notes)})".lstrip() if notes else entry.detail
    return _local(entry.time), entry.operator or "-", entry.subject or "-", entry.action, detail


def _local(moment: datetime) -> str:
    return moment.astimezone().isoformat(" ", "seconds")


def _moment(text: str) -> datetime:
    with suppress(ValueError, OverflowError):
        if ago := re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd])", text.strip()):
            return datetime.now(UTC) - timedelta(seconds=float(ago[1]) * _SECONDS_IN[ago[2]])
        return datetime.fromisoformat(text.strip())
    raise InputError(f"--since takes a time such as 10m, 2h or 2030-01-31T14:00, not {shown(text)}")
