"""A motion as a short list of poses, for a robot that takes one joint command after another."""

from collections.abc import Mapping
from itertools import chain
from math import ceil

import numpy as np

from linkwright.checks import Floats, as_array, as_mapping, as_positive, shown
from linkwright.errors import InputError, MotionError, unknown_name
from linkwright.formats.table import header_line
from linkwright.formats.text import PathLike, as_path, write_texts
from linkwright.motion.trajectory import ColumnLimits, Trajectory
from linkwright.solve.options import TOLERANCE

_WIDEST = 1.25  # The largest move between two waypoints, in spacings.
_DEGREES_IN_METRE = 100.0  # A slide of 1 cm counts as a turn of 1°.


def write_waypoints(
    trajectory: Trajectory, path: PathLike, limits: Mapping[str, ColumnLimits], degrees: float = 2.0
) -> int:
    """Write a CSV of the joints alone, with angles in degrees and slides in metres.

    It holds the first pose, the last, and one whenever some joint has moved `degrees` since the
    one before, where 1 cm of a slide counts as 1°. No joint moves more than 1.25 times that between
    two waypoints. Each is a pose that the solver found: none is interpolated.

    Args:
        trajectory: The motion.
        path: The file, which is replaced only whole.
        limits: A linkage's `column_limits()`, which tell the angles from the slides.
        degrees: The spacing.

    Returns:
        The number of waypoints.

    Raises:
        MotionError: A pose has an open loop or a broken lock, or the motion's steps are too long.
    """
    file, spacing = as_path(path), as_positive(degrees, "the spacing of waypoints")
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"write_waypoints takes a Trajectory, not {shown(trajectory)}")
    names, positions = trajectory.joint_names, as_array(trajectory.positions, "the positions")
    if positions.shape[1:] != (len(names),) or not positions.size:
        raise InputError("a trajectory needs one or more rows, with one position for each name")
    for name in names:
        if name not in as_mapping(limits, "limits"):
            raise unknown_name("limit for the column", name, limits)
    if any(trajectory.residuals.get(k, 0.0) > TOLERANCE for k in ("invariant", "limit", "lock")):
        trajectory.require_converged()
    is_angle = np.array([limits[name].angular for name in names])
    table = np.where(is_angle, np.degrees(positions), positions)
    rows = _spaced_rows(np.where(is_angle, table, table * _DEGREES_IN_METRE), names, spacing)
    lines = (",".join(map(repr, table[row].tolist())) + "\n" for row in rows)
    write_texts({file: chain([header_line(names)], lines)})
    return len(rows)


def _spaced_rows(degrees: Floats, names: list[str], spacing: float) -> list[int]:
    widest, steps = _WIDEST * spacing, np.abs(np.diff(degrees, axis=0))
    if (longest := steps.max(initial=0.0)) > widest:
        row, column = np.unravel_index(steps.argmax(), steps.shape)
        raise MotionError(
            f"waypoints are at most {widest:g}° apart, but joint {names[column]!r} moves "
            f"{longest:.3g}° at step {row + 1}. Give the motion at least "
            f"{ceil(min(longest / widest, 1e9))} times as many steps"
        )
    rows = [0]
    for index in range(1, len(degrees)):
        if np.abs(degrees[index] - degrees[rows[-1]]).max() > widest:
            rows.append(index - 1)
        if np.abs(degrees[index] - degrees[rows[-1]]).max() >= spacing or index == len(steps):
            rows.append(index)
    return rows
