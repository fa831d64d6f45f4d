"""Pieces as instanced meshes: one node for each solid, however many links use it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import viser

from linkwright.checks import Floats
from linkwright.spatial import rotation
from linkwright.spatial.batch import matrices_from_quaternions
from linkwright.spatial.pose import Pose, stacked
from linkwright_services.console.condition import Element
from linkwright_services.console.scene.palette import Colour, linear
from linkwright_services.console.scene.picking import hits
from linkwright_services.console.scene.pieces import Piece
from linkwright_services.console.scene.solids import Solid

_SWELLING = 1.9


class _Batch(NamedTuple):
    node: viser.BatchedMeshHandle
    rows: slice


class Figure:
    """One drawing of a model. viser sends an array only if it differs from the last one.

    Args:
        scene: A tab's own.
        name: The path of its nodes. No name from a model is ever part of a path.
        opacity: None is opaque.
    """

    def __init__(self, scene: viser.SceneApi, name: str, opacity: float | None = None) -> None:
        self._scene, self._name, self._opacity = scene, name, opacity
        self._root = scene.add_frame(name, show_axes=False)
        self._numbers = count()
        self._batches: dict[Solid, _Batch] = {}
        self.build([])

    def build(self, pieces: Sequence[Piece]) -> None:
        """Take other pieces, which need `place` and `paint`. Solids already sent are kept."""
        by_solid: dict[Solid, list[Piece]] = {}
        for piece in pieces:
            by_solid.setdefault(piece.solid, []).append(piece)
        old, batches, ordered = self._batches, {}, list[Piece]()
        for solid, group in by_solid.items():
            node = old.pop(solid).node if solid in old else self._new_node(solid)
            batches[solid] = _Batch(node, slice(len(ordered), len(ordered) + len(group)))
            ordered += group
        for batch in old.values():
            batch.node.remove()
        self._batches, self._pieces = batches, ordered
        rows = {link: row for row, link in enumerate(dict.fromkeys(p.link for p in ordered))}
        self._links, self._link_rows = list(rows), [rows[piece.link] for piece in ordered]
        self._offsets = stacked([piece.X_LP for piece in ordered])
        self._placed = self._offsets

    def place(self, pose_of: Callable[[str], Pose]) -> None:
        """Move the pieces with their links."""
        links = stacked([pose_of(link) for link in self._links])[self._link_rows]
        turn: Any = links[:, 3:].T  # The engine's functions of one quaternion take rows of many.
        offset: Any = self._offsets.T
        origins = links[:, :3] + np.column_stack(rotation.rotate(turn, offset[:3]))
        self._placed = np.column_stack([origins, *rotation.multiply(turn, offset[3:])])
        positions = origins.astype(np.float32)
        wxyzs = self._placed[:, [6, 3, 4, 5]].astype(np.float32)
        for node, rows in self._batches.values():
            node.batched_positions, node.batched_wxyzs = positions[rows], wxyzs[rows]

    def paint(
        self, colours: Mapping[Element, Colour] | Colour, swollen: Collection[Element] = ()
    ) -> None:
        """Give some elements, or all, another colour than their own, and make some larger."""
        pieces = self._pieces
        if isinstance(colours, Mapping):
            tints = linear([colours.get(piece.element, piece.colour) for piece in pieces])
        else:
            tints = linear([colours] * len(pieces))
        scales = np.array([piece.scale for piece in pieces], np.float32)
        scales[[row for row, piece in enumerate(pieces) if piece.element in swollen]] *= _SWELLING
        for node, rows in self._batches.values():
            node.batched_colors, node.batched_scales = tints[rows], scales[rows]

    def corners(self) -> Floats:
        """Return the corners of a box around each piece in the world, shape (n, 3)."""
        rows = [
            (piece.solid.corners * piece.scale) @ X_WP[:3, :3].T + X_WP[:3, 3]
            for piece, X_WP in zip(
                self._pieces, matrices_from_quaternions(self._placed), strict=True
            )
        ]
        return np.vstack([np.zeros((0, 3)), *rows])

    def hits(self, origin: Floats, direction: Floats) -> list[tuple[float, Element]]:
        """List what a ray meets, each with its distance."""
        return hits(self._pieces, self._placed, origin, direction) if self._root.visible else []

    def show(self, is_visible: bool) -> None:
        """Show or hide it all."""
        self._root.visible = is_visible

    def _new_node(self, solid: Solid) -> viser.BatchedMeshHandle:
        return self._scene.add_batched_meshes_simple(
            f"{self._name}/{next(self._numbers)}",
            solid.vertices,
            solid.faces,
            np.array([[1.0, 0.0, 0.0, 0.0]]),
            np.zeros((1, 3)),
            batched_scales=np.zeros((1, 3)),
            batched_colors=np.zeros((1, 3), np.uint8),
            opacity=self._opacity,
            flat_shading=not solid.is_smooth,
            lod="off",
            cast_shadow=False,
            receive_shadow=False,
        )


class Lines:
    """Line segments that come and go, as one node. `thickness` is in pixels."""

    def __init__(self, scene: viser.SceneApi, name: str, thickness: float) -> None:
        self._node = scene.add_line_segments(
            name,
            np.zeros((1, 2, 3)),
            np.zeros((1, 2, 3), np.uint8),
            thickness=thickness,
            thickness_units="screen",
            visible=False,
        )

    def draw(self, lines: Sequence[tuple[Any, Any, Colour]]) -> None:
        """Replace them. Each has two points in the world, and a colour."""
        self._node.visible = bool(lines)
        if lines:
            self._node.points = np.array([(start, end) for start, end, _ in lines], np.float32)
            self._node.colors = linear([(colour, colour) for _, _, colour in lines])
