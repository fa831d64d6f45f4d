"""Which of a model's values change along a motion, and reading a trajectory from them."""

from collections.abc import Sequence

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright.linkage import mobility
from linkwright.linkage.elements import Goal, Joint
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.motion.trajectory import with_continuous_sign
from linkwright.solve.compiler import Compiled
from linkwright.solve.drives import MOST_NUMBERS, Drive
from linkwright.solve.options import Options
from linkwright.solve.program import Integers, Motion
from linkwright.spatial.batch import quaternions_from_rotation_vectors
from linkwright.spatial.pose import IDENTITY, from_coordinates, stacked


class Tracks:
    """The columns of a motion's table.

    First come the trajectory's own columns. Then come the drives, the joints that carry a floating
    base, and whatever one round moves and a later one reads.
    """

    def __init__(self, model: Model, compiled: Compiled, goals: Sequence[Goal]) -> None:
        self._model = model
        columns = columns_of(model)
        self.names = [name for name, _, _ in columns]
        shown = [6 * model.row(("joint", joint.name)) + index for _, joint, index in columns]
        self._drive_rows = [model.row(goal.key) for goal in goals]
        # From the ground down to the base: each joint, or None for a root joint, and its row.
        self._carriers: list[tuple[Joint | None, int]] = []
        for name in list(model.ancestry(model.header.base))[-2::-1] if model.header.base else ():
            joint = model.links[name].joint
            key = ("link", name) if joint is None else ("joint", joint)
            self._carriers.append((model.joints[joint] if joint else None, model.row(key)))
        rows = np.array([*self._drive_rows, *(row for _, row in self._carriers)], np.int64)
        table = compiled.program.tables["columns"]
        is_owned = table["is_owned"] != 0
        passed_on = np.intersect1d(table["slot"][is_owned], table["slot"][~is_owned])
        hidden = np.setdiff1d(np.append(6 * rows[:, None] + np.arange(6), passed_on), shown)
        self._slots = np.concatenate([np.array(shown, dtype=np.int64), hidden])
        self._track_of = np.full(model.values.size, -1, dtype=np.int64)
        self._track_of[self._slots] = np.arange(len(self._slots))
        self._tracks_by_row = self._track_of.reshape(-1, 6)

    def motion(self, drives: Sequence[Drive], options: Options) -> Motion:
        """Fill a new table with the drives, and the rest of it with the present values."""
        steps = len(drives[0].values) if drives else 1
        if steps * len(self._slots) > MOST_NUMBERS:
            raise InputError(
                f"{steps:,} steps of {len(self._slots):,} coordinates are more than the "
                f"{MOST_NUMBERS:,} numbers that a motion may have. Follow it in pieces"
            )
        table = np.empty((steps, len(self._slots)))
        table[:] = self._model.values.take(self._slots)
        for drive, row in zip(drives, self._drive_rows, strict=True):
            table[:, self._tracks_by_row[row]] = drive.values
        return Motion(self._model.values, options, table, self._track_of)

    def along(self, motion: Motion, slots: Integers, rows: Floats) -> Motion:
        """Repeat a solved motion of one step, with these slots going through `rows`."""
        assert motion.table is not None
        table, tracks = motion.table.repeat(len(rows), axis=0), self._track_of[slots]
        table[:, tracks[tracks >= 0]] = rows[:, tracks >= 0]
        return motion._replace(table=table)

    def positions(self, motion: Motion) -> Floats:
        """Return the trajectory's columns from a solved motion."""
        assert motion.table is not None
        return np.ascontiguousarray(motion.table[:, : len(self.names)])

    def base(self, motion: Motion) -> Floats | None:
        """Return a floating base's world pose at each step, shape (steps, 7)."""
        assert motion.table is not None
        if self._model.header.base is None:
            return None
        moves = [motion.table[:, self._tracks_by_row[row]] for _, row in self._carriers]
        if len(moves) == 1 and self._carriers[0][0] is None:
            quaternions = quaternions_from_rotation_vectors(moves[0][:, 3:])
            return with_continuous_sign(np.hstack([moves[0][:, :3], quaternions]))
        poses = [IDENTITY] * motion.steps
        for (joint, _), move in zip(self._carriers, moves, strict=True):
            poses = [
                X_WP @ (mobility.transform(joint, six) if joint else from_coordinates(six))
                for X_WP, six in zip(poses, move.tolist(), strict=True)
            ]
        return with_continuous_sign(stacked(poses))
