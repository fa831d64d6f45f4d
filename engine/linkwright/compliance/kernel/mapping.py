"""The map from a point to its error of pose and compliance, and that map's Jacobian."""

from math import exp

from linkwright.compliance.kernel.structs import POSE_WIDTH, ChainCall
from linkwright.solve.kernel.geometry import (
    composed,
    log,
    series,
    sine_cosine,
    transposed,
    turned,
)
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table
from linkwright.solve.kernel.structs import Transform
from linkwright.solve.kernel.vectors import Vec3, cross, dot, vec3


@compiled
def place(call: ChainCall, point: Table[float]) -> Transform:
    """Multiply the screws. Return how far the tool's link has moved from its reference."""
    moved = (vec3(1.0, 0.0, 0.0), vec3(0.0, 1.0, 0.0), vec3(0.0, 0.0, 1.0), vec3(0.0, 0.0, 0.0))
    for index in range(len(call.joints)):
        joint = call.joints[index]
        joint.direction = turned(moved, joint.axis)
        joint.origin = turned(moved, joint.point) + moved[3]
        joint.angular = joint.direction * joint.turn
        travel = point[index] - joint.reference
        sine, cosine = sine_cosine(travel * joint.turn)
        R = series(joint.axis, sine, 1.0 - cosine)
        shift = joint.point - turned(R, joint.point) + joint.axis * (travel * joint.slide)
        moved = composed(moved, (R[0], R[1], R[2], shift))
        joint.place = turned(moved, joint.centre) + moved[3]
        joint.compliance = joint.least
        if joint.column >= 0:
            joint.compliance *= exp(joint.growth * point[joint.column])
    return moved


@compiled
def _look_up(call: ChainCall, time: float) -> None:
    first, end = 0, len(call.breaks) - 1
    while end - first > 1:
        middle = (first + end) // 2
        if call.breaks[middle] <= time:
            first = middle
        else:
            end = middle
    t, cubics = time - call.breaks[first], call.cubics
    for index in range(len(call.wanted)):
        k = 4 * (first * len(call.wanted) + index)
        a, b, c = cubics[k], cubics[k + 1], cubics[k + 2]
        call.wanted[index] = ((a * t + b) * t + c) * t + cubics[k + 3]
        call.wanted_rates[index] = (3.0 * a * t + 2.0 * b) * t + c


@compiled
def _select(call: ChainCall, linear: Vec3, angular: Vec3, chosen: Table[float]) -> None:
    for row in range(len(call.axes)):
        axis = call.axes[row]
        chosen[row] = linear[axis] if axis < 3 else angular[axis - 3]


@compiled
def _vector(values: Table[float], first: int) -> Vec3:
    return vec3(values[first], values[first + 1], values[first + 2])


@compiled
def _add_outer(call: ChainCall, a: Table[float], b: Table[float], gain: float, column: int) -> None:
    """Add the triangle of `gain * (a bᵀ + b aᵀ)` to a column of the Jacobian."""
    at = len(call.axes) * call.width + column
    for j in range(len(call.axes)):
        for i in range(j + 1):
            call.jacobian[at] += gain * (a[i] * b[j] + b[i] * a[j])
            at += call.width


@compiled
def _add_springs(call: ChainCall) -> None:
    twist = call.twist
    for index in range(len(call.joints)):
        joint = call.joints[index]
        _select(call, joint.linear, joint.angular, twist)
        row = len(call.axes)
        for j in range(len(call.axes)):
            for i in range(j + 1):
                call.error[row] += joint.compliance * twist[i] * twist[j]
                row += 1
        if joint.column >= 0:
            _add_outer(call, twist, twist, 0.5 * joint.growth * joint.compliance, joint.column)
        for column in range(len(call.joints)):
            other = call.joints[column]
            if column <= index:  # It carries this joint, and turns the whole twist.
                linear, angular = (
                    cross(other.angular, joint.linear),
                    cross(other.angular, joint.angular),
                )
            else:  # It moves only the tool.
                linear, angular = cross(joint.angular, other.linear), vec3(0.0, 0.0, 0.0)
            _select(call, linear, angular, call.bend)
            _add_outer(call, twist, call.bend, joint.compliance, column)


@compiled
def evaluate(call: ChainCall, point: Table[float]) -> float:
    """Fill in the scaled error and Jacobian. Return the error's squared length."""
    width, axes = call.width, len(call.axes)
    moved = place(call, point)
    tool = turned(moved, call.tool) + moved[3]
    _look_up(call, point[width - 1])
    for index in range(len(call.jacobian)):
        call.jacobian[index] = 0.0
    for column in range(len(call.joints)):
        joint = call.joints[column]
        joint.linear = cross(joint.angular, tool - joint.origin) + joint.direction * joint.slide
        _select(call, joint.linear, joint.angular, call.twist)
        for row in range(axes):
            call.jacobian[row * width + column] = call.twist[row]

    wanted, rates = call.wanted, call.wanted_rates
    turn = spin = vec3(0.0, 0.0, 0.0)
    if call.axes[axes - 1] >= 3:
        v, w, v_rate = _vector(wanted, 3), wanted[6], _vector(rates, 3)
        twice = 2.0 / (dot(v, v) + w * w)
        back = transposed(series(v, twice * w, twice))
        turn = log(turned(moved, back[0]), turned(moved, back[1]), turned(moved, back[2]))
        spin = (v_rate * w - v * rates[6] + cross(v, v_rate)) * twice
    _select(call, tool - _vector(wanted, 0), turn, call.error)
    _select(call, _vector(rates, 0), spin, call.twist)
    for row in range(call.rows):
        rate = call.twist[row] if row < axes else rates[POSE_WIDTH + row - axes]
        call.jacobian[row * width + width - 1] = -rate
        if row >= axes:
            call.error[row] = -wanted[POSE_WIDTH + row - axes]
    if call.rows > axes:
        _add_springs(call)

    square = 0.0
    for row in range(call.rows):
        call.error[row] *= call.scales[row]
        square += call.error[row] * call.error[row]
        for column in range(width):
            call.jacobian[row * width + column] *= call.scales[row]
    return square


@compiled
def hold(call: ChainCall, point: Table[float], found: Table[float]) -> None:
    """Write the efforts that hold the chain against gravity, then their Jacobian."""
    place(call, point)
    count, mass, moment = len(call.joints), 0.0, vec3(0.0, 0.0, 0.0)
    for index in range(count - 1, -1, -1):
        joint = call.joints[index]
        mass += joint.mass
        moment += joint.place * joint.mass
        momentum = cross(joint.angular, moment - joint.origin * mass)
        momentum += joint.direction * (joint.slide * mass)
        found[index] = -dot(call.gravity, momentum)
        for above in range(index + 1):
            rate = -dot(call.gravity, cross(call.joints[above].angular, momentum))
            found[count + index * count + above] = rate
            found[count + above * count + index] = rate
