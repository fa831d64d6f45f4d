"""Do one piece of a job, in the service or in a Ray worker."""

import logging
import threading
from typing import NamedTuple

from linkwright.errors import LinkwrightError, ServiceError
from linkwright.jobs.kinds import Work
from linkwright.jobs.running import open_work, run_piece
from linkwright.solve.options import Cancel

_KEPT_WORKS = 8

_log = logging.getLogger(__name__)


class Order(NamedTuple):
    """What all the pieces of a job share."""

    kind: str
    version: int
    request: bytes


class Workshop:
    """Keeps the `Work` of the last few jobs, so that an order is sent and read only once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[tuple[int, Work]] = []

    def run(
        self, key: int, order: Order | None, piece: bytes, cancel: Cancel
    ) -> bytes | LinkwrightError | None:
        """Return a piece's result or error, or None if the order with this key is needed."""
        with self._lock:
            found = next((entry for entry in self._idle if entry[0] == key), None)
            self._idle = [entry for entry in self._idle if entry is not found]
        try:
            work = found[1] if found else _opened(order) if order else None
            if work is None:
                return None
            result = run_piece(work, piece, cancel)
        except Exception as error:
            return as_ours(error)
        with self._lock:
            self._idle = [*self._idle, (key, work)][-_KEPT_WORKS:]
        return result


def as_ours(error: Exception) -> LinkwrightError:
    """Return the error with which a job fails. One that nobody expected is logged."""
    if isinstance(error, LinkwrightError):
        return error
    _log.error("a job failed", exc_info=error)
    return ServiceError(f"the job failed inside the service: {error!r}")


def _opened(order: Order) -> Work:
    work = open_work(order.kind, order.request)
    if work.version != order.version:
        raise ServiceError("a Ray node has another version of linkwright than this service")
    return work
