"""Let one writer have a model to itself, so that quick writers cannot starve a slow one.

A turn only gives fairness. Revisions keep the data right, even if a turn lapses.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import redis

from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_services.runtime.calls import BusyError
from linkwright_services.runtime.database import Database, key

LONGEST_WAIT_SECONDS = 60.0
_LEASE_MILLISECONDS = 3000
_RENEW_SECONDS = 0.5
_PAUSE_SECONDS = 0.005
# Sets the time left on a lease that is one's own. No time at all deletes it.
_EXTEND = (
    "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end"
)


def busy(model: ModelReference) -> BusyError:
    """Say that the wait for a model is over, in vain."""
    return BusyError(
        f"model {model.name!r} has been busy with other calls for {LONGEST_WAIT_SECONDS:g} s. "
        "Try again later."
    )


@contextmanager
def turn(
    database: Database, model: ModelReference, writer: str, cancel: threading.Event
) -> Iterator[None]:
    """Hold the model's lease for the length of a block."""
    lease, deadline = key("turn", model.id), time.monotonic() + LONGEST_WAIT_SECONDS
    while not database.set(lease, writer, nx=True, px=_LEASE_MILLISECONDS):
        if cancel.wait(_PAUSE_SECONDS) or time.monotonic() > deadline:
            raise busy(model)
    done = threading.Event()

    def extend(milliseconds: int) -> None:
        with suppress(redis.RedisError):
            database.eval(_EXTEND, 1, lease, writer, milliseconds)

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            extend(_LEASE_MILLISECONDS)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        extend(0)
