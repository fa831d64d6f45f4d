"""Steps on the spanning tree that several edits share. None of them moves a link."""

from collections.abc import Mapping

from linkwright.errors import RuleError
from linkwright.linkage.elements import ZEROS, Joint, Link
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, from_coordinates, to_coordinates


def place_roots(model: Model, poses: Mapping[str, Pose]) -> None:
    """Set the root joints of those links that have one, so that they take these world poses."""
    for name, X_WL in poses.items():
        link = model.links[name]
        if link.joint is None:
            ground = model.tree_parent(link)
            if ground is None:
                model.write(("link", name), ZEROS)
            else:
                X_WG = poses[ground] if ground in poses else model.pose(ground)
                model.write(("link", name), to_coordinates(X_WG.inverse() @ X_WL))


def poses_of(model: Model, links: list[str]) -> dict[str, Pose]:
    """Note world poses, for `place_roots`."""
    return {name: model.pose(name) for name in links}


def cut(model: Model, link: str) -> None:
    """Let a link float where it is. Its tree joint, if it has one, becomes a closure."""
    if model.links[link].joint is not None:
        X_WL = model.pose(link)
        model.put(model.links[link]._replace(joint=None))
        place_roots(model, {link: X_WL})


def hang(model: Model, joint: Joint) -> None:
    """Make `joint` its child's tree joint, with no check."""
    model.put(model.links[joint.child]._replace(joint=joint.name))
    model.write(("link", joint.child), ZEROS)


def is_above(model: Model, upper: str, lower: str) -> bool:
    """Tell whether `upper` is `lower` or one of its ancestors."""
    if upper != lower and not model.tree_children(upper):
        return False
    return upper in model.ancestry(lower)


def hang_if_free(model: Model, joint: Joint) -> None:
    """Make a new joint a tree joint if its child floats and the rules allow it."""
    parent, child = model.links[joint.parent], model.links[joint.child]
    if child.joint is not None or child.name == model.header.ground:
        return
    if child.name == model.ground_of(child.sublinkage):
        is_allowed = _encloses(model, parent, child)
    elif parent.sublinkage is not None and _encloses(model, child, parent):
        is_allowed = model.sublinkages[parent.sublinkage].disposition != "driven"
    else:
        is_allowed = parent.sublinkage == child.sublinkage
    if is_allowed and not is_above(model, child.name, parent.name):
        hang(model, joint)


def hang_regrounding(model: Model, joint: Joint) -> None:
    """Make a closure a tree joint, moving a ground first where the rules ask for that."""
    parent, child = model.links[joint.parent], model.links[joint.child]
    is_ground = child.name == model.ground_of(child.sublinkage)
    if is_ground and parent.sublinkage == child.sublinkage:
        reground(model, parent.name)
    elif not is_ground and _encloses(model, parent, child):
        reground(model, child.name)
    if is_above(model, child.name, parent.name):
        raise RuleError(
            f"the tree has no cycle, but joint {joint.name!r} would hang link {child.name!r} "
            f"from its own descendant {parent.name!r}"
        )
    hang(model, joint)


def _encloses(model: Model, outer: Link, inner: Link) -> bool:
    """Tell whether `inner` is in a sub-linkage directly inside that of `outer`."""
    home = inner.sublinkage
    return home is not None and model.sublinkages[home].parent == outer.sublinkage


def flipped(joint: Joint) -> Joint:
    """Swap a joint's ends. Its motion, position and limits keep their meaning."""
    return joint._replace(
        parent=joint.child,
        child=joint.parent,
        parent_offset=joint.child_offset.inverse(),
        child_offset=joint.parent_offset.inverse(),
        inverted=not joint.inverted,
    )


def reground(model: Model, link: str) -> None:
    """Make a link the ground of its sub-linkage, and reverse the tree joints above it."""
    sublinkage = model.links[link].sublinkage
    old_ground = model.ground_of(sublinkage)
    path = []
    upper = model.links[link]
    while upper.name != old_ground and upper.joint is not None:
        path.append(model.joints[upper.joint])
        upper = model.links[path[-1].parent]
        if upper.sublinkage != sublinkage:
            raise RuleError(
                f"a crossing tree joint cannot be inverted, and {path[-1].name!r} is one, "
                f"between link {link!r} and the ground"
            )
    poses = poses_of(model, [link, old_ground, *model.floating_on(old_ground)])
    for name in (link, old_ground):
        model.put(model.links[name]._replace(joint=None))
    for joint in path:
        model.put(flipped(joint))
        hang(model, model.joints[joint.name])
    set_ground(model, sublinkage, link)
    place_roots(model, poses)
    if sublinkage is None:
        _move_world_frame(model, poses[link].inverse())


def set_ground(model: Model, sublinkage: str | None, link: str) -> None:
    """Give the role of ground to `link`, and nothing else."""
    if sublinkage is None:
        model.put(model.header._replace(ground=link))
    else:
        model.put(model.sublinkages[sublinkage]._replace(ground=link))


def _move_world_frame(model: Model, X_NW: Pose) -> None:
    """Express in the new world frame N what was given in the old one, W."""
    for goal in model.goals.values():
        if goal.element == "link" and goal.relative_to is None:
            model.write(goal.key, to_coordinates(X_NW @ from_coordinates(model.read(goal.key))))
    model.put(model.header._replace(gravity=rotation.rotate(X_NW.quat, model.header.gravity)))
