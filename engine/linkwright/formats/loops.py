"""The list of loops that goes with a URDF: pairs of frames that must coincide."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from linkwright.checks import as_choice
from linkwright.errors import unknown_name
from linkwright.formats.builder import Builder, unused_name
from linkwright.formats.yaml_tree import Node, quoted_list, read_yaml
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model

VERSION = 1

_TYPES = {"3d": "spherical", "6d": "fixed"}
_KEYS = ("version", "closed_loop", "type", "name", "name_mot", "joint_name", "joint_type")


def read_loops(path: Path, builder: Builder) -> None:
    """Add each loop as a closure, and mark the joints that are not motors as passive."""
    document = read_yaml(path, builder.notices)
    entries = document.mapping("a list of loops", _KEYS, required=("closed_loop", "type"))
    if "version" in entries:
        entries["version"].require_version(VERSION)
    for key in ("joint_name", "joint_type"):
        if key in entries and entries[key].items(key):
            raise entries[key].error(f"{key} changes the types of joints, which is not supported")
    pairs, model = entries["closed_loop"].items("closed_loop"), builder.model
    for key in ("type", "name"):
        if key in entries and (count := len(entries[key].items(key))) != len(pairs):
            raise entries[key].error(f"there are {len(pairs)} loops, but {key} lists {count}")
    for index, pair in enumerate(pairs):
        frames = pair.items("a loop")
        if len(frames) != 2:
            raise pair.error(f"a loop is a pair of frames, not {len(frames)}")
        kind = entries["type"].items("type")[index]
        with kind.blamed():
            joint_type = _TYPES[as_choice(kind.text("a type").lower(), "type of loop", _TYPES)]
        parent, child = (_link_of(frame, model) for frame in frames)
        if "name" in entries:
            name = entries["name"].items("name")[index].name("a loop's name")
        else:
            name = unused_name(f"{frames[0].value}={frames[1].value}", model.joints)
        with pair.blamed():
            builder.add_joint(Joint(name, joint_type, parent, child), closes=True, virtual=True)
    if "name_mot" in entries:
        _mark_passive(entries["name_mot"], model)


def loops_document(loops: Iterable[tuple[str, str, str, str]], motors: list[str]) -> list[str]:
    """Return the lines of a file, given each loop's name, joint type and two links."""
    kinds = {joint_type: kind for kind, joint_type in _TYPES.items()}
    every = list(loops)
    lists: dict[str, list[Any]] = {
        "closed_loop": [[parent, child] for _, _, parent, child in every],
        "type": [kinds[joint_type] for _, joint_type, _, _ in every],
        "name": [name for name, _, _, _ in every],
        "name_mot": motors,
    }
    lines = [quoted_list(key, items) for key, items in lists.items()]
    return [f"version: {VERSION}\n", *lines]


def _link_of(frame: Node, model: Model) -> str:
    name = frame.name("a frame")
    if name in model.links:
        return name
    if name in model.joints:
        return model.joints[name].child
    raise frame.error(unknown_name("link or joint", name, [*model.links, *model.joints]))


def _mark_passive(motors: Node, model: Model) -> None:
    driven = set()
    for motor in motors.items("name_mot"):
        with motor.blamed():
            driven.add(model.joint(motor.name("a motor")).name)
    for joint in list(model.joints.values()):
        if joint.name not in driven and joint.coordinates and not joint.virtual:
            model.put(joint._replace(passive=True))
