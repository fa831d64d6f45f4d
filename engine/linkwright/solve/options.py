"""How hard, and for how long, the solver tries."""

from typing import NamedTuple

import numpy as np

from linkwright.checks import as_count, as_number, as_positive
from linkwright.errors import InputError

TOLERANCE = 1e-6
ITERATIONS = 1000
STRIDE = 0.05


class Options(NamedTuple):
    """The arguments that `solve` and `follow` share."""

    tolerance: float = TOLERANCE  # In metres and radians.
    iterations: int = ITERATIONS  # For each group at each step.
    seconds: float | None = None  # For the whole call.
    stride: float | None = None  # Plan a path, in which no joint moves farther in a row.


DEFAULTS = Options()


def checked_options(tolerance: object, iterations: object, seconds: object) -> Options:
    """Check a user's options."""
    if tolerance is TOLERANCE and iterations is ITERATIONS and seconds is None:
        return DEFAULTS
    bound = as_positive(tolerance, "tolerance")
    if not 1e-12 <= bound <= 0.1:
        raise InputError(f"tolerance must be from 1e-12 to 0.1, not {bound:g}")
    return Options(
        bound,
        as_count(iterations, "iterations", least=1, most=1_000_000),
        None if seconds is None else as_number(seconds, "seconds", least=0.0),
    )


def as_stride(value: object) -> float:
    """Check the longest step of a planned path, in metres or radians."""
    stride = as_number(value, "stride")
    if not 1e-4 <= stride <= 0.35:
        raise InputError(f"stride must be from 0.0001 to 0.35, not {stride:g}")
    return stride


class Cancel:
    """Like `threading.Event`, but the kernel sees it: set it from any thread to stop a solve."""

    def __init__(self) -> None:
        self._flag = np.zeros(1, dtype=np.int64)
        self.address: int = self._flag.ctypes.data

    def set(self) -> None:
        """Ask the solver to stop."""
        self._flag[0] = 1

    def is_set(self) -> bool:
        """Tell whether it has been set."""
        return bool(self._flag[0])
