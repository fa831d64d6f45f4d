"""Newton-Euler, the articulated-body algorithm and the matrices of the equations of motion."""

from linkwright.dynamics.kernel.motion import carried, nothing, plus
from linkwright.dynamics.kernel.structs import FIXED, Node, Pair, Task
from linkwright.solve.kernel.geometry import composed, turned
from linkwright.solve.kernel.jit import compiled, inlined
from linkwright.solve.kernel.memory import span
from linkwright.solve.kernel.structs import Transform
from linkwright.solve.kernel.vectors import Vec3, Vec6, all6, cross, dot, joined, unit6, vec3

_LEAST_RESISTANCE = 1e-13  # Of what rounding in an articulated inertia scales with.


@inlined
def _into(X_WB: Transform, vector: Vec3) -> Vec3:
    return vec3(dot(X_WB[0], vector), dot(X_WB[1], vector), dot(X_WB[2], vector))


@inlined
def _power(twist: Pair, wrench: Pair) -> float:
    return dot(twist[0], wrench[0]) + dot(twist[1], wrench[1])


@inlined
def _halves(six: Vec6) -> Pair:
    return vec3(six[0], six[1], six[2]), vec3(six[3], six[4], six[5])


@inlined
def _momentum(node: Node, twist: Pair) -> Pair:
    """Multiply by the node's own inertia."""
    linear = (twist[0] + cross(twist[1], node.place)) * node.mass
    spin = turned(node.pose, turned(node.inertia, _into(node.pose, twist[1])))
    return linear, spin + cross(node.place, linear)


@compiled
def _inertial_wrench(node: Node, acceleration: Pair, twist: Pair) -> Pair:
    """Return `I @ acceleration`, plus the rate at which the node's motion turns `I @ twist`."""
    force, moment = _momentum(node, acceleration)
    linear, angular = _momentum(node, twist)
    v, w = node.twist
    return force + cross(w, linear), moment + cross(w, angular) + cross(v, linear)


@compiled
def _subtract_loads(task: Task, state: int) -> None:
    at, numbers = state * 6 * len(task.loads), task.wrenches
    for load in task.loads:
        node = task.nodes[load.node]
        X_WL = composed(node.pose, load.frame)
        force = turned(X_WL, vec3(numbers[at], numbers[at + 1], numbers[at + 2]))
        moment = turned(X_WL, vec3(numbers[at + 3], numbers[at + 4], numbers[at + 5]))
        node.wrench = plus(node.wrench, (force, moment + cross(X_WL[3] - task.origin, force)), -1.0)
        at += 6


@compiled
def _gather(task: Task, first: int, stride: int) -> None:
    """Add each wrench to its parent's, and write each column's effort unless `stride` is 0."""
    nodes = task.nodes
    for index in range(len(nodes) - 1, 0, -1):
        node = nodes[index]
        if node.kind != FIXED and stride:
            task.found[first + node.column * stride] = _power(node.unit, node.wrench)
        nodes[node.parent].wrench = plus(nodes[node.parent].wrench, node.wrench, 1.0)


@compiled
def newton_euler(task: Task, state: int, wants_efforts: bool) -> None:
    """Find the wrench that each node takes from its parent, and perhaps write the efforts."""
    nodes, row = task.nodes, state * task.width
    nodes[0].acceleration, nodes[0].wrench = (task.gravity * -1.0, vec3(0.0, 0.0, 0.0)), nothing()
    for node in span(nodes, 1, len(nodes)):
        acceleration = nodes[node.parent].acceleration
        if node.kind != FIXED:
            acceleration = plus(acceleration, node.unit, task.given[row + node.column])
            acceleration = plus(acceleration, node.drift, task.velocities[row + node.column])
        node.acceleration = acceleration
        node.wrench = _inertial_wrench(node, acceleration, node.twist)
    _subtract_loads(task, state)
    _gather(task, row, 1 if wants_efforts else 0)


@compiled
def write_wrenches(task: Task, state: int) -> None:
    """Write each node's wrench in its own frame."""
    at = state * 6 * len(task.nodes)
    for node in task.nodes:
        force, moment = node.wrench
        moment -= cross(node.pose[3] - task.origin, force)
        both = joined(_into(node.pose, force), _into(node.pose, moment))
        for lane in range(6):
            task.found[at + lane] = both[lane]
        at += 6


@compiled
def write_matrix(task: Task, state: int, is_coriolis: bool) -> None:
    """Write the mass matrix or the Coriolis matrix, each column by a pass like Newton-Euler's."""
    nodes = task.nodes
    for mover in nodes:
        if mover.kind == FIXED:
            continue
        for node in span(nodes, 1, len(nodes)):
            is_moved = node.column == mover.column or nodes[node.parent].spare > 0.0
            node.spare, node.wrench = 1.0 if is_moved else 0.0, nothing()
            if is_moved and is_coriolis:
                change = plus(mover.drift, carried(node.twist, mover.unit), -1.0)
                node.wrench = _inertial_wrench(node, change, mover.unit)
            elif is_moved:
                node.wrench = _inertial_wrench(node, mover.unit, nothing())
        _gather(task, state * task.width * task.width + mover.column, task.width)


@compiled
def articulated_bodies(task: Task, state: int) -> None:
    """Write the accelerations that the efforts give."""
    nodes, row = task.nodes, state * task.width
    for node in nodes:
        node.wrench = _inertial_wrench(node, nothing(), node.twist)
        for lane in range(6):
            force, moment = _momentum(node, _halves(unit6(lane)))
            node.articulated[lane] = joined(force, moment)
    _subtract_loads(task, state)
    for index in range(len(nodes) - 1, 0, -1):
        if not _fold(task, nodes[index], row):
            task.massless = nodes[index].column
            return
    nodes[0].acceleration = task.gravity * -1.0, vec3(0.0, 0.0, 0.0)
    for node in span(nodes, 1, len(nodes)):
        acceleration = nodes[node.parent].acceleration
        if node.kind != FIXED:
            acceleration = plus(acceleration, node.drift, task.velocities[row + node.column])
            found = (node.spare - _power(acceleration, _halves(node.reaction))) / node.resistance
            task.found[row + node.column] = found
            acceleration = plus(acceleration, node.unit, found)
        node.acceleration = acceleration


@compiled
def _times(node: Node, twist: Pair) -> Vec6:
    six, product = joined(twist[0], twist[1]), all6(0.0)
    for lane in range(6):
        product += node.articulated[lane] * six[lane]
    return product


@compiled
def _fold(task: Task, node: Node, row: int) -> bool:
    """Pass to a node's parent what it feels of the node. Tell whether the node moves any mass."""
    parent, inertia = task.nodes[node.parent], node.articulated
    if node.kind != FIXED:
        unit, size = joined(node.unit[0], node.unit[1]), 0.0
        for lane in range(6):
            size += inertia[lane][lane] * unit[lane] * unit[lane]
        node.reaction = reaction = _times(node, node.unit)
        node.resistance = dot(unit, reaction)
        if not node.resistance > _LEAST_RESISTANCE * size:
            return False
        node.spare = task.given[row + node.column] - _power(node.unit, node.wrench)
        for lane in range(6):
            inertia[lane] -= reaction * (reaction[lane] / node.resistance)
        drifting = _times(node, node.drift) * task.velocities[row + node.column]
        passed = drifting + reaction * (node.spare / node.resistance)
        node.wrench = plus(node.wrench, _halves(passed), 1.0)
    parent.wrench = plus(parent.wrench, node.wrench, 1.0)
    for lane in range(6):
        parent.articulated[lane] += inertia[lane]
    return True
