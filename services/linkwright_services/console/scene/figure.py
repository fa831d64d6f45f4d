"""Pieces as instanced meshes: one node for each solid, however many links use it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import viser

from linkwright.checks import Floats
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, stacked
from linkwright_services.console.condition import Element
from linkwright_services.console.scene.palette import Colour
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
        on_pick: Is told what was clicked.
        opacity: None is opaque.
    """

    def __init__(
        self,
        scene: viser.SceneApi,
        name: str,
        on_pick: Callable[[Element], None] | None = None,
        opacity: float | None = None,
    ) -> None:
        self._scene, self._name, self._on_pick, self._opacity = scene, name, on_pick, opacity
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
        self.centres: Floats = np.zeros((0, 3))  # Of the pieces, in the world.

    def place(self, pose_of: Callable[[str], Pose]) -> None:
        """Move the pieces with their links."""
        links = stacked([pose_of(link) for link in self._links])[self._link_rows]
        turn, arm = links[:, 3:], self._offsets[:, :3]
        twice = 2 * np.cross(turn[:, :3], arm)
        self.centres = links[:, :3] + arm + turn[:, 3:] * twice + np.cross(turn[:, :3], twice)
        parts: Any = (turn.T, self._offsets[:, 3:].T)
        x, y, z, w = rotation.multiply(*parts)
        positions = self.centres.astype(np.float32)
        wxyzs = np.column_stack([w, x, y, z]).astype(np.float32)
        for node, rows in self._batches.values():
            node.batched_positions, node.batched_wxyzs = positions[rows], wxyzs[rows]

    def paint(
        self, colours: Mapping[Element, Colour] | Colour, swollen: Collection[Element] = ()
    ) -> None:
        """Give some elements, or all, another colour than their own, and make some larger."""
        pieces = self._pieces
        if isinstance(colours, Mapping):
            tints = np.array([colours.get(p.element, p.colour) for p in pieces], np.uint8)
        else:
            tints = np.tile(np.array(colours, np.uint8), (len(pieces), 1))
        scales = np.array([piece.scale for piece in pieces], np.float32)
        scales[[row for row, piece in enumerate(pieces) if piece.element in swollen]] *= _SWELLING
        for node, rows in self._batches.values():
            node.batched_colors, node.batched_scales = tints[rows], scales[rows]

    def show(self, is_visible: bool) -> None:
        """Show or hide it all."""
        self._root.visible = is_visible

    def _new_node(self, solid: Solid) -> viser.BatchedMeshHandle:
        node = self._scene.add_batched_meshes_simple(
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
        if on_pick := self._on_pick:

            @node.on_click
            async def _(event: viser.SceneNodePointerEvent[Any]) -> None:
                batch, index = self._batches.get(solid), event.instance_index
                if batch and isinstance(index, int):
                    for piece in self._pieces[batch.rows][index : index + 1]:
                        on_pick(piece.element)

        return node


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
            self._node.colors = np.array([(colour, colour) for _, _, colour in lines], np.uint8)
