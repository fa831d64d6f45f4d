"""Where each node is, and how it moves."""

from math import floor, sqrt

from linkwright.dynamics.kernel.structs import BALL, CURVE, FIXED, SCREW, SLIDE, Node, Pair, Task
from linkwright.solve.kernel.geometry import composed, exp_and_rates, sine_cosine, turned
from linkwright.solve.kernel.jit import compiled, inlined
from linkwright.solve.kernel.memory import span
from linkwright.solve.kernel.structs import Transform
from linkwright.solve.kernel.vectors import Vec3, cross, dot, vec3

_SMALL_SQUARE = 0.01  # Below this squared angle, series take the place of ratios that cancel.


@inlined
def nothing() -> Pair:
    """Return a twist or a wrench of zero."""
    return vec3(0.0, 0.0, 0.0), vec3(0.0, 0.0, 0.0)


@inlined
def plus(first: Pair, second: Pair, times: float) -> Pair:
    """Return `first + second * times`."""
    return first[0] + second[0] * times, first[1] + second[1] * times


@inlined
def carried(twist: Pair, other: Pair) -> Pair:
    """Return how fast a twist changes that is fixed in a body which moves with `twist`."""
    return cross(twist[1], other[0]) + cross(twist[0], other[1]), cross(twist[1], other[1])


@compiled
def move(task: Task, state: int) -> None:
    """Set the poses, unit twists, drifts and twists of one state."""
    nodes, row = task.nodes, state * task.width
    for node in span(nodes, 1, len(nodes)):
        _place(task, node, row)
    # Far from the world's origin, moments about it would lose all their digits.
    task.origin = origin = nodes[len(nodes) - 1].pose[3]
    for node in span(nodes, 1, len(nodes)):
        arm = node.pose[3] - origin
        node.place = arm + turned(node.pose, node.centre)
        node.twist = nodes[node.parent].twist
        if node.kind != FIXED:
            node.unit = node.unit[0] + cross(arm, node.unit[1]), node.unit[1]
            own = node.drift[0] + cross(arm, node.drift[1]), node.drift[1]
            node.drift = plus(own, carried(nodes[node.base].twist, node.unit), 1.0)
            node.twist = plus(node.twist, node.unit, task.velocities[row + node.column])


@compiled
def _place(task: Task, node: Node, row: int) -> None:
    """Set a node's pose, and its unit twist and that twist's own rate, about its own origin."""
    X_WJ = composed(task.nodes[node.base].pose, node.offset)
    x, y, z, origin = X_WJ
    node.pose, node.drift, zero = X_WJ, nothing(), vec3(0.0, 0.0, 0.0)
    if node.kind == FIXED:
        return
    position = task.positions[row + node.column]
    if node.kind == SLIDE or node.kind == SCREW:
        axis = X_WJ[node.axis] * node.sign
        if node.kind == SLIDE:
            node.pose, node.unit = (x, y, z, origin + axis * position), (axis, zero)
            return
        sine, cosine = sine_cosine(position * node.sign)
        origin += axis * (node.pitch * position)
        node.unit = axis * node.pitch, axis
        if node.axis == 2:
            node.pose = x * cosine + y * sine, y * cosine - x * sine, z, origin
        elif node.axis == 1:
            node.pose = x * cosine - z * sine, y, z * cosine + x * sine, origin
        else:
            node.pose = x, y * cosine + z * sine, z * cosine - y * sine, origin
    elif node.kind == CURVE:
        point, tangent, bend = _on_curve(task, node, position)
        node.pose = x, y, z, origin + turned(X_WJ, point) * node.sign
        node.unit = turned(X_WJ, tangent) * node.sign, zero
        node.drift = turned(X_WJ, bend) * (node.sign * task.velocities[row + node.column]), zero
    else:
        _turn(task, node, row + node.first_column, X_WJ)


@compiled
def _turn(task: Task, node: Node, first: int, X_WJ: Transform) -> None:
    """Place a node of a rotation vector, whose coordinates start at `first`."""
    positions, velocities, zero = task.positions, task.velocities, vec3(0.0, 0.0, 0.0)
    third = positions[first + 2] if node.kind == BALL else 0.0
    vector = vec3(positions[first], positions[first + 1], third) * node.sign
    axes, rates = exp_and_rates(vector)
    node.pose = composed(X_WJ, (axes[0], axes[1], axes[2], zero))
    if node.kind == BALL:  # Its rates are in the frame that the joint's motion leads to.
        node.unit = zero, node.pose[node.axis] if node.sign > 0.0 else X_WJ[node.axis] * -1.0
        return
    rate = vec3(velocities[first], velocities[first + 1], 0.0) * node.sign
    along = vec3(1.0 - node.axis, 1.0 * node.axis, 0.0) * node.sign
    node.unit = zero, turned(X_WJ, turned(rates, along))
    node.drift = zero, turned(X_WJ, _change_of_rates(vector, rate, along))


@compiled
def _change_of_rates(vector: Vec3, rate: Vec3, along: Vec3) -> Vec3:
    """Return `dL/dt @ along`, where `L = I + a K + b K K` is that of `exp_and_rates`."""
    s = dot(vector, vector)
    a = 1 / 2 - s * (1 / 24 - s * (1 / 720 - s * (1 / 40320 - s / 3628800)))
    b = 1 / 6 - s * (1 / 120 - s * (1 / 5040 - s / 362880))
    a_slope = -1 / 12 + s * (1 / 180 - s * (1 / 6720 - s / 453600))  # By the angle, over it.
    b_slope = -1 / 60 + s * (1 / 1260 - s * (1 / 60480 - s / 4989600))
    if s >= _SMALL_SQUARE:
        angle = sqrt(s)
        sine, cosine = sine_cosine(angle)
        a, b = (1.0 - cosine) / s, (1.0 - sine / angle) / s
        a_slope, b_slope = (sine / angle - 2.0 * a) / s, (a - 3.0 * b) / s
    once, changed = cross(vector, along), cross(rate, along)
    growing = (once * a_slope + cross(vector, once) * b_slope) * dot(vector, rate)
    return growing + changed * a + (cross(rate, once) + cross(vector, changed)) * b


@compiled
def _on_curve(task: Task, node: Node, distance: float) -> tuple[Vec3, Vec3, Vec3]:
    """Return the point of a `linkage.curve.Curve`, and its first two derivatives."""
    if node.period > 0.0:
        distance -= node.period * floor(distance / node.period)
    low, high = node.first_knot, node.end_knot - 1
    inside = min(max(distance, 0.0), task.knots[high].distance)
    while high - low > 1:
        middle = (low + high) >> 1
        if task.knots[middle].distance <= inside:
            low = middle
        else:
            high = middle
    start, end = task.knots[low], task.knots[high]
    width = end.distance - start.distance
    u = (inside - start.distance) / width
    slope = (end.point - start.point) * (1.0 / width)
    square = slope * 3.0 - start.tangent * 2.0 - end.tangent
    cube = start.tangent + end.tangent - slope * 2.0
    tangent = start.tangent + (square * 2.0 + cube * (3.0 * u)) * u
    point = start.point + (start.tangent + (square + cube * u) * u) * (width * u)
    bend = (square * 2.0 + cube * (6.0 * u)) * (1.0 / width if inside == distance else 0.0)
    return point + tangent * (distance - inside), tangent, bend
