"""The way in to a running system."""

import uuid
from collections.abc import Mapping, Sequence
from os import PathLike

from linkwright.checks import as_flag, as_name
from linkwright.interface import LinkageInterface
from linkwright_api import fragments, models, solving
from linkwright_api.v1 import model_service_pb2
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_clients.access_calls import AccessCalls
from linkwright_clients.campaign_calls import CampaignCalls
from linkwright_clients.channels import Credentials
from linkwright_clients.endpoints import Endpoints, endpoints_from_environment
from linkwright_clients.job_calls import JobCalls
from linkwright_clients.meshes import send_meshes
from linkwright_clients.robot_calls import RobotCalls
from linkwright_clients.shared_linkage import SharedLinkage


def connect(
    address: str,
    token: str | None = None,
    *,
    ca: str | PathLike[str] | None = None,
    elsewhere: Mapping[str, str | Sequence[str]] | None = None,
    name: str | None = None,
) -> "Client":
    """Return a client, to use in a `with` block. The first call to a service connects to it.

    Args:
        address: HOST:PORT of the model service. The other services are on the next ports.
        token: An operator's token.
        ca: The file of the authority that signed the services' certificate, which turns TLS on.
            TLS is always on for another machine, by default with the public authorities.
        elsewhere: HOST:PORT of any of "model", "analyze", "solve" and "gateway" that is somewhere
            else. A list gives the replicas of one of the first three.
        name: What to be called on a system without operators. A token's own name overrides it.
    """
    return Client(Endpoints(address, Credentials(token, ca, name), elsewhere or {}))


def connect_from_environment(address: str) -> "Client":
    """Connect as every command does: by LINKWRIGHT_TOKEN, LINKWRIGHT_CA and LINKWRIGHT_ELSEWHERE.

    All the client's calls have one request id, which ties them together in the services' logs.
    """
    return Client(endpoints_from_environment(address))


class Client(AccessCalls, RobotCalls, CampaignCalls, JobCalls):
    """Shared models and robots. `connect` gives one, and threads may share it."""

    def __init__(self, endpoints: Endpoints) -> None:
        self._endpoints = endpoints

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End every call of this client. A motion that it started stops, and its claims end."""
        self._endpoints.close()

    def create(
        self, name: str, linkage: LinkageInterface, *, executor: str = "auto", meshes: bool = True
    ) -> SharedLinkage:
        """Share a copy of a linkage under a new name.

        Args:
            name: Any text that no shared model has as its name.
            linkage: It is left as it is.
            executor: Where the result's solves run: "auto", "local" (in the service) or "ray".
            meshes: Whether to send the mesh files that it names, for others to see.
        """
        solving.as_executor(executor)
        model, service = models.model_of(linkage).copy(), self._endpoints.model
        request = model_service_pb2.CreateModelRequest(
            name=_model_name(name),
            model_json=models.model_to_json(model),
            request_id=uuid.uuid4().hex,
        )
        if as_flag(meshes, "meshes"):
            if not isinstance(linkage, SharedLinkage):
                request.meshes.update(send_meshes(service, model))
            elif linkage._endpoints.places["model"] == self._endpoints.places["model"]:
                request.meshes_of.CopyFrom(linkage._reference)  # Its paths are someone else's.
        created = service.call(service.stub.CreateModel, fragments.split(request))
        return SharedLinkage(self._endpoints, created.model, executor, models.Mirror(model))

    def open(self, name: str, *, executor: str = "auto") -> SharedLinkage:
        """Return a shared model. `executor` is as for `create`."""
        reference = ModelReference(name=_model_name(name))
        return SharedLinkage(self._endpoints, reference, solving.as_executor(executor))

    def model_names(self) -> list[str]:
        """List the shared models and your private ones, sorted."""
        service = self._endpoints.model
        names = service.call(service.stub.ListModels, model_service_pb2.ListModelsRequest()).names
        return list(names)

    def delete(self, name: str) -> None:
        """Remove a shared model and its history, unless another operator has a claim on it."""
        service = self._endpoints.model
        request = model_service_pb2.DeleteModelRequest(model=ModelReference(name=_model_name(name)))
        service.call(service.stub.DeleteModel, request, may_repeat=False)


def _model_name(name: object) -> str:
    return as_name(name, "the name of a model")
