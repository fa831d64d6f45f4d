"""Checking that a motion from anywhere keeps the balance and clearance that its model asks for."""

from math import ceil

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError
from linkwright.linkage import tree
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.motion.trajectory import Trajectory, with_continuous_sign
from linkwright.spatial.pose import Pose, to_coordinates

# What a motion may lack of a margin, in metres: a curve through rows that ride a margin dips inside
# it. For a clearance it is at most half of that clearance, or the least here.
ALLOWANCE, LEAST_ALLOWANCE = 0.002, 0.0005
CONTACT_GAP, CONTACT_TILT = 0.01, 0.05  # Metres and radians, beyond which a contact has lifted.
_HELD_LANES = {"frictionless": [2], "wheel": [2], "point": [0, 1, 2], "soft": [0, 1, 2]}
_SPACING = 0.02  # Metres or radians of any column, from one sample to the next.
_MOST_SAMPLES = 100_000  # Between two rows.
_BALANCE = -1  # Stands for every edge, among the pairs' indices.


class MotionCheck:
    """Checks motions of one model, as it is now. Use it from one thread at a time.

    For a model that asks for neither balance nor clearance it loads nothing and passes everything.

    Raises:
        InputError: The model asks for what it cannot have, such as balance with no contacts.
    """

    def __init__(self, model: Model) -> None:
        header = model.header
        self._moved: list[int] = []
        self._excused: dict[int, float] = {}  # The margins that are broken from the start.
        self._is_needed = header.balance is not None or header.clearance is not None
        if not self._is_needed:
            return
        from linkwright.wholebody.survey import Survey

        model, self._has_balance = model.copy(), header.balance is not None
        base = model.links[header.base or header.ground]
        if base.joint is not None and model.joints[base.joint].virtual:
            tree.cut(model, base.name)  # A trajectory has the base's pose, and not that joint.
        survey = Survey(model, header.clearance, is_strict=True)
        self._rig, column_of = survey.look(model.values), survey.frames.column_of
        self._start = self._rig.positions.copy()
        self._columns = {
            name: column_of["joint", joint.name, axis]
            for name, joint, axis in columns_of(model)
            if ("joint", joint.name, axis) in column_of
        }
        keys = [("link", base.name, axis) for axis in range(6)]
        self._base = [column_of[key] for key in keys if key in column_of]
        self._X_GW = model.pose(model.tree_parent(model.links[base.name]) or base.name).inverse()
        guard, rows = self._rig.guard, self._rig.tables["rows"]
        kinds = {joint.name: joint.contact.kind for joint in model.joints.values() if joint.contact}
        self._contacts = np.flatnonzero(
            [
                label[0] == "contact" and lane in _HELD_LANES.get(kinds[label[2]], range(6))
                for label, lane in zip(guard.row_labels, rows["lane"].tolist(), strict=True)
            ]
        )
        for (element, name, _), column in column_of.items():
            if element == "joint" and name in kinds and not model.is_tree(model.joints[name]):
                self._start[column] = 0.0  # So that its rows are the foot's pose on the surface.
        self._gaps = np.where(guard.row_turns, CONTACT_TILT, CONTACT_GAP)[self._contacts]
        self._errors, self._pairs = rows["error"], self._rig.tables["pairs"]

    def check(self, trajectory: Trajectory) -> None:
        """Refuse a motion that breaks a margin, at a row or on the straight way between two.

        Columns are matched by name, and joints that it lacks stay where the model has them. A
        margin that is broken at the start may stay so, but not get worse, so a robot can recover.

        Raises:
            MotionError: It names the row, and the edge, pair or contact.
        """
        if not self._is_needed or not len(trajectory):
            return
        known = [k for k, name in enumerate(trajectory.joint_names) if name in self._columns]
        self._moved = [self._columns[trajectory.joint_names[k]] for k in known]
        rows = trajectory.positions[:, known]
        if trajectory.base is not None and self._base:
            rows = np.hstack([rows, with_continuous_sign(trajectory.base.copy())])
        self._rig.positions[:] = self._positions(rows[0])
        self._rig.start(is_fresh=True)
        self._excused = {key: slack for key, slack in self._slacks().items() if slack < 0}
        self._judge(0)
        for row, distance in enumerate(abs(np.diff(rows, axis=0)).max(axis=1, initial=0.0), 1):
            if not distance <= _MOST_SAMPLES * _SPACING:
                raise MotionError(f"step {row} is too long to check: it moves by {distance:.3g}")
            self._cover(rows[row - 1], rows[row], ceil(distance / _SPACING), row)

    def fault_now(self) -> str | None:
        """Describe the margin that the model's own pose breaks most, if it breaks any."""
        if not self._is_needed:
            return None
        self._rig.positions[:] = self._start
        self._rig.start(is_fresh=True)
        source, slack = min(self._slacks().items(), key=lambda item: item[1], default=(0, 0.0))
        return self._fault(source, slack) if slack < -1e-9 else None

    def _cover(self, start: Floats, end: Floats, pieces: int, row: int) -> None:
        """Sample so closely that no pair can meet between two samples."""
        rig, pairs, before = self._rig, self._pairs, start
        for piece in range(1, pieces + 1):
            sample = start + (end - start) * (piece / pieces)
            rig.place(self._positions(sample))
            self._judge(row)
            watched = np.flatnonzero(pairs["is_watched"])
            room = np.maximum(0.5 * abs(pairs["distance"][watched]), LEAST_ALLOWANCE)
            if (haste := (pairs["travel"][watched] / room).max(initial=0.0)) > 1.0:
                self._cover(before, sample, min(ceil(1.1 * haste), 100), row)
            else:
                rig.accept()
            before = sample

    def _positions(self, row: Floats) -> Floats:
        positions = self._start.copy()
        positions[self._moved] = row[: len(self._moved)]
        if len(row) > len(self._moved):
            X_WB = Pose(row[-7:-4], quat=row[-4:])
            positions[self._base] = to_coordinates(self._X_GW @ X_WB)
        return positions

    def _slacks(self) -> dict[int, float]:
        slacks = self._rig.margins()
        edges = [slacks.pop(source) for source in list(slacks) if source < 0]
        return slacks | ({_BALANCE: min(edges, default=-1.0)} if self._has_balance else {})

    def _judge(self, row: int) -> None:
        rig = self._rig
        if self._has_balance and (is_apart := abs(self._errors[self._contacts]) > self._gaps).any():
            name = rig.guard.row_labels[self._contacts[is_apart.argmax()]][2]
            raise MotionError(
                f"the motion leaves contact {name!r} at step {row}, and its balance depends on it"
            )
        slacks = self._slacks()
        for source, slack in slacks.items():
            allowance = ALLOWANCE if source == _BALANCE else self._pairs["floor"][source] / 2
            allowance = min(max(allowance, LEAST_ALLOWANCE), ALLOWANCE)
            if slack < self._excused.get(source, 0.0) - allowance:
                raise MotionError(
                    f"the motion is unsafe at step {row}: {self._fault(source, slack)}"
                )
        if self._excused:
            self._excused = {k: v for k, v in self._excused.items() if slacks.get(k, 0.0) < 0}

    def _fault(self, source: int, slack: float) -> str:
        rig = self._rig
        asked = rig.guard.margin if source == _BALANCE else self._pairs["floor"][source]
        if source == _BALANCE and len(rig.edges()):
            source = -1 - int(rig.edges()["margin"].argmin())
        return (
            f"{rig.name_of(source)} is {asked + slack:.3g} m, and the model asks for {asked:.3g} m"
        )
