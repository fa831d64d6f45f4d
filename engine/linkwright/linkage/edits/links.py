"""Adding, renaming, removing, splitting and merging links."""

from linkwright.checks import as_flag
from linkwright.errors import RuleError
from linkwright.linkage import mobility, tree
from linkwright.linkage.bodies import combined, moved_body
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.joints import remove_joint
from linkwright.linkage.elements import WORLD, Joint, Link
from linkwright.linkage.model import Model
from linkwright.linkage.references import new_name, redirect_link
from linkwright.linkage.rules import check_ends
from linkwright.spatial.pose import IDENTITY, Pose, PoseLike, as_pose


@edit
def add_link(
    model: Model,
    name: str,
    at: PoseLike | None = None,
    *,
    sublinkage: str | None = None,
    virtual: bool = True,
) -> None:
    """Add a link that floats freely.

    Args:
        name: Unique among the links.
        at: Its pose in the world. By default, that of its ground.
        sublinkage: The sub-linkage that it belongs to. By default, the top level.
        virtual: False for a part of a real robot.
    """
    name = new_name(name, "link", model.links)
    home = None if sublinkage is None else model.sublinkage(sublinkage).name
    model.put(Link(name, model.next_order(), None, home, as_flag(virtual, "virtual")))
    if at is not None:
        tree.place_roots(model, {name: as_pose(at, f"the pose of link {name!r}")})


@edit
def rename_link(model: Model, link: str, name: str) -> None:
    """Give a link another name. `"world"` keeps its own."""
    old = _mortal(model, link, "renamed")
    if isinstance(name, str) and name == old.name:
        return
    renamed = old._replace(name=new_name(name, "link", model.links))
    model.forget_poses()
    model.put(renamed)
    model.write(("link", renamed.name), model.read(("link", old.name)))
    for joint in model.joints_at(old.name):
        model.put(with_end_moved(joint, old.name, renamed.name))
    if model.ground_of(old.sublinkage) == old.name:
        tree.set_ground(model, old.sublinkage, renamed.name)
    redirect_link(model, old.name, renamed.name)
    model.drop(old)


@edit
def remove_link(model: Model, link: str) -> None:
    """Remove a link with its joints and goals. The links that hung from it float where they are."""
    old = _mortal(model, link, "removed")
    if model.ground_of(old.sublinkage) == old.name:
        raise RuleError(f"a ground link cannot be removed, and {old.name!r} is one")
    for joint in model.joints_at(old.name):
        remove_joint(model, joint.name)
    redirect_link(model, old.name, None)
    model.drop(old)


@edit
def split(model: Model, link: str, name: str, joint: str) -> None:
    """Insert a link above `link`, at the same pose, and join the two by a free joint.

    The new link takes over the tree joint of `link`, and its role if it is a ground.

    Args:
        link: The link to split.
        name: The name of the new link.
        joint: The name of the new joint.
    """
    lower = model.link(link)
    name, joint = new_name(name, "link", model.links), new_name(joint, "joint", model.joints)
    model.put(Link(name, model.next_order(), lower.joint, lower.sublinkage))
    model.write(("link", name), model.read(("link", lower.name)))
    if lower.joint is not None:
        model.put(model.joints[lower.joint]._replace(child=name))
    model.put(Joint(joint, "free", name, lower.name, model.next_order()))
    tree.hang(model, model.joints[joint])
    if model.ground_of(lower.sublinkage) == lower.name:
        tree.set_ground(model, lower.sublinkage, name)


@edit
def merge(model: Model, joint: str) -> None:
    """Remove a tree joint and its child link.

    The child's other joints, its mass and its shapes go to the parent. Its goals are removed.
    """
    seam = model.joint(joint)
    if not model.is_tree(seam):
        raise RuleError(f"only a tree joint can be merged, and {seam.name!r} is a closure")
    parent, child = model.links[seam.parent], _mortal(model, seam.child, "merged away")
    if model.ground_of(child.sublinkage) == child.name:
        raise RuleError(f"a ground link cannot be merged away, and {child.name!r} is one")
    X_PC = mobility.transform(seam, model.read(("joint", seam.name)))
    remove_joint(model, seam.name)
    for other in model.joints_at(child.name):
        moved = with_end_moved(other, child.name, parent.name, X_PC)
        check_ends(moved.name, moved.parent, moved.child)
        model.put(moved)
    model.put(combined(parent, moved_body(child, X_PC)))
    redirect_link(model, child.name, None)
    model.drop(child)


def with_end_moved(joint: Joint, old: str, new: str, X_NO: Pose = IDENTITY) -> Joint:
    """Move a joint's end from link O to link N, leaving the joint's frames where they are."""
    if X_NO is IDENTITY:
        return joint._replace(parent=new) if joint.parent == old else joint._replace(child=new)
    if joint.parent == old:
        return joint._replace(parent=new, parent_offset=X_NO @ joint.parent_offset)
    return joint._replace(child=new, child_offset=joint.child_offset @ X_NO.inverse())


def _mortal(model: Model, link: object, fate: str) -> Link:
    found = model.link(link)
    if found.name == WORLD:
        raise RuleError(f"every model has the link {WORLD!r}, so it cannot be {fate}")
    return found
