"""Where a robot touches the ground. A contact is a closure, which `remove_joint` removes."""

from math import hypot

import numpy as np

from linkwright.checks import as_choice, as_number, as_numbers, as_positive
from linkwright.errors import InputError, RuleError
from linkwright.linkage import closures
from linkwright.linkage.edit import edit
from linkwright.linkage.elements import CONTACT_TYPES, Contact, Joint
from linkwright.linkage.model import Model
from linkwright.linkage.references import new_name
from linkwright.linkage.rules import CONTACT_SIZES, check_ends
from linkwright.spatial import rotation
from linkwright.spatial.pose import Numbers, Pose, unchecked_pose
from linkwright.spatial.rotation import ORIGIN, Vector

_KINDS = [kind for kind in CONTACT_TYPES if kind != "wheel"]
_STANDARD_GRAVITY = (0.0, 0.0, -9.81)


@edit
def add_contact(
    model: Model,
    name: str,
    link: str,
    kind: str = "point",
    *,
    point: Numbers = ORIGIN,
    normal: Numbers | None = None,
    friction: float = 0.8,
    size: Numbers | None = None,
) -> None:
    """Plant a link on the ground, where it is now. `remove_joint(name)` lifts it again.

    Args:
        name: Unique among the joints.
        link: The foot.
        kind: "frictionless" slides and turns, "point" only turns, "soft" only tilts, "flat" is a
            sole that does none of these, and "rigid" is a hold that can pull as well.
        point: Where it touches, in the link's frame, in metres.
        normal: Out of the surface, in the world. By default, against gravity.
        friction: The coefficient of Coulomb friction.
        size: In metres: a flat contact's length and width, along and across the link's x axis; or
            a soft contact's radius.
    """
    kind = as_choice(kind, "kind of contact", _KINDS)
    count, what = CONTACT_SIZES.get(kind, 0), f"the size of a {kind} contact"
    if (size is None) != (count == 0):
        raise InputError(f"a {kind} contact {'needs a' if count else 'takes no'} size")
    lengths = () if size is None else as_numbers(size, count, what)
    grip = 0.0 if kind == "frictionless" else as_friction(friction)
    contact = Contact(kind, grip, tuple([as_positive(length, what) for length in lengths]))
    X_WL = model.pose(model.link(link).name)
    X_WC = _on_surface(X_WL.apply(as_numbers(point, 3, "point")), _normal(model, normal), X_WL)
    _put_contact(model, name, link, contact, X_WC, X_WC)


@edit
def add_wheel(
    model: Model,
    name: str,
    link: str,
    radius: float,
    *,
    point: Numbers = ORIGIN,
    axis: Numbers | None = None,
    normal: Numbers | None = None,
    friction: float = 0.8,
) -> None:
    """Make a link a wheel, which rolls without slipping on the plane that it touches now.

    Args:
        name: Unique among the joints. `remove_joint(name)` lifts the wheel again.
        link: The link that turns.
        radius: In metres.
        point: The hub, in the link's frame, in metres.
        axis: The axle, in the link's frame. By default, that of the link's revolute joint.
        normal: Out of the plane, in the world. By default, against gravity.
        friction: The coefficient of Coulomb friction.
    """
    found = model.link(link)
    contact = Contact("wheel", as_friction(friction), (as_positive(radius, "radius"),))
    if axis is None:
        if found.joint is None or model.joints[found.joint].type != "revolute":
            raise RuleError(f"link {found.name!r} hangs from no revolute joint, so give its axis")
        X_LJ = model.joints[found.joint].child_offset.inverse()
        axis = rotation.rotate(X_LJ.quat, (0.0, 0.0, 1.0))
    X_WL, up = model.pose(found.name), _normal(model, normal)
    X_LH = Pose(as_numbers(point, 3, "point"), quat=rotation.aligning(2, as_unit(axis, "axis")))
    X_WH = X_WL @ X_LH
    axle = X_WH.matrix[:3, 2]
    spoke = up - axle * (axle @ up)
    if hypot(*spoke) < 0.1:
        raise RuleError(f"wheel {found.name!r} lies flat on its plane, so it cannot roll")
    x, y, z = (X_WH.xyz - spoke * (contact.size[0] / hypot(*spoke))).tolist()
    _put_contact(model, name, link, contact, _on_surface((x, y, z), up, X_WL), X_WH)


def gravity_of(model: Model) -> Vector:
    """Return the gravity that balance and forces assume: the model's, or else 9.81 m/s² down z."""
    return model.header.gravity if any(model.header.gravity) else _STANDARD_GRAVITY


def as_unit(value: object, what: str) -> Vector:
    """Return a direction, scaled to length 1."""
    x, y, z = as_numbers(value, 3, what)
    if (length := hypot(x, y, z)) < 1e-12:
        raise InputError(f"{what} must not be zero")
    return (x / length, y / length, z / length)


def as_friction(value: object) -> float:
    """Check a coefficient of friction."""
    friction = as_number(value, "friction", least=0.0)
    if friction > 100:
        raise InputError(f"friction must be from 0 to 100, not {friction:g}")
    return friction


def _normal(model: Model, given: Numbers | None) -> Vector:
    return as_unit([-part for part in gravity_of(model)] if given is None else given, "normal")


def _on_surface(origin: Vector, normal: Vector, X_WL: Pose) -> Pose:
    """Return the frame whose z is the normal, and whose x is as near the link's as it can be."""
    link_x, link_y, _ = X_WL.matrix[:3, :3].T
    y = np.cross(normal, link_x if abs(link_x @ normal) < 0.9 else link_y)
    y /= hypot(*y)
    rows = np.column_stack([np.cross(y, normal), y, normal]).tolist()
    return unchecked_pose(origin, rotation.from_rows(rows))


def _put_contact(
    model: Model, name: str, link: str, contact: Contact, X_WC: Pose, X_WF: Pose
) -> None:
    """Close a loop from the surface's frame C to the foot's frame F."""
    joint = Joint(
        new_name(name, "joint", model.joints),
        CONTACT_TYPES[contact.kind],
        model.header.ground,
        model.link(link).name,
        model.next_order(),
        parent_offset=X_WC,
        child_offset=X_WF.inverse() @ model.pose(link),
        contact=contact,
    )
    check_ends(joint.name, joint.parent, joint.child)
    model.put(joint)
    if contact.kind == "wheel":
        model.write(("joint", joint.name), closures.read_off_tree(model, joint))
