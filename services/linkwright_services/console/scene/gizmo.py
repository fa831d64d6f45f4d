"""The handles with which the selected link or joint is dragged."""

from collections.abc import Callable
from typing import Any

import viser

from linkwright.errors import InputError
from linkwright.linkage import closures, mobility
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model
from linkwright.spatial.pose import Pose
from linkwright_services.console.adding import frame_of
from linkwright_services.console.condition import Element
from linkwright_services.console.dragging import Place, holding_goal

_PIXELS = 120.0

OnDrag = Callable[[Element, Place | None], None]  # None is letting go.


class Gizmo:
    """It has a handle for each way in which its element can move."""

    def __init__(self, scene: viser.SceneApi, on_drag: OnDrag) -> None:
        self._scene, self._on_drag = scene, on_drag
        self._node: viser.TransformControlsHandle | None = None
        self._shown: tuple[Element, dict[str, Any]] | None = None
        self._model = Model()
        self._hold: _Hold | None = None

    def show(self, model: Model, element: Element | None, turns: bool) -> None:
        """Put it on an element, unless the operator has hold of it. None takes it away."""
        if self._hold:
            return
        handles = element and _handles(model, element, turns)
        wanted = (element, handles) if element and handles else None
        if wanted != self._shown and self._node:
            self._node.remove()
            self._node = None
        self._model, self._shown = model, wanted
        if wanted:
            if self._node is None:
                self._node = self._scene.add_transform_controls(
                    "/gizmo", _PIXELS, fixed=True, line_width=4.0, depth_test=False, **wanted[1]
                )
                self._node.on_update(self._on_update)
            put(self._node, frame_of(model, wanted[0]))

    async def _on_update(self, event: viser.TransformControlsEvent) -> None:
        if event.phase == "start":
            self._hold = self._shown and _Hold(self._model, self._shown[0])
        elif (hold := self._hold) and event.phase == "end":
            self._hold = None
            self._on_drag(hold.element, None)
        elif hold:
            try:
                w, x, y, z = event.target.wxyz.tolist()
                X_WG = Pose(event.target.position.tolist(), quat=(x, y, z, w))
            except (InputError, ValueError):
                return
            self._on_drag(hold.element, hold.place(X_WG))


def put(node: viser.SceneNodeHandle, X_WN: Pose) -> None:
    """Set a node's pose."""
    x, y, z, w = X_WN.quat
    node.position, node.wxyz = X_WN.xyz, (w, x, y, z)


class _Hold:
    """Turns the gizmo's pose into a place, by the model as it was when the drag began."""

    def __init__(self, model: Model, element: Element) -> None:
        self.element = element
        self._joint: Joint | None = None
        if element.kind == "joint":
            self._joint = joint = model.joints[element.name]
            self._X_JW = (model.pose(joint.parent) @ joint.parent_offset).inverse()
            self._at = closures.coordinates_of(model, joint)

    def place(self, X_WG: Pose) -> Place:
        if (joint := self._joint) is None:
            return X_WG
        moved = self._X_JW @ X_WG
        moved = moved.inverse() if joint.inverted else moved
        self._at = mobility.nearest_coordinates(joint, moved, self._at)
        return {COORDINATES[index]: self._at[index] for index in CATALOG[joint.type].free}


def _handles(model: Model, element: Element, turns: bool) -> dict[str, Any] | None:
    if element.kind == "link":
        if goal := holding_goal(model, element):
            turns = max(goal.sub_priorities[RX:]) >= 0
        is_ground = element.name == model.header.ground
        return None if is_ground else {"disable_rotations": not turns}
    kind = CATALOG[model.joints[element.name].type]
    if not kind.free or model.joints[element.name].contact:
        return None
    # viser shows the ring about an axis if the two other axes are active.
    active = [k in kind.free or any(turn - RX != k for turn in kind.turns) for k in range(3)]
    slides = len(kind.free) - len(kind.turns)
    return {
        "active_axes": tuple(active),
        "disable_axes": slides == 0,
        "disable_sliders": slides < 2,
        "disable_rotations": not kind.turns,
    }
