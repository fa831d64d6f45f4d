"""ROS 2's joint_trajectory_controller, over rosbridge.

Each setpoint goes to the controller's topic as a trajectory of one point, which replaces the last.
So the controller never knows of a position that the gateway has not reached, and the robot comes
to rest at the last one if the gateway or the network fails.
"""

import re
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import inf, isfinite
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from linkwright.errors import ServiceError
from linkwright.formats.extras import require_extra
from linkwright.formats.text import MEGABYTE, listed
from linkwright.formats.yaml_tree import Node
from linkwright_services.gateway.drivers.hardware import DeviceDriver
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint
from linkwright_services.gateway.drivers.setup import Opener, Setup, positive, require_distinct

LAG = 0.04
LARGEST_MESSAGE = 4 * MEGABYTE

_CONNECTING_SECONDS = 2.0
_CONTROLLER_STATE_MS = 50  # Between the messages that the bridge is asked to pass on.
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_starting = threading.Lock()


@dataclass(frozen=True)
class _Settings:
    url: str
    controller: str
    joint_states: str
    joints: Sequence[str]
    lag: float
    is_partial: bool
    patience: float


def configure(setup: Setup) -> Opener:
    """Check the settings of the driver `ros2`."""
    require_extra("ros", "roslibpy", "the driver 'ros2'")
    required = ("url", "controller")
    given = setup.settings((*required, "joint_states", "lag", "partial"), required)
    settings = _Settings(
        url=_url(given["url"]),
        controller=_topic(given["controller"]),
        joint_states=_topic(given["joint_states"]) if "joint_states" in given else "/joint_states",
        joints=[motor.id.name("id") for motor in setup.motors],
        lag=positive(given["lag"], "lag", "time") if "lag" in given else LAG,
        is_partial="partial" in given and given["partial"].flag("partial"),
        patience=setup.feedback_age,
    )
    if settings.lag > 1:
        raise given["lag"].error("lag may be at most 1 s")
    require_distinct(setup.motors, settings.joints)
    return Opener(
        lambda _: DeviceDriver(setup, _Controller(settings)),
        uses=f"the controller {settings.controller} at {settings.url}",
    )


def _url(node: Node) -> str:
    try:
        parts = urlsplit(node.name("url"))
        if parts.scheme == "ws" and parts.hostname and parts.port and not parts.username:
            return parts.geturl().rstrip("/")
    except ValueError:
        pass
    raise node.error("url must be that of rosbridge, as ws://HOST:PORT")


def _topic(node: Node) -> str:
    if not _TOPIC.fullmatch(name := node.name("a ROS name").rstrip("/")):
        raise node.error(f"{name!r} is not a ROS name, such as /arm_controller")
    return "/" + name.lstrip("/")


@cache
def _reactor() -> Any:
    """Start roslibpy's event loop. `Ros.run` would add a log handler at each reconnection."""
    from twisted.internet import reactor

    threading.Thread(target=reactor.run, args=[False], name="rosbridge", daemon=True).start()
    return reactor


class _Connection:
    """One WebSocket, and what has come over it. It is never opened twice.

    roslibpy keeps what is published while it is away, and sends that when it is back.
    """

    def __init__(self, settings: _Settings) -> None:
        import roslibpy

        self._settings = settings
        self.states: dict[str, tuple[float, float | None, float]] = {}  # Position, effort, time.
        self.controlled: tuple[list[str], float] = ([], -inf)
        self.is_lost = False
        with _starting:
            self._reactor = _reactor()
        self._ros = ros = roslibpy.Ros(settings.url, transport="twisted")
        ros.factory.maxRetries = 0
        ros.factory.setProtocolOptions(maxMessagePayloadSize=LARGEST_MESSAGE)
        ros.on("close", lambda _: setattr(self, "is_lost", True))

        def topic(name: str, kind: str, **options: int) -> Any:
            return roslibpy.Topic(ros, name, kind, reconnect_on_close=False, **options)

        self.commands = topic(
            f"{settings.controller}/joint_trajectory",
            "trajectory_msgs/msg/JointTrajectory",
            queue_size=1,
        )
        states = topic(settings.joint_states, "sensor_msgs/msg/JointState")
        controller = topic(
            f"{settings.controller}/controller_state",
            "control_msgs/msg/JointTrajectoryControllerState",
            throttle_rate=_CONTROLLER_STATE_MS,
        )
        self.is_open = False

        def begin() -> None:
            self.commands.advertise()
            states.subscribe(self._note_states)
            controller.subscribe(self._note_controller)
            self.is_open = True

        self._reactor.callFromThread(ros.on_ready, begin, False)

    @property
    def has_failed(self) -> bool:
        """Whether the connection was refused, or has ended."""
        return self.is_lost or self._ros.factory.retries > 0

    def abort(self) -> None:
        """Close at once, and discard the setpoints that a stalled network has not delivered."""

        def end() -> None:
            connector = self._ros.factory.connector
            self._ros.factory.stopTrying()
            if connector.state == "connected":
                connector.transport.abortConnection()
            else:
                connector.disconnect()

        self._reactor.callFromThread(end)

    def _note_states(self, message: Any) -> None:
        """Match by name: the order is the publisher's, and there may be several publishers."""
        names, positions, efforts = (_list(message, key) for key in ("name", "position", "effort"))
        if len(efforts) != len(names):
            efforts = [None] * len(names)
        if len(positions) == len(names):
            now = time.monotonic()
            for name, position, effort in zip(names, positions, efforts, strict=True):
                if name in self._settings.joints and _is_number(position):
                    self.states[name] = (position, effort if _is_number(effort) else None, now)

    def _note_controller(self, message: Any) -> None:
        self.controlled = [str(name) for name in _list(message, "joint_names")], time.monotonic()


def _list(message: Any, key: str) -> list[Any]:
    value = message.get(key) if isinstance(message, dict) else None
    return value if isinstance(value, list) else []


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e12 and isfinite(value)


class _Controller:
    """The `Device`. On its topic the controller refuses in silence, so its state is watched."""

    has_stiffness = False

    def __init__(self, settings: _Settings) -> None:
        self._settings = settings

    def connect(self) -> None:
        self._connection = _Connection(self._settings)
        deadline = time.monotonic() + max(_CONNECTING_SECONDS, self._settings.patience)
        while self._problem() and not self._connection.has_failed and time.monotonic() < deadline:
            time.sleep(0.01)

    def exchange(self, setpoint: Setpoint | None) -> Feedback:
        if problem := self._problem():
            raise ServiceError(problem)
        settings, connection = self._settings, self._connection
        if setpoint is not None:
            # With no velocities, as a last point that has some is refused. A stamp of zero means
            # now, and one that is left out would be set by the bridge's clock.
            seconds, nanoseconds = divmod(round(settings.lag * 1e9), 10**9)
            point = {
                "positions": setpoint.positions.tolist(),
                "time_from_start": {"sec": seconds, "nanosec": nanoseconds},
            }
            header = {"stamp": {"sec": 0, "nanosec": 0}, "frame_id": ""}
            connection.commands.publish(
                {"header": header, "joint_names": list(settings.joints), "points": [point]}
            )
        positions, efforts, times = zip(*map(connection.states.get, settings.joints), strict=True)
        sensed = None if None in efforts else np.array(efforts, dtype=float)
        return Feedback(np.array(positions, dtype=float), time.monotonic() - min(times), sensed)

    def disconnect(self) -> None:
        self._connection.abort()

    def _problem(self) -> str:
        settings, connection = self._settings, self._connection
        if not connection.is_open or connection.has_failed:
            return f"there is no connection to rosbridge at {settings.url}"
        oldest = time.monotonic() - settings.patience
        controlled, heard_at = connection.controlled
        if heard_at < oldest - _CONTROLLER_STATE_MS / 1000:
            return f"{settings.controller}/controller_state is silent. Is the controller active?"
        if missing := [joint for joint in settings.joints if joint not in controlled]:
            return f"{settings.controller} does not have {listed(missing)}"
        if not settings.is_partial and len(controlled) > len(settings.joints):
            others = listed(joint for joint in controlled if joint not in settings.joints)
            return (
                f"{settings.controller} also has {others}. Set its allow_partial_joints_goal, and "
                "`partial: true` in the robots file"
            )
        states = connection.states
        if silent := [j for j in settings.joints if j not in states or states[j][2] < oldest]:
            return f"{settings.joint_states} has no news of {listed(silent)}"
        return ""
