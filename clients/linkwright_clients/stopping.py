"""Send an emergency stop, or its release, to every gateway at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial
from typing import NamedTuple

from linkwright.errors import LinkwrightError, ServiceError
from linkwright_api import addresses, robots
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.transport import Endpoint

DEADLINE_SECONDS = 3.0
_MOST_GATEWAYS = 256

Response = pb.StopResponse | pb.ReleaseResponse
Send = Callable[[Endpoint[GatewayServiceStub], str], Response]


class Answer(NamedTuple):
    """How one gateway took it. `gateway` names it in a message."""

    gateway: str
    response: Response | None
    failure: LinkwrightError | None


def stop(systems: Sequence[Endpoints], note: object) -> list[Answer]:
    """Stop the gateways of these systems, and those that they know of."""
    text = str(note)[: robots.LONGEST_NOTE].encode(errors="replace").decode()  # Any note will do.

    def send(gateway: Endpoint[GatewayServiceStub], gateway_id: str) -> Response:
        request = pb.StopRequest(note=text, gateway_id=gateway_id)
        return gateway.call(partial(gateway.stub.Stop, timeout=DEADLINE_SECONDS), request)

    return [_with_latch_problem(answer) for answer in _broadcast(systems, send)]


def release(systems: Sequence[Endpoints]) -> list[Answer]:
    """Release the same gateways."""

    def send(gateway: Endpoint[GatewayServiceStub], gateway_id: str) -> Response:
        # A repeat could clear a stop that came in between.
        request = pb.ReleaseRequest(gateway_id=gateway_id)
        return gateway.call(gateway.stub.Release, request, may_repeat=False)

    return _broadcast(systems, send)


def require_success(answers: Sequence[Answer]) -> None:
    """Raise one error for all the gateways that failed."""
    failures = [answer.failure for answer in answers if answer.failure]
    if failures:
        raise failures[0] if len(failures) == 1 else ServiceError("\n".join(map(str, failures)))


def _broadcast(systems: Sequence[Endpoints], send: Send) -> list[Answer]:
    def ask(system: Endpoints, gateway_id: str = "") -> Answer:
        name = system.gateway._channel.description
        try:
            return Answer(name, send(system.gateway, gateway_id), None)
        except LinkwrightError as error:
            named = error if name in str(error) else type(error)(f"{name} refused: {error}")
            return Answer(name, None, named)

    def ask_other(gateway_id: str, address: str) -> Answer:
        anywhere = addresses.join_address(addresses.LOOPBACK, addresses.DEFAULT_PORT)
        try:
            system = Endpoints(anywhere, systems[0].credentials, {"gateway": address})
        except LinkwrightError as error:
            return Answer(address, None, ServiceError(f"a gateway cannot be reached: {error}"))
        with closing(system):
            return ask(system, gateway_id)

    answers: dict[str, Answer] = {}  # By the gateway's id, where that is known.
    known: set[str] = set()
    with ThreadPoolExecutor(_MOST_GATEWAYS) as pool:
        pending: dict[Future[Answer], str] = {pool.submit(ask, system): "" for system in systems}
        while pending:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                answer, gateway_id = future.result(), pending.pop(future)
                if answer.response is None:
                    answers.setdefault(gateway_id or answer.gateway, answer)
                    continue
                gateway_id = answer.response.gateway_id
                if gateway_id not in answers or not _has_news(answers[gateway_id]):
                    answers[gateway_id] = answer
                known.add(gateway_id)
                for other, address in answer.response.other_gateways.items():
                    if other not in known and len(known) < _MOST_GATEWAYS:
                        known.add(other)
                        pending[pool.submit(ask_other, other, address)] = other
    return sorted({answer.gateway: answer for answer in answers.values()}.values())


def _has_news(answer: Answer) -> bool:
    """Of two releases of one gateway, only the first finds a stop."""
    return isinstance(answer.response, pb.ReleaseResponse) and answer.response.HasField("released")


def _with_latch_problem(answer: Answer) -> Answer:
    if isinstance(answer.response, pb.StopResponse) and (problem := answer.response.latch_problem):
        failure = ServiceError(f"{answer.gateway} has stopped, but only until a restart: {problem}")
        return answer._replace(failure=failure)
    return answer
