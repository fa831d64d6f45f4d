"""The client's end of the calls during which a robot moves."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from linkwright.errors import LinkwrightError, MotionError
from linkwright.motion.trajectory import Trajectory
from linkwright_api import fragments, motions, robots
from linkwright_api.robots import LEASE_SECONDS, StopReason, Verdict
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceStub
from linkwright_clients.lease import RENEWALS
from linkwright_clients.transport import Endpoint, Requests

_PROGRESS_SECONDS = 0.1

Request = TypeVar("Request", pb.ExecuteRequest, pb.FollowModelRequest)


class _Call(ABC, Generic[Request]):
    """An open call, with a thread that reads it and one that keeps its lease alive."""

    def __init__(
        self, gateway: Endpoint[GatewayServiceStub], method: Any, first: list[Request]
    ) -> None:
        self.reason: StopReason | None = None
        self._gateway = gateway
        self._requests: Requests[Request] = Requests()
        self._requests.send(first)
        self._failure: LinkwrightError | None = None
        self._ended = threading.Event()
        with gateway.translated():
            call = method(iter(self._requests), metadata=gateway.metadata)
            threading.Thread(target=self._keep_alive, args=(type(first[0])(),), daemon=True).start()
            responses = iter(self._whole(call))
            try:
                self._take(next(responses))
            except BaseException:
                call.cancel()
                self._end()
                raise
        threading.Thread(target=self._collect, args=(responses,), daemon=True).start()

    @property
    def has_ended(self) -> bool:
        """Whether the robot is at rest for good, or the gateway was lost."""
        return self._ended.is_set()

    def _whole(self, call: Any) -> Iterable[Any]:
        return call  # type: ignore[no-any-return]

    @abstractmethod
    def _take(self, response: Any) -> None: ...

    def _keep_alive(self, request: Request) -> None:
        while not self._ended.wait(LEASE_SECONDS / RENEWALS):
            self._requests.send([request])

    def _collect(self, responses: Iterable[Any]) -> None:
        try:
            with self._gateway.translated():
                for response in responses:
                    if response.HasField("stopped"):
                        self.reason = robots.reason_from_message(response.stopped.reason)
                    else:
                        self._take(response)
        except LinkwrightError as error:
            self._failure = error
        finally:
            self._end()

    def _end(self) -> None:
        self._requests.close()
        self._ended.set()


class Motion(_Call[pb.ExecuteRequest]):
    """A motion that a robot has begun. `Robot.start` gives one.

    Attributes:
        verdict: What the checks found.
        duration: Its length in seconds, at full speed and a speedup of 1.
        progress: How many of those seconds are done.
        reason: Why it was stopped, once it has ended. None if it was not.
    """

    verdict: Verdict
    duration: float

    def __init__(self, gateway: Endpoint[GatewayServiceStub], request: pb.ExecuteRequest) -> None:
        self.progress = 0.0
        self._reports: list[Trajectory] = []
        super().__init__(gateway, gateway.stub.Execute, fragments.split(request))

    def wait(self, progress: Callable[[float, float], None] | None = None) -> Trajectory:
        """Wait for the end, and return what the robot reported.

        Args:
            progress: Is called now and then with the seconds that are done, and `duration`.

        Raises:
            MotionError: The motion was stopped. `reason` says why, and `reported` has its rows.
            ServiceError: The gateway was lost.
        """
        while not self._ended.wait(_PROGRESS_SECONDS):
            if progress:
                progress(self.progress, self.duration)
        if self._failure:
            raise self._failure
        return motions.join_reports(self._reports)

    def stop(self) -> None:
        """Have the robot brake along its path, and end the motion. `wait` tells when it has."""
        self._requests.send([pb.ExecuteRequest(stop=pb.ExecuteRequest.Stop())])

    def pause(self) -> None:
        """Have the robot brake along its path, and wait there."""
        self._requests.send([pb.ExecuteRequest(paused=True)])

    def resume(self) -> None:
        """Go on after a pause."""
        self._requests.send([pb.ExecuteRequest(paused=False)])

    def set_speed(self, speed: float) -> None:
        """Go at a share of the timed speed, from 0.01 to 1."""
        self._requests.send([pb.ExecuteRequest(speed=robots.as_speed(speed))])

    def reported(self) -> Trajectory | None:
        """Return the rows that the robot has reported so far, if there are any."""
        return motions.join_reports(list(self._reports)) if self._reports else None

    def _whole(self, call: Any) -> Iterable[Any]:
        return fragments.joined(call)

    def _take(self, response: pb.ExecuteResponse) -> None:
        if response.HasField("verdict"):
            self.verdict = robots.verdict_from_message(response.verdict)
            self.duration = self.verdict.duration
        elif response.HasField("reports"):
            self._reports.append(motions.trajectory_from_message(response.reports))
            self.progress = robots.seconds_from_message(response.progress)


class Following(_Call[pb.FollowModelRequest]):
    """A robot that follows a shared model, to use in a `with` block. `Robot.follow` gives one.

    Attributes:
        reason: Why it stopped following, once it has.
    """

    def __init__(
        self, gateway: Endpoint[GatewayServiceStub], request: pb.FollowModelRequest
    ) -> None:
        self._beat = 0
        super().__init__(gateway, gateway.stub.FollowModel, [request])

    def __enter__(self) -> "Following":
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        with suppress(*([LinkwrightError] if kind else [])):  # It must not hide the block's error.
            self.close()

    def hold(self) -> None:
        """Hold the dead-man signal. Call it ten times a second for as long as the robot may move.

        Raises:
            MotionError: The robot has stopped following. `reason` says why.
        """
        if self.has_ended:
            raise self._failure or MotionError("the robot no longer follows the model")
        self._requests.send([pb.FollowModelRequest(hold=self._beat)])

    def let_go(self) -> None:
        """Have the robot brake at once, and wait for the next `hold`."""
        self._requests.send([pb.FollowModelRequest(let_go=pb.FollowModelRequest.LetGo())])

    def close(self) -> None:
        """Brake, and wait until the robot is at rest. Raise if anything else stopped it first."""
        self._requests.close()
        self._ended.wait()
        if failure := self._failure:
            self._failure = None
            raise failure

    def _take(self, response: pb.FollowModelResponse) -> None:
        self._beat = response.beat or self._beat
