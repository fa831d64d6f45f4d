"""Reading SRDF: what MoveIt adds to a robot that has been read."""

from pathlib import Path

from linkwright.checks import as_choice
from linkwright.errors import InputError
from linkwright.formats.builder import Builder
from linkwright.formats.text import blamed_on
from linkwright.formats.xml_tree import Element, read_xml
from linkwright.linkage.elements import WORLD, Joint
from linkwright.linkage.model import MOST_RECORDS
from linkwright.linkage.positions import from_position, merged, to_position
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose

_UNKNOWN = "the SRDF names these links and joints, which the robot does not have"


def read_srdf(path: Path, builder: Builder) -> None:
    """Add the virtual joint, passive joints, named poses and pairs that never collide."""
    robot, model = read_xml(path, builder.notices), builder.model
    if robot.tag != "robot" or robot.find("link") is not None:
        raise robot.error("this is not an SRDF file")
    for element in robot.walk():
        if element.tag.startswith("xacro:"):
            raise element.error(f"<{element.tag}> is xacro. Expand the SRDF first")
    for element in robot.all("virtual_joint"):
        with blamed_on(path, element.line):
            _add_virtual_joint(element, builder)
    for element in robot.walk():
        if element.tag == "passive_joint":
            if element.name() in model.joints:
                model.put(model.joints[element.name()]._replace(passive=True))
            else:
                builder.notices.collect(_UNKNOWN, element.name())
    poses = {name: dict(pairs) for name, pairs in model.header.named_poses}
    for state in robot.all("group_state"):
        poses.setdefault(state.name(), {}).update(_positions(state, builder))
    builder.set_header(
        named_poses=tuple((name, tuple(pose.items())) for name, pose in poses.items()),
        never_collide=model.header.never_collide + _never_colliding(robot, builder),
    )


def _add_virtual_joint(element: Element, builder: Builder) -> None:
    kind = as_choice(element.name("type"), "type of virtual joint", ("fixed", "floating", "planar"))
    model = builder.model
    child = model.link(element.name("child_link")).name
    if kind == "fixed":
        return
    if kind == "floating" and child in (model.header.base, WORLD):
        builder.float_base()
        return
    if model.header.base == child:
        builder.notices.say(f"the robot floats, so its planar joint {element.name()!r} is left out")
        return
    mount = builder.mount()
    if mount.child != child or mount.type != "fixed":
        raise InputError(f"{element} must hold the root link {mount.child!r}, not {child!r}")
    if kind == "floating":
        builder.float_base()
    else:
        model.drop(mount)
        builder.add_joint(
            Joint(element.name(), "planar", WORLD, child, parent_offset=mount.parent_offset)
        )


def _positions(state: Element, builder: Builder) -> dict[str, tuple[float, ...]]:
    positions = {}
    for element in state.all("joint"):
        name, numbers = element.name(), element.numbers("value", None)
        joint = builder.model.joints.get(name)
        if joint is None and len(numbers) == 7:
            builder.notices.collect("these named poses leave out the base's pose", state.name())
        elif joint is None:
            builder.notices.collect(_UNKNOWN, name)
        elif joint.coordinates:
            with blamed_on(element.path, element.line):
                positions[name] = _position(joint, numbers)
    return positions


def _position(joint: Joint, numbers: tuple[float, ...]) -> tuple[float, ...]:
    if joint.type == "free" and len(numbers) == 7:
        numbers = (*numbers[:3], *rotation.log(Pose(quat=numbers[3:]).quat))
    given = from_position(joint._replace(quaternion=False), numbers)
    position = to_position(joint, merged((0.0,) * 6, given))
    return position if isinstance(position, tuple) else (position,)


def _never_colliding(robot: Element, builder: Builder) -> tuple[tuple[str, str], ...]:
    links = builder.model.links
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for tag in ("disable_default_collisions", "enable_collisions", "disable_collisions"):
        for element in robot.all(tag):
            keys = ("link",) if tag == "disable_default_collisions" else ("link1", "link2")
            first, *others = names = [element.name(key) for key in keys]
            if unknown := [name for name in names if name not in links]:
                builder.notices.collect(_UNKNOWN, unknown[0])
                continue
            for other in others or [k.name for k in links.values() if k.shapes]:
                if tag == "enable_collisions":
                    pairs.pop(frozenset((first, other)), None)
                elif other != first:
                    pairs.setdefault(frozenset((first, other)), (first, other))
            if len(pairs) > MOST_RECORDS:
                raise element.error(f"there are more than the limit of {MOST_RECORDS:,} pairs")
    return tuple(pairs.values())
