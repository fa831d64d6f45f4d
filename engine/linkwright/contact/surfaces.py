"""The surfaces that a robot may touch, and places on them.

A place is three numbers: the index of a surface, the distance s along its profile, and the distance
t across it. Where a point touches nothing, the index is `OFF`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import atan2, inf
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats, as_list, as_number, as_numbers
from linkwright.errors import InputError
from linkwright.spatial.pose import IDENTITY, Numbers, Pose, PoseLike, as_pose

MOST_CORNERS = 200
OFF = -1
_BLOCK_DEPTH, _ENDLESS = 0.02, 1000.0  # Metres.


@dataclass(frozen=True)
class Surface:
    """Ground, a slope, stairs or a wall: a profile in an xz plane, drawn out along y.

    Going along the profile with z up and x to the right, the solid is on the right hand. Contacts
    are sampled between its ends, but the solid goes on beyond them, and along y, without end.

    Attributes:
        profile: Its corners (x, z), in metres.
        width: Of the strip about y = 0 on which contacts are sampled. With 0, each point keeps
            its own y, and so has one coordinate.
        at: The pose of those axes in the world.
    """

    profile: Sequence[Numbers]
    width: float = 0.0
    at: PoseLike = IDENTITY

    def __post_init__(self) -> None:
        given = as_list(self.profile, "a profile")
        if not 2 <= len(given) <= MOST_CORNERS:
            raise InputError(f"a profile has 2 to {MOST_CORNERS} corners, not {len(given):,}")
        corners = tuple(as_numbers(corner, 2, "a corner (x, z) of a profile") for corner in given)
        for number, (first, second) in enumerate(pairwise(corners), 1):
            if np.hypot(*np.subtract(first, second)) < 1e-6:
                raise InputError(f"corners {number} and {number + 1} of a profile are the same")
        object.__setattr__(self, "profile", corners)
        object.__setattr__(self, "width", as_number(self.width, "a surface's width", least=0.0))
        object.__setattr__(self, "at", as_pose(self.at, "a surface's pose"))


class Nearest(NamedTuple):
    """Where n points are over a surface.

    Attributes:
        coordinates: (s, t) of the nearest place, shape (n, 2).
        heights: Shape (n,). Negative inside the solid.
        axes: Shape (n, 3, 3). Its rows are along s, along t and out of the surface, in the world.
    """

    coordinates: Floats
    heights: Floats
    axes: Floats


class Sheet:
    """A surface as arrays, with a row for each flat piece.

    Attributes:
        starts: s at each corner.
        corners: Those in the world, at t = 0.
        turns: The angle by which the profile turns at each inner corner.
        ridges: The corners that stick out, such as the edge of a stair.
    """

    def __init__(self, surface: Surface) -> None:
        self.width, self._X_WS = surface.width, as_pose(surface.at, "a surface's pose")
        X_WS, self._profile = self._X_WS.matrix, np.array(surface.profile, dtype=float)
        self.corners = self._profile @ X_WS[:3, [0, 2]].T + X_WS[:3, 3]
        steps = np.diff(self.corners, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        along, across = steps / lengths[:, None], np.broadcast_to(X_WS[:3, 1], steps.shape)
        self.axes = np.stack([along, across, np.cross(along, across)], axis=1)
        self.starts = np.append(0.0, np.cumsum(lengths))
        self.turns = np.arccos(np.clip((along[1:] * along[:-1]).sum(axis=1), -1.0, 1.0))
        self._first, self._last = np.zeros(len(lengths)), lengths.copy()
        self._first[0], self._last[-1] = -inf, inf
        normals = self.axes[:, 2]
        self._at_corners = np.vstack([normals[:1], normals[1:] + normals[:-1], normals[-1:]])
        self.ridges = self.corners[1:-1][(along[1:] * normals[:-1]).sum(axis=1) < -1e-9]

    def world(self, coordinates: Floats) -> Floats:
        """Return the points, shape (n, 3), that have these (s, t)."""
        piece = np.searchsorted(self.starts[1:-1], coordinates[:, 0])
        along, axes = coordinates[:, :1] - self.starts[piece, None], self.axes[piece]
        points: Floats = self.corners[piece] + along * axes[:, 0] + coordinates[:, 1:] * axes[:, 1]
        return points

    def nearest(self, points: Floats) -> Nearest:
        """Project points, shape (n, 3)."""
        if len(self.axes) == 1:
            local = (points - self.corners[0]) @ self.axes[0].T
            return Nearest(
                local[:, :2], local[:, 2], np.broadcast_to(self.axes, (len(local), 3, 3))
            )
        local = np.einsum("npi,pki->npk", points[:, None] - self.corners[:-1], self.axes)
        along = np.clip(local[..., 0], self._first, self._last)
        beyond = local[..., 0] - along
        distances = np.hypot(beyond, local[..., 2])
        piece = distances.argmin(axis=1)
        chosen = np.arange(len(points)), piece
        # Past the end of a piece, only the mean normal at that corner tells inside from outside.
        corner = piece + (beyond[chosen] > 0)
        outward = ((points - self.corners[corner]) * self._at_corners[corner]).sum(axis=1)
        side = np.where(beyond[chosen] == 0, local[chosen][:, 2], outward)
        coordinates = np.column_stack([self.starts[piece] + along[chosen], local[chosen][:, 1]])
        return Nearest(coordinates, np.copysign(distances[chosen], side), self.axes[piece])

    def cuts(self, starts: Floats, ends: Floats) -> Floats:
        """Return how deep straight rods pass under the ridges. Their ends have the shape (n, 3)."""
        flat = np.eye(3) - np.outer(self.axes[0, 1], self.axes[0, 1])
        spans, depths = (ends - starts) @ flat, np.zeros(len(starts))
        squares = np.maximum((spans**2).sum(axis=1), 1e-18)
        for ridge in self.ridges:
            shares = ((ridge - starts) * spans).sum(axis=1) / squares
            near = np.flatnonzero((shares > 0) & (shares < 1))
            heights = self.nearest(starts[near] + shares[near, None] * spans[near]).heights
            depths[near] = np.maximum(depths[near], -heights)
        return depths

    def solids(self) -> list[tuple[str, tuple[float, ...], Pose]]:
        """Return the kind, size and pose of obstacles that lie just under the surface."""
        solids: list[tuple[str, tuple[float, ...], Pose]] = []
        for piece, (start, end) in enumerate(pairwise(self._profile)):
            run, rise = end - start
            X_WP = self._X_WS @ Pose((start[0], 0.0, start[1]), (0.0, -atan2(rise, run), 0.0))
            if len(self.axes) == 1:
                return [("plane", (1.0, 1.0), X_WP)]
            first, last = max(self._first[piece], -_ENDLESS), min(self._last[piece], _ENDLESS)
            centre = Pose(((first + last) / 2, 0.0, -_BLOCK_DEPTH / 2))
            solids.append(("box", (last - first, _ENDLESS, _BLOCK_DEPTH), X_WP @ centre))
        return solids


def world_of(sheets: Sequence[Sheet], places: Floats) -> Floats:
    """Return places, shape (..., 3), as points of the world. One that is `OFF` gives zeros."""
    points = np.zeros(places.shape)
    for index, sheet in enumerate(sheets):
        is_on = places[..., 0] == index
        points[is_on] = sheet.world(places[is_on][:, 1:])
    return points
