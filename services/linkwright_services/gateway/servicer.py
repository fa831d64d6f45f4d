"""The gateway's calls."""

from collections.abc import Iterator
from math import inf

import grpc
import numpy as np

from linkwright.errors import ConflictError, InputError
from linkwright.motion.trajectory import Trajectory
from linkwright_api import fragments, robots
from linkwright_api.models import model_to_json
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_api.v1.gateway_service_pb2_grpc import GatewayServiceServicer
from linkwright_services.gateway import streams
from linkwright_services.gateway.approach import place
from linkwright_services.gateway.drivers import Fault, Injectable
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.runtime.audit import audit
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.calls import cancellation

Context = grpc.ServicerContext


class Gateway(GatewayServiceServicer):
    """See gateway_service.proto."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def Stop(self, request: pb.StopRequest, context: Context) -> pb.StopResponse:
        fleet = self._addressed(request.gateway_id)
        problem = fleet.stop(caller().name, request.note[: robots.LONGEST_NOTE])
        return pb.StopResponse(
            gateway_id=fleet.home.id,
            robots=len(fleet.robots),
            latch_problem=problem,
            other_gateways=fleet.home.others,
        )

    def Release(self, request: pb.ReleaseRequest, context: Context) -> pb.ReleaseResponse:
        fleet = self._addressed(request.gateway_id)
        stop = fleet.release(caller().name)
        return pb.ReleaseResponse(
            released=robots.stop_to_message(stop) if stop else None,
            gateway_id=fleet.home.id,
            other_gateways=fleet.home.others,
        )

    def AddSimulatedRobot(
        self, request_iterator: Iterator[pb.AddSimulatedRobotRequest], context: Context
    ) -> pb.AddSimulatedRobotResponse:
        audit("add robot", self._fleet.add_simulated(fragments.first(request_iterator)).name)
        return pb.AddSimulatedRobotResponse()

    def RemoveRobot(
        self, request: pb.RemoveRobotRequest, context: Context
    ) -> pb.RemoveRobotResponse:
        self._fleet.remove(request.robot)
        audit("remove robot", request.robot)
        return pb.RemoveRobotResponse()

    def AdoptRobot(self, request: pb.AdoptRobotRequest, context: Context) -> pb.AdoptRobotResponse:
        self._fleet.adopt(request.robot)
        audit("adopt robot", request.robot)
        return pb.AdoptRobotResponse()

    def ListRobots(self, request: pb.ListRobotsRequest, context: Context) -> pb.ListRobotsResponse:
        return pb.ListRobotsResponse(names=[robot.name for robot in self._fleet.robots])

    def GetRobotModel(
        self, request: pb.GetRobotModelRequest, context: Context
    ) -> Iterator[pb.GetRobotModelResponse]:
        robot = self._fleet.get(request.robot)
        model, base = robot.rules.model.copy(), robot.base
        pose = Trajectory(
            robot.rules.names, robot.setpoint[None], None if base is None else base[None]
        )
        place(model, pose)
        yield from fragments.split(pb.GetRobotModelResponse(model_json=model_to_json(model)))

    def WatchRobots(
        self, request: pb.WatchRobotsRequest, context: Context
    ) -> Iterator[pb.WatchRobotsResponse]:
        fleet, ended, interval = self._fleet, cancellation(context), None
        if request.HasField("interval"):
            interval = robots.as_interval(robots.seconds_from_message(request.interval))
        while True:
            chosen, stop = (
                [fleet.get(request.robot)] if request.robot else fleet.robots,
                fleet.latch.stop,
            )
            response = pb.WatchRobotsResponse(
                robots=[robots.status_to_message(robot.status()) for robot in chosen],
                emergency_stop=robots.stop_to_message(stop) if stop else None,
                withheld=fleet.withheld,
            )
            yield from fragments.split(response)
            if interval is None or ended.wait(interval):
                return

    def GetRecording(
        self, request: pb.GetRecordingRequest, context: Context
    ) -> Iterator[pb.GetRecordingResponse]:
        for reports in self._fleet.registry.recording(self._fleet.get(request.robot).name):
            yield from fragments.split(pb.GetRecordingResponse(reports=reports))

    def AcquireLease(
        self, request: pb.AcquireLeaseRequest, context: Context
    ) -> pb.AcquireLeaseResponse:
        seconds = robots.LEASE_SECONDS
        if request.HasField("renew_within"):
            seconds = robots.seconds_from_message(request.renew_within)
        robot = self._fleet.get(request.robot)
        lease = robot.acquire(caller().name, seconds=seconds, force=request.force)
        response = pb.AcquireLeaseResponse(renew_within=robots.seconds_to_message(lease.seconds))
        response.lease.robot, response.lease.fence = robot.name, lease.fence
        return response

    def RenewLease(self, request: pb.RenewLeaseRequest, context: Context) -> pb.RenewLeaseResponse:
        robot = self._fleet.get(request.lease.robot)
        robot.renew(robot.find_lease(request.lease.fence, caller().name))
        return pb.RenewLeaseResponse()

    def ReturnLease(
        self, request: pb.ReturnLeaseRequest, context: Context
    ) -> pb.ReturnLeaseResponse:
        robot = self._fleet.get(request.lease.robot)
        lease = robot.lease
        if lease and (lease.fence, lease.holder) == (request.lease.fence, caller().name):
            robot.give_back(lease)
        return pb.ReturnLeaseResponse()

    def CheckMotion(
        self, request_iterator: Iterator[pb.CheckMotionRequest], context: Context
    ) -> pb.CheckMotionResponse:
        request = fragments.first(request_iterator)
        robot = self._fleet.get(request.robot)
        checked = streams.admitted(robot, request.plan)
        if not request.from_anywhere:
            robot.rules.lead_in(robot.stance(), checked.path.sample(np.zeros(1)))
        return pb.CheckMotionResponse(verdict=robots.verdict_to_message(checked.verdict))

    def Execute(
        self, request_iterator: Iterator[pb.ExecuteRequest], context: Context
    ) -> Iterator[pb.ExecuteResponse]:
        return streams.execute(self._fleet, request_iterator, context)

    def FollowModel(
        self, request_iterator: Iterator[pb.FollowModelRequest], context: Context
    ) -> Iterator[pb.FollowModelResponse]:
        return streams.follow_model(self._fleet, request_iterator, context)

    def SetStiffness(
        self, request: pb.SetStiffnessRequest, context: Context
    ) -> pb.SetStiffnessResponse:
        with streams.leased(self._fleet, request.lease) as (robot, lease):
            robot.set_stiffness(lease, dict(request.stiffness))
        return pb.SetStiffnessResponse()

    def InjectFault(
        self, request: pb.InjectFaultRequest, context: Context
    ) -> pb.InjectFaultResponse:
        robot = self._fleet.get(request.robot)
        if not (isinstance(robot.driver, Injectable) and robot.driver.is_simulated):
            raise InputError(f"the driver of robot {robot.name!r} takes no injected faults")
        if request.clear:
            robot.driver.clear_faults()
            robot.tell("clear faults", "", caller().name)
            return pb.InjectFaultResponse()
        after = robots.seconds_from_message(request.after)
        lasts = robots.seconds_from_message(request.lasts) if request.HasField("lasts") else inf
        robot.driver.inject(
            Fault(request.kind, request.target, tuple(request.values), after, lasts)
        )
        robot.tell("inject fault", f"{request.kind} {request.target}".strip(), caller().name)
        return pb.InjectFaultResponse()

    def _addressed(self, gateway_id: str) -> Fleet:
        if gateway_id not in ("", self._fleet.home.id):
            raise ConflictError("another gateway answers at that address")
        return self._fleet
