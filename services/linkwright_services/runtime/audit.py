"""The audit log: who changed or commanded what, and when. It is one capped stream in Redis.

What is stored in Redis is logged by the script that writes it. All else goes through `audit`.
"""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import redis

from linkwright_api.v1.team_service_pb2 import AuditEntry
from linkwright_services.runtime.caller import CALLER, REQUEST_ID
from linkwright_services.runtime.database import Database, key

KEPT_ENTRIES = 100_000
SYSTEM = ""  # The operator of what the services did by themselves.
_LOG, _TALLIES, _TALLIED = key("audit"), key("audit-tallies"), key("audit-tallied")
_STREAK_SECONDS = 60
_LONGEST_TEXT = 1000
_MOST_WAITING = 10_000
_PAGE = 1000
_PAUSE_SECONDS = 0.5

# For a script that logs what it writes. Calls that give the same `streak` key share one entry for
# a while, whose tally holds their number and the `latest` one's revision and time.
LUA_AUDIT = f"""
local function audit(entry, streak, latest)
    if entry == '' then return end
    local id = streak and redis.call('GET', streak)
    local tally = id and redis.call('HGET', '{_TALLIES}', id)
    if not tally then
        id = redis.call('XADD', '{_LOG}', 'MAXLEN', '~', {KEPT_ENTRIES}, '*', 'entry', entry)
        if not streak then return end
        redis.call('SET', streak, id, 'EX', {_STREAK_SECONDS})
        if redis.call('RPUSH', '{_TALLIED}', id) > 2 * {KEPT_ENTRIES} then
            redis.call('HDEL', '{_TALLIES}', redis.call('LPOP', '{_TALLIED}'))
        end
    end
    local count = 1 + (tally and string.match(tally, '%d+') or 0)
    redis.call('HSET', '{_TALLIES}', id, string.format('%d %s', count, latest))
end
"""
# The key makes it harmless to repeat a write whose answer was lost.
_APPEND = LUA_AUDIT + "if redis.call('SET', KEYS[1], 1, 'NX', 'EX', 3600) then audit(ARGV[1]) end"

_log = logging.getLogger(__name__)
_waiting: deque[tuple[str, AuditEntry]] = deque(maxlen=_MOST_WAITING)
_has_news = threading.Event()


def audit(action: str, subject: str = "", detail: str = "", *, operator: str | None = None) -> None:
    """Log something that was done. This never waits or fails: with Redis down it is kept for later.

    Args:
        action: A few fixed words, such as "stop" or "take lease".
        subject: The name of the robot, campaign or model.
        detail: Anything else that a person would want to know.
        operator: Who did it. By default, the caller; outside a call, the services themselves.
    """
    _waiting.append((uuid.uuid4().hex, new_entry(action, subject, detail, operator)))
    _has_news.set()


def new_entry(
    action: str, subject: str, detail: str = "", operator: str | None = None
) -> AuditEntry:
    """Return an entry for what is being done now. The arguments are those of `audit`."""
    if operator is None:
        operator = caller.name if (caller := CALLER.get()) else SYSTEM
    entry = AuditEntry(
        operator=_storable(operator),
        action=_storable(action),
        subject=_storable(subject),
        detail=_storable(detail),
        request_id=REQUEST_ID.get(),
    )
    entry.time.FromNanoseconds(time.time_ns())
    return entry


def read_entries(
    database: Database, wanted: Callable[[AuditEntry], bool], limit: int
) -> list[AuditEntry]:
    """Return the latest entries that are wanted, oldest first."""
    found: list[AuditEntry] = []
    newest = b"+"
    while len(found) < limit and (page := database.xrevrange(_LOG, newest, count=_PAGE)):
        ids = [entry_id for entry_id, _ in page]
        for (_, fields), tally in zip(page, database.hmget(_TALLIES, ids), strict=True):
            entry = AuditEntry.FromString(fields[b"entry"])
            entry.count, entry.last_revision = 1, entry.revision
            entry.last_time.CopyFrom(entry.time)
            if tally:
                entry.count, entry.last_revision, nanoseconds = map(int, tally.split())
                entry.last_time.FromNanoseconds(nanoseconds)
            if wanted(entry):
                found.append(entry)
        newest = b"(" + ids[-1]
    return found[:limit][::-1]


def _storable(text: str) -> str:
    return text[:_LONGEST_TEXT].encode(errors="backslashreplace").decode()


@contextmanager
def writing_audit_log(database: Database) -> Iterator[None]:
    """Carry what `audit` is given to Redis, for the length of a block."""
    done = threading.Event()

    def write() -> None:
        while not done.is_set():
            _has_news.wait(_PAUSE_SECONDS)
            _has_news.clear()
            _flush(database)
        _flush(database)

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield
    finally:
        done.set()
        _has_news.set()
        writer.join(2 * _PAUSE_SECONDS)
        for _, entry in _waiting.copy():
            facts = (entry.time.ToJsonString(), entry.operator, entry.action, entry.subject)
            _log.warning("this did not reach the audit log: at %s, %r did %r to %r", *facts)


def _flush(database: Database) -> None:
    while _waiting:
        once, entry = _waiting.popleft()
        try:
            database.eval(_APPEND, 1, key("audited", once), entry.SerializeToString())
        except redis.RedisError:
            _waiting.appendleft((once, entry))
            return
