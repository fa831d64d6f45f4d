"""Actions that change the model. Each is some edits and a solve, as one undo step."""

from collections.abc import Sequence
from math import isfinite
from typing import Any

from linkwright.checks import as_choice, as_mapping
from linkwright.errors import LinkwrightError
from linkwright.formats.quantities import parse_number
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.edit import Edit
from linkwright.solve.result import SolveResult
from linkwright.spatial.pose import Pose
from linkwright_api.models import model_of
from linkwright_services.console.actions.table import Message, action
from linkwright_services.console.adding import Draft
from linkwright_services.console.condition import Element
from linkwright_services.console.dragging import (
    Drag,
    Place,
    goal_edit,
    holding_goal,
    release_edit,
)
from linkwright_services.console.tab import Tab
from linkwright_services.console.units import from_page, to_page
from linkwright_services.console.workspace import Workspace

_PLAIN_EDITS = ("remove_link", "remove_joint", "set_type", "set_closure_priority")
_SOLVE_SECONDS = 10.0


def drag(tab: Tab, element: Element, place: Place | None) -> None:
    """Move an element, or let go of it with None. A move that still waits gives way to the next."""
    workspace, turns = tab.opened(), tab.view.turns

    def move(place: Place) -> None:
        if workspace.refused == element:
            return
        try:
            if workspace.drag is None or workspace.drag.element != element:
                _let_go(workspace)
                tab.tell(None)
                workspace.drag = Drag(workspace.shared, element, turns)
                _hold(workspace, f"{element}, and dragging it")
            _note(workspace, workspace.drag.move(place))
        except LinkwrightError:
            workspace.refused = element
            raise

    def let_go() -> None:
        _hold(workspace, str(tab.view.selected or ""))
        _let_go(workspace)

    if place is None:
        tab.model_lane.add(let_go)
    else:
        tab.model_lane.add(lambda: move(place), key=element)


@action("at once")
def move(tab: Tab, message: Message) -> None:
    element, model = message.element, tab.model
    names = COORDINATES if element.kind == "link" else model.joint(element.name).coordinates
    coordinate = as_choice(message.get("coordinate"), "coordinate", names)
    value, index = from_page(coordinate, message.number), COORDINATES.index(coordinate)
    if element.kind == "link":
        X_WL = model.pose(model.link(element.name).name)
        six = [value if k == index else old for k, old in enumerate(X_WL.xyz + X_WL.rpy)]
        drag(tab, element, Pose(six[:RX], six[RX:]))
    else:
        joint = model.joints[element.name]
        for bound in (joint.lower[index], joint.upper[index]):
            if abs(to_page(coordinate, bound) - message.number) < 1e-9:  # A slider's rounded end.
                value = bound
        drag(tab, element, {coordinate: value})
    if message.get("holding") is not True:
        drag(tab, element, None)


@action("model")
def edit(tab: Tab, message: Message) -> None:
    arguments = dict(as_mapping(message.get("arguments"), "arguments"))
    if message.get("into"):
        arguments[str(message.get("into"))] = message.value
    apply(tab, [Edit(as_choice(message.get("edit"), "edit", _PLAIN_EDITS), arguments)])


@action("model")
def hold(tab: Tab, message: Message) -> None:
    element, model = message.element, model_of(tab.opened().shared)
    kind = as_choice(message.value, "way to hold", ("free", "target", "lock"))
    others = [other for other in ("lock", "target") if other != kind]
    edits = [release_edit(element, other) for other in others if element.goal(model, other)]
    if kind == "lock" and not element.goal(model, kind):
        edits.append(Edit(f"lock_{element.kind}", {element.kind: element.name}))
    if kind == "target" and not element.goal(model, kind):
        edits.append(goal_edit(model, element, None, None, tab.view.turns))
    apply(tab, edits)


@action("model")
def rank(tab: Tab, message: Message) -> None:
    element, model = message.element, model_of(tab.opened().shared)
    if goal := holding_goal(model, element):
        name, arguments = goal_edit(model, element, None, goal)
        apply(tab, [Edit(name, {**arguments, "sub_priority": message.value})])


@action("model")
def limit(tab: Tab, message: Message) -> None:
    joint = model_of(tab.opened().shared).joint(message.element.name)
    limits: dict[str, list[Any]] = {
        COORDINATES[k]: [
            bound if isfinite(bound) else None for bound in (joint.lower[k], joint.upper[k])
        ]
        for k in CATALOG[joint.type].free
    }
    coordinate = as_choice(message.get("coordinate"), "coordinate", limits)
    for side, key in enumerate(("lower", "upper")):
        text, old = message.field(key), limits[coordinate][side]
        typed = parse_number(text, f"the {key} limit", "plain number") if text else None
        if old is None or typed != to_page(coordinate, old):  # Else it keeps all its digits.
            limits[coordinate][side] = None if typed is None else from_page(coordinate, typed)
    apply(tab, [Edit("set_limits", {"joint": joint.name, "limits": limits})])


@action("model")
def add(tab: Tab, message: Message) -> None:
    view = tab.view
    edits, element = view.draft.edits(model_of(tab.opened().shared), view.selected)
    apply(tab, edits)
    view.draft, view.panel = Draft(view.draft.choices), "inspect"
    tab.select(element)


@action("model")
def undo(tab: Tab, message: Message) -> None:
    tab.opened().shared.undo()
    tab.opened().outcome = None


@action("model")
def redo(tab: Tab, message: Message) -> None:
    tab.opened().shared.redo()
    tab.opened().outcome = None


def apply(tab: Tab, edits: Sequence[Edit]) -> None:
    """Make edits and solve."""
    workspace = tab.opened()
    with workspace.shared.stream_targets(seconds=_SOLVE_SECONDS) as stream:
        _note(workspace, stream.send(edits=edits))


def _note(workspace: Workspace, result: SolveResult) -> None:
    workspace.outcome = None if result.status == "converged" else result


def _hold(workspace: Workspace, what: str) -> None:
    workspace.holding = what
    workspace.team.refresh()


def _let_go(workspace: Workspace) -> None:
    ended, workspace.drag, workspace.refused = workspace.drag, None, None
    if ended:
        ended.let_go()
