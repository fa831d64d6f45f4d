"""One linear step: its QP for daqp, or, where it only mends, the step itself."""

from math import inf, sqrt

from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table
from linkwright.solve.kernel.structs import Group
from linkwright.wholebody.kernel.dense import add_scaled, clear, inner, row_of
from linkwright.wholebody.kernel.pairs import pair_rates
from linkwright.wholebody.kernel.rows import linearise_rows
from linkwright.wholebody.kernel.structs import (
    ACTIVE,
    EARLIER,
    EQUALITIES,
    GUARDS,
    HELD,
    STRIDE,
    Body,
)
from linkwright.wholebody.kernel.support import edge_rates, find_centre_rates

MOST_BINDING = 12  # Inequalities that a mending step takes on without daqp.
_DEPENDENT = 1e-5  # Of a row's length: with less than this left, it repeats those before it.
_OPEN = 1e30  # No bound, to daqp.


@compiled
def _leave_out_still(body: Body, row: Table[float]) -> None:
    for index in range(len(row)):
        if body.floors[index] == body.positions[index] == body.ceilings[index]:
            row[index] = 0.0


@compiled
def _remove_part(row: Table[float], unit: Table[float]) -> float:
    part = inner(row, unit)
    if part != 0.0:
        add_scaled(row, unit, -part)
    return part


@compiled
def _normalise(row: Table[float], least: float) -> float:
    """Scale a row to length 1 and return the factor; or zero, if it is shorter than `least`."""
    length = sqrt(inner(row, row))
    if not length > least:
        return 0.0
    scale = 1.0 / length
    for index in range(len(row)):
        row[index] *= scale
    return scale


@compiled
def _add_equalities(body: Body, width: int, share: float) -> int:
    """Put an orthonormal basis of the held rows in the matrix, highest level first."""
    count = 0
    for level in range(len(body.states)):
        for index in range(len(body.rows) if body.states[level] == HELD else 0):
            held = body.rows[index]
            if held.level != level:
                continue
            row, wanted = row_of(body.matrix, count, width), share * (held.kept - held.error)
            clear(row)
            add_scaled(row, row_of(body.jacobian, index, width), 1.0)
            _leave_out_still(body, row)
            least = _DEPENDENT * max(sqrt(inner(row, row)), 1e-3)
            for other in range(count):
                part = _remove_part(row, row_of(body.matrix, other, width))
                wanted -= part * body.lower[width + other]
            scale = _normalise(row, least)
            if scale > 0.0:
                body.lower[width + count] = body.upper[width + count] = wanted * scale
                count += 1
    return count


@compiled
def _bound_guard(body: Body, place: int, slack: float, share: float) -> int:
    """Give a guard's row its bounds. Return 1, or 0 for a row that nothing moves."""
    width = len(body.positions)
    row = row_of(body.matrix, place, width)
    _leave_out_still(body, row)
    scale = _normalise(row, 1e-9)
    gain = share * (body.cushion - slack) if slack < 0.0 else min(body.cushion - slack, 0.0)
    body.lower[width + place], body.upper[width + place] = gain * scale, _OPEN
    return 1 if scale > 0.0 else 0


@compiled
def _add_guards(body: Body, group: Group, first: int, share: float) -> int:
    """Put the rates of every margin in the matrix, from row `first` on. Return how many."""
    width, count = len(body.positions), 0
    for index in range(body.edge_count):
        edge = body.edges[index]
        edge_rates(body, group, edge, row_of(body.matrix, first + count, width))
        body.sources[count] = -1 - index
        count += _bound_guard(body, first + count, edge.margin - body.margin, share)
    for which in range(EARLIER + 1):
        for index in range(len(body.pairs)):
            pair = body.pairs[index]
            if pair.is_watched and which < pair.witnesses and count < len(body.sources):
                row = row_of(body.matrix, first + count, width)
                body.sources[count] = index
                slack = pair_rates(body, group, index, which, row)
                count += _bound_guard(body, first + count, slack, share)
    return count


@compiled
def add_constraints(body: Body, group: Group, share: float, is_boxed: bool) -> None:
    """Linearise the held rows, the guards and the bounds. A step mends `share` of each fault.

    Only a step that mends is boxed in by the trust. One that descends would then run every joint
    that helps at all as far as the box allows, so it is scaled down afterwards.
    """
    width = len(body.positions)
    linearise_rows(body, group)
    find_centre_rates(body, group)
    for index in range(width):
        down = body.floors[index] - body.positions[index]
        up = body.ceilings[index] - body.positions[index]
        reach = body.trust[index] if is_boxed else _OPEN
        body.lower[index] = max(down * share if down > 0.0 else down, -reach)
        body.upper[index] = min(up * share if up < 0.0 else up, reach)
    count = _add_equalities(body, width, share)
    body.figures[EQUALITIES] = float(count)
    body.figures[GUARDS] = float(_add_guards(body, group, count, share))


@compiled
def add_cost(body: Body, group: Group, damping: float) -> None:
    """Set the QP's cost: the active rows by least squares, the weights, and the damping."""
    width = len(body.positions)
    clear(body.hessian)
    clear(body.gradient)
    for index in range(len(body.rows)):
        active, rates = body.rows[index], body.step
        if active.level >= 0 and body.states[active.level] == ACTIVE:
            clear(rates)
            add_scaled(rates, row_of(body.jacobian, index, width), active.weight)
            _leave_out_still(body, rates)
            add_scaled(body.gradient, rates, active.weight * active.error)
            for column in range(width):
                if rates[column] != 0.0:
                    add_scaled(row_of(body.hessian, column, width), rates, rates[column])
    has_weights = body.weight_level >= 0 and body.states[body.weight_level] == ACTIVE
    for index in range(width):
        body.hessian[index * (width + 1)] += damping
        if has_weights:
            body.gradient[index] += group.columns[index].gravity
    _leave_out_still(body, body.gradient)


@compiled
def _most_broken(body: Body, first: int, end: int, row: Table[float]) -> float:
    """Copy to `row` the inequality that the step breaks most. Return by how much."""
    width, worst, which = len(row), 0.0, 0
    for index in range(width):
        reached = body.positions[index] + body.step[index]
        broken = max(body.floors[index] - reached, reached - body.ceilings[index])
        if broken > worst:
            worst, which = broken, index
    for index in range(first, end):
        broken = body.lower[width + index] - inner(row_of(body.matrix, index, width), body.step)
        if broken > worst:
            worst, which = broken, width + index
    clear(row)
    if which >= width:
        add_scaled(row, row_of(body.matrix, which - width, width), 1.0)
    else:
        row[which] = 1.0 if body.positions[which] + body.step[which] < body.floors[which] else -1.0
    return worst


@compiled
def mending_step(body: Body) -> None:
    """Find a short step that meets the constraints, taking on broken inequalities one by one.

    It sets STRIDE to the step's largest part of its trust, or to infinity if daqp has to decide.
    """
    width, equalities = len(body.positions), int(body.figures[EQUALITIES])
    end = equalities + int(body.figures[GUARDS])
    clear(body.step)
    for index in range(equalities):
        add_scaled(body.step, row_of(body.matrix, index, width), body.lower[width + index])
    body.figures[STRIDE] = inf
    for place in range(end, end + MOST_BINDING):
        row = row_of(body.matrix, place, width)
        broken = _most_broken(body, equalities, end, row)
        if broken <= 1e-5 * body.cushion:
            stride = 0.0
            for index in range(width):
                stride = max(stride, abs(body.step[index]) / body.trust[index])
            body.figures[STRIDE] = stride if place == end or stride <= 1.0 else inf
            return
        for other in range(place):
            if other < equalities or other >= end:
                _remove_part(row, row_of(body.matrix, other, width))
        scale = _normalise(row, 0.02)
        if scale == 0.0:
            return
        add_scaled(body.step, row, broken * scale)
