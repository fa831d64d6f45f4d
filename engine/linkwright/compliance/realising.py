"""Whether a tool can have a compliance, and the joint settings for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import Floats, as_flag, as_numbers
from linkwright.compliance.chain import as_axes, as_ranges, chain_of
from linkwright.compliance.setpoints import set_joints
from linkwright.compliance.wanted import Wanted, as_compliances, wanted_of
from linkwright.interface import LinkageInterface, as_linkage
from linkwright.spatial.pose import Numbers

if TYPE_CHECKING:
    from linkwright.compliance.space import Space


@dataclass(frozen=True, eq=False)
class Realisation:
    """The settings that come nearest to a compliance. The tool's pose is never given up for it.

    Attributes:
        is_realised: They give it.
        reason: Why not, or "".
        residual: What is missing, as a share of the wanted compliance.
        limits: Those that the settings are on.
        positions, compliances: By joint. A rigid joint has the compliance 0.
        position_motors: The springs' rest positions, which make up for the sag.
        matrix: The compliance that they give.
    """

    is_realised: bool
    reason: str
    residual: float
    limits: list[str]
    positions: dict[str, float]
    compliances: dict[str, float]
    position_motors: dict[str, float]
    matrix: Floats = field(repr=False)

    def apply(self, robot: LinkageInterface) -> None:
        """Give a linkage these positions and springs. Rigid joints are locked there."""
        tables = (self.positions, self.compliances, self.position_motors)
        arrays = (np.array(list(table.values())) for table in tables)
        set_joints(as_linkage(robot), list(self.positions), *arrays)


def realise(
    robot: LinkageInterface,
    link: str,
    compliance: ArrayLike,
    ranges: Mapping[str, Numbers],
    *,
    axes: Sequence[str] = ("x", "y", "z"),
    point: Numbers = (0.0, 0.0, 0.0),
    move: bool = False,
) -> Realisation:
    """Find the springs that give a link a compliance at its present pose. Nothing changes.

    Args:
        robot, link, compliance, ranges, axes, point: As for a `ComplianceTask`.
        move: Let the joints move too, while the tool keeps its pose along the axes. Without it the
            problem is linear, and the verdict is exact.
    """
    from linkwright.compliance import finding  # They load numba.
    from linkwright.compliance.space import Space

    model, chosen = as_linkage(robot)._read(), as_axes(axes)
    chain = chain_of(model, link, as_numbers(point, 3, "point"), as_ranges(ranges))
    matrices = as_compliances(compliance, len(chosen)).repeat(2, axis=0)
    poses = np.tile([*chain.tool[:3, 3], 0.0, 0.0, 0.0, 1.0], (2, 1))
    space = Space(chain, Wanted(chosen, np.array([0.0, 1.0]), poses, matrices, False))
    found = finding.with_best_springs(space, chain.positions, 0.0)
    if as_flag(move, "move") and finding.shortfall(space, found) > finding.MET:
        wanted_of(chain, chosen, [chain.tool] * 2, None, None, False)  # It checks the axes.
        moved = finding.nearest_solution(space, chain.positions, 0.0) if space.spare >= 0 else None
        moved = finding.compromise(space, 0.0) if moved is None else moved
        found = found if moved is None else moved
    positions, compliances = found[: space.count], space.compliances(found[None])[0]
    residual, limits = finding.shortfall(space, found), space.limits_at(found)
    reason = ""
    if residual > finding.MET:
        why = "no posture was found that gives it" if move else _why_not(space)
        reason = f"{why}. The nearest is off by {100 * residual:.2g} %"
        reason += f", at {' and '.join(limits)}" if limits else ""
    rests = positions + compliances * space.holding(found[None])[0][0]
    T = space.twists(found)
    at, soft, rest = (
        dict(zip(chain.names, values.tolist(), strict=True))
        for values in (positions, compliances, rests)
    )
    return Realisation(not reason, reason, residual, limits, at, soft, rest, T * compliances @ T.T)


def _why_not(space: "Space") -> str:
    from linkwright.compliance.finding import MET, spring_system

    chain = space.chain
    A, b = spring_system(space, chain.positions, 0.0)
    needed, _, rank, _ = np.linalg.lstsq(A, b, rcond=1e-9)
    if np.linalg.norm(A @ needed - b) > MET * np.linalg.norm(b):
        return (
            f"in this posture the springs can set only {rank} of its {len(b)} numbers, "
            "whatever their ranges"
        )
    if rank < len(needed):
        return "in this posture every set of springs that gives it is beyond the ranges"
    needs = [
        f"{chain.names[joint]!r} would need {value:.3g}, outside {chain.least[joint]:g} to "
        f"{chain.most[joint]:g}"
        for joint, value in zip(space.adjustable, needed, strict=True)
        if not chain.least[joint] <= value <= chain.most[joint]
    ]
    return f"in this posture {'; '.join(needs)}"
