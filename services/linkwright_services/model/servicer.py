"""The model service's calls."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import grpc

from linkwright.checks import as_name
from linkwright.errors import RuleError
from linkwright.linkage.edit import apply_edits
from linkwright.linkage.model import Change, Model
from linkwright_api import fragments, models
from linkwright_api.v1 import model_service_pb2 as pb
from linkwright_api.v1.model_pb2 import ModelUpdate
from linkwright_api.v1.model_service_pb2_grpc import ModelServiceServicer
from linkwright_services.runtime.calls import cancellation
from linkwright_services.runtime.model_store import ModelStore, Step
from linkwright_services.runtime.working_copies import WorkingCopies, Write

_WATCH_SECONDS = 0.5  # How soon a watch notices that its client or its model is gone.

Reversal = TypeVar("Reversal", pb.UndoResponse, pb.RedoResponse)


class Models(ModelServiceServicer):
    """See model_service.proto."""

    def __init__(self, store: ModelStore) -> None:
        self._store = store
        self._copies = WorkingCopies(store)

    def CreateModel(
        self, request_iterator: Iterator[pb.CreateModelRequest], context: grpc.ServicerContext
    ) -> pb.CreateModelResponse:
        request = fragments.first(request_iterator)
        name = as_name(request.name, "the name of a model")
        models.model_from_json(request.model_json)  # Nothing is stored that cannot be read back.
        model = self._store.create(name, request.model_json, request.request_id)
        return pb.CreateModelResponse(model=model)

    def GetModel(
        self, request: pb.GetModelRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetModelResponse]:
        model = self._store.find(request.model)
        for update in self._store.updates(model, request.after_revision):
            yield from fragments.split(pb.GetModelResponse(model=model, update=update))

    def ListModels(
        self, request: pb.ListModelsRequest, context: grpc.ServicerContext
    ) -> pb.ListModelsResponse:
        return pb.ListModelsResponse(names=self._store.names())

    def DeleteModel(
        self, request: pb.DeleteModelRequest, context: grpc.ServicerContext
    ) -> pb.DeleteModelResponse:
        self._store.delete(self._store.find(request.model))
        return pb.DeleteModelResponse()

    def ApplyEdits(
        self, request_iterator: Iterator[pb.ApplyEditsRequest], context: grpc.ServicerContext
    ) -> pb.ApplyEditsResponse:
        request = fragments.first(request_iterator)

        def work(model: Model) -> tuple[Change, pb.ApplyEditsResponse]:
            edits = map(models.edit_from_message, request.edits)
            return apply_edits(model, edits), pb.ApplyEditsResponse()

        write = Write(request, pb.ApplyEditsResponse, work, cancellation(context))
        return self._copies.get(request.header.model).write(write)

    def Undo(self, request: pb.UndoRequest, context: grpc.ServicerContext) -> pb.UndoResponse:
        return self._reverse("undo", request, pb.UndoResponse, context)

    def Redo(self, request: pb.RedoRequest, context: grpc.ServicerContext) -> pb.RedoResponse:
        return self._reverse("redo", request, pb.RedoResponse, context)

    def Watch(
        self, request: pb.WatchRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.WatchResponse]:
        model, revision = self._store.find(request.model), request.after_revision
        updates: Iterable[ModelUpdate] = self._store.updates(model, revision)
        yield pb.WatchResponse()
        while context.is_active():
            for update in updates:
                revision = update.revision
                yield from fragments.split(pb.WatchResponse(update=update))
            pushed = self._store.wait(model, revision, _WATCH_SECONDS)
            updates = pushed or self._store.updates(model, revision)

    def _reverse(
        self,
        step: Step,
        request: pb.UndoRequest | pb.RedoRequest,
        response_type: type[Reversal],
        context: grpc.ServicerContext,
    ) -> Reversal:
        copy = self._copies.get(request.header.model)

        def work(model: Model) -> tuple[Change, Reversal]:
            if (logged := self._store.reversible(copy.reference, step)) is None:
                raise RuleError(f"there is nothing to {step}")
            change = models.change_from_json(logged, model).reversed()._replace(label=step)
            model.apply(change)
            return change, response_type()

        # The stacks in Redis must not move on from the copy, so this takes a turn.
        write = Write(request, response_type, work, cancellation(context), step, is_slow=True)
        return copy.write(write)
