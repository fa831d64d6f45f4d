"""Which corrections the samples determine."""

import numpy as np
from scipy.linalg import qr

from linkwright.calibration.fitting import EXPECTED, Fit, units_of
from linkwright.calibration.geometry import Geometry
from linkwright.checks import Floats
from linkwright.linkage.catalog import COORDINATES, RX

_CUTOFF = 1e-9  # Of the largest singular value: below it, no samples could show a combination.
_KNOWN = (
    5.0  # A combination is determined once its doubt is this much less than a usual correction.
)


def visible(geometry: Geometry, corrections: Floats) -> Floats:
    """Return orthonormal rows that span the corrections which some samples would show."""
    reach = np.array([np.pi if index >= RX else geometry.size for _, _, index in geometry.columns])
    count = max(map(len, geometry.paths.values())) * 2 + 8  # Of positions alone, enough for any.
    readings = np.random.default_rng(0).uniform(-reach, reach, (count, len(reach)))
    values, rows = _decomposed(
        geometry, geometry.motions(readings), corrections, units_of(geometry)[0]
    )
    return rows[: np.count_nonzero(values > _CUTOFF * values[0])]


def identify(geometry: Geometry, motions: Floats, fit: Fit) -> tuple[int, int, list[str]]:
    """Count what the fitted samples determine and what full poses could, and name the rest.

    Most of what is missing is a combination of unknowns, and is named after the largest in it.
    """
    possible = visible(geometry, fit.corrections)
    values, rows = _decomposed(geometry, motions, fit.corrections, fit.noise / EXPECTED)
    known = rows[values > max(_KNOWN, _CUTOFF * values[0])][: len(possible)]
    rest = possible - possible @ known.T @ known
    unknowns = qr(rest, mode="r", pivoting=True)[1][: len(possible) - len(known)]
    owners = [*geometry.joints, *geometry.tips]
    names = [f"{owners[index // 6]}.{COORDINATES[index % 6]}" for index in sorted(unknowns)]
    turns = [
        f"{t}.{axis}" for t, has in geometry.tips.items() if not has for axis in COORDINATES[RX:]
    ]
    return len(known), len(possible) + len(turns), names + turns


def _decomposed(
    geometry: Geometry, motions: Floats, corrections: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """Return the singular values and right vectors. The mount adds nothing, so it is left out."""
    jacobian = (
        geometry.jacobian(motions, corrections) * units_of(geometry)[1] / noise[:, None, None]
    )
    triangle = np.linalg.qr(jacobian.reshape(-1, jacobian.shape[-1])[:, 6:], mode="r")
    _, values, rows = np.linalg.svd(triangle, full_matrices=False)
    return values, rows
