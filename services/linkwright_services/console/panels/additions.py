"""The form that adds a part, a joint or a link."""

from collections.abc import Sequence

from linkwright.linkage.model import Model
from linkwright.parts import PARTS
from linkwright_services.console.adding import AXES, JOINT_TYPES, KINDS
from linkwright_services.console.panels import elements as ui
from linkwright_services.console.panels.elements import Node, do, node
from linkwright_services.console.tab import Tab

_PARTS = {
    "backhoe": "Digs with the child: two slides, along x and down, and then yaw and pitch.",
    "look_at": "Keeps the child on a sphere about the frame, and facing it.",
    "pan_tilt": "Turns the child about the frame: pan about z, and then tilt about y.",
    "pinch": "Holds a floating object between the child and a second link.",
    "piston": "Tilts about y, and then slides the child along z.",
    "point_contact": "A point of the child that cannot pass the frame's xy plane.",
    "tipping_edge": "An edge along x, over which the child can tip.",
}
_OTHERS = {
    "joint": "Joins two links where they are. If both are held already, it closes a loop.",
    "link": "A link that floats freely, until a joint holds it.",
}


def additions(tab: Tab, model: Model) -> list[Node]:
    """Show the fields that the chosen kind of thing needs."""
    draft = tab.view.draft
    chosen = draft.choices
    kind = chosen["kind"]

    def choice(label: str, key: str, options: list[str]) -> Node:
        return ui.field(label, ui.choice(label, options, chosen[key], do("draft", key=key)))

    def slot(label: str, key: str, empty: str = "Pick a link…") -> Node:
        element, is_picking = draft.picked(model, key, tab.view.selected), draft.picking == key
        text = "Click it in the scene or list…" if is_picking else str(element or empty)
        message = do("draft", key="picking", value=key)
        return ui.field(
            label, ui.button(text, message, aria_pressed=ui.flag(is_picking), aria_label=label)
        )

    name = node(
        "input",
        type="text",
        value=draft.name,
        placeholder=draft.usual_name(model),
        do=do("draft", key="name"),
        aria_label="Name",
    )
    what = [
        ui.switch(KINDS, kind, do("draft", key="kind")),
        choice("Part", "part", list(PARTS)) if kind == "part" else None,
        choice("Type", "type", JOINT_TYPES) if kind == "joint" else None,
        ui.hint(_OTHERS.get(kind) or _PARTS.get(chosen["part"], "")),
        ui.field("Name", name),
    ]
    joins = [slot("Parent", "parent"), slot("Child", "child")]
    joins += [slot("Second", "second")] if draft.is_pinch else []
    offsets = [ui.number(f"offset {k}", draft.offset[k], do("draft", key=k)) for k in AXES]
    where = [
        slot("Snap to", "at", "link world"),
        choice("Axes of", "axes", ["frame", "world"]),
        ui.field("Offset, m", *offsets),
        ui.field("Axis", ui.switch(AXES, chosen["axis"], do("draft", key="axis")))
        if kind == "joint"
        else None,
        ui.hint("In the scene, x is red, y green and z blue. A hinge or a slide is along its z."),
    ]
    add = ui.button(f"Add the {kind}", do("add"), ".primary")
    sections: dict[str | None, Sequence[Node | None]] = {
        "What": what,
        "Between": [] if kind == "link" else joins,
        "Where": [] if draft.is_pinch else where,
        None: [add, ui.hint("Nothing moves when it is added.")],
    }
    return [
        ui.section(title, *nodes, enabled=tab.may_edit)
        for title, nodes in sections.items()
        if nodes
    ]
