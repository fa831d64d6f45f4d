"""The conditions of a campaign file."""

from collections.abc import Callable, Mapping

from linkwright.formats.quantities import Dimension
from linkwright.formats.yaml_tree import Node
from linkwright_api.campaigns import DEEPEST_CONDITION, MOST_COMPARISONS, SENSES
from linkwright_api.v1.campaign_pb2 import Condition, Sense

_BOUNDS = ("above", "below")
_JOINERS = ("all", "any", "not")

# Tells what the position of a joint measures.
DimensionOf = Callable[[str], Dimension]


def read_sense(node: Node, entries: Mapping[str, Node], what: str) -> Sense:
    """Read which one of `SENSES` a mapping names."""
    keys = [key for key in entries if key in SENSES]
    if len(keys) != 1:
        raise node.error(f"{what} needs one of the keys {', '.join(map(repr, SENSES))}")
    return Sense(kind=SENSES[keys[0]], name=entries[keys[0]].name(keys[0]))


def read_condition(node: Node, dimension_of: DimensionOf, depth: int = 1) -> Condition:
    """Read a comparison, or `all`, `any` or `not` of others."""
    if depth > DEEPEST_CONDITION:
        raise node.error(f"conditions are nested deeper than the limit of {DEEPEST_CONDITION}")
    if isinstance(node.value, str):
        raise node.error("a condition is a mapping, such as {position: knee, below: 30 deg}")
    entries = node.mapping("a condition", (*SENSES, *_BOUNDS, "minus", *_JOINERS))
    if not (joiner := next((key for key in _JOINERS if key in entries), None)):
        return Condition(range=_range(node, entries, dimension_of))
    if len(entries) > 1:
        raise node.error(f"{joiner!r} must be the only key of its condition")
    if joiner == "not":
        return Condition(negated=read_condition(entries[joiner], dimension_of, depth + 1))
    items = entries[joiner].items(joiner)
    if not 0 < len(items) <= MOST_COMPARISONS:
        raise node.error(f"{joiner!r} takes 1 to {MOST_COMPARISONS} conditions")
    parts = Condition.List(conditions=[read_condition(i, dimension_of, depth + 1) for i in items])
    return Condition(all=parts) if joiner == "all" else Condition(any=parts)


def _range(node: Node, entries: Mapping[str, Node], dimension_of: DimensionOf) -> Condition.Range:
    sense = read_sense(node, entries, "a condition")
    dimension: Dimension = "length or angle" if "signal" in entries else "plain number"
    if "position" in entries:
        with entries["position"].blamed():
            dimension = dimension_of(sense.name)
    above, below = (entries[k].number(k, dimension) if k in entries else None for k in _BOUNDS)
    minus = entries["minus"].name("minus") if "minus" in entries else ""
    return Condition.Range(sense=sense, above=above, below=below, minus=minus)
