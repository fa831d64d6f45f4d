"""A rigid transform."""

import struct
from collections.abc import Mapping, Sequence
from math import hypot
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import LARGEST_NUMBER, Floats, as_array, as_mapping, as_numbers, shown
from linkwright.errors import InputError
from linkwright.spatial import rotation
from linkwright.spatial.rotation import NO_ROTATION, ORIGIN, Quaternion, Vector

# How far a matrix may be from rigid: enough for one that was printed with five decimals.
RIGID_TOLERANCE = 1e-4

_SEVEN = struct.Struct("7d")

Numbers: TypeAlias = Sequence[float] | Floats


class Pose:
    """The position and orientation of one frame in another. It cannot be changed.

    Args:
        xyz: The origin, in metres.
        rpy: URDF's roll, pitch and yaw, in radians.
        quat: The orientation as (x, y, z, w), in place of `rpy`.
    """

    __slots__ = ("_quat", "_xyz")

    def __init__(
        self, xyz: Numbers = ORIGIN, rpy: Numbers | None = None, *, quat: Numbers | None = None
    ) -> None:
        x, y, z = as_numbers(xyz, 3, "xyz")
        self._xyz: Vector = (x, y, z)
        self._quat: Quaternion = NO_ROTATION
        if rpy is not None and quat is not None:
            raise InputError("a pose takes rpy or quat, not both")
        if rpy is not None:
            self._quat = rotation.from_rpy(*as_numbers(rpy, 3, "rpy"))
        elif quat is not None:
            parts = as_numbers(quat, 4, "quat")
            if hypot(*parts) < 1e-9:
                raise InputError("quat must not be zero")
            self._quat = rotation.normalized(parts)

    @staticmethod
    def from_matrix(matrix: ArrayLike) -> "Pose":
        """Convert a 4x4 rigid transform."""
        is_plain = type(matrix) is np.ndarray and matrix.dtype.char == "d"
        array: Any = matrix if is_plain else as_array(matrix, "a pose's matrix")
        if array.shape != (4, 4):
            raise InputError(f"a pose's matrix must be 4x4, not of shape {array.shape}")
        (a, b, c, x), (d, e, f, y), (g, h, i, z), (k, m, n, one) = array.tolist()
        misfit = hypot(
            *(a * a + d * d + g * g - 1, b * b + e * e + h * h - 1, a * b + d * e + g * h),
            *(d * h - g * e - c, g * b - a * h - f, a * e - d * b - i, k, m, n, one - 1),
        )
        if not (misfit <= RIGID_TOLERANCE and hypot(x, y, z) <= LARGEST_NUMBER):
            raise InputError(
                "a pose's matrix must be a finite rotation and translation above the row 0 0 0 1"
            )
        return unchecked_pose((x, y, z), rotation.from_rows(((a, b, c), (d, e, f), (g, h, i))))

    @property
    def xyz(self) -> Vector:
        """The origin, in metres."""
        return self._xyz

    @property
    def quat(self) -> Quaternion:
        """The orientation as a unit quaternion (x, y, z, w)."""
        return self._quat

    @property
    def rpy(self) -> Vector:
        """The orientation as URDF's roll, pitch and yaw, in radians."""
        return rotation.to_rpy(self._quat)

    @property
    def matrix(self) -> Floats:
        """The 4x4 transform, as a new array."""
        (r0, r1, r2), (x, y, z) = rotation.to_rows(self._quat), self._xyz
        return np.array([(*r0, x), (*r1, y), (*r2, z), (0.0, 0.0, 0.0, 1.0)])

    def inverse(self) -> "Pose":
        """Return `X_BA`, if this is `X_AB`."""
        back = rotation.conjugate(self._quat)
        x, y, z = rotation.rotate(back, self._xyz)
        return unchecked_pose((-x, -y, -z), back)

    def apply(self, point: Sequence[float]) -> Vector:
        """Express in A a point that is given in B, if this is `X_AB`."""
        x, y, z = rotation.rotate(self._quat, point)
        return (x + self._xyz[0], y + self._xyz[1], z + self._xyz[2])

    def __matmul__(self, other: "Pose") -> "Pose":
        if not isinstance(other, Pose):
            return NotImplemented
        if other is IDENTITY:
            return self
        quat = rotation.normalized(rotation.multiply(self._quat, other._quat))
        return unchecked_pose(self.apply(other._xyz), quat)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pose) and (self._xyz, self._quat) == (other._xyz, other._quat)

    def __hash__(self) -> int:
        return hash((self._xyz, self._quat))

    def __repr__(self) -> str:
        xyz, rpy = (tuple(round(v, 9) + 0.0 for v in part) for part in (self._xyz, self.rpy))
        return f"Pose(xyz={xyz}, rpy={rpy})"


PoseLike: TypeAlias = Pose | Mapping[str, Any] | Floats | Sequence[Sequence[float]]

IDENTITY = Pose()


def unchecked_pose(xyz: Vector, quat: Quaternion) -> Pose:
    """Build a pose from the engine's own numbers: finite floats and a unit quaternion."""
    pose = Pose.__new__(Pose)
    pose._xyz = xyz
    pose._quat = quat
    return pose


def from_coordinates(coordinates: Sequence[float]) -> Pose:
    """Build a pose from a translation and a rotation vector."""
    x, y, z, *turn = coordinates
    return unchecked_pose((x, y, z), rotation.exp(turn))


def to_coordinates(pose: Pose) -> tuple[float, ...]:
    """Return the translation and the rotation vector, six numbers in all."""
    return pose._xyz + rotation.log(pose._quat)


def stacked(poses: Sequence[Pose]) -> Floats:
    """Return origins and quaternions, shape (n, 7)."""
    packed = b"".join([_SEVEN.pack(*pose._xyz, *pose._quat) for pose in poses])
    return np.frombuffer(packed).reshape(-1, 7).copy()


def pose_to_data(pose: Pose) -> dict[str, list[float]]:
    """Return plain data from which `as_pose` builds the very same pose."""
    return {"xyz": list(pose.xyz), "quat": list(pose.quat)}


def as_pose(value: Any, what: str) -> Pose:
    """Accept a `Pose`, a mapping of its arguments or a 4x4 matrix."""
    if isinstance(value, Pose):
        return value
    if isinstance(value, Mapping):
        as_mapping(value, what, ("xyz", "rpy", "quat"))
    elif not isinstance(value, np.ndarray | list | tuple):
        raise InputError(f"{what} must be a pose, not {shown(value)}")
    try:
        return Pose(**value) if isinstance(value, Mapping) else Pose.from_matrix(value)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
