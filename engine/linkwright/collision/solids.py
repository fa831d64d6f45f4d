"""Shapes as coal has them, and the distance between two."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from linkwright.checks import Floats
from linkwright.collision.hulls import thickened
from linkwright.formats.extras import require_extra
from linkwright.linkage.elements import Shape

_ENDLESS = 1e5  # Metres: half the edge of the box that bounds what is below a plane.
_SMALLEST = 1e-9


def bounds_of(shape: Shape) -> tuple[Floats, Floats, float]:
    """Return the centre and half edges of a box around a shape, and the radius of a sphere."""
    size, centre = np.array(shape.size), np.zeros(3)
    if shape.kind == "mesh":
        corners = thickened(np.array(shape.hull) * size)
        centre, half = (corners.max(axis=0) + corners.min(axis=0)) / 2, np.ptp(corners, axis=0) / 2
        return centre, half, float(np.linalg.norm(corners - centre, axis=1).max())
    if shape.kind == "plane":
        return np.array([0, 0, -_ENDLESS]), np.full(3, _ENDLESS), 2 * _ENDLESS
    if shape.kind in ("sphere", "ellipsoid"):
        return centre, np.ones(3) * size, float(size.max())
    if shape.kind == "box":
        return centre, size / 2, float(np.linalg.norm(size / 2))
    radius, length = shape.size
    if shape.kind == "capsule":
        return centre, np.array([radius, radius, radius + length / 2]), radius + length / 2
    return centre, np.array([radius, radius, length / 2]), float(np.hypot(radius, length / 2))


class Gauge:
    """Measures signed distances between the shapes that it was given, by their indices."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        require_extra("collision", "coal", "measuring clearance")
        import coal

        self._solids = [_solid(shape.kind, shape.size, shape.hull) for shape in shapes]
        self._X_AA, self._X_AB = coal.Transform3s(), coal.Transform3s()
        self._request, self._result = coal.DistanceRequest(), coal.DistanceResult()
        self._request.gjk_tolerance = self._request.epa_tolerance = 1e-9
        self._request.gjk_max_iterations = 256
        # This one starts each search afresh, so its bits do not depend on earlier queries.
        self._distance = coal.distance

    def measure(self, a: int, b: int, R_AB: Floats, p_AB: Floats, found: Floats) -> None:
        """Write seven numbers: the distance, A's nearest point and the normal towards B, in A."""
        result, solids = self._result, self._solids
        result.clear()
        self._X_AB.setTransform(R_AB, p_AB)
        found[0] = self._distance(
            solids[a], self._X_AA, solids[b], self._X_AB, self._request, result
        )
        found[1:4], found[4:] = result.getNearestPoint1(), result.normal


@lru_cache(maxsize=4096)
def _solid(kind: str, size: tuple[float, ...], hull: tuple[tuple[float, ...], ...]) -> Any:
    import coal
    from scipy.spatial import ConvexHull

    if kind == "plane":
        return coal.Halfspace(np.array([0.0, 0.0, 1.0]), 0.0)
    if kind != "mesh":
        return getattr(coal, kind.capitalize())(*(max(length, _SMALLEST) for length in size))
    points = thickened(np.array(hull) * size)
    outside = ConvexHull(points)
    corners, faces = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    corners.extend(list(points[outside.vertices]))
    for face in np.searchsorted(outside.vertices, outside.simplices).tolist():
        faces.append(coal.Triangle(*face))
    return coal.Convex(corners, faces)
