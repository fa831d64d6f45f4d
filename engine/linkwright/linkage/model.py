"""The model: tables of records, one array of values, and the changes made to them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.errors import RuleError, unknown_name
from linkwright.linkage import mobility
from linkwright.linkage.elements import (
    WORLD,
    ZEROS,
    Coupling,
    Goal,
    GoalKey,
    Header,
    Joint,
    Link,
    SubLinkage,
)
from linkwright.spatial.pose import IDENTITY, Pose, from_coordinates

MOST_RECORDS = 1_000_000  # Of each kind.

Record: TypeAlias = Header | Link | Joint | Goal | Coupling | SubLinkage
# ("link", name) for a root joint, ("joint", name) for a joint's coordinates, or a GoalKey.
ValueKey: TypeAlias = tuple[str, ...]
TABLES: dict[type, str] = {
    Link: "links",
    Joint: "joints",
    Goal: "goals",
    Coupling: "couplings",
    SubLinkage: "sublinkages",
}


class Change(NamedTuple):
    """What one call did to a model. Applying its `reversed()` takes it back exactly.

    Attributes:
        label: The edit's name, or "batch", "solve" or "follow".
        records: Pairs of a record before and after, in order. None means that there is none.
        rows: The rows of the model's `values` that were written.
        before: Those rows before, shape (rows, 6).
        after: Those rows after.
    """

    label: str
    records: Sequence[tuple[Record | None, Record | None]]
    rows: Sequence[int] | NDArray[np.intp]
    before: Sequence[Sequence[float]] | Floats
    after: Sequence[Sequence[float]] | Floats

    @property
    def is_empty(self) -> bool:
        """Tell whether the call changed nothing."""
        return not self.records and not len(self.rows)

    def reversed(self) -> "Change":
        """Return the opposite change."""
        records = [(after, before) for before, after in reversed(self.records)]
        return Change(self.label, records, self.rows, self.after, self.before)


def key_of(record: Record) -> Any:
    """Return a record's key in its table."""
    if type(record) is Goal:
        return record.key
    return record[0]


class Model:
    """Everything that a linkage is. It keeps no rules itself: the edits do.

    Read the tables freely, and change them only by `put`, `drop` and `write`, which note what
    they did between `begin` and `commit`. Outside that, each table is sorted by `order`.

    Attributes:
        values: Six numbers a row, for root joints, joints and goals. `row` finds the row.
        structure_version: Changes whenever a record does, and so keys what is compiled.
    """

    def __init__(self, header: Header | None = None) -> None:
        self.header = header or Header()
        self.links: dict[str, Link] = {}
        self.joints: dict[str, Joint] = {}
        self.goals: dict[GoalKey, Goal] = {}
        self.couplings: dict[str, Coupling] = {}
        self.sublinkages: dict[str, SubLinkage] = {}
        self.values: Floats = np.zeros((16, 6))
        self.value_keys: list[ValueKey] = []
        self.structure_version = 0
        self.roots: set[str] = set()
        self._rows: dict[ValueKey, int] = {}
        self._joints_at: dict[str, list[str]] = {}
        self._last_order = 0
        self._unsorted: set[str] = set()
        self._replaced: list[tuple[Record | None, Record | None]] | None = None
        self._overwritten: dict[int, list[float]] = {}
        self._poses: dict[str, Pose] = {}
        self._posed_below: dict[str, set[str]] = {}
        self.put(Link(WORLD))

    def copy(self) -> "Model":
        """Return an equal model that shares nothing that can change."""
        twin = Model(self.header)
        for table in TABLES.values():
            setattr(twin, table, dict(getattr(self, table)))
        twin.values, twin.value_keys = self.values.copy(), list(self.value_keys)
        twin.roots, twin._rows = set(self.roots), dict(self._rows)
        twin._joints_at = {link: list(names) for link, names in self._joints_at.items()}
        twin._last_order, twin._unsorted = self._last_order, set(self._unsorted)
        twin.sort()
        return twin

    # Looking things up.

    def link(self, name: object) -> Link:
        """Find a link that a user named."""
        if isinstance(name, str) and (link := self.links.get(name)):
            return link
        raise unknown_name("link", name, self.links)

    def joint(self, name: object) -> Joint:
        """Find a joint that a user named."""
        if isinstance(name, str) and (joint := self.joints.get(name)):
            return joint
        raise unknown_name("joint", name, self.joints)

    def sublinkage(self, name: object) -> SubLinkage:
        """Find a sub-linkage that a user named."""
        if isinstance(name, str) and (sublinkage := self.sublinkages.get(name)):
            return sublinkage
        raise unknown_name("sub-linkage", name, self.sublinkages)

    def joints_at(self, link: str) -> list[Joint]:
        """List the joints that have `link` at either end."""
        joints = (self.joints[name] for name in self._joints_at.get(link, ()))
        return sorted(joints, key=lambda joint: joint.order)

    def is_tree(self, joint: Joint) -> bool:
        """Tell a tree joint from a closure."""
        return self.links[joint.child].joint == joint.name

    def ground_of(self, sublinkage: str | None) -> str:
        """Name the ground link of a sub-linkage, or of the top level for None."""
        return self.header.ground if sublinkage is None else self.sublinkages[sublinkage].ground

    def tree_parent(self, link: Link) -> str | None:
        """Name the link that `link` hangs from. The top level's ground has none."""
        if link.joint is not None:
            return self.joints[link.joint].parent
        ground = self.ground_of(link.sublinkage)
        if ground != link.name:
            return ground
        if link.sublinkage is None:
            return None
        return self.ground_of(self.sublinkages[link.sublinkage].parent)

    def ancestry(self, link: str) -> Iterator[str]:
        """Name `link`, then each link above it, up to the top level's ground."""
        name: str | None = link
        while name is not None:
            yield name
            name = self.tree_parent(self.links[name])

    def floating_on(self, link: str) -> list[str]:
        """Name the root links whose root joints go to `link`, which only a ground has."""
        if self.ground_of(self.links[link].sublinkage) != link:
            return []
        roots = sorted((self.links[name] for name in self.roots), key=lambda root: root.order)
        return [root.name for root in roots if self.tree_parent(root) == link]

    def tree_children(self, link: str) -> list[str]:
        """Name the links that hang from `link`."""
        jointed = [j.child for j in self.joints_at(link) if j.parent == link and self.is_tree(j)]
        return jointed + self.floating_on(link)

    # Values and poses.

    def row(self, key: ValueKey) -> int:
        """Find a value's row, which never changes. A new key gets a row of zeros."""
        row = self._rows.get(key)
        if row is None:
            row = self._rows[key] = len(self.value_keys)
            self.value_keys.append(key)
            if row == len(self.values):
                self.values = np.vstack([self.values, np.zeros((row // 2, 6))])
        return row

    def read(self, key: ValueKey) -> Sequence[float]:
        """Return six numbers."""
        row = self._rows.get(key)
        return ZEROS if row is None else self.values[row].tolist()

    def pose(self, link: str) -> Pose:
        """Return a link's pose in the world."""
        unposed = []
        X_WL, above = IDENTITY, None
        for name in self.ancestry(link):
            if name in self._poses:
                X_WL, above = self._poses[name], name
                break
            unposed.append(name)
        for name in reversed(unposed):
            if above is not None:
                X_WL = X_WL @ self._pose_in_tree_parent(self.links[name])
                self._posed_below.setdefault(above, set()).add(name)
            self._poses[name], above = X_WL, name
        return X_WL

    def forget_poses(self) -> None:
        """Drop the remembered poses. Call it after writing to `values` directly."""
        if self._poses:
            self._poses.clear()
            self._posed_below.clear()

    def _pose_in_tree_parent(self, link: Link) -> Pose:
        if link.joint is None:
            return from_coordinates(self.read(("link", link.name)))
        return mobility.transform(self.joints[link.joint], self.read(("joint", link.joint)))

    def _forget_poses_from(self, link: str) -> None:
        pending = [link]
        while pending:
            name = pending.pop()
            if self._poses.pop(name, None) is not None:
                pending.extend(self._posed_below.pop(name, ()))

    # Changing things.

    def next_order(self) -> int:
        """Return an `order` after that of every record."""
        return self._last_order + 1

    def put(self, record: Record) -> None:
        """Add a record, or replace the one that has its key."""
        if type(record) is Header:
            before: Record | None = self.header
        else:
            table = getattr(self, TABLES[type(record)])
            before = table.get(key_of(record))
            if before is None and len(table) >= MOST_RECORDS:
                raise RuleError(f"a model holds at most {MOST_RECORDS:,} {TABLES[type(record)]}")
        if record != before:
            self._replace(before, record)

    def drop(self, record: Link | Joint | Goal | Coupling | SubLinkage) -> None:
        """Remove the record that has this one's key, and zero its value."""
        if (key := value_key(record)) is not None:
            self.write(key, ZEROS)
        self._replace(getattr(self, TABLES[type(record)])[key_of(record)], None)

    def write(self, key: ValueKey, six: Sequence[float]) -> None:
        """Set six numbers."""
        row = self.row(key)
        if self._replaced is not None and row not in self._overwritten:
            self._overwritten[row] = self.values[row].tolist()
        self.values[row] = six
        if self._poses and key[0] == "link":
            self._forget_poses_from(key[1])
        elif self._poses and key[0] == "joint" and key[1] in self.joints:
            self._forget_poses_moved_by(self.joints[key[1]])

    def begin(self) -> None:
        """Start to note changes."""
        self._replaced, self._overwritten = [], {}

    def mark(self) -> int:
        """Return a point in the open change, for `records_since`."""
        return len(self._replaced or ())

    def records_since(self, mark: int) -> Iterable[Record]:
        """List the records that the open change has put since `mark`."""
        return [after for _, after in (self._replaced or [])[mark:] if after is not None]

    def commit(self, label: str) -> Change:
        """Stop noting changes, and return them."""
        records, self._replaced = self._replaced or [], None
        rows, before, after = [], [], []
        for row, old in self._overwritten.items():
            if (new := self.values[row].tolist()) != old:
                rows.append(row)
                before.append(old)
                after.append(new)
        self._overwritten = {}
        if self._unsorted:
            self.sort()
        return Change(label, records, rows, before, after)

    def roll_back(self) -> None:
        """Take back everything since `begin`."""
        self.apply(self.commit("").reversed())

    def apply(self, change: Change) -> None:
        """Make a change that was made before, to a model that was equal to this one."""
        self.forget_poses()
        for before, after in change.records:
            self._replace(before, after)
        if len(change.rows):
            self.values[np.asarray(change.rows)] = change.after
        self.sort()

    def sort(self) -> None:
        """Put the tables in `order` again."""
        for name in self._unsorted:
            items = sorted(getattr(self, name).items(), key=lambda item: item[1].order)
            setattr(self, name, dict(items))
        self._unsorted.clear()

    def _replace(self, before: Any, after: Any) -> None:
        if self._replaced is not None:
            self._replaced.append((before, after))
        self.structure_version += 1
        record = after or before
        if type(record) is Header:
            if after.ground != self.header.ground:
                self.forget_poses()
            self.header = after
            return
        name = TABLES[type(record)]
        if after is None:
            del getattr(self, name)[key_of(record)]
        else:
            getattr(self, name)[key_of(record)] = after
            if before is None or before.order != after.order:
                if before is not None or after.order < self._last_order:
                    self._unsorted.add(name)
                self._last_order = max(self._last_order, after.order)
        if type(record) is Joint:
            self._index_joint(before, after)
        elif type(record) is Link:
            self._forget_poses_from(record.name)
            if after is not None and after.joint is None:
                self.roots.add(record.name)
            else:
                self.roots.discard(record.name)
        elif type(record) is SubLinkage:
            self._forget_poses_from((before or after).ground)

    def _index_joint(self, before: Joint | None, after: Joint | None) -> None:
        if before is not None:
            self._forget_poses_moved_by(before)
            self._joints_at[before.parent].remove(before.name)
            self._joints_at[before.child].remove(before.name)
        if after is not None:
            self._joints_at.setdefault(after.parent, []).append(after.name)
            self._joints_at.setdefault(after.child, []).append(after.name)

    def _forget_poses_moved_by(self, joint: Joint) -> None:
        if joint.child in self._poses and self.is_tree(joint):
            self._forget_poses_from(joint.child)


def value_key(record: Record) -> ValueKey | None:
    """Return the key of a record's value, if its kind has one."""
    if type(record) is Link:
        return ("link", record.name)
    if type(record) is Joint:
        return ("joint", record.name)
    return record.key if type(record) is Goal else None
