"""The table of actions, and the way of a message to its action."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from linkwright.checks import as_choice, as_list, as_mapping, as_name, as_number
from linkwright.errors import AccessError, InputError
from linkwright_api.models import decode
from linkwright_services.console.condition import Element
from linkwright_services.console.lane import attempt
from linkwright_services.console.tab import Tab


class Message:
    """What the page sent. `value` is that of the control, where it has one."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.get = data.get
        self.value = data.get("value")

    @property
    def element(self) -> Element:
        """The link or joint that it is about."""
        pair = as_list(self.get("element"), "an element")
        if len(pair) != 2:
            raise InputError("an element is a kind and a name")
        return Element.of(*pair)

    @property
    def number(self) -> float:
        """Its value, as a number."""
        return as_number(self.value, "the value")

    @property
    def name(self) -> str:
        """Its value, or else its form's field, as a name."""
        return as_name(self.value or self.field("name"), "the name")

    def field(self, name: str) -> str:
        """Return what was typed into a field of its form."""
        return str(as_mapping(self.get("fields") or {}, "fields").get(name, "")).strip()


Function = Callable[[Tab, Message], None]
Where = Literal["at once", "model", "robot"]


class _Action(NamedTuple):
    function: Function
    where: Where
    is_for_viewers: bool


_ACTIONS: dict[str, _Action] = {}


def action(where: Where, *, for_viewers: bool = False) -> Callable[[Function], Function]:
    """Offer a function to the page under its name. One that runs "at once" must not wait."""

    def register(function: Function) -> Function:
        _ACTIONS[function.__name__.rstrip("_")] = _Action(function, where, for_viewers)
        return function

    return register


def receive(tab: Tab, text: str | bytes) -> None:
    """Act on a message, or tell the operator why not. It returns at once."""
    attempt(lambda: _dispatch(tab, text), tab.complain)
    tab.changed.set()


def _dispatch(tab: Tab, text: str | bytes) -> None:
    message = Message(as_mapping(decode(text, "the message"), "the message"))
    function, where, is_for_viewers = _ACTIONS[as_choice(message.get("do"), "action", _ACTIONS)]
    if not (is_for_viewers or tab.may_edit):
        raise AccessError("a viewer may look on and stop robots, and nothing else")
    if where == "at once":
        function(tab, message)
        return
    workspace = tab.workspace

    def work() -> None:
        if tab.workspace is workspace:  # It must never reach a model that was opened after it.
            function(tab, message)

    tab.tell(None)
    (tab.model_lane if where == "model" else tab.robot_lane).add(work)
