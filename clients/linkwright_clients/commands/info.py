"""`linkwright info`."""

import json
from collections.abc import Callable, Iterator
from math import isfinite
from pathlib import Path
from typing import Any

from linkwright import Linkage
from linkwright.formats.text import as_path, write_texts
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.elements import Joint
from linkwright_clients.commands.files import check_writable
from linkwright_clients.terminal import counted, printable

_VERSION = 1
_DRAWINGS = (".svg", ".dot")
_MOST_LINES = 100  # Of joints, and of groups. --json has them all.


def info(load: Callable[[], Linkage], as_json: bool, graph: Path | None) -> None:
    """Describe a linkage on standard output, and draw it if `graph` is given."""
    if graph is not None:
        check_writable(graph, _DRAWINGS)
    linkage = load()
    description = _describe(linkage)
    if graph is not None:
        write_texts({as_path(graph): [linkage.drawing(graph.suffix.lower().lstrip("."))]})
    if as_json:
        print(json.dumps(description, indent=2, allow_nan=False))
    else:
        print(printable("\n".join(_lines(description))))


def _describe(linkage: Linkage) -> dict[str, Any]:
    header, closures = linkage._read().header, set(linkage.closure_names())
    joints = [linkage.joint(name) for name in linkage.joint_names()]
    return {
        "version": _VERSION,
        "name": header.name,
        "floating_base": header.base,
        "links": linkage.link_names(),
        "joints": [_describe_joint(joint, joint.name in closures) for joint in joints],
        "columns": list(linkage.column_limits()),
        "sublinkages": linkage.sublinkage_names(),
        "named_poses": list(linkage.named_poses()),
        "rounds": [
            [group._asdict() | count._asdict() for group, count in zip(groups, counts, strict=True)]
            for groups, counts in zip(linkage.analyze().rounds, linkage.freedom(), strict=True)
        ],
        "notices": linkage.notices,
    }


def _describe_joint(joint: Joint, is_closure: bool) -> dict[str, Any]:
    def bounds(six: tuple[float, ...]) -> list[float | None]:
        return [six[k] if isfinite(six[k]) else None for k in CATALOG[joint.type].free]

    fields = ("name", "type", "parent", "child", "virtual", "coordinates", "speed", "acceleration")
    return {field: getattr(joint, field) for field in fields} | {
        "closure": is_closure,
        "lower": bounds(joint.lower),
        "upper": bounds(joint.upper),
    }


def _lines(description: dict[str, Any]) -> Iterator[str]:
    joints, base = description["joints"], description["floating_base"]
    movable = [joint for joint in joints if joint["coordinates"]]
    yield (
        f"{description['name']}: {counted(len(description['links']), 'link')}, "
        f"{counted(len(joints), 'joint')} ({len(movable):,} movable, "
        f"{counted(sum(joint['closure'] for joint in joints), 'closure')})"
        + (f", floating on {base}" if base else "")
    )
    for kind in ("sublinkages", "named_poses"):
        if description[kind]:
            yield f"{kind.replace('_', ' ')}: {', '.join(_cut(description[kind]))}"
    if listed := [joint for joint in joints if joint["coordinates"] or joint["closure"]]:
        yield ""
        yield from _cut(_table([_joint_row(joint) for joint in listed]))
    yield ""
    yield from _cut(list(_group_lines(description["rounds"])))


def _joint_row(joint: dict[str, Any]) -> tuple[str, ...]:
    ranges = [
        "none" if bounds == (None, None) else " to ".join(map(_bound, bounds))
        for bounds in zip(joint["lower"], joint["upper"], strict=True)
    ]
    kind = " ".join([joint["type"], *(flag for flag in ("virtual", "closure") if joint[flag])])
    return joint["name"], kind, joint["parent"], joint["child"], ", ".join(ranges)


def _bound(value: float | None) -> str:
    return "any" if value is None else f"{value:.4g}"


def _table(rows: list[tuple[str, ...]]) -> list[str]:
    rows = [("joint", "type", "parent", "child", "limits (rad, m)"), *rows]
    widths = [max(map(len, column)) for column in zip(*rows[:_MOST_LINES], strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _group_lines(rounds: list[list[dict[str, Any]]]) -> Iterator[str]:
    if not any(rounds):
        yield "There are no closures, locks or targets, so there is nothing to solve."
    for number, groups in enumerate(rounds, 1):
        yield f"round {number}: {counted(len(groups), 'group')}"
        for group in groups:
            yield (
                f"  {counted(len(group['joints']), 'joint')}, "
                f"{counted(len(group['closures']), 'closure')}, "
                f"{counted(len(group['goals']), 'goal')}: "
                f"{counted(group['free'], 'degree')} of freedom, {group['spare']} after targets"
            )
            for constraint, rows in group["redundant"].items():
                yield f"    redundant: {counted(rows, 'row')} of the {constraint}"


def _cut(items: list[str]) -> list[str]:
    extra = len(items) - _MOST_LINES
    return items if extra <= 0 else [*items[:_MOST_LINES], f"... and {extra:,} more; see --json"]
