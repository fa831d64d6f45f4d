"""Bring a whole path to its local minimum on a fine mesh, and check it between the samples."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.kernel.structs import CUT_SHORT
from linkwright.compliance.self_motion import Curve
from linkwright.compliance.sliding import Rails
from linkwright.compliance.space import Space

ALLOWED_ERROR = 1e-9  # The integral of the squared, scaled error between the samples.
_LEAST_SAMPLES = 400
_LOOKS_BETWEEN = 20
_REACH = 0.25  # How far a sample's self-motion is traced on each side.
_MOST_RETRACES, _MOST_REFINEMENTS = 30, 8


class Ends(NamedTuple):
    """What a path's two ends must do. A point fixes that end, and None leaves it free."""

    start: Floats | None
    end: Floats | None
    is_periodic: bool


def mesh_for(steps: int) -> Floats:
    """Return fine, even times, an odd number of them, among which are those of the rows."""
    each = 2 * ceil(_LEAST_SAMPLES / 2 / steps) if steps % 2 else ceil(_LEAST_SAMPLES / steps)
    return np.arange(steps * each + 1) / (steps * each)


def errors_between(space: Space, path: Floats) -> Floats:
    """Integrate the squared error of the spline through a path, over each of its steps."""
    times, shares = path[:, -1], (np.arange(_LOOKS_BETWEEN) + 0.5) / _LOOKS_BETWEEN
    spline, widths = CubicSpline(times, space.unwrapped(path)), np.diff(times)
    squares = [(space.evaluate(spline(times[:-1] + u * widths))[0] ** 2).sum(1) for u in shares]
    return np.asarray(np.mean(squares, axis=0) * widths)


def polish(actuators: Actuators, path: Floats, ends: Ends, steps: int) -> Floats | None:
    """Return the local minimum that a path leads to, or None if it has a jump that will not heal.

    The result has a sample at each of `steps` even steps, and more between those.
    """
    space, times = actuators.space, mesh_for(steps)
    for _ in range(_MOST_REFINEMENTS):
        guesses = make_interp_spline(path[:, -1], space.unwrapped(path), k=1)(times)
        guesses[:, -1] = times
        path, is_met = space.correct(guesses)
        if not is_met.all() or (slid := _slid(actuators, path, ends)) is None:
            return None
        path, errors = slid, errors_between(space, slid)
        if errors.sum() <= ALLOWED_ERROR:
            return space.unwrapped(path)
        is_rough = errors > max(ALLOWED_ERROR / len(errors), 1e-3 * errors.max())
        is_rough = np.convolve(is_rough, np.ones(5), "same") > 0
        times = np.sort(np.append(times, (times[:-1] + np.diff(times) / 2)[is_rough]))
    return None


def _slid(actuators: Actuators, path: Floats, ends: Ends) -> Floats | None:
    for _ in range(_MOST_RETRACES):
        fixed = {k: end for k, end in ((0, ends.start), (-1, ends.end)) if end is not None}
        for index, end in fixed.items():
            path[index] = end
        curves = [Curve(actuators, point, _REACH) for point in path]
        shares = np.array([curve.seed_share for curve in curves])
        bounds = {index: (shares[index], shares[index]) for index in fixed}
        shares = Rails(curves, ends.is_periodic).slide(shares, bounds)[1]
        path = np.array([curve.at(share) for curve, share in zip(curves, shares, strict=True)])
        for index, end in fixed.items():
            path[index] = end
        if ends.is_periodic:
            path[-1] = path[0]
        path[:, -1] = [curve.time for curve in curves]
        path, is_met = actuators.space.correct(path)
        if not is_met.all():
            return None
        is_capped = np.array([curve.endings for curve in curves]) == CUT_SHORT
        if not (is_capped & (np.abs(shares[:, None] - [0.0, 1.0]) < 1e-9)).any():
            break
    return path
