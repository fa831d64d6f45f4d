"""An assembly as a YAML file."""

from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from linkwright.errors import FileError
from linkwright.formats.text import Notices, PathLike, as_path, blamed_on, write_texts
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.linkage.edit import Edit
from linkwright.linkage.model import Model
from linkwright.modular.assembly import Assembly, Connection, assembly_of_matrix, model_of, spanning
from linkwright.modular.catalogs import read_catalog
from linkwright.modular.ports import as_port

VERSION = 1

_KEYS = ("version", "name", "catalog", "modules", "loops", "matrix", "positions")
_PLUG = ("parent", "parent_port", "port")
_OPTIONS = ("joint", "length")


def load_assembly(path: PathLike) -> Assembly:
    """Read and check an assembly file. `lw.load` gives its linkage instead."""
    return read_assembly(as_path(path), Notices(), floating=False)[0]


def read_assembly(path: Path, notices: Notices, *, floating: bool) -> tuple[Assembly, Model]:
    """Read an assembly file, and build its model."""
    root = read_yaml(path, notices)
    if not isinstance(root.value, dict) or not {"modules", "matrix"} & root.value.keys():
        raise FileError("this is not an assembly: it has neither 'modules' nor 'matrix'", path)
    if "connectors" in root.value:
        raise FileError("this is a catalog. An assembly names it under the key 'catalog'", path)
    if version := root.value.get("version"):
        version.require_version(VERSION)
    top = root.mapping("an assembly", _KEYS, ["version"])
    catalog = read_catalog(top["catalog"]) if "catalog" in top else None
    places: dict[str | int, Node] = {"": top.get("positions", root)}

    def blame(part: str | int) -> AbstractContextManager[None]:
        return places.get(part, root).blamed()

    if "matrix" not in top:
        assembly = replace(_from_modules(top, places), catalog=catalog)
    elif "modules" in top or "loops" in top:
        raise top["matrix"].error("a matrix takes the place of 'modules' and 'loops'")
    else:
        rows = top["matrix"].items("matrix")
        places |= {f"module{number}": row for number, row in enumerate(rows)}
        cells = [[_text(cell, "an entry") for cell in row.items("each row")] for row in rows]
        with top["matrix"].blamed():
            assembly = assembly_of_matrix(cells, catalog, blame)
        places |= {k: places[each.child] for k, each in enumerate(assembly.connections)}
    given = top["positions"].mapping("positions") if "positions" in top else {}
    positions = {joint: node.number(joint, "length or angle") for joint, node in given.items()}
    name = top["name"].name("name") if "name" in top else path.stem
    assembly = replace(assembly, positions=positions, name=name)
    with blamed_on(path):
        return assembly, model_of(assembly, blame, floating=floating)


def save_assembly(assembly: Assembly, path: PathLike) -> None:
    """Write an assembly, once it has been checked."""
    file = as_path(path)
    if file.suffix.lower() not in (".yaml", ".yml"):
        raise FileError("an assembly is saved as .yaml. Its linkage() has the other formats", file)
    model_of(assembly)
    branches, loops = spanning(assembly)
    base = next(iter(assembly.modules))
    modules = {base: {"type": assembly.modules[base]}}
    for _, connection in branches:
        fields = _fields(connection)
        del fields["child"]
        modules[connection.child] = {"type": assembly.modules[connection.child], **fields}
    data = {
        "version": VERSION,
        "name": assembly.name,
        "modules": modules,
        "loops": [_fields(connection) for _, connection in loops],
        "positions": {joint: float(value) for joint, value in assembly.positions.items()},
        "catalog": Edit("", {"catalog": assembly.catalog}).plain().arguments["catalog"],
    }
    style: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 1000}
    kept = {key: value for key, value in data.items() if value}
    write_texts({file: [yaml.safe_dump(kept, allow_unicode=True, **style)]})


def _from_modules(top: dict[str, Node], places: dict[str | int, Node]) -> Assembly:
    types: dict[str, str] = {}
    connections: list[Connection] = []

    def add(node: Node, child: str, fields: dict[str, Node]) -> None:
        places[len(connections)] = node
        parent_port, port = (_text(fields[key], key) for key in _PLUG[1:])
        joint = fields["joint"].name("joint") if "joint" in fields else None
        length = fields["length"].number("length", "length") if "length" in fields else None
        parent = fields["parent"].name("parent")
        connections.append(Connection(parent, parent_port, child, port, joint, length))

    for name, node in top["modules"].mapping("modules").items():
        places[name], what = node, f"module {name!r}"
        if types:
            add(node, name, node.mapping(what, ("type", *_PLUG, *_OPTIONS), ("type", *_PLUG)))
        elif set(_PLUG) & node.mapping(what).keys():
            raise node.error(f"{what} comes first, so it is the base, and has only a type")
        else:
            node.mapping(what, ["type"], ["type"])
        types[name] = node.mapping(what)["type"].name("type")
    for node in top["loops"].items("loops") if "loops" in top else ():
        fields = node.mapping("a loop", ("child", *_PLUG, *_OPTIONS), ("child", *_PLUG))
        add(node, fields["child"].name("child"), fields)
    return Assembly(types, connections)


def _text(node: Node, what: str) -> str:
    """Read a scalar, or a port that is written as a list such as [z, -x]."""
    if isinstance(node.value, list):
        return ",".join(item.text(what) for item in node.value)
    return node.text(what)


def _fields(connection: Connection) -> dict[str, Any]:
    tidy = connection._replace(
        parent_port=str(as_port(connection.parent_port, connection.parent)),
        port=str(as_port(connection.port, connection.child)),
        length=connection.length and float(connection.length),
    )
    return {key: value for key, value in tidy._asdict().items() if value is not None}
