"""Turn the poses that a model goes through into setpoints with limited jerk, by ruckig.

A plan runs from the robot's state to rest at one of those poses, and is checked whole before any
of it is sent. If no new plan passes, the last one still ends at rest on a safe pose.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
import ruckig

from linkwright.checks import Floats
from linkwright_services.gateway.admission import keeps_to
from linkwright_services.gateway.warp import TICK_SECONDS, TICKS_PER_SECOND

JERK_SECONDS = 0.1  # From no acceleration to its limit.
LONGEST_PLAN_SECONDS = 60.0


class Plan(NamedTuple):
    """Points, velocities and accelerations from tick `first` on, shape (ticks, 3, coordinates)."""

    first: int
    states: Floats

    @staticmethod
    def resting(point: Floats) -> "Plan":
        """Stay at a point."""
        return Plan(0, np.array([[point, 0 * point, 0 * point]]))

    @property
    def last(self) -> int:
        """The tick from which it rests."""
        return self.first + len(self.states) - 1

    def at(self, ticks: np.ndarray) -> Floats:
        """Return the states at whole ticks."""
        return np.asarray(self.states[np.clip(ticks - self.first, 0, len(self.states) - 1)])


class Smoother:
    """Plans within limits of speed, acceleration and jerk, which are given for each coordinate."""

    def __init__(self, speeds: Floats, accelerations: Floats) -> None:
        self._speeds, self._accelerations = speeds, accelerations

    def plan(self, before: Plan, tick: int, goal: Floats, *, has_loops: bool) -> Plan | None:
        """Leave a plan at a tick, and come to rest at `goal`. None if no way keeps the limits."""
        earlier = before.at(np.arange(tick - 2, tick + 1))
        way = self._by_direction if has_loops else self._by_joint
        if (states := way(earlier[-1], goal)) is None:
            return None
        states[-1] = Plan.resting(goal).states[0]
        points = np.vstack([earlier[:-1, 0], states[:, 0], goal])
        return Plan(tick, states) if keeps_to(points, self._speeds, self._accelerations) else None

    def _by_joint(self, state: Floats, goal: Floats) -> Floats | None:
        """The quickest way. Each joint has its own profile, so a loop opens to first order."""
        return _ruckig(state, goal, self._speeds, self._accelerations)

    def _by_direction(self, state: Floats, goal: Floats) -> Floats | None:
        """Move only along the way to the goal, the velocity and the acceleration.

        All three keep the loops closed to first order, and so does any mix of them.
        """
        spans = np.stack([goal - state[0], state[1], state[2]], axis=1)
        axes = np.linalg.qr(spans)[0]
        local = np.stack([np.zeros(axes.shape[1]), state[1] @ axes, state[2] @ axes])
        target = (goal - state[0]) @ axes
        # Each axis gets the share of the limits that it needs, and a little at least.
        needs = (
            np.abs(target)
            + np.abs(local[1]) * 2 * JERK_SECONDS
            + np.abs(local[2]) * JERK_SECONDS**2
        )
        shares = np.maximum(needs / max(needs.max(), 1e-300), 0.1)
        reach = np.abs(axes) @ shares
        speeds, accelerations = (
            shares / (reach / most).max() for most in (self._speeds, self._accelerations)
        )
        if (states := _ruckig(local, target, speeds, accelerations)) is None:
            return None
        states = states @ axes.T
        states[:, 0] += state[0]
        return np.asarray(states)


def _ruckig(state: Floats, goal: Floats, speeds: Floats, accelerations: Floats) -> Floats | None:
    # Never give it intermediate positions: its community edition sends those to a cloud service.
    count = len(goal)
    request, way = ruckig.InputParameter(count), ruckig.Trajectory(count)
    request.current_position, request.current_velocity, request.current_acceleration = (
        state.tolist()
    )
    request.target_position = goal.tolist()
    request.max_velocity, request.max_acceleration = speeds.tolist(), accelerations.tolist()
    request.max_jerk = (accelerations / JERK_SECONDS).tolist()
    request.synchronization = ruckig.Synchronization.Phase
    try:
        result = ruckig.Ruckig(count).calculate(request, way)
    except (ruckig.RuckigError, ValueError):  # The second is for a result that has no name.
        return None
    if result != ruckig.Result.Working or way.duration > LONGEST_PLAN_SECONDS:
        return None
    ticks = range(ceil(way.duration * TICKS_PER_SECOND) + 2)
    return np.array([way.at_time(min(tick * TICK_SECONDS, way.duration)) for tick in ticks])
