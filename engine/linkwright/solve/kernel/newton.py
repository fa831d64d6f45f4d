"""Second derivatives, for minima at which the error is not zero.

Gauss-Newton steps ignore how the mechanism curves. At the edge of reach, and under gravity, that
curvature is all there is. It is never built as a matrix: its product with a direction is the change
of the Lagrangian's gradient over a tiny move, which costs one evaluation.
"""

from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.kinematics import evaluate, linearise, weigh
from linkwright.solve.kernel.memory import span
from linkwright.solve.kernel.steps import active_rows, held_rows, solve_step
from linkwright.solve.kernel.structs import Group
from linkwright.solve.kernel.vectors import all6, dot

_NUDGE = 1e-7
_MOST_DIRECTIONS = 300
_SHRINKAGE = 1e-8  # Of the squared residual, at which the conjugate gradients stop.


@compiled
def set_baseline(group: Group) -> None:
    """Note the gradient that `curve` measures from: that of the multipliers and the weights."""
    has_weights = group.level == group.weight_level
    linearise(group, True)
    for column in group.columns:
        column.baseline = column.probe + (column.gravity if has_weights else 0.0)
        column.accepted = column.position


@compiled
def curve(group: Group) -> None:
    """Set each column's `probe` to the curvature times `direction`. Evaluate again afterwards."""
    size = 1e-300
    for column in group.columns:
        size = max(size, abs(column.direction))
    for column in group.columns:
        column.position = column.accepted + column.direction * (_NUDGE / size)
    evaluate(group)
    linearise(group, True)
    has_weights = group.level == group.weight_level
    if has_weights:
        weigh(group)
    for column in group.columns:
        gradient = column.probe + (column.gravity if has_weights else 0.0)
        column.probe = (gradient - column.baseline) * (size / _NUDGE)
        column.position = column.accepted


@compiled
def precondition(group: Group, mu: float) -> float:
    """Set `step` to the factored Gauss-Newton answer to the force `residual`. Return its work."""
    for column in group.columns:
        column.drift = column.residual * column.ease / mu
    for block in group.blocks:
        block.dual = all6(0.0)
    solve_step(group, True)
    work = 0.0
    for column in group.columns:
        work += column.residual * column.step
    return work


@compiled
def refine_step(group: Group, mu: float) -> None:
    """Turn a Gauss-Newton step into Newton's, with the same pins, by conjugate gradients."""
    set_baseline(group)
    for block in group.blocks:
        held = block.multiplier * held_rows(group, block)
        block.dual = held + block.error * active_rows(group, block)
    for column in group.columns:
        column.trial, column.residual = column.step, -column.slope
        for entry in span(group.entries, column.first_entry, column.end_entry):
            column.residual -= dot(entry.rates, group.blocks[entry.block].dual)
    work = precondition(group, mu)
    for column in group.columns:
        column.trial -= column.step  # What is left is the answer to the pins alone.
        column.direction, column.product = column.step, column.residual
    enough = max(_SHRINKAGE * work, 0.0)
    for count in range(min(2 * len(group.columns) + 2, _MOST_DIRECTIONS)):
        if work <= enough:
            break
        curve(group)
        bend = 0.0
        for column in group.columns:
            bend += column.direction * (column.product + column.probe)
        if bend <= 0.0 and count > 0:
            break
        length = work / bend if bend > 0.0 else 1.0
        for column in group.columns:
            column.trial += length * column.direction
            column.residual -= length * (column.product + column.probe)
        if bend <= 0.0:
            break
        before, work = work, precondition(group, mu)
        for column in group.columns:
            column.direction = column.step + (work / before) * column.direction
            column.product = column.residual + (work / before) * column.product
    for column in group.columns:
        column.step = column.trial
    evaluate(group)
