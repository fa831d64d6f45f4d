"""Adding, renaming and removing joints, and setting what they allow."""

from collections.abc import Mapping, Sequence
from math import hypot
from typing import Any

from linkwright.checks import (
    Floats,
    as_choice,
    as_count,
    as_flag,
    as_mapping,
    as_number,
    as_numbers,
    as_positive,
)
from linkwright.errors import InputError, RuleError
from linkwright.linkage import closures, mobility, tree
from linkwright.linkage.catalog import CATALOG, Law
from linkwright.linkage.curve import as_curve, curve_through
from linkwright.linkage.edit import edit
from linkwright.linkage.elements import (
    MOST_SUB_PRIORITY,
    NO_LOWER,
    NO_UPPER,
    UNUSED,
    Coupling,
    Joint,
)
from linkwright.linkage.model import Model
from linkwright.linkage.positions import LimitsLike, from_limits, merged
from linkwright.linkage.references import (
    goals_on,
    new_name,
    redirect_in_named_poses,
    redirect_joint,
)
from linkwright.linkage.rules import check_coupling, check_ends
from linkwright.spatial import rotation
from linkwright.spatial.pose import IDENTITY, Numbers, Pose, PoseLike, as_pose, unchecked_pose


@edit
def add_joint(
    model: Model,
    name: str,
    type: str,
    parent: str,
    child: str,
    *,
    at: PoseLike | None = None,
    axis: Numbers | None = None,
    limits: LimitsLike | None = None,
    pitch: float | None = None,
    curve: Sequence[Numbers] | Floats | None = None,
    virtual: bool = True,
) -> None:
    """Join two links where they are now. Nothing moves, and the joint's position is zero.

    It becomes a tree joint if the child floats freely, and otherwise closes a loop.

    Args:
        name: Unique among the joints.
        type: One of `lw.JOINT_TYPES`.
        parent: The link that the joint's position is measured from.
        child: The link that it is measured to.
        at: The joint's frame in the world. By default, the child's frame.
        axis: The type's main axis, in that frame.
        limits: As for `set_limits`.
        pitch: A helical joint's advance, in metres for each radian.
        curve: The points that a curve joint passes, in its frame, starting at (0, 0, 0).
        virtual: False for a joint of a real robot, which trajectories then include.
    """
    name = new_name(name, "joint", model.joints)
    parent, child = model.link(parent).name, model.link(child).name
    check_ends(name, parent, child)
    joint = Joint(name, "fixed", parent, child, model.next_order())
    joint = _typed(joint._replace(virtual=as_flag(virtual, "virtual")), type, pitch, curve)
    X_AJ, X_WC = aimed(joint, axis), model.pose(child)
    if at is None:
        X_WJ, X_JC = X_WC @ X_AJ, X_AJ if X_AJ is IDENTITY else X_AJ.inverse()
    else:
        X_WJ = as_pose(at, f"the frame of joint {name!r}") @ X_AJ
        X_JC = X_WJ.inverse() @ X_WC
    joint = joint._replace(parent_offset=model.pose(parent).inverse() @ X_WJ, child_offset=X_JC)
    if limits is not None:
        lower, upper = from_limits(joint, limits)
        joint = joint._replace(lower=lower, upper=upper)
    model.put(joint)
    tree.hang_if_free(model, joint)


@edit
def rename_joint(model: Model, joint: str, name: str) -> None:
    """Give a joint another name."""
    old = model.joint(joint)
    if isinstance(name, str) and name == old.name:
        return
    renamed = old._replace(name=new_name(name, "joint", model.joints))
    model.put(renamed)
    model.write(("joint", renamed.name), model.read(("joint", old.name)))
    if model.is_tree(old):
        tree.hang(model, renamed)
    redirect_joint(model, old.name, renamed.name)
    model.drop(old)


@edit
def remove_joint(model: Model, joint: str) -> None:
    """Remove a joint with its goals and couplings. A tree joint's child floats where it is."""
    old = model.joint(joint)
    if model.is_tree(old):
        tree.cut(model, old.child)
    redirect_joint(model, old.name, None)
    model.drop(old)


@edit
def set_type(
    model: Model,
    joint: str,
    type: str,
    *,
    pitch: float | None = None,
    curve: Sequence[Numbers] | Floats | None = None,
) -> None:
    """Change a joint's type, in the same frames.

    Coordinates that stay free keep their limits and goals. A tree joint goes to the nearest
    position of the new type; a closure may break.
    """
    old = closures.awakened(model, joint)
    was = model.read(("joint", old.name))
    new = _typed(old, type, pitch, curve)
    model.put(new)
    if model.is_tree(new):
        nearest = mobility.nearest_coordinates(new, mobility.motion(old, was), was)
        model.write(("joint", new.name), mobility.clamped(new, nearest))
        closures.reread_closures(model, [new.child])
    else:
        model.write(("joint", new.name), closures.read_off_tree(model, new))
    free = CATALOG[new.type].free
    for goal in goals_on(model, "joint", new.name):
        kept = tuple(p if k in free else UNUSED for k, p in enumerate(goal.sub_priorities))
        if max(kept) == UNUSED:
            model.drop(goal)
        else:
            model.put(goal._replace(sub_priorities=kept))
    if new.type != old.type:
        redirect_in_named_poses(model, new.name, None)
    for coupling in model.couplings.values():
        check_coupling(model, coupling)


@edit
def set_limits(model: Model, joint: str, limits: LimitsLike | None) -> None:
    """Bound a joint's position. A tree joint that is outside moves to the nearest bound.

    Args:
        joint: The joint's name.
        limits: `(lower, upper)` in metres or radians, where None leaves that side open. For a
            joint with several coordinates, one pair for each, or pairs by coordinate name.
            None removes all limits.
    """
    old = closures.awakened(model, joint)
    lower, upper = from_limits(old, limits)
    new = old._replace(lower=lower, upper=upper)
    model.put(new)
    was = tuple(model.read(("joint", new.name)))
    if model.is_tree(new) and (inside := mobility.clamped(new, was)) != was:
        model.write(("joint", new.name), inside)
        closures.reread_closures(model, [new.child])


@edit
def set_motor_limits(
    model: Model,
    joint: str,
    *,
    speed: float | None = None,
    acceleration: float | None = None,
    effort: float | None = None,
) -> None:
    """Set the greatest speed, acceleration or effort of a joint, in SI units. None keeps one."""
    old = model.joint(joint)
    given = {"speed": speed, "acceleration": acceleration, "effort": effort}
    checked: dict[str, Any] = {
        key: as_positive(value, f"the {key} of joint {old.name!r}")
        for key, value in given.items()
        if value is not None
    }
    model.put(old._replace(**checked))


@edit
def set_closure_priority(model: Model, joint: str, sub_priority: int) -> None:
    """Rank a joint among the closures. Where not all can hold, the larger number breaks first."""
    model.put(model.joint(joint)._replace(sub_priority=as_sub_priority(sub_priority)))


@edit
def couple(
    model: Model,
    joint: str,
    leaders: Mapping[str, float],
    offset: float | None = None,
    *,
    sub_priority: int = 0,
) -> None:
    """Tie a joint to others, as gears do: `joint = offset + sum(ratio * leader)`.

    The tie ranks with the closures, and works both ways.

    Args:
        joint: A joint with one coordinate.
        leaders: The ratio for each other joint, which has one coordinate too.
        offset: In metres or radians. By default, the one that holds now.
        sub_priority: Its rank among the closures.
    """
    ratios = tuple(
        (model.joint(name).name, as_number(ratio, f"the ratio for joint {name!r}"))
        for name, ratio in as_mapping(leaders, "leaders").items()
    )
    coupling = Coupling(model.joint(joint).name, ratios, 0.0, model.next_order())
    check_coupling(model, coupling)
    if offset is None:
        offset = sum(model.read(("joint", joint))) - coupled_position(model, coupling)
    offset = as_number(offset, "offset")
    model.put(coupling._replace(offset=offset, sub_priority=as_sub_priority(sub_priority)))


@edit
def uncouple(model: Model, joint: str) -> None:
    """Remove the tie that `couple` gave a joint."""
    if model.joint(joint).name not in model.couplings:
        raise RuleError(f"joint {joint!r} has no coupling")
    model.drop(model.couplings[joint])


def coupled_position(model: Model, coupling: Coupling) -> float:
    """Return the position that a coupling asks of its joint."""
    # All but one of a leader's coordinates are zero, so their sum is its position.
    terms = (ratio * sum(model.read(("joint", name))) for name, ratio in coupling.leaders)
    return coupling.offset + sum(terms)


def as_sub_priority(value: object) -> int:
    """Check a sub-priority. Zero is the highest."""
    return as_count(value, "sub_priority", most=MOST_SUB_PRIORITY)


def aimed(joint: Joint, axis: Any) -> Pose:
    """Return the rotation that lays the main axis of the joint's type along `axis`."""
    if axis is None:
        return IDENTITY
    direction = as_numbers(axis, 3, f"the axis of joint {joint.name!r}")
    if hypot(*direction) < 1e-12:
        raise InputError(f"the axis of joint {joint.name!r} must not be zero")
    turn = rotation.aligning(CATALOG[joint.type].main_axis, direction)
    return IDENTITY if turn == rotation.NO_ROTATION else unchecked_pose(rotation.ORIGIN, turn)


def _typed(joint: Joint, type_name: object, pitch: Any, curve: Any) -> Joint:
    kind = CATALOG[as_choice(type_name, "joint type", CATALOG)]
    for law, argument, value in ((Law.HELICAL, "pitch", pitch), (Law.CURVE, "curve", curve)):
        if (kind.law is law) != (value is not None):
            verb = "needs" if value is None else "takes no"
            raise InputError(f"the {kind.name} joint {joint.name!r} {verb} {argument!r}")
    lower, upper = NO_LOWER, NO_UPPER
    if (joint.lower, joint.upper) != (lower, upper):
        lower = merged(lower, {index: joint.lower[index] for index in kind.free})
        upper = merged(upper, {index: joint.upper[index] for index in kind.free})
    points = () if curve is None else as_curve(curve, joint.name)
    if points and not curve_through(points).is_closed:
        lower, upper = (0.0, *NO_LOWER[1:]), (curve_through(points).length, *NO_UPPER[1:])
    return joint._replace(
        type=kind.name,
        lower=lower,
        upper=upper,
        pitch=0.0 if pitch is None else as_number(pitch, "pitch"),
        curve=points,
        quaternion=joint.quaternion and len(kind.turns) == 3,
        contact=joint.contact if kind.name == joint.type else None,
    )
