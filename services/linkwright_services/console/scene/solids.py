"""Triangle meshes, one for each kind of shape, which every instance of that shape shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
import trimesh
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.linkage.elements import Shape
from linkwright.spatial.pose import IDENTITY, Pose
from linkwright.spatial.rotation import Vector

_PLANE_THICKNESS = 1e-3  # In metres.


@dataclass(frozen=True, eq=False)
class Solid:
    """Vertices, shape (n, 3), and triangles, shape (m, 3). Equal only to itself."""

    vertices: NDArray[np.float32]
    faces: NDArray[np.uint32]
    is_smooth: bool = False

    @cached_property
    def corners(self) -> Floats:
        """Those of its bounding box, shape (8, 3)."""
        bounds = zip(self.vertices.min(axis=0), self.vertices.max(axis=0), strict=True)
        return np.array(list(product(*bounds)), float)


Meshes = Mapping[str, Solid | None]  # By `Shape.mesh`. None is one that could not be had.


def solid_of(mesh: trimesh.Trimesh, is_smooth: bool = False) -> Solid:
    """Keep what is drawn of a mesh."""
    return Solid(np.array(mesh.vertices, np.float32), np.array(mesh.faces, np.uint32), is_smooth)


@cache
def box() -> Solid:
    """A cube with edges of 1."""
    return solid_of(trimesh.creation.box())


@cache
def sphere(subdivisions: int = 2) -> Solid:
    """A sphere with a radius of 1."""
    return solid_of(trimesh.creation.icosphere(subdivisions), is_smooth=True)


@cache
def cylinder(sides: int = 24) -> Solid:
    """A cylinder along z, with a radius and a length of 1."""
    return solid_of(trimesh.creation.cylinder(radius=1.0, height=1.0, sections=sides))


def solids_of(shape: Shape, meshes: Meshes) -> list[tuple[Solid, Pose, Vector]]:
    """Return what draws a shape: solids, each with its pose in the shape's frame and its scale."""
    match shape.kind, shape.size:
        case "box", (x, y, z):
            return [(box(), IDENTITY, (x, y, z))]
        case "plane", (x, y):
            return [(box(), IDENTITY, (x, y, _PLANE_THICKNESS))]
        case "sphere", (radius,):
            return [(sphere(), IDENTITY, (radius, radius, radius))]
        case "ellipsoid", (x, y, z):
            return [(sphere(), IDENTITY, (x, y, z))]
        case "cylinder", (radius, length):
            return [(cylinder(), IDENTITY, (radius, radius, length))]
        case "capsule", (radius, length):
            ends = (Pose((0.0, 0.0, side * length / 2)) for side in (-1, 1))
            caps = [(sphere(), end, (radius, radius, radius)) for end in ends]
            return [(cylinder(), IDENTITY, (radius, radius, length)), *caps]
        case "mesh", (x, y, z) if solid := meshes.get(shape.mesh or ""):
            if x * y * z < 0:  # An instance cannot be mirrored: its faces would turn inside out.
                signs = np.sign([x, y, z], dtype=np.float32)
                mirrored = Solid(solid.vertices * signs, solid.faces[:, ::-1].copy())
                return [(mirrored, IDENTITY, (abs(x), abs(y), abs(z)))]
            return [(solid, IDENTITY, (x, y, z))]
    return []
