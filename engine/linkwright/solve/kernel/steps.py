"""One linear step within the limits, and Newton's method on the rows that are held."""

from math import inf, sqrt
from time import CLOCK_MONOTONIC
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from linkwright.solve.kernel.gram import factor, substitute
from linkwright.solve.kernel.jit import compiled, primitive
from linkwright.solve.kernel.kinematics import evaluate, linearise
from linkwright.solve.kernel.memory import Table, TableType, span
from linkwright.solve.kernel.structs import NOTHING, Block, Call, Group
from linkwright.solve.kernel.vectors import Vec6, all6, below, dot

LARGEST_TURN = 0.35  # Radians in one step. A longer one could land on another branch.
IGNORED = 1e40  # The damping that takes a row out of a step.

_REGULARITY = 1e-12  # Of a row's own scale: well above rounding, far below any real stiffness.
_NEWTON_STEPS = 12  # And more for a large group.
_WANDER = 0.05  # Radians.
_PASSES, _BOLD_PASSES = 40, 6
_SLACK = 1e-12


def _read_clock(seconds_and_nanoseconds: Table[int]) -> None:
    raise NotImplementedError


@primitive(_read_clock, lambda _: types.none, TableType)
def _emit_read_clock(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    place, small = builder.extract_value(args[0], 0), ir.IntType(32)
    kind = ir.FunctionType(small, [small, place.type])
    function = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
    builder.call(function, [small(CLOCK_MONOTONIC), place])
    return context.get_dummy_value()


@compiled
def is_spent(call: Call, group: Group) -> bool:
    """Tell whether the iterations or the time are used up, or the call is cancelled."""
    if group.spent >= call.budget or (len(call.cancel) > 0 and call.cancel[0] != 0):
        return True
    if call.deadline == inf:
        return False
    _read_clock(call.clock)
    return call.clock[0] + 1e-9 * call.clock[1] >= call.deadline


@compiled
def held_rows(group: Group, block: Block) -> Vec6:
    """Mark the rows of the levels above the one being solved."""
    return below(block.levels, group.level)


@compiled
def active_rows(group: Group, block: Block) -> Vec6:
    """Mark the rows of the level being solved."""
    return below(block.levels, group.level + 1) - below(block.levels, group.level)


@compiled
def largest_part(error: Vec6) -> float:
    """Return the larger of an error's squared distance and squared angle."""
    e = error * error
    return max(e[0] + e[1] + e[2], e[3] + e[4] + e[5])


@compiled
def solve_step(group: Group, has_drift: bool) -> bool:
    """Set each column's step: its drift, less the least that removes the errors in `dual`.

    It sets the group's `turn` too, and tells whether any column is pinned or crosses a bound. On a
    large group the time goes into passes over memory, so this one does all three.
    """
    blocks, entries = group.blocks, group.entries
    if has_drift:
        for column in group.columns:
            for entry in span(entries, column.first_entry, column.end_entry):
                blocks[entry.block].dual += entry.rates * column.drift
    substitute(group)
    turn, is_bounded = 0.0, False
    for column in group.columns:
        total = all6(0.0)
        for entry in span(entries, column.first_entry, column.end_entry):
            total += entry.rates * blocks[entry.block].dual
        column.pushed = dot(total, all6(1.0))
        column.step = column.drift - column.ease * column.pushed
        reached = column.position + column.step
        is_bounded |= (column.pin != 0) | (reached < column.floor) | (reached > column.ceiling)
        turn = max(turn, abs(column.step) if column.axis >= 3 else 0.0)
    group.turn = turn
    return is_bounded


@compiled
def _negligible(call: Call) -> float:
    """A row that a whole radian changes by less than the tolerance is no constraint."""
    return min(max(call.tolerance * call.tolerance, 1e-20), 1e-10)


@compiled
def _set_ease(group: Group, mu: float) -> None:
    """Set each column's ease and drift, from its pin and its own cost."""
    has_drift = False
    for column in group.columns:
        column.ease = column.drift = 0.0
        if column.holder != NOTHING:
            column.pin = 0
        elif column.pin != 0:
            bound = column.floor if column.pin < 0 else column.ceiling
            column.drift, has_drift = bound - column.position, True
        elif column.stiffness == 0.0 and column.slope == 0.0:
            column.ease = 1.0
        else:
            column.ease = mu / (mu + column.stiffness)
            column.drift, has_drift = -column.slope / (mu + column.stiffness), True
    group.has_drift = has_drift


@compiled
def _move_pins(group: Group, mu: float, most: int) -> bool:
    """Pin columns that cross a bound, and let go those that would come back. Tell if any did."""
    changes = 0
    for column in group.columns:
        pin, reached = column.pin, column.position + column.step
        if pin != 0:
            inward = column.slope + mu * column.pushed + (mu + column.stiffness) * column.step
            if inward * pin > _SLACK * mu:
                pin = 0
        elif column.holder == NOTHING:
            pin = int(reached > column.ceiling + _SLACK) - int(reached < column.floor - _SLACK)
        if pin != column.pin and changes < most:
            column.pin = pin
            changes += 1
    return changes > 0


@compiled
def bounded_step(call: Call, group: Group, mu: float, is_factored: bool) -> None:
    """Minimise the damped rows, the columns' own costs and `mu * |step|²`, within the bounds.

    The pins move all at once, and if that does not settle, one at a time, which cannot cycle.
    """
    for attempt in range(_PASSES):
        is_factored &= attempt == 0
        if not is_factored or group.has_drift:
            _set_ease(group, mu)
        if not is_factored:
            factor(group, _REGULARITY, _negligible(call))
        for block in group.blocks:
            block.dual = block.wanted
        if not solve_step(group, group.has_drift != 0) or attempt == _PASSES - 1:
            return
        if not _move_pins(group, mu, len(group.columns) if attempt < _BOLD_PASSES else 1):
            return


@compiled
def step_size(group: Group) -> tuple[float, float]:
    """Return the step's largest component, and its largest angle. NaN counts as infinite."""
    size = turn = total = 0.0
    for column in group.columns:
        length = abs(column.step)
        size, total = max(size, length), total + length
        turn = max(turn, length if column.axis >= 3 else 0.0)
    return (size, turn) if total < inf else (inf, inf)


@compiled
def take_step(group: Group) -> None:
    """Move the columns, never past a bound, and evaluate."""
    for column in group.columns:
        if column.pin != 0:
            column.position = column.floor if column.pin < 0 else column.ceiling
        elif column.holder == NOTHING:
            column.position = min(max(column.position + column.step, column.floor), column.ceiling)
    evaluate(group)


@compiled
def aim_at_held_rows(group: Group) -> float:
    """Make the next step the shortest that mends the held rows. Return their largest error."""
    worst = 0.0
    for block in group.blocks:
        held = held_rows(group, block)
        block.wanted = (block.error - block.kept) * held
        block.damping = (all6(1.0) - held) * IGNORED
        worst = max(worst, largest_part(block.wanted))
    return sqrt(worst)


@compiled
def _unreached(call: Call, group: Group) -> float:
    """Return the largest error that the step leaves even to first order: rows in conflict."""
    worst = 0.0
    for block in group.blocks:
        damping = block.scale * _REGULARITY + all6(_negligible(call))
        worst = max(worst, largest_part(block.dual * damping))
    return sqrt(worst)


@compiled
def project(call: Call, group: Group, goal: float, is_counted: bool) -> float:
    """Mend the held rows by Newton steps, for as long as these are short and get somewhere.

    Args:
        call: The call.
        group: An evaluated group, whose columns have no stiffness. If it is warm, the first
            step uses the factor that it has, which is nearly the present one.
        goal: The error at which to stop.
        is_counted: Whether the steps count against the budget.

    Returns:
        The largest error that is left, or -1 if the budget ran out.
    """
    before = inf
    for iteration in range(_NEWTON_STEPS + min(len(group.columns), 10_000) // 50):
        error = aim_at_held_rows(group)
        if error <= goal:
            return error
        if is_counted:
            if is_spent(call, group):
                return -1.0
            group.spent += 1
        is_factored = iteration == 0 and group.is_warm != 0
        if not is_factored:
            linearise(group, False)
        bounded_step(call, group, 1.0, is_factored)
        group.is_warm = is_counted
        # A long, taut chain converges only after its error has leapt about, by tiny steps.
        is_lost = (
            iteration > 1 and error > 0.5 * before and (group.turn > _WANDER or not is_counted)
        )
        is_lost |= is_counted and _unreached(call, group) > 0.9 * error
        if is_lost or group.turn > LARGEST_TURN:
            return error
        take_step(group)
        before = error
    return aim_at_held_rows(group)
