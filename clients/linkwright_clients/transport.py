"""Channels to the services, on which a service that is down or frozen is an error, not a hang."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import grpc

from linkwright.errors import LinkwrightError, ServiceError
from linkwright_api import fragments
from linkwright_api.errors import ERROR_KEY, LARGEST_METADATA_BYTES, error_from_message
from linkwright_api.v1.common_pb2 import Error

RETRY_SECONDS = 3.0
_RETRY_PAUSE_SECONDS = 0.1
_OPTIONS = (
    # gRPC answers pings outside Python, so a busy service passes and a frozen one does not.
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.min_reconnect_backoff_ms", 3000),  # Despite its name, the time allowed to connect.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 300),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.max_metadata_size", LARGEST_METADATA_BYTES),
    ("grpc.max_receive_message_length", 16 << 20),
)

Stub = TypeVar("Stub")
Result = TypeVar("Result")
M = TypeVar("M", bound=fragments.Divisible)


class Endpoint(Generic[Stub]):
    """One service.

    Attributes:
        stub: Its calls. Pass one to `call` or `stream`, or make it inside `translated`.
    """

    def __init__(
        self, service: str, address: str, stub: Callable[[Any], Stub], token: str | None
    ) -> None:
        self._description = f"the {service} service at {address}"
        self._channel = grpc.insecure_channel(f"dns:///{address}", _OPTIONS)
        self._is_closed = False
        self.stub = stub(self._channel)
        self.metadata = (("authorization", f"Bearer {token}"),) if token else None

    def close(self) -> None:
        """Cancel the calls that are under way, and allow no more."""
        self._is_closed = True
        self._channel.close()

    @contextmanager
    def translated(self) -> Iterator[None]:
        """Raise the failure of a call in the block as a `LinkwrightError`."""
        if self._is_closed:
            raise ServiceError("the client is closed")
        try:
            yield
        except grpc.RpcError as failure:
            raise self._error(failure) from None

    def call(self, method: Callable[..., Result], request: Any, may_repeat: bool = True) -> Result:
        """Make a call that has one response. A list is a stream of requests.

        A call that is safe to repeat rides out a short restart of the service.
        """
        patience = Patience()
        while True:
            with self.translated():
                try:
                    return method(_sendable(request), metadata=self.metadata)
                except grpc.RpcError as failure:
                    if not (may_repeat and patience.allows_retry(failure)):
                        raise

    def stream(self, method: Callable[..., Iterator[M]], request: Any) -> Generator[M, None, None]:
        """Yield the whole responses of a call that is safe to repeat. A repeat starts again."""
        patience = Patience()
        while True:
            with self.translated():
                call: Any = method(_sendable(request), metadata=self.metadata)
                try:
                    yield from fragments.joined(call)
                    return
                except grpc.RpcError as failure:
                    if not patience.allows_retry(failure):
                        raise
                finally:
                    call.cancel()

    def last(self, method: Callable[..., Iterator[M]], request: Any) -> M:
        """Return the last whole response of a call that is safe to repeat."""
        return list(self.stream(method, request))[-1]

    def _error(self, failure: Any) -> LinkwrightError:
        for key, value in failure.trailing_metadata() or ():
            if key == ERROR_KEY:
                return error_from_message(Error.FromString(value))
        if self._is_closed:
            return ServiceError("the client is closed")
        problems = {
            grpc.StatusCode.UNAVAILABLE: "is down or does not answer. Is `linkwright up` running?",
            grpc.StatusCode.RESOURCE_EXHAUSTED: f"has no room for the call: {failure.details()}",
            grpc.StatusCode.UNIMPLEMENTED: "does not know this call. Is the port right?",
        }
        problem = problems.get(failure.code(), f"broke off the call: {failure.details()}")
        return ServiceError(f"{self._description} {problem}")


def _sendable(request: Any) -> Any:
    return iter(request) if isinstance(request, list) else request


class Patience:
    """Allows retries for `RETRY_SECONDS` from when it is made."""

    def __init__(self) -> None:
        self._deadline = time.monotonic() + RETRY_SECONDS

    def allows_retry(self, failure: Any) -> bool:
        """Tell whether to try again after a failed call, and pause first if so."""
        if failure.code() != grpc.StatusCode.UNAVAILABLE or time.monotonic() > self._deadline:
            return False
        time.sleep(_RETRY_PAUSE_SECONDS)
        return True


class Requests(Generic[Result]):
    """The open end of a stream of requests."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Result | None] = SimpleQueue()

    def __iter__(self) -> Iterator[Result]:
        return iter(self._queue.get, None)

    def send(self, messages: Iterable[Result]) -> None:
        """Queue messages. This is safe in a signal handler."""
        for message in messages:
            self._queue.put(message)

    def close(self) -> None:
        """End the stream."""
        self._queue.put(None)
