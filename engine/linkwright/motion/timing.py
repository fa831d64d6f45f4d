"""Give a trajectory its times, within limits of speed and acceleration.

The path is a cubic Hermite curve through the waypoints, in a parameter s that grows by the length
of each step's chord. Every column is the same linear mix of nearby waypoints, so what holds at
the waypoints, such as a planted foot, holds between them to second order in the step. A scheme
that shapes each joint on its own, as a monotone spline does, would err to first order.

A column's speed is `q' ṡ` and its acceleration is `q' s̈ + q'' ṡ²`. Bounds on `q'` and `q''` over
each step turn the limits into a top ṡ and a top s̈ that are safe everywhere on that step, and
one pass each way then finds ṡ at the waypoints. The cost is linear in steps and in columns.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import cos, inf, radians

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright.motion.trajectory import ColumnLimits, Trajectory, with_continuous_sign

# Where the model gives no limit: rad/s and rad/s² for angles, m/s and m/s² for lengths.
DEFAULT_ANGULAR_SPEED, DEFAULT_ANGULAR_ACCELERATION = 1.0, 2.0
DEFAULT_LINEAR_SPEED, DEFAULT_LINEAR_ACCELERATION = 0.5, 1.0
PAUSE_SECONDS = 0.01  # What a step that moves nothing takes.

_SHORTEST_CHORD = 1e-12
_LIMIT_SLACK = 1e-9  # Rounding in a joint that rides its limit must not stop the motion.
_SHARPEST_TURN = radians(30)  # The motion comes to rest at a sharper corner.
_BEND_SHARE = 0.6  # Of the acceleration limit; the rest is left for changing speed.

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


class TimedPath:
    """A motion through a trajectory's waypoints that starts and ends at rest.

    Args:
        trajectory: The waypoints. Any times that it has are ignored.
        limits: Those of each column, by name.

    Attributes:
        times: When it passes each waypoint, in seconds from the start. They rise strictly.
    """

    def __init__(self, trajectory: Trajectory, limits: Mapping[str, ColumnLimits]) -> None:
        if len(trajectory) == 0:
            raise InputError("a trajectory needs at least one row")
        self._names = trajectory.joint_names
        columns = [limits[name] for name in self._names]
        self._points = trajectory.positions
        if trajectory.base is not None:
            columns += _BASE_LIMITS
            self._points = np.hstack([self._points, with_continuous_sign(trajectory.base.copy())])
        table = np.array([with_defaults(column)[:4] for column in columns]).reshape(-1, 4)
        lower, upper, speeds, accelerations = table.T
        self._lower = np.minimum(lower, self._points.min(axis=0))
        self._upper = np.maximum(upper, self._points.max(axis=0))

        chords = np.diff(self._points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        moves = lengths > _SHORTEST_CHORD
        self._lengths = np.where(moves, lengths, 1.0)
        directions = chords / self._lengths[:, None]
        passes = self._shape_path(directions, moves)
        top, self._push = self._bound_steps(directions, speeds, accelerations)
        durations = self._plan_speeds(top, passes)
        self.times = _rising_times(np.where(moves, durations, PAUSE_SECONDS))

    @property
    def duration(self) -> float:
        """The length of the motion in seconds."""
        return float(self.times[-1])

    def sample(self, times: Floats) -> Trajectory:
        """Return the positions at `times`. Before and after the motion they are held."""
        if len(self._points) == 1:
            rows = np.repeat(self._points, len(times), axis=0)
        else:
            step = np.searchsorted(self.times[1:-1], times, side="right")
            u = self._fraction_done(step, times)[:, None]
            start, end = self._points[step], self._points[step + 1]
            bulge = (1 - u) * self._leaving[step] - u * self._arriving[step]
            rows = np.where(u < 1, start + u * u * (3 - 2 * u) * (end - start), end)
            rows += u * (1 - u) * self._lengths[step, None] * bulge
            np.clip(rows, self._lower, self._upper, out=rows)
        positions, base = np.hsplit(rows, [len(self._names)])
        if not base.shape[1]:
            return Trajectory(self._names, positions, None, times)
        base[:, 3:] /= np.linalg.norm(base[:, 3:], axis=1, keepdims=True)
        return Trajectory(self._names, positions, base, times)

    def _shape_path(self, directions: Floats, moves: np.ndarray) -> np.ndarray:
        """Choose `q'` at both ends of each step. Return which inner waypoints need no stop."""
        before, after = self._lengths[:-1, None], self._lengths[1:, None]
        inner = self._points[1:-1]
        tangents = (self._points[2:] - self._points[:-2]) / (before + after)
        passes: np.ndarray = moves[:-1] & moves[1:]
        passes &= (directions[:-1] * directions[1:]).sum(axis=1) > cos(_SHARPEST_TURN)
        # A cubic stays within the hull of its Bézier points, so those must keep to the limits.
        for reach in (-before / 3, after / 3):
            control = inner + tangents * reach
            excess = np.maximum(self._lower - control, control - self._upper)
            passes &= excess.max(axis=1, initial=0.0) <= _LIMIT_SLACK
        self._leaving, self._arriving = directions.copy(), directions.copy()
        self._leaving[1:][passes] = self._arriving[:-1][passes] = tangents[passes]
        return passes

    def _bound_steps(
        self, directions: Floats, speeds: Floats, accelerations: Floats
    ) -> tuple[Floats, Floats]:
        """Return the top ṡ² and the top s̈ of each step."""
        early, late = self._leaving - directions, self._arriving - directions
        slope = np.maximum(np.abs(self._leaving), np.abs(self._arriving))
        np.maximum(slope, np.abs(directions - early - late), out=slope)
        bend = 2 * np.maximum(np.abs(2 * early + late), np.abs(early + 2 * late))

        def worst(ratios: Floats) -> Floats:
            return np.asarray(ratios.max(axis=1, initial=1e-30))

        bend_load = worst(bend / accelerations) / self._lengths
        top = np.minimum(worst(slope / speeds) ** -2, _BEND_SHARE / bend_load)
        return top, (1 - bend_load * top) / worst(slope / accelerations)

    def _plan_speeds(self, top: Floats, passes: np.ndarray) -> Floats:
        """Give each step a trapezoid of ṡ, and return the steps' durations."""
        gains = 2 * self._push * self._lengths  # The most that ṡ² can change over each step.
        squares = [0.0, *np.where(passes, np.minimum(top[:-1], top[1:]), 0.0).tolist(), 0.0]
        steps = list(enumerate(gains.tolist()))
        for step, gain in steps:
            squares[step + 1] = min(squares[step + 1], squares[step] + gain)
        for step, gain in reversed(steps):
            squares[step] = min(squares[step], squares[step + 1] + gain)
        first, last = np.array(squares[: len(top)]), np.array(squares[1 : len(top) + 1])
        peak = np.minimum(top, (first + last + gains) / 2)
        self._first, self._peak, self._last = np.sqrt(first), np.sqrt(peak), np.sqrt(last)
        self._rise = (self._peak - self._first) / self._push
        self._fall = (self._peak - self._last) / self._push
        cruise = self._lengths - (2 * peak - first - last) / (2 * self._push)
        return np.asarray(self._rise + self._fall + np.maximum(cruise, 0.0) / self._peak)

    def _fraction_done(self, step: np.ndarray, times: Floats) -> Floats:
        """Return how far along its step, from 0 to 1, the motion is at each time."""
        spent = np.maximum(times - self.times[step], 0.0)
        left = np.maximum(self.times[step + 1] - times, 0.0)
        push, length = self._push[step], self._lengths[step]
        rising = np.minimum(spent, self._rise[step])
        from_start = (self._first[step] + push * rising / 2) * rising
        from_start += self._peak[step] * (spent - rising)
        from_end = length - (self._last[step] + push * left / 2) * left
        done = np.where(left <= self._fall[step], from_end, from_start)
        return np.asarray(np.clip(done / length, 0.0, 1.0))


def timed(trajectory: Trajectory, limits: Mapping[str, ColumnLimits]) -> Trajectory:
    """Return the trajectory with the times at which a `TimedPath` passes its rows."""
    return replace(trajectory, times=TimedPath(trajectory, limits).times)


def _rising_times(durations: Floats) -> Floats:
    # A very short step must not be lost in the rounding of a long motion's time.
    shortest = 4 * np.spacing(durations.sum())
    return np.concatenate([[0.0], np.cumsum(np.maximum(durations, shortest))])
