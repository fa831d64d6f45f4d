"""What an operator can claim from a selection, and what the present claims cover."""

from collections.abc import Iterable
from typing import Any

from linkwright.linkage.model import Model
from linkwright_clients.seat import Presence
from linkwright_services.console.condition import Element


def scopes(model: Model, element: Element) -> dict[str, dict[str, Any]]:
    """Return the arguments of `claim` for each part around an element, by a name for that part."""
    found: dict[str, dict[str, Any]] = {}
    prefix = "".join(element.name.rpartition("/")[:2])
    if element.kind == "joint":
        found["This joint"] = {"joints": [element.name]}
    if prefix and (joints := [name for name in model.joints if name.startswith(prefix)]):
        found[f"The part {prefix[:-1]}"] = {"joints": joints}
    links = [element.name if element.kind == "link" else model.joints[element.name].child]
    for link in links:
        links += model.tree_children(link)
    below = [joint for link in links if (joint := model.links[link].joint)]
    if below and (element.kind == "link" or (element.name in below and len(below) > 1)):
        found["All from here outwards"] = {"joints": below}
    for name in element.sublinkages(model):
        found[f"The sub-linkage {name}"] = {"sublinkage": name}
    return found


def claimed_in(model: Model, present: Iterable[Presence]) -> dict[Element, str]:
    """Return the holder of each claimed joint, and of each link in a claimed sub-linkage."""
    claims = [claim for one in present for claim in one.claims]
    holders = {Element("joint", name): c.holder for c in claims for name in c.joints}
    if wholes := {claim.sublinkage: claim.holder for claim in claims if claim.sublinkage}:
        links, joints = (("link", n) for n in model.links), (("joint", n) for n in model.joints)
        for element in (Element(*pair) for pair in (*links, *joints)):  # type: ignore[arg-type]
            for name in wholes.keys() & element.sublinkages(model):
                holders[element] = wholes[name]
    return holders
