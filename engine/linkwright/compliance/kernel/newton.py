"""Shortest steps onto the task, by Householder reflections of the Jacobian's free columns.

They do not square the condition number, which matters beside a singularity. They also give the
direction that is left free, and the sign of the determinant that orients it.
"""

from math import sqrt

from linkwright.compliance.kernel.mapping import evaluate
from linkwright.compliance.kernel.structs import STRIDE, ChainCall
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table, span

_MET = 1e-22  # The squared length of the scaled error.
_NEAR_ITERATIONS = 7
_LONGEST_MOVE = 0.5
_MOST_CARRIES = 200


@compiled
def copy(source: Table[float], target: Table[float], count: int) -> None:
    """Copy the first numbers of a table."""
    for index in range(count):
        target[index] = source[index]


@compiled
def inner(first: Table[float], second: Table[float], start: int, end: int) -> float:
    """Return the inner product of two ranges."""
    total = 0.0
    for index in range(start, end):
        total += first[index] * second[index]
    return total


@compiled
def free_all_but(call: ChainCall, first: int, second: int) -> None:
    """Choose the coordinates that steps may move."""
    call.free_count = 0
    for column in range(call.width):
        if column != first and column != second:
            call.free[call.free_count] = column
            call.free_count += 1


@compiled
def _row(call: ChainCall, row: int) -> Table[float]:
    return span(call.factors, row * call.width, (row + 1) * call.width)


@compiled
def _reflect(call: ChainCall, row: int, vector: Table[float]) -> None:
    mirror = _row(call, row)
    share = inner(mirror, vector, row, call.free_count)
    for index in range(row, call.free_count):
        vector[index] -= share * mirror[index]


@compiled
def _factor(call: ChainCall) -> None:
    """Factor the free columns as L Q. A row keeps L before the diagonal, and its mirror after."""
    width, count = call.width, call.free_count
    for row in range(call.rows):
        vector = _row(call, row)
        for index in range(count):
            vector[index] = call.jacobian[row * width + call.free[index]]
        for earlier in range(row):
            _reflect(call, earlier, vector)
        size = sqrt(inner(vector, vector, row, count)) + 1e-150
        call.diagonal[row] = -size if vector[row] > 0.0 else size
        vector[row] -= call.diagonal[row]
        scale = 1.0 / sqrt(size * abs(vector[row]))
        for index in range(row, count):
            vector[index] *= scale


@compiled
def _unpack(call: ChainCall, result: Table[float]) -> None:
    for row in range(call.rows - 1, -1, -1):
        _reflect(call, row, call.packed)
    for column in range(call.width):
        result[column] = 0.0
    for index in range(call.free_count):
        result[call.free[index]] = call.packed[index]


@compiled
def _solve(call: ChainCall) -> float:
    """Set the step that removes the error, and return its length."""
    _factor(call)
    for row in range(call.free_count):
        call.packed[row] = 0.0
        if row < call.rows:
            known = inner(_row(call, row), call.packed, 0, row)
            call.packed[row] = -(call.error[row] + known) / call.diagonal[row]
    _unpack(call, call.step)
    return sqrt(inner(call.step, call.step, 0, call.width))


@compiled
def tangent(call: ChainCall, sense: float, result: Table[float]) -> None:
    """Give the one free direction at the point evaluated last. It flips across a singularity."""
    _factor(call)
    for row in range(call.rows):
        call.packed[row] = 0.0
        if call.diagonal[row] < 0.0:
            sense = -sense
    call.packed[call.rows] = sense
    _unpack(call, result)


@compiled
def settle(call: ChainCall, point: Table[float]) -> bool:
    """Bring a point that is nearly on the task onto it, whatever the bounds."""
    call.first_move = call.later_moves = 0.0
    for iteration in range(_NEAR_ITERATIONS):
        if evaluate(call, point) < _MET:
            return True
        length = _solve(call)
        if iteration == 0:
            call.first_move = length
        else:
            call.later_moves += length
        if not length < _LONGEST_MOVE:
            return False
        for column in range(call.width):
            point[column] += call.step[column]
    return False


@compiled
def is_inside(call: ChainCall, point: Table[float]) -> bool:
    """Tell whether a point keeps to the bounds."""
    for column in range(call.width):
        if not call.lower[column] - 1e-9 <= point[column] <= call.upper[column] + 1e-9:
            return False
    return True


@compiled
def _pin_worst(call: ChainCall, point: Table[float]) -> bool:
    """Take from the free coordinates the one that the step pushes hardest against its bound."""
    worst, push = -1, 0.0
    for index in range(call.free_count):
        column = call.free[index]
        bound = call.upper[column] if call.step[column] > 0.0 else call.lower[column]
        if point[column] == bound and abs(call.step[column]) > push:
            worst, push = index, abs(call.step[column])
    if worst >= 0:
        call.free_count -= 1
        call.free[worst] = call.free[call.free_count]
    return worst >= 0


@compiled
def correct(call: ChainCall, point: Table[float]) -> bool:
    """Bring any point onto the task at its own time, within the bounds. It may fail."""
    for _ in range(int(call.amount)):
        for column in range(call.width - 1):
            point[column] = min(max(point[column], call.lower[column]), call.upper[column])
        if evaluate(call, point) < _MET:
            return True
        free_all_but(call, call.width - 1, -1)
        length = _solve(call)
        while call.free_count > call.rows and _pin_worst(call, point):
            length = _solve(call)
        if not 0.0 < length < 1e100:
            return False
        for column in range(call.width - 1):
            point[column] += call.step[column] * min(_LONGEST_MOVE / length, 1.0)
    return False


@compiled
def carry(call: ChainCall, point: Table[float]) -> bool:
    """Move a point through time by the least motion. It fails at a bound or a singularity."""
    clock, trial = call.width - 1, call.trial
    free_all_but(call, clock, -1)
    stride = call.amount - point[clock]
    for _ in range(_MOST_CARRIES):
        copy(point, trial, call.width)
        is_last = abs(stride) >= abs(call.amount - point[clock])
        trial[clock] = call.amount if is_last else point[clock] + stride
        is_met = settle(call, trial) and call.first_move < 2.0 * STRIDE
        if not (is_met and call.later_moves <= 0.2 * call.first_move):
            stride *= 0.5
            continue
        copy(trial, point, call.width)
        if is_last or not is_inside(call, point):
            return is_inside(call, point)
        stride *= 1.4
    return False
