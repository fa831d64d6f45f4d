"""The nodes that page/patch.js draws. Text stays text: there is no way to write markup."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from linkwright_services.console.condition import Element

Node: TypeAlias = str | list[Any]  # Text, or [tag, attributes, *children].
Message: TypeAlias = dict[str, Any]


def node(tag: str, *children: Node | None, **attributes: Any) -> Node:
    """Build an element. `tag` may add classes, as in "p.hint", and `do` is a control's message."""
    name, *classes = tag.split(".")
    given = {
        "data-do" if key == "do" else key.replace("_", "-"): value
        for key, value in attributes.items()
        if value is not None and (value is not False or key == "checked")
    }
    if classes:
        given["class"] = " ".join(classes)
    return [name, given, *(child for child in children if child is not None)]


def do(action: str, element: Element | None = None, **arguments: Any) -> Message:
    """Build the message that a control sends."""
    return {"do": action, **({"element": element} if element else {}), **arguments}


def edit(name: str, /, **arguments: Any) -> Message:
    """Build the message that makes an edit."""
    return do("edit", edit=name, arguments=arguments)


def button(label: str, message: Message, style: str = "", **attributes: Any) -> Node:
    """Build a button. One whose message changes is a new one, so a click cannot hit another."""
    return node(f"button{style}", label, type="button", do=message, key=str(message), **attributes)


def choice(label: str, options: Iterable[str], chosen: str, message: Message) -> Node:
    """Build a list to choose from."""
    items = [node("option", option, value=option) for option in options]
    return node("select", *items, value=chosen, do=message, aria_label=label)


def switch(options: Iterable[str], chosen: str, message: Message) -> Node:
    """Build a row of buttons of which one is down."""
    return row(
        *(
            button(
                each.capitalize(),
                message | {"value": each},
                ".grow",
                aria_pressed=flag(each == chosen),
            )
            for each in options
        )
    )


def number(label: str, value: float | str, message: Message | None = None, **more: Any) -> Node:
    """Build a field for a number."""
    return node(
        "input", type="number", step="any", value=value, do=message, aria_label=label, **more
    )


def checkbox(label: str, is_checked: bool, message: Message) -> Node:
    """Build a box to tick."""
    return node("label.row", node("input", type="checkbox", checked=is_checked, do=message), label)


def field(label: str, *controls: Node | None) -> Node:
    """Put a label beside controls."""
    return node("div.field", node("span", label), row(*controls))


def row(*children: Node | None, wraps: bool = False) -> Node:
    """Put nodes side by side."""
    return node("div.row.wrap" if wraps else "div.row", *children)


def section(title: str | None, *children: Node | None, enabled: bool = True) -> Node:
    """Put nodes under a heading. If it is not `enabled`, none of its controls is."""
    heading = None if title is None else node("h3", title)
    return node("section", heading, node("fieldset", *children, disabled=not enabled), key=title)


def chip(text: str, tone: str = "plain") -> Node:
    """Build a short coloured label."""
    return node(f"span.chip.{tone}", text, title=text)


def hint(text: str) -> Node:
    """Build a line of help."""
    return node("p.hint", text)


def name(text: str) -> Node:
    """Build a name that takes the rest of its row, and is cut short if it must be."""
    return node("span.name.grow", text, title=text)


def reference(element: Element) -> Node:
    """Build a name that selects its link or joint."""
    return button(element.name, do("select", element), ".plain.grow", title=str(element))


def flag(is_true: bool) -> str:
    """Write the value of an ARIA attribute."""
    return "true" if is_true else "false"


def naming(placeholder: str, label: str, action: str) -> Node:
    """Build a form that asks for a name."""
    text = node(
        "input",
        type="text",
        name="name",
        placeholder=placeholder,
        aria_label=placeholder,
        required=True,
    )
    return node("form.row", text, node("button", label), do=do(action))
