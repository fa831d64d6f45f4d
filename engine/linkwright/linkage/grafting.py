"""Copying a part into a model, and a sub-linkage out as a part."""

from collections.abc import Mapping

from linkwright.linkage import closures, tree
from linkwright.linkage.elements import WORLD, Header, Link
from linkwright.linkage.model import Model
from linkwright.linkage.references import new_name
from linkwright.linkage.rules import check_ends
from linkwright.spatial.pose import Pose, from_coordinates, to_coordinates


def graft(
    model: Model,
    part: Model,
    prefix: str,
    X_WG: Pose,
    ports: Mapping[str, str],
    home: str | None,
) -> None:
    """Copy a part's elements into a model, under names that start with `prefix`.

    Args:
        model: The model to add to.
        part: The model to copy.
        prefix: What goes before each name.
        X_WG: Where the part's ground goes in the world.
        ports: The links of the model that stand in for some of the part's, its ground included.
        home: The sub-linkage that takes the part's top level.
    """

    def link_name(name: str) -> str:
        return ports.get(name, prefix + name)

    def nested(name: str | None) -> str | None:
        return home if name is None else prefix + name

    X_WL = {name: X_WG @ part.pose(name) for name in part.links}
    # A port has another frame than the link that it stands in for.
    X_PL = {name: model.pose(port).inverse() @ X_WL[name] for name, port in ports.items()}
    for inner in part.sublinkages.values():
        name = new_name(prefix + inner.name, "sub-linkage", model.sublinkages)
        model.put(
            inner._replace(
                name=name,
                ground=link_name(inner.ground),
                parent=nested(inner.parent),
                order=model.next_order(),
            )
        )
    links = [link for link in part.links.values() if link.name not in ports]
    for link in links:
        name = new_name(prefix + link.name, "link", model.links)
        order, sublinkage = model.next_order(), nested(link.sublinkage)
        model.put(link._replace(name=name, order=order, joint=None, sublinkage=sublinkage))
    tree.place_roots(model, {prefix + link.name: X_WL[link.name] for link in links})
    for joint in part.joints.values():
        copy = joint._replace(
            name=new_name(prefix + joint.name, "joint", model.joints),
            parent=link_name(joint.parent),
            child=link_name(joint.child),
            order=model.next_order(),
        )
        check_ends(copy.name, copy.parent, copy.child)
        if joint.parent in ports:
            copy = copy._replace(parent_offset=X_PL[joint.parent] @ joint.parent_offset)
        if joint.child in ports:
            copy = copy._replace(child_offset=joint.child_offset @ X_PL[joint.child].inverse())
        model.put(copy)
        model.write(("joint", copy.name), closures.coordinates_of(part, joint))
        if part.is_tree(joint):
            tree.hang_if_free(model, copy)
    for coupling in part.couplings.values():
        leaders = tuple((prefix + name, ratio) for name, ratio in coupling.leaders)
        order = model.next_order()
        model.put(coupling._replace(joint=prefix + coupling.joint, leaders=leaders, order=order))
    for goal in part.goals.values():
        if (goal.element == "link" and goal.name in ports) or goal.kind == "rate":
            continue
        value, reference = part.read(goal.key), goal.relative_to
        if goal.element == "link" and (reference is None or reference in ports):
            X_NR = X_WG if reference is None else X_PL[reference]
            value = to_coordinates(X_NR @ from_coordinates(value))
        moved = goal._replace(
            name=prefix + goal.name,
            relative_to=reference and link_name(reference),
            order=model.next_order(),
        )
        model.put(moved)
        model.write(moved.key, value)


def extracted(model: Model, sublinkage: str) -> Model:
    """Copy a sub-linkage, with those inside it, into a model of its own.

    The link that it hangs from becomes "world". Other links that its joints reach stay, bare.
    """
    top = model.sublinkage(sublinkage)
    inside = nested_in(model, top.name)
    members = {k.name: k for k in model.links.values() if k.sublinkage in inside}
    mount = model.tree_parent(model.links[top.ground])
    assert mount is not None
    X_GW = model.pose(mount).inverse()
    joints = [j for j in model.joints.values() if j.parent in members or j.child in members]
    ends = dict.fromkeys(end for joint in joints for end in (joint.parent, joint.child))
    names = {name: name for name in (*members, *ends)} | {
        WORLD: f"{top.name}/{WORLD}",
        mount: WORLD,
    }

    part = Model(Header(name=top.name))
    for inner in model.sublinkages.values():
        if inner.name in inside:
            parent = None if inner is top else inner.parent
            part.put(inner._replace(ground=names[inner.ground], parent=parent))
    for link in model.links.values():
        if link.name in members:
            part.put(link._replace(name=names[link.name], order=link.order + 1))
            part.write(("link", names[link.name]), model.read(("link", link.name)))
        elif link.name in ends and link.name != mount:
            joint = (
                link.joint if link.joint and model.joints[link.joint].parent in members else None
            )
            part.put(Link(names[link.name], link.order + 1, joint))
            if joint is None:
                X_GL = X_GW @ model.pose(link.name)
                part.write(("link", names[link.name]), to_coordinates(X_GL))
    for copied in joints:
        part.put(copied._replace(parent=names[copied.parent], child=names[copied.child]))
        part.write(("joint", copied.name), closures.coordinates_of(model, copied))
    for coupling in model.couplings.values():
        if all(name in part.joints for name in (coupling.joint, *dict(coupling.leaders))):
            part.put(coupling)
    for goal in model.goals.values():
        value = model.read(goal.key)
        if goal.element == "link" and goal.name in members:
            if goal.relative_to is None:
                value = to_coordinates(X_GW @ from_coordinates(value))
            elif goal.relative_to not in (*members, *ends):
                continue
            reference = goal.relative_to and names[goal.relative_to]
            goal = goal._replace(name=names[goal.name], relative_to=reference)
        elif goal.element == "link" or goal.name not in part.joints:
            continue
        part.put(goal)
        part.write(goal.key, value)
    part.sort()
    return part


def nested_in(model: Model, sublinkage: str) -> set[str]:
    """Name a sub-linkage and those inside it, at any depth."""
    children: dict[str | None, list[str]] = {}
    for inner in model.sublinkages.values():
        children.setdefault(inner.parent, []).append(inner.name)
    names = [sublinkage]
    for name in names:
        names.extend(children.get(name, ()))
    return set(names)
