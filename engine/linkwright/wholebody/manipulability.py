"""How near a chain of joints is to a singular pose."""

import numpy as np

from linkwright.checks import Floats
from linkwright.wholebody.rig import Rig

_FLOOR = 1e-4  # Added to each squared singular value, so that a singular pose has a way out.


def clumsiness(rig: Rig, with_gradient: bool = False) -> tuple[float, Floats]:
    """Return minus the logarithm of the manipulability, `sqrt(det(J Jᵀ))`, and its gradient.

    A joint turns the columns of those below it, and moves the point of those above it. That gives
    the gradient, which is exact for joints with one coordinate.
    """
    total, gradient = 0.0, np.zeros(len(rig.columns))
    for chain in rig.guard.chains:
        columns = np.sort(chain.columns)  # From the base out.
        pose, angular = rig.frames["pose"][chain.frame], rig.columns["angular"][columns]
        point = chain.origin @ pose[:3, :3] + pose[3, :3]
        linear = rig.columns["linear"][columns] + np.cross(angular, point)
        jacobian = np.hstack([linear, angular]).T[chain.lanes]
        gram = jacobian @ jacobian.T + _FLOOR * np.eye(len(jacobian))
        total -= 0.5 * np.linalg.slogdet(gram)[1]
        if with_gradient:
            dual = np.zeros((6, len(columns)))
            dual[chain.lanes] = np.linalg.solve(gram, jacobian)
            on_linear, on_angular = dual[:3].T, dual[3:].T
            turned = np.cross(linear, on_linear) + np.cross(angular, on_angular)
            moved = np.cross(on_linear, angular)
            below, above = turned[::-1].cumsum(axis=0)[::-1], moved.cumsum(axis=0) - moved
            gradient[columns] -= (angular * below + linear * above).sum(axis=1)
    gradient[rig.floors == rig.ceilings] = 0.0
    return float(total), gradient
