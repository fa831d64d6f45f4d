"""Changing which joints span the tree, and which way they point."""

from linkwright.errors import RuleError
from linkwright.linkage import closures, mobility, tree
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.links import with_end_moved
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model
from linkwright.linkage.rules import check_ends


@edit
def make_tree(model: Model, joint: str) -> None:
    """Make a closure its child's tree joint; the one before becomes a closure.

    If the closure was broken or outside its limits, the child moves to mend it. If the child is a
    ground, or the joint leaves a sub-linkage, the ground moves as in `make_ground`.
    """
    closure = closures.awakened(model, joint)
    if model.is_tree(closure):
        raise RuleError(f"only a closure can be made a tree joint, and {joint!r} is one already")
    coordinates = mobility.clamped(closure, closures.read_off_tree(model, closure))
    tree.hang_regrounding(model, closure)
    model.write(("joint", closure.name), coordinates)
    closures.reread_closures(model, [closure.child])


@edit
def make_closure(model: Model, joint: str) -> None:
    """Make a tree joint a closure. Its child floats where it is, held by that closure."""
    found = model.joint(joint)
    if not model.is_tree(found):
        raise RuleError(f"only a tree joint can be made a closure, and {joint!r} is one already")
    tree.cut(model, found.child)


@edit
def set_parent(model: Model, joint: str, link: str) -> None:
    """Attach a joint's parent side to another link. Nothing moves."""
    found = closures.awakened(model, joint)
    _reattach(model, found, found.parent, model.link(link).name)


@edit
def set_child(model: Model, joint: str, link: str) -> None:
    """Attach a joint's child side to another link. Nothing moves.

    A tree joint's old child floats, and the new child's old tree joint becomes a closure.
    """
    found = closures.awakened(model, joint)
    _reattach(model, found, found.child, model.link(link).name)


@edit
def invert(model: Model, joint: str) -> None:
    """Swap a joint's ends, keeping its position and limits.

    For a tree joint this makes its child the ground, as `make_ground` does.
    """
    found = model.joint(joint)
    if not model.is_tree(found):
        model.put(tree.flipped(found))
    elif model.links[found.parent].sublinkage != model.links[found.child].sublinkage:
        raise RuleError(f"a crossing tree joint cannot be inverted, and {joint!r} is one")
    else:
        tree.reground(model, found.child)


@edit
def make_ground(model: Model, link: str) -> None:
    """Make a link the ground of its sub-linkage, inverting the tree joints on the way to it.

    At the top level the world frame moves to this link, and goals and gravity are expressed in it
    anew. The old ground is then a link like any other, under its old name.
    """
    found = model.link(link)
    if model.ground_of(found.sublinkage) == found.name:
        raise RuleError(f"link {link!r} is a ground already")
    tree.reground(model, found.name)


def _reattach(model: Model, joint: Joint, old: str, new: str) -> None:
    if old == new:
        return
    moved = with_end_moved(joint, old, new, model.pose(new).inverse() @ model.pose(old))
    check_ends(moved.name, moved.parent, moved.child)
    was_tree = model.is_tree(joint)
    if was_tree:
        tree.cut(model, joint.child)
    model.put(moved)
    if was_tree:
        tree.hang_regrounding(model, moved)
