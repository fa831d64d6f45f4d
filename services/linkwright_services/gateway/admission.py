"""What a motion must pass before any of it goes to a robot."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import Floats, as_array
from linkwright.dynamics.efforts import EffortCheck
from linkwright.errors import InputError, MotionError, unknown_name
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.motion.timing import TimedPath, points_of, trajectory_of
from linkwright.motion.trajectory import ColumnLimits, Trajectory
from linkwright.wholebody.checking import MotionCheck
from linkwright_api.robots import Verdict
from linkwright_services.gateway.closures import (
    ANGLE_TOLERANCE,
    DISTANCE_TOLERANCE,
    Closures,
    described,
    is_built_in,
)
from linkwright_services.gateway.drivers import Tolerances
from linkwright_services.gateway.warp import TICK_SECONDS, TICKS_PER_SECOND

LIMIT_TOLERANCE = 1e-6  # In metres or radians, as the solver's.
MOST_REPORTED_VALUES = 200_000_000  # Rows times columns.
_SAME_PLACE = 1e-6
_PROBE_SPACING = 0.02  # The most that any column moves between two probes of a step.
_MOST_PROBES = 256
_VALUES_AT_ONCE = 100_000


class Stance(NamedTuple):
    """Where a robot rests: the setpoint that it holds, its feedback, and its base."""

    held: Floats
    measured: Floats
    base: Floats | None


@dataclass(frozen=True)
class Admitted:
    """A motion that has passed every check but that of its start.

    Attributes:
        names: The robot's columns, in the order of the path's.
        stiffness: By column, one value for each waypoint.
    """

    names: list[str]
    path: TimedPath
    verdict: Verdict
    stiffness: Mapping[int, Floats] = field(default_factory=dict)


class Rules:
    """What never changes about a robot, and the checks that follow from it. They move nothing."""

    def __init__(
        self,
        name: str,
        driver: str,
        model: Model,
        limits: Mapping[str, ColumnLimits],
        tolerances: Tolerances,
    ) -> None:
        self.name, self.driver, self.model = name, driver, model
        self.limits, self.tolerances = limits, tolerances
        self.names = list(limits)
        self._columns = {name: column for column, name in enumerate(self.names)}
        self._own = Closures(model, self.names, False, is_built_in)
        self._efforts = EffortCheck(model)
        self.body_checks(None)  # A model that asks for what it cannot have is refused now.

    def column(self, joint: str) -> int:
        """Find a joint that a user named."""
        if (column := self._columns.get(joint)) is None:
            raise unknown_name("joint of the robot named", joint, self.names)
        return column

    def admit(
        self,
        trajectory: Trajectory,
        model: Model | None = None,
        stiffness: Mapping[str, Any] | None = None,
        *,
        closures_of: Model | None = None,
        notes: Sequence[str] = (),
    ) -> Admitted:
        """Check a motion, and time it.

        Args:
            trajectory: With the robot's columns, in any order.
            model: The one that it was solved in, whose closures, locked links, balance and
                clearance it must keep.
            stiffness: For some joints, one value for each row.
            closures_of: Takes the place of `model` for closures and locks.
            notes: For the verdict.
        """
        trajectory = self.in_order(trajectory)
        by_column = {
            self.column(joint): _checked_stiffness(joint, values, len(trajectory))
            for joint, values in (stiffness or {}).items()
        }
        self.check_limits(trajectory.positions)
        path = TimedPath(trajectory, self.limits)
        if not path.duration * TICKS_PER_SECOND * (len(self.names) + 1) <= MOST_REPORTED_VALUES:
            raise MotionError(
                f"the motion would take {path.duration:.3g} s, and its record would pass the limit "
                f"of {MOST_REPORTED_VALUES:,} values. Send it in parts."
            )
        points = points_of(trajectory)
        closures = self.closures(closures_of or model, trajectory.base is not None)
        gap = _check_between(path, points, closures)
        for check in self.body_checks(model):
            check.check(trajectory)
            _check_curve(check, path, points, self.names)
        _check_samples(path)
        if note := self._efforts.check(self.names, path, model):
            notes = [*notes, note]
        return Admitted(self.names, path, Verdict(path.duration, gap, tuple(notes)), by_column)

    def in_order(self, trajectory: Trajectory) -> Trajectory:
        """Check a trajectory's names and shape, and give it the robot's order of columns."""
        if len(trajectory) == 0:
            raise InputError("the trajectory has no rows")
        positions = as_array(trajectory.positions, "the trajectory's positions")
        order = self._order(trajectory.joint_names, "the trajectory")
        base = trajectory.base
        if base is not None:
            lengths = np.linalg.norm(base[:, 3:], axis=1, keepdims=True)
            if not (np.abs(lengths - 1) <= 1e-3).all():
                raise InputError("the quaternions of the trajectory's base must have unit length")
        return Trajectory(self.names, positions[:, order], base)

    def closures(self, model: Model | None, has_base: bool) -> list[Closures]:
        """Return what must stay closed: the robot's own loops, and those of a motion's model."""
        found = [self._own]
        if model is not None:
            self._order([name for name, _, _ in columns_of(model)], "the model")
            found.append(Closures(model, self.names, has_base, lambda _: True))
        return [closures for closures in found if closures.constraints]

    def check_limits(self, positions: Floats, where: str = "at step {}, ") -> None:
        """Refuse rows that pass a joint's limits. The message begins with `where`."""
        lower, upper = np.array([bounds[:2] for bounds in self.limits.values()]).reshape(-1, 2).T
        excess = np.maximum(np.maximum(lower - positions, positions - upper), 0.0)
        # A joint that starts outside its limits may come back, but never go further out.
        is_outside = excess > np.minimum.accumulate(excess, axis=0) + LIMIT_TOLERANCE
        if is_outside.any():
            step, column = np.unravel_index(is_outside.argmax(), is_outside.shape)
            raise MotionError(
                f"{where.format(step)}joint {self.names[column]!r} would be at "
                f"{positions[step, column]:.6g}, outside its limits "
                f"[{lower[column]:.6g}, {upper[column]:.6g}]"
            )

    def body_checks(self, model: Model | None) -> list[MotionCheck]:
        """Return, for one thread, the checks of balance and clearance that the models ask for."""
        models = [self.model] if model is None or model is self.model else [self.model, model]
        return [
            MotionCheck(m) for m in models if (m.header.balance, m.header.clearance) != (None, None)
        ]

    def origin(self, stance: Stance) -> Floats:
        """Return the setpoint to go on from: the one that is held, unless a joint has left it."""
        is_near = np.abs(stance.measured - stance.held) <= self.tolerances.tracking
        return np.where(is_near, stance.held, stance.measured)

    def lead_in(self, stance: Stance, start: Trajectory) -> TimedPath | None:
        """Check that a robot is at the first row of `start`. Return a move over any small gap."""
        origin, first = self.origin(stance), start.positions[0]
        gaps = np.minimum(np.abs(first - origin), np.abs(first - stance.measured))
        if (gaps > self.tolerances.start).any():
            worst = (gaps / self.tolerances.start).argmax()
            raise MotionError(
                f"the motion does not start where the robot is: joint {self.names[worst]!r} is at "
                f"{stance.measured[worst]:.6g}, and the motion starts at {first[worst]:.6g}. "
                "Approach the start first."
            )
        if np.abs(first - origin).max(initial=0.0) <= _SAME_PLACE:
            return None
        base = None if start.base is None else start.base[[0, 0]]
        path = TimedPath(Trajectory(self.names, np.array([origin, first]), base), self.limits)
        self._efforts.check(self.names, path)
        return path

    def _order(self, columns: list[str], what: str) -> list[int]:
        for name, count in Counter(columns).items():
            self.column(name)
            if count > 1:
                raise InputError(f"{what} has {count} columns for joint {name!r}")
        index = {name: column for column, name in enumerate(columns)}
        if missing := [name for name in self.names if name not in index]:
            raise InputError(f"{what} has no column for the robot's joint {missing[0]!r}")
        return [index[name] for name in self.names]


def worst_gap(closures: Sequence[Closures], points: Floats) -> tuple[int, str] | None:
    """Return the first of some poses at which a constraint is too far off, and what to say."""
    for each in closures:
        gaps = each.gaps(points)
        ratios = gaps.ratios
        if (is_open := ratios.max(axis=1) > 1).any():
            row = int(is_open.argmax())
            worst = ratios[row].argmax()
            return row, (
                f"{described(each.constraints[worst])} would be off by "
                f"{gaps.distances[row, worst]:.3g} m and {gaps.angles[row, worst]:.3g} rad, and "
                f"may be {DISTANCE_TOLERANCE:g} m and {ANGLE_TOLERANCE:g} rad"
            )
    return None


def _probes(rows: Floats, least: int) -> tuple[np.ndarray, Floats]:
    """Return places along the steps between rows, as steps and fractions. Row 0 is not one."""
    sizes = np.abs(np.diff(rows, axis=0)).max(axis=1, initial=0.0)
    counts = np.clip(np.ceil(sizes / _PROBE_SPACING), least, _MOST_PROBES).astype(np.intp)
    steps = np.repeat(np.arange(len(counts)), counts)
    return steps, (np.arange(len(steps)) - (np.cumsum(counts) - counts)[steps] + 1) / counts[steps]


def _check_curve(check: MotionCheck, path: TimedPath, rows: Floats, names: list[str]) -> None:
    """Check the curve too, where long steps let it stray from the straight way between rows."""
    steps, fractions = _probes(rows, least=1)
    if len(steps) >= len(rows):
        try:
            check.check(trajectory_of(names, np.vstack([rows[:1], path.between(steps, fractions)])))
        except MotionError as error:
            raise MotionError(
                f"the rows are safe, but not the curve through them. Use more steps. Cut into "
                f"{len(steps)} steps, {error}"
            ) from None


def _check_between(path: TimedPath, rows: Floats, closures: list[Closures]) -> tuple[float, float]:
    """Refuse a path that opens a closure. Return the largest gap, in metres and radians."""
    if not closures:
        return 0.0, 0.0
    steps, fractions = _probes(rows, least=4)
    count = max(1, _VALUES_AT_ONCE // rows.shape[1]) if rows.shape[1] else len(steps) + 1
    distance = angle = 0.0
    for first in range(-count, len(steps), count):
        part = slice(first, first + count)
        points = rows[:1] if first < 0 else path.between(steps[part], fractions[part])
        gaps = [each.gaps(points) for each in closures]
        distance = max(distance, *(float(each.distances.max()) for each in gaps))
        angle = max(angle, *(float(each.angles.max()) for each in gaps))
        if distance > DISTANCE_TOLERANCE or angle > ANGLE_TOLERANCE:
            if found := worst_gap(closures, rows):
                raise MotionError(f"at step {found[0]}, {found[1]}")
            found = worst_gap(closures, points)
            assert found
            step = steps[part][found[0]]
            raise MotionError(f"between steps {step} and {step + 1}, {found[1]}. Use more steps.")
    return distance, angle


def keeps_to(points: Floats, speeds: Floats, accelerations: Floats) -> bool:
    """Tell whether the setpoints of consecutive ticks are within these limits."""
    rounding = 1e-11 * (1 + np.abs(points).max(axis=0))
    return all(
        (np.abs(np.diff(points, order, axis=0)) <= most * (1 + 1e-4) + rounding).all()
        for order, most in ((1, speeds * TICK_SECONDS), (2, accelerations * TICK_SECONDS**2))
    )


def _check_samples(path: TimedPath) -> None:
    """Check the very setpoints, whatever the timing has promised."""
    ticks = ceil(path.duration * TICKS_PER_SECOND) + 2
    count = max(16, _VALUES_AT_ONCE // (len(path.speeds) + 1))
    for first in range(-1, ticks, count):
        times = np.arange(first, min(first + count + 2, ticks)) / TICKS_PER_SECOND
        if not keeps_to(path.points(times), path.speeds, path.accelerations):
            raise MotionError(
                f"the timed motion passes a limit of speed or acceleration after {times[0]:.2f} s"
            )


def _checked_stiffness(joint: str, values: Any, rows: int) -> Floats:
    array = as_array(values, f"the stiffness of {joint!r}")
    if array.shape != (rows,) or not (array > 0).all():
        raise InputError(f"the stiffness of {joint!r} must be {rows} numbers above zero, one a row")
    return array
