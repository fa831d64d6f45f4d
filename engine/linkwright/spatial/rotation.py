"""One rotation at a time, on plain tuples, which are faster than arrays at this size."""

from collections.abc import Sequence
from math import atan2, cos, hypot, pi, sin, sqrt

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)
ORIGIN: Vector = (0.0, 0.0, 0.0)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    """Compose two rotations: `b` acts first."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    """Return the opposite rotation."""
    return (-q[0], -q[1], -q[2], q[3])


def normalized(q: Sequence[float]) -> Quaternion:
    """Scale to unit length. A unit quaternion keeps its bits, so that files load exactly."""
    x, y, z, w = q
    length = hypot(x, y, z, w)
    if abs(length - 1.0) < 1e-15:
        return (x, y, z, w)
    return (x / length, y / length, z / length, w / length)


def rotate(q: Quaternion, v: Sequence[float]) -> Vector:
    """Turn a vector."""
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def exp(rotation_vector: Sequence[float]) -> Quaternion:
    """Convert a rotation vector."""
    x, y, z = rotation_vector
    angle = hypot(x, y, z)
    scale = sin(angle / 2) / angle if angle > 1e-8 else 0.5
    return (x * scale, y * scale, z * scale, cos(angle / 2))


def log(q: Quaternion) -> Vector:
    """Return the rotation vector, of at most a half turn."""
    x, y, z, w = q
    sine = hypot(x, y, z)
    scale = 2.0 * atan2(sine, abs(w)) / sine if sine > 1e-8 else 2.0
    if w < 0:
        scale = -scale
    return (x * scale, y * scale, z * scale)


def alias(rotation_vector: Sequence[float]) -> Vector:
    """Return the rotation vector that reaches the same rotation the other way round."""
    x, y, z = rotation_vector
    angle = hypot(x, y, z)
    scale = 1.0 - 2.0 * pi / angle if angle > 1e-8 else 1.0
    return (x * scale, y * scale, z * scale)


def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Convert URDF's angles: about the fixed x, then y, then z axis."""
    sr, cr = sin(roll / 2), cos(roll / 2)
    sp, cp = sin(pitch / 2), cos(pitch / 2)
    sy, cy = sin(yaw / 2), cos(yaw / 2)
    return normalized(
        (
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
            cr * cp * cy + sr * sp * sy,
        )
    )


def to_rpy(q: Quaternion) -> Vector:
    """Return URDF's roll, pitch and yaw, accurate at a pitch of ±90° too."""
    x, y, z, w = q
    above, below = hypot(w + y, z - x), hypot(w - y, z + x)
    half_sum, half_difference = atan2(z + x, w - y), atan2(z - x, w + y)
    if below < 1e-14:
        half_sum = half_difference
    elif above < 1e-14:
        half_difference = half_sum
    return (
        nearest_turn(half_sum - half_difference, 0.0),
        2.0 * atan2(above - below, above + below),
        nearest_turn(half_sum + half_difference, 0.0),
    )


def nearest_turn(angle: float, near: float) -> float:
    """Add the whole turns that bring `angle` closest to `near`."""
    return angle + 2.0 * pi * round((near - angle) / (2.0 * pi))


def to_rows(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """Return the rows of the rotation matrix."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


def from_rows(rows: Sequence[Sequence[float]]) -> Quaternion:
    """Convert a rotation matrix through its largest component, which suits half turns."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rows
    trace = xx + yy + zz
    largest = max(trace, xx, yy, zz)
    if largest == trace:
        return normalized((zy - yz, xz - zx, yx - xy, 1.0 + trace))
    if largest == xx:
        return normalized((1.0 + xx - yy - zz, xy + yx, xz + zx, zy - yz))
    if largest == yy:
        return normalized((xy + yx, 1.0 - xx + yy - zz, yz + zy, xz - zx))
    return normalized((xz + zx, yz + zy, 1.0 - xx - yy + zz, yx - xy))


def aligning(index: int, direction: Sequence[float]) -> Quaternion:
    """Return the shortest rotation that lays axis `index` (0 is x) along a non-zero direction."""
    length = hypot(*direction)
    along, first, second = (direction[(index + k) % 3] / length for k in range(3))
    across = first * first + second * second
    q = [0.0, 0.0, 0.0, 0.0]
    if along < 0 and sqrt(across) < 1e-150:
        q[(index + 1) % 3] = 1.0
    else:
        q[(index + 1) % 3], q[(index + 2) % 3] = -second, first
        # Near a half turn, 1 + along would cancel.
        q[3] = 1.0 + along if along >= 0 else across / (1.0 - along)
    return normalized(q)
