"""Whether a chain of modules reaches a task's targets."""

from collections.abc import Iterator, Mapping
from functools import cache
from math import dist, hypot, pi
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import RuleError
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.edits.goals import set_link_target
from linkwright.linkage.edits.joints import add_joint
from linkwright.linkage.edits.links import add_link
from linkwright.linkage.elements import WORLD
from linkwright.linkage.model import Model
from linkwright.modular.assembly import Assembly, Connection
from linkwright.modular.catalogs import Catalog
from linkwright.modular.design_task import DesignTask
from linkwright.modular.plugs import End, Plug, plug
from linkwright.modular.ports import DIRECTIONS, Port, as_port
from linkwright.solve.options import Options
from linkwright.solve.solver import Solver
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose, to_coordinates

OUTPUT = Port("+z", "+x")  # Every module holds the next by this port.
LEAST_CONDITION = 1e-3  # The Jacobian's least singular value over its largest.
_ITERATIONS = 40


class Part(NamedTuple):
    """A module of a chain, its port to the one before, and the length of that connector."""

    type: str
    port: str = ""
    length: float | None = None


Chain = tuple[Part, ...]


class Attempt(NamedTuple):
    """Where one start led: the positions, and the distance and angle that are left."""

    positions: list[float]
    distance: float
    angle: float
    is_near: bool
    is_good: bool  # It is near, and not singular.


def as_chain(data: Any) -> Chain:
    """Restore a chain that has been through a job's plain data."""
    return tuple(Part(*part) for part in data)


def assembly_of(chain: Chain, catalog: Mapping[str, Any] | None) -> Assembly:
    """Name a chain's modules "module0" and so on, and its joints from "joint1"."""
    connections = [
        Connection(f"module{k - 1}", str(OUTPUT), f"module{k}", part.port, f"joint{k}", part.length)
        for k, part in enumerate(chain)
    ]
    modules = {f"module{k}": part.type for k, part in enumerate(chain)}
    return Assembly(modules, connections[1:], catalog, name="design")


def plugs_of(chain: Chain, catalog: Catalog) -> list[Plug]:
    """Return a chain's connectors, or raise `RuleError` if the catalog lacks one."""
    types = [catalog.modules[part.type] for part in chain]
    return [
        plug(
            catalog,
            End(f"module{k - 1}", types[k - 1], OUTPUT),
            End(f"module{k}", types[k], as_port(chain[k].port, "")),
            chain[k].length,
        )
        for k in range(1, len(chain))
    ]


def miss_of(chain: Chain, catalog: Catalog, task: DesignTask) -> tuple[int, float] | None:
    """Return None if a chain reaches every target, and else a measure of how badly it fails.

    That is the number of targets from the first that it misses, farthest first, and that miss.
    """
    targets = sorted(task.targets, key=lambda target: -hypot(*point_of(target)))
    try:
        plugs = plugs_of(chain, catalog)
    except RuleError:
        return len(targets) + 2, 0.0
    strokes = [
        p.motor.limits[1]
        for p in plugs
        if p.motor and p.motor.limits and p.joint_type == "prismatic"
    ]
    length = sum(hypot(*each.X_PC.xyz) for each in plugs) + sum(strokes)
    if (short := hypot(*point_of(targets[0])) - length) > task.tolerance:
        return len(targets) + 1, short
    arm = Arm(plugs, task)
    for number, target in enumerate(targets):
        if not (best := arm.best(target, min(2 + 2 * len(arm.names), 12))).is_good:
            return len(targets) - number, best.distance + best.angle
    return None


def point_of(target: Any) -> tuple[float, ...]:
    """Return a checked target's position."""
    return target.xyz if isinstance(target, Pose) else tuple(target)


class Arm:
    """A chain's bare kinematics, and the solver for them.

    Attributes:
        names: The joints that move.
    """

    def __init__(self, plugs: list[Plug], task: DesignTask) -> None:
        self._model, self._task, self._tip = Model(), task, WORLD
        for number, each in enumerate(plugs, 1):
            model, link = self._model, each.child.module
            add_link(model, link, model.pose(self._tip) @ each.X_PC)
            axis, limits = (
                [-part for part in DIRECTIONS[each.child.port.face]],
                each.motor and each.motor.limits,
            )
            add_joint(
                model, f"joint{number}", each.joint_type, self._tip, link, axis=axis, limits=limits
            )
            self._tip = link
        self._joints = [joint for joint in self._model.joints.values() if joint.type != "fixed"]
        self.names = [joint.name for joint in self._joints]
        rows = [self._model.row(("joint", name)) for name in self.names]
        self._places = rows, [CATALOG[joint.type].free[0] for joint in self._joints]
        ranges = [each.motor.limits or (-pi, pi) for each in plugs if each.motor]
        self._lower, self._upper = np.reshape(ranges, (-1, 2)).T
        self._solver = Solver(self._model)
        self._options = Options(min(task.tolerance, task.angle_tolerance, 1e-6) / 2, _ITERATIONS)

    def best(self, target: Any, starts: int, is_rough: bool = True) -> Attempt:
        """Return the first good attempt at a target, or else the nearest."""
        failed = []
        for attempt in self.attempts(target, starts, is_rough):
            if attempt.is_good:
                return attempt
            failed.append(attempt)
        return min(failed, key=lambda attempt: attempt.distance + attempt.angle)

    def attempts(self, target: Any, starts: int, is_rough: bool = True) -> Iterator[Attempt]:
        """Solve for a target from each of a fixed series of starts.

        A rough attempt that is far off has only the solver's residual, as its distance.
        """
        model, task = self._model, self._task
        set_link_target(model, self._tip, target)
        shares = _shares(len(self.names))[: starts if self.names else 1]
        for start in (self._lower + shares * (self._upper - self._lower)).tolist():
            model.values[self._places] = start
            model.forget_poses()
            left = self._solver.solve(self._options)[0].residuals["target"] if start else 0.0
            if is_rough and left > 2 * max(task.tolerance, task.angle_tolerance):
                yield Attempt([], left, 0.0, False, False)
                continue
            X_WT = model.pose(self._tip)
            distance, angle = dist(X_WT.xyz, point_of(target)), 0.0
            if isinstance(target, Pose):
                angle = hypot(*to_coordinates(X_WT.inverse() @ target)[3:])
            is_near = distance <= task.tolerance and angle <= task.angle_tolerance
            positions = model.values[self._places].tolist()
            yield Attempt(positions, distance, angle, is_near, is_near and self._is_regular(X_WT))

    def _is_regular(self, X_WT: Pose) -> bool:
        columns = []
        for joint in self._joints:
            X_WJ = self._model.pose(joint.parent) @ joint.parent_offset
            axis = rotation.rotate(X_WJ.quat, (0.0, 0.0, 1.0))
            (a, b, c), (x, y, z) = axis, (p - q for p, q in zip(X_WT.xyz, X_WJ.xyz, strict=True))
            turning = (b * z - c * y, c * x - a * z, a * y - b * x, a, b, c)
            columns.append(turning if joint.type == "revolute" else (*axis, 0.0, 0.0, 0.0))
        values = np.linalg.svd(columns, compute_uv=False) if columns else np.ones(1)
        return bool(values[-1] >= LEAST_CONDITION * values[0])


@cache
def _shares(joints: int) -> Floats:
    """Return starts as shares of each range. Each run of four has every quarter of each range."""
    random = np.random.default_rng(0)
    quarters = random.permuted(np.tile(np.arange(4.0)[:, None], (16, 1, joints)), axis=1)
    return np.reshape((quarters + random.random(quarters.shape)) / 4, (64, joints))
