"""Reading URDF."""

from math import inf, isnan

from linkwright.checks import LARGEST_NUMBER, as_choice
from linkwright.errors import FileError, InputError
from linkwright.formats.builder import Builder, bounded, placed
from linkwright.formats.text import listed
from linkwright.formats.xml_tree import Element
from linkwright.linkage.bodies import moved_inertial
from linkwright.linkage.elements import WORLD, Inertial, Joint, Link, Shape
from linkwright.spatial import rotation
from linkwright.spatial.pose import IDENTITY, Pose, unchecked_pose

INERTIA_KEYS = ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")

_TYPES = {
    "fixed": "fixed",
    "revolute": "revolute",
    "continuous": "revolute",
    "prismatic": "prismatic",
    "planar": "planar",
    "floating": "free",
}
_SIZES = {
    "box": (("size", 3),),
    "sphere": (("radius", 1),),
    "cylinder": (("radius", 1), ("length", 1)),
    "capsule": (("radius", 1), ("length", 1)),
}
# Other programs' additions to URDF that tie links or joints together have these in their tags.
_KINEMATIC_WORDS = ("joint", "loop", "constraint", "coupling", "bushing", "equality", "tendon")
_JOINT_PARTS = ("origin", "parent", "child", "axis", "limit", "mimic")

Colours = dict[str, tuple[float, ...] | None]


def read_urdf(robot: Element, builder: Builder) -> None:
    """Add a <robot> to the builder, with its root link fixed to the world."""
    if robot.attributes.get("name"):
        builder.set_header(name=robot.name())
    _refuse_extensions(robot, builder)
    links, joints = robot.all("link"), robot.all("joint")
    if not links:
        advice = ". Give an SRDF as the option srdf" if robot.find("group") else ""
        raise robot.error(f"the robot has no <link>{advice}")
    colours = {m.attributes.get("name", ""): _colour(m, builder) for m in robot.all("material")}
    element = robot
    try:
        for element in links:
            _add_link(element, builder, colours)
        for element in joints:
            _add_joint(element, builder)
        for element in joints:
            if (mimic := element.find("mimic")) is not None:
                _add_mimic(element.name(), mimic, builder)
    except FileError:
        raise
    except InputError as error:
        raise element.error(f"{element}: {error}") from None
    _fix_root(links, builder)
    builder.settle_mimics()


def _refuse_extensions(robot: Element, builder: Builder) -> None:
    for element in robot.children:
        if element.tag in ("link", "joint"):
            continue
        if element.tag.startswith("xacro:"):
            raise element.error(
                f"<{element.tag}> is xacro, which can run code, so it is expanded only in a file "
                "whose name ends in .xacro"
            )
        for part in element.children if element.tag == "mujoco" else [element]:
            if any(word in part.tag.lower() for word in _KINEMATIC_WORDS):
                raise part.error(
                    f"<{part.tag}> changes the kinematics and is not supported. "
                    "Close loops with the option loops"
                )
        if element.tag == "gazebo":
            for joint in element.all("joint"):
                builder.notices.collect(
                    "these joints are for Gazebo alone and are left out, with any loop they close",
                    joint.attributes.get("name", ""),
                )


def _add_link(element: Element, builder: Builder, colours: Colours) -> None:
    link = Link(element.name())
    if element.children:
        shapes = [
            _shape(part, builder, colours)
            for part in element.children
            if part.tag in ("visual", "collision")
        ]
        link = link._replace(
            inertial=_inertial(element, builder), shapes=tuple(filter(None, shapes))
        )
    if link.name == WORLD:
        builder.model.put(link)
    else:
        builder.add_link(link)


def _origin(element: Element) -> Pose:
    origin = element.find("origin")
    if origin is None:
        return IDENTITY
    for key in origin.attributes.keys() - {"xyz", "rpy", "quat_xyzw"}:
        raise origin.error(f"<origin> takes xyz and rpy, not {key!r}")
    if "quat_xyzw" in origin.attributes:
        if "rpy" in origin.attributes:
            raise origin.error("<origin> takes rpy or quat_xyzw, not both")
        return Pose(origin.numbers("xyz", 3, rotation.ORIGIN), quat=origin.numbers("quat_xyzw", 4))
    x, y, z = origin.numbers("xyz", 3, rotation.ORIGIN)
    return unchecked_pose((x, y, z), rotation.from_rpy(*origin.numbers("rpy", 3, rotation.ORIGIN)))


def _inertial(link: Element, builder: Builder) -> Inertial | None:
    element = link.find("inertial")
    if element is None or (mass := element.find("mass")) is None:
        return None
    inertia = element.find("inertia") or Element("inertia", {})
    moments = tuple(inertia.number(key, 0.0) for key in INERTIA_KEYS)
    if mass.number("value") < 0:
        builder.notices.collect("these links have a negative mass, which is left out", link.name())
        return None
    X_LI = _origin(element)
    if X_LI.quat == rotation.NO_ROTATION:
        return Inertial(mass.number("value"), X_LI.xyz, moments)
    return moved_inertial(Inertial(mass.number("value"), inertia=moments), X_LI)


def _colour(material: Element, builder: Builder) -> tuple[float, ...] | None:
    colour = material.find("color")
    try:
        return None if colour is None else colour.numbers("rgba", 4)
    except FileError:
        builder.notices.collect("these colours are not valid, and are left out", str(material))
        return None


def _shape(element: Element, builder: Builder, colours: Colours) -> Shape | None:
    geometry = element.find("geometry")
    if geometry is None or not geometry.children:
        return None
    form, mesh = geometry.children[0], None
    kind = form.tag.removeprefix("drake:")
    if kind == "mesh":
        scale = form.numbers("scale", None, (1.0,))
        size = scale * 3 if len(scale) == 1 else form.numbers("scale", 3)
        mesh = builder.resources.mesh(form.attributes.get("filename", ""))
    elif kind in _SIZES:
        size = tuple(n for key, count in _SIZES[kind] for n in form.numbers(key, count))
    else:
        builder.notices.collect("these kinds of shape are not read", form.tag)
        return None
    rgba = None
    if (material := element.find("material")) is not None:
        name = material.attributes.get("name", "")
        rgba = _colour(material, builder) or colours.get(name)
        if name and rgba:
            colours.setdefault(name, rgba)
    return Shape(kind, size, _origin(element), element.tag == "collision", mesh, rgba)


def _add_joint(element: Element, builder: Builder) -> None:
    tags = [part.tag for part in element.children]
    for part in element.children:
        if part.tag in _JOINT_PARTS and tags.count(part.tag) > 1:
            first = element.child(part.tag)
            if part.attributes != first.attributes:
                raise part.error(f"{element} has a second <{part.tag}>, which differs")
    urdf_type = as_choice(element.name("type"), "URDF joint type", _TYPES)
    parent, child = (element.child(end).name("link") for end in ("parent", "child"))
    if child == WORLD:
        raise InputError(f"{WORLD!r} is the ground, so it cannot be a joint's child")
    if (other := builder.model.link(child).joint) not in (None, element.name()):
        raise InputError(
            f"link {child!r} is the child of joint {other!r} already, and URDF is a tree. "
            "Close loops with the option loops"
        )
    joint = Joint(element.name(), _TYPES[urdf_type], parent, child)
    axis = None
    if joint.type not in ("fixed", "free"):
        axis = (element.find("axis") or Element("axis", {})).numbers("xyz", 3, (1.0, 0.0, 0.0))
    joint = placed(joint, _origin(element), axis=axis)
    if joint.type != "fixed":
        limit = element.find("limit") or Element("limit", {})
        joint = joint._replace(
            speed=motor_limit(limit, "velocity"),
            acceleration=motor_limit(limit, "acceleration"),
            effort=motor_limit(limit, "effort"),
        )
        if urdf_type in ("revolute", "prismatic"):
            joint = _with_limits(joint, limit, builder)
    builder.add_joint(joint)


def far_bound(element: Element, attribute: str | None, default: float) -> float:
    """Read a limit, for which files write infinity or a huge number to mean that there is none."""
    text = element.text if attribute is None else element.attributes.get(attribute, "")
    if not text:
        return default
    try:
        if not isnan(number := float(text)):
            return number if abs(number) < LARGEST_NUMBER else number * inf
    except ValueError:
        pass  # The element's own reader words the error.
    return element.number(attribute, default)


def motor_limit(limit: Element, attribute: str | None) -> float | None:
    """Read a greatest speed or effort. Zero, or less, means that none is given."""
    value = far_bound(limit, attribute, 0.0)
    return value if 0 < value < inf else None


def _with_limits(joint: Joint, limit: Element, builder: Builder) -> Joint:
    if "lower" not in limit.attributes and "upper" not in limit.attributes:
        builder.notices.collect("these joints give neither limit, so they have none", joint.name)
        return joint
    lower, upper = far_bound(limit, "lower", 0.0), far_bound(limit, "upper", 0.0)
    if lower == upper:
        builder.notices.collect("these joints cannot move, as their limits are equal", joint.name)
    return bounded(joint, lower, upper)


def _add_mimic(name: str, mimic: Element, builder: Builder) -> None:
    if builder.model.joints[name].type == "fixed":
        return
    leader = _leader(name, mimic.name("joint"), builder)
    offset = mimic.number("offset", 0.0)
    if leader.type == "fixed":
        builder.hold(name, offset)
        builder.notices.collect("these joints cannot move, as they mimic fixed ones", name)
    else:
        builder.couple(name, [(leader.name, mimic.number("multiplier", 1.0))], offset)


def _leader(follower: str, name: str, builder: Builder) -> Joint:
    """Find a mimic's leader. Tools that put a prefix before every joint often miss this name."""
    joints = builder.model.joints
    if name not in joints:
        prefixes = [follower[: end + 1] for end, mark in enumerate(follower) if mark in "_/"]
        found = [prefix + name for prefix in prefixes if prefix + name in joints]
        if len(found) == 1:
            heading = "a <mimic> names these joints without their prefix, and follows them"
            builder.notices.collect(heading, name := found[0])
    return builder.model.joint(name)


def _fix_root(links: list[Element], builder: Builder) -> None:
    model = builder.model
    roots = [link for link in links if link.name() in model.roots]
    if not model.joints_at(WORLD):
        roots = [link for link in roots if link.name() != WORLD] or roots
    elif all(link.name() != WORLD for link in roots):
        roots.insert(0, Element("link", {"name": WORLD}))
    if len(roots) > 1:
        names = listed(link.name() for link in roots)
        raise roots[1].error(f"a URDF has one root link, but no joint joins {names}")
    if not roots:
        raise links[0].error("every link is a joint's child, so the joints go round in a circle")
    if roots[0].name() != WORLD:
        builder.fix(roots[0].name())
