"""Plan a move between two poses of a robot that keeps its loops closed."""

from collections.abc import Collection
from math import ceil

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError
from linkwright.linkage import closures as closure_joints
from linkwright.linkage import tree
from linkwright.linkage.catalog import COORDINATES
from linkwright.linkage.elements import Goal, Joint
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright.motion.timing import points_of, trajectory_of
from linkwright.motion.trajectory import Trajectory
from linkwright.spatial.batch import matrices_from_quaternions
from linkwright.spatial.pose import Pose
from linkwright_services.gateway.admission import Admitted, Rules, Stance, worst_gap
from linkwright_services.gateway.closures import Closures, described, is_built_in

_STEP = 0.01  # In metres or radians, of the column that moves most.
_MOST_STEPS = 2000
_ARRIVED = 1e-3


def plan_approach(
    rules: Rules, stance: Stance, goal: Trajectory, model: Model | None = None
) -> Admitted:
    """Plan and check a move from a stance to the first row of `goal`.

    It keeps the robot's own loops closed, and whichever closures and locks of `model` hold at
    both ends. The verdict's notes name the others.
    """
    goal = rules.in_order(goal)
    ends = np.array([rules.origin(stance), goal.positions[0]])
    bases = None
    if goal.base is not None:
        bases = np.array([goal.base[0] if stance.base is None else stance.base, goal.base[0]])
    points = points_of(Trajectory(rules.names, ends, bases))
    rules.check_limits(ends, "at the goal of the approach, ")
    if model is None and rules.model.header.balance is not None:
        model = rules.model  # Its contacts must stay.
    kept, notes = None, []
    if model is not None:
        rules.closures(model, bases is not None)  # It checks the model's columns.
        measured = Closures(model, rules.names, bases is not None, lambda _: True)
        holds = measured.gaps(points).ratios.max(axis=0) <= 1
        chosen = [c for c, ok in zip(measured.constraints, holds, strict=True) if ok]
        loose = [c for c in measured.constraints if c not in chosen and not is_built_in(c)]
        notes = [
            f"the approach does not keep {described(c)}, which is off at one end" for c in loose
        ]
        kept = only_with(model, chosen)
    rows = route(rules, kept, *points)
    return rules.admit(trajectory_of(rules.names, rows), model, closures_of=kept, notes=notes)


def only_with(model: Model, chosen: Collection[object]) -> Model:
    """Copy a model without its goals and its virtual closures, but for the chosen ones."""
    copy, keep = model.copy(), set(chosen)
    records: list[Goal | Joint] = [*copy.goals.values()]
    records += [j for j in copy.joints.values() if j.virtual and not copy.is_tree(j)]
    has_column = {joint for _, joint, _ in columns_of(model)}
    for record in records:
        if record not in keep and record not in has_column:
            copy.drop(record)
    for coupling in list(copy.couplings.values()):
        if coupling not in keep:
            copy.drop(coupling)
    return copy


def route(rules: Rules, model: Model | None, start: Floats, end: Floats) -> Floats:
    """Return points from `start` to `end` that keep the closures and locks of `model`.

    That is the straight line if it does, and else the poses nearest to it that do.
    """
    has_base = len(start) > len(rules.names)
    closures = rules.closures(model, has_base)
    steps = min(max(ceil(np.abs(end - start).max(initial=0.0) / _STEP), 1), _MOST_STEPS)
    line = np.linspace(start, end, steps + 1)
    if worst_gap(closures, line) is None:
        return np.array([start, end])
    if found := worst_gap(closures, end[None]):
        raise MotionError(f"at the goal of the approach, {found[1]}")
    source = rules.model if model is None else model
    wanted = is_built_in if model is None else lambda _: True
    free = only_with(source, Closures(source, rules.names, has_base, wanted).constraints)
    rows = _projected(free, trajectory_of(rules.names, line))
    if has_base and rows[0, -4:] @ start[-4:] < 0:
        rows[:, -4:] *= -1
    misses = np.abs(rows[-1] - end)[: len(rules.names)]
    if misses.max() > _ARRIVED or np.abs(np.diff(rows, axis=0)).max() > 20 * _STEP * max(
        1, steps // _MOST_STEPS
    ):
        raise MotionError(
            "no approach that keeps the loops closed was found: the goal may be on another branch "
            "of the mechanism, or behind a limit. Solve a motion that goes there."
        )
    rows[-1] = end
    return rows


def place(model: Model, pose: Trajectory) -> None:
    """Put a model at the first row of a trajectory that has its columns."""
    values, placed = dict(zip(pose.joint_names, pose.positions[0], strict=True)), set()
    for name, joint, index in columns_of(model):
        six = list(model.read(("joint", joint.name)))
        six[index] = values[name]
        model.write(("joint", joint.name), six)
        placed.add(joint.name)
    if pose.base is not None and model.header.base:
        tree.place_roots(model, {model.header.base: Pose(pose.base[0, :3], quat=pose.base[0, 3:])})
    closure_joints.reread_closures(model, [model.header.ground], keep=placed)


def _projected(model: Model, line: Trajectory) -> Floats:
    """Have the solver follow a line of poses as closely as a model, which it changes, allows."""
    columns = {name: (joint, index) for name, joint, index in columns_of(model)}
    model.put(model.header._replace(gravity=(0.0, 0.0, 0.0), balance=None, clearance=None))
    targets: dict[str, dict[str, Floats]] = {}
    for name, values in zip(line.joint_names, line.positions.T, strict=True):
        joint, index = columns[name]
        targets.setdefault(joint.name, {})[COORDINATES[index]] = values
    place(model, line)
    links = {}
    if line.base is not None and (base := model.header.base):
        links[base] = matrices_from_quaternions(line.base)
    solved = from_model(model).follow(joints=targets, links=links)
    order = {name: column for column, name in enumerate(solved.joint_names)}
    positions = solved.positions[:, [order[name] for name in line.joint_names]]
    base_rows = solved.base if links else line.base
    return points_of(Trajectory(line.joint_names, positions, base_rows))
