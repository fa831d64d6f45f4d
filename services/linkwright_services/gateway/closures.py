"""Measure, for many poses of a robot at once, how well they keep a model's constraints.

Only what a trajectory determines can be measured: links that hang on each other by its columns
and by fixed joints. A chain of virtual joints, such as a backhoe arm, has none and is left out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.linkage import mobility
from linkwright.linkage.catalog import CATALOG, Law
from linkwright.linkage.elements import UNUSED, Coupling, Goal, Joint
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.spatial.batch import (
    coordinates_from_matrices,
    matrices_from_quaternions,
    quaternions_from_rotation_vectors,
)
from linkwright.spatial.pose import Pose, from_coordinates

DISTANCE_TOLERANCE, ANGLE_TOLERANCE = 1e-3, 1e-2  # In metres and radians.
_MATRICES_AT_ONCE = 20_000

Constraint = Joint | Goal | Coupling


class Gaps(NamedTuple):
    """How far each constraint is off at each pose, shape (poses, constraints)."""

    distances: Floats
    angles: Floats

    @property
    def ratios(self) -> Floats:
        """The gaps over their tolerances."""
        return np.maximum(self.distances / DISTANCE_TOLERANCE, self.angles / ANGLE_TOLERANCE)


class Closures:
    """The constraints of a model that can be measured.

    Args:
        model: Nothing is kept of it.
        names: The columns of the poses. They are the model's own, in any order.
        has_base: Whether the poses end in the seven coordinates of a base.
        wanted: Chooses among closures, couplings and locks of links. A closure that has columns is
            always measured.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        has_base: bool,
        wanted: Callable[[Constraint], bool],
    ) -> None:
        self._width, index = len(names), {name: column for column, name in enumerate(names)}
        self._columns: dict[str, dict[int, int]] = {}
        for name, joint, coordinate in columns_of(model):
            self._columns.setdefault(joint.name, {})[coordinate] = index[name]
        self._base = model.header.base if has_base else None
        self._find_anchors(model)
        ground, anchor = model.header.ground, self._anchor
        self._loops = [
            joint
            for joint in model.joints.values()
            if (not model.is_tree(joint) or joint.child == self._base)
            and anchor[joint.parent] == anchor[joint.child]
            and (joint.name in self._columns or joint.type != "free")
            and (joint.name in self._columns or wanted(joint))
        ]
        self._locks = [
            (goal, goal.relative_to or ground, from_coordinates(model.read(goal.key)).matrix)
            for goal in model.goals.values()
            if (goal.kind, goal.element) == ("lock", "link")
            and anchor[goal.name] == anchor[goal.relative_to or ground]
            and wanted(goal)
        ]
        self._couplings = [
            coupling
            for coupling in model.couplings.values()
            if {coupling.joint, *dict(coupling.leaders)} <= self._columns.keys()
            and wanted(coupling)
        ]
        self.constraints: list[Constraint] = [
            *self._loops,
            *(goal for goal, _, _ in self._locks),
            *self._couplings,
        ]
        self._lay_out()

    def gaps(self, points: Floats) -> Gaps:
        """Measure poses, which are rows of the columns and then of the base."""
        count = max(1, _MATRICES_AT_ONCE // max(1, len(self._joints)))
        parts = [self._errors(points[k : k + count]) for k in range(0, len(points), count)]
        errors = np.concatenate(parts, axis=1).transpose(1, 0, 2)
        return Gaps(*(np.linalg.norm(half, axis=2) for half in np.split(errors, 2, axis=2)))

    def _find_anchors(self, model: Model) -> None:
        """Name, for each link, the highest one in whose frame the columns place it."""
        self._anchor: dict[str, str] = {}
        self._hung: dict[str, tuple[Joint, int]] = {}  # With the link's depth below its anchor.
        for link in model.links:
            chain = []
            while link not in self._anchor:
                name = model.links[link].joint
                if link == self._base:
                    self._anchor[link] = model.header.ground
                elif name and (name in self._columns or model.joints[name].type == "fixed"):
                    chain.append(model.joints[name])
                    link = chain[-1].parent
                else:
                    self._anchor[link] = link
            for joint in reversed(chain):
                self._anchor[joint.child] = self._anchor[joint.parent]
                above = self._hung.get(joint.parent)
                self._hung[joint.child] = joint, above[1] + 1 if above else 0

    def _lay_out(self) -> None:
        """Give a slot to each link that is needed. Slot 0 is any anchor, and slot 1 the base."""
        pairs = [(joint.parent, joint.child) for joint in self._loops]
        pairs += [(reference, goal.name) for goal, reference, _ in self._locks]
        needed: dict[str, tuple[Joint, int]] = {}
        for link in (link for pair in pairs for link in pair):
            while link in self._hung and link not in needed:
                needed[link] = self._hung[link]
                link = needed[link][0].parent
        hung = sorted(needed.values(), key=lambda item: item[1])
        slots = {self._base: 1} | {joint.child: 2 + k for k, (joint, _) in enumerate(hung)}
        self._joints = [joint for joint, _ in hung] + self._loops
        self._parents = np.array([slots.get(joint.parent, 0) for joint, _ in hung], dtype=int)
        depths = np.array([depth for _, depth in hung], dtype=int)
        self._levels = np.split(np.arange(len(hung)), np.flatnonzero(np.diff(depths)) + 1)
        self._ends = np.array([[slots.get(link, 0) for link in p] for p in pairs], dtype=int)
        self._before = _stacked([joint.parent_offset for joint in self._joints])
        self._after = _stacked([joint.child_offset for joint in self._joints])
        self._inverted = np.array([joint.inverted for joint in self._joints], dtype=bool)
        self._sources = np.full((len(self._joints), 6), self._width)  # A column of zeros.
        for row, joint in enumerate(self._joints):
            for coordinate, column in self._columns.get(joint.name, {}).items():
                self._sources[row, coordinate] = column

    def _errors(self, points: Floats) -> Floats:
        """Return six numbers for each constraint and pose."""
        errors = [self._coupling_error(coupling, points)[None] for coupling in self._couplings]
        if not len(self._ends):
            return np.concatenate([np.zeros((0, len(points), 6)), *errors])
        padded = np.hstack([points[:, : self._width], np.zeros((len(points), 1))])
        motions = _motions(self._joints, padded[:, self._sources].transpose(1, 0, 2))
        hung, loops = len(self._parents), len(self._loops)
        directed = motions[:hung]
        directed[self._inverted[:hung]] = _inverse(directed[self._inverted[:hung]])
        local = self._before[:hung] @ directed @ self._after[:hung]
        X_AL = np.empty((hung + 2, len(points), 4, 4))
        X_AL[:2] = np.eye(4)
        if self._base:
            base = points[:, self._width :].copy()
            base[:, 3:] /= np.linalg.norm(base[:, 3:], axis=1, keepdims=True)
            X_AL[1] = matrices_from_quaternions(base)
        for level in self._levels:
            X_AL[level + 2] = X_AL[self._parents[level]] @ local[level]
        X_PC = _inverse(X_AL[self._ends[:, 0]]) @ X_AL[self._ends[:, 1]]
        moved = _inverse(self._before[hung:]) @ X_PC[:loops] @ _inverse(self._after[hung:])
        moved[self._inverted[hung:]] = _inverse(moved[self._inverted[hung:]])
        loop_errors = self._loop_errors(moved, motions[hung:])
        return np.concatenate([loop_errors, self._lock_errors(X_PC[loops:]), *errors])

    def _loop_errors(self, moved: Floats, meant: Floats) -> Floats:
        counted = np.ones((len(self._loops), 1, 6))
        for row, joint in enumerate(self._loops):
            kind = CATALOG[joint.type]
            if joint.name in self._columns:
                continue
            if kind.law is Law.PLAIN:
                counted[row, 0, list(kind.free)] = 0.0
            else:
                near: Sequence[float] = (0.0,) * 6
                for index, matrix in enumerate(moved[row]):
                    near = mobility.nearest_coordinates(joint, Pose.from_matrix(matrix), near)
                    meant[row, index] = mobility.motion(joint, near).matrix
        return _coordinates(_inverse(meant) @ moved) * counted

    def _lock_errors(self, X_RL: Floats) -> Floats:
        """A lock's coordinates are along and about the axes of its reference link R."""
        X_RG = np.array([matrix for _, _, matrix in self._locks]).reshape(-1, 1, 4, 4)
        error = X_RL @ _inverse(X_RG)
        error[..., :3, 3] = X_RL[..., :3, 3] - X_RG[..., :3, 3]
        ranks = np.array([goal.sub_priorities for goal, _, _ in self._locks]).reshape(-1, 1, 6)
        return np.asarray(_coordinates(error) * (ranks != UNUSED))

    def _coupling_error(self, coupling: Coupling, points: Floats) -> Floats:
        error = np.zeros((len(points), 6))
        ((coordinate, column),) = self._columns[coupling.joint].items()
        error[:, coordinate] = points[:, column] - coupling.offset
        for leader, ratio in coupling.leaders:
            error[:, coordinate] -= ratio * points[:, next(iter(self._columns[leader].values()))]
        return error


def is_built_in(constraint: Constraint) -> bool:
    """Tell a part of the mechanism from what an operator has added."""
    return isinstance(constraint, Coupling) or (
        isinstance(constraint, Joint) and not constraint.virtual
    )


def described(constraint: Constraint) -> str:
    """Name a constraint in a message."""
    if isinstance(constraint, Goal):
        return f"the lock of link {constraint.name!r}"
    if isinstance(constraint, Coupling):
        return f"the coupling of joint {constraint.joint!r}"
    return f"the closure of joint {constraint.name!r}"


def _stacked(poses: Sequence[Pose]) -> Floats:
    return np.array([pose.matrix for pose in poses]).reshape(-1, 1, 4, 4)


def _motions(joints: Sequence[Joint], coordinates: Floats) -> Floats:
    """Return each joint's motion M at each pose, from coordinates of shape (joints, poses, 6)."""
    flat = coordinates.reshape(-1, 6)
    poses = np.hstack([flat[:, :3], quaternions_from_rotation_vectors(flat[:, 3:])])
    motions = matrices_from_quaternions(poses).reshape(*coordinates.shape[:2], 4, 4)
    for row, joint in enumerate(joints):
        if CATALOG[joint.type].law is not Law.PLAIN:
            motions[row] = [mobility.motion(joint, six).matrix for six in coordinates[row].tolist()]
    return motions


def _inverse(matrices: Floats) -> Floats:
    inverse = matrices.copy()
    inverse[..., :3, :3] = back = matrices[..., :3, :3].swapaxes(-1, -2)
    inverse[..., :3, 3:] = -back @ matrices[..., :3, 3:]
    return inverse


def _coordinates(matrices: Floats) -> Floats:
    if not matrices.size:
        return np.zeros((*matrices.shape[:2], 6))
    return coordinates_from_matrices(matrices, "the poses").reshape(*matrices.shape[:2], 6)
