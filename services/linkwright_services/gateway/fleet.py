"""The robots that a gateway drives, and their records in Redis."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import redis

from linkwright.checks import as_name
from linkwright.errors import ConflictError, InputError, MotionError, unknown_name
from linkwright.motion.trajectory import ColumnLimits, Trajectory
from linkwright_api import motions
from linkwright_api.v1 import common_pb2, gateway_service_pb2
from linkwright_services.gateway.admission import admit
from linkwright_services.gateway.drivers import Driver, SimulatedDriver
from linkwright_services.gateway.playback import Playback
from linkwright_services.runtime.database import Database, key

MOST_ROBOTS = 1000
_REPORTS_IN_A_PAGE = 50
_SHUTTING_DOWN = "the gateway is shutting down"
_ROBOTS = key("robots")  # Each name's `Robot` message, as it was added.
_POSITIONS = key("robot-positions")  # Each name's latest report, as an `Array` message.

_log = logging.getLogger(__name__)


@dataclass
class Robot:
    """A robot and its driver."""

    name: str
    limits: dict[str, ColumnLimits]
    driver: Driver
    playback: Playback | None = None
    in_use: threading.Lock = field(default_factory=threading.Lock)


class Fleet:
    """Every robot, by name. After a restart each is where it was last recorded."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._robots: dict[str, Robot] = {}
        self._is_closed = False
        for name, data in database.hgetall(_ROBOTS).items():
            limits, positions = motions.robot_from_message(
                gateway_service_pb2.Robot.FromString(data)
            )
            if latest := database.hget(_POSITIONS, name):
                array = common_pb2.Array.FromString(latest)
                positions = motions.array_from_message(array, "a robot's positions")
            self._robots[name.decode()] = Robot(name.decode(), limits, SimulatedDriver(positions))

    def names(self) -> list[str]:
        """Return the robots' names, sorted."""
        return sorted(self._robots)

    def get(self, name: str) -> Robot:
        """Return the robot of that name."""
        if robot := self._robots.get(name):
            return robot
        raise unknown_name("robot", name, self.names())

    def add_simulated(self, message: gateway_service_pb2.Robot) -> None:
        """Add a robot, under a name that is free."""
        name = as_name(message.name, "the name of a robot")
        limits, positions = motions.robot_from_message(message)
        if len(self._robots) >= MOST_ROBOTS:
            raise InputError(f"there are {MOST_ROBOTS} robots, which is the limit. Remove one.")
        robot = Robot(name, limits, SimulatedDriver(positions))
        with robot.in_use:
            if self._robots.setdefault(name, robot) is not robot:
                raise ConflictError(f"there is a robot named {name!r} already")
            try:
                self._database.hset(_ROBOTS, name, message.SerializeToString())
            except redis.RedisError:
                del self._robots[name]
                raise

    def remove(self, name: str) -> None:
        """Forget a robot that is at rest."""
        with self.claim(name):
            transaction = self._database.pipeline()
            transaction.hdel(_ROBOTS, name).hdel(_POSITIONS, name).delete(_recording(name))
            transaction.execute()
            del self._robots[name]

    @contextmanager
    def claim(self, name: str) -> Iterator[Robot]:
        """Have a robot to oneself for the length of a block, after which it is at rest."""
        robot = self.get(name)
        if not robot.in_use.acquire(blocking=False):
            raise MotionError(f"robot {name!r} is busy with another motion")
        try:
            yield robot
        finally:
            if playback := robot.playback:
                playback.stop("its client was lost")
                with suppress(Exception):  # Why the motion ended is no news here.
                    list(self.record(robot, playback))
                robot.playback = None
            robot.in_use.release()

    def start(self, robot: Robot, trajectory: Trajectory, speedup: float) -> Playback:
        """Check and time a trajectory, and set a claimed robot going."""
        path = admit(trajectory, robot.limits, robot.driver.read())
        self._database.delete(_recording(robot.name))
        if self._is_closed:
            raise MotionError(_SHUTTING_DOWN)
        robot.playback = Playback(path, robot.driver, speedup)
        return robot.playback

    def record(self, robot: Robot, playback: Playback) -> Iterator[common_pb2.Trajectory]:
        """Store a motion's reports, and pass them on. A motion goes on if Redis does not."""
        is_storing = True
        for rows in playback.reports():
            message = motions.trajectory_to_message(rows)
            if is_storing:
                latest = motions.array_to_message(rows.positions[-1])
                transaction = self._database.pipeline()
                transaction.rpush(_recording(robot.name), message.SerializeToString())
                transaction.hset(_POSITIONS, robot.name, latest.SerializeToString())
                try:
                    transaction.execute()
                except redis.RedisError as error:
                    _log.error("the recording of robot %r is cut short: %s", robot.name, error)
                    is_storing = False
            yield message

    def recording(self, name: str) -> Iterator[common_pb2.Trajectory]:
        """Yield the reports of a robot's latest motion."""
        self.get(name)
        count = 0
        while page := self._database.lrange(_recording(name), count, count + _REPORTS_IN_A_PAGE):
            count += len(page)
            yield from map(common_pb2.Trajectory.FromString, page)

    def close(self) -> None:
        """Stop every robot, and start no more motions."""
        self._is_closed = True
        for robot in list(self._robots.values()):
            if playback := robot.playback:
                playback.stop(_SHUTTING_DOWN)


def _recording(name: str) -> str:
    return key("recording", name)
