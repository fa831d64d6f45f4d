"""What a change touches, in terms that claims, undo and the audit log share."""

from collections.abc import Iterable, Iterator

import numpy as np

from linkwright.linkage.elements import Coupling, Goal, Header, Joint, Link, SubLinkage
from linkwright.linkage.model import Change, Model, Record

# ("link", name), ("joint", name), ("sub-linkage", name), a goal's key, WHOLE_MODEL, NEVER_COLLIDE,
# or (ON, "link" or "joint", name) for the goals on that element and the joints fastened to it.
Touch = tuple[str, ...]
ON = "on"
WHOLE_MODEL: Touch = ("the whole model",)
NEVER_COLLIDE: Touch = ("the links that may touch",)
NO_CHANGE = Change("", (), (), (), ())

_MOST_NAMED = 4
_INERT_HEADER_FIELDS = {"name", "named_poses", "never_collide", "notices"}


def without_idle_rows(change: Change) -> Change:
    """Leave out the rows that a change wrote and did not alter, as a solve does."""
    if not isinstance(change.after, np.ndarray):
        return change
    before, after = np.asarray(change.before), change.after
    moved = (before.view(np.int64) != after.view(np.int64)).any(axis=1)
    rows = np.asarray(change.rows)[moved]
    return Change(change.label, change.records, rows, before[moved], after[moved])


def touches(change: Change, model: Model) -> Iterator[Touch]:
    """Yield what a change to `model` touches, records first."""
    for before, after in change.records:
        yield from _of_record(before, after)
    for row in change.rows:
        yield from of_value(model.value_keys[row])


def of_value(key: tuple[str, ...]) -> tuple[Touch, ...]:
    """Return what is touched with the value of a link, a joint or a goal."""
    return (key,) if len(key) == 2 else (tuple(key), (ON, *key[1:]))


def element_of(touch: Touch) -> Touch:
    """Return the link, joint or sub-linkage that is meant, or the whole model."""
    return touch[-2:]


def described(touched: Iterable[Touch]) -> str:
    """Name the first few elements, as in "link 'a', joint 'b' and 3 more"."""
    elements = list(dict.fromkeys(map(element_of, touched)))
    names = [" ".join((kind, *map(repr, name))) for kind, *name in elements[:_MOST_NAMED]]
    more = len(elements) - _MOST_NAMED
    return ", ".join(names) + (f" and {more:,} more" if more > 0 else "")


def _of_record(before: Record | None, after: Record | None) -> Iterator[Touch]:
    record = after or before
    if isinstance(record, Goal):
        yield from of_value(record.key)
    elif isinstance(record, Link):
        yield ("link", record.name)
    elif isinstance(record, Coupling):
        yield ("joint", record.joint)
    elif isinstance(record, SubLinkage):
        yield ("sub-linkage", record.name)
    elif isinstance(record, Joint):
        yield ("joint", record.name)
        old, new = ({j.parent, j.child} if isinstance(j, Joint) else set() for j in (before, after))
        yield from ((ON, "link", link) for link in sorted(old ^ new))
    else:
        changed = {f for f in Header._fields if getattr(before, f) != getattr(after, f)}
        if "never_collide" in changed:
            yield NEVER_COLLIDE
        if changed - _INERT_HEADER_FIELDS:
            yield WHOLE_MODEL
