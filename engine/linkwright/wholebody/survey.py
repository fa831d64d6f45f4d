"""A rig of a whole model that only looks: for questions about a pose, and for checking a motion."""

from typing import NamedTuple

import numpy as np

from linkwright.analyze import Group, Plan
from linkwright.analyze.skeleton import skeleton_of
from linkwright.checks import Floats
from linkwright.linkage.closures import is_idle
from linkwright.linkage.edits.goals import real_joints
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.solve.compiler import compile_plan
from linkwright.wholebody.compiler import GuardCompiler
from linkwright.wholebody.frames import Frames
from linkwright.wholebody.kernel.structs import SLACK
from linkwright.wholebody.pairing import with_pairs
from linkwright.wholebody.rig import Rig


class Sweep(NamedTuple):
    """What a survey saw at each of n postures, in world axes.

    Attributes:
        frames: Shape (n, frames, 4, 3): each frame's three axes, then its origin.
        linear, angular: Shape (n, columns, 3): each column's twist, about the world's origin.
        gravity: Shape (n, columns): the derivative of the weights' energy, if there is gravity.
        loops: Shape (n, rows, columns): the rates of `Survey.loop_rows`.
        slack: Shape (n,): by how much the nearest pair of solids keeps its distance.
    """

    frames: Floats
    linear: Floats
    angular: Floats
    gravity: Floats
    loops: Floats
    slack: Floats


class Survey:
    """Every link of a model in one group. It keeps no hold on the model.

    Args:
        model: Its contacts give the support polygon, whether or not it keeps its balance.
        clearance: The distance that pairs of solids are kept at. None leaves the solids out.
        is_strict: Refuse a model that asks for balance and has no support polygon.

    Attributes:
        real: The name, the joint and the column of each coordinate of a real joint.
        motors: Those of them that have a motor.
        loop_rows: The rig's rows that the robot's own closures and couplings hold at zero.
    """

    def __init__(self, model: Model, clearance: float | None, is_strict: bool) -> None:
        joints = model.joints.values()
        everything = Group(
            joints=tuple(joint.name for joint in joints if model.is_tree(joint)),
            links=tuple(sorted(model.roots - {model.header.ground})),
            closures=tuple(j.name for j in joints if not (model.is_tree(j) or is_idle(model, j))),
            couplings=tuple(model.couplings),
            goals=(),
            weights=(),
            unknowns=0,
            guarded=tuple(model.links),
        )
        compiled = compile_plan(model, Plan([[everything]]))
        group = len(compiled.program.groups) - 1
        compiler = GuardCompiler(compiled, skeleton_of(model, ()), group, has_weights=False)
        guard = compiler.with_support(compiler.guard(), model.header.balance, is_strict)
        self.frames: Frames = compiler.frames
        if clearance is not None:
            guard = with_pairs(guard, model, self.frames, compiled.program, clearance)
        self.rig = Rig(compiled.program, guard)
        self.rig.floors[:], self.rig.ceilings[:], self.rig.trust[:] = -np.inf, np.inf, 1.0
        real = {joint.name for joint in real_joints(model) if not joint.contact}
        self.loop_rows = np.flatnonzero(
            [
                kind in ("closure", "coupling") and (name in real or not model.joints[name].virtual)
                for kind, _, name in guard.row_labels
            ]
        )
        keys = [(name, joint, ("joint", joint.name, k)) for name, joint, k in columns_of(model)]
        keys = [each for each in keys if each[1].name in real and each[2] in self.frames.column_of]
        self.real = [(name, joint, self.frames.column_of[key]) for name, joint, key in keys]
        self.motors = [
            (name, joint, column)
            for name, joint, column in self.real
            if not (joint.passive or joint.name in model.couplings or joint.type == "free")
        ]

    def look(self, values: Floats, lookout: float = 0.0) -> Rig:
        """Put the rig at these values, watching the pairs within `lookout` of their floors."""
        self.rig.set_precision(1e-12, lookout)
        self.rig.load(values)
        self.rig.start(is_fresh=True)
        return self.rig

    def sweep(self, postures: Floats) -> Sweep:
        """Look at postures, shape (n, columns), after a `look`. None depends on another."""
        rig, count = self.rig, len(postures)
        # numpy copies a table's bytes many times faster than its fields.
        of_frames, of_columns = rig.frames.view(np.uint8), rig.columns.view(np.uint8)
        frames, columns = (np.empty((count, len(t)), np.uint8) for t in (of_frames, of_columns))
        loops = np.empty((count, len(self.loop_rows), len(rig.columns)))
        slack = np.empty(count)
        for index, posture in enumerate(postures):
            rig.positions[:] = posture
            rig.start(is_fresh=True)
            frames[index], columns[index], slack[index] = of_frames, of_columns, rig.figures[SLACK]
            if loops.size:
                rig.linearise()
                loops[index] = rig.tables["jacobian"][self.loop_rows]
        seen = columns.view(rig.columns.dtype)
        poses = frames.view(rig.frames.dtype)["pose"][..., :3]
        return Sweep(poses, seen["linear"], seen["angular"], seen["gravity"], loops, slack)
