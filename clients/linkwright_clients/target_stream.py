"""Drive a shared model by hand, with one call that stays open."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from linkwright.checks import as_mapping
from linkwright.linkage.edit import Edit
from linkwright.linkage.positions import PositionLike
from linkwright.solve.result import SolveResult
from linkwright.spatial.pose import Numbers, PoseLike
from linkwright_api import fragments, models, solving
from linkwright_api.v1.solve_service_pb2 import SolveRequest
from linkwright_api.v1.solve_service_pb2_grpc import SolveServiceStub
from linkwright_clients.transport import Endpoint, Requests


class TargetStream:
    """A stream of targets, to use in a `with` block. `SharedLinkage.stream_targets` gives one."""

    def __init__(
        self,
        service: Endpoint[SolveServiceStub],
        template: SolveRequest,
        note_write: Callable[[int], None],
    ) -> None:
        self._service, self._template, self._note_write = service, template, note_write
        self._requests = Requests[SolveRequest]()
        self._call: Any = None

    def __enter__(self) -> "TargetStream":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def send(
        self,
        *,
        links: Mapping[str, PoseLike | Numbers] | None = None,
        joints: Mapping[str, PositionLike] | None = None,
        edits: Iterable[Edit] = (),
    ) -> SolveResult:
        """Set targets and solve, as one revision.

        After an error the stream can still be used. A target is never sent again unasked.

        Args:
            links: The pose for `set_link_target` of each of these links.
            joints: The position for `set_joint_target` of each of these joints.
            edits: Any other edits, such as a target with `coordinates`. They are applied last.
        """
        targets = [
            Edit(f"set_{element}_target", {element: name, argument: value})
            for element, argument, given in (("link", "pose", links), ("joint", "position", joints))
            if given is not None
            for name, value in as_mapping(given, f"{element}s").items()
        ]
        request = SolveRequest(edits=models.edits_to_messages(targets))
        request.edits.extend(models.edits_to_messages(edits))
        request.MergeFrom(self._template)
        with self._service.translated():
            if self._call is None or self._call.done():
                self.close()
                requests = iter(self._requests)
                self._call = self._service.stub.Solve(requests, metadata=self._service.metadata)
            try:
                self._requests.send(fragments.split(request))
                response = fragments.first(self._call)
            except BaseException:
                self.close()
                raise
        self._note_write(response.revision)
        return solving.result_from_message(response.outcome)

    def close(self) -> None:
        """End the call."""
        if self._call is not None:
            self._call.cancel()
            self._requests.close()
            self._call, self._requests = None, Requests()
