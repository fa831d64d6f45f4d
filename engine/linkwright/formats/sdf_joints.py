"""The joints of an SDF model, and the gears and mimics that tie them."""

from math import hypot, inf, tau

import numpy as np

from linkwright.checks import Floats, as_choice
from linkwright.errors import InputError
from linkwright.formats.builder import Builder, bounded, placed
from linkwright.formats.sdf_frames import Frames, Scope, flag
from linkwright.formats.urdf_reader import far_bound, motor_limit
from linkwright.formats.xml_tree import Element
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.elements import Joint
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, unchecked_pose

_TYPES = {
    "fixed": "fixed",
    "revolute": "revolute",
    "continuous": "revolute",
    "prismatic": "prismatic",
    "ball": "spherical",
    "universal": "universal",
    "revolute2": "universal",
    "screw": "helical",
    "gearbox": None,
}
_AXES = ("axis", "axis2")
_SQUARE = 1e-4  # How far from square, or from parallel, two typed axes may be, in radians.
_GEARED = 1e-2  # A gear's axis only picks a joint, and is often typed roughly.


def joint_of(element: Element, scope: Scope, frames: Frames) -> Joint | None:
    """Return a <joint>. A gearbox is none, as it only ties other joints."""
    sdf_type = as_choice(element.name("type"), "SDF joint type", _TYPES)
    if (kind := _TYPES[sdf_type]) is None:
        return None
    parent, child = (_end(element, tag, scope, frames) for tag in ("parent", "child"))
    joint = Joint(scope.full(element.name()), kind, parent, child)
    X_WJ, axis = frames.pose(frames.joint_frame(element, scope), element), None
    if kind == "universal":
        x, y = (_axis(element, tag, scope, frames) for tag in _AXES)
        if abs(x @ y) > _SQUARE:
            raise InputError(f"the axes of {element} are not square, which is not supported")
        z = np.cross(x, y)
        rows = np.column_stack([x, np.cross(z, x), z]).tolist()
        X_WJ = unchecked_pose(X_WJ.xyz, rotation.from_rows(rows))
    elif len(CATALOG[kind].free) == 1:
        axis = rotation.rotate(X_WJ.inverse().quat, _axis(element, "axis", scope, frames).tolist())
    X_PJ, X_CJ = (frames.pose(link, element).inverse() @ X_WJ for link in (parent, child))
    joint = placed(joint, X_PJ, X_CJ, axis)
    if kind == "helical":
        joint = joint._replace(pitch=_pitch(element))
    for tag, coordinate in zip(_AXES, CATALOG[kind].free, strict=False):
        limit = (element.find(tag) or Element(tag, {})).find("limit")
        if limit is None or kind == "spherical":
            continue
        if sdf_type != "continuous":
            lower, upper = (_child(limit, "lower"), _child(limit, "upper"))
            joint = bounded(
                joint, far_bound(lower, None, -inf), far_bound(upper, None, inf), coordinate
            )
        joint = joint._replace(
            speed=joint.speed or motor_limit(_child(limit, "velocity"), None),
            effort=joint.effort or motor_limit(_child(limit, "effort"), None),
        )
    return joint


def add_gearbox(element: Element, scope: Scope, frames: Frames, builder: Builder) -> None:
    """Tie the two revolute joints that a gearbox is between."""
    reference = _end(element, "gearbox_reference_body", scope, frames)
    sides = []
    for end, tag in zip(("parent", "child"), _AXES, strict=True):
        link = _end(element, end, scope, frames)
        sides.append(_geared(element, reference, link, tag, scope, frames, builder))
    (first, first_sense), (second, second_sense) = sides
    ratio = _child(element, "gearbox_ratio").number(None, 1.0)
    builder.couple(second, [(first, -ratio * first_sense * second_sense)], 0.0)


def add_mimics(element: Element, scope: Scope, builder: Builder) -> None:
    """Add the <mimic> of a joint's axis, if it has one."""
    for tag in _AXES:
        if (mimic := _child(element, tag).find("mimic")) is not None:
            ratio = _child(mimic, "multiplier").number(None, 1.0)
            offset, zero = (_child(mimic, key).number(None, 0.0) for key in ("offset", "reference"))
            leader = scope.full(mimic.name("joint"))
            builder.couple(scope.full(element.name()), [(leader, ratio)], offset - ratio * zero)


def _child(element: Element, tag: str) -> Element:
    """Return a child, or an empty one, so that what is missing takes its default."""
    return element.find(tag) or Element(tag, {})


def _end(element: Element, tag: str, scope: Scope, frames: Frames) -> str:
    return frames.link(scope.full(element.child(tag).name(None)), element)


def _axis(element: Element, tag: str, scope: Scope, frames: Frames) -> Floats:
    """Return the unit direction of an axis in the world."""
    axis = _child(element, tag)
    xyz = _child(axis, "xyz")
    direction = xyz.numbers(None, 3, (0.0, 0.0, 1.0))
    if hypot(*direction) < 1e-12:
        raise xyz.error(f"the axis of {element} must not be zero")
    if xyz.attributes.get("expressed_in"):
        frame = scope.full(xyz.attributes["expressed_in"])
    elif scope.version < (1, 5) or flag(axis, "use_parent_model_frame"):
        frame = scope.full("__model__")
    else:
        frame = frames.joint_frame(element, scope)
    unit = [part / hypot(*direction) for part in direction]
    return np.array(rotation.rotate(frames.pose(frame, xyz).quat, unit))


def _pitch(element: Element) -> float:
    """Return a screw's advance in metres for each radian."""
    if (old := element.find("thread_pitch")) and not element.find("screw_thread_pitch"):
        if abs(old.number(None)) < 1e-12:
            raise old.error("thread_pitch must not be zero")
        return -1 / old.number(None)  # It is in radians a metre, and left-handed.
    return _child(element, "screw_thread_pitch").number(None, 1.0) / tau


def _geared(
    gearbox: Element,
    reference: str,
    link: str,
    tag: str,
    scope: Scope,
    frames: Frames,
    builder: Builder,
) -> tuple[str, float]:
    """Find the joint that turns `link` in `reference` about a gearbox's axis, and which way."""
    axis = _axis(gearbox, tag, scope, frames)
    for joint in builder.model.joints_at(link):
        if joint.type == "revolute" and {joint.parent, joint.child} == {reference, link}:
            X_WJ: Pose = frames.pose(joint.parent, gearbox) @ joint.parent_offset
            own = X_WJ.matrix[:3, 2]
            if np.linalg.norm(np.cross(own, axis)) < _GEARED:
                is_forward = (joint.child == link) != joint.inverted
                return joint.name, float(np.sign(own @ axis)) * (1 if is_forward else -1)
    raise InputError(
        f"the gearbox {gearbox.name()!r} is supported only where a revolute joint about its "
        f"<{tag}> joins {link!r} to {reference!r}"
    )
