"""What a trajectory must pass before any of it goes to a robot."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError, MotionError, unknown_name
from linkwright.motion.timing import TimedPath
from linkwright.motion.trajectory import ColumnLimits, Trajectory

TICKS_PER_SECOND = 100
LIMIT_TOLERANCE = 1e-6  # In metres or radians, as the solver's.
START_TOLERANCE = 1e-4
MOST_REPORTED_VALUES = 200_000_000  # Rows times columns.


def admit(trajectory: Trajectory, limits: Mapping[str, ColumnLimits], present: Floats) -> TimedPath:
    """Check a trajectory for a robot that is at `present`, and time it.

    Returns:
        The motion, with its columns in the order of `limits`.
    """
    if len(trajectory) == 0:
        raise InputError("the trajectory has no rows")
    names = list(limits)
    positions = trajectory.positions[:, _column_order(trajectory.joint_names, limits)]
    _check_start(names, positions[0], present)
    _check_limits(limits, positions)
    base = trajectory.base
    if base is not None and (np.abs(np.linalg.norm(base[:, 3:], axis=1) - 1) > 1e-3).any():
        raise InputError("the quaternions of the trajectory's base must have unit length")
    path = TimedPath(Trajectory(names, positions, base), limits)
    if not path.duration * TICKS_PER_SECOND * (len(names) + 1) <= MOST_REPORTED_VALUES:
        raise MotionError(
            f"the motion would take {path.duration:.3g} s, and its record would pass the limit of "
            f"{MOST_REPORTED_VALUES:,} values. Send it in parts."
        )
    return path


def _column_order(columns: list[str], limits: Mapping[str, ColumnLimits]) -> list[int]:
    for name, count in Counter(columns).items():
        if name not in limits:
            raise unknown_name("joint of the robot named", name, limits)
        if count > 1:
            raise InputError(f"the trajectory has {count} columns for joint {name!r}")
    index = {name: column for column, name in enumerate(columns)}
    if missing := [name for name in limits if name not in index]:
        raise InputError(f"the trajectory has no column for the robot's joint {missing[0]!r}")
    return [index[name] for name in limits]


def _check_start(names: list[str], start: Floats, present: Floats) -> None:
    gaps = np.abs(start - present)
    if gaps.max(initial=0.0) > START_TOLERANCE:
        worst = gaps.argmax()
        raise MotionError(
            f"the motion does not start where the robot is: joint {names[worst]!r} is at "
            f"{present[worst]:.6g}, and the motion starts at {start[worst]:.6g}"
        )


def _check_limits(limits: Mapping[str, ColumnLimits], positions: Floats) -> None:
    lower, upper = np.array([bounds[:2] for bounds in limits.values()]).reshape(-1, 2).T
    excess = np.maximum(np.maximum(lower - positions, positions - upper), 0.0)
    # A joint that starts outside its limits may come back, but never go further out.
    is_outside = excess > np.minimum.accumulate(excess, axis=0) + LIMIT_TOLERANCE
    if is_outside.any():
        step, column = np.unravel_index(is_outside.argmax(), is_outside.shape)
        raise MotionError(
            f"at step {step}, joint {list(limits)[column]!r} would be at "
            f"{positions[step, column]:.6g}, outside its limits "
            f"[{lower[column]:.6g}, {upper[column]:.6g}]"
        )
