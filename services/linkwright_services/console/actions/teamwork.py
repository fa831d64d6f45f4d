"""Actions on claims, private copies and checkpoints."""

from linkwright.checks import as_choice
from linkwright.errors import InputError
from linkwright_services.console.actions.table import Message, action
from linkwright_services.console.claiming import scopes
from linkwright_services.console.tab import Tab


@action("model")
def claim(tab: Tab, message: Message) -> None:
    workspace, model, element = tab.opened(), tab.model, message.element
    if not element.is_in(model):
        raise InputError(f"the {element} is gone")
    parts = scopes(model, element)
    workspace.claim(parts[as_choice(message.value, "part", parts)])


@action("model")
def release_claim(tab: Tab, message: Message) -> None:
    workspace = tab.opened()
    if own := workspace.claims.pop(message.name, None):
        own.release()
    else:
        workspace.shared.release(message.name)
    workspace.team.refresh()


@action("model")
def private_copy(tab: Tab, message: Message) -> None:
    tab.opened().shared.private_copy(message.name)
    tab.open(message.name)
    tab.tell(f"you are now in {message.name!r}, which only you can see")


@action("model")
def delete_copy(tab: Tab, message: Message) -> None:
    workspace = tab.opened()
    if not workspace.is_private:
        raise InputError("only a private copy can be deleted from the page")
    workspace.client.delete(workspace.name)
    others = [name for name in tab.model_names.value or () if name != workspace.name]
    tab.open(next(iter(others), None))


@action("model")
def save_checkpoint(tab: Tab, message: Message) -> None:
    tab.opened().shared.save_checkpoint(message.name)
    tab.opened().team.refresh()


@action("model")
def restore(tab: Tab, message: Message) -> None:
    tab.opened().shared.restore(message.name)
    tab.tell(f"restored {message.name!r}. Undo takes that back")


@action("model")
def delete_checkpoint(tab: Tab, message: Message) -> None:
    tab.opened().shared.delete_checkpoint(message.name)
    tab.opened().team.refresh()
