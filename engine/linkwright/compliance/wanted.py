"""What is wanted of the tool: a pose and a compliance at each time from 0 to 1."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from linkwright.checks import Floats, as_array, as_list
from linkwright.compliance.chain import Chain
from linkwright.errors import InputError, RuleError
from linkwright.linkage.catalog import COORDINATES, RX
from linkwright.spatial.batch import coordinates_from_matrices
from linkwright.spatial.pose import Pose

MOST_WAYPOINTS = 10_000
_SAME = 1e-6  # How far two values that must be equal may differ, as a share of their size.
_LOOKS_BETWEEN = 8


class Wanted(NamedTuple):
    """Waypoints, which a cubic spline joins.

    Attributes:
        axes: Which of the six coordinates count.
        poses: The tool's position, then the quaternion of its turn from the chain's own pose.
        compliances: Shape (waypoints, axes, axes), or None if only the pose counts.
    """

    axes: tuple[int, ...]
    times: Floats
    poses: Floats
    compliances: Floats | None
    is_periodic: bool

    def cubics(self) -> Floats:
        """Return the spline's coefficients, shape (pieces, values, 4), from the highest power."""
        parts = [self.poses[:, :3], self.poses[:, 3:]]
        if self.compliances is not None:
            parts.append(triangle(self.compliances))
        cubics = np.concatenate([self._spline(part).c for part in parts], axis=2)
        return np.ascontiguousarray(cubics.transpose(1, 2, 0))

    def compliance_at(self, times: Floats) -> Floats:
        """Return the wanted matrices."""
        assert self.compliances is not None
        return np.asarray(self._spline(self.compliances)(times))

    def _spline(self, values: Floats) -> Any:
        if not self.is_periodic:
            return CubicSpline(self.times, values)
        if values.shape[1:] == (4,) and values[0] @ values[-1] < 0:
            # After a whole turn a quaternion has the other sign. It repeats after two.
            twice = np.vstack([values[:-1], -values[:-1], values[:1]])
            times = np.concatenate([self.times[:-1], 1 + self.times])
            slope = CubicSpline(times, twice, bc_type="periodic")(0.0, 1)
            return CubicSpline(self.times, values, bc_type=((1, slope), (1, -slope)))
        return CubicSpline(
            self.times, np.concatenate([values[:-1], values[:1]]), bc_type="periodic"
        )


def triangle(matrices: Floats) -> Floats:
    """Return the upper triangles by columns: C11, C12, C22, C13, and so on."""
    columns, rows = np.tril_indices(matrices.shape[-1])
    return matrices[..., rows, columns]


def as_compliances(value: Any, size: int, times: Floats | None = None) -> Floats:
    """Return symmetric, positive definite matrices: one, or one for each of `times`."""
    array = as_array(value, "the compliance")
    count = 1 if times is None else len(times)
    if array.shape not in ((size, size), (count, size, size)):
        each = "" if times is None else f", or one for each of the {count:,} waypoints"
        raise InputError(
            f"for {size} axes the compliance must be a {size}x{size} matrix{each}. "
            f"This has the shape {array.shape}"
        )
    matrices = np.broadcast_to(array, (count, size, size))
    _require_elastic(matrices, times)
    return (matrices + matrices.transpose(0, 2, 1)) / 2


def wanted_of(
    chain: Chain, axes: tuple[int, ...], path: Any, compliance: Any, times: Any, is_periodic: bool
) -> Wanted:
    """Check the waypoints of a task."""
    poses = _as_poses(chain, axes, path)
    stamps = as_times(times, len(poses))
    matrices = None if compliance is None else as_compliances(compliance, len(axes), stamps)
    wanted = Wanted(axes, stamps, poses, matrices, is_periodic)
    if is_periodic:
        gap = np.abs(poses[-1, :3] - poses[0, :3]).max()
        turn = Rotation.from_quat(poses[-1, 3:]) * Rotation.from_quat(poses[0, 3:]).inv()
        change = (
            0.0 if matrices is None else np.ptp(matrices[[0, -1]], axis=0).max() / matrices.max()
        )
        if max(gap, turn.magnitude(), change) > _SAME:
            raise InputError("a periodic task must end with the pose and compliance of its start")
    if matrices is not None:
        shares = np.arange(_LOOKS_BETWEEN) / _LOOKS_BETWEEN
        between = (stamps[:-1, None] + np.diff(stamps)[:, None] * shares).ravel()
        advice = ". The spline overshoots there: add waypoints"
        _require_elastic(wanted.compliance_at(between), between, advice)
    return wanted


def _require_elastic(matrices: Floats, times: Floats | None, advice: str = "") -> None:
    # Each entry is judged by its own diagonal, since their units differ.
    roots = np.sqrt(np.abs(matrices.diagonal(axis1=1, axis2=2))) + 1e-100
    scaled = matrices / roots[:, :, None] / roots[:, None, :]
    is_lopsided = np.abs(scaled - scaled.transpose(0, 2, 1)).max(axis=(1, 2)) > _SAME
    is_faulty = is_lopsided | (np.linalg.eigvalsh(scaled)[:, 0] < 1e-12)
    if is_faulty.any():
        index = is_faulty.argmax()
        when = "" if times is None else f" at t = {times[index]:.4g}"
        least = np.linalg.eigvalsh(matrices[index])[0]
        fault = f"positive definite: its least eigenvalue is {least:.3g}"
        raise InputError(
            f"the compliance{when} is not {'symmetric' if is_lopsided[index] else fault}{advice}"
        )


def as_times(value: Any, count: int) -> Floats:
    """Return the waypoints' times, from 0 to 1."""
    if value is None:
        return np.linspace(0.0, 1.0, count)
    times = as_array(value, "times")
    if times.shape != (count,):
        raise InputError(f"times must have one number for each of the {count:,} waypoints")
    if (is_early := np.diff(times) <= 1e-9 * np.ptp(times)).any():
        raise InputError(f"times must rise, and {times[is_early.argmax() + 1]:g} does not")
    return np.asarray((times - times[0]) / np.ptp(times))


def _as_poses(chain: Chain, axes: tuple[int, ...], path: Any) -> Floats:
    items = path if isinstance(path, np.ndarray) and path.ndim else as_list(path, "the path")
    if not 2 <= len(items) <= MOST_WAYPOINTS:
        raise InputError(f"a path has 2 to {MOST_WAYPOINTS:,} waypoints, not {len(items):,}")
    array = as_array(
        [each.matrix if isinstance(each, Pose) else each for each in items], "the path"
    )
    along, about = [k for k in axes if k < RX], [k - RX for k in axes if k >= RX]
    poses = np.tile([*chain.tool[:3, 3], 0.0, 0.0, 0.0, 1.0], (len(array), 1))
    if array.shape[1:] == (4, 4):
        coordinates = coordinates_from_matrices(array, "the path")
        poses[:, along] = coordinates[:, along]
        if about:
            poses[:, 3:] = _turns(chain, about, Rotation.from_rotvec(coordinates[:, 3:]))
    elif not about and array.shape[1:] in ((3,), (len(along),)):
        poses[:, along] = array[:, along] if array.shape[1] == 3 else array
    else:
        shapes = "poses, as the axes have a rotation" if about else "positions or poses"
        raise InputError(f"the path must be a list of {shapes}. This has the shape {array.shape}")
    return poses


def _turns(chain: Chain, about: list[int], orientations: Any) -> Floats:
    turns = orientations * Rotation.from_matrix(chain.tool[:3, :3]).inv()
    if len(about) < 3:
        others = [k for k in range(3) if k != about[0]]
        tilts = np.abs(chain.directions * chain.turns[:, None])[:, others].max(axis=1)
        name = COORDINATES[RX + about[0]]
        if len(about) == 2 or tilts.max() > _SAME:
            raise RuleError(
                "axes must have all three rotations or none; or one, for a chain whose hinges are "
                "all about that axis"
            )
        if (is_tilted := np.abs(turns.as_rotvec()[:, others]).max(axis=1) > 1e-3).any():
            raise InputError(
                f"waypoint {is_tilted.argmax() + 1} tilts the tool, which can only turn in {name}"
            )
    quaternions: Floats = turns.as_quat()
    agreement = (quaternions[1:] * quaternions[:-1]).sum(axis=1)
    quaternions[1:] *= np.cumprod(np.where(agreement < 0, -1.0, 1.0))[:, None]
    return quaternions
