"""The four services of one system."""

import os
from collections.abc import Callable, Mapping, Sequence

from linkwright.checks import as_choice, as_list, as_mapping, shown
from linkwright.errors import InputError
from linkwright_api import addresses
from linkwright_api.v1.analyze_service_pb2_grpc import AnalyzeServiceStub
from linkwright_api.v1.campaign_service_pb2_grpc import CampaignServiceStub
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_api.v1.job_service_pb2_grpc import JobServiceStub
from linkwright_api.v1.model_service_pb2_grpc import ModelServiceStub
from linkwright_api.v1.recording_service_pb2_grpc import RecordingServiceStub
from linkwright_api.v1.solve_service_pb2_grpc import SolveServiceStub
from linkwright_api.v1.team_service_pb2_grpc import TeamServiceStub
from linkwright_clients.channels import Channel, Credentials
from linkwright_clients.transport import Endpoint

_MOST_REPLICAS = {"model": 16, "analyze": 16, "solve": 16, "gateway": 1}


class Endpoints:
    """A channel to each service. None connects before its first call."""

    def __init__(
        self, address: str, credentials: Credentials, elsewhere: Mapping[str, str | Sequence[str]]
    ) -> None:
        host, port = addresses.split_address(address)
        if port > addresses.HIGHEST_FIRST_PORT:
            raise InputError(f"the port must be at most {addresses.HIGHEST_FIRST_PORT}, not {port}")
        places = {name: [(host, addresses.service_port(port, name))] for name in _MOST_REPLICAS}
        for name, given in as_mapping(elsewhere, "elsewhere").items():
            most = _MOST_REPLICAS[as_choice(name, "service", places)]
            others = [given] if isinstance(given, str) else as_list(given, f"elsewhere[{name!r}]")
            if not 1 <= len(others) <= most:
                raise InputError(f"give the {name} service at least 1 address and at most {most}")
            places[name] = [addresses.split_address(other) for other in others]
        self.credentials, self.places = credentials, places
        self.farewells: set[Callable[[], None]] = set()  # Last calls, made before closing.
        self._channels = {name: Channel(name, at, credentials) for name, at in places.items()}
        self.model = Endpoint(self._channels["model"], ModelServiceStub)
        self.team = Endpoint(self._channels["model"], TeamServiceStub)
        self.analyze = Endpoint(self._channels["analyze"], AnalyzeServiceStub)
        self.solve = Endpoint(self._channels["solve"], SolveServiceStub)
        self.jobs = Endpoint(self._channels["solve"], JobServiceStub)
        self.gateway = Endpoint(self._channels["gateway"], GatewayServiceStub)
        self.campaigns = Endpoint(self._channels["gateway"], CampaignServiceStub)
        self.recordings = Endpoint(self._channels["gateway"], RecordingServiceStub)

    def close(self) -> None:
        """Close every channel."""
        for farewell in self.farewells.copy():
            farewell()
        for channel in self._channels.values():
            channel.close()


def endpoints_from_environment(address: str) -> Endpoints:
    """Return the endpoints that `connect_from_environment` describes."""
    token, ca, places = (
        os.environ.get(f"LINKWRIGHT_{setting}", "").strip() or None
        for setting in ("TOKEN", "CA", "ELSEWHERE")
    )
    elsewhere: dict[str, list[str]] = {}
    for place in (places or "").replace(",", " ").split():
        service, is_pair, other = place.partition("=")
        if not is_pair:
            raise InputError(f"LINKWRIGHT_ELSEWHERE lists SERVICE=HOST:PORT, not {shown(place)}")
        elsewhere.setdefault(service, []).append(other)
    return Endpoints(address, Credentials(token, ca, is_one_request=True), elsewhere)
