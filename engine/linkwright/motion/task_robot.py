"""The robot of a task file, and its edits."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from linkwright.checks import as_choice
from linkwright.errors import FileError, InputError, UnknownNameError
from linkwright.formats import native
from linkwright.formats.files import load
from linkwright.formats.quantities import Dimension, dimension_of_type
from linkwright.formats.resources import Resources
from linkwright.formats.yaml_tree import Node
from linkwright.linkage.edit import EDITS, Edit
from linkwright.local import Linkage, from_model
from linkwright.motion.task_values import (
    kind_of,
    parameters_of,
    read_argument,
    read_numbers,
    required_of,
)

FILE_KEYS = ("file", "floating", "loops", "srdf", "args")

# The arguments that are positions of the edit's joint, and so may be in degrees or millimetres.
_JOINT_VALUES = ("position", "limits", "rest", "offset")
_LENGTHS = ("curve", "centre", "length", "point", "size", "radius", "margin", "distance", "own")

Makers = Mapping[str, Callable[..., Linkage]]


def examples() -> Makers:
    """Return the robots that `example` names."""
    from linkwright.examples import EXAMPLES

    return EXAMPLES


def parts() -> Makers:
    """Return the parts that `name` names."""
    from linkwright.parts import PARTS

    return PARTS


def read_robot(node: Node) -> Linkage:
    """Load the file, or build the example, that `robot` names; or read the model that it holds."""
    if "model" not in node.mapping("robot"):
        return _linkage(node, "robot", "example", examples)
    text = node.mapping("robot", ("model",))["model"]
    with text.blamed():
        try:
            data = json.loads(text.text("model"))
        except (ValueError, RecursionError):
            raise InputError("model must be the JSON text of a saved model") from None
        return from_model(native.model_from_data(data))


def apply_edit(node: Node, robot: Linkage) -> None:
    """Read one item of `edits`, and apply it."""
    if isinstance(node.value, str):
        entries = {node.name("an edit"): Node({}, node.path, node.line)}
    else:
        entries = node.mapping("an edit")
    if len(entries) != 1:
        raise node.error(
            "an edit is one name with its arguments indented or in braces, as in "
            f"`- lock_link: {{link: foot}}`, and this has {len(entries)} keys"
        )
    ((name, body),) = entries.items()
    with body.blamed():
        parameters = parameters_of(EDITS[as_choice(name, "edit", EDITS)], skip=1)
    given = body.mapping(name, parameters, required_of(parameters))
    arguments: dict[str, Any] = {}
    for key, value in given.items():
        if kind_of(parameters[key]) == "part":
            arguments[key] = _linkage(value, key, "name", parts)
        elif key == "catalog" and not value.is_null:
            from linkwright.modular.catalogs import read_catalog

            arguments[key] = read_catalog(value)
        elif key == "positions" and not value.is_null:
            arguments[key] = {
                joint: read_position(position, joint, robot)
                for joint, position in value.mapping(key).items()
            }
        else:
            arguments[key] = read_argument(value, parameters[key], _dimension(key, given, robot))
    try:
        if name == "keep_clearance":
            robot.keep_clearance(**arguments)  # The method reads the meshes.
        else:
            robot.apply([Edit(name, arguments)])
    except InputError as error:
        unknown = error.name if isinstance(error, UnknownNameError) else None
        raise FileError(str(error), node.path, _line_of(unknown, body) or node.line) from None


def read_position(node: Node, joint: str, robot: Linkage) -> Any:
    """Read the position of a joint, in whichever unit fits its type."""
    with node.blamed():
        dimension = dimension_of_type(robot.joint(joint).type)
    return read_numbers(node, f"the position of joint {joint!r}", dimension)


def _dimension(key: str, given: Mapping[str, Node], robot: Linkage) -> Dimension:
    if key not in _JOINT_VALUES:
        return "length" if key in _LENGTHS else "time" if key == "period" else "plain number"
    if "type" in given:
        return dimension_of_type(given["type"].name("type"))
    if "joint" not in given:
        return "length or angle"
    with given["joint"].blamed():
        return dimension_of_type(robot.joint(given["joint"].name("joint")).type)


def _line_of(name: str | None, node: Node) -> int | None:
    """Find where a name stands in an edit that spans several lines."""
    if isinstance(node.value, str):
        return node.line if node.value == name else None
    if isinstance(node.value, dict) and name in node.value:
        return node.value[name].key_line
    children = node.value.values() if isinstance(node.value, dict) else node.value
    return next(filter(None, (_line_of(name, child) for child in children)), None)


def _linkage(node: Node, what: str, key: str, makers: Callable[[], Makers]) -> Linkage:
    """Read `{file: ...}`, or the mapping whose `key` names one of the `makers`."""
    entries = node.mapping(what)
    if key not in entries:
        node.mapping(what, (*FILE_KEYS, key))
        if "file" not in entries:
            raise node.error(f"{what} needs the key 'file' or {key!r}")
        return _loaded(entries)
    with entries[key].blamed():
        name = as_choice(entries[key].name(key), "example" if what == "robot" else "part", makers())
    parameters = parameters_of(makers()[name])
    node.mapping(name, (key, *parameters), required_of(parameters))
    arguments = {
        argument: read_argument(value, parameters[argument], "length or angle")
        for argument, value in entries.items()
        if argument != key
    }
    with node.blamed():
        return makers()[name](**arguments)


def _robot_file(node: Node, what: str) -> Path:
    """Return a path, or find a file of a package as its meshes are found."""
    address = node.name(what)
    if not address.startswith("package://"):
        return node.file(what)
    if (found := Resources(node.path).find(address)) is None:
        raise node.error(f"{address} was not found. Install its package, or set ROS_PACKAGE_PATH")
    return found


def _loaded(entries: Mapping[str, Node]) -> Linkage:
    options: dict[str, Any] = {}
    for key, value in entries.items():
        if key == "floating":
            options[key] = value.flag(key)
        elif key == "args":
            options[key] = {name: item.text(name) for name, item in value.mapping(key).items()}
        else:
            options[key] = _robot_file(value, key)
    try:
        return load(options.pop("file"), **options)
    except FileError as error:
        if error.line is not None:
            raise
        raise entries["file"].error(error) from None
