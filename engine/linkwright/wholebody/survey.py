"""A rig of a whole model that only looks: for questions about a pose, and for checking a motion."""

import numpy as np

from linkwright.analyze import Group, Plan
from linkwright.analyze.skeleton import skeleton_of
from linkwright.checks import Floats
from linkwright.linkage.closures import is_idle
from linkwright.linkage.model import Model
from linkwright.solve.compiler import compile_plan
from linkwright.wholebody.compiler import GuardCompiler
from linkwright.wholebody.frames import Frames
from linkwright.wholebody.pairing import with_pairs
from linkwright.wholebody.rig import Rig


class Survey:
    """Every link of a model in one group. It keeps no hold on the model.

    Args:
        model: Its contacts give the support polygon, whether or not it keeps its balance.
        clearance: The distance that pairs of solids are kept at. None leaves the solids out.
        is_strict: Refuse a model that asks for balance and has no support polygon.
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

    def look(self, values: Floats, lookout: float = 0.0) -> Rig:
        """Put the rig at these values, watching the pairs within `lookout` of their floors."""
        self.rig.set_precision(1e-12, lookout)
        self.rig.load(values)
        self.rig.start(is_fresh=True)
        return self.rig
