"""The robots that one gateway owns."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue

import redis

from linkwright.checks import Floats
from linkwright.errors import (
    ConflictError,
    InputError,
    LinkwrightError,
    ServiceError,
    unknown_name,
)
from linkwright.motion.trajectory import Trajectory
from linkwright_api.models import model_of
from linkwright_api.motions import present_row
from linkwright_api.robots import EmergencyStop, RobotState, StopReason
from linkwright_api.v1.gateway_service_pb2 import AddSimulatedRobotRequest
from linkwright_services.gateway import metrics
from linkwright_services.gateway.admission import Rules
from linkwright_services.gateway.drivers import RobotSpec
from linkwright_services.gateway.home import Home
from linkwright_services.gateway.leases import Stopped
from linkwright_services.gateway.loop import ControlLoop
from linkwright_services.gateway.registry import Registry
from linkwright_services.gateway.robot import Robot
from linkwright_services.gateway.simulated import simulated_robot
from linkwright_services.gateway.tenure import Station
from linkwright_services.runtime.audit import audit

MOST_ROBOTS = 1000
LONGEST_BRAKING_SECONDS = 4.0  # At a shutdown. A robot that needs longer is then held at once.
LONGEST_SYNC_SECONDS = 2.0
_KEEP_SECONDS = 0.5
_SHUTDOWN = Stopped(StopReason.SHUTDOWN, "the gateway is shutting down")
_UNCONFIRMED = "it waits for Redis, which says who owns it"

_log = logging.getLogger(__name__)


class Fleet:
    """A driver is opened only for a robot that this gateway owns.

    Args:
        home: The gateway's folder.
        registry: Says who owns which robot.
        listed: The robots of the robots file.
        clock: For leases and the dead-man signal.

    Attributes:
        robots: Sorted by name. The tuple is replaced, never changed.
        withheld: Why each of the other listed robots may not be driven.
    """

    def __init__(
        self,
        home: Home,
        registry: Registry,
        listed: Sequence[RobotSpec] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.home, self.registry, self.latch = home, registry, home.latch
        self._station = Station(home.latch, home.fences, clock)
        self.feed = self._station.feed
        self.robots: tuple[Robot, ...] = ()
        self.loop = ControlLoop(lambda: self.robots, self.feed)
        self._listed = {spec.name: spec for spec in listed}
        self.withheld = dict.fromkeys(self._listed, _UNCONFIRMED)
        self._by_name: dict[str, Robot] = {}
        self._foreign: set[str] = set()  # Seen with another owner, so never claimed unasked.
        self._saved: dict[str, Floats] = {}
        self._has_checked_in = False
        self._is_closing = threading.Event()
        # These are held while Redis is asked, so nothing that stops a robot may take them.
        self._changing, self._saving = threading.Lock(), threading.Lock()
        try:
            self.reconcile()
        except redis.RedisError as error:
            _log.warning("starting without Redis: %s", error)
            for name in sorted(home.owned & self._listed.keys()):
                # A simulated robot waits, as only Redis knows where it is.
                if name not in self._by_name and not self._listed[name].is_simulated:
                    self._open(self._listed[name], None)

    @contextmanager
    def running(self) -> Iterator["Fleet"]:
        """Run the control loop and keep in touch with Redis, and close every driver at the end."""
        self._export_gauges()
        self.loop.start()
        threading.Thread(target=self._keep, name="keeper", daemon=True).start()
        try:
            yield self
        finally:
            self.shut_down()
            self.loop.close()
            for robot in self.robots:
                robot.close()
            with suppress(redis.RedisError):
                self.save_poses()

    def get(self, name: str) -> Robot:
        """Return the robot of that name."""
        if robot := self._by_name.get(name):
            return robot
        if why := self.withheld.get(name):
            kind = ServiceError if why is _UNCONFIRMED else ConflictError
            raise kind(f"this gateway may not drive robot {name!r}: {why}")
        if not self._has_checked_in:
            raise ServiceError(f"robot {name[:200]!r} is not known while Redis is down")
        raise unknown_name("robot", name, (robot.name for robot in self.robots))

    def stop(self, operator: str, note: str = "") -> str:
        """Hold every robot at once, and then latch that on disk. Say if the disk failed."""
        stopped = Stopped(StopReason.EMERGENCY_STOP, str(self.latch.engage(operator, note)))
        robots = self.robots
        for robot in robots:
            robot.halt(stopped)
        audit("emergency stop", detail=note, operator=operator)
        for robot in robots:
            self.feed.tell(robot.name, "emergency stop", stopped.detail, operator)
        problems: SimpleQueue[str] = SimpleQueue()
        threading.Thread(target=lambda: problems.put(self.latch.save()), daemon=True).start()
        try:
            return problems.get(timeout=LONGEST_SYNC_SECONDS)
        except Empty:  # The caller must get on to the other gateways.
            return f"its disk has not taken the latch in {LONGEST_SYNC_SECONDS:g} s"

    def release(self, operator: str) -> EmergencyStop | None:
        """Clear the emergency stop, and return it."""
        if stop := self.latch.stop:  # Its own call may not have reached every robot yet.
            for robot in self.robots:
                robot.halt(Stopped(StopReason.EMERGENCY_STOP, str(stop)))
            stop = self.latch.release(stop)
        if stop:
            audit("release stop", detail=str(stop), operator=operator)
            for robot in self.robots:
                self.feed.tell(robot.name, "release stop", str(stop), operator)
        return stop

    def shut_down(self) -> None:
        """Brake every robot to rest, and let none move again."""
        self._is_closing.set()
        deadline = time.monotonic() + LONGEST_BRAKING_SECONDS
        for robot in self.robots:
            robot.retire(_SHUTDOWN)
        for robot in self.robots:
            if (motion := robot.motion) and not motion.wait(max(deadline - time.monotonic(), 0)):
                robot.halt(_SHUTDOWN)

    def add_simulated(self, request: AddSimulatedRobotRequest) -> Robot:
        """Add a robot, under a name that is free."""
        spec = simulated_robot(request)
        with self._changing:
            if spec.name in self._by_name or spec.name in self._listed:
                raise ConflictError(f"there is a robot named {spec.name!r} already")
            if len(self.robots) >= MOST_ROBOTS:
                raise InputError(f"there are {MOST_ROBOTS} robots, which is the limit. Remove one.")
            self.registry.add(request)
            return self._open(spec, None)

    def remove(self, name: str) -> None:
        """Forget an added robot that nobody holds."""
        with self._changing, self._saving:
            robot = self.get(name)
            if name in self._listed:
                raise InputError(f"robot {name!r} is in the robots file. Take it out of that.")
            robot.retire(Stopped(StopReason.SHUTDOWN, "it was removed"), only_if_free=True)
            try:
                self.registry.remove(name)
            except redis.RedisError:
                robot.reinstate()
                raise
            self._close(robot)

    def adopt(self, name: str) -> None:
        """Take a robot over from a gateway that is gone."""
        if name not in self._listed and self.registry.added(name) is None:
            raise unknown_name("robot", name, self._listed)
        self.registry.adopt(name)
        self.reconcile()
        self.get(name)

    def save_poses(self) -> None:
        """Store where the simulated robots are. This waits for Redis, and raises if that fails."""
        with self._saving:
            moved = {}
            for robot in self.robots:
                with robot.lock:
                    held, base = robot.setpoint, robot.base
                if robot.driver.is_simulated and held is not self._saved.get(robot.name):
                    base = None if base is None else base[None]
                    moved[robot.name] = held, Trajectory(robot.rules.names, held[None], base)
            self.registry.save_poses({name: pose for name, (_, pose) in moved.items()})
            self._saved.update({name: held for name, (held, _) in moved.items()})

    def reconcile(self) -> None:
        """Claim the robots that nobody owns, open the owned ones, and let go of the others."""
        with self._changing:
            owners, places, added = self.registry.check_in()
            me, wanted = self.registry.id, {*self._listed, *added, *self._by_name}
            for name in sorted(wanted):
                if name not in owners and name not in self._foreign:
                    owners[name] = self.registry.claim(name)
                if owners.get(name) != me:
                    self._withhold(name, places.get(owners.get(name, ""), "an unknown place"))
                elif name not in self._by_name and not self._is_closing.is_set():
                    self._restore(name)
            for name in [name for name, owner in owners.items() if owner == me]:
                if name not in wanted:
                    self.registry.give_up(name)
            self._foreign &= wanted
            self._has_checked_in = True
            owned = {name for name in self._listed if owners.get(name) == me}
            self.home.note(owned, {other: at for other, at in places.items() if other != me})

    def _export_gauges(self) -> None:
        def count(state: RobotState) -> int:
            return sum(robot.state is state for robot in self.robots)

        metrics.LATCHED.set_function(lambda: self.latch.stop is not None)
        metrics.LEASES.set_function(lambda: sum(robot.lease is not None for robot in self.robots))
        metrics.TRACKING.set_function(lambda: max((r.tracking for r in self.robots), default=0.0))
        for state in metrics.STATES:
            metrics.ROBOTS.labels(state).set_function(partial(count, state))

    def _keep(self) -> None:
        while not self._is_closing.wait(_KEEP_SECONDS):
            self.latch.save()
            try:
                self.save_poses()
                self.reconcile()
            except redis.RedisError:
                pass  # The health of Redis has its own metric.
            except Exception:
                _log.exception("the robots' records could not be kept")

    def _restore(self, name: str) -> None:
        self._foreign.discard(name)
        try:
            if spec := self._listed.get(name):
                self._open(spec, self.registry.pose(name) if spec.is_simulated else None)
            elif name not in self.withheld and (request := self.registry.added(name)):
                self._open(simulated_robot(request), self.registry.pose(name))
        except (
            LinkwrightError
        ) as error:  # One bad robot must not keep the others from being stopped.
            self.withheld = self.withheld | {name: f"it cannot be opened: {error}"}

    def _withhold(self, name: str, place: str) -> None:
        why = f"the gateway at {place} owns it. If that one is gone, use `linkwright adopt`."
        self._foreign.add(name)
        if name in self._listed:
            self.withheld = self.withheld | {name: why}
        if robot := self._by_name.get(name):
            _log.error("robot %r was taken over by the gateway at %s", name, place)
            stopped = Stopped(StopReason.LEASE_TAKEN, f"the gateway at {place} took the robot over")
            robot.retire(stopped)
            robot.halt(stopped)
            self._close(robot)

    def _open(self, spec: RobotSpec, pose: Trajectory | None) -> Robot:
        model = model_of(spec.model)
        rules = Rules(spec.name, spec.driver, model, spec.limits, spec.tolerances)
        if pose is not None and pose.joint_names != rules.names:
            pose = None  # The robots file has changed since.
        base = (pose or present_row(model)).base
        driver = spec.open(None if pose is None else pose.positions[0])
        robot = Robot(rules, driver, self._station, None if base is None else base[0])
        self._saved[robot.name] = robot.setpoint
        self._set_robots(self._by_name | {robot.name: robot})
        self.withheld = {name: why for name, why in self.withheld.items() if name != robot.name}
        if self._is_closing.is_set():
            robot.retire(_SHUTDOWN)
        return robot

    def _close(self, robot: Robot) -> None:
        self._set_robots({name: r for name, r in self._by_name.items() if r is not robot})
        self._saved.pop(robot.name, None)
        robot.close()

    def _set_robots(self, by_name: dict[str, Robot]) -> None:
        self.robots = tuple(by_name[name] for name in sorted(by_name))
        self._by_name = by_name
