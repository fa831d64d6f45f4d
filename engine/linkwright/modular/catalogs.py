"""The types of module and connector that there are."""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from linkwright.checks import (
    as_choice,
    as_list,
    as_mapping,
    as_name,
    as_number,
    as_numbers,
    as_positive,
    shown,
)
from linkwright.errors import InputError
from linkwright.formats.quantities import Dimension, dimension_of_type
from linkwright.formats.text import Notices, PathLike, as_path
from linkwright.formats.yaml_tree import Node, read_yaml

VERSION = 1
MOST_TYPES = 1000  # Of modules, and of connectors.
JOINTS = ("fixed", "revolute", "prismatic")
LONGEST_PART = 20.0  # Metres. More is surely millimetres.

_BODY = ("mass", "centre", "inertia")
_MOTOR = ("limits", "speed", "rated_speed", "effort", "rated_effort")
_MODULE = ("size", "edge", *_BODY, "joint", *_MOTOR, "barrel")
_CONNECTOR = ("joins", "length", "diameter", *_BODY, "with_tube")
_LENGTHS = ("edge", "centre", "length", "diameter")


class Body(NamedTuple):
    """A mass in kg that is round about z, with its centre along z and its inertias about that."""

    mass: float
    centre: float
    across: float
    along: float


class ModuleType(NamedTuple):
    """A cube with a socket on each face. Unless `joint` is "fixed", that on +z moves."""

    name: str
    size: str
    edge: float
    body: Body
    joint: str
    barrel: tuple[float, float]  # The length and diameter of what carries the +z socket.
    limits: tuple[float, ...] | None
    speed: float | None
    rated_speed: float | None
    effort: float | None
    rated_effort: float | None

    @property
    def mark(self) -> tuple[str, str]:
        """What a link keeps of it: its name, and a digest of what fixes its sockets."""
        facts = repr((self.size, self.edge, self.joint, self.barrel))
        return self.name, hashlib.sha256(facts.encode()).hexdigest()[:8]


class Connector(NamedTuple):
    """What joins two sockets. Both bodies' centres are from its first end, towards its second."""

    name: str
    joins: tuple[str, str]
    length: float
    diameter: float
    body: Body
    with_tube: Body | None


class Catalog(NamedTuple):
    """Checked types: modules by name, and connectors by the sizes that they join."""

    modules: dict[str, ModuleType]
    connectors: dict[frozenset[str], Connector]

    def module(self, name: object) -> ModuleType:
        """Find a type that a user named."""
        return self.modules[as_choice(name, "type of module", self.modules)]


def load_catalog(path: PathLike | None = None) -> dict[str, Any]:
    """Read a catalog file, by default the one that comes with linkwright.

    Returns:
        Its content as plain data in SI units, which you may change before you use it.
    """
    file = Path(__file__).with_name("catalog.yaml") if path is None else as_path(path)
    return read_catalog(read_yaml(file, Notices()))


def read_catalog(node: Node) -> dict[str, Any]:
    """Read a catalog that stands in another file, or the file that a scalar names."""
    if isinstance(node.value, str) and node.key_line is not None:
        return load_catalog(node.file("catalog"))
    if version := node.mapping("a catalog").get("version"):
        version.require_version(VERSION)
    keys = ("version", "modules", "connectors")
    top, data = node.mapping("a catalog", keys, keys), dict[str, Any](version=VERSION)
    for table, allowed, check in (
        ("modules", _MODULE, _module),
        ("connectors", _CONNECTOR, _connector),
    ):
        data[table] = {}
        for name, entry in top[table].mapping(table).items():
            fields = entry.mapping(f"{table[:-1]} {name!r}", allowed)
            joint = fields["joint"].name("joint") if "joint" in fields else "fixed"
            data[table][name] = _plain(entry, name, dimension_of_type(joint))
            with entry.blamed():
                check(name, data[table][name])
    with node.blamed():
        as_catalog(data)
    return data


def as_catalog(data: Any) -> Catalog:
    """Check a catalog's plain data. None is the default catalog."""
    if data is None:
        return _default()
    if not isinstance(data, Mapping):
        raise InputError(f"catalog must be what load_catalog gives, not {shown(data)}")
    if data.get("version") != VERSION:
        raise InputError(
            f"the catalog is of version {shown(data.get('version'))}, and this release reads "
            f"version {VERSION}"
        )
    _fields(data, "a catalog", ("version", "modules", "connectors"), ("modules", "connectors"))
    modules, given = (as_mapping(data[table], table) for table in ("modules", "connectors"))
    if not modules or max(len(modules), len(given)) > MOST_TYPES:
        raise InputError(
            f"a catalog has 1 to {MOST_TYPES:,} modules, and as many connectors at most"
        )
    catalog = Catalog({name: _module(name, entry) for name, entry in modules.items()}, {})
    sizes = dict.fromkeys(module.size for module in catalog.modules.values())
    for name, entry in given.items():
        connector = _connector(name, entry)
        for size in connector.joins:
            as_choice(size, f"size of module, for connector {name!r} to join, named", sizes)
        other = catalog.connectors.setdefault(frozenset(connector.joins), connector)
        if other is not connector:
            raise InputError(f"the connectors {other.name!r} and {name!r} join the same sizes")
    return catalog


@cache
def _default() -> Catalog:
    return as_catalog(load_catalog())


def _plain(node: Node, key: str, position: Dimension) -> Any:
    if isinstance(node.value, dict):
        return {name: _plain(item, name, position) for name, item in node.value.items()}
    if isinstance(node.value, list):
        return [_plain(item, key, position) for item in node.value]
    if key in ("size", "joint", "joins"):
        return node.name(key)
    if key in ("limits", "speed", "rated_speed"):
        return node.number(key, position)
    return node.number(key, "length" if key in _LENGTHS else "plain number")


def _module(name: object, entry: object) -> ModuleType:
    what = f"module {as_name(name, 'a type of module')!r}"
    fields = _fields(entry, what, _MODULE, ("size", "edge", "mass", "inertia"))
    joint = as_choice(fields.get("joint", "fixed"), f"joint of {what} named", JOINTS)
    if joint == "fixed" and (key := next((k for k in _MOTOR if k in fields), None)):
        raise InputError(f"{what} has no joint, so it takes no {key!r}")
    barrel, limits = (0.0, 0.0), None
    if "barrel" in fields:
        sizes = _fields(fields["barrel"], f"the barrel of {what}", *[("length", "diameter")] * 2)
        barrel = _length(sizes, "length", what), _length(sizes, "diameter", what)
    if "limits" in fields:
        limits = as_numbers(fields["limits"], 2, f"the limits of {what}")
        if not limits[0] <= 0 <= limits[1]:
            raise InputError(f"the limits of {what} must have 0 between them, the lower one first")
    elif joint == "prismatic":
        raise InputError(f"{what} is prismatic, so it needs the key 'limits'")
    speed, rated_speed, effort, rated_effort = (
        as_positive(fields[key], f"the {key} of {what}") if key in fields else None
        for key in _MOTOR[1:]
    )
    size, edge = as_name(fields["size"], f"the size of {what}"), _length(fields, "edge", what)
    motor = (
        speed or rated_speed,
        rated_speed or speed,
        effort or rated_effort,
        rated_effort or effort,
    )
    return ModuleType(str(name), size, edge, _body(fields, what), joint, barrel, limits, *motor)


def _connector(name: object, entry: object) -> Connector:
    what = f"connector {as_name(name, 'the name of a connector')!r}"
    fields = _fields(entry, what, _CONNECTOR, ("joins", "length", "diameter", "mass", "inertia"))
    sizes = [as_name(size, "a size") for size in as_list(fields["joins"], f"joins of {what}")]
    if len(sizes) != 2:
        raise InputError(f"{what} must join two sizes, not {len(sizes)}")
    length, body, tube = _length(fields, "length", what), _body(fields, what), None
    if "with_tube" in fields:
        tube = _body(_fields(fields["with_tube"], what, _BODY, ("mass", "inertia")), what)
    body = body._replace(centre=length / 2 + body.centre)
    diameter = _length(fields, "diameter", what)
    return Connector(str(name), (sizes[0], sizes[1]), length, diameter, body, tube)


def _body(fields: Mapping[str, Any], what: str) -> Body:
    inertia = as_numbers(fields["inertia"], 2, f"the inertia of {what}, across z and along z,")
    return Body(
        as_positive(fields["mass"], f"the mass of {what}"),
        as_number(fields.get("centre", 0.0), f"the centre of {what}"),
        *(as_number(value, f"the inertia of {what}", least=0.0) for value in inertia),
    )


def _length(fields: Mapping[str, Any], key: str, what: str) -> float:
    length = as_positive(fields[key], f"the {key} of {what}")
    if length > LONGEST_PART:
        raise InputError(
            f"the {key} of {what} is {length:g} m. For millimetres, write {length:g} mm"
        )
    return length


def _fields(
    entry: object, what: str, keys: tuple[str, ...], required: tuple[str, ...]
) -> Mapping[str, Any]:
    fields = as_mapping(entry, what, keys)
    for key in required:
        if key not in fields:
            raise InputError(f"{what} needs the key {key!r}")
    return fields
