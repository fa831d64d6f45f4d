"""Robots behind the gateway."""

import threading
from collections.abc import Callable, Iterator

from linkwright.errors import InputError, LinkwrightError, MotionError
from linkwright.motion.trajectory import Trajectory
from linkwright_api import fragments, motions
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_clients.transport import Endpoint, Requests

_PROGRESS_SECONDS = 0.1


class Motion:
    """A motion that a robot has begun. `Robot.start` gives one.

    Attributes:
        duration: Its length in seconds, at a speedup of 1.
    """

    def __init__(self, gateway: Endpoint[GatewayServiceStub], request: pb.ExecuteRequest) -> None:
        self._gateway = gateway
        self._requests = Requests[pb.ExecuteRequest]()
        self._requests.send(fragments.split(request))
        self._reports: list[Trajectory] = []
        self._failure: LinkwrightError | None = None
        self._ended = threading.Event()
        with gateway.translated():
            call = gateway.stub.Execute(iter(self._requests), metadata=gateway.metadata)
            try:
                self.duration: float = fragments.first(call).duration.ToNanoseconds() / 1e9
            except BaseException:
                call.cancel()
                self._requests.close()
                raise
        threading.Thread(target=self._collect, args=(call,), daemon=True).start()

    def wait(self, progress: Callable[[float, float], None] | None = None) -> Trajectory:
        """Wait for the end, and return what the robot reported.

        Args:
            progress: Is called now and then with the seconds that are done, and `duration`.

        Raises:
            MotionError: The motion was stopped. `reported` still has its rows.
            ServiceError: The gateway was lost.
        """
        while not self._ended.wait(_PROGRESS_SECONDS):
            if progress and self._reports and (times := self._reports[-1].times) is not None:
                progress(float(times[-1]), self.duration)
        if self._failure:
            raise self._failure
        return motions.join_reports(self._reports)

    def stop(self) -> None:
        """Ask the gateway to hold the robot where it is. `wait` tells when it has."""
        self._requests.send([pb.ExecuteRequest(stop=pb.ExecuteRequest.Stop())])

    def reported(self) -> Trajectory | None:
        """Return the rows that the robot has reported so far, if there are any."""
        return motions.join_reports(list(self._reports)) if self._reports else None

    def _collect(self, call: Iterator[pb.ExecuteResponse]) -> None:
        try:
            with self._gateway.translated():
                for response in fragments.joined(call):
                    self._reports.append(motions.trajectory_from_message(response.reports))
        except LinkwrightError as error:
            self._failure = error
        finally:
            self._requests.close()
            self._ended.set()


class Robot:
    """A robot that the gateway drives. A `Client` gives one."""

    def __init__(self, gateway: Endpoint[GatewayServiceStub], name: str) -> None:
        self._gateway = gateway
        self.name = name

    def positions(self) -> dict[str, float]:
        """Return where the robot last reported each of its columns, in metres or radians."""
        gateway, request = self._gateway, pb.GetRobotRequest(robot=self.name)
        response = gateway.last(gateway.stub.GetRobot, request)
        return {axis.name: axis.position for axis in response.robot.axes}

    def start(self, trajectory: Trajectory, *, speedup: float = 1.0) -> Motion:
        """Have the gateway check a trajectory, time it and begin to send it to the robot.

        The robot stops if this client is closed or lost.

        Args:
            trajectory: Its row 0 must be where the robot is.
            speedup: How many times faster than real time a simulated robot moves.

        Raises:
            MotionError: The trajectory breaks a limit or starts elsewhere, or the robot is busy.
        """
        if not isinstance(trajectory, Trajectory):
            raise InputError(f"a robot takes a Trajectory, not a {type(trajectory).__name__}")
        trajectory.require_converged()
        start = pb.ExecuteRequest.Start(
            robot=self.name,
            trajectory=motions.trajectory_to_message(trajectory),
            speedup=motions.as_speedup(speedup),
        )
        return Motion(self._gateway, pb.ExecuteRequest(start=start))

    def recording(self) -> Trajectory:
        """Return what the gateway recorded of the robot's latest motion."""
        gateway, request = self._gateway, pb.GetRecordingRequest(robot=self.name)
        with gateway.translated():
            responses = fragments.joined(
                gateway.stub.GetRecording(request, metadata=gateway.metadata)
            )
            pieces = [motions.trajectory_from_message(each.reports) for each in responses]
        if not pieces:
            raise MotionError(f"robot {self.name!r} has not moved yet")
        return motions.join_reports(pieces)
