"""The motion of a robot's real joints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError
from linkwright.solve.result import STATUSES, SolveResult, Unmet, is_unsafe

BASE_COLUMNS = ("base.x", "base.y", "base.z", "base.qx", "base.qy", "base.qz", "base.qw")


class ColumnLimits(NamedTuple):
    """What one column of a trajectory must keep to, in metres or radians, and seconds."""

    lower: float
    upper: float
    speed: float | None  # None where the model gives none.
    acceleration: float | None
    angular: bool


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Positions of the real joints, one row a step.

    Attributes:
        joint_names: The columns. A joint with several coordinates has one for each, as `hip.rx`.
        positions: Shape (steps, columns), in metres and radians.
        base: A floating robot's root link in the world, shape (steps, 7), as `BASE_COLUMNS`.
        times: Seconds from the start, shape (steps,). None until the motion is timed.
        statuses: The status of each step. Empty for a motion that was read or recorded.
        residuals: The largest error of each priority over all steps.
        iterations: The solver's iterations over all steps, in the group that took the most.
        unmet: The constraints left unmet at `failed_step`.
    """

    joint_names: list[str]
    positions: Floats
    base: Floats | None = None
    times: Floats | None = None
    statuses: Sequence[str] = ()
    residuals: Mapping[str, float] = field(default_factory=dict)
    iterations: int = 0
    unmet: tuple[Unmet, ...] = ()

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def status(self) -> str:
        """The worst status of any step."""
        return max(set(self.statuses), key=STATUSES.index, default="converged")

    @property
    def failed_step(self) -> int | None:
        """The row of the first step that did not converge, if there is one."""
        return next((row for row, s in enumerate(self.statuses) if s != "converged"), None)

    def require_converged(self) -> None:
        """Raise a `MotionError` that names the step and the constraint, if any step failed."""
        if (step := self.failed_step) is not None:
            status = self.statuses[step]
            if status == "stalled" and is_unsafe(self.unmet):
                status = "proved it infeasible"
            outcome = SolveResult(status, self.residuals, self.iterations, self.unmet)
            raise MotionError(f"the motion fails at step {step}, where the solver {outcome}")


def concatenate(pieces: Sequence[Trajectory]) -> Trajectory:
    """Join untimed motions of one robot, each of which starts where the last one ended."""
    bases = [piece.base for piece in pieces if piece.base is not None]
    return replace(
        pieces[0],
        positions=np.vstack([piece.positions for piece in pieces]),
        base=with_continuous_sign(np.vstack(bases)) if bases else None,
        statuses=tuple(status for piece in pieces for status in piece.statuses),
        residuals={key: max(p.residuals[key] for p in pieces) for key in pieces[0].residuals},
        iterations=sum(piece.iterations for piece in pieces),
        unmet=next((piece.unmet for piece in pieces if piece.failed_step is not None), ()),
    )


def with_continuous_sign(base: Floats) -> Floats:
    """Negate quaternions of (steps, 7) poses in place, so that none jumps from the one before."""
    agreement = (base[1:, 3:] * base[:-1, 3:]).sum(axis=1)
    base[1:, 3:] *= np.cumprod(np.where(agreement < 0, -1.0, 1.0))[:, None]
    return base
