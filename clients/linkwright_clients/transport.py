"""Calls to the services, in which a service that is down or frozen is an error, not a hang."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import grpc

from linkwright.errors import LinkwrightError, ServiceError
from linkwright_api import fragments
from linkwright_api.errors import ERROR_KEY, error_from_message
from linkwright_api.v1.common_pb2 import Error
from linkwright_clients.channels import Channel, Metadata

RETRY_SECONDS = 3.0
_RETRY_PAUSE_SECONDS = 0.1
_LOST = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)

Stub = TypeVar("Stub")
Result = TypeVar("Result")
M = TypeVar("M", bound=fragments.Divisible)


class Endpoint(Generic[Stub]):
    """One service.

    Attributes:
        stub: Its calls. Pass one to `call` or `stream`, or make it inside `translated`.
    """

    def __init__(self, channel: Channel, stub: Callable[[Any], Stub]) -> None:
        self._channel = channel
        self.stub = stub(channel)

    @property
    def metadata(self) -> Metadata:
        """What a new call carries: the token, and a request id."""
        return self._channel.credentials.metadata()

    @contextmanager
    def translated(self) -> Iterator[None]:
        """Raise the failure of a call in the block as a `LinkwrightError`."""
        if self._channel.is_closed:
            raise ServiceError("the client is closed")
        try:
            yield
        except grpc.RpcError as failure:
            raise self._error(failure) from None
        except ValueError:  # How gRPC refuses a call on a channel that another thread closed.
            if self._channel.is_closed:
                raise ServiceError("the client is closed") from None
            raise

    def call(self, method: Callable[..., Result], request: Any, may_repeat: bool = True) -> Result:
        """Make a call that has one response. A list is a stream of requests.

        A call that is safe to repeat rides out a short restart of the service.
        """
        patience, metadata = Patience(), self.metadata
        while True:
            with self.translated():
                try:
                    return method(_sendable(request), metadata=metadata)
                except grpc.RpcError as failure:
                    if not self.may_retry(failure, patience, may_repeat):
                        raise

    def stream(self, method: Callable[..., Iterator[M]], request: Any) -> Generator[M, None, None]:
        """Yield the whole responses of a call that is safe to repeat. A repeat starts again."""
        patience, metadata = Patience(), self.metadata
        while True:
            with self.translated():
                call: Any = method(_sendable(request), metadata=metadata)
                try:
                    yield from fragments.joined(call)
                    return
                except grpc.RpcError as failure:
                    if not self.may_retry(failure, patience):
                        raise
                finally:
                    call.cancel()

    def last(self, method: Callable[..., Iterator[M]], request: Any) -> M:
        """Return the last whole response of a call that is safe to repeat."""
        return list(self.stream(method, request))[-1]

    def may_retry(self, failure: Any, patience: "Patience", may_repeat: bool = True) -> bool:
        """Tell whether to make a failed call again, and pause first if so."""
        sent = _sent_error(failure)
        if is_lost := failure.code() in _LOST and not self._channel.is_closed:
            self._channel.choose_again()
            if may_repeat and patience.replicas_tried < self._channel.replicas - 1:
                patience.replicas_tried += 1  # A frozen one has used up the time by itself.
                return True
        was_not_begun = sent is not None and sent.too_fast
        return (was_not_begun or (is_lost and may_repeat)) and patience.pause()

    def _error(self, failure: Any) -> LinkwrightError:
        if sent := _sent_error(failure):
            return error_from_message(sent)
        if self._channel.is_closed:
            return ServiceError("the client is closed")
        code, details = failure.code(), failure.details() or ""
        problems = {
            grpc.StatusCode.UNAVAILABLE: self._channel.why_unreachable(details),
            grpc.StatusCode.CANCELLED: "ended the call: it is shutting down, or the token was "
            "revoked",
            grpc.StatusCode.RESOURCE_EXHAUSTED: f"has no room for the call: {details}",
            grpc.StatusCode.UNIMPLEMENTED: "does not know this call. Is the port right?",
        }
        problem = problems.get(code, f"broke off the call: {details}")
        error = ServiceError(f"{self._channel.description} {problem}")
        if code in _LOST:
            self._channel.choose_again()
        return error


def _sent_error(failure: Any) -> Error | None:
    sent = dict(failure.trailing_metadata() or ()).get(ERROR_KEY)
    return None if sent is None else Error.FromString(sent)


def _sendable(request: Any) -> Any:
    return iter(request) if isinstance(request, list) else request


class Patience:
    """Allows retries for `RETRY_SECONDS` from when it is made."""

    def __init__(self) -> None:
        self._deadline = time.monotonic() + RETRY_SECONDS
        self.replicas_tried = 0

    def pause(self) -> bool:
        """Wait a moment before another try, or tell that the time is up."""
        if time.monotonic() > self._deadline:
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
