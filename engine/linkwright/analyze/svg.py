"""The graph as SVG: one cell of a grid for each link with its tree joint, and for each closure."""

from html import escape

from linkwright.analyze.captions import (
    GOAL,
    INK,
    VIRTUAL,
    goals_caption,
    printable,
    sublinkage_caption,
    type_caption,
)
from linkwright.analyze.layout import grid_cells
from linkwright.linkage.elements import Joint, Link
from linkwright.linkage.model import Model

# In pixels. Offsets are from a cell's top left corner.
_WIDTH, _HEIGHT, _MARGIN, _LEGEND, _LEGEND_WIDTH = 164, 70, 10, 30, 640
_STEM, _BOX_LEFT, _BOX_TOP, _BOX_WIDTH, _BOX_HEIGHT = 18, 8, 42, 140, 22
_LONGEST_TEXT = 22  # Characters. The whole name shows when the pointer rests on it.
_TINTS = ("#fff3c9", "#dff3dc", "#f1e4fa", "#ffe5dc", "#dcf2f4")
_STYLE = (
    f"text{{font:11px sans-serif;fill:{INK}}}path{{fill:none;stroke:{INK};stroke-width:1.5}}"
    f".link{{fill:#d9dee5;stroke:{INK}}}.link.virtual{{fill:#fff;stroke:{VIRTUAL}}}"
    f"path.virtual{{stroke:{VIRTUAL}}}text.virtual{{fill:{VIRTUAL}}}"
    ".closure{stroke-dasharray:6 3}.floating{stroke:#8a94a0;stroke-dasharray:2 3}"
    f".goal{{fill:{GOAL};font-weight:bold}}text.note{{fill:#5d6773;font-size:10px}}"
)

Point = tuple[int, int]


def draw_svg(model: Model) -> str:
    """Return a self-contained picture, with the ground at the top."""
    links = list(model.links.values())
    closures = [joint for joint in model.joints.values() if not model.is_tree(joint)]
    number = {link.name: index for index, link in enumerate(links)}
    parents = [model.tree_parent(link) for link in links] + [joint.parent for joint in closures]
    children: list[list[int]] = [[] for _ in parents]
    for node, parent in enumerate(parents):
        if parent is not None:
            children[number[parent]].append(node)
    corners = [
        (_MARGIN + column * _WIDTH, _LEGEND + row * _HEIGHT)
        for column, row in grid_cells(children, number[model.header.ground])
    ]
    corner_of = dict(zip(model.links, corners, strict=False))

    tints = {name: _TINTS[index % len(_TINTS)] for index, name in enumerate(model.sublinkages)}
    behind, lines, front = [], [], []
    for link, parent, corner in zip(links, parents, corners, strict=False):
        joint = None if link.joint is None else model.joints[link.joint]
        if link.sublinkage is not None:
            behind.append(_tile(model, link, corner, tints[link.sublinkage]))
        if parent is not None:
            look = "floating" if joint is None else f"tree {_look(joint)}"
            lines.append(f'<path class="{look}" d="{_branch(corner_of[parent], corner)}"/>')
        if joint is not None:
            front.append(_joint_caption(model, joint, corner))
        front.append(_link_box(model, link, corner))
    for closure, corner in zip(closures, corners[len(links) :], strict=True):
        route = _branch(corner_of[closure.parent], corner) + _return(
            corner, corner_of[closure.child]
        )
        lines.append(f'<path class="closure {_look(closure)}" d="{route}" marker-end="url(#end)"/>')
        front.append(_joint_caption(model, closure, corner))
        front.append(_text(corner, 24, 51, "note", f"to {closure.child}"))

    width = max(_LEGEND_WIDTH, max(x for x, _ in corners) + _WIDTH + 4 * _MARGIN)
    height = max(y for _, y in corners) + _HEIGHT + _MARGIN
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}"><title>{_escaped(model.header.name)}</title>'
        f'<style>{_STYLE}</style><defs><marker id="end" markerWidth="6" markerHeight="6" refX="6" '
        f'refY="3" orient="auto"><polygon points="0,0 6,3 0,6" fill="{INK}"/></marker></defs>'
        f'<rect width="{width}" height="{height}" fill="#fff"/>'
    )
    return "\n".join([head, _legend(), *behind, *lines, *front, "</svg>\n"])


def _legend() -> str:
    keys = (
        ("real", "real joint"),
        ("virtual", "virtual joint"),
        ("closure", "closure"),
        ("floating", "floats freely"),
    )
    marks = [
        f'<path class="{look}" d="M{_MARGIN + 120 * k} 15h24"/>'
        f'<text x="{_MARGIN + 120 * k + 29}" y="19">{meaning}</text>'
        for k, (look, meaning) in enumerate(keys)
    ]
    tint = f'<rect x="490" y="9" width="24" height="12" fill="{_TINTS[0]}"/>'
    return f'<g id="legend">{"".join(marks)}{tint}<text x="519" y="19">sub-linkage</text></g>'


def _tile(model: Model, link: Link, corner: Point, tint: str) -> str:
    x, y = corner
    tile = f'<rect x="{x}" y="{y}" width="{_WIDTH}" height="{_HEIGHT}" fill="{tint}"/>'
    sublinkage = model.sublinkage(link.sublinkage)
    if sublinkage.ground != link.name:
        return tile
    return tile + _text(corner, 24, 14, "note", sublinkage_caption(sublinkage))


def _branch(above: Point, below: Point) -> str:
    """Route a line from one link's box to the box of a cell in a lower row."""
    start = f"M{above[0] + _STEM} {above[1] + _BOX_TOP + _BOX_HEIGHT}"
    return f"{start}V{above[1] + _HEIGHT}H{below[0] + _STEM}V{below[1] + _BOX_TOP}"


def _return(closure: Point, link: Point) -> str:
    """Continue a closure's line from its own cell to the right side of a link's box."""
    x, y = link[0] + _BOX_LEFT + _BOX_WIDTH, link[1] + _BOX_TOP + _BOX_HEIGHT // 2
    gutter = link[0] + _WIDTH  # Between two columns, where no text is.
    return f"V{closure[1] + _HEIGHT - 3}H{gutter}V{y}H{x}"


def _joint_caption(model: Model, joint: Joint, corner: Point) -> str:
    goals = goals_caption(model, "joint", joint.name)
    return _text(corner, 24, 26, _look(joint), joint.name) + _text(
        corner, 24, 38, "note", type_caption(joint), goals
    )


def _link_box(model: Model, link: Link, corner: Point) -> str:
    box = (
        f'<rect class="link {_look(link)}" x="{corner[0] + _BOX_LEFT}" y="{corner[1] + _BOX_TOP}" '
        f'width="{_BOX_WIDTH}" height="{_BOX_HEIGHT}" rx="{8 if link.virtual else 0}"/>'
    )
    goals = goals_caption(model, "link", link.name)
    return box + _text(corner, 14, _BOX_TOP + 15, _look(link), link.name, goals)


def _text(corner: Point, right: int, down: int, look: str, text: str, goals: str = "") -> str:
    room = max(8, _LONGEST_TEXT - len(goals))
    body = _escaped(text)
    if len(text) > room:
        body = f"…{_escaped(text[1 - room :])}<title>{body}</title>"
    if goals:
        body += f' <tspan class="goal">{goals}</tspan>'
    return f'<text class="{look}" x="{corner[0] + right}" y="{corner[1] + down}">{body}</text>'


def _look(element: Link | Joint) -> str:
    return "virtual" if element.virtual else "real"


def _escaped(text: str) -> str:
    return escape(printable(text))
