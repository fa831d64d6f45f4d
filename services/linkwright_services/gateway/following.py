"""The motion of a robot that follows a model: it plays checked plans, under a dead-man signal."""

from math import inf

import numpy as np

from linkwright.checks import Floats
from linkwright_api.robots import RobotState
from linkwright_services.gateway.motion import Motion
from linkwright_services.gateway.smoothing import Plan
from linkwright_services.gateway.warp import TICKS_PER_SECOND, Warp


class Following(Motion):
    """Without the dead-man signal it brakes along its plan, and then drops the rest of it.

    Attributes:
        held_until: When the dead-man signal runs out, on the gateway's monotonic clock.
        plan: Read it, `tick` and `is_engaged` under the robot's lock.
        is_engaged: Whether it takes new plans.
    """

    def __init__(self, model: str, point: Floats, accelerations: Floats) -> None:
        super().__init__()
        self.model, self.accelerations = model, accelerations
        self.held_until = -inf
        self.plan = Plan.resting(point)
        self.is_engaged = False
        self._warp = Warp(self, 0.0, 0.0)

    @property
    def tick(self) -> int:
        """The tick of the plan that was sent last, while it is engaged."""
        return round(self._warp.place)

    @property
    def state(self) -> RobotState:
        if self.stopped:
            return RobotState.BRAKING
        if self.is_engaged:
            return RobotState.FOLLOWING
        return RobotState.BRAKING if self._warp.rate else RobotState.PAUSED

    @property
    def is_over(self) -> bool:
        return self.stopped is not None and not self._warp.rate

    def advance(self, now: float) -> Floats:
        if self.stopped or now >= self.held_until:
            self.is_engaged = False
        elif not self._warp.rate:
            self.plan = Plan.resting(self._warp.point)
            self._warp, self.is_engaged = Warp(self, 0.0, 1.0), True
        return self._warp.advance(float(self.is_engaged))

    def splice(self, old: Plan, new: Plan) -> bool:
        """Go over to a plan that leaves `old`, unless it is too late. Call it under the lock."""
        now = self.tick
        if not self.is_engaged or self.plan is not old or now > new.first < old.last:
            return False
        until = old.at(np.arange(now, max(now, new.first)))
        self.plan = Plan(now, np.concatenate([until, new.states]))
        self._warp.look_again()
        return True

    def points(self, times: Floats) -> Floats:
        """Return the plan's points, with straight lines between its ticks."""
        ticks = times * TICKS_PER_SECOND
        whole = np.floor(ticks + 1e-6).astype(np.intp)
        before, after = self.plan.at(whole)[:, 0], self.plan.at(whole + 1)[:, 0]
        return np.asarray(before + np.maximum(ticks - whole, 0.0)[:, None] * (after - before))
