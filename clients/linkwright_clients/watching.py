"""Follow a model's revisions across restarts of the service."""

import time
from collections.abc import Iterator

import grpc

from linkwright_api import fragments
from linkwright_api.models import Cursor, cursor_after
from linkwright_api.v1.model_pb2 import ModelReference, ModelUpdate
from linkwright_api.v1.model_service_pb2 import WatchRequest
from linkwright_api.v1.model_service_pb2_grpc import ModelServiceStub
from linkwright_clients.transport import Endpoint, Patience

_LONGEST_TIMEOUT_SECONDS = 1e8  # gRPC counts nanoseconds in 64 bits.


def watched(
    service: Endpoint[ModelServiceStub], model: ModelReference, after: Cursor, seconds: float | None
) -> Iterator[ModelUpdate]:
    """Yield the updates after a place, for `seconds` or for ever."""
    end = time.monotonic() + (_LONGEST_TIMEOUT_SECONDS if seconds is None else seconds)
    patience = Patience()
    while (left := end - time.monotonic()) > 0:
        request = WatchRequest(model=model, after_revision=after.revision, after_stamp=after.stamp)
        is_connected = False
        with service.translated():
            timeout = min(left, _LONGEST_TIMEOUT_SECONDS)
            call = service.stub.Watch(request, timeout=timeout, metadata=service.metadata)
            try:
                for response in fragments.joined(call):
                    is_connected = True
                    if response.updates:
                        after = cursor_after(response.updates[-1])
                        yield from response.updates
            except grpc.RpcError as failure:
                if failure.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                    return
                patience = Patience() if is_connected else patience
                if not service.may_retry(failure, patience):
                    raise
            finally:
                call.cancel()
