"""The cheapest rates that keep to the task and to the limits, for many points at once."""

import daqp
import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.space import Flags

_SLACK = 1e-10
_OPEN, _EQUALITY = 1e30, 5  # As daqp writes no bound, and the sense of an equation.


def linearised(actuators: Actuators, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Return J, the weight W, and the rate of the task, which `J @ rates` must equal."""
    jacobians, H = actuators.space.evaluate(points)[1], actuators.rates(points)
    return jacobians[:, :, :-1], H.transpose(0, 2, 1) @ H, -jacobians[:, :, -1]


def resolve(J: Floats, W: Floats, task_rate: Floats, preferred: Floats, pins: Floats) -> Floats:
    """Return the rates nearest to `preferred` in the measure W, with `J @ rates = task_rate`.

    `pins` gives the rates that are fixed, and NaN for the free ones. The conditions of optimality
    are solved whole, as a pseudoinverse with masked columns is wrong wherever W couples a pinned
    coordinate with a free one. Where there is no solution the rates are huge, or not finite.
    """
    count, rows, width = J.shape
    matrix = np.zeros((count, width + rows, width + rows))
    matrix[:, :width, :width], matrix[:, width:, :width] = W, J
    matrix[:, :width, width:] = J.transpose(0, 2, 1)
    known = np.hstack([(W @ preferred[:, :, None])[:, :, 0], task_rate])
    which, column = np.nonzero(~np.isnan(pins))
    matrix[which, column] = 0.0
    matrix[which, column, column], known[which, column] = 1.0, pins[which, column]
    try:
        rates = np.linalg.solve(matrix, known[:, :, None])[:, :width, 0]
    except np.linalg.LinAlgError:
        return np.full((count, width), np.inf)
    rates[which, column] = pins[which, column]
    return rates


def saturate(
    J: Floats, W: Floats, task_rate: Floats, preferred: Floats, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats, Flags]:
    """Saturation in the null space: pin rates at their bounds, and leave the task to the others.

    A QP chooses the pins. Pinning the worst rate first can use up the freedom at a corner, where
    the path only has to change from one limit to another.

    Returns:
        The rates, their pins, and whether they are within bounds. If not, no freedom is left.
    """
    pins = np.full(preferred.shape, np.nan)
    rates = resolve(J, W, task_rate, preferred, pins)
    is_finite = np.isfinite(rates).all(axis=1)
    is_inside = (lowest - _SLACK <= rates) & (rates <= highest + _SLACK)
    is_within = np.asarray(is_finite & is_inside.all(axis=1))
    _, rows, width = J.shape
    senses = np.repeat(np.array([0, _EQUALITY], dtype=np.intc), (width, rows))
    for k in np.flatnonzero(is_finite & ~is_within):
        upper, lower = (
            np.append(b[k], task_rate[k]).clip(-_OPEN, _OPEN) for b in (highest, lowest)
        )
        problem = (W[k].copy(), -W[k] @ preferred[k], J[k].copy(), upper, lower, senses.copy())
        found, _, flag, details = daqp.solve(*problem, primal_tol=_SLACK)
        if flag >= 1:
            pushes = details["lam"][:width]
            rates[k], is_within[k] = found, True
            pins[k] = np.where(pushes > 0, highest[k], np.where(pushes < 0, lowest[k], np.nan))
    return rates, pins, is_within
