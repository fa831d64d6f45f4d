"""Minimising one level, while the levels above it are held.

Each trial is a damped step along the held rows, then a projection back onto them. It stands only
if the level's cost fell. So higher levels are never traded away, and nothing can oscillate.
"""

from math import inf, sqrt

from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.kinematics import evaluate, linearise, weigh
from linkwright.solve.kernel.memory import span
from linkwright.solve.kernel.newton import refine_step
from linkwright.solve.kernel.steps import (
    IGNORED,
    LARGEST_TURN,
    active_rows,
    bounded_step,
    held_rows,
    is_spent,
    largest_part,
    project,
    step_size,
    take_step,
)
from linkwright.solve.kernel.structs import (
    CONVERGED,
    DIVERGED,
    NOTHING,
    POSTURE,
    POTENTIAL,
    STALLED,
    TIMEOUT,
    Call,
    Group,
    Pull,
)
from linkwright.solve.kernel.vectors import all6, dot

# Parts of the tolerance. Errors add up along a loop, so "met" leaves a margin.
MET, POLISHED, NO_STEP = 0.5, 1e-3, 1e-2
FAINT = 1e-6  # Of a level's largest force: less than this is rounding.

_ENDLESS_FALL = 100.0  # Metres.
_KICK = 0.002
_PRESSURE = 0.1
_MOST_KICKS = 5
# Near a singularity, rounding can pass for progress for ever. This many poor steps end that.
_MOST_CRAWLS, _CRAWL, _NO_GAIN = 12, 100.0, 1e-9


@compiled
def pull_error(group: Group, pull: Pull) -> float:
    """Return how far a pull's column is from its value, or outside its limits."""
    column = group.columns[pull.column]
    if pull.slot >= 0:
        return column.position - pull.value
    return column.position - min(max(column.position, column.lower), column.upper)


@compiled
def seeks_minimum(priority: int) -> bool:
    """Tell whether a priority counts as met at its minimum, whatever its error is there."""
    return (priority == POTENTIAL) | (priority == POSTURE)


@compiled
def assess(group: Group) -> tuple[float, float, float]:
    """Return the level's cost, its largest error, and the cost of mending the held rows."""
    cost = worst = owed = 0.0
    for block in group.blocks:
        error = block.error * active_rows(group, block)
        cost += 0.5 * dot(error, error)
        worst = max(worst, largest_part(error))
        owed += dot(block.multiplier, (block.error - block.kept) * held_rows(group, block))
    for pull in group.pulls:
        if pull.level == group.level:
            square = pull_error(group, pull) ** 2
            cost += 0.5 * pull.stiffness * square
            worst = max(worst, square)
    if group.level == group.weight_level:
        return cost + weigh(group), inf, owed
    return cost, sqrt(worst), owed


@compiled
def prepare(group: Group) -> float:
    """Linearise the level. Return the least damping that its rounding errors allow."""
    linearise(group, False)
    has_weights = group.level == group.weight_level
    if has_weights:
        weigh(group)
    for block in group.blocks:
        block.scale = all6(0.0)
    for column in group.columns:
        column.slope, column.stiffness = column.gravity if has_weights else 0.0, 0.0
        for entry in span(group.entries, column.first_entry, column.end_entry):
            group.blocks[entry.block].scale += entry.rates * entry.rates
    least = 1e-6 * group.weight if has_weights else 1e-15
    for block in group.blocks:
        least = max(least, 1e-9 * dot(block.scale, active_rows(group, block)))
    for pull in group.pulls:
        if pull.level == group.level and (pull.slot >= 0 or pull_error(group, pull) != 0.0):
            group.columns[pull.column].slope += pull.stiffness * pull_error(group, pull)
            group.columns[pull.column].stiffness += pull.stiffness
            least = max(least, 1e-6 * pull.stiffness)
    return least


@compiled
def damped_step(call: Call, group: Group, mu: float) -> None:
    """Find the prepared level's step along the held rows, and the multipliers."""
    for block in group.blocks:
        active = active_rows(group, block)
        block.wanted = block.error * active
        block.damping = active * mu + (all6(1.0) - active - held_rows(group, block)) * IGNORED
    bounded_step(call, group, mu, False)
    for block in group.blocks:
        block.multiplier = block.dual * mu


@compiled
def step_and_mend(call: Call, group: Group) -> bool:
    """Take the step, and tell whether the levels above could be restored after it."""
    for column in group.columns:
        column.accepted = column.position
        # Mending must not lift a column off its limit needlessly: that would hide a small gain.
        column.slope, column.stiffness = -_PRESSURE * column.pin, 0.0
    take_step(group)
    if not project(call, group, POLISHED * call.tolerance, False) <= MET * call.tolerance:
        return False
    if group.level <= group.weight_level:
        return True
    return weigh(group) <= group.resting_energy + call.tolerance * group.weight


@compiled
def _is_falling(group: Group) -> bool:
    """Tell whether some column has gone far, with no limit ahead of it."""
    is_falling = False
    for column in group.columns:
        moved = column.position - column.start
        is_open = column.ceiling == inf if moved > 0.0 else column.floor == -inf
        is_falling |= is_open and abs(moved) > _ENDLESS_FALL * (1.0 + abs(column.start))
    return is_falling


@compiled
def descend(call: Call, group: Group) -> int:
    """Go down to the nearest stationary point. Return CONVERGED only if the error is gone."""
    is_soft = seeks_minimum(group.priorities[group.level])
    is_curved = len(group.blocks) > 0 or group.level == group.weight_level
    is_slow, mu, crawls, lowest, gained = is_soft, 0.0, 0, inf, 0.0
    for column in group.columns:
        column.outset = column.position
    while True:
        group.left = 0.0
        if assess(group)[1] <= POLISHED * call.tolerance:
            return CONVERGED
        if is_spent(call, group):
            return TIMEOUT
        least = prepare(group)
        mu = max(mu, least) if mu > 0.0 else 1e3 * least
        while True:
            damped_step(call, group, mu)
            cost, worst, owed = assess(group)
            if is_slow and is_curved and step_size(group)[1] <= LARGEST_TURN:
                refine_step(group, mu)
            size, turn = step_size(group)
            if not mu < 1e150:
                return DIVERGED
            if turn > LARGEST_TURN:
                mu *= 4.0
                continue
            group.left = size
            # On a long lever even a tiny step can remove an error, so that has to be tried.
            is_tiny = size < NO_STEP * call.tolerance
            if is_tiny and is_soft:
                return STALLED
            is_mended = step_and_mend(call, group)
            new_cost, _, new_owed = assess(group)
            gain = cost + owed - new_cost - new_owed
            if is_mended and gain > (0.2 if is_tiny else 4e-16) * abs(cost):
                break
            for column in group.columns:
                column.position = column.accepted
            evaluate(group)
            if is_tiny:
                return CONVERGED if worst <= MET * call.tolerance else STALLED
            if is_spent(call, group):
                return TIMEOUT
            prepare(group)
            mu *= 8.0
        if group.level == group.weight_level and _is_falling(group):
            return DIVERGED
        group.spent += 1
        mu *= 0.2
        is_slow = is_soft or gain < 0.2 * cost
        is_crawl = new_cost >= lowest or (is_slow and size < _CRAWL * call.tolerance)
        crawls, lowest = crawls + 1 if is_crawl else 0, min(lowest, new_cost)
        gained += gain
        if crawls == _MOST_CRAWLS:
            if gained < _NO_GAIN * abs(cost):  # Else each solve would drift along a flat valley.
                for column in group.columns:
                    column.position = column.outset
                evaluate(group)
            group.left = 0.0
            return STALLED


@compiled
def scatter(index: int) -> float:
    """Return a fixed number from -1 to 1, with no pattern that a mechanism would share."""
    return ((index * index * 7919 + index * 104729 + 12345) % 2003) / 1001.0 - 1.0


@compiled
def find_forces(call: Call, group: Group) -> float:
    """Set the multipliers and each column's `load` at a stationary point. Return the largest.

    Only the limits that bear a load stay pinned.
    """
    mu = 1e9 * prepare(group)
    damped_step(call, group, mu)
    largest = group.weight if group.level == group.weight_level else 0.0
    for block in group.blocks:
        largest = max(largest, sqrt(dot(block.multiplier, block.multiplier)))
    for column in group.columns:
        largest = max(largest, abs(column.slope))
    for column in group.columns:
        column.load = abs(column.slope + mu * column.pushed)
        if column.load <= FAINT * largest:
            column.pin = 0
    return largest


@compiled
def minimise(call: Call, group: Group) -> int:
    """Descend, and make sure by small kicks that the end is no saddle, as a straight arm is."""
    status, columns = descend(call, group), group.columns
    is_curved = len(group.blocks) > 0 or group.level == group.weight_level
    if not is_curved or group.priorities[group.level] == POSTURE:
        return status
    kick = _KICK / (1.0 + len(columns) / 100.0)
    for _ in range(_MOST_KICKS):
        if status != STALLED:
            break
        cost, left, spent, is_blocked = assess(group)[0], group.left, group.spent, False
        margin = 1e-7 * (abs(cost) + (group.weight if group.level == group.weight_level else 0.0))
        find_forces(call, group)
        for index in range(len(columns)):
            column = columns[index]
            column.best, column.step = column.position, kick * scatter(index)
            if column.holder == NOTHING and column.pin == 0:
                is_blocked |= not column.floor <= column.position + column.step <= column.ceiling
        if step_and_mend(call, group):
            status = descend(call, group)
            if assess(group)[0] < cost - margin:
                kick = abs(kick)
                continue
        for column in columns:
            column.position = column.best
        evaluate(group)
        group.left, group.spent, status = left, spent, STALLED
        if kick < 0.0 or not is_blocked:  # A limit may have kept the kick from the way down.
            break
        kick = -kick
    return status
