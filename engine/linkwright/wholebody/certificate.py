"""Proof that linear inequalities cannot all hold, and which of them conflict."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import as_array, as_list
from linkwright.errors import InputError

_FAINT = 1e-9


class Certificate(NamedTuple):
    """The answer of `certify`.

    Attributes:
        slack: The most by which every row can hold at once, with each scaled to unit length; at
            most 1. It is negative exactly when they cannot all hold.
        multipliers: One for each row. If the slack is negative, the rows so weighted add up to
            `0 <= slack`, which is the proof.
        conflict: The names of the rows that take part in that proof, the heaviest first.
    """

    slack: float
    multipliers: tuple[float, ...]
    conflict: tuple[Any, ...]

    @property
    def is_feasible(self) -> bool:
        """Tell whether the rows can all hold."""
        return self.slack >= -_FAINT


def certify(
    rows: ArrayLike,
    bounds: ArrayLike,
    names: Sequence[Hashable] | None = None,
    *,
    equalities: ArrayLike | None = None,
) -> Certificate:
    """Decide whether some u has `rows @ u <= bounds` and `equalities @ u == 0`, by one LP.

    Args:
        rows: Shape (m, n).
        bounds: Shape (m,).
        names: One for each row. By default, their indices.
        equalities: Shape (k, n).
    """
    from scipy.optimize import linprog

    matrix, limits = as_array(rows, "rows"), as_array(bounds, "bounds")
    if matrix.ndim != 2 or limits.shape != matrix.shape[:1]:
        raise InputError(f"rows of shape {matrix.shape} do not fit bounds of shape {limits.shape}")
    labels = list(range(len(limits))) if names is None else as_list(names, "names")
    held = matrix[:0] if equalities is None else as_array(equalities, "equalities")
    if len(labels) != len(limits) or held.shape[1:] != matrix.shape[1:]:
        raise InputError("give one name for each row, and equalities as wide as the rows")
    lengths = np.linalg.norm(matrix, axis=1)
    is_zero = lengths < _FAINT  # Such a row holds or fails by itself.
    lengths[is_zero] = 1.0
    limits = np.where(is_zero & (limits >= 0), 1.0, limits / lengths)
    answer = linprog(
        np.append(np.zeros(matrix.shape[1]), -1.0),
        A_ub=np.column_stack([matrix / lengths[:, None], np.ones(len(limits))]),
        b_ub=limits,
        A_eq=np.column_stack([held, np.zeros(len(held))]),
        b_eq=np.zeros(len(held)),
        bounds=[(None, None)] * matrix.shape[1] + [(None, 1.0)],
    )
    if answer.status != 0:
        raise InputError(f"the rows are too badly scaled to decide: {answer.message}")
    slack, weights = float(answer.x[-1]), np.maximum(-answer.ineqlin.marginals, 0.0)
    order = np.argsort(-weights.round(9), kind="stable")[: np.count_nonzero(weights > _FAINT)]
    conflict = dict.fromkeys(labels[row] for row in order) if slack < -_FAINT else {}
    return Certificate(slack, tuple(weights.tolist()), tuple(conflict))
