"""The records that make up a model. They never change: an edit replaces them.

Each has an `order`, which fixes its place in lists and files whatever the history of edits.
"""

from math import inf
from typing import NamedTuple, TypeAlias

from linkwright.linkage.catalog import CATALOG
from linkwright.spatial.pose import IDENTITY, Pose
from linkwright.spatial.rotation import ORIGIN, Vector

WORLD = "world"
DISPOSITIONS = ("driving", "driven", "simultaneous")
# The last four are met by the whole-body solver. A "rate" holds its joint's latest step.
GOAL_KINDS = ("lock", "spring", "target", "posture", "aim", "manipulability", "midrange", "rate")
WHOLE_BODY_KINDS = frozenset(GOAL_KINDS[4:])
# Each kind of contact, with the type of the closure that leaves free what the contact does.
CONTACT_TYPES = {
    "frictionless": "point_plane",
    "point": "spherical",
    "soft": "swing",
    "flat": "fixed",
    "rigid": "fixed",
    "wheel": "free",
}
MOST_HULL_CORNERS = 256
SHAPE_KINDS = ("box", "sphere", "cylinder", "capsule", "ellipsoid", "plane", "mesh")

Six: TypeAlias = tuple[float, ...]  # One number for each of `catalog.COORDINATES`.
ZEROS: Six = (0.0,) * 6
NO_LOWER: Six = (-inf,) * 6
NO_UPPER: Six = (inf,) * 6
UNUSED = -1  # The sub-priority of a coordinate that a goal leaves alone.
MOST_SUB_PRIORITY = 1000


class Shape(NamedTuple):
    """A piece of a link's geometry.

    `size` is in metres: a box's three edges, a sphere's radius, a cylinder's or capsule's radius
    and length along z, an ellipsoid's three radii or a plane's two edges. A mesh's is its scale.
    """

    kind: str
    size: tuple[float, ...]
    pose: Pose = IDENTITY  # In the link's frame.
    collision: bool = False  # Otherwise it is only seen.
    mesh: str | None = None  # The path where the mesh was found, else as its file gave it.
    rgba: tuple[float, ...] | None = None
    hull: tuple[Vector, ...] = ()  # The corners of a convex solid around a mesh, before its scale.


class Inertial(NamedTuple):
    """A link's mass in kg, its centre in m, and its inertia about that in kg m², in link axes."""

    mass: float
    centre: Vector = ORIGIN
    inertia: tuple[float, ...] = ZEROS  # xx, yy, zz, xy, xz, yz


class Link(NamedTuple):
    """A rigid body.

    With no tree `joint` it is a root link: it floats on its root joint, which holds its pose in
    the ground of its sub-linkage. A sub-linkage's ground floats in the enclosing ground.
    """

    name: str
    order: int = 0
    joint: str | None = None
    sublinkage: str | None = None  # None is the top level.
    virtual: bool = True
    inertial: Inertial | None = None
    shapes: tuple[Shape, ...] = ()
    module: tuple[str, str] | None = None  # A modular robot's: its type, and a digest of that type.


class Contact(NamedTuple):
    """What makes a joint a contact. Its parent-side frame is on the surface, with z pointing out.

    `size` is in metres: a flat contact's two edges, or the radius of a soft contact or a wheel.
    A wheel's child-side frame is at its hub, with z along its axle.
    """

    kind: str  # One of CONTACT_TYPES.
    friction: float = 0.0
    size: tuple[float, ...] = ()


class Joint(NamedTuple):
    """A joint: `X_parent_child = parent_offset @ M @ child_offset`, with the motion M.

    It is a tree joint if its child names it as `Link.joint`, and otherwise a closure.
    """

    name: str
    type: str
    parent: str
    child: str
    order: int = 0
    parent_offset: Pose = IDENTITY  # The joint's parent-side frame, in the parent link.
    child_offset: Pose = IDENTITY  # The child link, in the joint's child-side frame.
    inverted: bool = False  # M's inverse stands in its place. Type and limits still describe M.
    lower: Six = NO_LOWER
    upper: Six = NO_UPPER
    virtual: bool = True
    pitch: float = 0.0  # Of a helical joint, in metres for each radian.
    curve: tuple[Vector, ...] = ()  # The points of a curve joint, in its parent-side frame.
    speed: float | None = None  # The greatest, in m/s or rad/s. None is "not given".
    acceleration: float | None = None  # Likewise, in m/s² or rad/s².
    effort: float | None = None  # Likewise, in N or N m.
    passive: bool = False  # It has no motor.
    quaternion: bool = False  # Its position gives the rotation as (w, x, y, z), as MuJoCo does.
    sub_priority: int = 0  # Of a closure, among the invariants.
    contact: Contact | None = None

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the free coordinates, in the order of the joint's position."""
        return CATALOG[self.type].coordinates


class GoalKey(NamedTuple):
    """Which goal: an element has at most one of each kind."""

    kind: str  # One of GOAL_KINDS.
    element: str  # "link" or "joint".
    name: str


class Goal(NamedTuple):
    """A lock, a target or the like. Its value is state, and is kept with the positions."""

    kind: str
    element: str
    name: str
    sub_priorities: tuple[int, ...]  # For each of the six coordinates, or UNUSED.
    order: int = 0
    relative_to: str | None = None  # The link in whose frame a link's goal is; None is the world.
    stiffness: Six = ZEROS  # Of a spring, in N/m or N m/rad.
    axis: Vector = (0.0, 0.0, 1.0)  # Of an aim: the unit vector, in the link, that is aimed.

    @property
    def key(self) -> GoalKey:
        """The goal's key in its table."""
        return GoalKey(self.kind, self.element, self.name)


class Coupling(NamedTuple):
    """Ties a joint with one coordinate to others: `joint = offset + sum(ratio * leader)`."""

    joint: str
    leaders: tuple[tuple[str, float], ...]
    offset: float = 0.0
    order: int = 0
    sub_priority: int = 0


class SubLinkage(NamedTuple):
    """A part of the model that has a ground of its own, and its own turn to be solved."""

    name: str
    ground: str
    disposition: str
    parent: str | None = None  # None is the top level.
    order: int = 0


class Header(NamedTuple):
    """What holds for the model as a whole."""

    name: str = "model"
    ground: str = WORLD
    base: str | None = None  # The root link of a floating robot.
    gravity: Vector = ORIGIN  # In the world frame, in m/s². Masses act only when it is set.
    # Each is a name, then pairs of a joint and its position.
    named_poses: tuple[tuple[str, tuple[tuple[str, tuple[float, ...]], ...]], ...] = ()
    never_collide: tuple[tuple[str, str], ...] = ()  # Pairs of links.
    notices: tuple[str, ...] = ()  # What the reader of the robot file had to say.
    balance: float | None = None  # The support margin to keep, in metres.
    clearance: float | None = None  # The distance to keep between solids, in metres.
    own_clearance: float | None = None  # If set, it takes that one's place between two links.
    period: float | None = None  # The seconds of one step, for the joints that have a "rate".
