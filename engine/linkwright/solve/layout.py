"""Laying out groups as lists of plain rows, which `compiler` turns into the kernel's tables."""

from collections.abc import Mapping
from typing import NamedTuple

from linkwright.analyze import Group
from linkwright.analyze.skeleton import Skeleton
from linkwright.linkage import mobility
from linkwright.linkage.catalog import CATALOG, FREE, RX
from linkwright.linkage.elements import NO_LOWER, NO_UPPER, UNUSED, Goal, Joint
from linkwright.linkage.model import Model
from linkwright.solve.kernel.structs import (
    INVARIANT,
    LIMIT,
    LOCK,
    NEVER,
    POSTURE,
    POTENTIAL,
    TARGET,
)
from linkwright.solve.ordering import choose_border, eliminate

Label = tuple[str, str, str]  # The kind of constraint, "link" or "joint", and its name.
PullRow = tuple[tuple[int, int], int, int, int, float, Label]

ALL = 0b111111  # One bit for each coordinate.
STILL = Joint("", "fixed", "", "")  # The joint of each group's frame 0.
ROOT = Joint("", FREE.name, "", "")
_PRIORITY = {"lock": LOCK, "spring": POTENTIAL, "target": TARGET, "posture": POSTURE}
_WIDTH = {name: len(kind.free) for name, kind in CATALOG.items()}
_TURNS = {name: len(kind.turns) for name, kind in CATALOG.items() if mobility.turns_by_vector(kind)}


class BlockRow(NamedTuple):
    """A block, with frames that count within its group."""

    label: Label
    priority: int
    sub_priorities: tuple[int, ...]
    frame_a: int
    frame_b: int
    slot: int
    constant: float
    frames: list[int]  # Those that move it.
    signs: list[float]


class Layout:
    """Rows for any number of groups. Frames count across all of them, unless a name says local."""

    def __init__(self, model: Model, tree: Skeleton) -> None:
        self._model, self._tree = model, tree
        # For each frame:
        self.joints: list[Joint] = []
        self.edges: list[int] = []  # -1 for frame 0 and for a closure.
        self.local_parents: list[int] = []
        self.owned: list[int] = []  # The bits of the coordinates that the group moves.
        # For some frames:
        self.border: list[int] = []
        self.masses: list[int] = []
        self.aliased: dict[int, tuple[int, int]] = {}  # Its turning columns, and its anchor's row.
        # For each block, then for each of their frames:
        self.blocks: list[BlockRow] = []
        self.block_levels: list[list[int]] = []
        self.tile_rows: list[list[int]] = []
        # For each pull: frame, coordinate, level, priority, slot; then its stiffness and label.
        self.pulls: list[tuple[int, int, int, int, int]] = []
        self.stiffnesses: list[float] = []
        self.pull_labels: list[Label] = []
        # For each group: its levels' priorities, how many lead, and the level of its weights.
        self.priorities: list[list[int]] = []
        self.leading: list[int] = []
        self.weight_levels: list[int] = []
        self.starts: dict[str, list[int]] = {"frames": [0], "blocks": [0], "pulls": [0]}

    def add_preset(self, edge: int, is_lock: bool) -> None:
        """Add a group that only sets a tree joint: to its lock, or else to within its limits."""
        first, unlocked = len(self.joints), self._unlocked(edge)
        self._add_frames([edge], {edge: 1}, [ALL & ~unlocked if is_lock else unlocked])
        pulled = [(1, self._tree.held[edge])] if is_lock else []
        self._finish(first, [], pulled, has_weights=False)

    def add_group(self, group: Group) -> None:
        """Add one group of a plan."""
        model, tree, first = self._model, self._tree, len(self.joints)
        number = tree.number
        closures = [model.joints[name] for name in group.closures]
        goals = [tree.goals[key] for key in group.goals]
        link_goals = [goal for goal in goals if goal.element == "link"]
        ends = [(number[joint.parent], number[joint.child]) for joint in closures]
        ends += [tree.ends(goal) for goal in link_goals]
        supports = [tree.support(*pair) for pair in ends]
        couplings = [model.couplings[name] for name in group.couplings]
        named = [goal.name for goal in goals if goal.element == "joint"]
        named += [name for c in couplings for name in (c.joint, *dict(c.leaders))]

        weighed = group.weights
        if group.guarded:
            weighed = tuple(k for k in {*weighed, *group.guarded} if k != model.header.ground)
        moved = {number[model.joints[name].child] for name in group.joints}
        moved.update(number[name] for name in group.links)
        edges = tree.edges_to_ground(weighed)
        for above_a, above_b in supports:
            edges.update(above_a, above_b)
        own = dict.fromkeys(group.closures, ALL)
        for name in named:
            if (edge := tree.edge_of(model.joints[name])) is not None:
                edges.add(edge)
            else:
                own.setdefault(name, 0)  # A closure of an earlier round is only read.
        ordered = sorted(sorted(edges), key=tree.depths.__getitem__)
        local = {edge: index for index, edge in enumerate(ordered, 1)}
        self._add_frames(ordered, local, [self._unlocked(e) if e in moved else 0 for e in ordered])
        frame_of = {name: index for index, name in enumerate(own, len(ordered) + 1)}
        for name, bits in own.items():
            self.joints.append(model.joints[name])
            self.edges.append(-1)
            self.local_parents.append(local.get(number[model.joints[name].parent], 0))
            self.owned.append(bits)
        frame_of |= {n: local[number[model.joints[n].child]] for n in named if n not in own}
        self.masses += [first + local[number[name]] for name in weighed]

        blocks = []
        label: Label
        ranks: tuple[int, ...]
        for index, ((a, b), (above_a, above_b)) in enumerate(zip(ends, supports, strict=True)):
            minus, plus = [local[e] for e in above_a], [local[e] for e in above_b]
            if index < len(closures):
                joint = closures[index]
                frame_a, slot = frame_of[joint.name], -1
                minus.append(frame_a)
                label, priority = ("closure", "joint", joint.name), INVARIANT
                ranks = (joint.sub_priority,) * 6
            else:
                goal = link_goals[index - len(closures)]
                frame_a, slot = local.get(a, 0), 6 * model.row(goal.key)
                label, priority, ranks = goal.key, _PRIORITY[goal.kind], goal.sub_priorities
            signs = [-1.0] * len(minus) + [1.0] * len(plus)
            sides = (frame_a, local.get(b, 0))
            blocks.append(BlockRow(label, priority, ranks, *sides, slot, 0.0, minus + plus, signs))
        for coupling in couplings:
            ratios = {coupling.joint: 1.0} | {name: -ratio for name, ratio in coupling.leaders}
            label, ranks = ("coupling", "joint", coupling.joint), (coupling.sub_priority,)
            frames, signs = [frame_of[name] for name in ratios], list(ratios.values())
            blocks.append(
                BlockRow(label, INVARIANT, ranks, -1, -1, -1, -coupling.offset, frames, signs)
            )
        pulled = [(frame_of[goal.name], goal) for goal in goals if goal.element == "joint"]
        self._finish(first, blocks, pulled, bool(group.weights))

    def _unlocked(self, edge: int) -> int:
        if edge not in self._tree.held:
            return ALL
        ranks = self._tree.held[edge].sub_priorities
        return sum(1 << index for index, rank in enumerate(ranks) if rank == UNUSED)

    def _add_frames(self, edges: list[int], local: Mapping[int, int], owned: list[int]) -> None:
        joints, parents = self._tree.joints, self._tree.parents
        self.joints += [STILL, *[joints[edge] or ROOT for edge in edges]]
        self.edges += [-1, *edges]
        self.local_parents += [0, *[local.get(parents[edge], 0) for edge in edges]]
        self.owned += [0, *owned]

    def _finish(
        self, first: int, blocks: list[BlockRow], pulled: list[tuple[int, Goal]], has_weights: bool
    ) -> None:
        """Number the levels of the group whose frames start at `first`, and order its blocks."""
        pulls = self._pulls(first, pulled)
        patterns = {(block.priority, block.sub_priorities) for block in blocks}
        ranks = {(priority, sub) for priority, subs in patterns for sub in subs if sub != UNUSED}
        ranks.update(pull[0] for pull in pulls)
        if has_weights:
            ranks.add((POTENTIAL, 0))
        level_of = {rank: level for level, rank in enumerate(sorted(ranks))}
        priorities = [priority for priority, _ in level_of]
        first_soft = POTENTIAL if POTENTIAL in priorities else POSTURE
        self.priorities.append(priorities)
        self.leading.append(sum(priority < first_soft for priority in priorities))
        self.weight_levels.append(level_of[POTENTIAL, 0] if has_weights else NEVER)

        for rank, frame, index, slot, stiffness, label in sorted(pulls, key=lambda pull: pull[0]):
            self.pulls.append((frame, index, level_of[rank], rank[0], slot))
            self.stiffnesses.append(stiffness)
            self.pull_labels.append(label)
        levels = {
            (priority, subs): [level_of.get((priority, s), NEVER) for s in (*subs, *[UNUSED] * 5)][
                :6
            ]
            for priority, subs in patterns
        }
        ordered = self._order(first, blocks)
        self.blocks += ordered
        self.block_levels += [levels[block.priority, block.sub_priorities] for block in ordered]
        for name, rows in (("frames", self.joints), ("blocks", self.blocks), ("pulls", self.pulls)):
            self.starts[name].append(len(rows))

    def _pulls(self, first: int, pulled: list[tuple[int, Goal]]) -> list[PullRow]:
        """List pulls as rank, frame, coordinate, slot, stiffness and label. Note the aliases."""
        pulls: list[PullRow] = []
        anchors: dict[int, Goal] = {}
        for local, goal in sorted(pulled, key=lambda pair: _PRIORITY[pair[1].kind]):
            row = self._model.row(goal.key)
            for index, sub in enumerate(goal.sub_priorities):
                stiffness = goal.stiffness[index] if goal.kind == "spring" else 1.0
                if sub != UNUSED and stiffness > 0:
                    rank = (_PRIORITY[goal.kind], sub)
                    pulls.append((rank, first + local, index, 6 * row + index, stiffness, goal.key))
                    if index >= RX:
                        anchors.setdefault(first + local, goal)
        for frame in range(first + 1, len(self.joints)):
            joint, owned = self.joints[frame], self.owned[frame]
            if owned and self.edges[frame] < 0:
                label = ("limit", "joint", joint.name)
                for index in CATALOG[joint.type].free:
                    if (joint.lower[index], joint.upper[index]) != (NO_LOWER[0], NO_UPPER[0]):
                        pulls.append(((LIMIT, 0), frame, index, -1, 1.0, label))
            if joint.type in _TURNS:
                self._note_alias(frame, anchors.get(frame))
        return pulls

    def _note_alias(self, frame: int, anchor: Goal | None) -> None:
        """Let a rotation vector change its alias, unless a bound or goal reads a part of it."""
        joint = self.joints[frame]
        turns = CATALOG[joint.type].turns
        is_whole = all(self.owned[frame] >> index & 1 for index in turns)
        is_unbounded = (joint.lower[RX:], joint.upper[RX:]) == (NO_LOWER[RX:], NO_UPPER[RX:])
        if anchor is not None and any(anchor.sub_priorities[k] == UNUSED for k in turns):
            return
        if is_whole and is_unbounded:
            self.aliased[frame] = (
                len(turns),
                -1 if anchor is None else self._model.row(anchor.key),
            )

    def _order(self, first: int, blocks: list[BlockRow]) -> list[BlockRow]:
        if len(blocks) < 2:
            self.tile_rows += [[] for _ in blocks]
            return blocks
        frames = zip(self.joints[first:], self.owned[first:], strict=True)
        widths = [_WIDTH[joint.type] if owned else 0 for joint, owned in frames]
        sharing: list[list[int]] = [[] for _ in widths]
        for index, block in enumerate(blocks):
            for frame in block.frames:
                if widths[frame]:
                    sharing[frame].append(index)
        for frame in choose_border(len(blocks), [len(shared) for shared in sharing], widths):
            self.border.append(first + frame)
            sharing[frame] = []
        places, tile_rows = eliminate(len(blocks), {tuple(s) for s in sharing if len(s) > 1})
        self.tile_rows += tile_rows
        return [blocks[index] for index in sorted(range(len(blocks)), key=places.__getitem__)]
