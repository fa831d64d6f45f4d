"""Which links of a model have dynamics, and the coordinates that move them. It needs no numba."""

from linkwright.errors import RuleError
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.edits.goals import real_joints
from linkwright.linkage.elements import Joint, Link
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of

STANDARD_GRAVITY = (0.0, 0.0, -9.81)


def has_mass(link: Link) -> bool:
    """Tell whether a link resists being moved."""
    return bool(link.inertial and (link.inertial.mass or any(link.inertial.inertia)))


def carried_links(model: Model) -> list[Link]:
    """List, parents first, the links that are real or have mass, and those that carry them.

    Raises:
        RuleError: They do not form a tree.
    """
    wanted = [link.name for link in model.links.values() if has_mass(link) or not link.virtual]
    wanted += [joint.child for joint in real_joints(model)]
    found: dict[str, None] = {model.header.ground: None}
    for name in wanted:
        chain = []
        for above in model.ancestry(name):
            if above in found:
                break
            chain.append(above)
        found.update(dict.fromkeys(reversed(chain)))
    for joint in model.joints.values():
        is_loop = not model.is_tree(joint) and joint.type != "free"
        if is_loop and (not joint.virtual or {joint.parent, joint.child} <= found.keys()):
            raise RuleError(f"dynamics needs a tree, and joint {joint.name!r} closes a loop")
    return [model.links[name] for name in found][1:]


def coordinate_names(model: Model, links: list[Link]) -> dict[tuple[str, str, int], str]:
    """Name each coordinate by "joint" or "link", that element's name, and its index of six.

    A trajectory's columns come first, and the links that float last.
    """
    joints: list[Joint] = [model.joints[link.joint] for link in links if link.joint]
    moving = {joint.name for joint in joints}
    names = {("joint", j.name, k): name for name, j, k in columns_of(model) if j.name in moving}
    for joint in joints:
        free = CATALOG[joint.type].free
        for index in free:
            name = joint.name if len(free) == 1 else f"{joint.name}.{COORDINATES[index]}"
            names.setdefault(("joint", joint.name, index), name)
    for link in links:
        if link.joint is None:
            prefix = "base" if link.name == model.header.base else link.name
            names |= {("link", link.name, k): f"{prefix}.{c}" for k, c in enumerate(COORDINATES)}
    return names
