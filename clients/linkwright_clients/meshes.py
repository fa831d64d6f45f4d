"""Send a model's mesh files to the model service, and fetch them from it."""

import hashlib
import logging
import stat
from pathlib import Path, PurePath
from typing import NamedTuple

from linkwright.errors import FileError, InputError
from linkwright.formats.text import listed
from linkwright.linkage.model import Model
from linkwright_api import fragments
from linkwright_api.models import LARGEST_MESH_BYTES, MOST_MESHES
from linkwright_api.v1 import model_service_pb2 as pb
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_api.v1.model_service_pb2_grpc import ModelServiceStub
from linkwright_clients.transport import Endpoint

# A model may come from someone else, and must not be able to have any other file sent.
FILE_TYPES = ("stl", "obj", "dae", "ply", "glb", "gltf", "off", "msh")

_log = logging.getLogger("linkwright.meshes")


class Mesh(NamedTuple):
    """A mesh file, and its type in lower case, such as "stl"."""

    content: bytes
    file_type: str


def send_meshes(service: Endpoint[ModelServiceStub], model: Model) -> dict[str, str]:
    """Send the files that the service lacks. Return the SHA-256 of each mesh that could be read."""
    names = {shape.mesh for link in model.links.values() for shape in link.shapes if shape.mesh}
    if len(names) > MOST_MESHES:
        raise InputError(f"a model has at most {MOST_MESHES:,} meshes. Use meshes=False.")
    digests = {n: hashlib.sha256(data).hexdigest() for n in sorted(names) if (data := _read(n))}
    # The reader of the robot file has told of those that it could not find.
    if left_out := sorted(name for name in names - digests.keys() if Path(name).is_absolute()):
        _log.warning(
            "meshes not sent: %s. Each must be a file of at most %d MiB, of a type among %s.",
            listed(left_out),
            LARGEST_MESH_BYTES >> 20,
            ", ".join(FILE_TYPES),
        )
    if digests:
        files = {digest: name for name, digest in digests.items()}
        request = pb.FindMeshesRequest(sha256s=files)
        for digest in service.call(service.stub.FindMeshes, request).missing:
            content = _read(files[digest])
            if content is None or hashlib.sha256(content).hexdigest() != digest:
                raise FileError("it changed while it was being sent", files[digest])
            service.call(service.stub.PutMesh, fragments.split(pb.PutMeshRequest(content=content)))
    return digests


def fetch_mesh(service: Endpoint[ModelServiceStub], model: ModelReference, mesh: str) -> Mesh:
    """Return one mesh of a model."""
    request = pb.GetMeshRequest(model=model, mesh=mesh.encode(errors="replace").decode())
    return Mesh(service.last(service.stub.GetMesh, request).content, _file_type(mesh))


def _file_type(mesh: str) -> str:
    return PurePath(mesh).suffix[1:].lower()


def _read(mesh: str) -> bytes | None:
    path = Path(mesh)
    try:
        if not path.is_absolute() or _file_type(mesh) not in FILE_TYPES:
            return None
        status = path.stat()
        is_sendable = stat.S_ISREG(status.st_mode) and status.st_size <= LARGEST_MESH_BYTES
        return path.read_bytes() if is_sendable else None
    except (OSError, ValueError):
        return None
