"""Models and changes as plain data: the native JSON file, and what the services store.

A record is a mapping of its fields, less those at their defaults. A link, joint or goal also has
its `value`: six coordinates, left out if they are zero.
"""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

import numpy as np

from linkwright.checks import (
    as_choice,
    as_count,
    as_flag,
    as_list,
    as_mapping,
    as_name,
    as_number,
    as_numbers,
    as_positive,
    shown,
)
from linkwright.errors import InputError, LinkwrightError
from linkwright.linkage import elements
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.elements import Contact, Header, Inertial, Joint, Link, Shape
from linkwright.linkage.model import TABLES, Change, Model, Record, key_of, value_key
from linkwright.linkage.rules import check_joint, check_model
from linkwright.spatial.pose import Pose, as_pose, pose_to_data

FORMAT = "linkwright-model"
VERSION = 1

_KINDS: dict[str, Any] = {"header": Header} | {table: kind for kind, table in TABLES.items()}
_TABLE_OF = {kind: table for table, kind in _KINDS.items()}


def model_to_data(model: Model) -> dict[str, Any]:
    """Return JSON-ready data from which `model_from_data` builds an equal model."""
    data = {"format": FORMAT, "version": VERSION, "header": _encode(model.header)}
    for table in TABLES.values():
        data[table] = [_with_value(model, record) for record in getattr(model, table).values()]
    return data


def model_from_data(data: Any) -> Model:
    """Build a model, and check every rule.

    Raises:
        InputError: The data is not a valid model, or is of a later version.
    """
    if not isinstance(data, Mapping) or data.get("format") != FORMAT:
        raise InputError(f'this is not a linkwright model: it lacks "format": "{FORMAT}"')
    _check_version(data)
    as_mapping(data, "a model", ("format", "version", *_KINDS))
    model = Model(_decode(Header, data.get("header", {})))
    for kind, table in TABLES.items():
        seen = set()
        for number, item in enumerate(as_list(data.get(table, []), table), 1):
            try:
                fields = dict(as_mapping(item, "it"))
                value = fields.pop("value", None)
                fields.setdefault("order", number)
                record = _decode(kind, fields)
                if key_of(record) in seen:
                    raise InputError("it is there twice")
                seen.add(key_of(record))
                model.put(record)
                if value is not None and (key := value_key(record)) is not None:
                    model.write(key, as_numbers(value, 6, "value"))
                if type(record) is Joint:
                    check_joint(record, model.read(("joint", record.name)))
            except LinkwrightError as error:
                name = item.get("name", item.get("joint")) if isinstance(item, Mapping) else None
                raise InputError(f"item {number} of {table}, {shown(name)}: {error}") from None
    model.sort()
    check_model(model)
    return model


def change_to_data(change: Change, model: Model) -> dict[str, Any]:
    """Return JSON-ready data for a change that was made to `model`."""
    return {
        "version": VERSION,
        "label": change.label,
        "records": [
            [_TABLE_OF[type(after or before)], _encode(before), _encode(after)]
            for before, after in change.records
        ],
        "keys": [list(model.value_keys[row]) for row in change.rows],
        "before": np.asarray(change.before, dtype=float).tolist(),
        "after": np.asarray(change.after, dtype=float).tolist(),
    }


def change_from_data(data: Mapping[str, Any], model: Model) -> Change:
    """Rebuild a change that `change_to_data` gave, to be applied to `model`."""
    _check_version(data)
    records = [
        (
            None if before is None else _decode(_KINDS[table], before),
            None if after is None else _decode(_KINDS[table], after),
        )
        for table, before, after in data["records"]
    ]
    rows = [model.row(tuple(key)) for key in data["keys"]]
    return Change(data["label"], records, rows, data["before"], data["after"])


def are_equal(first: Model, second: Model) -> bool:
    """Tell whether two models hold the same elements, in the same order, with the same values."""

    def contents(model: Model) -> list[Any]:
        records = [r for table in TABLES.values() for r in getattr(model, table).values()]
        return [(r._replace(order=0), list(model.read(value_key(r) or ()))) for r in records]

    return first.header == second.header and contents(first) == contents(second)


def _check_version(data: Mapping[str, Any]) -> None:
    if data.get("version") != VERSION:
        raise InputError(
            f"the model is of format version {shown(data.get('version'))}, and this release "
            f"reads version {VERSION}. Upgrade linkwright"
        )


def _with_value(model: Model, record: Record) -> dict[str, Any]:
    fields: dict[str, Any] = _encode(record)
    if (key := value_key(record)) is not None and any(value := model.read(key)):
        fields["value"] = list(value)
    return fields


def _encode(value: Any) -> Any:
    if isinstance(value, tuple):
        if not hasattr(value, "_fields"):
            return [_encode(item) for item in value]
        record: Any = value
        defaults = record._field_defaults
        return {
            field: _encode(item)
            for field, item in zip(record._fields, record, strict=True)
            if field == "order" or field not in defaults or item != defaults[field]
        }
    if type(value) is Pose:
        return pose_to_data(value)
    return None if value in (inf, -inf) else value


def _decode(kind: Any, data: Any) -> Any:
    fields = as_mapping(data, f"a {kind.__name__.lower()}", kind._fields)
    for field in kind._fields:
        if field not in fields and field not in kind._field_defaults:
            raise InputError(f"{field!r} is missing")
    readers = _READERS | _OWN_READERS[kind] if kind in _OWN_READERS else _READERS
    return kind(**{field: readers[field](item, field) for field, item in fields.items()})


Reader = Callable[[Any, str], Any]


def _optional(read: Reader) -> Reader:
    return lambda value, what: None if value is None else read(value, what)


def _many(read: Reader) -> Reader:
    return lambda value, what: tuple([read(item, what) for item in as_list(value, what)])


def _exactly(*reads: Reader) -> Reader:
    def read_each(value: Any, what: str) -> tuple[Any, ...]:
        items = as_list(value, what)
        if len(items) != len(reads):
            raise InputError(f"{what} must have {len(reads)} items, not {len(items)}")
        return tuple([read(item, what) for read, item in zip(reads, items, strict=True)])

    return read_each


def _numbers(count: int) -> Reader:
    return lambda value, what: as_numbers(value, count, what)


def _bounds(open_end: float) -> Reader:
    return _exactly(
        *[lambda value, what: open_end if value is None else as_number(value, what)] * 6
    )


def _one_of(choices: Any) -> Reader:
    return lambda value, what: as_choice(value, what, choices)


def _text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {shown(value)}")
    return value


def _not_negative(value: Any, what: str) -> float:
    return as_number(value, what, least=0.0)


def _shape(value: Any, what: str) -> Shape:
    shape: Shape = _decode(Shape, value)
    count = {"sphere": 1, "cylinder": 2, "capsule": 2, "plane": 2}.get(shape.kind, 3)
    as_numbers(shape.size, count, f"the size of a {shape.kind}")
    if shape.hull and not 4 <= len(shape.hull) <= elements.MOST_HULL_CORNERS:
        raise InputError(f"a hull has 4 to {elements.MOST_HULL_CORNERS} corners")
    return shape


def _rank(value: Any, what: str) -> int:
    return as_count(value, what, least=elements.UNUSED, most=elements.MOST_SUB_PRIORITY)


_READERS: dict[str, Reader] = {
    **dict.fromkeys(("name", "child", "ground", "parent", "joint"), as_name),
    **dict.fromkeys(("sublinkage", "relative_to", "base"), _optional(as_name)),
    **dict.fromkeys(("virtual", "inverted", "passive", "quaternion", "collision"), as_flag),
    **dict.fromkeys(("pose", "parent_offset", "child_offset"), as_pose),
    **dict.fromkeys(("speed", "acceleration", "effort", "period"), _optional(as_positive)),
    **dict.fromkeys(("pitch", "offset"), as_number),
    **dict.fromkeys(("centre", "gravity", "axis"), _numbers(3)),
    **dict.fromkeys(("curve", "hull"), _many(_numbers(3))),
    **dict.fromkeys(("balance", "clearance", "own_clearance"), _optional(_not_negative)),
    "contact": _optional(lambda value, _: _decode(Contact, value)),
    "disposition": _one_of(elements.DISPOSITIONS),
    "element": _one_of(("link", "joint")),
    "friction": _not_negative,
    "inertia": _numbers(6),
    "inertial": _optional(lambda value, _: _decode(Inertial, value)),
    "kind": _one_of(elements.GOAL_KINDS),
    "leaders": _many(_exactly(as_name, as_number)),
    "lower": _bounds(-inf),
    "mass": _not_negative,
    "mesh": _optional(_text),
    "module": _optional(_exactly(as_name, as_name)),
    "named_poses": _many(_exactly(as_name, _many(_exactly(as_name, _many(as_number))))),
    "never_collide": _many(_exactly(as_name, as_name)),
    "notices": _many(_text),
    "order": as_count,
    "rgba": _optional(_numbers(4)),
    "shapes": _many(_shape),
    "size": _many(as_number),
    "stiffness": _exactly(*[_not_negative] * 6),
    "sub_priorities": _exactly(*[_rank] * 6),
    "sub_priority": lambda value, what: as_count(value, what, most=elements.MOST_SUB_PRIORITY),
    "type": _one_of(CATALOG),
    "upper": _bounds(inf),
}
_OWN_READERS: dict[type, dict[str, Reader]] = {
    Contact: {"kind": _one_of(elements.CONTACT_TYPES), "size": _many(as_positive)},
    Link: {"joint": _optional(as_name)},
    Shape: {"kind": _one_of(elements.SHAPE_KINDS)},
    elements.SubLinkage: {"parent": _optional(as_name)},
}
