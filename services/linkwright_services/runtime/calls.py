"""What happens around every call: its metrics, and its error's way to the client."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
import redis
from google.protobuf.empty_pb2 import Empty
from prometheus_client import Counter, Histogram

from linkwright.errors import LinkwrightError, ServiceError
from linkwright_api.errors import ERROR_KEY, error_to_message
from linkwright_services.runtime.database import unreachable

_LONGEST_DETAILS = 500  # For clients that do not read the metadata.

_log = logging.getLogger(__name__)
_CALLS = Counter("linkwright_calls_total", "Calls that have ended.", ["method", "status"])
_SECONDS = Histogram("linkwright_call_seconds", "How long calls took.", ["method"])


class BusyError(ServiceError):
    """The service has no room for more work. The client is told not to retry at once."""


def cancellation(context: grpc.ServicerContext) -> threading.Event:
    """Return an event that is set when the call ends: cancelled, past its deadline or done."""
    ended = threading.Event()
    if not context.add_callback(ended.set):
        ended.set()
    return ended


class CallInterceptor(grpc.ServerInterceptor):
    """Wraps every handler of a server."""

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        handler = continuation(handler_call_details)
        if handler is None or not handler_call_details.method.startswith("/linkwright_api."):
            return handler
        method = handler_call_details.method.rpartition("/")[2]
        shape = "_".join(
            "stream" if streams else "unary"
            for streams in (handler.request_streaming, handler.response_streaming)
        )
        behavior = getattr(handler, shape)

        def answer(request: Any, context: grpc.ServicerContext) -> Any:
            with _watched(method, context):
                return behavior(request, context)
            return Empty()  # gRPC wants a response even when the status is an error.

        def stream(request: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with _watched(method, context):
                yield from behavior(request, context)

        return handler._replace(**{shape: stream if handler.response_streaming else answer})


@contextmanager
def _watched(method: str, context: grpc.ServicerContext) -> Iterator[None]:
    start, status = time.perf_counter(), grpc.StatusCode.CANCELLED
    try:
        yield
        status = grpc.StatusCode.OK
    except Exception as error:
        if not context.is_active():
            return
        status = _send_error(error, method, context)
    finally:
        _CALLS.labels(method, status.name).inc()
        _SECONDS.labels(method).observe(time.perf_counter() - start)


def _send_error(error: Exception, method: str, context: grpc.ServicerContext) -> grpc.StatusCode:
    if isinstance(error, redis.RedisError):
        error = unreachable(error)
    if isinstance(error, LinkwrightError):
        message, status = error_to_message(error)
    else:
        _log.error("%s failed", method, exc_info=error)
        fault = ServiceError(f"{method} failed inside the service: {error!r}. See its log.")
        message, status = error_to_message(fault)[0], grpc.StatusCode.INTERNAL
    if isinstance(error, BusyError):
        status = grpc.StatusCode.RESOURCE_EXHAUSTED
    context.set_trailing_metadata(((ERROR_KEY, message.SerializeToString()),))
    context.set_code(status)
    context.set_details(message.message[:_LONGEST_DETAILS])
    return status
