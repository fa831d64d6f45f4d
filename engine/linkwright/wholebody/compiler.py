"""Compiling the guard of a group: its levels, its support and its pairs of solids."""

from dataclasses import replace
from math import hypot, inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from linkwright.analyze.skeleton import Skeleton
from linkwright.errors import RuleError
from linkwright.linkage.catalog import RX
from linkwright.linkage.edits.contacts import gravity_of
from linkwright.linkage.edits.guards import require_mass
from linkwright.linkage.elements import UNUSED, Goal, GoalKey
from linkwright.solve.compiler import Compiled
from linkwright.solve.kernel.structs import INVARIANT, POSTURE, POTENTIAL, TARGET
from linkwright.solve.layout import Label
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose
from linkwright.wholebody import cones
from linkwright.wholebody.frames import Frames, table_of
from linkwright.wholebody.guard import Chain, Guard, Rates
from linkwright.wholebody.kernel import structs
from linkwright.wholebody.pairing import with_pairs
from linkwright.wholebody.program import GuardedProgram

MOST_COLUMNS = 2000  # The QPs are dense.
MOST_FEET = 400

# A rank is a priority, a class within it and a sub-priority. Among the invariants, the robot's own
# come first: a virtual closure that cannot be met must open before a foot slides or a lock yields.
Rank = tuple[int, int, int]
_HARD, _JOINT_LOCKS, _PREFERENCES = (INVARIANT, 0, 0), (INVARIANT, 1, 0), (POSTURE, 1, 0)


class _Row(NamedTuple):
    kind: int
    source: int
    lane: int
    rank: Rank | None
    label: Label
    turns: bool
    weight: float = 1.0


class GuardCompiler:
    """Builds a guard that has no feet and no solids. `with_support` and `with_pairs` add those."""

    def __init__(self, compiled: Compiled, tree: Skeleton, group: int, has_weights: bool) -> None:
        self._compiled, self._model, self._tree, self._group = compiled, compiled.model, tree, group
        self._has_weights = has_weights
        self.frames = Frames(compiled, group)
        if (count := len(self.frames.column_labels)) > MOST_COLUMNS:
            raise RuleError(
                f"balance, clearance and the like tie {count:,} coordinates together, "
                f"and the limit is {MOST_COLUMNS:,}"
            )
        self._contacts = cones.contacts_of(self._model)
        self._wheels = [joint for joint in self._contacts if joint.type == "free"]
        self._names = ", ".join(repr(joint.name) for joint in self._contacts[:12])
        gravity = np.array(gravity_of(self._model))
        self._up = -gravity / hypot(*gravity)

    def guard(self) -> Guard:
        """Build the rows, and number their levels."""
        frames, aims, chains = self.frames, self._goals("aim"), self._chains()
        pulls = self._pull_rows()
        rows = [*self._block_rows(), *pulls, *self._own_rows(aims)]
        ranks = {_HARD, *(row.rank for row in rows if row.rank is not None)}
        ranks.update([(POTENTIAL, 0, 0)] * self._has_weights + [_PREFERENCES] * bool(chains))
        level_of: dict[Rank | None, int] = {rank: k for k, rank in enumerate(sorted(ranks))}
        wheels = [
            (
                *frames.mount(joint.child, joint.child_offset.inverse()),
                *frames.mount(joint.parent, joint.parent_offset),
                joint.contact and joint.contact.size[0],
            )
            for joint in self._wheels
        ]
        tables = {
            "rows": table_of(
                structs.Row,
                "kind source lane level weight",
                [(*row[:3], level_of.get(row.rank, -1), row.weight) for row in rows],
            ),
            "aims": table_of(
                structs.Aim, "frame eye reference mount slot is_gaze", list(map(self._aim, aims))
            ),
            "wheels": table_of(structs.Wheel, "frame hub ground surface radius", wheels),
            "feet": table_of(structs.Foot, "", []),
            "solids": table_of(structs.Solid, "", []),
            "pairs": table_of(structs.Pair, "", []),
        }
        return Guard(
            self._group,
            tables,
            priorities=[rank[0] for rank in sorted(ranks)],
            row_labels=[row.label for row in rows],
            row_turns=[row.turns for row in rows],
            column_labels=frames.column_labels,
            foot_names=[],
            solid_links=[],
            shapes=[],
            locks=np.array([row.source for row in pulls if row.rank == _JOINT_LOCKS], np.int64),
            rates=self._rates(),
            chains=chains,
            up=self._up,
            margin=0.0,
            weight_level=level_of[POTENTIAL, 0, 0] if self._has_weights else -1,
            weight=float(self._compiled.program.groups["weight"][self._group]),
        )

    def with_support(self, guard: Guard, margin: float | None, is_strict: bool = True) -> Guard:
        """Add the points whose hull is the support polygon. To keep a margin, it needs an area."""
        model, up = self._model, self._up
        touches = [cones.touches_of(model, joint, is_planted=True) for joint in self._contacts]
        everywhere = [touch for each in touches for touch in each]
        if len(everywhere) > MOST_FEET:
            raise RuleError(f"the contacts have more than the limit of {MOST_FEET} points")
        is_fixed = all(
            joint.type not in ("point_plane", "free")
            and self.frames.carriers[self.frames.of_link[joint.parent][0]] == 0
            for joint in self._contacts
        )
        feet: list[tuple[Any, ...]] = []
        names, points = [], []
        if is_fixed and not all(cones.is_upright(touch, up) for touch in everywhere):
            points = list(cones.supported_region(everywhere, up))
            feet = [(0, point, -1) for point in points]
            names = [min(everywhere, key=lambda t: hypot(*t.point - p)).name for p in points]
        else:  # Over the hull of those that can push straight up, such pushes alone balance.
            for joint, each in zip(self._contacts, touches, strict=True):
                if joint.contact and cones.is_upright(each[0], up):
                    frame, X_FC = self.frames.mount(joint.child, joint.child_offset.inverse())
                    wheel = self._wheels.index(joint) if joint.type == "free" else -1
                    places = cones.corners_of(joint.contact) @ X_FC[:3, :3] + X_FC[3, :3]
                    feet += [(frame, place, wheel) for place in places]
                    names += [joint.name] * len(each)
                    points += [touch.point for touch in each]
        if margin is not None and is_strict:
            require_mass(model)
            if is_fixed and everywhere and not points:
                raise RuleError(f"the contacts {self._names} slip, wherever the centre of mass is")
            self._require_area(np.reshape(points, (-1, 3)))
        tables = guard.tables | {"feet": table_of(structs.Foot, "frame point wheel", feet)}
        return guard._replace(tables=tables, foot_names=names, margin=margin or 0.0)

    def _require_area(self, points: Any) -> None:
        if not self._contacts:
            raise RuleError("balance needs contacts to stand on. Use add_contact or add_wheel")
        names = self._names
        if not len(points):
            raise RuleError(f"none of the contacts {names} can push straight up without slipping")
        level = (points - points.mean(axis=0)) @ cones.level_axes(self._up).T
        if len(points) < 3 or np.linalg.svd(level, compute_uv=False)[1] < 1e-5:
            raise RuleError(
                f"seen from above, the contacts {names} are in a line, so there is no support "
                "polygon to balance over. Add a contact off that line, or make one flat"
            )

    def _goals(self, kind: str) -> list[Goal]:
        return [goal for goal in self._model.goals.values() if goal.kind == kind]

    def _piece(self, table: str) -> tuple[Any, int]:
        program = self._compiled.program
        return program.piece(table, self._group), int(program.starts[table][self._group])

    def _block_rows(self) -> list[_Row]:
        model, rows = self._model, []
        blocks, first = self._piece("blocks")
        for index, priority in enumerate(blocks["priority"].tolist()):
            kind, element, name = label = self._compiled.block_labels[first + index]
            ranks: list[Rank | None]
            turns = [lane >= RX for lane in range(6)]
            if kind == "closure" and model.joints[name].contact:
                label, ranks = ("contact", element, name), [_HARD] * 6
            elif kind in ("closure", "coupling"):
                joint, count = model.joints[name], 6 if kind == "closure" else 1
                sub = (joint if kind == "closure" else model.couplings[name]).sub_priority
                ranks = [(INVARIANT, 2 * joint.virtual, sub)] * count + [None] * (6 - count)
                turns[0] = kind == "coupling" and joint.coordinates[0][0] == "r"
            else:
                subs = self._tree.goals[GoalKey(*label)].sub_priorities
                ranks = [None if sub == UNUSED else (priority, 0, sub) for sub in subs]
            rows += [_Row(structs.BLOCK, index, k, ranks[k], label, turns[k]) for k in range(6)]
        return rows

    def _pull_rows(self) -> list[_Row]:
        (pulls, first), (columns, _), rows = self._piece("pulls"), self._piece("columns"), []
        for index, pull in enumerate(pulls):
            if pull["slot"] >= 0:  # A closure's limits are bounds here, as any others are.
                label, column = self._compiled.pull_labels[first + index], columns[pull["column"]]
                sub = self._tree.goals[GoalKey(*label)].sub_priorities[column["axis"]]
                rank = (int(pull["priority"]), 0, sub)
                if label[0] == "lock" and not column["is_of_closure"]:
                    rank = _JOINT_LOCKS
                turns, weight = bool(column["axis"] >= RX), float(pull["stiffness"]) ** 0.5
                rows.append(_Row(structs.PULL, index, 0, rank, label, turns, weight))
        return rows

    def _own_rows(self, aims: list[Goal]) -> list[_Row]:
        rows = [
            _Row(structs.WHEEL, index, lane, _HARD, ("contact", "joint", joint.name), False)
            for index, joint in enumerate(self._wheels)
            for lane in range(3)
        ]
        for index, aim in enumerate(aims):
            rank = (TARGET, 0, max(aim.sub_priorities))
            rows += [_Row(structs.AIM, index, lane, rank, aim.key, True) for lane in range(2)]
        for goal, axis, column in self._joint_columns("midrange"):
            joint = self._model.joints[goal.name]
            if isfinite(width := joint.upper[axis] - joint.lower[axis]) and width > 0:
                row = _Row(structs.MIDRANGE, column, 0, _PREFERENCES, goal.key, axis >= RX)
                rows.append(row._replace(weight=2 / width))
        return rows

    def _joint_columns(self, kind: str) -> list[tuple[Goal, int, int]]:
        return [
            (goal, axis, self.frames.column_of["joint", goal.name, axis])
            for goal in self._goals(kind)
            for axis, sub in enumerate(goal.sub_priorities)
            if sub != UNUSED
        ]

    def _aim(self, goal: Goal) -> tuple[Any, ...]:
        eye = self.frames.mount(goal.name, Pose(quat=rotation.aligning(2, goal.axis)))
        mount = self.frames.mount(goal.relative_to or self._model.header.ground)
        return (*eye, *mount, 6 * self._model.row(goal.key), goal.sub_priorities[0] != UNUSED)

    def _rates(self) -> Rates:
        period, columns, slots, limits = self._model.header.period, [], [], []
        for goal, axis, column in self._joint_columns("rate") if period else ():
            joint = self._model.joints[goal.name]
            columns.append(column)
            slots.append(6 * self._model.row(goal.key) + axis)
            limits.append((joint.speed or inf, joint.acceleration or inf))
        longest, change = (np.reshape(limits, (-1, 2)) * np.power(period or 1.0, [1, 2])).T
        return Rates(np.array(columns, np.int64), np.array(slots, np.int64), longest, change)

    def _chains(self) -> list[Chain]:
        chains, labels = [], self.frames.column_labels
        for goal in self._goals("manipulability"):
            frame, X_FL = self.frames.mount(goal.name)
            above = [k for k in self.frames.columns_above(frame) if labels[k][0] == "joint"]
            real = [k for k in above if not self._model.joints[labels[k][1]].virtual]
            lanes = [lane for lane, sub in enumerate(goal.sub_priorities) if sub != UNUSED]
            chains.append(Chain(frame, X_FL[3, :3], np.array(real or above, np.int64), lanes))
        return chains


def with_guard(compiled: Compiled, tree: Skeleton) -> Compiled:
    """Let the whole-body solver take the plan's guarded group."""
    model, program = compiled.model, compiled.program
    groups = [group for groups in compiled.plan.rounds for group in groups]
    index, group = next((k, g) for k, g in enumerate(groups, program.rounds[1]) if g.guarded)
    compiler = GuardCompiler(compiled, tree, index, bool(group.weights))
    guard = compiler.guard()
    if model.header.balance is not None:
        guard = compiler.with_support(guard, model.header.balance)
    if model.header.clearance is not None:
        guard = with_pairs(guard, model, compiler.frames, program, model.header.clearance)
    return replace(
        compiled,
        program=GuardedProgram(
            program.groups, program.tables, program.starts, program.rounds, guard
        ),
        rows=np.union1d(compiled.rows, guard.rates.slots // 6),
    )
