"""The cheapest rates that keep to the task and to the limits, for many points at once."""

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.space import Flags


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
    """Saturation in the null space: pin the worst rate at its bound and solve again, until none is.

    Returns:
        The rates, their pins, and whether they are within bounds. If not, no freedom is left.
    """
    pins = np.full(preferred.shape, np.nan)
    spare, every = J.shape[2] - J.shape[1], np.arange(len(J))
    while True:
        rates = resolve(J, W, task_rate, preferred, pins)
        bounded = np.clip(np.nan_to_num(rates), lowest, highest)
        excess = np.abs(rates - bounded)
        worst, is_within = excess.argmax(axis=1), excess.max(axis=1) <= 1e-10
        if is_within.all() or not spare:
            return rates, pins, is_within
        pins[every, worst] = np.where(is_within, pins[every, worst], bounded[every, worst])
        spare -= 1
