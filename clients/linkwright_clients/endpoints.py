"""The four services of one system."""

from collections.abc import Mapping

from linkwright.checks import as_choice, as_mapping
from linkwright.errors import InputError
from linkwright_api import addresses
from linkwright_api.v1.analyze_service_pb2_grpc import AnalyzeServiceStub
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_api.v1.model_service_pb2_grpc import ModelServiceStub
from linkwright_api.v1.solve_service_pb2_grpc import SolveServiceStub
from linkwright_clients.transport import Endpoint

_LONGEST_TOKEN = 4096


class Endpoints:
    """A channel to each service. None connects before its first call."""

    def __init__(self, address: str, token: str | None, elsewhere: Mapping[str, str]) -> None:
        host, port = addresses.split_address(address)
        if port > addresses.HIGHEST_FIRST_PORT:
            raise InputError(f"the port must be at most {addresses.HIGHEST_FIRST_PORT}, not {port}")
        if token is not None and not _is_token(token):
            raise InputError(f"a token is at most {_LONGEST_TOKEN} printable ASCII characters")
        places = {name: (host, addresses.service_port(port, name)) for name in addresses.SERVICES}
        for name, other in as_mapping(elsewhere, "elsewhere").items():
            places[as_choice(name, "service", places)] = addresses.split_address(other)
        at = {name: addresses.join_address(*place) for name, place in places.items()}
        self.model = Endpoint("model", at["model"], ModelServiceStub, token)
        self.analyze = Endpoint("analyze", at["analyze"], AnalyzeServiceStub, token)
        self.solve = Endpoint("solve", at["solve"], SolveServiceStub, token)
        self.gateway = Endpoint("gateway", at["gateway"], GatewayServiceStub, token)

    def close(self) -> None:
        """Close every channel."""
        for endpoint in (self.model, self.analyze, self.solve, self.gateway):
            endpoint.close()


def _is_token(token: object) -> bool:
    is_text = isinstance(token, str) and token.isascii() and token.isprintable()
    return is_text and len(str(token)) <= _LONGEST_TOKEN
