"""Run the model service."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from linkwright_api.v1.model_service_pb2_grpc import add_ModelServiceServicer_to_server
from linkwright_api.v1.team_service_pb2_grpc import add_TeamServiceServicer_to_server
from linkwright_services.model.servicer import Models
from linkwright_services.model.team import Team
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.model_store import ModelStore
from linkwright_services.runtime.seats import Seats
from linkwright_services.runtime.serving import serve
from linkwright_services.runtime.settings import Settings
from linkwright_services.runtime.working_copies import WorkingCopies


@contextmanager
def _install(server: grpc.Server, database: Database, settings: Settings) -> Iterator[None]:
    store = ModelStore(database)
    copies = WorkingCopies(store)
    add_ModelServiceServicer_to_server(Models(store, copies), server)
    add_TeamServiceServicer_to_server(Team(store, copies, Seats(database)), server)
    yield


if __name__ == "__main__":
    serve("model", _install, also=("TeamService",))
