"""Join two points by growing a path from each, and steering the two towards each other."""

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.resolution import linearised, saturate
from linkwright.compliance.space import Flags


def join(actuators: Actuators, starts: Floats, ends: Floats, steps: int) -> tuple[Floats, Flags]:
    """Plan from each start to its end, which is later. Whole turns between them count.

    Args:
        actuators: The task.
        starts, ends: Points, shape (n, width).
        steps: Of each half.

    Returns:
        The paths, shape (n, 2 * steps + 1, width), and which of them keep to the task and meet.
    """
    space, count = actuators.space, len(starts)
    tips = np.vstack([starts, ends])
    stride = (ends[:, -1] - starts[:, -1]) / (2 * steps)
    strides = np.concatenate([stride, -stride])[:, None]
    grown, is_good = [tips], np.ones(2 * count, dtype=bool)
    for step in range(steps):
        # All rates are for one step. The pull sets in gently, so each half leaves as if alone.
        share, y = (step + 1) / steps, tips[:, :-1]
        pull = share**2 * (3 - 2 * share) * (np.roll(y, count, axis=0) - y) / (2 * (steps - step))
        J, W, task_rate = linearised(actuators, tips)
        moves = saturate(
            J, W, task_rate * strides, pull, space.lower[:-1] - y, space.upper[:-1] - y
        )
        tips, is_met = space.correct(
            tips + np.hstack([np.nan_to_num(moves[0]).clip(-1, 1), strides])
        )
        grown.append(tips)
        is_good &= is_met
    halves = np.stack(grown, axis=1)
    paths = np.concatenate([halves[:count], halves[count:, -2::-1]], axis=1)
    paths[:, :, -1] = np.linspace(starts[:, -1], ends[:, -1], 2 * steps + 1).T
    gaps = np.linalg.norm(tips[:count] - tips[count:], axis=1)
    typical = np.linalg.norm(np.diff(paths, axis=1), axis=2).mean(axis=1)
    return paths, is_good[:count] & is_good[count:] & (gaps < typical)
