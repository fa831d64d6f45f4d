"""Which panel goes where on the page."""

from linkwright_services.console.condition import Condition
from linkwright_services.console.panels import status
from linkwright_services.console.panels.additions import additions
from linkwright_services.console.panels.elements import Node, button, do, flag, node
from linkwright_services.console.panels.inspector import inspector
from linkwright_services.console.panels.motion import following, motion
from linkwright_services.console.panels.team import team
from linkwright_services.console.panels.tree import tree
from linkwright_services.console.tab import PANELS, Tab


def regions(tab: Tab, condition: Condition) -> dict[str, list[Node]]:
    """Return the content of each region of page/index.html, by its id."""
    found = {
        "bar": status.bar(tab),
        "alarms": status.alarms(tab),
        "overlay": status.overlay(tab),
    }
    if not (tab.workspace and tab.workspace.latest.value):
        return found | {"tree": [], "panel": []}
    model, chosen = tab.model, tab.view.panel
    match chosen:
        case "add":
            sections = additions(tab, model)
        case "motion":
            sections = motion(tab)
        case "team":
            sections = team(tab, model)
        case _:
            sections = inspector(tab, model, condition)
    if tab.pilot.following and chosen != "motion":
        sections.insert(0, following(tab))
    tabs = [
        button(
            name.capitalize(),
            do("panel", value=name),
            role="tab",
            aria_selected=flag(name == chosen),
        )
        for name in PANELS
    ]
    panel = [node("div.tabs", *tabs, role="tablist"), node("div.sections", *sections, key=chosen)]
    return found | {"tree": tree(tab, model, condition), "panel": panel}
