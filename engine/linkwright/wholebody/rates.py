"""One weighted QP for the rates of the joints, with every limit as a hard row."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import daqp
import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError
from linkwright.solve.result import Obstacle
from linkwright.wholebody.certificate import certify
from linkwright.wholebody.kernel.structs import SLACK
from linkwright.wholebody.mechanics import LOCK, Mechanics

_LOOKOUT = 1.0  # Metres. Pairs that are farther apart get no row.
_RETREAT = 0.1  # m/s: the most that a broken margin is asked to grow by.


class Wish(NamedTuple):
    """A soft goal: `jacobian @ rates` should be `wanted`, by a symmetric matrix of weights."""

    jacobian: Floats
    wanted: Floats
    weights: Floats


class Rows(NamedTuple):
    """Hard rows `matrix @ rates <= bounds`."""

    matrix: Floats
    bounds: Floats
    names: Sequence[Any]


def limits_of(mechanics: Mechanics, period: float, previous: Floats | None) -> list[Rows]:
    """Return the rows of the joints' ranges, speeds and accelerations, and of the guards."""
    follow, header = mechanics.following[0], mechanics.model.header
    rows = []
    for name, joint, column in mechanics.real:
        rate, entry = follow[column], mechanics.columns[column]
        for sign, side in ((1.0, "upper"), (-1.0, "lower")):
            room = sign * (entry[side] - mechanics.positions[column])
            bounds = {f"{side} limit": room / period, "speed limit": joint.speed or inf}
            if previous is not None and joint.acceleration:
                change = joint.acceleration * period
                bounds["acceleration limit"] = sign * (rate @ previous) + change
                if 0 < room < inf:  # It has to be able to stop there.
                    braking = (change**2 / 4 + 1.8 * joint.acceleration * room) ** 0.5 - change / 2
                    bounds[f"{side} limit"] = min(room / period, braking)
            rows += [
                Rows(sign * rate[None], np.array([bound]), [Obstacle(kind, "joint", name)])
                for kind, bound in bounds.items()
                if bound < inf
            ]
    if header.balance is not None or header.clearance is not None:
        with LOCK:
            rig = mechanics.survey(header.clearance).look(mechanics.model.values, _LOOKOUT)
            rig.linearise(share=min(_RETREAT * period / max(-rig.figures[SLACK], 1e-12), 1.0))
            rates, least, names = rig.guards()
        kept = [header.balance is not None or name.kind == "clearance" for name in names]
        names = [name for name, is_kept in zip(names, kept, strict=True) if is_kept]
        rows.append(Rows(-rates[kept] @ follow, -least[kept] / period, names))
    return rows


def best_rates(wishes: Sequence[Wish], equalities: Floats, rows: Sequence[Rows]) -> Floats:
    """Minimise the wishes' weighted squared errors. No row ever gives way to a wish.

    Raises:
        MotionError: The rows conflict. It names those of the certificate.
    """
    from scipy.linalg import null_space

    free = null_space(equalities) if len(equalities) else np.eye(equalities.shape[1])
    reduced = [wish._replace(jacobian=wish.jacobian @ free) for wish in wishes]
    hessian = np.sum([L.T @ P @ L for L, _, P in reduced], axis=0)
    gradient = -np.sum([L.T @ P @ wanted for L, wanted, P in reduced], axis=0)
    if not rows:
        return np.asarray(free @ np.linalg.solve(hessian, -gradient))
    matrix = np.vstack([each.matrix for each in rows])
    bounds = np.concatenate([each.bounds for each in rows])
    if free.shape[1]:
        answer, _, flag, _ = daqp.solve(hessian, gradient, matrix @ free, bounds, primal_tol=1e-10)
    else:
        answer, flag = np.zeros(0), 1
    if flag < 1 or (matrix @ free @ answer > bounds + 1e-8).any():
        names = [name for each in rows for name in each.names]
        conflict = certify(matrix, bounds, names, equalities=equalities).conflict
        raise MotionError(f"no rates are safe. These conflict: {', '.join(map(str, conflict))}")
    return np.asarray(free @ answer)
