"""Writing URDF, with the closures in a list of loops beside it."""

from math import hypot, inf
from pathlib import Path

from linkwright.errors import InputError
from linkwright.formats.builder import mount_name
from linkwright.formats.loops import loops_document
from linkwright.formats.outline import (
    OPEN_END,
    Body,
    Outline,
    Step,
    mesh_address,
    note_lost_limits,
    steps_of,
)
from linkwright.formats.text import Notices
from linkwright.formats.urdf_reader import INERTIA_KEYS
from linkwright.formats.xml_tree import Element, xml_document
from linkwright.linkage.elements import WORLD, Joint, Link, Shape
from linkwright.linkage.model import Model
from linkwright.spatial.pose import IDENTITY, Pose

_NEGLIGIBLE = 1e-14  # In metres: what is left of a pivot at the link's origin after rounding.


def urdf_files(
    model: Model, path: Path, loops_path: Path, notices: Notices
) -> dict[Path, list[str]]:
    """Return the text of the URDF, and of its list of loops if it needs one."""
    writer = _Writer(model, path, notices)
    files = {path: xml_document(writer.robot)}
    # A list from an earlier export must not outlive its loops.
    if writer.loops or loops_path.exists():
        files[loops_path] = loops_document(writer.loops, writer.motors)
    if writer.loops:
        notices.say(f"URDF has no loops, so they are listed in {loops_path.name}")
    return files


class _Writer:
    def __init__(self, model: Model, path: Path, notices: Notices) -> None:
        self._path, self._notices = path, notices
        self._outline = outline = Outline(model, notices)
        self._colours: dict[tuple[float, ...], str] = {}
        self.robot = Element("robot", {"name": model.header.name})
        self.motors: list[str] = []
        self._moving: dict[str, Element] = {}
        # With these, MuJoCo accepts links that have no mass, and keeps every link.
        self.robot.add("mujoco").add(
            "compiler",
            boundmass=1e-9,
            boundinertia=1e-12,
            balanceinertia="true",
            fusestatic="false",
            strippath="false",
        )
        root = self._root(model)
        if root is None:
            self._add_link(outline.world)
        for body in outline.bodies:
            self._add_link(body.link)
            if body is not root:
                self._add_joints(body)
        for coupling in outline.couplings:
            if len(coupling.leaders) > 1:
                raise InputError(
                    f"joint {coupling.joint!r} follows several joints, and a URDF mimic follows "
                    "one. Export as .xml or save as .json"
                )
            ((leader, ratio),) = coupling.leaders
            follower = self._moving[coupling.joint]
            follower.add("mimic", joint=leader, multiplier=ratio, offset=coupling.offset)
        self.loops = [self._loop(closure) for closure in outline.loops]

    def _root(self, model: Model) -> Body | None:
        """Find the link that can be the root, where the world would add nothing."""
        outline = self._outline
        held = [body for body in outline.bodies if body.joint.parent == WORLD]
        is_used = any(WORLD in (loop.parent, loop.child) for loop in outline.loops)
        if len(held) != 1 or is_used or outline.world.shapes:
            return None
        (body,) = held
        if body.link.name == model.header.base and body.joint.name not in model.joints:
            self._notices.say("URDF has no floating base, so load the file with floating")
            return body
        is_mount = (body.joint.name, body.joint.type) == (mount_name(body.link.name), "fixed")
        return body if is_mount and body.X_PB == IDENTITY else None

    def _add_link(self, link: Link) -> None:
        element = self.robot.add("link", name=link.name)
        if link.inertial is not None:
            inertial = element.add("inertial")
            inertial.add("origin", xyz=link.inertial.centre)
            inertial.add("mass", value=link.inertial.mass)
            inertial.add("inertia", **dict(zip(INERTIA_KEYS, link.inertial.inertia, strict=True)))
        for shape in link.shapes:
            if shape.kind in ("ellipsoid", "plane"):
                heading = "URDF has no ellipsoids or planes, so these links lose theirs"
                self._notices.collect(heading, link.name)
            else:
                self._add_shape(element, shape)

    def _add_shape(self, link: Element, shape: Shape) -> None:
        pieces = [shape]
        if shape.kind == "capsule":
            ends = (shape.pose @ Pose((0, 0, side * shape.size[1] / 2)) for side in (-1, 1))
            pieces = [shape._replace(kind="cylinder")]
            pieces += [shape._replace(kind="sphere", pose=end) for end in ends]
        for piece in pieces:
            element = link.add("collision" if piece.collision else "visual")
            element.add("origin", xyz=piece.pose.xyz, rpy=piece.pose.rpy)
            form = element.add("geometry")
            if piece.kind == "mesh":
                address = mesh_address(piece.mesh or "", self._path)
                form.add("mesh", filename=address, scale=piece.size)
            elif piece.kind == "box":
                form.add("box", size=piece.size)
            else:
                length = piece.size[1] if piece.kind == "cylinder" else None
                form.add(piece.kind, radius=piece.size[0], length=length)
            if piece.rgba is not None and not piece.collision:
                name = self._colours.setdefault(piece.rgba, f"colour{len(self._colours)}")
                element.add("material", name=name).add("color", rgba=piece.rgba)

    def _add_joint(self, name: str, kind: str, parent: str, child: str, X_PC: Pose) -> Element:
        element = self.robot.add("joint", name=name, type=kind)
        element.add("parent", link=parent)
        element.add("child", link=child)
        element.add("origin", xyz=X_PC.xyz, rpy=X_PC.rpy)
        return element

    def _add_joints(self, body: Body) -> None:
        """Write a joint as a chain of URDF joints, through links that have no mass."""
        joint, outline = body.joint, self._outline
        if joint.type == "fixed" or body.is_loose:
            kind = "floating" if body.is_loose else "fixed"
            self._add_joint(joint.name, kind, joint.parent, joint.child, body.X_PB)
            return
        note_lost_limits(joint, self._notices)
        steps = steps_of(joint, body.coordinates, has_balls=False)
        names = outline.step_names(joint, steps)
        # A URDF joint turns about its child's origin.
        is_off_centre = hypot(*body.pivot) > _NEGLIGIBLE and any(s.kind != "slide" for s in steps)
        X_BJ = Pose(body.pivot) if is_off_centre else IDENTITY
        parent, X_PJ = joint.parent, body.X_PB @ X_BJ
        for step in steps:
            child, name = joint.child, names[step.suffix]
            if is_off_centre or step is not steps[-1]:
                self.robot.add("link", name=(child := outline.new_link(f"{name}/link")))
            element = self._add_joint(name, _type_of(step), parent, child, X_PJ)
            self._moving[name] = element
            _add_motion(element, step, joint)
            if step.follows is not None:
                element.add("mimic", joint=names[step.follows[0]], multiplier=step.follows[1])
            elif not joint.passive:
                self.motors.append(name)
            parent, X_PJ = child, IDENTITY
        if is_off_centre:
            name = outline.new_joint(f"{joint.name}/offset")
            self._add_joint(name, "fixed", parent, joint.child, X_BJ.inverse())

    def _loop(self, closure: Joint) -> tuple[str, str, str, str]:
        ends = []
        for side, link, X_LF in (
            ("a", closure.parent, closure.parent_offset),
            ("b", closure.child, closure.child_offset.inverse()),
        ):
            frame = link
            if X_LF != IDENTITY:
                self.robot.add(
                    "link", name=(frame := self._outline.new_link(f"{closure.name}/{side}"))
                )
                self._add_joint(
                    self._outline.new_joint(f"{frame}/fixed"), "fixed", link, frame, X_LF
                )
            ends.append(frame)
        return closure.name, closure.type, ends[0], ends[1]


def _type_of(step: Step) -> str:
    if step.kind == "slide":
        return "prismatic"
    return "continuous" if (step.lower, step.upper) == (-inf, inf) else "revolute"


def _add_motion(element: Element, step: Step, joint: Joint) -> None:
    element.add("axis", xyz=step.axis)
    is_bounded = _type_of(step) != "continuous"
    element.add(
        "limit",
        lower=max(step.lower, -OPEN_END) if is_bounded else None,
        upper=min(step.upper, OPEN_END) if is_bounded else None,
        effort=joint.effort or 0,
        velocity=joint.speed or 0,
        acceleration=joint.acceleration,
    )
