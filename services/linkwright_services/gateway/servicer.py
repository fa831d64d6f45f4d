"""The gateway's calls."""

import threading
from collections.abc import Iterator
from contextlib import suppress

import grpc

from linkwright.errors import InputError
from linkwright_api import fragments, motions
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceServicer
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.playback import Playback


class Gateway(GatewayServiceServicer):
    """See gateway_service.proto."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def AddSimulatedRobot(
        self, request_iterator: Iterator[pb.AddSimulatedRobotRequest], context: grpc.ServicerContext
    ) -> pb.AddSimulatedRobotResponse:
        self._fleet.add_simulated(fragments.first(request_iterator).robot)
        return pb.AddSimulatedRobotResponse()

    def ListRobots(
        self, request: pb.ListRobotsRequest, context: grpc.ServicerContext
    ) -> pb.ListRobotsResponse:
        return pb.ListRobotsResponse(names=self._fleet.names())

    def GetRobot(
        self, request: pb.GetRobotRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetRobotResponse]:
        robot = self._fleet.get(request.robot)
        message = motions.robot_to_message(robot.name, robot.limits, robot.driver.read())
        yield from fragments.split(pb.GetRobotResponse(robot=message))

    def RemoveRobot(
        self, request: pb.RemoveRobotRequest, context: grpc.ServicerContext
    ) -> pb.RemoveRobotResponse:
        self._fleet.remove(request.robot)
        return pb.RemoveRobotResponse()

    def Execute(
        self, request_iterator: Iterator[pb.ExecuteRequest], context: grpc.ServicerContext
    ) -> Iterator[pb.ExecuteResponse]:
        request = fragments.first(request_iterator)
        if not request.HasField("start"):
            raise InputError("the first request of Execute must start a motion")
        start = request.start
        speedup = motions.as_speedup(start.speedup) if start.HasField("speedup") else 1.0
        trajectory = motions.trajectory_from_message(start.trajectory)
        with self._fleet.claim(start.robot) as robot:
            playback = self._fleet.start(robot, trajectory, speedup)
            context.add_callback(lambda: playback.stop("its client was lost"))
            threading.Thread(target=_obey, args=(request_iterator, playback), daemon=True).start()
            accepted = pb.ExecuteResponse()
            accepted.duration.FromNanoseconds(round(playback.duration * 1e9))
            yield accepted
            for reports in self._fleet.record(robot, playback):
                yield from fragments.split(pb.ExecuteResponse(reports=reports))

    def GetRecording(
        self, request: pb.GetRecordingRequest, context: grpc.ServicerContext
    ) -> Iterator[pb.GetRecordingResponse]:
        for reports in self._fleet.recording(request.robot):
            yield from fragments.split(pb.GetRecordingResponse(reports=reports))


def _obey(requests: Iterator[pb.ExecuteRequest], playback: Playback) -> None:
    with suppress(grpc.RpcError):
        for request in requests:
            if request.HasField("stop"):
                playback.stop("its client asked for that")
