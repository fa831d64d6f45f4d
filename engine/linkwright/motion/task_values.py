"""The arguments of edits, examples and parts in a task file, by their types.

A parameter's annotation decides both how its YAML is read and what the JSON Schema says of it, so
a new edit needs nothing here.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from types import UnionType
from typing import Any, Literal, TypeAlias, Union, get_args, get_origin

from linkwright.formats.quantities import Dimension, dimension_of
from linkwright.formats.yaml_tree import Node
from linkwright.linkage.catalog import COORDINATES
from linkwright.linkage.edits.abstraction import Part
from linkwright.spatial.pose import Pose

Kind: TypeAlias = Literal[
    "name", "names", "name map", "flag", "count", "number", "pose", "numbers", "part"
]

_KINDS: dict[Any, Kind] = {
    str: "name",
    Sequence[str]: "names",
    Mapping[str, str]: "name map",
    bool: "flag",
    int: "count",
    float: "number",
}
_DIMENSIONS: dict[str, Dimension] = {
    "xyz": "length",
    "rpy": "angle",
    **{name: dimension_of(index) for index, name in enumerate(COORDINATES)},
}
_OPEN_ENDS = {".inf": float("inf"), "+.inf": float("inf"), "-.inf": float("-inf")}


def parameters_of(function: Callable[..., Any], skip: int = 0) -> dict[str, inspect.Parameter]:
    """List a function's parameters, after the first `skip`."""
    return dict(list(inspect.signature(function).parameters.items())[skip:])


def required_of(parameters: Mapping[str, inspect.Parameter]) -> list[str]:
    """Name the parameters that have no default."""
    return [name for name, parameter in parameters.items() if parameter.default is parameter.empty]


def _choices(parameter: inspect.Parameter) -> tuple[Any, ...]:
    annotation = parameter.annotation
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def is_optional(parameter: inspect.Parameter) -> bool:
    """Tell whether a parameter takes None."""
    return type(None) in _choices(parameter)


def kind_of(parameter: inspect.Parameter) -> Kind:
    """Tell how a parameter's value is written."""
    if parameter.annotation == Part:
        return "part"
    choices = [choice for choice in _choices(parameter) if choice is not type(None)]
    if Pose in choices:
        return "pose"
    if len(choices) == 1 and get_origin(choices[0]) is Literal:
        return "name"
    return _KINDS.get(choices[0], "numbers") if len(choices) == 1 else "numbers"


def read_argument(node: Node, parameter: inspect.Parameter, dimension: Dimension) -> Any:
    """Read the value of a parameter that is not a part."""
    what = parameter.name
    if node.is_null and is_optional(parameter):
        return None
    match kind_of(parameter):
        case "name":
            return node.name(what)
        case "names":
            return [item.name(f"each of {what}") for item in node.items(what)]
        case "name map":
            return {key: item.name(key) for key, item in node.mapping(what).items()}
        case "flag":
            return node.flag(what)
        case "count":
            return node.count(what, -(10**9), 10**9)
        case "pose":
            return read_numbers(node, what, "length")
    return read_numbers(node, what, dimension)


def read_numbers(node: Node, what: str, dimension: Dimension) -> Any:
    """Read a number, or lists and mappings of them. A key such as `rpy` sets the dimension."""
    if isinstance(node.value, list):
        return [read_numbers(item, what, dimension) for item in node.value]
    if isinstance(node.value, dict):
        return {
            key: read_numbers(item, f"{key} of {what}", _DIMENSIONS.get(key, dimension))
            for key, item in node.value.items()
        }
    if node.is_null:
        return None
    if what.endswith("limits") and node.value.lower() in _OPEN_ENDS:
        return _OPEN_ENDS[node.value.lower()]
    return node.number(what, dimension)
