"""Two modules plugged together: the joint, and the connector's mass and shape."""

from typing import NamedTuple

import numpy as np

from linkwright.checks import as_positive
from linkwright.errors import InputError, RuleError
from linkwright.linkage.bodies import moved_inertial
from linkwright.linkage.elements import Inertial, Link, Shape
from linkwright.modular.catalogs import LONGEST_PART, Body, Catalog, Connector, ModuleType
from linkwright.modular.ports import DIRECTIONS, MOVING_FACE, Port, mating_rotation
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, unchecked_pose

CONNECTOR_COLOUR = (0.25, 0.27, 0.3, 1.0)
_COLOURS = {
    "revolute": (0.2, 0.45, 0.75, 1.0),
    "prismatic": (0.9, 0.55, 0.15, 1.0),
    "fixed": (0.72, 0.74, 0.76, 1.0),
}


class End(NamedTuple):
    """One side of a connector."""

    module: str
    type: ModuleType
    port: Port

    def __str__(self) -> str:
        return f"port {self.port} of module {self.module!r}"

    @property
    def moves(self) -> bool:
        """Whether this is the module's moving socket."""
        return self.port.face == MOVING_FACE and self.type.joint != "fixed"

    @property
    def reach(self) -> float:
        """How far the socket is from the module's centre."""
        return self.type.edge / 2 + (self.type.barrel[0] if self.port.face == MOVING_FACE else 0.0)


class Plug(NamedTuple):
    """A connector between two sockets.

    Attributes:
        motor: The type whose socket moves, if one does.
        is_on_parent: The connector goes with the socket that does not move, else with the child.
    """

    parent: End
    child: End
    connector: Connector
    length: float
    motor: ModuleType | None
    is_on_parent: bool

    @property
    def joint_type(self) -> str:
        """The type of the joint between the two modules."""
        return self.motor.joint if self.motor else "fixed"

    @property
    def code(self) -> str:
        """That type as an incidence matrix has it: its first letter, and the connector's name."""
        return self.joint_type[0] + self.connector.name

    @property
    def X_PC(self) -> Pose:
        """The child module in the parent module, with the joint at zero."""
        distance = self.parent.reach + self.length + self.child.reach
        x, y, z = (distance * part for part in DIRECTIONS[self.parent.port.face])
        return unchecked_pose((x, y, z), mating_rotation(self.parent.port, self.child.port))

    def part(self) -> Link:
        """Return the connector's mass and shape, in the frame of the module that carries it."""
        own, other = (self.parent, self.child) if self.is_on_parent else (self.child, self.parent)
        connector = self.connector
        body = (connector.with_tube if self.joint_type == "prismatic" else None) or connector.body
        if other.type.size != connector.joins[0]:
            body = body._replace(centre=connector.length - body.centre)
        # Now it runs from the other module's socket. More length is more of the plain connector.
        more = self.length - connector.length
        share, plain = more / connector.length, connector.body
        across = share * (plain.along / 2 + plain.mass * more**2 / 12)
        added = Body(share * plain.mass, connector.length + more / 2, across, share * plain.along)
        mass = body.mass + added.mass
        centre = (body.mass * body.centre + added.mass * added.centre) / mass
        across = sum(
            part.across + part.mass * (part.centre - centre) ** 2 for part in (body, added)
        )
        whole = Body(mass, own.reach + self.length - centre, across, body.along + added.along)
        X_MF = unchecked_pose(rotation.ORIGIN, rotation.aligning(2, DIRECTIONS[own.port.face]))
        middle = X_MF @ Pose(xyz=(0.0, 0.0, own.reach + self.length / 2))
        shape = Shape(
            "cylinder", (connector.diameter / 2, self.length), middle, rgba=CONNECTOR_COLOUR
        )
        return Link("", inertial=moved_inertial(_inertial(whole), X_MF), shapes=(shape,))


def plug(catalog: Catalog, parent: End, child: End, length: object = None) -> Plug:
    """Check that two sockets can be joined, by a connector of this length or the catalog's."""
    both = f"{parent} cannot be joined to {child}"
    if parent.moves and child.moves:
        raise RuleError(f"{both}: both sockets move")
    connector = catalog.connectors.get(frozenset((parent.type.size, child.type.size)))
    if connector is None:
        raise RuleError(
            f"{both}: the catalog has no connector from {parent.type.size} to {child.type.size}"
        )
    motor = parent.type if parent.moves else child.type if child.moves else None
    is_sliding = motor is not None and motor.joint == "prismatic"
    if motor and is_sliding and (connector.with_tube is None or motor.size != connector.joins[0]):
        raise RuleError(
            f"{both}: connector {connector.name!r} has no tube for a {motor.size} prismatic module"
        )
    metres = connector.length if length is None else as_positive(length, "length")
    if not connector.length - 1e-12 <= metres <= LONGEST_PART:
        raise InputError(
            f"{both}: the length must be from {connector.length:g} to {LONGEST_PART:g} m, "
            f"not {metres:g}"
        )
    return Plug(parent, child, connector, max(metres, connector.length), motor, child.moves)


def bare_module(link: Link, kind: ModuleType) -> Link:
    """Make a link a module. Its first shape is the cube, and so marks the module's frame."""
    colour, (length, diameter) = _COLOURS[kind.joint], kind.barrel
    shapes = [Shape("box", (kind.edge,) * 3, rgba=colour)]
    if length:
        middle = Pose(xyz=(0.0, 0.0, (kind.edge + length) / 2))
        shapes.append(Shape("cylinder", (diameter / 2, length), middle, rgba=colour))
    return link._replace(inertial=_inertial(kind.body), shapes=tuple(shapes), module=kind.mark)


def without_mass(whole: Inertial, part: Inertial) -> Inertial:
    """Take a part out of a body. If the body has since been made too light for that, it stays."""
    if (mass := whole.mass - part.mass) <= 0:
        return whole
    centre = (whole.mass * np.array(whole.centre) - part.mass * np.array(part.centre)) / mass

    def about_centre(body: Inertial) -> np.ndarray:
        x, y, z = body.centre - centre
        shift = (y * y + z * z, x * x + z * z, x * x + y * y, -x * y, -x * z, -y * z)
        return np.asarray(np.add(body.inertia, np.multiply(body.mass, shift)))

    x, y, z = centre.tolist()
    return Inertial(mass, (x, y, z), tuple((about_centre(whole) - about_centre(part)).tolist()))


def _inertial(body: Body) -> Inertial:
    return Inertial(
        body.mass, (0.0, 0.0, body.centre), (body.across, body.across, body.along, 0.0, 0.0, 0.0)
    )
