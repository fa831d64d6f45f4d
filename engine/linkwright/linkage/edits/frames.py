"""Moving the frames of links and joints."""

from linkwright.errors import InputError, RuleError
from linkwright.linkage import closures, mobility, tree
from linkwright.linkage.bodies import moved_body
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.joints import aimed
from linkwright.linkage.edits.links import with_end_moved
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import Numbers, PoseLike, as_pose, from_coordinates, to_coordinates


@edit
def reposition_link(model: Model, link: str, at: PoseLike) -> None:
    """Move a link's frame to the world pose `at`. Its joints, mass and shapes stay where they are.

    Its goals move with the frame, so that those that were met are met still.
    """
    old = model.link(link)
    if model.ground_of(old.sublinkage) == old.name:
        raise RuleError(f"a ground link cannot be repositioned, and {old.name!r} is one")
    X_WN = as_pose(at, f"the frame of link {old.name!r}")
    X_NO = X_WN.inverse() @ model.pose(old.name)
    for joint in model.joints_at(old.name):
        model.put(with_end_moved(joint, old.name, old.name, X_NO))
    model.put(moved_body(old, X_NO))
    tree.place_roots(model, {old.name: X_WN})
    for goal in list(model.goals.values()):
        if goal.key == ("aim", "link", old.name):
            model.put(goal._replace(axis=rotation.rotate(X_NO.quat, goal.axis)))
        elif goal.element == "link" and old.name in (goal.name, goal.relative_to):
            wanted = from_coordinates(model.read(goal.key))
            moved = wanted @ X_NO.inverse() if goal.name == old.name else X_NO @ wanted
            model.write(goal.key, to_coordinates(moved))


@edit
def reposition_joint(model: Model, joint: str, at: PoseLike, axis: Numbers | None = None) -> None:
    """Move a joint's frame, as `at` and `axis` place it in `add_joint`. Links and position stay."""
    old = closures.awakened(model, joint)
    X_WJ = as_pose(at, f"the frame of joint {old.name!r}") @ aimed(old, axis)
    parent_offset = model.pose(old.parent).inverse() @ X_WJ
    moved = mobility.directed_motion(old, model.read(("joint", old.name)))
    child_offset = (parent_offset @ moved).inverse() @ old.parent_offset @ moved @ old.child_offset
    model.put(old._replace(parent_offset=parent_offset, child_offset=child_offset))


@edit
def restructure(
    model: Model,
    joint: str,
    *,
    parent_offset: PoseLike | None = None,
    child_offset: PoseLike | None = None,
) -> None:
    """Overwrite a joint's constant offsets. A tree joint's child moves; a closure may break.

    Args:
        joint: The joint's name.
        parent_offset: The joint's parent-side frame, in the parent link.
        child_offset: The child link, in the joint's child-side frame.
    """
    new = model.joint(joint)
    if parent_offset is None and child_offset is None:
        raise InputError(f"give parent_offset, child_offset or both for joint {new.name!r}")
    if parent_offset is not None:
        new = new._replace(parent_offset=as_pose(parent_offset, "parent_offset"))
    if child_offset is not None:
        new = new._replace(child_offset=as_pose(child_offset, "child_offset"))
    model.put(new)
    if model.is_tree(new):
        closures.reread_closures(model, [new.child])
    else:
        model.write(("joint", new.name), closures.read_off_tree(model, new))
