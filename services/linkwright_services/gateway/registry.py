"""What gateways keep in Redis. Nothing here is needed to stop a robot, or to give a lease.

| Key | Holds |
|---|---|
| robot-owners | the id of each robot's gateway; it never lapses, as a gateway needs no Redis |
| gateways | the HOST:PORT of each gateway that runs or owns robots, by its id |
| gateway-alive:ID | is there while that gateway keeps in touch |
| added-robots | the `AddSimulatedRobotRequest` of each robot that one added |
| robot-poses | each simulated robot's latest pose, as a `Trajectory` of one row |
| recording:NAME | the reports of a robot's latest motion, as `Trajectory` messages |
"""

import logging
import time
from collections import deque
from collections.abc import Iterator, Mapping
from math import inf

import redis

from linkwright.errors import ConflictError
from linkwright.motion.trajectory import Trajectory
from linkwright_api import motions
from linkwright_api.v1 import common_pb2
from linkwright_api.v1.gateway_service_pb2 import AddSimulatedRobotRequest
from linkwright_services.runtime.database import Database, key, texts

MOST_RECORDED_BYTES = 16 << 20  # For each robot. A longer motion keeps its end.
ALIVE_SECONDS = 10
_RECORDING_SECONDS = 7 * 24 * 3600
_FLUSH_SECONDS = 2.0
_REPORTS_IN_A_PAGE = 50
_OWNERS, _PLACES = key("robot-owners"), key("gateways")
_ADDED, _POSES = key("added-robots"), key("robot-poses")
_GIVE_UP = """
if redis.call('HGET', KEYS[1], ARGV[1]) == ARGV[2] then redis.call('HDEL', KEYS[1], ARGV[1]) end
"""
_ADOPT = """
local owner = redis.call('HGET', KEYS[1], ARGV[1])
if owner and owner ~= ARGV[2] and redis.call('EXISTS', ARGV[3] .. owner) == 1 then return owner end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
"""

_log = logging.getLogger(__name__)


class Registry:
    """One gateway's way to Redis. Every method may raise a `redis.RedisError`."""

    def __init__(self, database: Database, gateway_id: str, place: str) -> None:
        self.database, self.id, self._place = database, gateway_id, place
        self._next_sign_of_life = 0.0

    def check_in(self) -> tuple[dict[str, str], dict[str, str], list[str]]:
        """Say that this gateway is alive. Return the owners, the places and the added robots."""
        calls = self.database.pipeline().hgetall(_OWNERS).hgetall(_PLACES).hkeys(_ADDED)
        *tables, added = calls.execute()
        owners, places = map(_decoded, tables)
        if places.get(self.id) != self._place or time.monotonic() > self._next_sign_of_life:
            calls = self.database.pipeline().hset(_PLACES, self.id, self._place)
            calls.set(key("gateway-alive", self.id), 1, ex=ALIVE_SECONDS).execute()
            self._next_sign_of_life = time.monotonic() + ALIVE_SECONDS / 5
        for other in places.keys() - {self.id, *owners.values()}:
            if not self.database.exists(key("gateway-alive", other)):
                self.database.hdel(_PLACES, other)
                del places[other]
        return owners, places, texts(added)

    def claim(self, name: str) -> str:
        """Own a robot, unless another gateway does. Return its owner."""
        calls = self.database.pipeline().hsetnx(_OWNERS, name, self.id).hget(_OWNERS, name)
        return str(calls.execute()[1].decode())

    def give_up(self, name: str) -> None:
        """Own a robot no longer."""
        self.database.eval(_GIVE_UP, 1, _OWNERS, name, self.id)

    def adopt(self, name: str) -> None:
        """Own a robot whose gateway has not been heard of."""
        if self.database.eval(_ADOPT, 1, _OWNERS, name, self.id, key("gateway-alive", "")):
            raise ConflictError(
                f"the gateway that owns robot {name!r} was running less than {ALIVE_SECONDS} s "
                "ago. End it first."
            )

    def add(self, request: AddSimulatedRobotRequest) -> None:
        """Store a robot under a name that is free."""
        name, data = request.name, request.SerializeToString()
        if self.claim(name) != self.id or not self.database.hsetnx(_ADDED, name, data):
            raise ConflictError(f"there is a robot named {name!r} already")
        self.database.pipeline().hdel(_POSES, name).delete(_recording(name)).execute()

    def added(self, name: str) -> AddSimulatedRobotRequest | None:
        """Return what `add` stored."""
        data = self.database.hget(_ADDED, name)
        return None if data is None else AddSimulatedRobotRequest.FromString(data)

    def remove(self, name: str) -> None:
        """Forget all about a robot."""
        calls = self.database.pipeline().hdel(_ADDED, name).hdel(_POSES, name).hdel(_OWNERS, name)
        calls.delete(_recording(name)).execute()

    def pose(self, name: str) -> Trajectory | None:
        """Return what `save_poses` stored for a robot."""
        if (data := self.database.hget(_POSES, name)) is None:
            return None
        return motions.trajectory_from_message(common_pb2.Trajectory.FromString(data))

    def save_poses(self, poses: Mapping[str, Trajectory]) -> None:
        """Store where simulated robots are, so that they are there after a restart."""
        data = {n: motions.trajectory_to_message(p).SerializeToString() for n, p in poses.items()}
        if data:
            self.database.hset(_POSES, mapping=data)

    def recording(self, name: str) -> Iterator[common_pb2.Trajectory]:
        """Yield the reports of a robot's latest motion."""
        count = 0
        while page := self.database.lrange(_recording(name), count, count + _REPORTS_IN_A_PAGE):
            count += len(page)
            yield from map(common_pb2.Trajectory.FromString, page)


class Recorder:
    """Stores the reports of one motion. The motion goes on if Redis does not.

    Attributes:
        is_storing: False from the first failure on.
    """

    def __init__(self, database: Database, robot: str) -> None:
        self.is_storing = True
        self._database, self._robot = database, robot
        self._sizes: deque[int] = deque()  # Of the pieces that are kept, waiting ones included.
        self._total = 0
        self._waiting: list[bytes] = []
        self._flushed_at = -inf

    def store(self, reports: common_pb2.Trajectory) -> None:
        """Add rows, and drop the oldest ones that are past the limit."""
        if not self.is_storing:
            return
        self._waiting.append(data := reports.SerializeToString())
        self._sizes.append(len(data))
        self._total += len(data)
        while self._total > MOST_RECORDED_BYTES and len(self._sizes) > 1:
            self._total -= self._sizes.popleft()
        del self._waiting[: -len(self._sizes)]
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Bring the rows that wait to Redis."""
        if not self._waiting:
            return
        name, calls = _recording(self._robot), self._database.pipeline()
        calls.rpush(name, *self._waiting).ltrim(name, -len(self._sizes), -1)
        calls.expire(name, _RECORDING_SECONDS)
        self._waiting, self._flushed_at = [], time.monotonic()
        try:
            calls.execute()
        except redis.RedisError as error:
            _log.error("the recording of robot %r is cut short: %s", self._robot, error)
            self.is_storing = False


def _recording(name: str) -> str:
    return key("recording", name)


def _decoded(table: Mapping[bytes, bytes]) -> dict[str, str]:
    return {name.decode(): value.decode() for name, value in table.items()}
