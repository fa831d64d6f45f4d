"""Robots behind the gateway."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import as_array, as_flag, as_list, as_mapping, as_name, as_number, shown
from linkwright.errors import InputError, MotionError
from linkwright.interface import LinkageInterface
from linkwright.local import Linkage, from_model
from linkwright.motion.trajectory import Trajectory
from linkwright_api import fragments, models, motions, robots
from linkwright_api.robots import LEASE_SECONDS, GatewayStatus, RobotState, RobotStatus, Verdict
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1 import robot_pb2
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_clients.lease import Lease
from linkwright_clients.robot_motions import Following, Motion
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_clients.transport import Endpoint


class Robot:
    """A robot that the gateway drives. A `Client` gives one.

    A command goes under the lease that `lease` gave, until that is closed. Without one, it takes a
    lease for its own length, and fails with a `ConflictError` if somebody else holds the robot.
    """

    def __init__(self, gateway: Endpoint[GatewayServiceStub], name: str) -> None:
        self.name = name
        self._gateway = gateway
        self._lease: Lease | None = None

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}>"

    def status(self) -> RobotStatus:
        """Say what the robot is doing, where it is and who holds it."""
        return next(statuses(self._gateway, self.name, None)).robots[self.name]

    def watch(self, interval: float = 0.05) -> Iterator[RobotStatus]:
        """Yield the status now, and then every `interval` seconds."""
        with closing(statuses(self._gateway, self.name, interval)) as stream:
            for status in stream:
                yield status.robots[self.name]

    def positions(self) -> dict[str, float]:
        """Return where the robot last reported each of its columns, in metres or radians."""
        return dict(self.status().positions)

    def model(self) -> Linkage:
        """Return a copy of the robot's model, at the pose that the robot holds."""
        gateway, request = self._gateway, pb.GetRobotModelRequest(robot=self.name)
        response = gateway.last(gateway.stub.GetRobotModel, request)
        return from_model(models.model_from_json(response.model_json))

    def lease(self, *, force: bool = False, seconds: float = LEASE_SECONDS) -> Lease:
        """Take the robot for oneself.

        Args:
            force: Take it from its holder, and wait until it is at rest. This is recorded.
            seconds: The robot stops if this client is silent for so long.

        Raises:
            ConflictError: Somebody holds it. The message says who.
            MotionError: The emergency stop is latched.
        """
        self._lease = Lease(self._gateway, self.name, seconds, as_flag(force, "force"))
        if force:
            next(status for status in self.watch() if status.state is not RobotState.BRAKING)
        return self._lease

    def check(
        self,
        trajectory: Trajectory,
        *,
        model: LinkageInterface | None = None,
        stiffness: Mapping[str, ArrayLike] | None = None,
        approach: bool = False,
    ) -> Verdict:
        """Make the checks of `start`, and raise as it would. Nothing moves, and no lease is needed.

        With `approach`, check the approach and then the motion. The verdict is that of both.
        """
        plans = [_plan(trajectory, model, stiffness)]
        if as_flag(approach, "approach"):
            plans.insert(0, _approach(trajectory, model))
        verdicts = []
        for plan in plans:
            request = pb.CheckMotionRequest(robot=self.name, plan=plan, from_anywhere=approach)
            response = self._gateway.call(self._gateway.stub.CheckMotion, fragments.split(request))
            verdicts.append(robots.verdict_from_message(response.verdict))
        return Verdict(
            sum(verdict.duration for verdict in verdicts),
            (max(v.gap[0] for v in verdicts), max(v.gap[1] for v in verdicts)),
            tuple(dict.fromkeys(note for verdict in verdicts for note in verdict.notes)),
        )

    def start(
        self,
        trajectory: Trajectory,
        *,
        model: LinkageInterface | None = None,
        stiffness: Mapping[str, ArrayLike] | None = None,
        speed: float = 1.0,
        speedup: float = 1.0,
    ) -> Motion:
        """Have the gateway check a trajectory, time it and begin to send it to the robot.

        The robot stops if this client is closed, lost or silent.

        Args:
            trajectory: Its row 0 must be where the robot is.
            model: The linkage that it was solved in. Its closures and locked links are checked
                between the rows, as the robot's own closures always are.
            stiffness: For some joints, in N m/rad or N/m: one value, or one for each row.
            speed: A share of the timed speed, from 0.01 to 1.
            speedup: How many times faster than real time a simulated robot moves.

        Raises:
            MotionError: It fails a check, or the robot is busy, faulty or stopped.
            ConflictError: Somebody else holds the robot.
        """
        return self._execute(_plan(trajectory, model, stiffness), speed, speedup)

    def approach(
        self,
        goal: Trajectory | LinkageInterface,
        *,
        model: LinkageInterface | None = None,
        speed: float = 1.0,
        speedup: float = 1.0,
    ) -> Motion:
        """Begin a planned move to a trajectory's row 0, or to a linkage's pose.

        It keeps the robot's loops closed, and those locks and closures of `model`, or of that
        linkage, which hold at both ends. The rest is as for `start`.
        """
        if isinstance(goal, LinkageInterface):
            pose = goal.copy()
            goal, model = (
                motions.present_row(models.model_of(pose)),
                pose if model is None else model,
            )
        return self._execute(_approach(goal, model), speed, speedup)

    def follow(self, shared: SharedLinkage | str, *, speed: float = 1.0) -> Following:
        """Have the robot follow a shared model, whoever drives it, while the result is held.

        Args:
            shared: The model or its name. It must be where the robot is.
            speed: A share of each joint's speed limit, from 0.01 to 1.
        """
        if isinstance(shared, SharedLinkage):
            model = shared._reference
        else:
            model = ModelReference(name=as_name(shared, "the name of a shared model"))
        start = pb.FollowModelRequest.Start(
            lease=self._lease_message(), model=model, speed=robots.as_speed(speed)
        )
        return Following(self._gateway, pb.FollowModelRequest(start=start))

    def set_stiffness(self, stiffness: Mapping[str, float | None]) -> None:
        """Change joints' stiffness, in N m/rad or N/m. None gives a joint its usual one."""
        request = pb.SetStiffnessRequest(lease=self._lease_message())
        for joint, value in as_mapping(stiffness, "stiffness").items():
            number = nan if value is None else as_number(value, f"the stiffness of {shown(joint)}")
            request.stiffness[as_name(joint, "the name of a joint")] = number
        self._gateway.call(self._gateway.stub.SetStiffness, request, may_repeat=False)

    def inject_fault(
        self,
        kind: str,
        target: str = "",
        values: Sequence[float] = (),
        *,
        after: float = 0.0,
        lasts: float | None = None,
    ) -> None:
        """Put a fault in a simulated robot's way. Times are seconds on the robot's own clock."""
        request = pb.InjectFaultRequest(
            robot=self.name,
            kind=as_name(kind, "the kind of a fault"),
            target=target and as_name(target, "the target of a fault"),
            values=[as_number(value, "a fault's value") for value in as_list(values, "values")],
            after=robots.seconds_to_message(after),
            lasts=None if lasts is None else robots.seconds_to_message(lasts),
        )
        self._gateway.call(self._gateway.stub.InjectFault, request, may_repeat=False)

    def clear_faults(self) -> None:
        """End every fault that was injected."""
        request = pb.InjectFaultRequest(robot=self.name, clear=True)
        self._gateway.call(self._gateway.stub.InjectFault, request)

    def recording(self) -> Trajectory:
        """Return what the gateway recorded of the latest motion that a client started."""
        gateway, request = self._gateway, pb.GetRecordingRequest(robot=self.name)
        with gateway.translated():
            responses = fragments.joined(
                gateway.stub.GetRecording(request, metadata=gateway.metadata)
            )
            pieces = [motions.trajectory_from_message(each.reports) for each in responses]
        if not pieces:
            raise MotionError(f"robot {self.name!r} has not moved yet")
        return motions.join_reports(pieces)

    def _execute(self, plan: robot_pb2.MotionPlan, speed: float, speedup: float) -> Motion:
        start = pb.ExecuteRequest.Start(
            lease=self._lease_message(),
            plan=plan,
            speed=robots.as_speed(speed),
            speedup=motions.as_speedup(speedup),
        )
        return Motion(self._gateway, pb.ExecuteRequest(start=start))

    def _lease_message(self) -> robot_pb2.Lease:
        # A lease that was lost is still named, so that its holder's commands are refused.
        lease = self._lease
        fence = lease.fence if lease and not lease._closed.is_set() else 0
        return robot_pb2.Lease(robot=self.name, fence=fence)


def statuses(
    gateway: Endpoint[GatewayServiceStub], robot: str, interval: float | None
) -> Generator[GatewayStatus, None, None]:
    """Yield the status of one robot, or for "" of all: once, or every `interval` seconds."""
    request = pb.WatchRobotsRequest(robot=robot)
    if interval is not None:
        request.interval.CopyFrom(robots.seconds_to_message(robots.as_interval(interval)))
    with closing(gateway.stream(gateway.stub.WatchRobots, request)) as stream:
        for response in stream if interval else list(stream):
            is_stopped = response.HasField("emergency_stop")
            yield GatewayStatus(
                {each.name: robots.status_from_message(each) for each in response.robots},
                robots.stop_from_message(response.emergency_stop) if is_stopped else None,
                dict(response.withheld),
            )


def _plan(
    trajectory: Trajectory,
    model: LinkageInterface | None,
    stiffness: Mapping[str, ArrayLike] | None,
) -> robot_pb2.MotionPlan:
    _require_trajectory(trajectory).require_converged()
    plan = robot_pb2.MotionPlan(trajectory=motions.trajectory_to_message(trajectory))
    if model is not None:
        plan.model_json = models.model_to_json(models.model_of(model))
    for joint, given in as_mapping(stiffness or {}, "stiffness").items():
        values = as_array(given, f"the stiffness of {shown(joint)}")
        values = values if values.ndim else np.full(len(trajectory), values)
        name = as_name(joint, "the name of a joint")
        plan.stiffness.add(joint=name, values=motions.array_to_message(values))
    return plan


def _approach(goal: Trajectory, model: LinkageInterface | None) -> robot_pb2.MotionPlan:
    base = None if _require_trajectory(goal).base is None else np.asarray(goal.base)[:1]
    plan = _plan(Trajectory(goal.joint_names, goal.positions[:1], base), model, None)
    plan.approach = True
    return plan


def _require_trajectory(trajectory: object) -> Trajectory:
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"a robot takes a Trajectory, not a {type(trajectory).__name__}")
    return trajectory
