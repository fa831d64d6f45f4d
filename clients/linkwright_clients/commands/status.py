"""`linkwright status`."""

import json
import shutil
import textwrap
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

from linkwright.errors import ServiceError
from linkwright_api.addresses import join_address
from linkwright_api.robots import GatewayStatus, RobotState, StopReason
from linkwright_api.v1.status_service_pb2 import ListPartsRequest, PartHealth
from linkwright_api.v1.status_service_pb2_grpc import StatusServiceStub
from linkwright_clients.channels import Channel, Credentials
from linkwright_clients.client import Client
from linkwright_clients.endpoints import endpoints_from_environment
from linkwright_clients.terminal import printable
from linkwright_clients.transport import Endpoint

_JSON_VERSION = 1
_STATES = ("off", "ok", "warning", "down")  # From best to worst.
_WIRE_STATES = {PartHealth.State.Value(f"STATE_{state.upper()}"): state for state in _STATES}
_ORDER = ("console", "redis", "ray", "disk", "certificate")
_ASKED_FOR = (
    StopReason.REQUESTED,
    StopReason.EMERGENCY_STOP,
    StopReason.LEASE_RETURNED,
    StopReason.LEASE_TAKEN,
)
_WIDEST_NAME = 24


class Part(NamedTuple):
    """One row. `state` is one of `_STATES`."""

    name: str
    state: str
    detail: str
    advice: str = ""


def status(server: str, as_json: bool) -> bool:
    """Show the health of each part, and tell whether none is down."""
    parts = _examine(server)
    worst = max((part.state for part in parts), key=_STATES.index)
    if as_json:
        entries = [part._asdict() for part in parts]
        print(json.dumps({"version": _JSON_VERSION, "state": worst, "parts": entries}, indent=2))
    else:
        print("\n".join(_table(parts)))
    return worst != "down"


def _examine(server: str) -> list[Part]:
    endpoints = endpoints_from_environment(server)
    with Client(endpoints) as client, ThreadPoolExecutor(64) as pool:
        asked = [
            pool.submit(_ask, service, place, endpoints.credentials)
            for service, places in endpoints.places.items()
            for place in places
        ]
        robots = pool.submit(client.gateway_status)
        answers = [question.result() for question in asked]
        parts = [own for own, _ in answers] + _merged(answers)
        try:
            return parts + list(_robots(robots.result()))
        except ServiceError:
            advice = "Until the gateway is back, only a robot's own stop works."
            return [*parts, Part("robots", "down", "the gateway does not answer", advice)]


def _ask(service: str, place: tuple[str, int], credentials: Credentials) -> tuple[Part, list[Part]]:
    """Return the service's own row, and what it sees of other parts."""
    with closing(Channel(service, [place], credentials)) as channel:
        endpoint = Endpoint(channel, StatusServiceStub)
        try:
            answer = endpoint.call(endpoint.stub.ListParts, ListPartsRequest(), may_repeat=False)
        except ServiceError as error:
            detail = str(error).removeprefix(f"the {service} service ")
            advice = f"If it is not back in some seconds, read its log: logs/{service}.log."
            return Part(service, "down", detail.removeprefix("at "), advice), []
    seen = [
        Part(part.name, _WIRE_STATES.get(part.state, "warning"), part.detail, part.advice)
        for part in answer.parts
    ]
    return Part(service, "ok", f"at {join_address(*place)}"), seen


def _merged(answers: Iterable[tuple[Part, list[Part]]]) -> list[Part]:
    """Keep the worst view of each part, and say whose it is where the services disagree."""
    views: dict[str, list[tuple[Part, str]]] = {name: [] for name in _ORDER}
    for own, seen in answers:
        for part in seen:
            views.setdefault(part.name, []).append((part, own.name))
    parts = []
    for each in filter(None, views.values()):
        worst, witness = max(each, key=lambda view: _STATES.index(view[0].state))
        if any(part.state != worst.state for part, _ in each):
            worst = worst._replace(detail=f"for the {witness} service, {worst.detail}")
        parts.append(worst)
    return parts


def _robots(gateway: GatewayStatus) -> Iterator[Part]:
    if stop := gateway.emergency_stop:
        yield Part("robots", "warning", str(stop), "Once it is safe, run `linkwright release`.")
    else:
        yield Part("robots", "ok", f"{len(gateway.robots)}, and no emergency stop")
    for name, why in gateway.withheld.items():
        yield Part(f"robot {name}", "down", why, "Put that right, and restart the gateway.")
    for name, robot in gateway.robots.items():
        detail = f"{robot.state}, with the driver {robot.driver}"
        detail += f", leased to {robot.holder!r}" if robot.holder else ""
        if robot.state is RobotState.FAULT:
            advice = "Check its power, and its cable or bridge."
            yield Part(f"robot {name}", "down", f"{detail}: {robot.detail}", advice)
        elif robot.reason and robot.reason not in _ASKED_FOR:
            advice = "Look at the robot before you move it again."
            yield Part(f"robot {name}", "warning", f"{detail}: {robot.detail}", advice)
        else:
            yield Part(f"robot {name}", "ok", detail)


def _table(parts: list[Part]) -> Iterator[str]:
    names = [printable(part.name).replace("\n", r"\n") for part in parts]
    width = min(max(map(len, names)), _WIDEST_NAME)
    columns, indent = max(shutil.get_terminal_size((100, 24)).columns, 70), " " * (width + 11)
    for name, part in zip(names, parts, strict=True):
        start = f"{name:{width}}  {part.state:7}  "
        for text in filter(None, (part.detail, part.advice)):
            yield textwrap.fill(
                printable(text), columns, initial_indent=start, subsequent_indent=indent
            )
            start = indent
