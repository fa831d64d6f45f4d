"""Check every way through a campaign against a robot, before anything moves."""

import threading
from collections.abc import Iterable, Sequence
from math import isnan
from typing import NamedTuple

import numpy as np

from linkwright.checks import as_name, as_number, as_positive
from linkwright.errors import InputError, MotionError, ServiceError, unknown_name
from linkwright_api.campaigns import LONGEST_WAIT, SLOWEST_SPEED
from linkwright_api.robots import as_between
from linkwright_api.v1.campaign_pb2 import CampaignStep, Condition
from linkwright_services.gateway.admission import Stance
from linkwright_services.gateway.campaigns.program import Program, blamed_on
from linkwright_services.gateway.campaigns.routes import Pose, Routes, resting_at
from linkwright_services.gateway.campaigns.senses import Senses, comparisons
from linkwright_services.gateway.robot import Robot

MOST_POSES = 64  # That the branches may leave the robot in, at any one step.
MOST_LEGS = 50_000  # Motions times the poses that each may start from.
MOST_MEASUREMENTS = 100
MOST_MOTIONS = 10**12
_SAME_POSE = 1e-5  # A solved move does not come back to the very same numbers.
_POSES_COMPARED = 256


class Outcome(NamedTuple):
    """Where some steps can leave the robot, and the most that they can take to do so."""

    poses: frozenset[Pose]
    motions: int = 0
    seconds: float = 0.0


def check_campaign(
    program: Program, robot: Robot, routes: Routes, stance: Stance, cancelled: threading.Event
) -> Outcome:
    """Raise at the first step that could not be done by a robot that now rests at `stance`."""
    _Wording(program, robot).check(program.plan.steps, frozenset())
    start = routes.pose_of(stance)
    outcome = _Walk(routes, start, stance, cancelled).through(
        program.plan.steps, frozenset([start])
    )
    if outcome.motions > MOST_MOTIONS:
        raise InputError(f"the campaign has more than the limit of {MOST_MOTIONS:,} motions")
    return outcome


class _Wording:
    """Checks the names and numbers of every step, whether it can be reached or not."""

    def __init__(self, program: Program, robot: Robot) -> None:
        self._robot, self._path_count = robot, len(program.plan.paths)
        self._senses = Senses(robot.rules.names, robot.feedback)
        self._measurements: set[str] = set()

    def check(self, steps: Iterable[CampaignStep], measured: frozenset[str]) -> frozenset[str]:
        """Return the measurements that every way has made after these steps."""
        for step in steps:
            if step.HasField("branch"):
                self._condition(step, step.branch.condition, measured)
                ways = (step.branch.then, step.branch.otherwise)
                ends = [(way, self.check(way, measured)) for way in ways]
                going_on = [names for way, names in ends if not any(s.fail for s in way)]
                measured = frozenset.intersection(*going_on) if going_on else measured
            elif step.HasField("repeat"):
                measured = self.check(step.repeat.steps, measured)
                if step.repeat.HasField("until"):
                    self._condition(step, step.repeat.until, measured)
            else:
                with blamed_on(step):
                    self._action(step)
                measured |= {step.measure.name} if step.HasField("measure") else set()
        return measured

    def _condition(self, step: CampaignStep, condition: Condition, known: frozenset[str]) -> None:
        with blamed_on(step):
            for bounds in comparisons(condition):
                self._senses.read(bounds.sense)
                if bounds.minus and bounds.minus not in self._measurements:
                    raise unknown_name("earlier measurement", bounds.minus, self._measurements)
                if bounds.minus and bounds.minus not in known:
                    raise InputError(f"{bounds.minus!r} is not measured on every way to this step")

    def _action(self, step: CampaignStep) -> None:
        kind = step.WhichOneof("action")
        if kind == "motion":
            self._motion(step.motion)
        elif kind == "wait":
            as_between(step.wait, "a wait in seconds", 0.0, LONGEST_WAIT)
        elif kind == "stiffness":
            if not self._robot.driver.has_stiffness:
                raise InputError(f"the driver of robot {self._robot.name!r} cannot set stiffness")
            for joint, value in self._joints(step.stiffness):
                if not isnan(value):
                    as_positive(value, f"the stiffness of joint {joint!r}")
        elif kind == "measure":
            self._senses.read(step.measure.sense)
            self._measurements.add(as_name(step.measure.name, "the name of a measurement"))
            if len(self._measurements) > MOST_MEASUREMENTS:
                raise InputError(
                    f"there are more measurements than the limit of {MOST_MEASUREMENTS}"
                )
        else:
            as_name(step.confirm or step.fail, f"the text of a {kind!r} step")

    def _motion(self, motion: CampaignStep.Motion) -> None:
        if motion.HasField("speed"):
            as_between(motion.speed, "the speed", SLOWEST_SPEED, 1.0)
        as_between(motion.least_seconds, "the seconds of a motion", 0.0, LONGEST_WAIT)
        if motion.HasField("move"):
            for joint, value in self._joints(motion.move):
                as_number(value, f"the position of joint {joint!r}")
        elif not motion.WhichOneof("way") or motion.follow + motion.approach >= self._path_count:
            raise InputError("the motion has no path")

    def _joints(self, values: CampaignStep.JointValues) -> list[tuple[str, float]]:
        if not values.joints:
            raise InputError("the step names no joint")
        for joint in values.joints:
            self._robot.rules.column(joint)
        return sorted(values.joints.items())


class _Walk:
    """Carries the set of poses that the robot can be in through the steps."""

    def __init__(
        self, routes: Routes, start: Pose, stance: Stance, cancelled: threading.Event
    ) -> None:
        self._routes, self._start, self._stance, self._cancelled = routes, start, stance, cancelled
        self._known = [start]
        self._leg_count = 0
        self._loops: dict[tuple[bytes, frozenset[Pose]], Outcome] = {}

    def through(self, steps: Sequence[CampaignStep], poses: frozenset[Pose]) -> Outcome:
        motions, seconds = 0, 0.0
        for step in steps:
            if not poses:
                break
            outcome = self._step(step, poses)
            poses = outcome.poses
            motions, seconds = motions + outcome.motions, seconds + outcome.seconds
            if len(poses) > MOST_POSES:
                with blamed_on(step):
                    raise InputError(
                        f"after this step the robot can be in more poses than the limit of "
                        f"{MOST_POSES}. Bring the ways together with a move"
                    )
        return Outcome(poses, motions, seconds)

    def _step(self, step: CampaignStep, poses: frozenset[Pose]) -> Outcome:
        if step.HasField("motion"):
            with blamed_on(step):
                return self._motion(step.motion, poses)
        if step.HasField("branch"):
            a, b = (self.through(way, poses) for way in (step.branch.then, step.branch.otherwise))
            return Outcome(a.poses | b.poses, max(a.motions, b.motions), max(a.seconds, b.seconds))
        if step.HasField("repeat"):
            # Remembered, as each loop around this one comes here twice or more.
            key = (step.SerializeToString(deterministic=True), poses)
            if key not in self._loops:
                self._loops[key] = self._repeat(step.repeat, poses)
            return self._loops[key]
        return Outcome(frozenset() if step.HasField("fail") else poses, 0, step.wait)

    def _repeat(self, repeat: CampaignStep.Repeat, poses: frozenset[Pose]) -> Outcome:
        motions, seconds, exits = 0, 0.0, frozenset[Pose]()
        for left in range(repeat.times, 0, -1):
            outcome = self.through(repeat.steps, poses)
            is_steady = outcome.poses == poses  # Every later round is then the same as this one.
            rounds, poses = left if is_steady else 1, outcome.poses
            motions += rounds * outcome.motions
            seconds += rounds * outcome.seconds
            exits = exits | poses if repeat.HasField("until") else poses
            if is_steady:
                break
        return Outcome(exits, motions, seconds)

    def _motion(self, motion: CampaignStep.Motion, poses: frozenset[Pose]) -> Outcome:
        self._leg_count += len(poses)
        if self._leg_count > MOST_LEGS:
            raise InputError(f"there are more motions to check than the limit of {MOST_LEGS:,}")
        ends, seconds = set(), 0.0
        for pose in sorted(poses):
            if self._cancelled.is_set():
                raise ServiceError("the check was cancelled")
            leg = self._routes.leg(motion, pose)
            if leg.start != pose:
                self._require_start(pose, leg.start)
            ends.add(self._canonical(leg.end))
            seconds = max(seconds, leg.seconds)
        return Outcome(frozenset(ends), 1, seconds)

    def _require_start(self, pose: Pose, start: Pose) -> None:
        try:
            self._routes.require_at(
                self._stance if pose == self._start else resting_at(self._routes.rules, pose), start
            )
        except MotionError as error:
            problem = str(error).removesuffix(" Approach the start first.")
            raise MotionError(
                f"{problem} Give the step `approach: true`, or a replay --approach."
            ) from None

    def _canonical(self, pose: Pose) -> Pose:
        gaps = np.abs(np.array(self._known) - pose).max(axis=1, initial=0.0)
        if gaps.min() <= _SAME_POSE:
            return self._known[int(gaps.argmin())]
        self._known = [*self._known[-_POSES_COMPARED:], pose]
        return pose
