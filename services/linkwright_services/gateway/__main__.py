"""Run the gateway."""

import gc
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib import import_module

import grpc

from linkwright.errors import InputError
from linkwright.examples import tower
from linkwright_api import addresses, data_folder
from linkwright_api.v1.gateway_service_pb2_grpc import add_GatewayServiceServicer_to_server
from linkwright_services.gateway.campaigns import serve_campaigns
from linkwright_services.gateway.drivers import RobotSpec, load_robots
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.home import Home
from linkwright_services.gateway.registry import Registry
from linkwright_services.gateway.servicer import Gateway
from linkwright_services.runtime.access import Operators
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.serving import serve
from linkwright_services.runtime.settings import Settings

_SWITCH_SECONDS = 0.0005  # How long the control loop may wait for Python's lock. Usually 0.005.


@contextmanager
def _install(
    server: grpc.Server, database: Database, settings: Settings
) -> Iterator[Callable[[], None]]:
    listed = _listed_robots(settings)
    import_module("toppra")  # Now, as loading it would stall the control loop.
    if not all(spec.is_simulated for spec in listed):
        # Likewise the code that plans approaches, and checks balance and efforts.
        import_module("linkwright.kernels").load_kernels()
        tower(1).solve()
    gc.freeze()  # So that no collection stalls the loop by walking the modules.
    sys.setswitchinterval(_SWITCH_SECONDS)
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::") else settings.host
    with ExitStack() as stack:
        home = stack.enter_context(closing(Home(settings.folder / data_folder.GATEWAY)))
        registry = Registry(database, home.id, addresses.join_address(host, settings.port))
        fleet = stack.enter_context(Fleet(home, registry, listed).running())
        add_GatewayServiceServicer_to_server(Gateway(fleet), server)
        stack.enter_context(serve_campaigns(server, fleet, database, settings))
        yield fleet.shut_down


def _listed_robots(settings: Settings) -> list[RobotSpec]:
    listed = load_robots(settings.robots) if settings.robots else []
    for spec in listed:
        if not spec.is_simulated and not Operators(settings.operators).are_required:
            raise InputError(
                f"robot {spec.name!r} is real, and a real robot needs operator tokens. Make one "
                f"with `linkwright operators add NAME --role admin --dir {settings.folder}`."
            )
    return listed


if __name__ == "__main__":
    serve("gateway", _install, also=("CampaignService", "RecordingService"), needs_redis=False)
