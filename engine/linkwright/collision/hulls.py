"""A convex solid around each mesh, small enough to travel in the model."""

from pathlib import Path
from typing import Any

import numpy as np

from linkwright.checks import LARGEST_NUMBER, Floats, as_mapping
from linkwright.errors import FileError, RuleError
from linkwright.linkage.edits.guards import solids_of
from linkwright.linkage.elements import MOST_HULL_CORNERS
from linkwright.linkage.model import Model

LARGEST_MESH = 256 * 2**20  # Bytes.
_SUFFIXES = (".stl", ".obj", ".dae", ".ply", ".off", ".glb", ".gltf")
_SNUG = 1.002  # A hull may be this much larger than the mesh's own, if that saves corners.
_THINNEST = 1e-4  # Of its length: what a flat mesh is thickened to.


def with_hulls(model: Model, given: object) -> dict[Any, Any]:
    """Add to the hulls that a user gave those that the model's meshes still lack, by path."""
    hulls = {} if given is None else dict(as_mapping(given, "hulls"))
    for link in model.links.values():
        for shape in solids_of(link):
            if shape.kind == "mesh" and not shape.hull and shape.mesh not in hulls:
                try:
                    hulls[shape.mesh] = hull_around(_vertices(Path(shape.mesh or ""))).tolist()
                except FileError as error:
                    raise RuleError(
                        f"keep_clearance: link {link.name!r} cannot be kept clear: {error}"
                    ) from None
    return hulls


def hull_around(points: Floats) -> Floats:
    """Return at most `MOST_HULL_CORNERS` corners of a convex solid that holds all the points.

    It takes the corners that stick out most, then grows the solid until the rest are inside.
    """
    from scipy.spatial import ConvexHull

    points = thickened(points)
    points = points[ConvexHull(points).vertices]
    centre = points.mean(axis=0)
    points = points - centre
    chosen = _tetrahedron(points)
    while True:
        middle = points[chosen].mean(axis=0)
        planes = ConvexHull(points[chosen] - middle).equations
        # How much the solid would have to grow for each of its faces to pass each point.
        growth = (points - middle) @ (planes[:, :3] / -planes[:, 3:]).T
        by_face = growth.max(axis=0)
        if by_face.max() <= _SNUG or len(chosen) == MOST_HULL_CORNERS:
            grown: Floats = centre + middle + (points[chosen] - middle) * max(by_face.max(), 1.0)
            return grown
        faces = np.argsort(-by_face)[: np.count_nonzero(by_face > _SNUG)]
        worst = list(dict.fromkeys(growth.argmax(axis=0)[faces].tolist()))
        chosen = (chosen + worst[: 1 + len(chosen) // 4])[:MOST_HULL_CORNERS]


def thickened(points: Floats) -> Floats:
    """Give some depth to points that lie in a plane or on a line."""
    offsets = points - points.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T
    extents = np.ptp(offsets @ axes.T, axis=0)
    least = _THINNEST * max(float(extents.max()), 1e-3)
    for axis in axes[extents < least / 2]:
        points = np.vstack([points + axis * least, points - axis * least])
    return points


def _tetrahedron(points: Floats) -> list[int]:
    chosen = [int(np.linalg.norm(points, axis=1).argmax())]
    rest = points - points[chosen[0]]
    for _ in range(3):
        chosen.append(int(np.linalg.norm(rest, axis=1).argmax()))
        along = rest[chosen[-1]] / np.linalg.norm(rest[chosen[-1]])
        rest = rest - np.outer(rest @ along, along)
    return chosen


def _vertices(path: Path) -> Floats:
    import trimesh

    if path.suffix.lower() not in _SUFFIXES:
        raise FileError(f"a mesh's name must end in one of {', '.join(_SUFFIXES)}", path)
    try:
        size = path.stat().st_size if path.is_file() else None
    except (OSError, ValueError):
        size = None
    if size is None:
        raise FileError("the mesh was not found", path)
    if size > LARGEST_MESH:
        raise FileError(f"the mesh is larger than the limit of {LARGEST_MESH >> 20} MiB", path)
    try:
        scene = trimesh.load_scene(path, process=False)
        points = np.array(scene.to_mesh().vertices, dtype=float)
        if path.suffix.lower() == ".dae" and scene.units:
            points *= trimesh.units.unit_conversion(scene.units, "meters")
    except Exception as error:  # trimesh's readers raise whatever their parsers do.
        raise FileError(f"the mesh cannot be read: {error}", path) from None
    if not len(points) or not (np.abs(points) < LARGEST_NUMBER).all():
        raise FileError("the mesh has no faces, or has a number that is not finite", path)
    return points
