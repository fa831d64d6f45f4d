"""Find the piece under a click.

viser can do this in the browser, but a clickable mesh then shields the gizmo that lies inside it.
"""

from collections.abc import Sequence

import numpy as np

from linkwright.checks import Floats
from linkwright.spatial.batch import matrices_from_quaternions
from linkwright_services.console.condition import Element
from linkwright_services.console.scene.pieces import Piece
from linkwright_services.console.scene.solids import Solid


def hits(
    pieces: Sequence[Piece], placed: Floats, origin: Floats, direction: Floats
) -> list[tuple[float, Element]]:
    """List how far along a ray each piece is that it meets. `placed` has their poses, (n, 7)."""
    if not pieces:
        return []
    X_WP, scales = matrices_from_quaternions(placed), np.array([piece.scale for piece in pieces])
    bounds = np.array([piece.solid.corners[[0, -1]] for piece in pieces])
    with np.errstate(divide="ignore", invalid="ignore"):
        starts = np.einsum("nij,ni->nj", X_WP[:, :3, :3], origin - placed[:, :3]) / scales
        alongs = np.einsum("nij,i->nj", X_WP[:, :3, :3], direction) / scales
        crossings = np.sort((bounds - starts[:, None]) / alongs[:, None], axis=1)
        misses_box = crossings[:, 0].max(axis=1) > crossings[:, 1].min(axis=1)
        found = [
            (_distance(pieces[row].solid, starts[row], alongs[row]), pieces[row].element)
            for row in np.flatnonzero(~misses_box).tolist()
        ]
    return [hit for hit in found if np.isfinite(hit[0])]


def _distance(solid: Solid, start: Floats, along: Floats) -> float:
    """Meet every triangle, by Moeller and Trumbore's method."""
    a, b, c = solid.vertices[solid.faces.T]
    first, second, offset = b - a, c - a, start - a
    p, q = np.cross(along, second), np.cross(offset, first)
    u, v, t = np.array([(offset * p).sum(1), q @ along, (second * q).sum(1)]) / (first * p).sum(1)
    return float(t[(u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0)].min(initial=np.inf))
