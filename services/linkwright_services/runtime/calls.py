"""What happens around every call: its metrics, its log line, and its error's way to the client."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
import redis
from prometheus_client import Counter, Histogram

from linkwright.errors import LinkwrightError, ServiceError
from linkwright_api.errors import ERROR_KEY, error_to_message
from linkwright_services.runtime.access import SignInError
from linkwright_services.runtime.caller import REQUEST_ID
from linkwright_services.runtime.database import unreachable
from linkwright_services.runtime.limits import BusyError, TooFastError

__all__ = ["BusyError", "cancellation", "watched"]

_LONGEST_DETAILS = 500  # For clients that do not read the metadata.

_log = logging.getLogger("linkwright.calls")
_CALLS = Counter("linkwright_calls_total", "Calls that have ended.", ["method", "status"])
_SECONDS = Histogram("linkwright_call_seconds", "How long calls took.", ["method"])


def cancellation(context: grpc.ServicerContext) -> threading.Event:
    """Return an event that is set when the call ends: cancelled, past its deadline or done."""
    ended = threading.Event()
    if not context.add_callback(ended.set):
        ended.set()
    return ended


@contextmanager
def watched(method: str, context: grpc.ServicerContext, log_level: int) -> Iterator[None]:
    """Count and log the call that a block serves, and send its error to the client.

    A failure is logged as a warning. With `log_level` NOTSET, nothing is logged.
    """
    start, status = time.perf_counter(), grpc.StatusCode.CANCELLED
    try:
        yield
        status = grpc.StatusCode.OK
    except Exception as error:
        if context.is_active():
            status = _send_error(error, method, context)
    finally:
        seconds = time.perf_counter() - start
        _CALLS.labels(method, status.name).inc()
        _SECONDS.labels(method).observe(seconds)
        facts = {"method": method, "status": status.name, "seconds": round(seconds, 6)}
        is_failure = status not in (grpc.StatusCode.OK, grpc.StatusCode.CANCELLED)
        if log_level:
            level = logging.WARNING if is_failure else log_level
            _log.log(level, "%s ended with %s", method, status.name, extra=facts)


def _send_error(error: Exception, method: str, context: grpc.ServicerContext) -> grpc.StatusCode:
    if isinstance(error, redis.RedisError):
        error = unreachable(error)
    if isinstance(error, LinkwrightError):
        message, status = error_to_message(error)
    else:
        _log.error("%s failed", method, exc_info=error)
        fault = ServiceError(
            f"{method} failed inside the service: {error!r}. "
            f"See request {REQUEST_ID.get()} in its log."
        )
        message, status = error_to_message(fault)[0], grpc.StatusCode.INTERNAL
    if isinstance(error, BusyError):
        message.too_fast = isinstance(error, TooFastError)
        status = grpc.StatusCode.RESOURCE_EXHAUSTED
    elif isinstance(error, SignInError):
        status = grpc.StatusCode.UNAUTHENTICATED
    context.set_trailing_metadata(((ERROR_KEY, message.SerializeToString()),))
    context.set_code(status)
    context.set_details(message.message[:_LONGEST_DETAILS])
    return status
