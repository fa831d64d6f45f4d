"""Check that a timed motion stays within its joints' limits of effort."""

from collections.abc import Sequence
from math import ceil, inf
from typing import TYPE_CHECKING

import numpy as np

from linkwright.checks import Floats
from linkwright.dynamics.scope import carried_links, coordinate_names, has_mass
from linkwright.errors import MotionError, RuleError
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.motion.timing import TimedPath
from linkwright.spatial.batch import matrices_from_quaternions, quaternions_from_rotation_vectors

if TYPE_CHECKING:
    from linkwright.dynamics.tree import Tree

_TICK_SECONDS = 0.01
_VALUES_AT_ONCE = 100_000
_SLACK = 1e-6


class EffortCheck:
    """Checks the motions of one robot, if its model says what efforts they take.

    That needs a tree with masses on a fixed base: else they depend on forces that nobody planned.
    Threads may share it.
    """

    def __init__(self, robot: Model) -> None:
        self._robot, self._limits = robot, _limits(robot)
        self._hindrance = _hindrance(robot) if self._limits else None
        self._tree = _tree(robot) if self._limits and not self._hindrance else None

    def check(
        self, names: Sequence[str], path: TimedPath, model: Model | None = None
    ) -> str | None:
        """Refuse a motion that needs too much. Return why it was not checked, if it has limits.

        Args:
            names: The columns of the path.
            path: The motion.
            model: The one that it was solved in, which may carry a payload or have lower limits.

        Raises:
            MotionError: It names the joint, the time and both efforts.
        """
        limits = dict(self._limits)
        for name, (effort, unit) in (_limits(model) if model else {}).items():
            limits[name] = min(effort, limits.get(name, (inf,))[0]), unit
        if not limits:
            return None
        if hindrance := self._hindrance if model is None else _hindrance(model):
            return f"efforts were not checked: {hindrance}"
        trees = [self._tree] if self._tree else []
        if model is not None and (not trees or _masses(model) != _masses(self._robot)):
            trees.append(_tree(model))
        for tree in trees:
            _check(tree, list(names), path, limits)
        return None


def _limits(model: Model) -> dict[str, tuple[float, str]]:
    """Return the greatest effort of each column that has a motor to itself, and its unit."""
    couplings = model.couplings.values()
    shared = {name for each in couplings for name in (each.joint, *dict(each.leaders))}
    return {
        name: (joint.effort, "N m" if index >= 3 else "N")
        for name, joint, index in columns_of(model)
        if joint.effort and not joint.passive and joint.name not in shared
    }


def _hindrance(model: Model) -> str | None:
    try:
        links = carried_links(model)
    except RuleError:
        return "the robot has a closed loop or a contact"
    if not any(map(has_mass, links)):
        return "the robot has no masses"
    own = {name for name, _, _ in columns_of(model)}
    if not own.issuperset(coordinate_names(model, links).values()):
        return "the robot floats"
    return None


def _masses(model: Model) -> tuple[object, ...]:
    links = model.links.values()
    placed = [(k.name, k.inertial, model.joints.get(k.joint or "")) for k in links if has_mass(k)]
    return model.header.gravity, placed


def _tree(model: Model) -> "Tree":
    from linkwright.dynamics.tree import Tree  # Only a robot that can be checked loads numba.

    return Tree(model)


def _check(
    tree: "Tree", names: list[str], path: TimedPath, limits: dict[str, tuple[float, str]]
) -> None:
    from linkwright.dynamics.kernel.structs import EFFORTS

    column_of = {name: column for column, name in enumerate(names)}
    order = [column_of[name] for name in tree.names]
    most = np.array([limits.get(name, (inf,))[0] for name in tree.names])
    ticks, count = ceil(path.duration / _TICK_SECONDS) + 2, max(16, _VALUES_AT_ONCE // len(order))
    for first in range(-1, ticks, count):
        times = (
            np.arange(first - 1, min(first + count, ticks) + 1, dtype=np.float64) * _TICK_SECONDS
        )
        points = path.points(times)[:, order]
        rates = _steps(points, tree.balls) / _TICK_SECONDS
        state = points[1:-1], (rates[:-1] + rates[1:]) / 2, np.diff(rates, axis=0) / _TICK_SECONDS
        efforts = np.abs(tree.run(EFFORTS, state, {}, (len(order),)))
        if (is_over := (efforts > most * (1 + _SLACK)).any(axis=1)).any():
            column = int((efforts[is_over.argmax()] / most).argmax())
            row, name = int(efforts[:, column].argmax()), tree.names[column]
            rest = np.zeros((1, len(order)))
            weight = abs(
                tree.run(EFFORTS, (state[0][[row]], rest, rest), {}, rest[0].shape)[0, column]
            )
            limit, unit = limits[name]
            advice = (
                f"Its weight alone takes {weight:.4g} there"
                if weight >= limit
                else "Lower the joints' limits of acceleration or speed"
            )
            raise MotionError(
                f"after {max(times[row + 1], 0):.2f} s, joint {name!r} would need "
                f"{efforts[row, column]:.4g} {unit}, and its limit of effort is {limit:.4g}. "
                f"{advice}"
            )


def _steps(points: Floats, balls: list[int]) -> Floats:
    """Return the change from each row to the next, where a free rotation's is in its own frame."""
    steps = np.diff(points, axis=0)
    for first in balls:
        quaternions = quaternions_from_rotation_vectors(points[:, first : first + 3])
        R = matrices_from_quaternions(np.pad(quaternions, ((0, 0), (3, 0))))[:, :3, :3]
        turns = R[:-1].transpose(0, 2, 1) @ R[1:]
        steps[:, first : first + 3] = (turns - turns.transpose(0, 2, 1))[
            :, [2, 0, 1], [1, 2, 0]
        ] / 2
    return steps
