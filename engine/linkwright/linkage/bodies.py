"""A link's mass and shapes, when its frame moves or two links become one."""

import numpy as np

from linkwright.checks import Floats
from linkwright.linkage.elements import Inertial, Link
from linkwright.spatial.pose import Pose

_ROWS, _COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


def inertia_matrix(inertial: Inertial) -> Floats:
    """Return the 3x3 inertia about the centre of mass, in kg m²."""
    matrix = np.zeros((3, 3))
    matrix[_ROWS, _COLUMNS] = matrix[_COLUMNS, _ROWS] = inertial.inertia
    return matrix


def moved_inertial(inertial: Inertial, X_NL: Pose) -> Inertial:
    """Express in frame N what is given in frame L."""
    R_NL = X_NL.matrix[:3, :3]
    turned = R_NL @ inertia_matrix(inertial) @ R_NL.T
    return Inertial(inertial.mass, X_NL.apply(inertial.centre), _packed(turned))


def moved_body(link: Link, X_NL: Pose) -> Link:
    """Express a link's mass and shapes in frame N."""
    return link._replace(
        inertial=link.inertial and moved_inertial(link.inertial, X_NL),
        shapes=tuple(shape._replace(pose=X_NL @ shape.pose) for shape in link.shapes),
    )


def combined(link: Link, other: Link) -> Link:
    """Add to `link` the mass and shapes of `other`, which are given in the same frame."""
    parts = [part for part in (link.inertial, other.inertial) if part and part.mass > 0]
    inertial = parts[0] if parts else link.inertial
    if len(parts) == 2:
        mass = sum(part.mass for part in parts)
        centre = np.sum([part.mass * np.array(part.centre) for part in parts], axis=0) / mass
        matrix = np.zeros((3, 3))
        for part in parts:
            arm = part.centre - centre
            matrix += inertia_matrix(part) + part.mass * (
                arm @ arm * np.eye(3) - np.outer(arm, arm)
            )
        x, y, z = centre.tolist()
        inertial = Inertial(mass, (x, y, z), _packed(matrix))
    return link._replace(inertial=inertial, shapes=link.shapes + other.shapes)


def _packed(matrix: Floats) -> tuple[float, ...]:
    return tuple(matrix[_ROWS, _COLUMNS].tolist())
