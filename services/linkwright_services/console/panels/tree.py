"""The links and joints, by sub-linkage."""

from collections.abc import Iterator
from itertools import islice

from linkwright.linkage.model import Model
from linkwright_services.console.condition import Condition, Element
from linkwright_services.console.panels.elements import Node, chip, do, flag, hint, node
from linkwright_services.console.tab import Tab

MOST_ROWS = 500
_DEEPEST_INDENT = 8

Entry = Element | str  # A sub-linkage stands there by its name.


def tree(tab: Tab, model: Model, condition: Condition) -> list[Node]:
    """List what is open, or else what the search finds."""
    words = tab.view.search.casefold().split()
    entries = _entries(model)
    rows = _found(entries, words) if words else _opened(entries, tab.view.opened)
    shown = list(islice(rows, MOST_ROWS + 1))
    nodes = [_row(tab, model, condition, entry, depth) for entry, depth in shown[:MOST_ROWS]]
    if len(shown) > MOST_ROWS:
        nodes.append(hint("There are more. Search to find them."))
    label = "Search links and joints"
    search = node(
        "input",
        type="search",
        placeholder=label,
        aria_label=label,
        do=do("search"),
        value=tab.view.search,
    )
    return [search, node("div.branches", *nodes or [hint("Nothing has that name.")])]


def badges(tab: Tab, model: Model, condition: Condition, element: Element) -> list[Node]:
    """Say what holds an element, and what is wrong with it."""
    is_joint, holder = element.kind == "joint", tab.claimed.get(element)
    found = (
        (is_joint and element.name in condition.broken, "broken", "bad"),
        (is_joint and element.name in condition.at_limit, "limit", "warn"),
        (element.goal(model, "lock"), "lock", "locked"),
        (element.goal(model, "target"), "target", "selected"),
        (holder, holder or "", "claimed"),
    )
    return [chip(text, tone) for applies, text, tone in found if applies]


def _entries(model: Model) -> dict[str | None, list[Entry]]:
    """List what each sub-linkage holds: virtual things, sub-linkages, then real things."""
    virtual: dict[str | None, list[Element]] = {name: [] for name in (None, *model.sublinkages)}
    real: dict[str | None, list[Element]] = {name: [] for name in virtual}
    joints: dict[str, list[str]] = {}
    for joint in model.joints.values():
        joints.setdefault(joint.child, []).append(joint.name)
    for link in model.links.values():
        for name in joints.get(link.name, ()):
            kind = virtual if model.joints[name].virtual else real
            kind[link.sublinkage].append(Element("joint", name))
        (virtual if link.virtual else real)[link.sublinkage].append(Element("link", link.name))
    for members in virtual.values():  # As they were added, which keeps an interface together.
        members.sort(key=lambda element: element.record(model).order)
    groups: dict[str | None, list[Entry]] = {name: [] for name in virtual}
    for sublinkage in model.sublinkages.values():
        groups[sublinkage.parent].append(sublinkage.name)
    return {name: [*virtual[name], *groups[name], *real[name]] for name in virtual}


def _opened(
    entries: dict[str | None, list[Entry]], opened: frozenset[str]
) -> Iterator[tuple[Entry, int]]:
    pending = [iter(entries[None])]
    while pending:
        if (entry := next(pending[-1], None)) is None:
            pending.pop()
            continue
        yield entry, len(pending) - 1
        if isinstance(entry, str) and entry in opened:
            pending.append(iter(entries[entry]))


def _found(entries: dict[str | None, list[Entry]], words: list[str]) -> Iterator[tuple[Entry, int]]:
    for group, members in entries.items():
        for entry in members:
            if isinstance(entry, Element):
                text = f"{entry.name} {group or ''}".casefold()
                if all(word in text for word in words):
                    yield entry, 0


def _row(tab: Tab, model: Model, condition: Condition, entry: Entry, depth: int) -> Node:
    if isinstance(entry, str):
        title = f"{model.sublinkages[entry].disposition} sub-linkage {entry}"
        is_open, label = flag(entry in tab.view.opened), node("span.name", entry)
        leaf = node(
            "button.leaf.group",
            label,
            do=do("fold", value=entry),
            title=title,
            aria_expanded=is_open,
        )
    else:
        is_virtual = entry.record(model).virtual and entry.name != model.header.ground
        leaf = node(
            f"button.leaf.{entry.kind}{'.is-virtual' if is_virtual else ''}",
            node("span.name", entry.name),
            *badges(tab, model, condition, entry),
            do=do("select", entry),
            title=str(entry),
            aria_current="true" if entry == tab.view.selected else None,
        )
    for _ in range(min(depth, _DEEPEST_INDENT)):
        leaf = node("div.branch", leaf)
    return leaf
