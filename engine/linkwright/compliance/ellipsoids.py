"""The ellipsoid of a compliance: where a point is moved to by a unit force from each direction."""

from itertools import combinations

import numpy as np

from linkwright.checks import Floats

_TURNS = np.linspace(0.0, 2 * np.pi, 49)


def rings_of(matrix: Floats) -> Floats:
    """Return the principal ellipses of a 3x3 compliance, shape (rings, 49, 3). A flat one has 1."""
    radii, directions = np.linalg.eigh(matrix)
    arms = (directions * radii).T
    pairs = combinations(arms if radii[0] > 1e-9 * radii[2] else arms[1:], 2)
    return np.array([np.outer(np.cos(_TURNS), a) + np.outer(np.sin(_TURNS), b) for a, b in pairs])
