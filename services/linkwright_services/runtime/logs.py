"""Logs as JSON lines, with no secrets in them and a bound on their size."""

import json
import logging
import re
import shutil
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from linkwright_services.runtime.caller import CALLER, REQUEST_ID

LARGEST_LOG_BYTES = 16 << 20
OLD_LOGS = 3  # NAME.log.1 is the newest.
_LONGEST_TEXT = 8000
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "taskName"}
_SECRETS = re.compile(
    r"\blw_[\w-]{32,}"  # An operator's token.
    r"|(?<=[Bb]earer )\S+"
    r"|(?<=://)[^\s/@]*:[^\s/]*(?=@)"  # A password in a URL,
    r"|(?<=password=)[^\s&]+"  # and in its query.
)


def without_secrets(text: str) -> str:
    """Hide tokens and passwords."""
    return _SECRETS.sub("***", text)


class JsonLines(logging.Formatter):
    """Writes a record as one line, with its call's request id and the fields of its `extra`."""

    def __init__(self, part: str) -> None:
        super().__init__()
        self._part = part

    def format(self, record: logging.LogRecord) -> str:
        caller = CALLER.get()
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "part": self._part,
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": REQUEST_ID.get() or None,
            "operator": caller.name if caller else None,
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        fields |= {k: v for k, v in vars(record).items() if k not in _STANDARD_FIELDS}
        return json.dumps({k: _plain(v) for k, v in fields.items() if v is not None})


def _plain(value: object) -> object:
    if isinstance(value, int) or (isinstance(value, float) and abs(value) < float("inf")):
        return value
    text, half = str(value), _LONGEST_TEXT // 2
    if len(text) > 2 * _LONGEST_TEXT:  # Cut roughly first, as the search is slow on long text.
        text = text[:_LONGEST_TEXT] + text[-_LONGEST_TEXT:]
    text = without_secrets(text)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]} ... {text[-half:]}"


def log_as_json(part: str) -> None:
    """Send this process's logs, warnings and uncaught errors to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines(part))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # A full disk loses the line, and nothing else.

    def report(error: BaseException | None) -> None:
        logging.getLogger("linkwright").critical("uncaught %r", error, exc_info=error)

    sys.excepthook = lambda kind, error, trace: report(error)
    threading.excepthook = lambda failure: report(failure.exc_value)


def last_message(log: Path) -> str:
    """Return what a process said last."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 8 * _LONGEST_TEXT))
            line = file.read().decode(errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return ""
    with suppress(ValueError, KeyError, TypeError):
        return str(json.loads(line)["message"])
    return re.sub(r"^(error|linkwright\.errors\.\w+): ", "", line)


def trim(log: Path, largest: int = LARGEST_LOG_BYTES) -> None:
    """Move a long log's lines to NAME.log.1, and the older ones on.

    The file is emptied, not renamed, as its process holds it open. Through a pipe, a slow reader
    could hold the gateway up.
    """
    with suppress(OSError), log.open("r+b") as file:
        if log.stat().st_size <= largest:
            return
        for number in range(OLD_LOGS - 1, 0, -1):
            with suppress(FileNotFoundError):
                Path(f"{log}.{number}").replace(f"{log}.{number + 1}")
        with suppress(OSError), Path(f"{log}.1").open("wb", buffering=0) as old:
            shutil.copyfileobj(file, old)
        file.truncate(0)  # Also if the disk had no room for the copy.
