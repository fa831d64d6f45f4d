"""Making and dissolving sub-linkages."""

from collections.abc import Sequence

from linkwright.checks import as_choice, as_list
from linkwright.errors import RuleError
from linkwright.linkage import tree
from linkwright.linkage.edit import edit
from linkwright.linkage.elements import DISPOSITIONS, SubLinkage
from linkwright.linkage.model import Model
from linkwright.linkage.references import new_name
from linkwright.linkage.rules import check_joints_in


@edit
def encapsulate(
    model: Model,
    name: str,
    link: str,
    disposition: str = "simultaneous",
    cut: Sequence[str] = (),
) -> None:
    """Make a link, and all that hangs from it, a sub-linkage. Build nested ones from the top down.

    Args:
        name: Unique among the sub-linkages.
        link: Its ground.
        disposition: "driving" is solved before its surroundings, which see it as rigid. "driven"
            is solved after them, and cannot push back. "simultaneous" is solved with them.
        cut: Joints at which it ends: what hangs from these stays outside.
    """
    name = new_name(name, "sub-linkage", model.sublinkages)
    disposition = as_choice(disposition, "disposition", DISPOSITIONS)
    ground = model.link(link)
    if model.ground_of(ground.sublinkage) == ground.name:
        raise RuleError(f"a ground link cannot be encapsulated, and {ground.name!r} is one")
    ends = {model.joint(joint).name: model.joint(joint) for joint in as_list(cut, "cut")}
    members = [ground]
    for member in members:
        if member.sublinkage != ground.sublinkage:
            raise RuleError(
                f"a new sub-linkage holds links of one level only, but {member.name!r} is of "
                f"another. Build from the top down, or cut at joint {member.joint!r}"
            )
        below = (model.links[child] for child in model.tree_children(member.name))
        members.extend(child for child in below if child.joint not in ends)
    inside = {member.name for member in members}
    for joint in ends.values():
        if (joint.parent in inside) == (joint.child in inside):
            raise RuleError(f"a cut crosses the boundary, and joint {joint.name!r} does not")
    model.put(SubLinkage(name, ground.name, disposition, ground.sublinkage, model.next_order()))
    for member in members:
        model.put(member._replace(sublinkage=name))


@edit
def dissolve(model: Model, sublinkage: str) -> None:
    """Move a sub-linkage's links, joints and own sub-linkages out into its parent."""
    old = model.sublinkage(sublinkage)
    poses = tree.poses_of(model, model.floating_on(old.ground))
    for link in [link for link in model.links.values() if link.sublinkage == old.name]:
        model.put(link._replace(sublinkage=old.parent))
    for inner in [inner for inner in model.sublinkages.values() if inner.parent == old.name]:
        model.put(inner._replace(parent=old.parent))
    model.drop(old)
    tree.place_roots(model, poses)


@edit
def set_disposition(model: Model, sublinkage: str, disposition: str) -> None:
    """Make a sub-linkage "driving", "driven" or "simultaneous"."""
    chosen = as_choice(disposition, "disposition", DISPOSITIONS)
    model.put(model.sublinkage(sublinkage)._replace(disposition=chosen))
    check_joints_in(model, {sublinkage})
