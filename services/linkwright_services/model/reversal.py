"""Work out the change that takes back one operator's step, or that goes back to a checkpoint.

An undo is judged by the model as it is now, not by the order of edits. So it passes under any
later work that left its records and values alone, or that has been undone itself.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from linkwright.errors import LinkwrightError
from linkwright.linkage.elements import Coupling, Goal, Header, Joint, Link, SubLinkage
from linkwright.linkage.model import TABLES, Change, Model, Record, key_of, value_key
from linkwright.linkage.rules import check_joint, check_model
from linkwright_services.runtime.touches import Touch, element_of, touches

# Any solve may stir a stalled group, or one with a posture, by about its tolerance.
_UNMOVED = 1e-5  # Metres or radians.

Six = Sequence[float]


class InTheWayError(Exception):
    """Later work depends on a step. `elements` are where to look for that work."""

    def __init__(self, elements: Iterable[Touch]) -> None:
        self.elements = {element_of(touch) for touch in elements}


def reversal(model: Model, step: Sequence[Change], label: str) -> Change:
    """Return the change that takes back the changes of one step, without applying it.

    Raises:
        InTheWayError: It would lose or break later work.
    """
    records, rows = _net_records(model, step), _net_rows(model, step)
    for before, after in records:
        key = value_key(after) if before is None else None
        if key and model.row(key) not in rows and any(model.read(key)):
            raise InTheWayError([key])  # The step made it and left it at zero, and it has moved.
    back = Change(
        label,
        [(after, before) for before, after in reversed(records)],
        list(rows),
        [model.values[row].tolist() for row in rows],
        list(rows.values()),
    )
    if records:
        _check_result(model, back)
    return back


def difference(model: Model, wanted: Model, label: str) -> Change:
    """Return the change that makes `model` equal to `wanted`, without applying it."""
    pairs: list[tuple[Any, Any]] = [(model.header, wanted.header)]
    for table in TABLES.values():
        old, new = getattr(model, table), getattr(wanted, table)
        pairs += [(old.get(key), new.get(key)) for key in old | new]
    keys = dict.fromkeys([*model.value_keys, *wanted.value_keys])
    moved = [key for key in keys if list(model.read(key)) != list(wanted.read(key))]
    return Change(
        label,
        [(before, after) for before, after in pairs if before != after],
        [model.row(key) for key in moved],
        [model.read(key) for key in moved],
        [wanted.read(key) for key in moved],
    )


def mentions(change: Change, model: Model) -> set[Touch]:
    """Return the elements that a change touches, and those that its new records refer to."""
    found = {element_of(touch) for touch in touches(change, model)}
    return found.union(*(_references(after) for _, after in change.records))


def _net_records(model: Model, step: Sequence[Change]) -> list[tuple[Any, Any]]:
    """Return each record before and after the step, which must be how it still is."""
    net: dict[tuple[type, Any], tuple[Any, Any]] = {}
    for before, after in (pair for change in step for pair in change.records):
        record: Any = after or before
        key = (type(record), None if type(record) is Header else key_of(record))
        first, last = net.get(key, (before, before))
        if last != before:
            raise _in_the_way(model, before, after)
        net[key] = (first, after)
    for (kind, name), (before, after) in net.items():
        now = model.header if kind is Header else getattr(model, TABLES[kind]).get(name)
        if now != after and before != after:
            raise _in_the_way(model, before, after)
    return [(before, after) for before, after in net.values() if before != after]


def _net_rows(model: Model, step: Sequence[Change]) -> dict[int, Six]:
    """Return each value from before the step, for the rows that are as it left them."""
    first: dict[int, Six] = {}
    last: dict[int, Six] = {}
    disturbed, moved = set(), set()
    for change in step:
        columns = (
            np.asarray(column).tolist() for column in (change.rows, change.before, change.after)
        )
        for row, before, after in zip(*columns, strict=True):
            first.setdefault(row, before)
            if _differ(last.get(row, before), before):
                disturbed.add(row)
            if _differ(before, after) or (row not in disturbed and _differ(first[row], after)):
                moved.add(row)
            last[row] = after
    disturbed.update(row for row, six in last.items() if _differ(six, model.values[row].tolist()))
    if disturbed & moved:
        raise InTheWayError(model.value_keys[row] for row in disturbed & moved)
    return {row: six for row, six in first.items() if row not in disturbed}


def _check_result(model: Model, back: Change) -> None:
    result = model.copy()
    result.apply(back)
    try:
        check_model(result)
        for _, joint in back.records:
            if isinstance(joint, Joint):
                check_joint(joint, result.read(("joint", joint.name)))
    except LinkwrightError:
        changed = (touch for touch in touches(back, model) if len(touch) < 3)
        raise InTheWayError(changed) from None


def _in_the_way(model: Model, before: Record | None, after: Record | None) -> InTheWayError:
    return InTheWayError(list(touches(Change("", [(before, after)], (), (), ()), model))[:1])


def _differ(first: Six, second: Six) -> bool:
    return any(abs(a - b) > _UNMOVED for a, b in zip(first, second, strict=True))


def _references(record: Record | None) -> Iterator[Touch]:
    if isinstance(record, Joint):
        yield from (("link", record.parent), ("link", record.child))
    elif isinstance(record, Goal) and record.relative_to:
        yield ("link", record.relative_to)
    elif isinstance(record, Coupling):
        yield from (("joint", leader) for leader, _ in record.leaders)
    elif isinstance(record, Link) and record.sublinkage:
        yield ("sub-linkage", record.sublinkage)
    elif isinstance(record, SubLinkage):
        yield ("link", record.ground)
