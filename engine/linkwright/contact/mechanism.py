"""A robot as the planners see it: its postures are rows of numbers, one for each column."""

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np

from linkwright.checks import Floats
from linkwright.contact.models import bare_model, digest_of
from linkwright.errors import InputError
from linkwright.linkage.catalog import CATALOG, RX, Law
from linkwright.linkage.edits.contacts import gravity_of
from linkwright.linkage.model import Model
from linkwright.local import Linkage, from_model
from linkwright.motion.trajectory import Trajectory, with_continuous_sign
from linkwright.spatial.batch import coordinates_from_matrices, quaternions_from_rotation_vectors
from linkwright.spatial.pose import Pose
from linkwright.spatial.rotation import ORIGIN
from linkwright.wholebody.survey import Survey, Sweep


class Mechanism:
    """Use it from one thread at a time.

    Args:
        model: A bare one, which this keeps.
        world: That model with further obstacles, if there are any.

    Attributes:
        slots: Where each column is in the model's values.
        home: The model's own posture.
        lower, upper: Each column's range. They are equal for one that is locked.
        turns: Which columns are angles.
    """

    def __init__(self, model: Model, world: Model | None = None) -> None:
        self.model, self.digest = model, digest_of(model)
        self.surveyed = surveyed = (world or model).copy()
        surveyed.put(surveyed.header._replace(gravity=gravity_of(model)))
        self.survey = Survey(surveyed, surveyed.header.clearance, is_strict=False)
        rig, self.frames = self.survey.look(surveyed.values), self.survey.frames
        surveyed.put(surveyed.header._replace(gravity=ORIGIN, clearance=None, own_clearance=None))
        columns, labels = rig.columns, self.frames.column_labels
        self.slots, self.home = columns["slot"].copy(), rig.positions.copy()
        self._axes: list[int] = columns["axis"].tolist()
        self.turns = columns["axis"] >= RX
        self.lower, self.upper = columns["lower"].copy(), columns["upper"].copy()
        for column in np.flatnonzero(columns["is_owned"] == 0).tolist():
            locked = model.read(("lock", *labels[column]))[self._axes[column]]
            self.lower[column] = self.upper[column] = self.home[column] = locked
        self._vectors = [
            slice(frame["end_column"] - frame["turn_columns"], frame["end_column"])
            for frame in rig.frames
            if frame["turn_columns"]
        ]
        geared = {n for c in model.couplings.values() for n in (c.joint, *dict(c.leaders))}
        self._wraps = self.turns & np.isinf(self.lower) & np.isinf(self.upper)
        for column, (element, name) in enumerate(labels):
            kind = CATALOG[model.joints[name].type if element == "joint" else "free"]
            is_hinge = kind.law is Law.UNIVERSAL or (kind.law is Law.PLAIN and len(kind.turns) == 1)
            self._wraps[column] &= is_hinge and name not in geared

    def posture_of(self, pose: object, what: str) -> Floats:
        """Read the posture of a linkage that has this mechanism."""
        model = bare_model(pose, what)
        if digest_of(model) != self.digest:
            raise InputError(
                f"{what} is of another model: its links, joints, masses, locks or solids differ "
                f"from those of {self.model.header.name!r}"
            )
        keys = zip(self.frames.column_labels, self._axes, strict=True)
        return np.array([model.read(label)[axis] for label, axis in keys])

    def linkage(self, posture: Floats, like: Model | None = None) -> Linkage:
        """Return the bare robot, or another model of its mechanism, at a posture."""
        model = (like or self.model).copy()
        for label, axis, value in zip(self.frames.column_labels, self._axes, posture, strict=True):
            row = model.row(label)
            model.values[row, axis] = value
        return from_model(model)

    def nearest(self, postures: Floats, near: Floats) -> Floats:
        """Write postures, shape (..., columns), in the way that is nearest to `near`."""
        moved = postures - 2 * pi * np.round((postures - near) / (2 * pi)) * self._wraps
        for part in self._vectors:
            vectors, others = moved[..., part], near[..., part]
            angles = np.linalg.norm(vectors, axis=-1, keepdims=True)
            towards = (vectors * others).sum(axis=-1, keepdims=True)
            is_far = angles**2 - towards > (pi + 1e-9) * angles
            moved[..., part] = vectors * (1 - is_far * 2 * pi / np.maximum(angles, 1e-9))
        return np.asarray(moved)

    def distance(self, postures: Floats, other: Floats) -> Floats:
        """Measure from postures to one other, with a metre weighing as much as a radian."""
        return np.asarray(np.linalg.norm(self.nearest(postures, other) - other, axis=-1))

    def continued(self, rows: Floats, last: Floats) -> Floats:
        """Write a path so that it goes on from `last`, and no angle jumps by a full turn."""
        rows = rows.copy()
        for index in range(len(rows) if self._vectors else 0):
            rows[index] = self.nearest(rows[index], rows[index - 1] if index else last)
        turns = np.round(np.diff(rows, axis=0, prepend=last[None]) / (2 * pi)).cumsum(axis=0)
        return np.asarray(rows - 2 * pi * turns * self._wraps)

    def shaken(self, posture: Floats, angle: float, random: np.random.Generator) -> Floats:
        """Change a posture's angles at random by about `angle`, and its slides in proportion."""
        spans = np.where(self.turns, 1.0, np.nan_to_num((self.upper - self.lower) / pi, posinf=0.0))
        noise = angle * spans * random.standard_normal(len(posture))
        return np.asarray(np.clip(posture + noise, self.lower, self.upper))

    def matrices(self, sweep: Sweep, link: str) -> Floats:
        """Return a link's poses in the world, shape (n, 4, 4)."""
        frame, X_FL = self.frames.of_link[link]
        X_WF = np.tile(np.eye(4), (len(sweep.frames), 1, 1))
        X_WF[:, :3] = sweep.frames[:, frame].transpose(0, 2, 1)
        return np.asarray(X_WF @ X_FL.matrix)

    def trajectory(self, postures: Floats, sweep: Sweep | None = None) -> Trajectory:
        """Return the motion of the real joints, and of the base if there is one."""
        real, base = self.survey.real, None
        if (link := self.model.header.base) is not None:
            X_WB = self.matrices(sweep or self.survey.sweep(postures), link)
            six = coordinates_from_matrices(X_WB, "the base's poses")
            turns = quaternions_from_rotation_vectors(six[:, 3:])
            base = with_continuous_sign(np.hstack([six[:, :3], turns]))
        return Trajectory([name for name, _, _ in real], postures[:, [c for _, _, c in real]], base)

    def mounts(self, spots: Sequence[tuple[str, Any]]) -> tuple[list[int], Floats]:
        """Return the frames that carry points of links, and the points in those, shape (n, 4)."""
        found = [self.frames.mount(link, Pose(point)) for link, point in spots]
        return [frame for frame, _ in found], np.array([offset[3] for _, offset in found])
