"""Who is here and what they hold, private copies, and checkpoints."""

from linkwright.linkage.model import Model
from linkwright_clients.seat import ClaimInfo
from linkwright_services.console.claiming import scopes
from linkwright_services.console.panels import elements as ui
from linkwright_services.console.panels.elements import Node, do, node
from linkwright_services.console.tab import Tab
from linkwright_services.console.workspace import Workspace

_MOST_NAMES = 4


def team(tab: Tab, model: Model) -> list[Node]:
    """Show it all."""
    workspace = tab.opened()
    return [
        _people(tab, workspace),
        claiming(tab, model),
        _checkpoints(tab, workspace),
        _copies(tab, workspace),
    ]


def claiming(tab: Tab, model: Model) -> Node:
    """Offer to claim a part around the selection."""
    element = tab.view.selected
    if element is None or not element.is_in(model):
        return ui.section(
            "Claim", ui.hint("Select a link or a joint, to keep others from moving its part.")
        )
    claims = [claim for one in tab.opened().team.value.present for claim in one.claims]
    around = set(element.sublinkages(model))
    joint = element.name if element.kind == "joint" else model.links[element.name].joint
    if covering := [c for c in claims if joint in c.joints or c.sublinkage in around]:
        return ui.section(
            "Claim", *(_claim(tab, claim, f"{claim.holder} holds ") for claim in covering)
        )
    buttons = [ui.button(part, do("claim", element, value=part)) for part in scopes(model, element)]
    about = (
        "Others cannot change or move what you claim." if buttons else "It has no joints to claim."
    )
    return ui.section("Claim", ui.row(*buttons, wraps=True), ui.hint(about), enabled=tab.may_edit)


def _people(tab: Tab, workspace: Workspace) -> Node:
    rows = []
    for one in workspace.team.value.present:
        is_you = one.operator == tab.visitor.name
        who = ui.chip(
            f"{one.operator} (you)" if is_you else one.operator, "selected" if is_you else "claimed"
        )
        rows.append(ui.row(who, ui.name(f"has {one.holding}" if one.holding else "is looking on")))
        rows += [node("div.branch", _claim(tab, claim, "claims ")) for claim in one.claims]
    return ui.section("Here now", *rows)


def _claim(tab: Tab, claim: ClaimInfo, start: str) -> Node:
    rest = len(claim.joints) - _MOST_NAMES
    what = claim.sublinkage or ", ".join(claim.joints[:_MOST_NAMES]) + (
        f" and {rest} more" * (rest > 0)
    )
    may_release = claim.holder == tab.visitor.name or tab.visitor.role == "admin"
    release = ui.button("Release", do("release_claim", value=claim.id), ".small")
    return ui.row(node("p.grow", f"{start}{what}"), release if may_release else None)


def _checkpoints(tab: Tab, workspace: Workspace) -> Node:
    rows = [
        ui.row(
            node(
                "div.grow",
                node("p", one.name),
                ui.hint(f"{one.author}, {one.time:%d %b %H:%M} UTC"),
            ),
            ui.button("Restore", do("restore", value=one.name), ".small"),
            ui.button("Delete", do("delete_checkpoint", value=one.name), ".small.danger"),
        )
        for one in workspace.team.value.checkpoints
    ]
    save = ui.naming("Name of a checkpoint", "Save", "save_checkpoint")
    return ui.section("Checkpoints", *rows, save, enabled=tab.may_edit)


def _copies(tab: Tab, workspace: Workspace) -> Node:
    about = "Try things out where nobody else sees them. Your copies are in the list of models."
    delete = (
        ui.button("Delete this copy", do("delete_copy"), ".danger")
        if workspace.is_private
        else None
    )
    make = ui.naming("Name of a copy", "Copy", "private_copy")
    return ui.section("Private copy", ui.hint(about), make, delete, enabled=tab.may_edit)
