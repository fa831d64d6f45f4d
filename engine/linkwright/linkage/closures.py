"""Reading a closure off the tree.

A closure keeps coordinates of its own, so that its angles stay continuous and the solver can treat
them like any others. An edit that moves its links reads them off the tree again.
"""

from collections.abc import Collection, Iterable, Sequence
from math import hypot

from linkwright.linkage import mobility
from linkwright.linkage.elements import GOAL_KINDS, NO_LOWER, NO_UPPER, Joint, Six
from linkwright.linkage.model import Model
from linkwright.spatial.pose import Pose, to_coordinates


def is_idle(model: Model, joint: Joint) -> bool:
    """Tell whether a joint is a closure that constrains nothing, which the solver leaves out."""
    return (
        joint.type == "free"
        and joint.virtual
        and (joint.lower, joint.upper) == (NO_LOWER, NO_UPPER)
        and not model.is_tree(joint)
        and not any((kind, "joint", joint.name) in model.goals for kind in GOAL_KINDS)
    )


def motion_in_tree(model: Model, joint: Joint) -> Pose:
    """Return the motion M that the poses of a joint's two links amount to."""
    X_WP = model.pose(joint.parent) @ joint.parent_offset
    X_WC = model.pose(joint.child) @ joint.child_offset.inverse()
    return X_WC.inverse() @ X_WP if joint.inverted else X_WP.inverse() @ X_WC


def read_off_tree(model: Model, joint: Joint) -> Six:
    """Return the coordinates that come closest to closing a closure."""
    kept = model.read(("joint", joint.name))
    return mobility.nearest_coordinates(joint, motion_in_tree(model, joint), kept)


def coordinates_of(model: Model, joint: Joint) -> Sequence[float]:
    """Return any joint's six coordinates now."""
    if is_idle(model, joint):
        return read_off_tree(model, joint)
    return model.read(("joint", joint.name))


def awakened(model: Model, name: object) -> Joint:
    """Find a joint that is about to be constrained, and bring its coordinates up to date."""
    joint = model.joint(name)
    if is_idle(model, joint):
        model.write(("joint", joint.name), read_off_tree(model, joint))
    return joint


def gap(model: Model, joint: Joint) -> tuple[float, float]:
    """Return how far a joint has come apart, in metres and radians."""
    meant = mobility.motion(joint, coordinates_of(model, joint))
    error = to_coordinates(meant.inverse() @ motion_in_tree(model, joint))
    return hypot(*error[:3]), hypot(*error[3:])


def reread_closures(model: Model, moved: Iterable[str], keep: Collection[str] = ()) -> None:
    """Read off the tree each closure at or below the `moved` links, but for those to `keep`."""
    if len(model.joints) == len(model.links) - len(model.roots):
        return
    pending = list(moved)
    seen = set(pending)
    closures: dict[str, Joint] = {}
    while pending:
        link = pending.pop()
        closures.update({j.name: j for j in model.joints_at(link) if not model.is_tree(j)})
        below = [child for child in model.tree_children(link) if child not in seen]
        seen.update(below)
        pending.extend(below)
    for name, closure in closures.items():
        if name not in keep:
            model.write(("joint", name), read_off_tree(model, closure))
