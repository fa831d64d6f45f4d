"""The one way into a service: every call is checked here before it gets a thread.

gRPC runs `Gate.intercept_service` on the thread that takes in all calls, so it must never wait.
"""

import logging
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from math import inf
from typing import Any

import grpc
from google.protobuf.empty_pb2 import Empty

from linkwright.errors import AccessError, InputError, LinkwrightError
from linkwright_api.errors import NAME_KEY, REQUEST_ID_KEY
from linkwright_api.operators import as_operator_name
from linkwright_services.runtime.access import ANYONE, Operators, SignInError, bearer_token
from linkwright_services.runtime.caller import CALLER, REQUEST_ID, Caller
from linkwright_services.runtime.calls import watched
from linkwright_services.runtime.limits import Allowance, BusyError, Limits
from linkwright_services.runtime.rules import HEALTH_CHECK, Rule, rule_of

MOST_CALLS = 1024  # At once, streams included. Urgent calls do not count.
_REFUSAL_LOG_SECONDS = 1.0
_REQUEST_ID = re.compile(r"[\w.-]{1,128}", re.ASCII)
# Without operators there is no telling one caller from another.
_SHARED_LIMITS = Limits(MOST_CALLS, rate=1e9, burst=inf, unfinished_bytes=4 << 30)


class _Call:
    """A call that was let in."""

    def __init__(self, rule: Rule, token: str | None, caller: Caller, allowance: Allowance) -> None:
        self.rule, self.token, self.caller, self.allowance = rule, token, caller, allowance
        self.context: grpc.ServicerContext | None = None
        self.is_at_work = False  # On a request of its stream, as opposed to waiting for one.
        self.unfinished_bytes = 0

    def cancel(self) -> None:
        if self.context is not None:
            self.context.cancel()


class Gate(grpc.ServerInterceptor):
    """Checks each call's token, role and limits, and goes on checking while it is open."""

    def __init__(self, operators: Operators, limits: Limits | None = None) -> None:
        self._operators, self._limits = operators, limits or Limits()
        self._allowances = {ANYONE.name: Allowance(ANYONE.name, _SHARED_LIMITS)}
        self._calls: set[_Call] = set()
        self._places = threading.BoundedSemaphore(MOST_CALLS)
        self._is_draining = False
        self._refusal_logged_at = -inf
        # A refusal reads nothing from its caller, so it never holds one of these for long.
        self._refusal_threads, self._health_threads = ThreadPoolExecutor(2), ThreadPoolExecutor(8)

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        if (handler := continuation(handler_call_details)) is None:
            return None
        path, metadata = handler_call_details.method, dict(handler_call_details.invocation_metadata)
        if path == HEALTH_CHECK:
            check = _on(self._health_threads, lambda *call: handler.unary_unary(*call))
            return handler._replace(unary_unary=check)
        method, given = path.rpartition("/")[2], str(metadata.get(REQUEST_ID_KEY, ""))
        REQUEST_ID.set(given if _REQUEST_ID.fullmatch(given) else uuid.uuid4().hex)
        try:
            call = self._admit(method, rule_of(path), metadata)
        except LinkwrightError as error:
            return self._refusal(method, error)
        return self._served(method, handler, call)

    def sweep(self) -> None:
        """End the calls whose token no longer holds, and those that a drain does not wait for."""
        self._operators.refresh()
        for call in self._calls.copy():
            try:
                self._check(call)
            except AccessError:
                call.cancel()
            if self._is_draining and call.rule.is_endless and not call.is_at_work:
                call.cancel()

    def drain(self) -> None:
        """Have `sweep` end the endless streams, each between two of its requests."""
        self._is_draining = True

    def _admit(self, method: str, rule: Rule, metadata: dict[str, Any]) -> _Call:
        token = bearer_token(metadata.get("authorization"))
        caller = self._operators.identify(token, is_urgent=rule.is_urgent)
        CALLER.set(caller)
        if caller is ANYONE and NAME_KEY in metadata:
            name = as_operator_name(metadata[NAME_KEY].decode(errors="replace"))
            CALLER.set(caller._replace(name=name))
        if rule.least_role is None:
            raise AccessError(f"no rule allows the call {method}")
        caller.require(rule.least_role, f"call {method}")
        if caller.name not in self._allowances:
            self._allowances[caller.name] = Allowance(caller.name, self._limits)
        call = _Call(rule, token, caller, self._allowances[caller.name])
        if not rule.is_urgent:
            call.allowance.open_call()
            if not self._places.acquire(blocking=False):
                call.allowance.close_call()
                raise BusyError(f"the service has {MOST_CALLS} calls open. Try again later.")
        return call

    def _check(self, call: _Call) -> None:
        if self._operators.identify(call.token, is_urgent=call.rule.is_urgent) != call.caller:
            raise SignInError("the operator has changed since the call began")

    def _refusal(self, method: str, error: LinkwrightError) -> Any:
        level = logging.NOTSET  # A flood of refusals must not fill the disk.
        if time.monotonic() > self._refusal_logged_at + _REFUSAL_LOG_SECONDS:
            level, self._refusal_logged_at = logging.WARNING, time.monotonic()

        def refuse(requests: Any, context: grpc.ServicerContext) -> Iterator[Any]:
            with watched(method, context, level):
                raise error
            return iter(())

        return grpc.stream_stream_rpc_method_handler(_on(self._refusal_threads, refuse))

    def _served(self, method: str, handler: Any, call: _Call) -> Any:
        """Wrap a handler. It always takes a stream, so it runs even if no request ever comes."""
        shape = "_".join(
            "stream" if streams else "unary"
            for streams in (handler.request_streaming, handler.response_streaming)
        )
        level = logging.DEBUG if call.rule.least_role == "viewer" else logging.INFO

        def begin(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            if handler.request_streaming:
                return getattr(handler, shape)(self._checked(requests, call), context)
            if (request := next(requests, None)) is None:
                raise InputError("the call came without a request")
            self._check(call)
            return getattr(handler, shape)(request, context)

        def answer(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            with self._open(call, context), watched(method, context, level):
                return begin(requests, context)
            return Empty()  # gRPC wants a response even when the status is an error.

        def stream(requests: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
            with self._open(call, context), watched(method, context, level):
                for response in begin(requests, context):
                    self._check(call)
                    yield response

        behavior: Any = stream if handler.response_streaming else answer
        if call.rule.is_urgent:
            _on(call.allowance.urgent_threads, behavior)
        wrap: Any = (
            grpc.stream_stream_rpc_method_handler
            if handler.response_streaming
            else grpc.stream_unary_rpc_method_handler
        )
        return wrap(behavior, handler.request_deserializer, handler.response_serializer)

    @contextmanager
    def _open(self, call: _Call, context: grpc.ServicerContext) -> Iterator[None]:
        call.context = context
        self._calls.add(call)
        try:
            yield
        finally:
            self._calls.discard(call)
            _release_bytes(call)
            if not call.rule.is_urgent:
                call.allowance.close_call()
                self._places.release()

    def _checked(self, requests: Iterator[Any], call: _Call) -> Iterator[Any]:
        for request in requests:
            call.is_at_work = True
            if call.rule.is_endless and (delay := call.allowance.delay()):
                time.sleep(delay)
            self._check(call)
            piece = getattr(request, "fragment", None)
            if piece is not None and (size := len(piece.data)):
                call.allowance.hold(size)
                call.unfinished_bytes += size
            yield request
            if piece is None or piece.last:
                _release_bytes(call)
            call.is_at_work = False


def _release_bytes(call: _Call) -> None:
    size, call.unfinished_bytes = call.unfinished_bytes, 0
    call.allowance.hold(-size)


def _on(threads: ThreadPoolExecutor, behavior: Any) -> Any:
    """Have gRPC run a behavior on `threads`, and not on those of the server."""
    behavior.experimental_thread_pool = threads
    return behavior
