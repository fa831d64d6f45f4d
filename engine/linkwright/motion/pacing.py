"""The fastest pace along a path, by toppra (Pham and Pham, IEEE T-RO 34(3), 2018).

With x = ṡ² at the start of a stage and a constant u = s̈ along it, a column's acceleration
`q' s̈ + q'' ṡ²` is a quadratic in s. It lies between its three Bernstein coefficients, and each of
those is `a u + b x`. So toppra gets rows that hold all along a stage, and not only at its ends.

Only the convex hull of a stage's rows (a, b) counts. A polygon around that hull takes their place,
so that toppra's problem does not grow with the number of columns.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError

_SIDES = 12  # Of half the polygon. The other half is its mirror image.
_ANGLES = np.linspace(0, np.pi, _SIDES + 1)
_NORMALS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])
# Gives each corner from the distances of the two sides that meet there.
_CORNERS = np.linalg.inv(np.stack([_NORMALS.T[:-1], _NORMALS.T[1:]], axis=1))
_SCALE = 1e3  # The largest x that toppra sees. Its tolerances are absolute.
_RESCALINGS = (1.0, 30.0, 1000.0)  # Rounding defeats it now and then, but not in every unit.
_AT_REST = 1e-6  # toppra can fail on a range of x that is a single point.
_TINY = 1e-30
_ROUNDING = 1e-9


class Demands(NamedTuple):
    """What each stage asks: `|a u + b x| <= 1` for each row, and `x <= top` at both ends."""

    a: Floats
    b: Floats
    top: Floats


def demands(
    slopes: Sequence[Floats],
    bends: Sequence[Floats],
    lengths: Floats,
    speeds: Floats,
    accelerations: Floats,
) -> Demands:
    """Turn limits into demands.

    Args:
        slopes: `q'` at the start and at the end of each stage, each of shape (stages, columns).
        bends: `q''` likewise.
        lengths: Of the stages, in s, shape (stages, 1).
        speeds: The limit of each column.
        accelerations: Likewise.
    """
    middle = slopes[0] + bends[0] * lengths / 2
    a = np.stack([slopes[0], middle + bends[0] * lengths, slopes[1] + 2 * bends[1] * lengths], 1)
    b = np.stack([bends[0], (bends[0] + bends[1]) / 2, bends[1]], 1)
    rows = (np.stack([a, b], 1) / accelerations).reshape(len(lengths), 2, -1)
    sizes = np.abs(rows).max(axis=2, keepdims=True, initial=_TINY)
    sides = np.abs(_NORMALS.T @ (rows / sizes)).max(axis=2, initial=0.0)
    pairs = np.stack([sides[:, :-1], sides[:, 1:]], axis=2)
    corners = np.einsum("kij,nkj->nik", _CORNERS, pairs) * sizes
    steepest = np.maximum(np.maximum(np.abs(slopes[0]), np.abs(slopes[1])), np.abs(middle))
    top = (steepest / speeds).max(axis=1, initial=_TINY) ** -2
    # A steady pace must be allowed too. Else toppra's greedy pass can be forced to a standstill.
    return Demands(corners[:, 0], corners[:, 1], np.minimum(top, 1 / sizes[:, 1, 0]))


def fastest_rates(parts: Sequence[Demands], lengths: Floats, rests: np.ndarray) -> Floats:
    """Return ṡ at the ends of the stages. It is zero at the `rests`, which include both ends."""
    a, b, top = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    gains = 2 * lengths / np.abs(a).max(axis=1, initial=_TINY)  # The most that x can change.
    starts, run = np.flatnonzero(rests[:-1]), np.cumsum(rests[:-1]) - 1
    is_still = rests[:-1] & rests[1:]
    if is_still.all():
        return np.zeros(len(rests))
    # Each run from rest to rest has its own unit of x, and each stage the length 1.
    most = np.minimum(np.maximum.reduceat(top, starts), np.add.reduceat(gains, starts))[run]
    unit = np.where(is_still, 1.0, most / _SCALE)
    a, b = a * (unit / lengths)[:, None], b * unit[:, None]
    a[is_still] = b[is_still] = 0.0
    top = np.minimum(top / unit, _SCALE)
    ceiling = np.where(rests, 0.0, np.minimum(np.append(top, 0.0), np.append(0.0, top)))
    for factor in _RESCALINGS:
        x = np.clip(_toppra(a * factor, b * factor, ceiling / factor) * factor, 0.0, ceiling)
        if ((x > 0) | rests).all():
            break
    else:
        raise MotionError("the motion cannot be timed: its steps differ too much in size")
    # toppra's answer is checked, and a run in which it passes a limit is slowed down to fit.
    change = np.diff(x)
    change -= np.clip(change, -_ROUNDING * x[:-1], _ROUNDING * x[:-1]) * (gains < most * 1e-6)
    loads = np.abs(a * change[:, None] / 2 + b * x[:-1, None]).max(axis=1)
    excess = np.maximum(np.maximum.reduceat(loads, starts), 1.0)[run]
    return np.append(np.sqrt(x[:-1] * unit / excess), 0.0)


def _toppra(a: Floats, b: Floats, ceiling: Floats) -> Floats:
    """Return x at the ends of stages of length 1."""
    import toppra  # It takes most of a second.

    count = len(a)
    a, b = (np.vstack([rows, np.zeros(_SIDES)]) for rows in (a, b))
    signs = np.vstack([np.eye(_SIDES), -np.eye(_SIDES)])
    # toppra raises a negative x to zero. A bound at zero itself would make its programs degenerate.
    bounds = np.stack([np.full(count + 1, -1.0), np.maximum(ceiling, _AT_REST)], axis=1)

    class Rows(toppra.constraint.LinearConstraint):  # type: ignore[misc]
        def compute_constraint_params(self, *_: Any) -> tuple[Floats | None, ...]:
            return a, b, np.zeros_like(a), signs, np.ones(len(signs)), None, bounds

    rows = Rows()
    rows.identical = True
    line = toppra.PolynomialPath([0.0, 1.0], 0.0, float(count))  # The rows say all that counts.
    grid = np.arange(count + 1.0)
    problem = toppra.algorithm.TOPPRA([rows], line, gridpoints=grid, solver_wrapper="seidel")
    rates = problem.compute_parameterization(0.0, 0.0)[1]
    return np.full(count + 1, np.nan) if rates is None else np.asarray(rates**2)
