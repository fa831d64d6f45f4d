"""Solving one group at one step, under strict priorities.

Where every level can be met, their order does not matter, and Newton's method meets them all at
once. Only if that fails are they minimised one by one, each with those above it held.
"""

from math import inf, sqrt

from linkwright.solve.kernel.descent import (
    FAINT,
    MET,
    assess,
    find_forces,
    minimise,
    pull_error,
    scatter,
    seeks_minimum,
)
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.kinematics import evaluate, measure, weigh
from linkwright.solve.kernel.newton import curve, precondition, set_baseline
from linkwright.solve.kernel.steps import (
    LARGEST_TURN,
    active_rows,
    aim_at_held_rows,
    bounded_step,
    held_rows,
    project,
)
from linkwright.solve.kernel.structs import (
    CONVERGED,
    DIVERGED,
    FIRST_PULL,
    HIGHER_LEVEL,
    LOWER_LIMIT,
    NOTHING,
    OUTSIDE,
    STALLED,
    TIMEOUT,
    UPPER_LIMIT,
    Call,
    Group,
)
from linkwright.solve.kernel.vectors import all6, dot


@compiled
def _leap(call: Call, group: Group) -> int:
    """Try to meet all the leading levels at once."""
    columns, turn, has_moved = group.columns, 0.0, not group.is_placed
    group.is_placed = True  # As it is on every way out of the solve.
    for column in columns:
        column.floor, column.ceiling, column.start = column.lower, column.upper, column.position
        column.slope = column.stiffness = column.force = 0.0
        column.holder = NOTHING if column.is_owned else OUTSIDE
        column.pin *= group.is_warm
        if column.is_owned and not column.lower <= column.position <= column.upper:
            column.position = min(max(column.position, column.lower), column.upper)
            has_moved = True
            if not column.is_of_closure:
                column.start = column.position
    for block in group.blocks:
        block.kept, block.force = all6(0.0), 0.0
    for index in range(len(group.pulls)):
        pull = group.pulls[index]
        column = columns[pull.column]
        if pull.level < group.leading and pull.slot >= 0:
            if column.holder == NOTHING:
                value = min(max(pull.value, column.lower), column.upper)
                has_moved |= value != column.position
                turn = max(turn, abs(value - column.position) if column.axis >= 3 else 0.0)
                column.position, column.holder = value, FIRST_PULL + index
            if abs(column.position - pull.value) > MET * call.tolerance:
                return STALLED
    if turn > LARGEST_TURN and len(group.blocks) > 0:
        return STALLED
    if has_moved:
        evaluate(group)
    else:
        measure(group)
    group.level = group.leading
    error = project(call, group, MET * call.tolerance, True)
    if error < 0.0:
        return TIMEOUT
    return CONVERGED if error <= MET * call.tolerance else STALLED


@compiled
def _restart(group: Group) -> None:
    """Go back to where the step began, with nothing held."""
    for column in group.columns:
        column.position, column.pin = column.start, 0
        column.holder = NOTHING if column.is_owned else OUTSIDE
        if column.is_of_closure:
            column.floor, column.ceiling = -inf, inf
    group.iterations += group.spent
    group.spent = 0  # Else a small budget could be used up, every time, before the real work.
    evaluate(group)


@compiled
def _blame(group: Group) -> None:
    """Note what bears the forces that were found at an unmet level's minimum."""
    for block in group.blocks:
        borne = block.multiplier * held_rows(group, block)
        block.force = max(block.force, sqrt(dot(borne, borne)))
    for column in group.columns:
        if column.load > column.force and (column.pin != 0 or column.holder != NOTHING):
            column.force, column.blamed = column.load, column.holder
            if column.pin != 0:
                column.blamed = LOWER_LIMIT if column.pin < 0 else UPPER_LIMIT


@compiled
def _hold_curved_columns(call: Call, group: Group, force: float) -> None:
    """Hold the columns that would lift the level off its minimum at second order.

    The rows of a stretched arm, or of a hanging one, are flat there, and so do not protect it.
    """
    set_baseline(group)
    for column in group.columns:
        if column.pin != 0 and column.holder == NOTHING:
            column.holder = HIGHER_LEVEL
        column.slope = column.stiffness = 0.0
        column.pin = 0
    group.level += 1
    aim_at_held_rows(group)
    for block in group.blocks:
        block.wanted = all6(0.0)
    bounded_step(call, group, 1.0, False)
    group.level -= 1
    for index in range(len(group.columns)):
        group.columns[index].residual = scatter(index)
    precondition(group, 1.0)
    for column in group.columns:
        column.direction = column.step
    curve(group)
    for column in group.columns:
        column.residual = column.probe
    precondition(group, 1.0)
    for column in group.columns:
        if column.holder == NOTHING and min(abs(column.probe), abs(column.step)) > FAINT * force:
            column.holder = HIGHER_LEVEL
    evaluate(group)


@compiled
def _hold_level(call: Call, group: Group) -> None:
    """Keep what a level has reached from the levels below it."""
    is_met = assess(group)[1] <= MET * call.tolerance
    is_last = group.level == len(group.priorities) - 1
    is_soft = seeks_minimum(group.priorities[group.level])
    if is_last and is_soft:
        return
    force = 0.0 if is_met else find_forces(call, group)
    if not is_met and not is_soft:
        _blame(group)
    has_moved = False
    for index in range(len(group.pulls)):
        pull = group.pulls[index]
        column = group.columns[pull.column]
        if pull.level == group.level and column.holder == NOTHING:
            error = pull_error(group, pull)
            if pull.slot >= 0 or abs(error) > MET * call.tolerance:
                column.holder = FIRST_PULL + index
            else:
                column.floor, column.ceiling = column.lower, column.upper
                column.position = min(max(column.position, column.lower), column.upper)
                has_moved |= error != 0.0
    if has_moved:
        evaluate(group)
    if not is_met:
        for block in group.blocks:
            block.kept += block.error * active_rows(group, block)
        if group.level == group.weight_level:
            group.resting_energy = weigh(group)
        if not is_last:
            _hold_curved_columns(call, group, force)


@compiled
def solve_group(call: Call, group: Group) -> int:
    """Solve a loaded group. Return TIMEOUT or DIVERGED if it was cut short, else CONVERGED."""
    group.spent = 0
    status = _leap(call, group)
    if status == TIMEOUT or (status == CONVERGED and group.leading == len(group.priorities)):
        return status
    group.is_warm = False
    first = group.leading
    if status == STALLED:
        first = 0
        _restart(group)
    for level in range(first, len(group.priorities)):
        group.level, priority = level, group.priorities[level]
        status = minimise(call, group)
        if seeks_minimum(priority):
            call.residuals[priority] = max(call.residuals[priority], group.left)
        if status == DIVERGED:
            _restart(group)
        if status >= TIMEOUT:
            return status
        _hold_level(call, group)
    return CONVERGED
