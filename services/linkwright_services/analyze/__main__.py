"""Run the analyze service."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from linkwright_api.v1.analyze_service_pb2_grpc import add_AnalyzeServiceServicer_to_server
from linkwright_services.analyze.servicer import Analyzer
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.serving import serve
from linkwright_services.runtime.settings import Settings


@contextmanager
def _install(server: grpc.Server, database: Database, settings: Settings) -> Iterator[None]:
    add_AnalyzeServiceServicer_to_server(Analyzer(database), server)
    yield


if __name__ == "__main__":
    serve("analyze", _install)
