"""A model's meshes. They come from the model service: no path in a model is ever opened."""

import hashlib
import io
from weakref import WeakValueDictionary

import numpy as np
import trimesh

from linkwright.errors import InputError
from linkwright.linkage.model import Model
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_services.console.scene.solids import Meshes, Solid, solid_of

MOST_TRIANGLES = 5_000_000  # Of one mesh.

_IN_USE = WeakValueDictionary[bytes, Solid]()  # By content, so tabs and equal files share one.


def meshes_of(shared: SharedLinkage, model: Model, known: Meshes) -> Meshes:
    """Fetch the meshes that are drawn and not yet `known`. With none new, return `known` itself."""
    names = {
        shape.mesh
        for link in model.links.values()
        for shape in [shape for shape in link.shapes if not shape.collision] or link.shapes
        if shape.mesh
    }
    if names <= known.keys():
        return known
    return {name: known[name] if name in known else fetched(shared, name) for name in names}


def fetched(shared: SharedLinkage, name: str) -> Solid | None:
    """Return one mesh, unless it was not uploaded or cannot be read."""
    try:
        content, file_type = shared.mesh(name)
    except InputError:
        return None
    key = hashlib.sha256(content).digest()
    if solid := _IN_USE.get(key) or read_mesh(content, file_type):
        _IN_USE[key] = solid
    return solid


def read_mesh(content: bytes, file_type: str) -> Solid | None:
    """Read a mesh file's content, in metres. What it names, such as a texture, is left out."""
    try:
        scene = trimesh.load_scene(io.BytesIO(content), file_type, resolver={}, skip_materials=True)
        mesh = scene.to_mesh()
        if scene.units:
            mesh.apply_scale(trimesh.units.unit_conversion(scene.units, "meters"))
    except Exception:  # trimesh's readers raise whatever their parsers do.
        return None
    is_usable = 0 < len(mesh.faces) <= MOST_TRIANGLES and np.isfinite(mesh.vertices).all()
    return solid_of(mesh) if is_usable else None
