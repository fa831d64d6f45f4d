"""Check a chain that reaches its targets for collisions and torques, and make it smaller."""

from collections.abc import Iterator
from math import hypot, tau
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.dynamics.efforts import EffortCheck
from linkwright.dynamics.equations import Dynamics
from linkwright.errors import InputError, MotionError
from linkwright.linkage.bodies import combined
from linkwright.linkage.edits.guards import keep_clearance
from linkwright.linkage.edits.joints import set_motor_limits, set_type
from linkwright.linkage.edits.state import set_positions
from linkwright.linkage.elements import Inertial, Link
from linkwright.local import from_model
from linkwright.modular.assembly import model_of
from linkwright.modular.catalogs import Catalog, ModuleType
from linkwright.modular.design_task import DesignTask
from linkwright.modular.reaching import Arm, Chain, assembly_of, plugs_of
from linkwright.motion.columns import column_limits
from linkwright.motion.timing import TimedPath
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.options import Cancel
from linkwright.wholebody.checking import MotionCheck

_STARTS = 20
_MOST_POSTURES = 8  # For each target.
_SAME = 0.05  # Metres or radians in every joint.


class Verdict(NamedTuple):
    """A chain, its positions at each target, shape (targets, joints), and what is wrong, if any."""

    chain: Chain
    positions: Floats
    fault: str | None


def vet(chain: Chain, catalog: Catalog, task: DesignTask, cancel: Cancel) -> Verdict:
    """Judge a chain, and put in smaller modules while it passes.

    One that fails is made smaller too, since it is then slimmer and lighter.
    """
    kept = _judged(chain, catalog, task)
    for smaller in _downsized(chain, catalog, task) if task.checks and task.downsize else ():
        if cancel.is_set():
            break
        if not (verdict := _judged(smaller, catalog, task)).fault:
            kept = verdict
        elif not kept.fault:
            break
    return kept


def _judged(chain: Chain, catalog: Catalog, task: DesignTask) -> Verdict:
    """Look for postures that the robot can hold at the targets, and go straight between."""
    plugs = plugs_of(chain, catalog)
    arm, motors = Arm(plugs, task), [each.motor for each in plugs if each.motor]
    wraps = np.array([motor.joint == "revolute" and not motor.limits for motor in motors], bool)
    choices = [_postures(arm, target, wraps) for target in task.targets]
    if not all(choices):
        return Verdict(chain, np.zeros((0, len(motors))), "it does not reach every target")
    first = np.array([postures[0] for postures in choices])
    if not task.checks:
        return Verdict(chain, first, None)
    trial, routes = _Trial(chain, catalog, task, arm.names, motors), list[list[Floats]]()
    for number, postures in enumerate(choices, 1):
        faults, longer = [], []
        for posture in postures:
            for route in _routes_to(posture, routes, wraps):
                if not (fault := trial.fault(route[-2:], number)):
                    longer.append(route)
                    break
                faults.append(fault)
        if not (routes := longer):
            return Verdict(chain, first, faults[0])
    return Verdict(chain, np.array(min(routes, key=_length)), None)


def _downsized(chain: Chain, catalog: Catalog, task: DesignTask) -> Iterator[Chain]:
    """Yield the chain with ever more of its modules one size smaller, from the tip inwards.

    Longer connectors keep every module's centre where it was.
    """
    spans = [hypot(*each.X_PC.xyz) for each in plugs_of(chain, catalog)]
    parts = list(chain)
    for index in reversed(range(len(parts))):
        kind = catalog.modules[parts[index].type]
        smaller = [
            t for t in catalog.modules.values() if t.joint == kind.joint and t.edge < kind.edge
        ]
        if not smaller:
            continue
        parts[index] = parts[index]._replace(type=max(smaller, key=lambda t: t.edge).name)
        try:
            plugs = plugs_of(tuple(parts), catalog)
            lengths = [
                round(span - each.parent.reach - each.child.reach, 12)
                for span, each in zip(spans, plugs, strict=True)
            ]
            longer = [
                part._replace(length=None if length == each.length else length)
                for part, each, length in zip(parts[1:], plugs, lengths, strict=True)
            ]
            plugs_of(found := (parts[0], *longer), catalog)
        except InputError:
            return  # The catalog has no connector for it.
        yield found


class _Trial:
    """A chain with its payload, among the obstacles."""

    def __init__(
        self,
        chain: Chain,
        catalog: Catalog,
        task: DesignTask,
        names: list[str],
        motors: list[ModuleType],
    ) -> None:
        model = model_of(assembly_of(chain, task.catalog), catalog=catalog)
        tip = model.links[f"module{len(chain) - 1}"]
        model.put(combined(tip, Link("", inertial=Inertial(task.payload))))
        for name, motor in zip(names, motors, strict=True):
            set_motor_limits(model, name, speed=motor.rated_speed)
        self._names, self._motors, self._limits = names, motors, column_limits(model)
        self._dynamics, self._efforts = Dynamics(from_model(model)), EffortCheck(model)
        # Clearance skips links that are rigid with each other, or have one joint between them. Here
        # only modules that are plugged together may touch, so each gets a hinge that never turns.
        self._solids = model.copy()
        for number in range(1, len(chain)):
            if (name := f"joint{number}") not in names:
                set_type(self._solids, name, "revolute")
        task.add_obstacles(self._solids)
        keep_clearance(self._solids, task.clearance)
        self._collisions = MotionCheck(self._solids)

    def fault(self, rows: list[Floats], target: int) -> str | None:
        """Judge the posture at a target, and the way there from the one before, if there is one."""
        holding = np.abs(self._dynamics.torques(rows[-1]))
        for name, motor, effort in zip(self._names, self._motors, holding, strict=True):
            if motor.rated_effort and effort > motor.rated_effort:
                unit = "N m" if motor.joint == "revolute" else "N"
                return (
                    f"holding target {target} takes {effort:.4g} {unit} of {name}, whose "
                    f"{motor.name} is rated for {motor.rated_effort:g}"
                )
        if len(rows) == 1:
            set_positions(self._solids, dict(zip(self._names, rows[0].tolist(), strict=True)))
            fault = MotionCheck(self._solids).fault_now()
            return fault and f"at target {target}, {fault}"
        motion = Trajectory(self._names, np.array(rows))
        try:
            self._collisions.check(motion)
            self._efforts.check(self._names, TimedPath(motion, self._limits))
        except MotionError as error:
            cause = str(error).removeprefix("the motion is unsafe at step 1: ")
            return f"on the way to target {target}, {cause}"
        return None


def _postures(arm: Arm, target: object, wraps: np.ndarray) -> list[Floats]:
    found: list[Floats] = []
    for attempt in arm.attempts(target, _STARTS):
        if not attempt.is_good:
            continue
        posture = _wrapped(np.array(attempt.positions), wraps)
        if all(np.abs(_wrapped(posture - each, wraps)).max(initial=0) > _SAME for each in found):
            found.append(posture)
        if len(found) == _MOST_POSTURES:
            break
    return found


def _routes_to(
    posture: Floats, routes: list[list[Floats]], wraps: np.ndarray
) -> list[list[Floats]]:
    """Extend each route to a posture by the shorter turn of each joint, shortest first."""
    longer = [[*route, route[-1] + _wrapped(posture - route[-1], wraps)] for route in routes]
    return sorted(longer, key=_length) or [[posture]]


def _length(route: list[Floats]) -> float:
    return float(np.abs(np.diff(route, axis=0)).sum())


def _wrapped(positions: Floats, wraps: np.ndarray) -> Floats:
    return np.asarray(positions - wraps * tau * np.round(positions / tau))
