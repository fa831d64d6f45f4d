"""The model service's calls."""

from collections.abc import Iterator
from itertools import islice
from typing import TypeVar

import grpc

from linkwright.errors import ConflictError
from linkwright.linkage.edit import apply_edits
from linkwright.linkage.model import Model
from linkwright_api import fragments, models
from linkwright_api.v1 import model_service_pb2 as pb
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_api.v1.model_service_pb2_grpc import ModelServiceServicer
from linkwright_services.model.catalogue import Catalogue
from linkwright_services.model.checkpoints import Checkpoints
from linkwright_services.model.feeds import Feeds
from linkwright_services.model.meshes import Meshes, as_digests
from linkwright_services.model.reversal import InTheWayError, difference, mentions, reversal
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.calls import cancellation
from linkwright_services.runtime.model_store import ModelStore, Step
from linkwright_services.runtime.touches import Touch, described
from linkwright_services.runtime.working_copies import WorkingCopies
from linkwright_services.runtime.writes import Done, Write

_MOST_REVISIONS_SEARCHED = 5000  # For the work that stands in the way of an undo.

Reversal = TypeVar("Reversal", pb.UndoResponse, pb.RedoResponse)


class Models(ModelServiceServicer):
    """See model_service.proto."""

    def __init__(self, store: ModelStore, copies: WorkingCopies) -> None:
        self._store, self._copies, self._feeds = store, copies, Feeds(store)
        self._catalogue = Catalogue(store.database)
        self._checkpoints, self._meshes = Checkpoints(store.database), Meshes(store.database)

    def CreateModel(
        self, request_iterator: Iterator[pb.CreateModelRequest], context: grpc.ServicerContext
    ) -> pb.CreateModelResponse:
        request = fragments.first(request_iterator)
        models.model_from_json(request.model_json)  # Nothing is stored that cannot be read back.
        meshes = dict(request.meshes)
        if request.HasField("meshes_of"):
            meshes = self._meshes.of(self._find(request.meshes_of)) | meshes
        as_digests(meshes.values())
        model = self._catalogue.create(request.name, request.model_json, meshes, request.request_id)
        return pb.CreateModelResponse(model=model)

    def CopyModel(
        self, request: pb.CopyModelRequest, context: grpc.ServicerContext
    ) -> pb.CopyModelResponse:
        source = self._copies.get(request.model)
        with source.reading(cancellation(context)) as mirror:
            snapshot = models.model_to_json(mirror.model)
        meshes, original = self._meshes.of(source.reference), source.reference.name
        model = self._catalogue.create(request.name, snapshot, meshes, request.request_id, original)
        return pb.CopyModelResponse(model=model)

    def GetModel(
        self, request: pb.GetModelRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetModelResponse]:
        model, owner = self._store.find(request.model)
        for page in self._store.pages(model, _cursor(request)):
            response = pb.GetModelResponse(model=model, updates=page, is_private=bool(owner))
            yield from fragments.split(response)

    def ListModels(
        self, request: pb.ListModelsRequest, context: grpc.ServicerContext
    ) -> pb.ListModelsResponse:
        return pb.ListModelsResponse(names=self._store.names())

    def DeleteModel(
        self, request: pb.DeleteModelRequest, context: grpc.ServicerContext
    ) -> pb.DeleteModelResponse:
        found = self._store.find(request.model, anyones=caller().has_role("admin"))
        self._catalogue.delete(found.reference)
        return pb.DeleteModelResponse()

    def ApplyEdits(
        self, request_iterator: Iterator[pb.ApplyEditsRequest], context: grpc.ServicerContext
    ) -> pb.ApplyEditsResponse:
        request = fragments.first(request_iterator)

        def work(model: Model) -> Done[pb.ApplyEditsResponse]:
            edits = map(models.edit_from_message, request.edits)
            return Done(apply_edits(model, edits), pb.ApplyEditsResponse())

        write = Write(request, pb.ApplyEditsResponse, work, cancellation(context))
        return self._copies.get(request.header.model).write(write)

    def Undo(self, request: pb.UndoRequest, context: grpc.ServicerContext) -> pb.UndoResponse:
        return self._reverse("undo", request, pb.UndoResponse, context)

    def Redo(self, request: pb.RedoRequest, context: grpc.ServicerContext) -> pb.RedoResponse:
        return self._reverse("redo", request, pb.RedoResponse, context)

    def Watch(
        self, request: pb.WatchRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.WatchResponse]:
        model = self._find(request.model)
        yield pb.WatchResponse()
        for page in self._feeds.watch(model, _cursor(request), context.is_active):
            yield from fragments.split(pb.WatchResponse(updates=page))

    def SaveCheckpoint(
        self, request: pb.SaveCheckpointRequest, context: grpc.ServicerContext
    ) -> pb.SaveCheckpointResponse:
        copy = self._copies.get(request.model)
        with copy.reading(cancellation(context)) as mirror:
            state = mirror.revision, models.model_to_json(mirror.model)
        saved = self._checkpoints.save(copy.reference, request.name, *state, request.request_id)
        return pb.SaveCheckpointResponse(checkpoint=saved)

    def ListCheckpoints(
        self, request: pb.ListCheckpointsRequest, context: grpc.ServicerContext
    ) -> pb.ListCheckpointsResponse:
        checkpoints = self._checkpoints.of(self._find(request.model))
        return pb.ListCheckpointsResponse(checkpoints=checkpoints)

    def RestoreCheckpoint(
        self, request: pb.RestoreCheckpointRequest, context: grpc.ServicerContext
    ) -> pb.RestoreCheckpointResponse:
        copy = self._copies.get(request.header.model)

        def work(model: Model) -> Done[pb.RestoreCheckpointResponse]:
            saved = models.model_from_json(self._checkpoints.snapshot(copy.reference, request.name))
            model.apply(change := difference(model, saved, "restore"))
            detail = f"checkpoint {request.name!r}"
            return Done(change, pb.RestoreCheckpointResponse(), detail=detail)

        cancel = cancellation(context)
        return copy.write(Write(request, pb.RestoreCheckpointResponse, work, cancel, is_slow=True))

    def DeleteCheckpoint(
        self, request: pb.DeleteCheckpointRequest, context: grpc.ServicerContext
    ) -> pb.DeleteCheckpointResponse:
        self._checkpoints.delete(self._find(request.model), request.name)
        return pb.DeleteCheckpointResponse()

    def FindMeshes(
        self, request: pb.FindMeshesRequest, context: grpc.ServicerContext
    ) -> pb.FindMeshesResponse:
        return pb.FindMeshesResponse(missing=self._meshes.missing(request.sha256s))

    def PutMesh(
        self, request_iterator: Iterator[pb.PutMeshRequest], context: grpc.ServicerContext
    ) -> pb.PutMeshResponse:
        self._meshes.put(fragments.first(request_iterator).content)
        return pb.PutMeshResponse()

    def GetMesh(
        self, request: pb.GetMeshRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetMeshResponse]:
        content = self._meshes.content(self._find(request.model), request.mesh)
        yield from fragments.split(pb.GetMeshResponse(content=content))

    def _find(self, model: ModelReference) -> ModelReference:
        return self._store.find(model).reference

    def _reverse(
        self,
        step: Step,
        request: pb.UndoRequest | pb.RedoRequest,
        response_type: type[Reversal],
        context: grpc.ServicerContext,
    ) -> Reversal:
        copy, author = self._copies.get(request.header.model), caller().name

        def work(model: Model) -> Done[Reversal]:
            logged = self._store.reversible(copy.reference, author, step)
            changes = [models.change_from_update(update, model) for update in logged]
            what = f"revision {logged[0].revision} ({logged[0].label})"
            try:
                change = reversal(model, changes, step)
            except InTheWayError as obstacle:
                culprit = self._later_work(copy.reference, model, author, obstacle.elements)
                raise ConflictError(f"cannot {step} {what}: {culprit}") from None
            model.apply(change)
            return Done(change, response_type(), detail=what)

        # The stacks in Redis must not move on from the copy, so this takes a turn.
        write = Write(request, response_type, work, cancellation(context), step, is_slow=True)
        return copy.write(write)

    def _later_work(
        self, reference: ModelReference, model: Model, author: str, elements: set[Touch]
    ) -> str:
        """Say who last did something with any of these elements."""
        latest = self._store.logged(reference, models.FIRST_REVISION, 2**62)
        for update in islice(latest, _MOST_REVISIONS_SEARCHED):
            change = models.change_from_update(update, model)
            if update.author != author and (shared := elements & mentions(change, model)):
                return (
                    f"{update.author!r} has since used {described(sorted(shared))}, in revision "
                    f"{update.revision} ({update.label})"
                )
        return f"later work depends on {described(sorted(elements)) or 'it'}"


def _cursor(request: pb.GetModelRequest | pb.WatchRequest) -> models.Cursor:
    stamp = request.after_stamp if request.HasField("after_stamp") else None
    return models.Cursor(request.after_revision, stamp)
