"""Many poses at once, as arrays with one pose a row."""

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright.spatial.pose import RIGID_TOLERANCE


def quaternions_from_rotation_vectors(vectors: Floats) -> Floats:
    """Convert (n, 3) to (n, 4)."""
    angles = np.sqrt((vectors * vectors).sum(axis=1, keepdims=True))
    return np.hstack([vectors * (0.5 * np.sinc(angles / (2 * np.pi))), np.cos(angles / 2)])


def matrices_from_quaternions(xyz_quat: Floats) -> Floats:
    """Convert (n, 7) origins and unit quaternions to (n, 4, 4)."""
    px, py, pz, x, y, z, w = xyz_quat.T
    zero = np.zeros_like(w)
    entries = [
        *(1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y), px),
        *(2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x), py),
        *(2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y), pz),
        *(zero, zero, zero, zero + 1),
    ]
    return np.stack(entries, axis=1).reshape(-1, 4, 4)


def coordinates_from_matrices(matrices: Floats, what: str) -> Floats:
    """Convert (n, 4, 4) rigid transforms to (n, 6) translations and rotation vectors.

    Raises:
        InputError: One of them is not rigid. `what` names the array in the message.
    """
    a, b, c, x, d, e, f, y, g, h, i, z, k, m, n, one = matrices.reshape(-1, 16).T
    misfit = np.array(
        [
            *(a * a + d * d + g * g - 1, b * b + e * e + h * h - 1, a * b + d * e + g * h),
            *(d * h - g * e - c, g * b - a * h - f, a * e - d * b - i, k, m, n, one - 1),
        ]
    )
    is_bent = np.abs(misfit).max(axis=0) > RIGID_TOLERANCE
    if is_bent.any():
        raise InputError(f"item {is_bent.argmax()} of {what} is not a rotation and translation")
    # Each row is a multiple of the quaternion; the one with the largest diagonal is accurate.
    multiples = np.array(
        [
            [1 + a - e - i, b + d, c + g, h - f],
            [b + d, 1 - a + e - i, f + h, c - g],
            [c + g, f + h, 1 - a - e + i, d - b],
            [h - f, c - g, d - b, 1 + a + e + i],
        ]
    )
    best = multiples.diagonal().argmax(axis=1)
    qx, qy, qz, qw = multiples[best, :, np.arange(len(best))].T
    sine = np.maximum(np.sqrt(qx * qx + qy * qy + qz * qz), 1e-150)
    scale = np.copysign(2 * np.arctan2(sine, np.abs(qw)) / sine, qw)
    return np.stack([x, y, z, qx * scale, qy * scale, qz * scale], axis=1)
