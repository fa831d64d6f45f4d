"""`linkwright stop` and `release`. They import little, as a stop must go out soon."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from linkwright.errors import InputError, ServiceError
from linkwright_api.robots import stop_from_message
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_clients import stopping
from linkwright_clients.endpoints import Endpoints, endpoints_from_environment
from linkwright_clients.terminal import counted, say


def stop(servers: Sequence[str], note: str) -> None:
    """Stop every gateway that can be reached, and then name the others."""
    with _systems(servers) as systems:
        answers = stopping.stop(systems, note)
        for answer in answers:
            if isinstance(answer.response, pb.StopResponse):
                say(f"stopped {answer.gateway}, with {counted(answer.response.robots, 'robot')}")
        _require_success(answers, "not every robot is surely stopped")


def release(servers: Sequence[str]) -> None:
    """Clear the emergency stop of every gateway."""
    with _systems(servers) as systems:
        answers = stopping.release(systems)
        for gateway, response, _ in answers:
            if isinstance(response, pb.ReleaseResponse) and response.HasField("released"):
                say(f"released {gateway} from {stop_from_message(response.released)}")
            elif response is not None:
                say(f"{gateway} was not stopped")
        _require_success(answers, "not every gateway was released")


@contextmanager
def _systems(servers: Sequence[str]) -> Iterator[list[Endpoints]]:
    """Connect to each server. A mistyped one is refused only after the others were served."""
    systems: list[Endpoints] = []
    mistakes = []
    with ExitStack() as stack:
        for server in servers:
            try:
                if systems:  # LINKWRIGHT_ELSEWHERE is about the first one alone.
                    system = Endpoints(server, systems[0].credentials, {})
                else:
                    system = endpoints_from_environment(server)
                systems.append(stack.enter_context(closing(system)))
            except InputError as error:
                mistakes.append(error)
        try:
            yield systems
        finally:
            for mistake in mistakes[1:] if sys.exception() is None else mistakes:
                say(f"error: {mistake}")
    if mistakes:
        raise mistakes[0]


def _require_success(answers: Sequence[stopping.Answer], outcome: str) -> None:
    if failures := [str(answer.failure) for answer in answers if answer.failure]:
        raise ServiceError("\n  ".join([f"{outcome}:", *failures]))
