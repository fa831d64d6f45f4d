"""A model in the terms that URDF and MJCF share: a tree of slides and hinges, loops and ties."""

from collections.abc import Sequence
from math import asin, atan2, inf
from pathlib import Path
from typing import NamedTuple

from linkwright.errors import InputError
from linkwright.formats.builder import unused_name
from linkwright.formats.text import Notices
from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX, RY, RZ, Law, Z
from linkwright.linkage.elements import NO_LOWER, NO_UPPER, WORLD, Coupling, Joint, Link
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import IDENTITY, Pose
from linkwright.spatial.rotation import Vector

OPEN_END = 1e16  # What is written where a format needs a number for no limit.

_UNIT = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Step(NamedTuple):
    """One elementary motion of a joint."""

    suffix: str  # After the joint's name. It is empty for a joint's only or main motion.
    kind: str  # "slide", "hinge" or "ball".
    axis: Vector  # In the child link's frame, with the joint at zero.
    position: tuple[float, ...]  # One number, or for a ball (w, x, y, z).
    lower: float = -inf
    upper: float = inf
    follows: tuple[str, float] | None = None  # The suffix of another step, and the ratio.


class Body(NamedTuple):
    """A link, and the tree joint that carries it, which names its parent."""

    link: Link
    joint: Joint
    coordinates: Sequence[float]

    @property
    def X_PB(self) -> Pose:
        """The link's pose in its parent, with the joint at zero."""
        return self.joint.parent_offset @ self.joint.child_offset

    @property
    def pivot(self) -> Vector:
        """The point in the link about which the joint turns."""
        return self.joint.child_offset.inverse().xyz

    @property
    def is_loose(self) -> bool:
        """Tell whether the link floats in the world, with its own pose as its position."""
        joint = self.joint
        return (
            (joint.type, joint.parent, joint.inverted) == ("free", WORLD, False)
            and (joint.lower, joint.upper) == (NO_LOWER, NO_UPPER)
            and joint.child_offset == IDENTITY
        )


class Outline:
    """What is exported of a model.

    Attributes:
        bodies: Every link but the world, each after its parent.
        loops: The closures, each either fixed or spherical.
        couplings: Those of the model.
    """

    def __init__(self, model: Model, notices: Notices) -> None:
        self.link_names, self.joint_names = set(model.links), set(model.joints)
        self.couplings: list[Coupling] = list(model.couplings.values())
        self.loops: list[Joint] = []
        self.world = model.links[WORLD]
        ground = model.header.ground
        self._renamed = {WORLD: WORLD if ground == WORLD else self.new_link("former_world")}
        if ground != WORLD:
            self.world = Link(WORLD)
            notices.say(f"{ground!r} is the ground, so {WORLD!r} is {self._renamed[WORLD]!r}")
        if model.goals or model.sublinkages:
            notices.say("locks, targets, postures, springs and sub-linkages are kept only in .json")
        if any(joint.contact for joint in model.joints.values()):
            notices.say("contacts, balance and clearance are kept only in .json")
        below: dict[str, list[Body]] = {}
        for link in model.links.values():
            if link.name != WORLD or ground != WORLD:
                body = self._body(model, link)
                below.setdefault(body.joint.parent, []).append(body)
        for joint in model.joints.values():
            is_loop = not model.is_tree(joint) and joint.contact is None
            if is_loop and (body_or_none := self._close(model, joint, notices)):
                below.setdefault(body_or_none.joint.parent, []).append(body_or_none)
        self.bodies: list[Body] = []
        pending = below.get(WORLD, [])[::-1]
        while pending:
            self.bodies.append(body := pending.pop())
            pending.extend(reversed(below.get(body.link.name, [])))

    def new_link(self, wanted: str) -> str:
        """Take a name for a link that only the exported file has."""
        self.link_names.add(name := unused_name(wanted, self.link_names))
        return name

    def new_joint(self, wanted: str) -> str:
        """Take a name for a joint that only the exported file has."""
        self.joint_names.add(name := unused_name(wanted, self.joint_names))
        return name

    def step_names(self, joint: Joint, steps: Sequence[Step]) -> dict[str, str]:
        """Take a name for each step, by its suffix."""
        return {
            s.suffix: self.new_joint(joint.name + s.suffix) if s.suffix else joint.name
            for s in steps
        }

    def link_name(self, name: str) -> str:
        """Return the name that a link of the model has in the file."""
        return self._renamed.get(name, name)

    def _with_new_ends(self, joint: Joint) -> Joint:
        return joint._replace(
            parent=self.link_name(joint.parent), child=self.link_name(joint.child)
        )

    def _body(self, model: Model, link: Link) -> Body:
        renamed = link._replace(name=self.link_name(link.name))
        if link.joint is not None:
            joint = self._with_new_ends(model.joints[link.joint])
            return Body(renamed, joint, model.read(("joint", joint.name)))
        parent = model.tree_parent(link)
        kind, holder = ("fixed", WORLD) if parent is None else ("free", self.link_name(parent))
        joint = Joint(self.new_joint(f"{renamed.name}/{kind}"), kind, holder, renamed.name)
        return Body(renamed, joint, model.read(("link", link.name)))

    def _close(self, model: Model, closure: Joint, notices: Notices) -> Body | None:
        """Add a loop. One that is neither a weld nor a ball needs a link of its own to move."""
        joint = self._with_new_ends(closure)
        is_unlimited = (joint.lower, joint.upper) == (NO_LOWER, NO_UPPER)
        if joint.type == "fixed" or (joint.type == "spherical" and is_unlimited):
            self.loops.append(joint)
            return None
        if joint.type == "free" and is_unlimited:
            notices.collect("these free closures hold nothing, and are left out", joint.name)
            return None
        end = self.new_link(f"{joint.name}/end")
        weld = Joint(self.new_joint(f"{joint.name}/loop"), "fixed", end, joint.child)
        self.loops.append(weld._replace(child_offset=joint.child_offset))
        carrier = joint._replace(child=end, child_offset=IDENTITY)
        return Body(Link(end), carrier, closures.coordinates_of(model, closure))


def steps_of(joint: Joint, at: Sequence[float], *, has_balls: bool) -> list[Step]:
    """Split a joint, whose coordinates are `at`, into motions that compose in order."""
    kind = CATALOG[joint.type]
    if kind.law is Law.CURVE:
        raise InputError(f"the curve joint {joint.name!r} cannot be exported. Save as .json")

    def plain(index: int) -> Step:
        suffix = "" if len(kind.free) == 1 else f".{COORDINATES[index]}"
        motion = "slide" if index < RX else "hinge"
        bounds = joint.lower[index], joint.upper[index]
        return Step(suffix, motion, _UNIT[index % 3], (at[index],), *bounds)

    steps = [plain(index) for index in kind.free if index < RX]
    x, y, z, w = turn = rotation.exp(at[RX:])
    if len(kind.turns) == 3 and has_balls:
        # A ball has no axis to turn, so its rotation is restated in the child's frame.
        into = joint.child_offset.quat
        x, y, z = rotation.rotate(rotation.conjugate(into), (x, y, z))
        sense = -1.0 if joint.inverted else 1.0
        suffix = ".ball" if steps else ""
        steps.append(Step(suffix, "ball", _UNIT[Z], (w, sense * x, sense * y, sense * z)))
    elif len(kind.turns) == 3:
        angles = zip((".roll", ".pitch", ".yaw"), _UNIT, rotation.to_rpy(turn), strict=True)
        steps += [Step(name, "hinge", axis, (angle,)) for name, axis, angle in angles][::-1]
    elif kind.turns == (RX, RY) and kind.law is Law.PLAIN:
        # Rx(a) Ry(b) Rx(a) has no twist about z, and reaches every swing.
        first = Step(".tilt_x", "hinge", _UNIT[0], (atan2(x, w),))
        steps += [first, Step(".tilt_y", "hinge", _UNIT[1], (2 * asin(min(max(y, -1), 1)),))]
        steps.append(first._replace(suffix=".tilt_x2", follows=(first.suffix, 1.0)))
    else:
        steps += [plain(index) for index in kind.turns]
    if kind.law is Law.HELICAL:
        advance = (joint.pitch * at[RZ],)
        steps.append(Step(".advance", "slide", _UNIT[Z], advance, follows=("", joint.pitch)))
    back, sense = rotation.conjugate(joint.child_offset.quat), -1.0 if joint.inverted else 1.0
    steps = [
        s._replace(axis=_tidy(rotation.rotate(back, [sense * a for a in s.axis]))) for s in steps
    ]
    return steps[::-1] if joint.inverted else steps


def note_lost_limits(joint: Joint, notices: Notices) -> None:
    """Say so if a joint limits a rotation vector, as neither format can."""
    kind = CATALOG[joint.type]
    is_limited = (joint.lower[RX:], joint.upper[RX:]) != (NO_LOWER[RX:], NO_UPPER[RX:])
    if is_limited and len(kind.turns) > 1 and kind.law is Law.PLAIN:
        heading = "the format cannot hold the limits on the rotation of these joints"
        notices.collect(heading, joint.name)


def mesh_address(mesh: str, file: Path) -> str:
    """Name a mesh from the file's folder if it is below that, so that the two can move together."""
    folder = file.absolute().parent
    return Path(mesh).relative_to(folder).as_posix() if Path(mesh).is_relative_to(folder) else mesh


def _tidy(vector: Vector) -> Vector:
    """Remove the rounding that turning an axis there and back leaves."""
    x, y, z = (float(round(v)) if abs(v - round(v)) < 1e-15 else v for v in vector)
    return (x, y, z)
