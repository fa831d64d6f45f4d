"""The selected link or joint, and what holds the model."""

from math import ceil, degrees, isfinite, pi

from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.elements import MOST_SUB_PRIORITY, Joint
from linkwright.linkage.model import Model
from linkwright_services.console.adding import JOINT_TYPES
from linkwright_services.console.condition import Condition, Element
from linkwright_services.console.dragging import holding_goal, ranks_of
from linkwright_services.console.panels import elements as ui
from linkwright_services.console.panels.elements import Node, do, node
from linkwright_services.console.panels.team import claiming
from linkwright_services.console.panels.tree import badges
from linkwright_services.console.tab import Tab
from linkwright_services.console.units import is_angle, to_page, unit

_MOST_SLIDERS = 12
_MOST_GOALS = 30


def inspector(tab: Tab, model: Model, condition: Condition) -> list[Node]:
    """Describe the selection. With none, offer the interface's sliders and list the goals."""
    element = tab.view.selected
    if element is None or not element.is_in(model):
        start = ui.hint("Click a link or a joint, in the scene or in the list, to drag it.")
        return [ui.section(None, start), *_interface(tab, model), *_goals(tab, model)]
    sections = [_title(tab, model, condition, element)]
    if element.kind == "joint" and model.joints[element.name].contact:
        sections.append(ui.section(None, ui.hint("This is a contact. Remove it to lift its link.")))
    elif element.kind == "joint":
        sections += _joint(tab, model, model.joints[element.name])
    elif element.name != model.header.ground:
        sections += [_link(tab, model, element), _hold(tab, model, element)]
    return [*sections, claiming(tab, model), *_goals(tab, model)]


def _title(tab: Tab, model: Model, condition: Condition, element: Element) -> Node:
    if element.kind == "joint":
        joint = model.joints[element.name]
        role = "joint" if model.is_tree(joint) else "closure"
        is_virtual, about = (
            joint.virtual,
            f"{joint.type} {role} from {joint.parent} to {joint.child}",
        )
        if element.name in condition.broken:
            metres, angle = closures.gap(model, joint)
            about += f", apart by {metres:.3g} m and {degrees(angle):.3g}°"
    else:
        link = model.links[element.name]
        is_virtual, about = (
            link.virtual,
            f"link on joint {link.joint}" if link.joint else "free link",
        )
        about = "the ground" if link.name == model.header.ground else about
    remove = ui.edit(f"remove_{element.kind}", **{element.kind: element.name})
    can_remove = tab.may_edit and element != ("link", model.header.ground)
    return ui.section(
        None,
        ui.row(
            node("h2.grow", element.name),
            ui.button("✕", do("select"), ".small", title="Select nothing"),
        ),
        ui.hint(about),
        ui.row(
            ui.chip("virtual", "virtual") if is_virtual else ui.chip("real"),
            *badges(tab, model, condition, element),
            node("span.grow"),
            ui.button("Zoom", do("aim", element), ".small"),
            ui.button("Remove", remove, ".small.danger", disabled=not can_remove),
            wraps=True,
        ),
    )


def _link(tab: Tab, model: Model, element: Element) -> Node:
    X_WL = model.pose(element.name)
    values = [to_page(*pair) for pair in zip(COORDINATES, X_WL.xyz + X_WL.rpy, strict=True)]
    labels = ("x", "y", "z", "roll", "pitch", "yaw")
    fields = [
        ui.number(label, value, do("move", element, coordinate=c), key=element.name, title=label)
        for label, value, c in zip(labels, values, COORDINATES, strict=True)
    ]
    turns = ui.checkbox("A drag holds its orientation too", tab.view.turns, do("turns"))
    return ui.section(
        "Pose in the world",
        ui.field("xyz, m", *fields[:3]),
        ui.field("rpy, °", *fields[3:]),
        None if holding_goal(model, element) else turns,
        enabled=tab.may_edit,
    )


def _joint(tab: Tab, model: Model, joint: Joint) -> list[Node]:
    element, free = Element("joint", joint.name), CATALOG[joint.type].free
    sliders = [_slider(model, joint, index, COORDINATES[index]) for index in free]
    types = dict.fromkeys([*JOINT_TYPES, joint.type])
    set_type = ui.edit("set_type", joint=joint.name) | {"into": "type"}
    set_rank = ui.edit("set_closure_priority", joint=joint.name) | {"into": "sub_priority"}
    settings = [
        ui.field("Type", ui.choice("Type", types, joint.type, set_type)),
        *(_limits(joint, index) for index in free),
        None if model.is_tree(joint) else _rank("Closure priority", joint.sub_priority, set_rank),
    ]
    moving = [ui.section("Position", *sliders, enabled=tab.may_edit), _hold(tab, model, element)]
    moving[1:1] = _interface(tab, model) if joint.virtual else []
    return [*(moving if free else []), ui.section("Joint", *settings, enabled=tab.may_edit)]


def _slider(model: Model, joint: Joint, index: int, label: str) -> Node:
    coordinate, at = COORDINATES[index], closures.coordinates_of(model, joint)[index]
    span = pi if is_angle(coordinate) else 1.0
    reach = span * max(1, ceil(abs(at) / span - 1e-3))
    lower, upper = joint.lower[index], joint.upper[index]
    lower = lower if isfinite(lower) else min(-reach, upper - span)
    upper = upper if isfinite(upper) else max(reach, lower + span)
    message = do("move", Element("joint", joint.name), coordinate=coordinate)
    title = joint.name if len(joint.coordinates) == 1 else f"{joint.name} {coordinate}"
    value, bounds = (
        to_page(coordinate, at),
        (to_page(coordinate, lower), to_page(coordinate, upper)),
    )
    return node(
        "div.slider",
        node("span.hint", label if len(joint.coordinates) > 1 else ""),
        node(
            "input",
            type="range",
            min=bounds[0],
            max=bounds[1],
            step="any",
            value=value,
            do=message,
            aria_label=title,
        ),
        ui.number(f"{title} value", value, message),
        node("span.hint", unit(coordinate)),
        key=title,
    )


def _limits(joint: Joint, index: int) -> Node:
    coordinate = COORDINATES[index]
    fields = [
        ui.number(
            f"{side} limit of {coordinate}",
            to_page(coordinate, bound) if isfinite(bound) else "",
            name=side,
            placeholder="none",
        )
        for side, bound in (("lower", joint.lower[index]), ("upper", joint.upper[index]))
    ]
    label = "Limits" if len(joint.coordinates) == 1 else f"Limits {coordinate}"
    return node(
        "form",
        ui.field(f"{label}, {unit(coordinate)}", *fields, node("button.small", "Set")),
        do=do("limit", Element("joint", joint.name), coordinate=coordinate),
        key=f"{joint.name} {coordinate}",
    )


def _hold(tab: Tab, model: Model, element: Element) -> Node:
    goal = holding_goal(model, element)
    kind = goal.kind if goal else "free"
    meanings = {
        "free": "The solver moves it as other things need.",
        "target": "It stays where it is put, as far as locks and limits allow.",
        "lock": "It stays where it is put, whatever the targets ask.",
    }
    return ui.section(
        "Hold",
        ui.switch(meanings, kind, do("hold", element)),
        ui.hint(meanings[kind]),
        _rank("Priority", min(ranks_of(goal).values()), do("rank", element)) if goal else None,
        enabled=tab.may_edit,
    )


def _rank(label: str, value: int, message: ui.Message) -> Node:
    number = ui.number(label, value, message, min=0, max=MOST_SUB_PRIORITY, key=str(message))
    return ui.field(label, number, node("span.hint", "0 comes first"))


def _interface(tab: Tab, model: Model) -> list[Node]:
    """Give a slider to each virtual joint that is being held."""
    names = dict.fromkeys(
        g.name
        for g in model.goals.values()
        if g.element == "joint" and g.kind in ("lock", "target")
    )
    joints = [model.joints[name] for name in names if ("joint", name) != tab.view.selected]
    controls = [
        control
        for joint in [j for j in joints if j.virtual and len(j.coordinates) == 1][:_MOST_SLIDERS]
        for control in (
            ui.row(ui.reference(Element("joint", joint.name))),
            _slider(model, joint, CATALOG[joint.type].free[0], ""),
        )
    ]
    return [ui.section("Interface", *controls, enabled=tab.may_edit)] if controls else []


def _goals(tab: Tab, model: Model) -> list[Node]:
    goals = [goal for goal in model.goals.values() if goal.kind in ("lock", "target")]
    rows = []
    for goal in sorted(goals, key=lambda goal: goal.kind == "lock")[:_MOST_GOALS]:
        element = Element.of(goal.element, goal.name)
        free = ui.button(
            "Free", do("hold", element, value="free"), ".small", disabled=not tab.may_edit
        )
        tone = "locked" if goal.kind == "lock" else "selected"
        rows.append(ui.row(ui.reference(element), ui.chip(goal.kind, tone), free))
    more = ui.hint(f"and {len(goals) - len(rows)} more") if len(goals) > len(rows) else None
    return [ui.section("Locks and targets", *rows, more)] if rows else []
