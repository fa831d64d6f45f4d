"""Give a trajectory its times, within limits of speed and acceleration.

The path is a cubic Hermite curve through the waypoints, in a parameter s that grows by the length
of each step's chord. Every column is the same linear mix of nearby waypoints, so what holds at
the waypoints, such as a planted foot, holds between them to second order in the step. A scheme
that shapes each joint on its own, as a monotone spline does, would err to first order.

The steps are cut into stages, and `pacing` finds ṡ at their ends. Within a stage s̈ is constant.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import cos, inf, radians

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright.motion import pacing
from linkwright.motion.trajectory import ColumnLimits, Trajectory, with_continuous_sign

# Where the model gives no limit: rad/s and rad/s² for angles, m/s and m/s² for lengths.
DEFAULT_ANGULAR_SPEED, DEFAULT_ANGULAR_ACCELERATION = 1.0, 2.0
DEFAULT_LINEAR_SPEED, DEFAULT_LINEAR_ACCELERATION = 0.5, 1.0
PAUSE_SECONDS = 0.01  # What a step that moves nothing takes.

_SHORTEST_CHORD = 1e-12
_LIMIT_SLACK = 1e-9  # Rounding in a joint that rides its limit must not stop the motion.
_SHARPEST_TURN = radians(30)  # The motion comes to rest at a sharper corner.
_STAGE_SECONDS = (0.002, 0.02)  # The shortest and the longest, at top speed.
_USUAL_STAGES, _MOST_ADDED_STAGES = 200, 5000
_VALUES_AT_ONCE = 100_000

# A quaternion changes at half the rate of its rotation.
_BASE_LIMITS = [ColumnLimits(-inf, inf, None, None, angular=False)] * 3 + [
    ColumnLimits(-inf, inf, DEFAULT_ANGULAR_SPEED / 2, DEFAULT_ANGULAR_ACCELERATION / 2, True)
] * 4


def with_defaults(limits: ColumnLimits) -> ColumnLimits:
    """Fill in the speed and acceleration that a model does not give."""
    speed, acceleration = (
        (DEFAULT_ANGULAR_SPEED, DEFAULT_ANGULAR_ACCELERATION)
        if limits.angular
        else (DEFAULT_LINEAR_SPEED, DEFAULT_LINEAR_ACCELERATION)
    )
    return limits._replace(
        speed=limits.speed or speed, acceleration=limits.acceleration or acceleration
    )


def limit_table(columns: Sequence[ColumnLimits], has_base: bool) -> Floats:
    """Return four rows: the lower and upper positions, speeds and accelerations of points."""
    every = [*columns, *(_BASE_LIMITS if has_base else ())]
    return np.array([with_defaults(column)[:4] for column in every]).reshape(-1, 4).T


def points_of(trajectory: Trajectory) -> Floats:
    """Return a trajectory's rows as points: its columns, then the seven of its base if any."""
    if trajectory.base is None:
        return trajectory.positions
    return np.hstack([trajectory.positions, with_continuous_sign(trajectory.base.copy())])


def trajectory_of(names: list[str], points: Floats, times: Floats | None = None) -> Trajectory:
    """Undo `points_of`, and give the base's quaternions unit length."""
    positions, base = points[:, : len(names)], points[:, len(names) :].copy()
    if not base.shape[1]:
        return Trajectory(names, positions, None, times)
    base[:, 3:] /= np.linalg.norm(base[:, 3:], axis=1, keepdims=True)
    return Trajectory(names, positions, base, times)


class TimedPath:
    """A motion through a trajectory's waypoints that starts and ends at rest.

    Args:
        trajectory: The waypoints. Any times that it has are ignored.
        limits: Those of each column, by name.

    Attributes:
        times: When it passes each waypoint, in seconds from the start. They rise strictly.
        speeds: The limit of each coordinate of its points, and likewise `accelerations`.
    """

    def __init__(self, trajectory: Trajectory, limits: Mapping[str, ColumnLimits]) -> None:
        if len(trajectory) == 0:
            raise InputError("a trajectory needs at least one row")
        self._names = trajectory.joint_names
        self._points = points_of(trajectory)
        table = limit_table([limits[name] for name in self._names], trajectory.base is not None)
        lower, upper, self.speeds, self.accelerations = table
        self._lower = np.minimum(lower, self._points.min(axis=0))
        self._upper = np.maximum(upper, self._points.max(axis=0))
        self.times: Floats = np.zeros(1)
        if len(trajectory) > 1:
            chords = np.diff(self._points, axis=0)
            lengths = np.linalg.norm(chords, axis=1)
            moves = lengths > _SHORTEST_CHORD
            self._lengths = np.where(moves, lengths, 1.0)
            self._directions = chords / self._lengths[:, None]
            self._pace(self._shape_path(moves), moves)

    @property
    def duration(self) -> float:
        """The length of the motion in seconds."""
        return float(self.times[-1])

    def sample(self, times: Floats) -> Trajectory:
        """Return the positions at `times`. Before and after the motion they are held."""
        return trajectory_of(self._names, self.points(times), times)

    def points(self, times: Floats) -> Floats:
        """Return the same as one array, as `points_of` lays it out."""
        if len(self._points) == 1:
            return np.repeat(self._points, len(times), axis=0)
        stage = np.searchsorted(self._clock[1:-1], times, side="right")
        began, ends = self._clock[stage], self._clock[stage + 1]
        spent = np.minimum(np.maximum((times - began) / (ends - began), 0.0), 1.0)
        done = spent * (1 + self._skew[stage] * (1 - spent))
        step = self._step[stage]
        return self.between(step, (self._piece[stage] + done) / self._pieces[step])

    def between(self, steps: np.ndarray, fractions: Floats) -> Floats:
        """Return the points that are `fractions`, from 0 to 1, along `steps`."""
        u = fractions[:, None]
        start, end = self._points[steps], self._points[steps + 1]
        bulge = (1 - u) * self._leaving[steps] - u * self._arriving[steps]
        rows = np.where(u < 1, start + u * u * (3 - 2 * u) * (end - start), end)
        rows += u * (1 - u) * self._lengths[steps, None] * bulge
        return np.asarray(np.minimum(np.maximum(rows, self._lower), self._upper))

    def _shape_path(self, moves: np.ndarray) -> np.ndarray:
        """Choose `q'` at both ends of each step. Return which waypoints need no stop."""
        directions, reach = self._directions, self._lengths[:, None] / 3
        inner = self._points[1:-1]
        tangents = (self._points[2:] - self._points[:-2]) / (3 * (reach[:-1] + reach[1:]))
        passes = np.zeros(len(self._points), dtype=bool)
        passes[1:-1] = (
            moves[:-1]
            & moves[1:]
            & ((directions[:-1] * directions[1:]).sum(axis=1) > cos(_SHARPEST_TURN))
            & self._are_within(inner - tangents * reach[:-1])
            & self._are_within(inner + tangents * reach[1:])
        )
        leaving, arriving = directions.copy(), directions.copy()
        leaving[passes[:-1]] = arriving[passes[1:]] = tangents[passes[1:-1]]
        # A step with one end at rest is a parabola, which strays less from a curve than a chord.
        first, last = 2 * directions - arriving, 2 * directions - leaving
        starts = ~passes[:-1] & self._are_within(self._points[:-1] + first * reach)
        ends = ~passes[1:] & self._are_within(self._points[1:] - last * reach)
        leaving[starts], arriving[ends] = first[starts], last[ends]
        self._leaving, self._arriving = leaving, arriving
        return passes

    def _are_within(self, controls: Floats) -> np.ndarray:
        # A cubic stays within the hull of its Bézier points, so those must keep to the limits.
        excess = np.maximum(self._lower - controls, controls - self._upper)
        return np.asarray(excess.max(axis=1, initial=0.0) <= _LIMIT_SLACK)

    def _pace(self, passes: np.ndarray, moves: np.ndarray) -> None:
        seconds = self._lengths * (np.abs(self._directions) / self.speeds).max(axis=1, initial=0.0)
        fine = np.clip(seconds.sum() / _USUAL_STAGES, *_STAGE_SECONDS)
        grain = max(fine, seconds.sum() / _MOST_ADDED_STAGES)
        # An even number, so that a step from rest to rest can turn from push to brake half way.
        least = np.where(passes[:-1] & passes[1:] & (len(moves) > _MOST_ADDED_STAGES), 1, 2)
        self._pieces = np.where(moves, least * np.ceil(seconds / grain / least), 1).astype(np.intp)
        firsts = np.concatenate([[0], np.cumsum(self._pieces)])
        self._step = np.repeat(np.arange(len(moves)), self._pieces)
        self._piece = np.arange(firsts[-1]) - firsts[self._step]
        rests = np.zeros(firsts[-1] + 1, dtype=bool)
        rests[firsts] = ~passes

        lengths = (self._lengths / self._pieces)[self._step]
        count = max(1, _VALUES_AT_ONCE // max(1, len(self.speeds)))
        parts = [self._demands(slice(k, k + count)) for k in range(0, len(lengths), count)]
        rates = pacing.fastest_rates(parts, lengths, rests)
        sums = np.where(moves[self._step], rates[:-1] + rates[1:], 1.0)
        self._skew = (rates[:-1] - rates[1:]) / sums
        self._clock = _rising_times(np.where(moves[self._step], 2 * lengths / sums, PAUSE_SECONDS))
        self.times = self._clock[firsts]

    def _demands(self, stages: slice) -> pacing.Demands:
        step = self._step[stages]
        share = 1 / self._pieces[step, None]
        u, length = self._piece[stages, None] * share, self._lengths[step, None]
        early = self._leaving[step] - self._directions[step]
        late = self._arriving[step] - self._directions[step]
        linear, square = -4 * early - 2 * late, 3 * (early + late)  # The terms of q' in u.
        slopes = [self._leaving[step] + v * (linear + v * square) for v in (u, u + share)]
        bends = [(linear + 2 * v * square) / length for v in (u, u + share)]
        return pacing.demands(slopes, bends, length * share, self.speeds, self.accelerations)


def timed(trajectory: Trajectory, limits: Mapping[str, ColumnLimits]) -> Trajectory:
    """Return the trajectory with the times at which a `TimedPath` passes its rows."""
    return replace(trajectory, times=TimedPath(trajectory, limits).times)


def _rising_times(durations: Floats) -> Floats:
    # A very short stage must not be lost in the rounding of a long motion's time.
    shortest = 4 * np.spacing(durations.sum())
    return np.concatenate([[0.0], np.cumsum(np.maximum(durations, shortest))])
