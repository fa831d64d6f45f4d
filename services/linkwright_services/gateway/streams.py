"""The two calls during which a robot moves. Each stops it when its client is lost."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import grpc
import numpy as np
import redis

from linkwright.errors import InputError, LinkwrightError, MotionError
from linkwright.motion.trajectory import Trajectory
from linkwright_api import fragments, motions, robots
from linkwright_api.models import model_from_json
from linkwright_api.robots import DEAD_MAN_SECONDS, StopReason
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1 import robot_pb2
from linkwright_services.gateway import live
from linkwright_services.gateway.admission import Admitted
from linkwright_services.gateway.approach import plan_approach
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.following import Following
from linkwright_services.gateway.leases import Lease
from linkwright_services.gateway.motion import Motion, Playback
from linkwright_services.gateway.registry import Recorder
from linkwright_services.gateway.robot import Robot
from linkwright_services.gateway.warp import TICKS_PER_SECOND
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.model_store import ModelStore

_REPORT_SECONDS, _BEAT_SECONDS = 0.1, 0.05
_MOST_ROWS_IN_A_REPORT = 1000
_CHECKERS = threading.Semaphore(2)  # More at once would crowd the control loop out of Python.

Request = TypeVar("Request")


@contextmanager
def leased(fleet: Fleet, message: robot_pb2.Lease) -> Iterator[tuple[Robot, Lease]]:
    """Find the caller's lease, or for a fence of 0 take one for the length of a block."""
    robot = fleet.get(message.robot)
    if message.fence:
        yield robot, robot.find_lease(message.fence, caller().name)
        return
    lease = robot.acquire(caller().name)
    try:
        yield robot, lease
    finally:
        robot.give_back(lease)


def admitted(robot: Robot, plan: robot_pb2.MotionPlan) -> Admitted:
    """Check and time the motion that a message asks for."""
    trajectory = motions.trajectory_from_message(plan.trajectory)
    model = model_from_json(plan.model_json) if plan.model_json else None
    if plan.approach:
        with _CHECKERS:
            return plan_approach(robot.rules, robot.stance(), trajectory, model)
    stiffness = {
        s.joint: motions.array_from_message(s.values, "a stiffness") for s in plan.stiffness
    }
    if stiffness:
        robot.require_stiffness()
    with _CHECKERS:
        return robot.rules.admit(trajectory, model, stiffness)


class _Steering:
    """Reads a call's later requests on a thread of its own, from before its motion has begun."""

    def __init__(self, robot: Robot, lease: Lease, context: grpc.ServicerContext) -> None:
        self._robot, self._lease = robot, lease
        self._motion: Motion | None = None
        self._early: tuple[StopReason, str] | None = None
        self._lock = threading.Lock()
        if not context.add_callback(self.lose):
            self.lose()

    def listen(
        self,
        requests: Iterator[Request],
        obey: Callable[[Request], None],
        at_end: Callable[[], None],
    ) -> None:
        def run() -> None:
            try:
                for request in requests:
                    with suppress(LinkwrightError):  # The motion's end tells of a lease that ended.
                        self._robot.renew(self._lease)
                    obey(request)
                at_end()
            except InputError as error:
                self.stop(StopReason.REQUESTED, f"its client sent a bad request: {error}")
            except (grpc.RpcError, LinkwrightError):
                self.lose()

        threading.Thread(target=run, daemon=True).start()

    def attach(self, motion: Motion) -> None:
        with self._lock:
            self._motion = motion
            if self._early:
                motion.stop(*self._early)

    def require_wanted(self) -> None:
        if self._early:
            raise MotionError(f"the motion was not begun: {self._early[1]}")

    def stop(self, reason: StopReason, detail: str) -> None:
        with self._lock:
            self._early = self._early or (reason, detail)
            if self._motion:
                self._motion.stop(reason, detail)

    def lose(self) -> None:
        self.stop(StopReason.CLIENT_LOST, "its client was lost")


def execute(
    fleet: Fleet, requests: Iterator[pb.ExecuteRequest], context: grpc.ServicerContext
) -> Iterator[pb.ExecuteResponse]:
    """Serve Execute."""
    request = fragments.first(requests)
    if not request.HasField("start"):
        raise InputError("the first request of Execute must start a motion")
    start = request.start
    with leased(fleet, start.lease) as (robot, lease):
        speedup = robot.checked_speedup(start.speedup if start.HasField("speedup") else 1.0)
        speed = start.speed if start.HasField("speed") else 1.0
        steering = _Steering(robot, lease, context)
        motion: Playback | None = None

        def obey(request: pb.ExecuteRequest) -> None:
            command = request.WhichOneof("command")
            if command == "stop":
                steering.stop(StopReason.REQUESTED, "its client asked for that")
            elif command and (motion is None or command == "start"):
                raise InputError(f"{command!r} is out of turn")
            elif motion and command == "speed":
                motion.set_speed(request.speed)
                robot.tell("set speed", f"motion {motion.number}: {request.speed:g}", lease.holder)
            elif motion and command == "paused":
                (motion.pause if request.paused else motion.resume)()
                kind = "pause motion" if request.paused else "resume motion"
                robot.tell(kind, f"motion {motion.number}", lease.holder)

        steering.listen(requests, obey, lambda: None)
        checked = admitted(robot, start.plan)
        steering.require_wanted()
        motion = robot.start(lease, checked, speedup=speedup, speed=speed, keeps_reports=True)
        steering.attach(motion)
        recorder = Recorder(fleet.registry.database, robot.name)
        reports = _reports(robot, motion, recorder, has_base=start.plan.trajectory.HasField("base"))
        try:
            yield pb.ExecuteResponse(verdict=robots.verdict_to_message(checked.verdict))
            for response in reports:
                yield from fragments.split(response)
        finally:
            steering.lose()
            for _ in reports:  # What a lost client misses is still recorded.
                pass
            recorder.flush()
            if recorder.is_storing:
                with suppress(redis.RedisError):
                    fleet.save_poses()
    if stopped := motion.stopped:
        yield pb.ExecuteResponse(stopped=_stopped(motion))
        raise MotionError(
            f"the motion was stopped after {motion.progress:.2f} s of {motion.duration:.2f} s: "
            f"{stopped.detail}"
        )


def follow_model(
    fleet: Fleet, requests: Iterator[pb.FollowModelRequest], context: grpc.ServicerContext
) -> Iterator[pb.FollowModelResponse]:
    """Serve FollowModel."""
    request = next(requests, None)
    if request is None or not request.HasField("start"):
        raise InputError("the first request of FollowModel must name a robot and a model")
    start = request.start
    with leased(fleet, start.lease) as (robot, lease):
        steering = _Steering(robot, lease, context)
        motion: Following | None = None

        def obey(request: pb.FollowModelRequest) -> None:
            if motion and request.HasField("hold"):
                motion.held_until = min(request.hold / 1000, time.monotonic()) + DEAD_MAN_SECONDS
            elif motion and request.HasField("let_go"):
                motion.held_until = 0.0

        def end() -> None:
            steering.stop(StopReason.REQUESTED, "its client asked for that")

        steering.listen(requests, obey, end)
        speed = start.speed if start.HasField("speed") else 1.0
        motion = live.follow(robot, lease, ModelStore(fleet.registry.database), start.model, speed)
        steering.attach(motion)
        try:
            while not motion.ended.is_set():
                yield pb.FollowModelResponse(beat=int(time.monotonic() * 1000))
                motion.wait(_BEAT_SECONDS)
        finally:
            steering.lose()
    yield pb.FollowModelResponse(stopped=_stopped(motion))
    if motion.stopped and motion.stopped.reason is not StopReason.REQUESTED:
        raise MotionError(f"robot {robot.name!r} stopped following: {motion.stopped.detail}")


def _reports(
    robot: Robot, motion: Playback, recorder: Recorder, *, has_base: bool
) -> Iterator[pb.ExecuteResponse]:
    """Store and yield what the robot reports, until it is at rest."""
    rows, sent = motion.reports, 0
    while not motion.ended.is_set() or rows:
        if len(rows) < _MOST_ROWS_IN_A_REPORT:
            motion.wait(_REPORT_SECONDS)
        if count := min(len(rows), _MOST_ROWS_IN_A_REPORT):
            positions, bases = zip(*[rows.popleft() for _ in range(count)], strict=True)
            base = np.array(bases) if has_base else None
            times = np.arange(sent, sent + count) / TICKS_PER_SECOND
            sent += count
            trajectory = Trajectory(robot.rules.names, np.array(positions), base, times)
            message = motions.trajectory_to_message(trajectory)
            recorder.store(message)
            progress = robots.seconds_to_message(motion.progress)
            yield pb.ExecuteResponse(reports=message, progress=progress)


def _stopped(motion: Motion) -> robot_pb2.Stopped:
    assert motion.stopped
    reason, detail = motion.stopped
    return robot_pb2.Stopped(reason=robots.reason_to_message(reason), detail=detail)
