"""The checked and timed path of each of a campaign's motions."""

from collections.abc import Mapping
from functools import lru_cache, partial
from math import ceil
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError
from linkwright.linkage.catalog import COORDINATES
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright.motion.timing import points_of, trajectory_of
from linkwright.motion.trajectory import Trajectory
from linkwright_api.campaigns import SLOWEST_SPEED
from linkwright_api.models import model_from_json
from linkwright_api.motions import trajectory_from_message
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignStep
from linkwright_services.gateway.admission import Admitted, Rules, Stance, worst_gap
from linkwright_services.gateway.approach import only_with, plan_approach

_KEPT_PATHS = 128
_STEP = 0.01  # Of a solved move, in metres or radians.
_MOST_STEPS = 10_000

Pose = tuple[float, ...]  # One position for each joint, and then a floating robot's base.


class Leg(NamedTuple):
    """One motion from one pose. `speed` is a share of the timed speed."""

    admitted: Admitted
    start: Pose
    end: Pose
    speed: float

    @property
    def seconds(self) -> float:
        """How long it takes."""
        return self.admitted.path.duration / self.speed


class Routes:
    """A motion's path depends on the plan alone, so it is the same after a restart."""

    def __init__(self, rules: Rules, plan: CampaignPlan) -> None:
        self.rules, self._plan = rules, plan
        # Bound to no `self`, so that the paths are freed as soon as the campaign lets go of this.
        self._admit = lru_cache(_KEPT_PATHS)(partial(_admitted, rules, plan))
        self._approach = lru_cache(_KEPT_PATHS)(partial(_planned, rules, plan))

    def pose_of(self, stance: Stance) -> Pose:
        """Return the pose that a robot's next motion starts from."""
        base = [] if stance.base is None else stance.base.tolist()
        return (*self.rules.origin(stance).tolist(), *base)

    def leg(self, motion: CampaignStep.Motion, pose: Pose) -> Leg:
        """Check and time a motion for a robot that the plan has at `pose`."""
        if motion.HasField("follow"):
            admitted = self._admit(motion.follow)
        elif motion.HasField("approach"):
            goal, _ = _ends(self._admit(motion.approach), pose)
            admitted = self._approach(pose, goal, motion.approach)
        else:
            admitted = self._move(pose[: len(self.rules.names)], motion.move.joints)
        speed = motion.speed if motion.HasField("speed") else 1.0
        if motion.least_seconds:
            speed = min(speed, admitted.path.duration / motion.least_seconds)
        return Leg(admitted, *_ends(admitted, pose), max(speed, SLOWEST_SPEED))

    def return_to(self, goal: Pose, stance: Stance, motion: CampaignStep.Motion) -> Admitted:
        """Plan a move to an end of a motion, which keeps the locks of that motion's task."""
        has_path = motion.HasField("follow") or motion.HasField("approach")
        model = _model(self._plan, motion.follow + motion.approach if has_path else None)
        return plan_approach(self.rules, stance, _row(self.rules, goal), model)

    def require_at(self, stance: Stance, pose: Pose) -> None:
        """Raise a `MotionError` unless a robot could start a motion at a pose."""
        self.rules.lead_in(stance, _row(self.rules, pose))

    def _move(self, start: Pose, joints: Mapping[str, float]) -> Admitted:
        goal, columns = np.array(start), [self.rules.column(joint) for joint in joints]
        goal[columns] = [joints[joint] for joint in joints]
        if worst_gap(self.rules.closures(None, False), goal[None]):
            return self._solved(np.array(start), goal, columns)
        return self._approach(start, tuple(goal.tolist()), None)

    def _solved(self, start: Floats, goal: Floats, driven: list[int]) -> Admitted:
        """Drive some joints in a line, and have the solver keep the robot's loops closed."""
        rules = self.rules
        rules.check_limits(np.array([start, goal]))
        model = only_with(rules.model, rules.closures(None, False)[0].constraints)
        model.put(model.header._replace(gravity=(0.0, 0.0, 0.0)))
        steps = min(ceil(np.abs(goal - start).max() / _STEP), _MOST_STEPS)
        line = np.linspace(start, goal, steps + 1)
        targets: dict[str, dict[str, Floats]] = {}
        for name, joint, index in columns_of(model):
            six = list(model.read(("joint", joint.name)))
            six[index] = start[column := rules.column(name)]
            model.write(("joint", joint.name), six)
            if column in driven:
                targets.setdefault(joint.name, {})[COORDINATES[index]] = line[:, column]
        solved = from_model(model).follow(joints=targets)
        if solved.failed_step is not None:
            raise MotionError("the robot's loops cannot stay closed all along this move")
        return rules.admit(Trajectory(solved.joint_names, solved.positions))


def resting_at(rules: Rules, pose: Pose) -> Stance:
    """Return the stance of a robot that is exactly at a pose."""
    row = _row(rules, pose)
    return Stance(row.positions[0], row.positions[0], None if row.base is None else row.base[0])


def _row(rules: Rules, pose: Pose) -> Trajectory:
    return trajectory_of(rules.names, np.array([pose]))


def _model(plan: CampaignPlan, index: int | None) -> Model | None:
    text = b"" if index is None else plan.paths[index].model_json
    return model_from_json(text) if text else None


def _admitted(rules: Rules, plan: CampaignPlan, index: int) -> Admitted:
    return rules.admit(trajectory_from_message(plan.paths[index].trajectory), _model(plan, index))


def _planned(
    rules: Rules, plan: CampaignPlan, start: Pose, goal: Pose, index: int | None
) -> Admitted:
    return plan_approach(rules, resting_at(rules, start), _row(rules, goal), _model(plan, index))


def _ends(admitted: Admitted, before: Pose) -> tuple[Pose, Pose]:
    """Return a path's first and last pose. One with no base leaves that as it was `before`."""
    path = admitted.path
    start, end = points_of(path.sample(np.array([0.0, path.duration])))[:, : len(before)].tolist()
    return (*start, *before[len(start) :]), (*end, *before[len(end) :])
