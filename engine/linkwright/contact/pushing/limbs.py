"""The forces that a limb can draw from a surface, with its body held still."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import Floats, as_mapping, as_number
from linkwright.errors import InputError, MotionError, RuleError
from linkwright.interface import LinkageInterface, as_linkage
from linkwright.linkage.elements import UNUSED, GoalKey
from linkwright.motion.columns import columns_of
from linkwright.spatial.pose import Numbers
from linkwright.spatial.rotation import ORIGIN
from linkwright.wholebody.arguments import as_vector
from linkwright.wholebody.cones import convex_corners
from linkwright.wholebody.mechanics import RANK_CUTOFF, Mechanics

_AT_STOP = 1e-6  # Radians or metres from a joint's limit.
_UNBOUNDED = 1e6  # Times the force that the strongest motor gives at the longest lever.


class ForceRange(NamedTuple):
    """The forces in one plane that a limb can bear, in newtons and world axes.

    Attributes:
        corners: Shape (n, 3), in order round the region, from the zero force.
        unbounded: Shape (k, 3): unit vectors between which the region has no end, as along a
            straight limb. It is empty if the region is a polygon.
    """

    corners: Floats
    unbounded: Floats


class Limb:
    """The joints between a body and a foot, at a linkage's present pose, taken as massless.

    Forces act on the foot, in world axes. A motor gives up to its joint's limit of effort. A joint
    that is locked bears any load, and one at a limit any load that presses it into the limit.

    Args:
        linkage: Later changes to it do not reach the limb.
        foot, body: The links at its ends. It may have closed loops.
        point: Where the foot touches, in its own frame, in metres.
        normal: Out of the surface. By default, against gravity.
        friction: The coefficient of Coulomb friction.
    """

    def __init__(
        self,
        linkage: LinkageInterface,
        foot: str,
        body: str,
        *,
        point: Numbers = ORIGIN,
        normal: Numbers | None = None,
        friction: float = 0.8,
    ) -> None:
        from scipy.linalg import null_space

        mechanics = Mechanics(as_linkage(linkage)._read())
        model = mechanics.model
        self._friction = as_number(friction, "friction", least=0.0)
        self._normal = _unit(mechanics.up if normal is None else normal, "normal")
        X_WF = model.pose(model.link(foot).name)
        p_W = np.array(X_WF.apply(as_vector(point, "point", 3).tolist()))
        columns = [column for _, _, column in mechanics.real]
        relative = mechanics.twists(foot, p_W) - mechanics.twists(model.link(body).name, p_W)
        jacobian, loops = relative[:3, columns], mechanics.loops[:, columns]
        used = _coupled(abs(relative[:, columns]).max(axis=0) > RANK_CUTOFF, loops)
        if not used.any():
            raise RuleError(f"no real joint moves link {foot!r} from link {body!r}")
        # Virtual work: over every motion that the loops allow, torques and force do none.
        motions = null_space(loops[:, used], RANK_CUTOFF)
        self._by_torque, self._by_force = motions.T, (jacobian[:, used] @ motions).T
        self._names = [mechanics.real[index][0] for index in np.flatnonzero(used)]
        self._bounds = _torque_bounds(mechanics)[used]
        self._motors = [name for name in self._names if name in mechanics.names]
        strongest = abs(self._bounds[np.isfinite(self._bounds)]).max(initial=0.0) or 1.0
        self._unit = strongest / max(abs(jacobian).max(), RANK_CUTOFF)  # Newtons, for the LPs.

    @property
    def joints(self) -> list[str]:
        """Those of its joints that have motors."""
        return list(self._motors)

    def force(self, torques: Mapping[str, float]) -> Floats:
        """Return the least force, shape (3,), that balances torques. Other joints give none.

        Raises:
            MotionError: No force does, as when the knee of a straight leg has a torque.
        """
        given = as_mapping(torques, "torques", self._motors)
        every = [as_number(given.get(name, 0.0), f"the torque of {name!r}") for name in self._names]
        work = self._by_torque @ every
        force: Floats = -np.linalg.pinv(self._by_force, RANK_CUTOFF) @ work
        if np.linalg.norm(self._by_force @ force + work) > 1e-6 * np.linalg.norm(work):
            raise MotionError("no force at the foot balances these torques at this pose")
        return force

    def largest_force(self, direction: Numbers) -> float:
        """Return how many newtons it can bear along a direction. That may be zero, or infinity."""
        along = _unit(direction, "direction")
        pressing = along @ self._normal
        if np.linalg.norm(along - pressing * self._normal) > self._friction * pressing + 1e-12:
            return 0.0
        size = self._farthest(along[None], np.ones(1), bounds=[(0, _UNBOUNDED)])[0]
        return inf if size > _UNBOUNDED / 2 else float(size * self._unit)

    def force_range(self, along: Numbers = (1, 0, 0)) -> ForceRange:
        """Return all the forces that it can bear in the plane of the normal and a direction."""
        given = _unit(along, "along")
        tangent = given - self._normal * (given @ self._normal)
        if np.linalg.norm(tangent) < 1e-6:
            raise InputError("along must not be parallel to the surface's normal")
        plane = np.array([tangent / np.linalg.norm(tangent), self._normal])
        cone = np.array([(1.0, -self._friction), (-1.0, -self._friction)])
        bounds = [(None, None), (0, _UNBOUNDED)]
        found = convex_corners(lambda way: self._farthest(plane, way, bounds, cone))
        _, distinct = np.unique(found.round(7), axis=0, return_index=True)
        offsets = found[distinct] - found[distinct].mean(axis=0)
        corners = found[distinct[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]]
        corners = np.roll(corners, -corners[:, 1].argmin(), axis=0)
        is_far = corners[:, 1] > _UNBOUNDED / 2
        rays = corners[is_far] / np.linalg.norm(corners[is_far], axis=1, keepdims=True)
        return ForceRange(corners[~is_far] @ plane * self._unit, rays @ plane)

    def _farthest(
        self, axes: Floats, way: Floats, bounds: list[Any], cone: Floats | None = None
    ) -> Floats:
        """Return the components along `axes` of the force that goes farthest in a direction."""
        from scipy.optimize import linprog

        torques = np.zeros(len(self._names))
        answer = linprog(
            np.append(-way, torques),
            A_ub=None if cone is None else np.pad(cone, ((0, 0), (0, len(torques)))),
            b_ub=None if cone is None else np.zeros(len(cone)),
            A_eq=np.hstack([self._by_force @ axes.T, self._by_torque]),
            b_eq=np.zeros(len(self._by_force)),
            bounds=[*bounds, *(self._bounds / self._unit).tolist()],
        )
        return np.array(answer.x[: len(way)])


def _unit(value: Any, what: str) -> Floats:
    vector = as_vector(value, what, 3)
    if not vector.any():
        raise InputError(f"{what} must not be zero")
    return np.asarray(vector / np.linalg.norm(vector))


def _coupled(chosen: Any, loops: Floats) -> Any:
    """Add to some columns all that loops tie to them."""
    ties = abs(loops) > RANK_CUTOFF
    while ((grown := chosen | ties[ties[:, chosen].any(axis=1)].any(axis=0)) != chosen).any():
        chosen = grown
    return chosen


def _torque_bounds(mechanics: Mechanics) -> Floats:
    """Return the least and the greatest torque of each real column, its lock and stops included."""
    model, bounds = mechanics.model, []
    coordinates = {name: coordinate for name, _, coordinate in columns_of(model)}
    for name, joint, _ in mechanics.real:
        effort = (joint.effort or inf) if name in mechanics.names else 0.0
        lock, index = model.goals.get(GoalKey("lock", "joint", joint.name)), coordinates[name]
        if lock is not None and lock.sub_priorities[index] != UNUSED:
            effort = inf
        position = model.read(("joint", joint.name))[index]
        is_low = position <= joint.lower[index] + _AT_STOP
        is_high = position >= joint.upper[index] - _AT_STOP
        bounds.append((-inf if is_high else -effort, inf if is_low else effort))
    return np.array(bounds).reshape(-1, 2)
