"""The contact forces that spare the motors most: one small linear program for each posture.

    minimise s,  with  efforts = load - work @ x,  |effort_j| <= s limit_j,  faces @ x <= room

A column with no motor has the limit 0. s is the utilisation: the least share of the limits that
holds the posture. Forces should be in units of the robot's weight, which keeps it well scaled.
"""

from math import inf
from typing import NamedTuple

import daqp
import numpy as np

from linkwright.checks import Floats

# daqp solves such a program a hundred times faster than HiGHS, but needs a quadratic cost. One
# this faint leaves s as it is, and of the forces that give that s it picks the least.
_FAINT = 1e-7
_LOOSE = 1e-9  # An equation may be off by this much.
_BLUR = 1e-5  # What the quadratic cost could add to the largest effort.
_OPEN = 1e30
_SOLVED, _INFEASIBLE = 1, -1  # daqp's flags.


class Shares(NamedTuple):
    """The answers for n postures.

    Attributes:
        utilisation: Shape (n,). Infinite where no forces hold the posture; the rest is then zero.
        forces: x, shape (n, unknowns).
        efforts: Shape (n, columns).
        proofs: Shape (n, columns), from the dual. Whatever forces hold the posture,
            `proofs @ abs(efforts) >= 1`. So other limits need at least `1 / (proofs @ limits)`.
            Infinite where nothing is proved.
    """

    utilisation: Floats
    forces: Floats
    efforts: Floats
    proofs: Floats


def least_shares(
    work: Floats,
    load: Floats,
    faces: Floats,
    limits: Floats,
    *,
    room: Floats | None = None,
    most: float = inf,
) -> Shares:
    """Solve the program of each posture.

    Args:
        work: Shape (n, columns, unknowns): what a unit of each unknown does for each column.
        load: Shape (n, columns): the efforts that would hold the posture with no contact.
        faces: Shape (m, unknowns).
        limits: Shape (columns,). Infinite for a motor that has none. If no motor has one, the
            largest effort is made least, and the utilisation is zero.
        room: Shape (m,). Zero by default.
        most: Stop at the first posture that is not held within this, and leave the rest out.
    """
    count, _, width = work.shape
    is_unlimited = not ((limits > 0) & (limits < inf)).any()
    if is_unlimited:
        limits = (limits > 0).astype(float)
    driven, idle = np.flatnonzero((limits > 0) & (limits < inf)), np.flatnonzero(limits == 0)
    scale, motors = limits[driven].max(initial=0.0) or 1.0, len(driven)
    ceiling = most * scale if not is_unlimited else inf
    # The first unknown is s times the scale. It has a bound of its own, ahead of the rows.
    ends = np.cumsum([motors, motors, len(idle), len(faces)])
    rows = np.zeros((count, ends[3], 1 + width))
    rows[:, : ends[0], 1:], rows[:, ends[0] : ends[1], 1:] = work[:, driven], -work[:, driven]
    rows[:, : ends[1], 0] = np.tile(-limits[driven] / scale, 2)
    rows[:, ends[1] : ends[2], 1:], rows[:, ends[2] :, 1:] = work[:, idle], faces
    rows[abs(rows) < 1e-13] = 0.0
    upper, lower = np.zeros((count, 1 + ends[3])), np.full((count, 1 + ends[3]), -_OPEN)
    upper[:, 0], lower[:, 0] = _OPEN, 0.0
    upper[:, 1 : 1 + ends[2]] = np.hstack(
        [load[:, driven], -load[:, driven], load[:, idle] + _LOOSE]
    )
    lower[:, 1 + ends[1] : 1 + ends[2]] = load[:, idle] - _LOOSE
    if room is not None:
        upper[:, 1 + ends[2] :] = room
    hessian, cost = np.eye(1 + width), np.eye(1 + width)[0] / _FAINT
    senses = np.zeros(1 + ends[3], dtype=np.intc)
    answers, duals = np.zeros((count, 1 + width)), np.zeros(upper.shape)
    for index in range(count):
        answer, _, flag, details = daqp.solve(
            hessian, cost, rows[index], upper[index], lower[index], senses, primal_tol=1e-8
        )
        if flag == _SOLVED:
            answers[index], duals[index] = answer, details["lam"]
        elif flag == _INFEASIBLE:
            answers[index, 0] = inf
        else:
            answers[index] = _by_simplex(rows[index], upper[index, 1:], lower[index, 1:])
        if most < inf and not answers[index, 0] < ceiling:
            count = index + 1
            break
    largest, forces = np.maximum(answers[:count, 0], 0.0), answers[:count, 1:]
    is_held = largest < inf
    efforts = (load[:count] - (work[:count] @ forces[:, :, None])[:, :, 0]) * is_held[:, None]
    proofs = np.full(efforts.shape, inf)
    bearing = duals[:count, 1 : 1 + ends[1]].reshape(count, 2, motors).sum(axis=1) * _FAINT
    proved = np.flatnonzero(is_held & (largest > 2 * _BLUR) & bearing.any(axis=1))
    proofs[proved] = 0.0
    proofs[proved[:, None], driven] = bearing[proved] / (largest[proved, None] - _BLUR)
    utilisation = np.where(is_held, 0.0, inf) if is_unlimited else largest / scale
    return Shares(utilisation, forces, efforts, proofs)


def _by_simplex(rows: Floats, upper: Floats, lower: Floats) -> Floats:
    """Solve a program on which daqp went round in circles."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    cost = np.eye(rows.shape[1])[0]
    answer = milp(
        cost,
        constraints=LinearConstraint(rows, lower, upper),
        bounds=Bounds(np.where(cost, 0, -inf)),
    )
    return np.asarray(answer.x if answer.status == 0 else np.where(cost, inf, 0.0))
