"""What a shared model offers for working with others: presence, claims, checkpoints and meshes."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from linkwright.checks import as_list, as_name, shown
from linkwright.errors import InputError
from linkwright_api.v1 import model_service_pb2, team_service_pb2
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.meshes import Mesh, fetch_mesh
from linkwright_clients.seat import Claim, Presence, Seat, presence_from_message


class Checkpoint(NamedTuple):
    """A model as it was at `revision`, and who saved it when."""

    name: str
    revision: int
    author: str
    time: datetime


class Teamwork:
    """A part of `SharedLinkage`. Any thread may make these calls."""

    _endpoints: Endpoints
    _reference: ModelReference
    _seat: Seat

    def join(self, holding: str = "") -> None:
        """Show the others that you are here, until `leave` or the end of the client.

        Args:
            holding: What you have in hand, such as a joint's name. Call again to change it.
        """
        self._seat.attend("" if holding == "" else as_name(holding, "holding"))

    def leave(self) -> None:
        """End what `join` began, and release the claims that were taken through this object."""
        self._seat.leave()

    def presence(self) -> list[Presence]:
        """List who has joined the model or has a claim on it, sorted by operator."""
        service = self._endpoints.team
        request = team_service_pb2.ListSeatsRequest(model=self._reference)
        return list(map(presence_from_message, service.last(service.stub.ListSeats, request).seats))

    def claim(self, *, joints: Sequence[str] = (), sublinkage: str | None = None) -> Claim:
        """Keep other operators from changing or moving some joints, or a sub-linkage.

        The client keeps the claim alive. It lapses 10 s after the service last heard from it.

        Raises:
            ConflictError: It overlaps another operator's claim, or would move with one.
        """
        claim = team_service_pb2.Claim(
            id=uuid.uuid4().hex[:16],
            joints=[as_name(name, "a joint's name") for name in as_list(joints, "joints")],
            sublinkage="" if sublinkage is None else as_name(sublinkage, "sublinkage"),
        )
        self._seat.claim(claim)
        return Claim(self._seat, claim.id)

    def release(self, claim_id: str) -> None:
        """End one of your claims by its id. An admin may end anyone's."""
        self._seat.release(as_name(claim_id, "the id of a claim"))

    def save_checkpoint(self, name: str) -> Checkpoint:
        """Keep the model as it is now, under a name that none of its checkpoints has."""
        service = self._endpoints.model
        request = model_service_pb2.SaveCheckpointRequest(
            model=self._reference, name=checkpoint_name(name), request_id=uuid.uuid4().hex
        )
        return _checkpoint(service.call(service.stub.SaveCheckpoint, request).checkpoint)

    def checkpoints(self) -> list[Checkpoint]:
        """List the model's checkpoints, oldest first."""
        service = self._endpoints.model
        request = model_service_pb2.ListCheckpointsRequest(model=self._reference)
        saved = service.call(service.stub.ListCheckpoints, request).checkpoints
        return list(map(_checkpoint, saved))

    def delete_checkpoint(self, name: str) -> None:
        """Remove one of your checkpoints. An admin may remove anyone's."""
        service = self._endpoints.model
        request = model_service_pb2.DeleteCheckpointRequest(
            model=self._reference, name=checkpoint_name(name)
        )
        service.call(service.stub.DeleteCheckpoint, request, may_repeat=False)

    def mesh(self, mesh: str) -> Mesh:
        """Fetch the file that was sent with the model for a shape's `mesh`."""
        if not isinstance(mesh, str):
            raise InputError(f"a mesh is named by the text of a shape's `mesh`, not {shown(mesh)}")
        return fetch_mesh(self._endpoints.model, self._reference, mesh)


def checkpoint_name(name: object) -> str:
    """Check the name of a checkpoint."""
    return as_name(name, "the name of a checkpoint")


def _checkpoint(saved: model_service_pb2.Checkpoint) -> Checkpoint:
    return Checkpoint(saved.name, saved.revision, saved.author, saved.time.ToDatetime(UTC))
