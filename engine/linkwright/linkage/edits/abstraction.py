"""Attaching parts, and putting a simple interface in the place of a mechanism."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from linkwright.checks import as_list, as_mapping, as_name, shown
from linkwright.errors import InputError, RuleError
from linkwright.formats import native
from linkwright.linkage import tree
from linkwright.linkage.edit import edit
from linkwright.linkage.edits.joints import add_joint, set_closure_priority
from linkwright.linkage.edits.links import add_link, with_end_moved
from linkwright.linkage.elements import Joint, Link, SubLinkage
from linkwright.linkage.grafting import graft
from linkwright.linkage.model import Model
from linkwright.linkage.references import new_name
from linkwright.linkage.rules import check_joints_in
from linkwright.spatial.pose import PoseLike, as_pose

if TYPE_CHECKING:
    from linkwright.interface import LinkageInterface

Part: TypeAlias = "LinkageInterface | Mapping[str, Any]"

TIP = "tip"


@edit
def attach(
    model: Model,
    part: Part,
    prefix: str,
    *,
    parent: str | None = None,
    at: PoseLike | None = None,
    connect: Mapping[str, str] | None = None,
) -> None:
    """Copy another linkage into this one, under the names `prefix/name`. Nothing moves.

    Args:
        part: A linkage, such as one from `lw.parts`, `extract` or `lw.load`.
        prefix: What goes before the names of its links, joints and sub-linkages.
        parent: The link that takes the place of the part's ground. By default, the ground.
        at: Where the part's ground goes in the world. By default, the parent's frame.
        connect: For some of the part's links, the link here that takes over its joints.
    """
    source = _as_model(part)
    mount = model.link(model.header.ground if parent is None else parent)
    ports = {source.header.ground: mount.name}
    for name, link in as_mapping({} if connect is None else connect, "connect").items():
        port = source.link(name)
        if port.sublinkage is not None or port.name in ports:
            raise RuleError(f"only a top-level link other than the ground connects, not {name!r}")
        ports[port.name] = model.link(link).name
    X_WG = model.pose(mount.name) if at is None else as_pose(at, "at")
    graft(model, source, f"{as_name(prefix, 'prefix')}/", X_WG, ports, mount.sublinkage)


@edit
def abstract(
    model: Model,
    name: str,
    base: str,
    tip: str,
    interface: Part,
    *,
    at: PoseLike | None = None,
    links: Sequence[str] | None = None,
) -> None:
    """Put a simple interface in the place of the mechanism between two links. Nothing moves.

    The interface becomes the simultaneous sub-linkage `name`, and carries `tip`. The mechanism
    becomes the driven sub-linkage `name/mechanism`, and is solved afterwards. Where it cannot
    follow, it stays whole and the closure `name/follow` opens.

    Args:
        name: The interface's name, and the prefix of its links and joints.
        base: The link that the mechanism stands on.
        tip: The link that it carries.
        interface: A part with a link named "tip". Its ground is fixed to `base`.
        at: Where the part's ground goes in the world. By default, the frame of `base`.
        links: The links of the mechanism. By default, those that connect `base` to `tip`.
    """
    part = _as_model(interface)
    lower, upper = model.link(base), model.link(tip)
    name = new_name(name, "sub-linkage", model.sublinkages)
    if TIP not in part.links or part.links[TIP].sublinkage is not None:
        raise RuleError(f"an interface has a link named {TIP!r} at its top level")
    if lower.sublinkage != upper.sublinkage or lower == upper:
        raise RuleError(f"{base!r} and {tip!r} must be two links of one sub-linkage")
    if links is None:
        members = _mechanism(model, lower, upper)
    else:
        members = [model.link(link).name for link in as_list(links, "links")]
    inside = set(members)
    carrier = next((k for k in model.ancestry(tip) if k != tip and k not in inside), None)
    if carrier != base or upper.joint is None or inside & {base, tip}:
        raise RuleError(f"link {tip!r} must hang from {base!r}, through the mechanism alone")

    X_WB, X_WT = model.pose(base), model.pose(tip)
    floating = tree.poses_of(model, [link for link in members if link in model.roots])
    stand_in = {base: f"{name}/mechanism", tip: f"{name}/mechanism/tip"}
    own_joints = [
        joint
        for end, other in ((base, tip), (tip, None))
        for joint in model.joints_at(end)
        if {joint.parent, joint.child} - {end} <= inside or other in (joint.parent, joint.child)
    ]
    _add_sublinkage(model, name, f"{name}/base", "simultaneous", lower)
    mechanism = new_name(f"{name}/mechanism", "sub-linkage", model.sublinkages)
    _add_sublinkage(model, mechanism, stand_in[base], "driven", model.links[f"{name}/base"])
    add_link(model, f"{name}/{TIP}", X_WT, sublinkage=name)
    add_link(model, stand_in[tip], X_WT, sublinkage=mechanism)

    tree.cut(model, tip)
    nests = _move_into(model, members, lower.sublinkage, mechanism)
    for joint in own_joints:
        for end in {joint.parent, joint.child} & stand_in.keys():
            joint = with_end_moved(joint, end, stand_in[end])
        model.put(joint)
    tree.hang(model, model.joints[upper.joint])
    tree.place_roots(model, floating)
    if nests:
        check_joints_in(model, nests)

    ports = {part.header.ground: f"{name}/base", TIP: f"{name}/{TIP}"}
    graft(model, part, f"{name}/", X_WB if at is None else as_pose(at, "at"), ports, name)
    add_joint(model, f"{name}/carry", "fixed", f"{name}/{TIP}", tip)
    add_joint(model, f"{name}/follow", "fixed", f"{name}/{TIP}", stand_in[tip])
    last = max(j.sub_priority for link in (*members, stand_in[tip]) for j in model.joints_at(link))
    set_closure_priority(model, f"{name}/follow", last + 1)


def _as_model(part: Any) -> Model:
    if isinstance(part, Mapping):
        return native.model_from_data(part)
    if not hasattr(part, "_document"):
        raise InputError(f"a part must be a linkage, not {shown(part)}")
    source: Model = part._read()
    return source.copy()  # A model may be attached to itself.


def _add_sublinkage(model: Model, name: str, ground: str, disposition: str, mount: Link) -> None:
    """Add a sub-linkage that has only a ground, fixed to `mount` by a joint of the same name."""
    new_name(ground, "link", model.links)
    new_name(ground, "joint", model.joints)
    model.put(SubLinkage(name, ground, disposition, mount.sublinkage, model.next_order()))
    model.put(Link(ground, model.next_order(), ground, name))
    model.put(Joint(ground, "fixed", mount.name, ground, model.next_order()))


def _move_into(model: Model, links: list[str], outer: str | None, inner: str) -> set[str]:
    """Move links down from `outer`, with the sub-linkages that hold some. Name those."""
    nests = set()
    for link in (model.links[name] for name in links):
        if link.sublinkage == outer:
            model.put(link._replace(sublinkage=inner))
        elif link.sublinkage and (nest := model.sublinkages[link.sublinkage]).parent == outer:
            model.put(nest._replace(parent=inner))
            nests.add(nest.name)
    return nests


def _mechanism(model: Model, base: Link, tip: Link) -> list[str]:
    """Name the links that connect `base` to `tip`, and do not lead to what carries `base`."""
    outside = {model.tree_parent(base), model.ground_of(base.sublinkage)} - {base.name}
    ends = (base.name, tip.name)
    members: dict[str, None] = {}
    for start in _neighbours(model, base.name):
        if start in ends or start in members or start in outside:
            continue
        found, queue, reaches_tip = {start: None}, [start], False
        for link in queue:
            around = _neighbours(model, link)
            if not outside.isdisjoint(around):
                outside.update(found)
                break
            reaches_tip |= tip.name in around
            fresh = [k for k in dict.fromkeys(around) if k not in found and k not in ends]
            found.update(dict.fromkeys(fresh))
            queue.extend(fresh)
        else:
            if reaches_tip:
                members.update(found)
            else:
                outside.update(found)
    return list(members)


def _neighbours(model: Model, link: str) -> list[str]:
    return [j.child if j.parent == link else j.parent for j in model.joints_at(link)]
