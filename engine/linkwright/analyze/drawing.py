"""Drawings of a linkage's graph."""

from linkwright.analyze.captions import (
    INK,
    VIRTUAL,
    goals_caption,
    printable,
    sublinkage_caption,
    type_caption,
)
from linkwright.analyze.svg import draw_svg
from linkwright.checks import as_choice
from linkwright.linkage.model import Model


def draw(model: Model, format: str) -> str:
    """Draw links, joints, goals and sub-linkages as the text of an "svg" or a "dot" file."""
    is_svg = as_choice(format, "drawing format", ("svg", "dot")) == "svg"
    return draw_svg(model) if is_svg else _draw_dot(model)


def _draw_dot(model: Model) -> str:
    ids = {name: f"link{number}" for number, name in enumerate(model.links)}
    lines = [f"digraph {_quoted(model.header.name)} {{", "node [shape=box]", *_nodes(model, ids)]
    for link in model.links.values():
        if link.joint is None and (ground := model.tree_parent(link)) is not None:
            lines.append(f"{ids[ground]} -> {ids[link.name]} [style=dotted]")
    for joint in model.joints.values():
        label = _quoted(joint.name, type_caption(joint), goals_caption(model, "joint", joint.name))
        colour = VIRTUAL if joint.virtual else INK
        closure = "" if model.is_tree(joint) else " style=dashed constraint=false"
        lines.append(
            f'{ids[joint.parent]} -> {ids[joint.child]} [label={label} color="{colour}"{closure}]'
        )
    return "\n".join([*lines, "}\n"])


def _nodes(model: Model, ids: dict[str, str]) -> list[str]:
    """Declare the links, inside one cluster for each sub-linkage."""
    members: dict[str | None, list[str]] = {}
    for link in model.links.values():
        label = _quoted(link.name, goals_caption(model, "link", link.name))
        look = f'color="{VIRTUAL}" style=rounded' if link.virtual else f'color="{INK}" style=bold'
        members.setdefault(link.sublinkage, []).append(f"{ids[link.name]} [label={label} {look}]")
    nested: dict[str | None, list[str]] = {}
    for inner in model.sublinkages.values():
        nested.setdefault(inner.parent, []).append(inner.name)
    lines = members[None]
    pending: list[str | None] = list(reversed(nested.get(None, [])))  # None closes a cluster.
    while pending:
        if (name := pending.pop()) is None:
            lines.append("}")
            continue
        label = _quoted(sublinkage_caption(model.sublinkages[name]))
        lines += [f"subgraph cluster{len(lines)} {{", f"label={label}", *members[name]]
        pending += [None, *reversed(nested.get(name, []))]
    return lines


def _quoted(*lines: str) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line).translate(escapes) for line in lines if line) + '"'
