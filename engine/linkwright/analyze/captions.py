"""What a drawing says about each element, in any format."""

import re

from linkwright.linkage.elements import Joint, SubLinkage
from linkwright.linkage.model import Model
from linkwright.linkage.references import goals_on

INK, VIRTUAL, GOAL = "#27313d", "#1769c2", "#b8361a"

_CONTROL = re.compile("[\x00-\x1f\x7f\ufffe\uffff]")


def printable(name: str) -> str:
    """Replace the characters that neither XML nor Graphviz can hold."""
    return _CONTROL.sub("\ufffd", name)


def goals_caption(model: Model, element: str, name: str) -> str:
    """List the kinds of goal that a link or joint has, and a joint's coupling."""
    kinds = [goal.kind for goal in goals_on(model, element, name)]
    if element == "joint" and name in model.couplings:
        kinds.append("coupled")
    return ", ".join(kinds)


def type_caption(joint: Joint) -> str:
    """Give a joint's type, and say if it is inverted."""
    return f"{joint.type}, inverted" if joint.inverted else joint.type


def sublinkage_caption(sublinkage: SubLinkage) -> str:
    """Give a sub-linkage's disposition and name."""
    return f"{sublinkage.disposition}: {sublinkage.name}"
