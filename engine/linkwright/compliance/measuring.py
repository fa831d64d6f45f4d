"""The compliance that a model's springs give a link, also through closed loops."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from linkwright.checks import Floats, as_numbers
from linkwright.compliance.chain import as_axes
from linkwright.errors import RuleError
from linkwright.formats.text import listed
from linkwright.interface import LinkageInterface, as_linkage
from linkwright.linkage.elements import UNUSED
from linkwright.linkage.model import Model
from linkwright.spatial.pose import Numbers

_CUTOFF = 1e-7  # A loop from CAD is redundant to about this share.


class Compliance(NamedTuple):
    """How a point of a link yields: `deflection = matrix @ load`, in the world's axes.

    Attributes:
        matrix: In m/N, rad/N and rad/(N m).
        radii: Its eigenvalues from the least up, which are the semi-axes of its ellipsoid.
        directions: The unit vector of each, by row.
    """

    matrix: Floats
    radii: Floats
    directions: Floats


def compliance_of(
    robot: LinkageInterface,
    link: str,
    *,
    axes: Sequence[str] = ("x", "y", "z"),
    point: Numbers = (0.0, 0.0, 0.0),
) -> Compliance:
    """Return a link's compliance at the present pose, for small loads.

    As in `solve`, closures, contacts, couplings and locks are rigid, and a joint with no spring and
    no lock is free. How a load or gravity changes the stiffness is left out.

    Args:
        robot: A linkage.
        link: The link's name.
        axes: Which of x, y, z, rx, ry and rz to give.
        point: Where the load acts, in the link.

    Raises:
        RuleError: The link can move along those axes with no spring to resist.
    """
    chosen, place = list(as_axes(axes)), as_numbers(point, 3, "point")
    matrix = compliance_matrix(as_linkage(robot)._read(), link, chosen, place)
    radii, directions = np.linalg.eigh(matrix)
    return Compliance(matrix, np.maximum(radii, 0.0), directions.T)


def compliance_matrix(model: Model, link: str, axes: list[int], point: Sequence[float]) -> Floats:
    """Return `T N (Nᵀ K N)⁻¹ Nᵀ Tᵀ`, where N spans the motions that the rigid things allow."""
    from linkwright.wholebody.mechanics import Mechanics  # It loads numba.

    place = np.array(model.pose(model.link(link).name).apply(point))
    mechanics = Mechanics(model)
    T, column_of = mechanics.twists(link, place)[axes], mechanics.frames.column_of
    stiffness, is_moving = np.zeros(T.shape[1]), np.ones(T.shape[1], dtype=bool)
    rows = [mechanics.closures, mechanics.contact_rows]
    for goal in model.goals.values():
        used = [k for k, rank in enumerate(goal.sub_priorities) if rank != UNUSED]
        if (goal.kind, goal.element) == ("lock", "link"):
            origin = np.array(model.pose(goal.name).xyz)
            twists = mechanics.twists(goal.name, origin)
            if goal.relative_to is not None:
                R_WR = model.pose(goal.relative_to).matrix[:3, :3]
                twists = np.kron(np.eye(2), R_WR.T) @ (
                    twists - mechanics.twists(goal.relative_to, origin)
                )
            rows.append(twists[used])
        for index in used if goal.element == "joint" else ():
            if (column := column_of.get(("joint", goal.name, index))) is not None:
                stiffness[column] += goal.stiffness[index]
                is_moving[column] &= goal.kind != "lock"
    N = np.eye(len(stiffness))[:, is_moving]
    if (held := np.vstack(rows) @ N).any():
        N = N @ null_space(held, _CUTOFF)
    # Motions that bend no spring are told by geometry alone, so that no soft spring counts as none.
    _, sizes, motions = np.linalg.svd(N[stiffness > 0])
    rank = np.count_nonzero(sizes > _CUTOFF)
    sprung, loose = N @ motions[:rank].T, N @ motions[rank:].T
    if np.abs(T @ loose).max(initial=0.0) > 1e-5 * np.abs(T).max(initial=0.0):
        sway = np.linalg.norm(loose @ (T @ loose).T, axis=1)
        labels = zip(mechanics.frames.column_labels, sway > 1e-3 * sway.max(), strict=True)
        names = dict.fromkeys(name for (_, name), is_swaying in labels if is_swaying)
        raise RuleError(
            f"link {link!r} can move with no spring to resist, by {listed(names)}. "
            "Give more joints a spring or a lock"
        )
    yielding = T @ sprung
    matrix = yielding @ np.linalg.solve(sprung.T * stiffness @ sprung, yielding.T)
    return np.asarray((matrix + matrix.T) / 2)
