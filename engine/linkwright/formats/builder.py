"""What every reader of a robot file does to its model, each step in constant time."""

from collections.abc import Container, Sequence
from math import inf
from pathlib import Path
from typing import Any

from linkwright.checks import LARGEST_NUMBER
from linkwright.errors import InputError, RuleError
from linkwright.formats.resources import Resources
from linkwright.formats.text import Notices, listed
from linkwright.linkage import closures, tree
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.edits.joints import aimed, coupled_position
from linkwright.linkage.elements import NO_LOWER, NO_UPPER, WORLD, ZEROS, Coupling, Joint, Link
from linkwright.linkage.model import Model
from linkwright.linkage.positions import merged
from linkwright.linkage.references import new_name
from linkwright.linkage.rules import check_coupling, check_ends, check_model
from linkwright.spatial.pose import IDENTITY, Pose

_LIMIT_SLACK = 1e-9


def unused_name(wanted: str, *taken: Container[str]) -> str:
    """Return `wanted`, with a number after it if it is taken."""
    name, count = wanted, 1
    while any(name in names for names in taken):
        count += 1
        name = f"{wanted}_{count}"
    return name


def mount_name(link: str) -> str:
    """Name the fixed joint that holds a root link to the world."""
    return f"{WORLD}/{link}"


def placed(joint: Joint, X_PJ: Pose, X_CJ: Pose = IDENTITY, axis: Any = None) -> Joint:
    """Put a joint's frame J in its parent P and its child C, with its main axis given in J."""
    X_JA = aimed(joint, axis)
    X_CA = X_JA if X_CJ is IDENTITY else X_CJ @ X_JA
    return joint._replace(
        parent_offset=X_PJ @ X_JA, child_offset=IDENTITY if X_CA is IDENTITY else X_CA.inverse()
    )


def bounded(joint: Joint, lower: float, upper: float, coordinate: int | None = None) -> Joint:
    """Limit one coordinate of a joint: by default its first. A huge bound is none."""
    if lower >= LARGEST_NUMBER or upper <= -LARGEST_NUMBER:
        raise InputError(f"the limits of joint {joint.name!r} leave it no finite position")
    lower, upper = (end if abs(end) < LARGEST_NUMBER else end * inf for end in (lower, upper))
    if lower > upper:
        raise InputError(
            f"the limits of joint {joint.name!r} are in the wrong order: "
            f"{lower:g} is above {upper:g}"
        )
    index = CATALOG[joint.type].free[0] if coordinate is None else coordinate
    return joint._replace(
        lower=merged(joint.lower, {index: lower}), upper=merged(joint.upper, {index: upper})
    )


class Builder:
    """A model that is being read.

    Attributes:
        frames: The links that only mark a place, and so cannot be a robot's base.
        reserved: Names of joints that are still to come, which `fix` must not take.
    """

    def __init__(self, path: Path, notices: Notices) -> None:
        self.model = Model()
        self.notices = notices
        self.resources = Resources(path)
        self.frames: set[str] = set()
        self.reserved: Container[str] = ()
        self.set_header(name=path.stem.encode(errors="replace").decode() or "model")

    def set_header(self, **fields: Any) -> None:
        """Replace fields of the header."""
        self.model.put(self.model.header._replace(**fields))

    def add_link(self, link: Link, *, virtual: bool = False) -> None:
        """Add a link, which floats until a joint hangs it."""
        new_name(link.name, "link", self.model.links)
        self.model.put(link._replace(order=self.model.next_order(), virtual=virtual))

    def add_joint(self, joint: Joint, *, closes: bool = False, virtual: bool = False) -> None:
        """Add a tree joint or a closure. A virtual one is not a column of trajectories."""
        model = self.model
        new_name(joint.name, "joint", model.joints)
        parent, child = model.link(joint.parent), model.link(joint.child)
        check_ends(joint.name, parent.name, child.name)
        model.put(joint._replace(order=model.next_order(), virtual=virtual))
        if not closes:
            model.put(child._replace(joint=joint.name))

    def fix(self, link: str, parent: str = WORLD, X_PL: Pose = IDENTITY) -> None:
        """Hang a link by a fixed joint that the file does not name."""
        wanted = mount_name(link) if parent == WORLD else f"{link}/fixed"
        name = unused_name(wanted, self.model.joints, self.reserved)
        self.add_joint(Joint(name, "fixed", parent, link, parent_offset=X_PL))

    def add_frame(self, name: str, parent: str, X_PF: Pose) -> None:
        """Add a link that marks a place on another."""
        self.add_link(Link(name))
        self.frames.add(name)
        self.fix(name, parent, X_PF)

    def set_position(self, name: str, position: float) -> None:
        """Place a joint that has one coordinate."""
        index = CATALOG[self.model.joints[name].type].free[0]
        self.model.write(("joint", name), merged(ZEROS, {index: position}))

    def hold(self, name: str, position: float) -> None:
        """Keep a joint that has one coordinate at one position."""
        self.model.put(bounded(self.model.joints[name], position, position))
        self.set_position(name, position)

    def couple(self, joint: str, leaders: Sequence[tuple[str, float]], offset: float) -> None:
        """Tie a joint to others: `joint = offset + sum(ratio * leader)`."""
        coupling = Coupling(joint, tuple(leaders), offset, self.model.next_order())
        check_coupling(self.model, coupling)
        if joint in self.model.couplings:
            raise RuleError(f"joint {joint!r} is coupled twice, which is not supported")
        self.model.put(coupling)

    def settle_mimics(self) -> None:
        """Put each follower where its one leader asks, and widen limits that would stop it."""
        model = self.model
        followers: dict[str, list[Coupling]] = {}
        for coupling in model.couplings.values():
            followers.setdefault(coupling.leaders[0][0], []).append(coupling)
        pending = [leader for leader in followers if leader not in model.couplings]
        for leader in pending:
            for coupling in followers.pop(leader, ()):
                self.set_position(coupling.joint, coupled_position(model, coupling))
                self._make_room_for(coupling)
                pending.append(coupling.joint)
        if followers:
            raise RuleError(f"these joints mimic each other in a circle: {listed(followers)}")

    def mount(self) -> Joint:
        """Return the one joint by which the robot hangs from the world."""
        model = self.model
        joints = [
            joint
            for joint in model.joints_at(WORLD)
            if model.is_tree(joint) and joint.child not in self.frames
        ]
        moving = [j for j in joints if j.type != "fixed" or self._carries_motion(j.child)]
        if len(found := moving or joints) != 1:
            names = listed(joint.name for joint in joints) or "no joint"
            raise RuleError(f"the robot has no single base to set free: {WORLD!r} holds {names}")
        return found[0]

    def float_base(self) -> None:
        """Set the robot's base free, unless the file has done so."""
        model = self.model
        if model.header.base or any(joint.type == "free" for joint in model.joints_at(WORLD)):
            return
        joint = self.mount()
        if joint.type != "fixed":
            raise RuleError(
                f"the robot cannot float: its {joint.type} joint {joint.name!r} is on {WORLD!r}"
            )
        if joint.name != mount_name(joint.child):
            self.notices.say(f"the robot floats, so its fixed joint {joint.name!r} is left out")
        tree.cut(model, joint.child)
        model.drop(joint)
        self.set_header(base=joint.child)

    def finish(self) -> Model:
        """Check the model, give its closures their positions, and give the notices."""
        model = self.model
        model.sort()
        check_model(model)
        for joint in model.joints.values():
            if not model.is_tree(joint):
                model.write(("joint", joint.name), closures.read_off_tree(model, joint))
        self.resources.report(self.notices)
        self.notices.flush()
        self.set_header(notices=tuple(self.notices.said))
        return model

    def _carries_motion(self, link: str) -> bool:
        model, pending = self.model, [link]
        for name in pending:
            for joint in model.joints_at(name):
                if joint.parent == name and model.is_tree(joint):
                    if joint.type != "fixed":
                        return True
                    pending.append(joint.child)
        return False

    def _make_room_for(self, coupling: Coupling) -> None:
        ((name, ratio),) = coupling.leaders
        follower = self.model.joints[coupling.joint]
        if (follower.lower, follower.upper) == (NO_LOWER, NO_UPPER):
            return
        ends = [
            coupling.offset + (ratio and ratio * end) for end in _range(self.model.joints[name])
        ]
        lower, upper = _range(follower)
        if min(ends) < lower - _LIMIT_SLACK or max(ends) > upper + _LIMIT_SLACK:
            self.model.put(bounded(follower, min(lower, *ends), max(upper, *ends)))
            self.notices.collect(
                "these mimic joints follow their leaders beyond their own limits", follower.name
            )


def _range(joint: Joint) -> tuple[float, float]:
    index = CATALOG[joint.type].free[0]
    return joint.lower[index], joint.upper[index]
