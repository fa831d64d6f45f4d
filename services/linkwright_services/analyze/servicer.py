"""The analyze service's call."""

from collections.abc import Iterator

import grpc

from linkwright.analyze.drawing import draw
from linkwright_api import fragments, plans
from linkwright_api.v1 import analyze_service_pb2 as pb
from linkwright_api.v1.analyze_service_pb2_grpc import AnalyzeServiceServicer
from linkwright_services.runtime.calls import cancellation
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.model_store import ModelStore
from linkwright_services.runtime.plan_cache import find_plan
from linkwright_services.runtime.working_copies import WorkingCopies

_FORMATS = {pb.AnalyzeRequest.DRAWING_SVG: "svg", pb.AnalyzeRequest.DRAWING_DOT: "dot"}


class Analyzer(AnalyzeServiceServicer):
    """See analyze_service.proto."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._copies = WorkingCopies(ModelStore(database))

    def Analyze(
        self, request: pb.AnalyzeRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.AnalyzeResponse]:
        copy = self._copies.get(request.model)
        with copy.reading(cancellation(context)) as mirror:
            found = find_plan(self._database, mirror.model)
            freedom = copy.solver().freedom() if request.with_freedom else None
            response = pb.AnalyzeResponse(
                revision=mirror.revision,
                structure_hash=found.structure_hash,
                cached=found.was_cached,
                rounds=plans.plan_to_messages(found.plan, freedom),
            )
            if request.drawing in _FORMATS:
                response.drawing = draw(mirror.model, _FORMATS[request.drawing])
        yield from fragments.split(response)
