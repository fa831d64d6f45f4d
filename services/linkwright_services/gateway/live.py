"""Have a robot follow a shared model. All the planning is done outside the control loop."""

import logging
import threading
import time
from math import ceil

import numpy as np
import redis

from linkwright.checks import Floats
from linkwright.errors import LinkwrightError, MotionError
from linkwright.linkage.model import Model
from linkwright.motion.timing import limit_table, points_of, trajectory_of
from linkwright_api.models import Mirror
from linkwright_api.motions import present_row
from linkwright_api.robots import StopReason, as_speed
from linkwright_api.v1.model_pb2 import ModelReference, ModelUpdate
from linkwright_services.gateway.admission import worst_gap
from linkwright_services.gateway.approach import route
from linkwright_services.gateway.closures import Closures
from linkwright_services.gateway.following import Following
from linkwright_services.gateway.leases import Lease
from linkwright_services.gateway.robot import Robot
from linkwright_services.gateway.smoothing import LONGEST_PLAN_SECONDS, Plan, Smoother
from linkwright_services.gateway.warp import TICKS_PER_SECOND
from linkwright_services.runtime.model_store import ModelStore

_LOOK_SECONDS = 0.02
_LONGEST_TRAIL = 256
_LEAST_LEAD, _MOST_LEAD = 2, 50  # Ticks between the making of a plan and its start.

_log = logging.getLogger(__name__)


class Pilot:
    """Keeps the trail of poses that a model has been through, and plans the robot's way along it.

    Attributes:
        motion: It has begun, and rests until its dead-man signal is held.
    """

    def __init__(self, robot: Robot, lease: Lease, name: str, model: Model, speed: float) -> None:
        self._robot, self._rules = robot, robot.rules
        pose, stance = self._rules.in_order(present_row(model)), robot.stance()
        self._rules.lead_in(stance, pose)
        self._has_base = pose.base is not None
        point = points_of(pose)[0].copy()
        point[: len(stance.held)] = self._rules.origin(stance)
        _, _, speeds, accelerations = limit_table([*self._rules.limits.values()], self._has_base)
        self._speeds = speeds * as_speed(speed)
        self._smoother = Smoother(self._speeds, accelerations)
        self._trail: list[Floats] = []
        self._latest = point
        self._constraints: object = None
        self._closures: list[Closures] = []
        self._lead = _LEAST_LEAD
        self._reach = _LONGEST_TRAIL  # How far along the trail to try first.
        self._is_routed = False
        self._danger = ""  # Why the latest plan was refused.
        self.see(model)
        self.motion = Following(name, point, accelerations)
        robot.begin(lease, self.motion, stance, f"follows model {name!r}")

    def see(self, model: Model) -> None:
        """Take in the model's next pose, or raise a `LinkwrightError` if it is not safe."""
        pose = self._rules.in_order(present_row(model))
        if (pose.base is not None) != self._has_base:
            raise MotionError("the model has gained or lost its floating base")
        locks = [model.read(key) for key in model.goals if key[:2] == ("lock", "link")]
        if (constraints := (id(model), model.structure_version, locks)) != self._constraints:
            self._model, self._constraints = model, constraints
            self._closures = self._rules.closures(model, self._has_base)
            self._body_checks = self._rules.body_checks(model)
        point = points_of(pose)[0].copy()
        if self._has_base and point[-4:] @ self._latest[-4:] < 0:
            point[-4:] *= -1
        if np.array_equal(point, self._latest):
            return
        self._rules.check_limits(np.array([self._latest, point])[:, : len(self._rules.names)], "")
        if found := worst_gap(self._closures, point[None]):
            raise MotionError(found[1])
        self._latest, self._is_routed = point, False
        self._trail.append(point)
        if len(self._trail) > _LONGEST_TRAIL:
            self._trail = self._trail[::-2][::-1]

    def steer(self) -> None:
        """Give the motion a plan to the furthest pose of the trail that it can safely go to."""
        began, motion = time.monotonic(), self.motion
        with self._robot.lock:
            plan, now, is_engaged = motion.plan, motion.tick, motion.is_engaged
        if not is_engaged:
            self._trail, self._is_routed = [], False  # It must not retrace what it has missed.
            return
        if not self._trail and not np.array_equal(plan.states[-1, 0], self._latest):
            self._trail = [self._latest]
        count, tick = min(len(self._trail), self._reach), now + self._lead
        while count:
            goal = self._trail[count - 1]
            new = self._smoother.plan(plan, tick, goal, has_loops=bool(self._closures))
            if new and self._is_safe(new.states[:, 0]):
                with self._robot.lock:
                    if motion.splice(plan, new):
                        del self._trail[:count]
                        self._is_routed = False
                self._reach = 2 * count if self._trail else _LONGEST_TRAIL
                ticks = ceil(1.5 * (time.monotonic() - began) * TICKS_PER_SECOND) + 1
                self._lead = min(max(ticks, self._lead - 1, _LEAST_LEAD), _MOST_LEAD)
                return
            count, self._reach = count // 2, 1
        if self._trail and plan.last <= tick:
            self._find_route(plan)

    def _find_route(self, plan: Plan) -> None:
        """Fill in the way to the next pose, which no straight line from rest reaches."""
        here, goal = plan.states[-1, 0], self._trail[0]
        if (np.abs(goal - here) / self._speeds).max() > LONGEST_PLAN_SECONDS / 2:
            raise MotionError(
                f"the model is over {LONGEST_PLAN_SECONDS / 2:g} s away from the robot"
            )
        if self._is_routed:
            raise MotionError(f"no safe way to the model's pose was found. {self._danger}".strip())
        self._trail[:1] = route(self._rules, self._model, here, goal)[1:]
        self._is_routed = True

    def _is_safe(self, points: Floats) -> bool:
        try:
            self._rules.check_limits(points[:, : len(self._rules.names)])
            for check in self._body_checks:
                check.check(trajectory_of(self._rules.names, points))
        except MotionError as error:
            self._danger = f"On the direct one, {error}"
            return False
        # A robot that begins a little off its model may close the gap, but not widen it.
        ratios = (closures.gaps(points).ratios for closures in self._closures)
        return all((each <= np.maximum(each[0], 1.0)).all() for each in ratios)


def follow(
    robot: Robot, lease: Lease, store: ModelStore, model: ModelReference, speed: float
) -> Following:
    """Begin to follow a shared model, which must be where the robot is."""
    model, mirror = store.find(model).reference, Mirror()

    def news() -> list[ModelUpdate]:
        return [update for page in store.pages(model, mirror.cursor) for update in page]

    for update in news():
        mirror.apply(update)
    pilot = Pilot(robot, lease, model.name, mirror.model, speed)

    def look() -> None:
        try:
            updates = news()
        except (redis.RedisError, LinkwrightError) as error:
            pilot.motion.stop(StopReason.MODEL_LOST, f"the model cannot be read: {error}")
            return
        for update in updates:
            mirror.apply(update)
            if pilot.motion.is_engaged:
                pilot.see(mirror.model)
        if pilot.motion.is_engaged and not updates:
            pilot.see(mirror.model)
        pilot.steer()

    def run() -> None:
        try:
            while not pilot.motion.wait(_LOOK_SECONDS) and not pilot.motion.stopped:
                look()
        except LinkwrightError as error:
            pilot.motion.stop(StopReason.UNSAFE_TARGET, f"at revision {mirror.revision}, {error}")
        except Exception as error:
            _log.exception("robot %r failed to follow", robot.name)
            pilot.motion.stop(StopReason.GATEWAY_FAULT, f"the gateway failed: {error!r}")

    threading.Thread(target=run, name="pilot", daemon=True).start()
    return pilot.motion
