"""The JSON Schema of task files, derived from the edits, examples and parts themselves."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from linkwright.formats.quantities import UNITS
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.edit import EDITS
from linkwright.linkage.elements import DISPOSITIONS
from linkwright.motion.task_motion import MOST_TASK_STEPS
from linkwright.motion.task_robot import Makers, examples, parts
from linkwright.motion.task_values import Kind, is_optional, kind_of, parameters_of, required_of

Schema = dict[str, Any]


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _list_of(item: Schema, count: int | None = None) -> Schema:
    return {"type": "array", "items": item} | (
        {"minItems": count, "maxItems": count} if count else {}
    )


def _map_of(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def _record(properties: Schema, required: list[str] | None = None) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False} | (
        {"required": required} if required else {}
    )


_BY_KIND: dict[Kind, Schema] = {
    "name": _ref("name"),
    "names": _list_of(_ref("name")),
    "name map": _map_of(_ref("name")),
    "flag": {"type": "boolean"},
    "count": {"type": "integer"},
    "number": _ref("number"),
    "pose": _ref("pose"),
    "numbers": _ref("numbers"),
    "part": _ref("part"),
}
_CHOICES: dict[str, Schema] = {
    "type": {"enum": list(CATALOG)},
    "catalog": {"type": ["string", "object"]},
    "disposition": {"enum": list(DISPOSITIONS)},
    "coordinates": _list_of({"enum": list(COORDINATES)}),
}


def task_schema(version: int) -> Schema:
    """Describe a task file of this version."""
    edits = {name: _arguments(function, skip=1) for name, function in sorted(EDITS.items())}
    bare = [name for name, schema in edits.items() if "required" not in schema]
    for name in bare:
        edits[name]["type"] = ["object", "null"]
    edit = _record(edits) | {"minProperties": 1, "maxProperties": 1}
    saved = _record({"model": {"type": "string"}}, ["model"])
    top = {
        "version": {"const": version, "description": "The version of the task file's format."},
        "robot": {"oneOf": [_ref("file"), saved, *_made_by(examples(), "example")]},
        "edits": {"type": ["array", "null"], "items": {"oneOf": [edit, {"enum": bare}]}},
        "motion": {"oneOf": [_list_of(_ref("segment")), _ref("segment"), {"type": "null"}]},
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "linkwright task",
        **_record(top, ["version", "robot"]),
        "definitions": _definitions(),
    }


def _definitions() -> Schema:
    number, numbers = _ref("number"), _ref("numbers")
    quantity = rf"^[-+]?[0-9._]+([eE][-+]?[0-9]+)? *({'|'.join(UNITS)})?$"
    frame = {"xyz": _list_of(number, 3), "rpy": _list_of(number, 3), "quat": _list_of(number, 4)}
    path = {"type": "string", "description": "A path, relative to the task file."}
    file = {"file": path, "floating": {"type": "boolean"}, "loops": path, "srdf": path}
    segment = {
        "steps": {"type": "integer", "minimum": 1, "maximum": MOST_TASK_STEPS},
        "joints": _map_of(numbers) | {"description": "Where each joint goes."},
        "links": _map_of({"oneOf": [_record(frame), _list_of(number, 3)]})
        | {"description": "Where each link goes. With xyz alone, its orientation is free."},
        "locks": _map_of(numbers) | {"description": "Where each locked joint's lock goes."},
    }
    plan = {"const": True, "description": "Plan a safe path there, in place of even steps."}
    planned = {key: value for key, value in segment.items() if key != "steps"} | {"plan": plan}
    segments = [
        _record(segment, ["steps"]),
        _record(planned, ["plan"]),
        _record({"file": path}, ["file"]),
    ]
    return {
        "name": {"type": ["string", "number", "boolean"]},
        "number": {
            "description": "In SI units and radians, or with a unit, as in 30 deg.",
            "anyOf": [{"type": "number"}, {"type": "string", "pattern": quantity}],
        },
        "numbers": {"anyOf": [number, {"type": "null"}, _list_of(numbers), _map_of(numbers)]},
        "pose": {"oneOf": [_record(frame), _list_of(numbers)]},
        "file": _record(file | {"args": _map_of(_ref("name"))}, ["file"]),
        "part": {"oneOf": [_ref("file"), *_made_by(parts(), "name")]},
        "segment": {"oneOf": segments},
    }


def _made_by(makers: Makers, key: str) -> list[Schema]:
    choices = []
    for name, function in sorted(makers.items()):
        schema = _arguments(function)
        schema["properties"] = {key: {"const": name}} | schema["properties"]
        choices.append(schema | {"required": [key, *schema.get("required", [])]})
    return choices


def _arguments(function: Callable[..., Any], skip: int = 0) -> Schema:
    parameters, manual = parameters_of(function, skip), inspect.getdoc(function) or ""
    properties: Schema = {}
    for name, parameter in parameters.items():
        schema = _CHOICES.get(name) or _BY_KIND[kind_of(parameter)]
        if (function.__name__, name) == ("attach_module", "type"):
            schema = _ref("name")
        properties[name] = {
            "anyOf": [schema, {"type": "null"}] if is_optional(parameter) else [schema]
        }
        if described := re.search(rf"^    {name}: (.*(?:\n {{8}}.*)*)", manual, re.MULTILINE):
            properties[name]["description"] = " ".join(described[1].split())
    summary = {"description": manual.partition("\n")[0]}
    return summary | _record(properties, required_of(parameters))
