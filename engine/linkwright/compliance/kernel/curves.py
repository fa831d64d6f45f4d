"""Follow the curve that the task leaves when one coordinate is held, and find points on one.

With the time held, that is a self-motion. With a coordinate held at its limit, it is an edge of the
feasible region.
"""

from math import floor, sqrt

from linkwright.compliance.kernel.mapping import evaluate
from linkwright.compliance.kernel.newton import (
    copy,
    free_all_but,
    inner,
    is_inside,
    settle,
    tangent,
)
from linkwright.compliance.kernel.structs import CLOSED, CUT_SHORT, SINGULAR, STRIDE, ChainCall
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table, span

_SHORTEST = 1e-6
_AT_A_TURN = 1e-4  # The step at which a coordinate may turn back beside its bound.
_STRAIGHT, _BENT = 0.995, 0.98  # Cosines of the turn in one step.


@compiled
def _node(call: ChainCall, index: int) -> tuple[Table[float], Table[float]]:
    start = 2 * index * call.width
    middle = start + call.width
    return span(call.curve, start, middle), span(call.curve, middle, middle + call.width)


@compiled
def _separate(call: ChainCall, start: Table[float], end: Table[float]) -> float:
    """Set the step to the short way from one point to another, and return its squared length."""
    for column in range(call.width):
        gap, period = end[column] - start[column], call.periods[column]
        call.step[column] = gap - period * floor(gap / period + 0.5) if period > 0.0 else gap
    return inner(call.step, call.step, 0, call.width)


@compiled
def _may_graze(call: ChainCall, stride: float) -> bool:
    """Tell whether the newest step might have left the bounds and come back, or turned in time."""
    here, before = _node(call, call.count - 1)
    _, after = _node(call, call.count)
    for column in range(call.width):
        if before[column] * after[column] < 0.0:
            bound = call.upper[column] if before[column] > 0.0 else call.lower[column]
            is_near = abs(bound - here[column]) < stride * abs(before[column])
            if is_near or column == call.width - 1:
                return True
    return False


@compiled
def _advance(call: ChainCall, stride: float, sense: float) -> float:
    """Write the next node, up to the first bound. Return the cosine of its turn, or 0."""
    here, before = _node(call, call.count - 1)
    there, after = _node(call, call.count)
    free_all_but(call, call.held, -1)
    for column in range(call.width):
        there[column] = here[column] + stride * before[column]
    if not settle(call, there) or call.first_move > 0.2 * stride + 1e-9:
        return 0.0
    tangent(call, sense, after)
    if stride > _AT_A_TURN and _may_graze(call, stride):
        return 0.0
    turn, hit, share, limit = inner(before, after, 0, call.width), -1, 1.0, 0.0
    for column in range(call.width):
        bound = min(max(there[column], call.lower[column]), call.upper[column])
        if bound != there[column] and column != call.held:
            reach = (bound - here[column]) / (there[column] - here[column])
            if reach < share:
                hit, share, limit = column, reach, bound
    if hit >= 0 and turn > _BENT:
        for column in range(call.width):
            there[column] = here[column] + share * (there[column] - here[column])
        there[hit] = limit
        free_all_but(call, call.held, hit)
        is_met = settle(call, there) and is_inside(call, there)
        if not is_met or call.first_move > 0.2 * stride + 1e-9:
            return 0.0
        free_all_but(call, call.held, -1)
        tangent(call, sense, after)
        call.ending = hit
    return turn


@compiled
def _close(call: ChainCall, stride: float) -> bool:
    """If the first node is the next one ahead, write it again."""
    start, outset = _node(call, 0)
    here, ahead = _node(call, call.count - 1)
    distance = sqrt(_separate(call, here, start))
    is_ahead = inner(call.step, ahead, 0, call.width) > _BENT * distance
    if not (distance < 1.3 * stride and is_ahead and inner(ahead, outset, 0, call.width) > 0.9):
        return False
    there, after = _node(call, call.count)
    for column in range(call.width):
        there[column] = here[column] + call.step[column]
    copy(outset, after, call.width)
    call.count += 1
    return True


@compiled
def trace(call: ChainCall) -> None:
    """Write the nodes of the curve from the first point, and say how it ends."""
    start, outset = _node(call, 0)
    copy(call.points, start, call.width)
    free_all_but(call, call.held, -1)
    evaluate(call, start)
    sense = call.sense
    tangent(call, sense, outset)
    if call.heading >= 0 and outset[call.heading] * call.sense < 0.0:
        sense = -sense
        tangent(call, sense, outset)
    call.count, call.ending = 1, CUT_SHORT
    for column in range(call.width):
        bound = call.upper[column] if outset[column] > 0.0 else call.lower[column]
        if abs(outset[column]) > 1e-12 and abs(start[column] - bound) < 1e-12:
            call.ending = column
    stride, length = 0.5 * STRIDE, 0.0
    room = len(call.curve) // (2 * call.width)
    while call.ending == CUT_SHORT and length < call.amount and call.count < room:
        if call.count > 3 and _close(call, stride):
            call.ending = CLOSED
            break
        turn = _advance(call, stride, sense)
        if turn > _BENT:
            call.count += 1
            length += stride
            stride = min(1.6 * stride, STRIDE) if turn > _STRAIGHT else stride
        else:
            stride *= 0.5
            call.ending = SINGULAR if stride < _SHORTEST else CUT_SHORT


@compiled
def _miss(call: ChainCall, point: Table[float], index: int, found: Table[float]) -> None:
    """Measure a point against the cubic after a node, and note it if that is the nearest yet."""
    here, before = _node(call, index)
    there, after = _node(call, index + 1)
    _separate(call, here, point)
    chord = call.trial
    for column in range(call.width):
        chord[column] = there[column] - here[column]
    length = sqrt(inner(chord, chord, 0, call.width)) + 1e-150
    u = min(max(inner(chord, call.step, 0, call.width) / length**2, 0.0), 1.0)
    square = 0.0
    for column in range(call.width):
        bow = length * u * (1.0 - u) * ((1.0 - u) * before[column] - u * after[column])
        gap = u * u * (3.0 - 2.0 * u) * chord[column] + bow - call.step[column]
        square += gap * gap
    if sqrt(square) < found[1]:
        # The cubic is furthest from the curve where all of a step's turn is at one end of it.
        turn = sqrt(max(2.0 - 2.0 * inner(before, after, 0, call.width), 0.0))
        doubt = length * (4e-3 + 0.5 * u * (1.0 - u) * turn) + 1e-6
        found[0], found[1], found[2] = index + u, sqrt(square), doubt


@compiled
def locate(call: ChainCall, point: Table[float], found: Table[float]) -> None:
    """Write the nearest place on the curve in nodes, its distance, and the doubt in that."""
    count, least = len(call.curve) // (2 * call.width), 1e300
    for index in range(count):
        least = min(least, _separate(call, _node(call, index)[0], point))
    reach = (sqrt(least) + STRIDE) ** 2
    found[0], found[1], found[2] = 0.0, 1e300, 0.0
    for index in range(count - 1):
        if _separate(call, _node(call, index)[0], point) <= 2.0 * reach:
            _miss(call, point, index, found)
