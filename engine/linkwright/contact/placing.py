"""Inverse kinematics for many seeds, by the engine's solver."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.analyze import analyze
from linkwright.checks import Floats
from linkwright.contact.mechanism import Mechanism
from linkwright.linkage.edits.goals import ranks
from linkwright.linkage.edits.joints import add_joint
from linkwright.linkage.edits.links import add_link
from linkwright.linkage.elements import Goal
from linkwright.linkage.model import Model
from linkwright.solve.compiler import compile_plan
from linkwright.solve.kernel.structs import LOCK
from linkwright.solve.options import Options
from linkwright.solve.program import Integers, Motion, Program
from linkwright.spatial.pose import Numbers, Pose

# Beside a straight limb, an error in length gives its square root in the angles.
_OPTIONS = Options(tolerance=1e-9, iterations=60)
_MET = 1e-8
_MOST_KEPT = 512


class Wish(NamedTuple):
    """What a solve asks for. The robot's own loops come first, and nearness to the seed last.

    Attributes:
        held: The points that must be at their goals.
        straight: Joints, by their columns, that go as near to their goals as those allow.
        reaching: Points that do so.
        is_oriented: A held point's goal is six numbers, which end in its link's rotation vector.
    """

    held: tuple[int, ...]
    straight: tuple[int, ...] = ()
    reaching: tuple[int, ...] = ()
    is_oriented: bool = False


class Placer:
    """Brings points of a mechanism's links to places in the world."""

    def __init__(self, mechanism: Mechanism, spots: Sequence[tuple[str, Numbers]]) -> None:
        self._mechanism, self._model = mechanism, mechanism.surveyed.copy()
        self._tips = []
        for link, point in spots:
            self._tips.append(tip := unused_name(self._model, "tip"))
            add_link(self._model, tip, self._model.pose(link) @ Pose(point))
            add_joint(self._model, tip, "fixed", link, tip)
        self._compiled = lru_cache(_MOST_KEPT)(self._compile)

    def solve(self, wish: Wish, goals: Floats, seeds: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Return a posture for each seed, and whether it meets the loops and the held points.

        Args:
            wish: What is asked.
            goals: A row for each seed, with the numbers of what is wished in its order.
            seeds: Shape (n, columns).
        """
        program, motion, inputs = self._compiled(wish)
        values, slots = motion.values.reshape(-1), self._mechanism.slots
        postures, is_met = np.empty(seeds.shape), np.empty(len(seeds), dtype=bool)
        for index, row in enumerate(np.hstack([seeds, goals])):
            values[inputs] = row
            is_met[index] = max(program.run(motion).residuals[: LOCK + 1]) <= _MET
            postures[index] = values[slots]
        return self._mechanism.nearest(postures, seeds), is_met

    def _compile(self, wish: Wish) -> tuple[Program, Motion, Integers]:
        model, slots = self._model.copy(), self._mechanism.slots
        labels, whole = self._mechanism.frames.column_labels, range(6 if wish.is_oriented else 3)
        asked = [("lock", ("link", self._tips[point]), list(whole)) for point in wish.held]
        asked += [("target", labels[column], [slots[column] % 6]) for column in wish.straight]
        asked += [("target", ("link", self._tips[point]), [0, 1, 2]) for point in wish.reaching]
        inputs = slots.tolist()
        for kind, (element, name), used in asked:
            model.put(goal := Goal(kind, element, name, ranks(used), model.next_order()))
            inputs += [6 * model.row(goal.key) + axis for axis in used]
        program = compile_plan(model, analyze(model)).program
        return program, Motion(model.values, _OPTIONS), np.array(inputs)


def unused_name(model: Model, stem: str) -> str:
    """Return a name that no link and no joint has."""
    number = 1
    while (name := f"{stem} {number}") in model.links or name in model.joints:
        number += 1
    return name
