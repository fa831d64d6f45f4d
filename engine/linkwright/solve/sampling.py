"""Sampling an interface, to find where its mechanism cannot follow.

Proving that there is no such place is intractable, so a clean check is evidence and not proof.
"""

from collections.abc import Mapping
from itertools import islice, product
from math import isfinite, pi
from typing import NamedTuple

import numpy as np

from linkwright.checks import as_count
from linkwright.errors import RuleError
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.elements import Joint
from linkwright.linkage.model import Model
from linkwright.linkage.positions import Position
from linkwright.local import Linkage
from linkwright.solve.result import Unmet

MOST_SAMPLES = 100_000
_STEPS = 10  # From the present pose to a sample, so that the mechanism stays on its branch.


class Shortfall(NamedTuple):
    """A position of the interface, and what the mechanism leaves unmet there."""

    positions: Mapping[str, Position]
    unmet: tuple[Unmet, ...]


class AbstractionCheck(NamedTuple):
    """The result of `check_abstraction`.

    Attributes:
        samples: How many positions were tried. The interface goes as near to each as its own
            closures, its locks and its surroundings let it.
        shortfalls: Those that the mechanism could not follow to, the worst first.
    """

    samples: int
    shortfalls: tuple[Shortfall, ...]

    @property
    def is_proper(self) -> bool:
        """Tell whether the mechanism followed to every sample."""
        return not self.shortfalls


def check_abstraction(linkage: Linkage, name: str, samples: int, seed: int) -> AbstractionCheck:
    """Drive an interface through its limits. The linkage is a scratch copy."""
    count = as_count(samples, "samples", least=1, most=MOST_SAMPLES)
    random = np.random.default_rng(as_count(seed, "seed"))
    model = linkage._read()
    joints = _joints_of(model, model.sublinkage(name).name)
    axes = [(joint, index) for joint in joints for index in CATALOG[joint.type].free]
    ranges = np.array([_range(joint, index) for joint, index in axes])
    corners = list(islice(product(*ranges.tolist()), (count + 1) // 2))
    drawn = random.uniform(ranges[:, 0], ranges[:, 1], (count - len(corners), len(axes)))
    points = [*corners, *drawn.tolist()]

    for key in [key for key in model.goals if key.kind in ("target", "aim", "posture")]:
        model.drop(model.goals[key])
    linkage.solve()
    start = [model.read(("joint", joint.name))[index] for joint, index in axes]
    shortfalls = []
    for point in points:
        paths: dict[str, dict[str, np.ndarray]] = {joint.name: {} for joint in joints}
        for (joint, index), first, last in zip(axes, start, point, strict=True):
            paths[joint.name][COORDINATES[index]] = np.linspace(first, last, _STEPS + 1)[1:]
        before = model.values.copy()
        linkage.follow(joints=paths)
        if unmet := linkage.solve().unmet:
            positions = linkage.positions()
            shortfalls.append(Shortfall({key: positions[key] for key in paths}, unmet))
        model.values[: len(before)] = before
        model.forget_poses()
    shortfalls.sort(key=lambda found: -max(max(u.distance, u.angle) for u in found.unmet))
    return AbstractionCheck(count, tuple(shortfalls))


def _joints_of(model: Model, interface: str) -> list[Joint]:
    """List the joints that can move and belong to a sub-linkage, crossing ones included."""
    outer = model.sublinkages[interface].parent
    joints = []
    for joint in model.joints.values():
        homes = {model.links[joint.parent].sublinkage, model.links[joint.child].sublinkage}
        if interface in homes and homes <= {interface, outer} and CATALOG[joint.type].free:
            joints.append(joint)
    # A closure's position follows from the tree's, unless there is nothing else to drive.
    joints = [joint for joint in joints if model.is_tree(joint)] or joints
    if not joints:
        raise RuleError(f"sub-linkage {interface!r} has no joint that can move")
    return joints


def _range(joint: Joint, index: int) -> tuple[float, float]:
    lower, upper = joint.lower[index], joint.upper[index]
    if isfinite(lower) and isfinite(upper):
        return lower, upper
    if index < RX:
        raise RuleError(
            f"joint {joint.name!r} slides without end, which nothing can follow. Give it limits"
        )
    if isfinite(lower):
        return lower, lower + 2 * pi
    return (upper - 2 * pi, upper) if isfinite(upper) else (-pi, pi)
