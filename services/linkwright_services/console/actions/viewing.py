"""Actions that change only what this tab shows."""

from linkwright.checks import as_choice
from linkwright_services.console.actions.table import Message, action
from linkwright_services.console.tab import PANELS, Tab

viewing = action("at once", for_viewers=True)


@viewing
def open_(tab: Tab, message: Message) -> None:
    tab.open(message.name if message.value else None)


@viewing
def panel(tab: Tab, message: Message) -> None:
    tab.view.panel = as_choice(message.value, "panel", PANELS)


@viewing
def select(tab: Tab, message: Message) -> None:
    tab.select(message.element if message.get("element") else None)


@viewing
def search(tab: Tab, message: Message) -> None:
    tab.view.search = str(message.value)


@viewing
def fold(tab: Tab, message: Message) -> None:
    tab.view.opened ^= {tab.model.sublinkage(message.value).name}


@viewing
def aim(tab: Tab, message: Message) -> None:
    tab.view.camera = (tab.view.camera[0] + 1, message.element if message.get("element") else None)


@viewing
def turns(tab: Tab, message: Message) -> None:
    tab.view.turns = message.value is True


@viewing
def survey(tab: Tab, message: Message) -> None:
    workspace = tab.opened()
    key = as_choice(message.get("of"), "thing to draw", workspace.wanted._fields)
    workspace.wanted = workspace.wanted._replace(**{key: message.value is True})
    workspace.survey.refresh()


@viewing
def draft(tab: Tab, message: Message) -> None:
    tab.view.draft.set(message.get("key"), message.value)


@viewing
def dismiss(tab: Tab, message: Message) -> None:
    if message.value == "outcome":
        tab.opened().outcome = None
    else:
        tab.tell(None)
