"""Compiling a plan into the kernel's tables, once for each change of structure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from math import hypot
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkwright.analyze import Plan
from linkwright.analyze.skeleton import Skeleton, skeleton_of
from linkwright.checks import Floats
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.curve import curve_through
from linkwright.linkage.elements import NO_LOWER, NO_UPPER, Goal, Inertial
from linkwright.linkage.model import Model
from linkwright.solve.kernel import structs
from linkwright.solve.kernel.memory import dtype_of, new_table
from linkwright.solve.layout import ROOT, STILL, Label, Layout
from linkwright.solve.program import Integers, Program
from linkwright.spatial.batch import matrices_from_quaternions
from linkwright.spatial.pose import Pose, stacked

_TYPE_NUMBER = {name: number for number, name in enumerate(CATALOG)}
_IS_FREE = np.array([[index in kind.free for index in range(6)] for kind in CATALOG.values()])
_PLACE = _IS_FREE.cumsum(axis=1) - 1  # Of each coordinate among its joint's columns.
_LAW = np.array([structs.HINGE if k.name == "revolute" else k.law for k in CATALOG.values()])


@dataclass(frozen=True, eq=False)
class Compiled:
    """A program, and what its numbers stand for in the model.

    The program's first round is not the plan's: it sets the locked tree joints, and brings those
    that no group moves within their limits.

    Attributes:
        rows: The rows of the model's values that it may change.
        locked: The slots of the locked tree joints.
        block_labels, pull_labels: The constraint behind each item of those tables.
        layout: What the tables were built from. It is kept only if a group has guarded links.
    """

    model: Model
    plan: Plan
    program: Program
    rows: NDArray[np.intp]
    locked: Integers
    block_labels: list[Label]
    pull_labels: list[Label]
    layout: Layout | None


def compile_plan(model: Model, plan: Plan, drives: Sequence[Goal] = ()) -> Compiled:
    """Compile the plan that `analyze` gave for this model and these drives."""
    tree = skeleton_of(model, drives)
    layout = Layout(model, tree)
    for edge in tree.held:
        layout.add_preset(edge, is_lock=True)
    grouped = {name for groups in plan.rounds for group in groups for name in group.joints}
    for edge, joint in enumerate(tree.joints):
        is_loose = joint and joint.name not in grouped and tree.unknowns[edge]
        if is_loose and joint and (joint.lower, joint.upper) != (NO_LOWER, NO_UPPER):
            layout.add_preset(edge, is_lock=False)
    rounds = [0, len(layout.leading)]
    for groups in plan.rounds:
        for group in groups:
            layout.add_group(group)
        rounds.append(len(layout.leading))

    program = _Tables(model, tree, layout).program(rounds)
    columns = program.tables["columns"]
    is_owned = columns["is_owned"] != 0
    locks_end = program.starts["columns"][len(tree.held)]
    return Compiled(
        model,
        plan,
        program,
        rows=np.unique(columns["slot"][is_owned] // 6),
        locked=columns["slot"][:locks_end][is_owned[:locks_end]],
        block_labels=[block.label for block in layout.blocks],
        pull_labels=layout.pull_labels,
        layout=layout if any(g.guarded for groups in plan.rounds for g in groups) else None,
    )


class _Tables:
    """Builds each table for all groups at once, with indices made local at the end."""

    def __init__(self, model: Model, tree: Skeleton, layout: Layout) -> None:
        self._model, self._tree, self._layout = model, tree, layout
        self.tables: dict[str, NDArray[Any]] = {}
        self.starts = {name: _integers(starts) for name, starts in layout.starts.items()}
        self._types = _integers([_TYPE_NUMBER[joint.type] for joint in layout.joints])
        self._first_column = _starts(_IS_FREE.sum(axis=1)[self._types])
        self.starts["columns"] = self._first_column[self.starts["frames"]]
        # For each frame, the pose of its joint's child link in it.
        self._X_FL = _matrices([joint.child_offset for joint in layout.joints])

    def program(self, rounds: list[int]) -> Program:
        """Build everything."""
        layout = self._layout
        self._add_frames()
        self._add_knots()
        self._add_columns()
        self._add_blocks()
        self._add_entries()
        self._add_border()
        self._add_pulls()
        self.tables["priorities"] = _integers(list(chain.from_iterable(layout.priorities)))
        self.starts["priorities"] = _starts([len(levels) for levels in layout.priorities])
        groups = np.zeros(len(layout.leading), dtype_of(structs.Group))
        groups["leading"], groups["weight_level"] = layout.leading, layout.weight_levels
        groups["gravity"] = gravity = self._model.header.gravity
        masses = np.bincount(self._groups("frames"), self.tables["frames"]["mass"], len(groups))
        groups["weight"] = masses * hypot(*gravity)
        return Program(groups, self.tables, self.starts, rounds)

    def _new(self, name: str, struct: type) -> NDArray[Any]:
        self.tables[name] = new_table(dtype_of(struct), self.starts[name][-1])
        return self.tables[name]

    def _groups(self, name: str) -> Integers:
        """Return the group of each item of a table."""
        return np.repeat(np.arange(len(self.starts[name]) - 1), np.diff(self.starts[name]))

    def _add_frames(self) -> None:
        layout, frames = self._layout, self._new("frames", structs.Frame)
        groups = self._groups("frames")
        frames["parent"] = layout.local_parents
        frames["law"] = _LAW[self._types]
        frames["sign"] = [-1.0 if joint.inverted else 1.0 for joint in layout.joints]
        frames["pitch"] = [joint.pitch for joint in layout.joints]
        frames["first_column"] = self._first_column[:-1] - self.starts["columns"][groups]
        frames["end_column"] = self._first_column[1:] - self.starts["columns"][groups]
        X_FP = self._X_FL[frames["parent"] + self.starts["frames"][groups]]
        frames["offset"] = _packed(X_FP @ _matrices([j.parent_offset for j in layout.joints]))
        frames["pose"][self.starts["frames"][:-1]] = _packed(np.eye(4)[None])
        links = [self._model.links[self._tree.names[layout.edges[k]]] for k in layout.masses]
        inertials = [link.inertial or Inertial(0.0) for link in links]
        centres = np.array([(*inertial.centre, 1.0) for inertial in inertials]).reshape(-1, 4, 1)
        frames["mass"][layout.masses] = [inertial.mass for inertial in inertials]
        frames["centre"][layout.masses] = (self._X_FL[layout.masses] @ centres)[:, :3, 0]

    def _add_knots(self) -> None:
        frames = self.tables["frames"]
        indices = np.flatnonzero(frames["law"] == structs.CURVE)
        curves = [curve_through(self._layout.joints[index].curve) for index in indices]
        counts = np.zeros(len(frames), dtype=np.int64)
        counts[indices] = [len(curve.lengths) for curve in curves]
        first = _starts(counts)
        self.starts["knots"] = first[self.starts["frames"]]
        knots = self._new("knots", structs.Knot)
        frames["first_knot"] = first[:-1] - self.starts["knots"][self._groups("frames")]
        frames["end_knot"] = frames["first_knot"] + counts
        for index, curve in zip(indices, curves, strict=True):
            own = knots[first[index] : first[index + 1]]
            own["distance"], own["point"], own["tangent"] = (
                curve.lengths,
                curve.points,
                curve.tangents,
            )
            frames["period"][index] = curve.length if curve.is_closed else 0.0

    def _add_columns(self) -> None:
        layout, columns = self._layout, self._new("columns", structs.Column)
        row, names = self._model.row, self._tree.names
        rows = [
            0
            if joint is STILL
            else row(("link", names[edge]) if joint is ROOT else ("joint", joint.name))
            for joint, edge in zip(layout.joints, layout.edges, strict=True)
        ]
        frames, axes = np.nonzero(_IS_FREE[self._types])
        columns["axis"] = axes
        columns["slot"] = 6 * _integers(rows)[frames] + axes
        columns["is_owned"] = _integers(layout.owned)[frames] >> axes & 1
        columns["is_of_closure"] = _integers(layout.edges)[frames] < 0
        placed = list(zip([layout.joints[k] for k in frames.tolist()], axes.tolist(), strict=True))
        columns["lower"] = [joint.lower[axis] for joint, axis in placed]
        columns["upper"] = [joint.upper[axis] for joint, axis in placed]
        anchors = np.full(len(layout.joints), -1)
        anchors[list(layout.aliased)] = [anchor for _, anchor in layout.aliased.values()]
        columns["anchor"] = np.where(anchors[frames] < 0, -1, 6 * anchors[frames] + axes)
        turn_counts = [count for count, _ in layout.aliased.values()]
        aliased = _integers(list(layout.aliased))
        self.tables["frames"]["turn_columns"][aliased] = turn_counts
        self.starts["aliased"] = np.searchsorted(aliased, self.starts["frames"])
        self.tables["aliased"] = aliased - self.starts["frames"][self._groups("aliased")]

    def _add_blocks(self) -> None:
        layout, blocks = self._layout, self._new("blocks", structs.Block)
        for field in ("priority", "frame_a", "frame_b", "slot", "constant"):
            blocks[field] = [getattr(block, field) for block in layout.blocks]
        blocks["levels"] = np.reshape(layout.block_levels, (-1, 6))
        groups = self._groups("blocks")
        X_A, X_B = (
            self._X_FL[np.maximum(blocks[side], 0) + self.starts["frames"][groups]]
            for side in ("frame_a", "frame_b")
        )
        # A goal compares link frames; a closure compares the two sides of its joint.
        is_closure = blocks["slot"] < 0
        X_B[is_closure] = X_B[is_closure] @ _inverted(X_A[is_closure])
        X_A[is_closure] = np.eye(4)
        blocks["mount_a"] = blocks["offset_a"] = _packed(X_A)
        blocks["mount_b"] = blocks["offset_b"] = _packed(X_B)
        first = _starts([len(rows) for rows in layout.tile_rows])
        self.starts["tiles"] = first[self.starts["blocks"]]
        blocks["first_tile"] = first[:-1] - self.starts["tiles"][groups]
        blocks["end_tile"] = first[1:] - self.starts["tiles"][groups]
        self._new("tiles", structs.Tile)["row"] = list(chain.from_iterable(layout.tile_rows))

    def _add_entries(self) -> None:
        rows, columns = self._layout.blocks, self.tables["columns"]
        blocks = np.repeat(np.arange(len(rows)), [len(block.frames) for block in rows])
        groups = self._groups("blocks")[blocks]
        frames = _integers(list(chain.from_iterable(block.frames for block in rows)))
        frames += self.starts["frames"][groups]
        signs = np.array(list(chain.from_iterable(block.signs for block in rows)))
        is_term = self.tables["blocks"]["frame_a"][blocks] < 0
        blocks -= self.starts["blocks"][groups]

        self.starts["terms"] = _starts(
            np.bincount(groups[is_term], minlength=len(self._layout.leading))
        )
        terms = self._new("terms", structs.Term)
        terms["block"], terms["coefficient"] = blocks[is_term], signs[is_term]
        terms["column"] = self.tables["frames"]["first_column"][frames[is_term]]

        sources, entry_columns = self._columns_of(frames)
        sources = sources[np.argsort(entry_columns, kind="stable")]
        first = _starts(np.bincount(entry_columns, minlength=len(columns)))
        self.starts["entries"] = first[self.starts["columns"]]
        entries = self._new("entries", structs.Entry)
        entries["block"], entries["sign"] = blocks[sources], signs[sources]
        group_first = self.starts["entries"][self._groups("columns")]
        columns["first_entry"], columns["end_entry"] = (
            first[:-1] - group_first,
            first[1:] - group_first,
        )

    def _add_border(self) -> None:
        _, chosen = self._columns_of(_integers(self._layout.border))
        self.tables["columns"]["is_border"][chosen] = 1
        groups = self._groups("columns")[chosen]
        counts = np.bincount(groups, minlength=len(self._layout.leading))
        panels = -(-counts // 6)
        self.starts["border"] = _starts(6 * panels)
        self.tables["border"] = np.full(self.starts["border"][-1], -1, dtype=np.int64)
        places = np.arange(len(chosen)) + (self.starts["border"] - _starts(counts))[groups]
        self.tables["border"][places] = chosen - self.starts["columns"][groups]
        self.starts["panels"] = _starts(panels * np.diff(self.starts["blocks"]))
        self._new("panels", structs.Panel)

    def _add_pulls(self) -> None:
        pulls = self._new("pulls", structs.Pull)
        frames, axes, *fields = _integers(self._layout.pulls).reshape(-1, 5).T
        pulls["level"], pulls["priority"], pulls["slot"] = fields
        first = self.tables["frames"]["first_column"][frames]
        pulls["column"] = first + _PLACE[self._types[frames], axes]
        pulls["stiffness"] = self._layout.stiffnesses

    def _columns_of(self, frames: Integers) -> tuple[Integers, Integers]:
        """List the columns of these frames: for each, which of the frames has it, and its index."""
        widths = np.diff(self._first_column)[frames]
        sources = np.repeat(np.arange(len(frames)), widths)
        first = self._first_column[frames] - _starts(widths)[:-1]
        return sources, first[sources] + np.arange(len(sources))


def _integers(items: Any) -> Integers:
    return np.array(items, dtype=np.int64)


def _starts(counts: Any) -> Integers:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def _matrices(poses: list[Pose]) -> Floats:
    return matrices_from_quaternions(stacked(poses))


def _inverted(matrices: Floats) -> Floats:
    inverses = matrices.copy()
    inverses[:, :3, :3] = matrices[:, :3, :3].transpose(0, 2, 1)
    inverses[:, :3, 3:] = -inverses[:, :3, :3] @ matrices[:, :3, 3:]
    return inverses


def _packed(matrices: Floats) -> Floats:
    """Lay 4x4 transforms out as the kernel has them: three axes, then the origin."""
    return matrices.transpose(0, 2, 1)
