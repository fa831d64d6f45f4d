"""The audit log: who changed or commanded what, and when. It is one capped stream in Redis.

A change to a model is logged by the script that commits it. All else goes through `audit`.
"""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import redis

from linkwright.errors import LinkwrightError
from linkwright_services.runtime.caller import CALLER, REQUEST_ID
from linkwright_services.runtime.database import Database, key

AUDIT_LOG = key("audit")
KEPT_ENTRIES = 100_000
SYSTEM = ""  # The operator of what the services did by themselves.
_LONGEST_TEXT = 1000
_MOST_WAITING = 10_000
_PAUSE_SECONDS = 0.5
_APPEND = """
if redis.call('SET', KEYS[2], 1, 'NX', 'EX', 3600) then
    redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[1], '*', unpack(ARGV, 2))
end
"""

_log = logging.getLogger(__name__)
_waiting: deque[tuple[str, list[bytes]]] = deque(maxlen=_MOST_WAITING)
_has_news = threading.Event()


def audit(action: str, subject: str = "", detail: str = "", *, operator: str | None = None) -> None:
    """Log something that was done. This never waits or fails: with Redis down it is kept for later.

    Args:
        action: A few fixed words, such as "stop" or "take lease".
        subject: The name of the robot, campaign or model.
        detail: Anything else that a person would want to know.
        operator: Who did it. By default, the caller; outside a call, the services themselves.
    """
    _waiting.append((uuid.uuid4().hex, entry_fields(action, subject, detail, operator)))
    _has_news.set()


def entry_fields(
    action: str, subject: str, detail: str, operator: str | None = None
) -> list[bytes]:
    """Return the names and values of an entry that is made now."""
    if operator is None:
        operator = caller.name if (caller := CALLER.get()) else SYSTEM
    fields = ("time", repr(time.time()), "operator", operator, "action", action, "subject", subject)
    texts = (*fields, "detail", detail, "request", REQUEST_ID.get())
    return [text[:_LONGEST_TEXT].encode(errors="backslashreplace") for text in texts]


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
        for _, fields in _waiting.copy():
            _log.warning("this did not reach the audit log: %r", fields)


def _flush(database: Database) -> None:
    while _waiting:
        once, fields = entry = _waiting.popleft()
        try:  # The second key makes it harmless to repeat a write whose answer was lost.
            database.eval(_APPEND, 2, AUDIT_LOG, key("audited", once), KEPT_ENTRIES, *fields)
        except (redis.RedisError, LinkwrightError):
            _waiting.appendleft(entry)
            return
