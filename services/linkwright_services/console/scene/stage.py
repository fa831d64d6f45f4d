"""One tab's scene. Its nodes are made once; a new pose sends only the arrays that changed."""

import threading
from collections.abc import Callable, Iterator, Mapping
from math import ceil, log10
from typing import Any, NamedTuple

import numpy as np
import viser

from linkwright.linkage.catalog import CATALOG, RX
from linkwright.linkage.model import Model
from linkwright.spatial.pose import Pose
from linkwright_services.console.condition import Condition, Element
from linkwright_services.console.scene import palette
from linkwright_services.console.scene.figure import Figure, Lines
from linkwright_services.console.scene.gizmo import Gizmo, OnDrag, put
from linkwright_services.console.scene.palette import Colour
from linkwright_services.console.scene.pieces import Look, look_of
from linkwright_services.console.scene.solids import Meshes
from linkwright_services.console.scene.survey import Survey, SurveyLines

_TOWARDS_CAMERA = np.array([0.52, -0.74, 0.43])
_FIELD_OF_VIEW = 0.7  # In radians.

Poses = Mapping[str, Pose]


class Picture(NamedTuple):
    """All that a scene shows.

    Attributes:
        camera: When it changes, the camera is aimed again: at the element, or at everything.
        marked: Colours that stand for locks, claims and conflicts.
        dragged: What has the gizmo, and `turns` whether that turns a link too.
        measured: Where the robot's links are. With a ghost, they are shown in the model's place.
        ghost: Where a recorded motion has them.
        snap: Where a new link, joint or part would go.
        ghost_survey: A contact plan's forces and surfaces, in place of the model's survey.
    """

    model: Model
    meshes: Meshes
    condition: Condition
    camera: tuple[object, Element | None] = (None, None)
    selected: Element | None = None
    marked: Mapping[Element, Colour] = {}
    dragged: Element | None = None
    turns: bool = True
    measured: Poses | None = None
    ghost: Poses | None = None
    snap: Pose | None = None
    survey: Survey = Survey()
    ghost_survey: Survey | None = None


class Stage:
    """Draws pictures, from one thread."""

    def __init__(
        self, client: viser.ClientHandle, on_pick: Callable[[Element], None], on_drag: OnDrag
    ) -> None:
        self._client, scene = client, client.scene
        scene.add_light_hemisphere(
            "/sky", ground_color=(70, 80, 100), intensity=1.3, position=(0, 0, 1)
        )
        scene.add_light_directional("/sun", intensity=1.9, position=(2.0, -3.0, 4.0))
        scene.add_light_directional("/fill", intensity=0.6, position=(-3.0, 2.0, 1.0))
        self._body, self._markers = Figure(scene, "/body"), Figure(scene, "/marks")
        self._lines = Lines(scene, "/lines", thickness=3.0)
        self._survey = SurveyLines(scene)
        self._gizmo = Gizmo(scene, on_drag)
        self._snap = scene.add_frame("/snap", visible=False)
        self._shadows: dict[str, tuple[Figure, Look | None, Poses | None]] = {}
        self._look = Look([], [], 0.0)
        self._last: Picture | None = None
        self._painted: object = None
        self._drawing = threading.Lock()

        @scene.on_click()
        def _(click: viser.SceneClickEvent) -> None:  # On one of viser's threads.
            ray = np.array([click.ray_origin, click.ray_direction], float)
            with self._drawing:
                hits = self._body.hits(*ray) + self._markers.hits(*ray)
            if hits:
                on_pick(min(hits)[1])

    def draw(self, picture: Picture) -> None:
        """Send what differs from the last picture, for the browser to show at once."""
        last, model = self._last, picture.model
        is_rebuilt = (
            last is None
            or picture.meshes is not last.meshes
            or ((model.links, model.joints) != (last.model.links, last.model.joints))
        )
        is_replaced = picture.measured is not None and picture.ghost is not None
        with self._drawing, self._client.atomic():
            if is_rebuilt:
                self._look, self._painted = look_of(model, picture.meshes), None
                self._body.build(self._look.body)
                self._markers.build(self._look.markers)
            poses = picture.measured if is_replaced else None
            was = last.measured if last and last.ghost is not None else None
            if is_rebuilt or not last or model is not last.model or poses is not was:
                self._body.place(_pose_in(poses or {}, model))
                self._markers.place(model.pose)
            self._markers.show(not is_replaced)
            self._paint(picture)
            self._lines.draw([] if is_replaced else list(_gaps(model, picture.condition)))
            self._shadow("/ghost", palette.GHOST, picture.ghost, model)
            self._shadow(
                "/robot", palette.MEASURED, None if is_replaced else picture.measured, model
            )
            self._gizmo.show(model, None if is_replaced else picture.dragged, picture.turns)
            survey = picture.ghost_survey or (Survey() if is_replaced else picture.survey)
            self._survey.draw(survey, self._look.unit)
            self._show_snap(picture.snap)
            if last is None or picture.camera != last.camera:
                self._aim(model, picture.camera[1])
        self._last = picture

    def _paint(self, picture: Picture) -> None:
        model, (at_limit, broken) = picture.model, picture.condition
        colours = dict(picture.marked)
        swollen = {Element("joint", name) for name in at_limit | broken}
        if picture.selected:
            colours[picture.selected] = palette.SELECTED
        for names, colour in ((at_limit, palette.AT_LIMIT), (broken, palette.BROKEN)):
            for joint in (model.joints[name] for name in names if name in model.joints):
                colours[Element("joint", joint.name)] = colour
                if not joint.virtual:  # Its marker may be hidden inside a mesh.
                    colours[Element("link", joint.child)] = colour
        if (colours, swollen) != self._painted:
            self._body.paint(colours)
            self._markers.paint(colours, swollen)
            self._painted = (colours, swollen)

    def _shadow(self, name: str, colour: Colour, poses: Poses | None, model: Model) -> None:
        """Show the real links a second time, to be seen through. They are sent on first use."""
        if name not in self._shadows:
            if poses is None:
                return
            self._shadows[name] = (Figure(self._client.scene, name, opacity=0.38), None, None)
        figure, look, placed = self._shadows[name]
        figure.show(poses is not None)
        if poses is not None:
            if look is not self._look:
                figure.build(
                    [piece for piece in self._look.body if piece.link != model.header.ground]
                )
                figure.paint(colour)
            if look is not self._look or poses is not placed:
                figure.place(_pose_in(poses, model))
            self._shadows[name] = (figure, self._look, poses)

    def _show_snap(self, X_WS: Pose | None) -> None:
        snap, unit = self._snap, self._look.unit
        snap.visible = X_WS is not None
        if X_WS is not None:
            snap.axes_length, snap.axes_radius, snap.origin_radius = 9 * unit, unit / 5, unit / 2
            put(snap, X_WS)

    def _aim(self, model: Model, element: Element | None) -> None:
        points = np.vstack([self._body.corners(), self._markers.corners()])
        points = points if len(points) else np.zeros((1, 3))
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = float(np.linalg.norm(points - centre, axis=1).max()) + self._look.unit
        cell = 10.0 ** ceil(log10(2 * self._look.unit))
        self._client.scene.add_grid(
            "/grid",
            *[2 * cell * ceil(min(1.6 * radius / cell, 40))] * 2,
            cell_size=cell / 2,
            section_size=cell,
            cell_color=palette.GRID,
            section_color=palette.GRID_SECTION,
            shadow_opacity=0.0,
            fade_distance=100 * radius,
            position=(
                *np.round(centre[:2] / cell) * cell,
                points[:, 2].min(),
            ),
        )
        if element and element.is_in(model):
            link = element.name if element.kind == "link" else model.joints[element.name].child
            centre, radius = np.array(model.pose(link).xyz), min(radius, 25 * self._look.unit)
        camera = self._client.camera
        half = np.tan(_FIELD_OF_VIEW / 2) * min(camera.aspect, 1.0)
        camera.fov, camera.near, camera.far = _FIELD_OF_VIEW, radius / 200, radius * 1000
        camera.position = centre + _TOWARDS_CAMERA * 1.06 * radius / half
        camera.look_at = centre


def _pose_in(poses: Poses, model: Model) -> Callable[[str], Pose]:
    return lambda link: poses.get(link) or model.pose(link)


def _gaps(model: Model, condition: Condition) -> Iterator[tuple[Any, Any, Colour]]:
    """Join the two sides of each broken closure, and of each virtual joint that slides."""
    for joint in model.joints.values():
        is_broken = joint.name in condition.broken
        slides = min(CATALOG[joint.type].free, default=RX) < RX
        if is_broken or (joint.virtual and slides and not joint.contact):
            start = model.pose(joint.parent).apply(joint.parent_offset.xyz)
            end = model.pose(joint.child).apply(joint.child_offset.inverse().xyz)
            yield start, end, palette.BROKEN if is_broken else palette.VIRTUAL
