"""The client's calls that stop, find, add and remove robots."""

from collections.abc import Iterator, Mapping

from linkwright.checks import as_mapping, as_name, as_number, shown
from linkwright.interface import LinkageInterface
from linkwright_api import fragments
from linkwright_api.models import model_of, model_to_json
from linkwright_api.robots import GatewayStatus
from linkwright_api.v1 import gateway_service_pb2 as pb
from linkwright_clients import stopping
from linkwright_clients.endpoints import Endpoints
from linkwright_clients.robot import Robot, statuses


class RobotCalls:
    """A part of `Client`."""

    _endpoints: Endpoints

    def stop(self, note: str = "") -> None:
        """Hold every robot at once, and end every lease, until `release`.

        It goes to the gateway, and then to every other gateway that this one knows of.

        Args:
            note: The cause, for whoever releases it.

        Raises:
            LinkwrightError: A gateway, which it names, did not stop or could not latch the stop.
        """
        stopping.require_success(stopping.stop([self._endpoints], note))

    def release(self) -> None:
        """Clear the emergency stop of those gateways. Nothing moves, and nothing resumes."""
        stopping.require_success(stopping.release([self._endpoints]))

    def gateway_status(self) -> GatewayStatus:
        """Say what every robot is doing, and whether the emergency stop is latched."""
        return next(statuses(self._endpoints.gateway, "", None))

    def watch_gateway(self, interval: float = 0.05) -> Iterator[GatewayStatus]:
        """Yield that status now, and then every `interval` seconds."""
        return statuses(self._endpoints.gateway, "", interval)

    def add_simulated_robot(
        self, name: str, linkage: LinkageInterface, *, positions: Mapping[str, float] | None = None
    ) -> Robot:
        """Give the gateway a new robot, with the real joints, limits and closures of a linkage.

        Args:
            name: Any text that no robot has as its name.
            linkage: The robot starts at its positions.
            positions: Other positions to start at, by the name of a trajectory's column.
        """
        gateway, model_json = self._endpoints.gateway, model_to_json(model_of(linkage))
        request = pb.AddSimulatedRobotRequest(name=_robot_name(name), model_json=model_json)
        for column, position in as_mapping(positions or {}, "positions").items():
            number = as_number(position, f"the position of {shown(column)}")
            request.positions[as_name(column, "the name of a joint")] = number
        gateway.call(gateway.stub.AddSimulatedRobot, fragments.split(request), may_repeat=False)
        return Robot(gateway, name)

    def robot(self, name: str) -> Robot:
        """Return a robot that the gateway has."""
        robot = Robot(self._endpoints.gateway, _robot_name(name))
        robot.status()  # So that a wrong name fails here.
        return robot

    def robot_names(self) -> list[str]:
        """List the robots, sorted."""
        gateway = self._endpoints.gateway
        return list(gateway.call(gateway.stub.ListRobots, pb.ListRobotsRequest()).names)

    def remove_robot(self, name: str) -> None:
        """Have the gateway forget a robot that was added, and that nobody holds."""
        gateway, request = self._endpoints.gateway, pb.RemoveRobotRequest(robot=_robot_name(name))
        gateway.call(gateway.stub.RemoveRobot, request, may_repeat=False)

    def adopt_robot(self, name: str) -> Robot:
        """Have the gateway take a robot over from another gateway, which must be gone for good."""
        gateway, request = self._endpoints.gateway, pb.AdoptRobotRequest(robot=_robot_name(name))
        gateway.call(gateway.stub.AdoptRobot, request)
        return Robot(gateway, name)


def _robot_name(name: object) -> str:
    return as_name(name, "the name of a robot")
