"""What is in view whichever panel is open: the bar, the alarms and the cards over the scene."""

from math import degrees

from linkwright.solve.result import Obstacle, SolveResult, Unmet
from linkwright_api.robots import RobotState, RobotStatus
from linkwright_services.console.condition import KINDS, Element
from linkwright_services.console.panels import elements as ui
from linkwright_services.console.panels.elements import Node, do, node
from linkwright_services.console.tab import Tab
from linkwright_services.console.wording import as_sentence

_MOST_CHIPS = 4
_MOST_CONFLICTS = 5
_STATE_TONES = {RobotState.IDLE: "good", RobotState.STOPPED: "bad", RobotState.FAULT: "bad"}
_LEGEND = {
    "virtual": "virtual",
    "selected": "selected",
    "locked": "locked",
    "claimed": "claimed",
    "warn": "at a limit",
    "bad": "broken",
    "good": "measured",
    "ghost": "recording",
}


def bar(tab: Tab) -> list[Node]:
    """The model, the robot, the campaign and the people."""
    workspace, visitor = tab.workspace, tab.visitor
    name = workspace.name if workspace else ""
    names = dict.fromkeys([*(tab.model_names.value or ()), name])
    cannot = not (tab.may_edit and workspace)
    model = ui.row(
        ui.choice("Model", filter(None, names), name, do("open")),
        ui.chip("private copy", "claimed") if workspace and workspace.is_private else None,
        ui.button("Undo", do("undo"), disabled=cannot, title="Take back your own last change"),
        ui.button("Redo", do("redo"), disabled=cannot),
    )
    robot = tab.pilot.robot
    campaigns = [
        ui.chip(f"{c.name}: {c.state}, motion {c.motions_done} of {c.most_motions}", "warn")
        for c in tab.pilot.live_campaigns[:2]
    ]
    is_recording = workspace is not None and workspace.recorder is not None
    present = workspace.team.value.present if workspace else ()
    others = {
        one.operator: one.holding
        for one in sorted(present, key=lambda one: (one.operator, one.holding))
        if one.operator != visitor.name
    }
    people = [
        ui.chip(f"{who}: {what}" if what else who, "claimed")
        for who, what in list(others.items())[:_MOST_CHIPS]
    ]
    more = (
        ui.chip(f"+{len(others) - len(people)}", "claimed") if len(others) > len(people) else None
    )
    you = ui.row(
        ui.chip(
            visitor.name if visitor.name == visitor.role else f"{visitor.name}, {visitor.role}"
        ),
        node("button.small", "Sign out", id="sign-out", type="button") if visitor.token else None,
    )
    states = robot_chips(robot) if robot else [ui.chip("no robot")]
    recording = ui.chip("● recording", "bad") if is_recording else None
    return [
        model,
        ui.row(*states, *campaigns, recording),
        node("span.grow"),
        ui.row(*people, more),
        you,
    ]


def robot_chips(robot: RobotStatus) -> list[Node]:
    """Say what a robot is doing, and for whom."""
    done = f" {robot.progress / robot.duration:.0%}" if robot.duration else ""
    return [
        ui.chip(f"{robot.name}: {robot.state}{done}", _STATE_TONES.get(robot.state, "warn")),
        ui.chip(f"lease: {robot.holder}", "selected") if robot.holder else ui.chip("lease: free"),
    ]


def alarms(tab: Tab) -> list[Node]:
    """The emergency stop, and whatever is out of reach."""
    pilot, workspace, signs = tab.pilot, tab.workspace, []
    if stop := pilot.gateway.value.emergency_stop:
        release = ui.button("Release", do("release_stop"), disabled=not tab.may_edit)
        signs.append(node("p.sign.bad", f"Every robot is held by {stop}.", release, key="stop"))
    if problem := pilot.gateway.problem:
        text = "No connection to the gateway: robots' states are old, and STOP may not get through."
        signs.append(node("p.sign.bad", f"{text} {as_sentence(problem)}"))
    problem = (workspace.latest.problem or workspace.team.problem) if workspace else ""
    if problem := problem or tab.model_names.problem:
        signs.append(
            node(
                "p.sign.warn",
                f"No connection to the model: what you see is old. {as_sentence(problem)}",
            )
        )
    return signs


def overlay(tab: Tab) -> list[Node]:
    """The last notice and the conflicts above, and the view's switches and the legend below."""
    cards, workspace = [], tab.workspace
    if notice := tab.notice:
        text = node("p.grow", as_sentence(notice.text))
        tone = "bad" if notice.is_bad else "good"
        cards.append(node(f"div.card.{tone}", ui.row(text, _dismiss("notice")), role="status"))
    if workspace and (outcome := workspace.outcome):
        cards.append(_conflicts(tab, outcome))
    snapshot = workspace and workspace.latest.value
    if not (workspace and snapshot):
        if workspace is None and tab.model_names.value == []:
            text = node(
                "p",
                "No model is shared yet. Share one with ",
                node("code", "linkwright view FILE --server HOST:PORT"),
                ".",
            )
            cards.append(node("div.card", text))
        return [node("div.stack", *cards)]
    survey = workspace.survey
    missing = sum(solid is None for solid in snapshot.meshes.values())
    notes = [
        *([as_sentence(survey.problem)] if survey.problem else survey.value.readings),
        *([f"Meshes missing: {missing}. Their links are drawn as bones."] if missing else []),
    ]
    switches = ui.row(
        ui.button("Show all", do("aim"), ".small"),
        ui.checkbox("Balance", workspace.wanted.balance, do("survey", of="balance")),
        ui.checkbox("Clearance", workspace.wanted.clearance, do("survey", of="clearance")),
        ui.checkbox("Compliance", workspace.wanted.compliance, do("survey", of="compliance")),
        wraps=True,
    )
    legend = node(
        "div.row.wrap.legend", *(node(f"span.{tone}", text) for tone, text in _LEGEND.items())
    )
    return [node("div.stack", *cards), node("div.stack", *map(ui.hint, notes), switches, legend)]


def _dismiss(what: str) -> Node:
    return ui.button("✕", do("dismiss", value=what), ".small", title="Close")


def _conflicts(tab: Tab, outcome: SolveResult) -> Node:
    titles = {"stalled": "Not everything can be met", "timeout": "The solver ran out of time"}
    lines = [
        ui.row(node("b.grow", titles.get(outcome.status, "The solver failed")), _dismiss("outcome"))
    ]
    for unmet in outcome.unmet[:_MOST_CONFLICTS]:
        amounts = [f"{unmet.distance:.3g} m"] if unmet.distance > 1e-6 else []
        amounts += [f"{degrees(unmet.angle):.3g}°"] if unmet.angle > 1e-6 else []
        lines.append(
            _constraint(tab, "The", unmet, f"is off by {' and '.join(amounts) or 'a hair'}")
        )
        lines += [
            node("div.branch", _constraint(tab, "In its way: the", obstacle, None))
            for obstacle in unmet.obstacles[:_MOST_CONFLICTS]
        ]
    if len(outcome.unmet) > _MOST_CONFLICTS:
        lines.append(ui.hint(f"and {len(outcome.unmet) - _MOST_CONFLICTS} more"))
    return node("div.card.warn", *lines, id="conflicts", key="conflicts")


def _constraint(tab: Tab, start: str, constraint: Unmet | Obstacle, end: str | None) -> Node:
    kind, name = constraint.kind, node("strong", constraint.name)
    text = node("p.grow", f"{start} {kind} of {constraint.element} ", name, end and f" {end}")
    if constraint.element not in KINDS:  # An edge of the support polygon, or a pair of links.
        return ui.row(text)
    element = Element.of(constraint.element, constraint.name)
    can_free = tab.may_edit and kind in ("lock", "target") and element.goal(tab.model, kind)
    free = ui.button("Free", do("hold", element, value="free"), ".small") if can_free else None
    return ui.row(text, free, ui.button("Select", do("select", element), ".small"))
