"""The client's calls that find, add and remove robots."""

from collections.abc import Mapping

from linkwright.checks import as_mapping, as_name, as_number
from linkwright.interface import LinkageInterface
from linkwright.linkage.closures import coordinates_of
from linkwright.motion.columns import column_limits, columns_of
from linkwright_api import fragments, motions
from linkwright_api.models import model_of
from linkwright_api.v1 import gateway_service_pb2
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.robot import Robot


class RobotCalls:
    """A part of `Client`."""

    _endpoints: Endpoints

    def add_simulated_robot(
        self, name: str, linkage: LinkageInterface, *, positions: Mapping[str, float] | None = None
    ) -> Robot:
        """Give the gateway a new robot, with the real joints and the limits of a linkage.

        Args:
            name: Any text that no robot has as its name.
            linkage: The robot starts at its positions.
            positions: Other positions to start at, by the name of a trajectory's column.
        """
        model, gateway = model_of(linkage), self._endpoints.gateway
        start = {column: coordinates_of(model, joint)[k] for column, joint, k in columns_of(model)}
        for column, position in as_mapping(positions or {}, "positions", start).items():
            start[column] = as_number(position, f"the position of {column!r}")
        robot = motions.robot_to_message(_robot_name(name), column_limits(model), start.values())
        request = gateway_service_pb2.AddSimulatedRobotRequest(robot=robot)
        gateway.call(gateway.stub.AddSimulatedRobot, fragments.split(request), may_repeat=False)
        return Robot(gateway, name)

    def robot(self, name: str) -> Robot:
        """Return a robot that the gateway has."""
        robot = Robot(self._endpoints.gateway, _robot_name(name))
        robot.positions()  # So that a wrong name fails here.
        return robot

    def robot_names(self) -> list[str]:
        """List the robots, sorted."""
        gateway, request = self._endpoints.gateway, gateway_service_pb2.ListRobotsRequest()
        return list(gateway.call(gateway.stub.ListRobots, request).names)

    def remove_robot(self, name: str) -> None:
        """Have the gateway forget a robot that is at rest."""
        gateway = self._endpoints.gateway
        request = gateway_service_pb2.RemoveRobotRequest(robot=_robot_name(name))
        gateway.call(gateway.stub.RemoveRobot, request, may_repeat=False)


def _robot_name(name: object) -> str:
    return as_name(name, "the name of a robot")
