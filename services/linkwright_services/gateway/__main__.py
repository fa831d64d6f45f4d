"""Run the gateway."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import grpc

from linkwright_api.v1.gateway_service_pb2_grpc import add_GatewayServiceServicer_to_server
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.servicer import Gateway
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.serving import serve
from linkwright_services.runtime.settings import Settings


@contextmanager
def _install(server: grpc.Server, database: Database, settings: Settings) -> Iterator[None]:
    with closing(Fleet(database)) as fleet:
        add_GatewayServiceServicer_to_server(Gateway(fleet), server)
        yield


if __name__ == "__main__":
    serve("gateway", _install)
