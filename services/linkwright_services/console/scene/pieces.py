"""What a model looks like: pieces, each of them fixed in one link."""

from collections.abc import Iterator
from math import dist, hypot
from statistics import median
from typing import NamedTuple

from linkwright.linkage.catalog import CATALOG, RX, Law
from linkwright.linkage.elements import Joint, Link
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import IDENTITY, Pose
from linkwright.spatial.rotation import ORIGIN, Vector
from linkwright_services.console.condition import Element
from linkwright_services.console.scene import palette
from linkwright_services.console.scene.palette import Colour
from linkwright_services.console.scene.solids import Meshes, Solid, box, cylinder, solids_of, sphere

_MARKER_OF_LINK_SIZE = 0.11
_USUAL_LINK_SIZE = 0.3  # In metres, for a model that gives no hint.
_BALL, _PIN = sphere(1), cylinder(8)  # Coarse, since a tall tower has a thousand of them.


class Piece(NamedTuple):
    """One instance of a solid, and what a click on it picks."""

    solid: Solid
    link: str
    X_LP: Pose
    scale: Vector
    colour: Colour
    element: Element


class Look(NamedTuple):
    """A model's pieces.

    Attributes:
        body: The real links.
        markers: The joints, and the virtual links.
        unit: The size of a marker, in metres.
    """

    body: list[Piece]
    markers: list[Piece]
    unit: float


def look_of(model: Model, meshes: Meshes) -> Look:
    """Give every link and joint its pieces. A link with no shape is drawn as bones."""
    shapes = {name: list(_shapes(link, meshes)) for name, link in model.links.items()}
    look = Look([], [], _MARKER_OF_LINK_SIZE * _usual_size(model, shapes))
    for name, link in model.links.items():
        is_ground = name == model.header.ground
        pieces = shapes[name] or ([] if is_ground else _bones(model, link, look.unit))
        (look.markers if link.virtual and not is_ground else look.body).extend(pieces)
    for joint in model.joints.values():
        if (joint.virtual or joint.type != "fixed") and not joint.contact:
            look.markers.append(_marker(joint, look.unit))
    return look


def _shapes(link: Link, meshes: Meshes) -> Iterator[Piece]:
    for shape in [shape for shape in link.shapes if not shape.collision] or link.shapes:
        colour = palette.VIRTUAL if link.virtual and link.order else palette.REAL
        if shape.rgba and colour == palette.REAL:
            # Paler than the file says, so that the colours that mean something stand out.
            red, green, blue = (
                round(0.35 * 255 * min(max(own, 0.0), 1.0) + 0.65 * plain)
                for own, plain in zip(shape.rgba, palette.REAL, strict=False)
            )
            colour = (red, green, blue)
        for solid, X_SP, scale in solids_of(shape, meshes):
            element = Element("link", link.name)
            yield Piece(solid, link.name, shape.pose @ X_SP, scale, colour, element)


def _usual_size(model: Model, shapes: dict[str, list[Piece]]) -> float:
    sizes = [
        max(dist(*piece.solid.corners[[0, -1]] * piece.scale) for piece in pieces)
        for pieces in shapes.values()
        if pieces
    ] or [hypot(*joint.parent_offset.xyz) for joint in model.joints.values()]
    return median([size for size in sizes if size > 0] or [_USUAL_LINK_SIZE])


def _bones(model: Model, link: Link, unit: float) -> list[Piece]:
    colour, element = palette.VIRTUAL if link.virtual else palette.REAL, Element("link", link.name)
    knob, radius = 0.7 * unit, (0.18 if link.virtual else 0.4) * unit
    pieces = [Piece(_BALL, link.name, IDENTITY, (knob, knob, knob), colour, element)]
    for joint in model.joints_at(link.name):
        X_LJ = joint.parent_offset if joint.parent == link.name else joint.child_offset.inverse()
        if (length := dist(X_LJ.xyz, ORIGIN)) > knob:
            X_LP = Pose([x / 2 for x in X_LJ.xyz], quat=rotation.aligning(2, X_LJ.xyz))
            pieces.append(Piece(_PIN, link.name, X_LP, (radius, radius, length), colour, element))
    return pieces


def _marker(joint: Joint, unit: float) -> Piece:
    """Draw a hinge as a pin, a slide as a bar, a plane as a plate and the rest as a ball."""
    kind, size = CATALOG[joint.type], unit * (1.0 if joint.virtual else 0.55)
    slides = [index for index in kind.free if index < RX]
    if kind.turns == (RX + 2,) and slides in ([], [2]):
        solid, scale = _PIN, [0.75, 0.75, 3.6]
    elif len(kind.turns) > 1 or kind.law is Law.CURVE:
        solid, scale = _BALL, [1.0, 1.0, 1.0]
    else:
        solid, scale = box(), [3.6 if index in slides else 1.1 for index in range(3)]
    x, y, z = (size * factor for factor in scale)
    colour = palette.VIRTUAL if joint.virtual else palette.REAL_JOINT
    element = Element("joint", joint.name)
    return Piece(solid, joint.parent, joint.parent_offset, (x, y, z), colour, element)
