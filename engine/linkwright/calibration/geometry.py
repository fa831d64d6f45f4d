"""How the measured links move when the origins of joints are corrected.

A correction is a small pose after a joint's parent-side frame, after a tip, or, for the mount,
before everything. Each has six unknowns: a translation, then a rotation vector.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError, RuleError
from linkwright.linkage import mobility
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.spatial.batch import coordinates_from_matrices

MOUNT = 0  # The first correction. Those of the joints follow, and then those of the tips.
_LEAST_SIZE = 0.1


class Group(NamedTuple):
    """Three numbers of each sample: a tip's position, or its rotation."""

    tip: str
    is_rotation: bool


class Geometry:
    """The branches of a model that lead to some tips.

    Attributes:
        tips: Whether each one's orientation is measured.
        paths: Each tip's joints from the top, the fixed ones too.
        anchors: The link at the top of each path: the ground, or one that floats and is held still.
        joints: Those on the paths that have readings, and so a correction.
        columns: The name, joint and coordinate of each reading.
        size: The length of the longest path, in metres.
    """

    def __init__(self, model: Model, tips: Mapping[str, bool]) -> None:
        for joint in model.joints.values():
            if not (model.is_tree(joint) or joint.virtual or joint.type == "free"):
                raise RuleError(f"calibration needs a tree, and joint {joint.name!r} closes a loop")
        self.model, self.tips = model, dict(tips)
        self.paths: dict[str, list[Joint]] = {}
        self.anchors: dict[str, str] = {}
        for tip in tips:
            path, link = [], model.link(tip)
            while link.joint is not None:
                path.append(model.joints[link.joint])
                link = model.links[path[-1].parent]
            self.paths[tip], self.anchors[tip] = path[::-1], link.name
        used = {joint.name for path in self.paths.values() for joint in path}
        self.columns = [column for column in columns_of(model) if column[1].name in used]
        self.joints = list(dict.fromkeys(joint.name for _, joint, _ in self.columns))
        self._blocks = {name: 1 + number for number, name in enumerate(self.joints)}
        for tip, path in self.paths.items():
            if self._blocks.keys().isdisjoint(joint.name for joint in path):
                raise InputError(f"no joint moves link {tip!r}, so there is nothing to calibrate")
        self.groups = [Group(t, turn) for t in tips for turn in (False, True)[: 1 + tips[t]]]
        self.size = max(_LEAST_SIZE, *(sum(map(self._span, path)) for path in self.paths.values()))

    @property
    def count(self) -> int:
        """How many corrections there are."""
        return 1 + len(self.joints) + len(self.tips)

    def uncorrected(self) -> Floats:
        """Return corrections that change nothing, shape (count, 4, 4)."""
        return np.tile(np.eye(4), (self.count, 1, 1))

    def motions(self, readings: Floats) -> Floats:
        """Return what follows each joint's correction, shape (n, joints, 4, 4).

        `readings` has shape (n, columns).
        """
        sixes = np.zeros((len(readings), len(self.joints), 6))
        for column, (_, joint, index) in enumerate(self.columns):
            sixes[:, self._blocks[joint.name] - 1, index] = readings[:, column]
        joints = [self.model.joints[name] for name in self.joints]
        moved = [
            mobility.directed_motion(joint, six).matrix
            for sample in sixes.tolist()
            for joint, six in zip(joints, sample, strict=True)
        ]
        offsets = np.array([joint.child_offset.matrix for joint in joints])
        return np.asarray(np.reshape(moved, (len(readings), len(joints), 4, 4)) @ offsets)

    def frames(self, tip: str, motions: Floats, corrections: Floats) -> dict[int, Floats]:
        """Return the world poses, shape (n, 4, 4), after each correction up to the tip's own."""
        model = self.model
        found = {MOUNT: np.broadcast_to(corrections[MOUNT], (len(motions), 4, 4))}
        X_WL = found[MOUNT] @ model.pose(self.anchors[tip]).matrix
        for joint in self.paths[tip]:
            if block := self._blocks.get(joint.name):
                found[block] = X_WL @ (joint.parent_offset.matrix @ corrections[block])
                X_WL = found[block] @ motions[:, block - 1]
            else:
                X_WL = X_WL @ mobility.transform(joint, model.read(("joint", joint.name))).matrix
        found[self.block_of(tip)] = X_WL @ corrections[self.block_of(tip)]
        return found

    def block_of(self, tip: str) -> int:
        """Find a tip's correction."""
        return 1 + len(self.joints) + list(self.tips).index(tip)

    def poses(self, tip: str, motions: Floats, corrections: Floats) -> Floats:
        """Return the tip's own frames."""
        return self.frames(tip, motions, corrections)[self.block_of(tip)]

    def errors(self, motions: Floats, corrections: Floats, measured: Floats) -> Floats:
        """Return measured less modelled in world axes, shape (n, groups, 3).

        `measured` has shape (n, tips, 4, 4).
        """
        parts = []
        for number, (tip, has_rotation) in enumerate(self.tips.items()):
            X_WM, X_WT = measured[:, number], self.poses(tip, motions, corrections)
            parts.append(X_WM[:, :3, 3] - X_WT[:, :3, 3])
            if has_rotation:
                turns = np.tile(np.eye(4), (len(X_WT), 1, 1))
                turns[:, :3, :3] = X_WM[:, :3, :3] @ X_WT[:, :3, :3].transpose(0, 2, 1)
                parts.append(coordinates_from_matrices(turns, "the poses")[:, 3:])
        return np.stack(parts, axis=1)

    def jacobian(self, motions: Floats, corrections: Floats) -> Floats:
        """Return how each group moves with each unknown, shape (n, groups, 3, 6 * count)."""
        found = np.zeros((len(motions), len(self.groups), 3, self.count, 6))
        for tip, has_rotation in self.tips.items():
            group, frames = (
                self.groups.index(Group(tip, False)),
                self.frames(tip, motions, corrections),
            )
            point = frames[self.block_of(tip)][:, :3, 3]
            for block, X_WF in frames.items():
                axes, arm = X_WF[:, :3, :3], point - X_WF[:, :3, 3]
                found[:, group, :, block, :3] = axes
                found[:, group, :, block, 3:] = np.cross(axes, arm[:, :, None], axis=1)
                if has_rotation:
                    found[:, group + 1, :, block, 3:] = axes
        return found.reshape(*found.shape[:3], -1)

    def _span(self, joint: Joint) -> float:
        if joint.parent in self.anchors.values():
            return 0.0  # Where a robot stands says nothing of its size.
        X_PC = mobility.transform(joint, self.model.read(("joint", joint.name)))
        return float(np.linalg.norm(X_PC.xyz))
