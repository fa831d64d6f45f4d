"""A gateway in this process, whose clock and ticks a test moves by hand."""

import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import redis

import linkwright as lw
from linkwright.examples import hexapod
from linkwright_api.models import model_of, model_to_json
from linkwright_api.v1.gateway_service_pb2 import AddSimulatedRobotRequest
from linkwright_services.gateway.feed import Event
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.home import Home
from linkwright_services.gateway.registry import Registry
from linkwright_services.gateway.simulated import simulated_robot

SPEEDS, ACCELERATIONS = np.array([1.0, 0.5]), np.array([2.0, 1.0])  # The arm's.
TICK = 0.01


def arm():
    linkage = lw.Linkage()
    linkage.add_link("upper", virtual=False)
    linkage.add_link("lower", virtual=False)
    linkage.add_joint("shoulder", "revolute", "world", "upper", limits=(-1, 1), virtual=False)
    linkage.add_joint("slide", "prismatic", "upper", "lower", virtual=False)
    return linkage


def fenced_arm():
    """The arm, with a rock half a metre along its slide."""
    linkage = arm()
    linkage.add_shape("lower", "sphere", [0.05])
    linkage.add_obstacle("rock", "sphere", [0.05], lw.Pose((0, 0, 0.5)))
    linkage.keep_clearance(0.02)
    return linkage


def line(end, start=(0, 0), steps=20):
    return lw.Trajectory(["shoulder", "slide"], np.linspace(start, end, steps + 1))


def circle(turns=2.0, radius=0.3):
    """A path from the arm's zero on which the bend takes much of the acceleration."""
    angles = np.linspace(0, 2 * np.pi * turns, 400)
    rows = radius * np.stack([np.sin(angles), 1 - np.cos(angles)], axis=1)
    return lw.Trajectory(["shoulder", "slide"], rows)


def off_circle(rows, radius=0.3):
    return np.abs(np.hypot(rows[:, 0], rows[:, 1] - radius) - radius).max()


PIVOTS = {"a": (0, 0), "b": (0, 0.2), "c": (0.5, 0.4), "d": (0.6, 0)}


def four_bar():
    linkage = lw.Linkage()
    links = ["world", "crank", "coupler", "rocker", "world"]
    for name in links[1:-1]:
        linkage.add_link(name, virtual=False)
    for (name, (x, y)), parent, child in zip(PIVOTS.items(), links, links[1:], strict=False):
        linkage.add_joint(name, "revolute", parent, child, at=lw.Pose((x, y, 0)), virtual=False)
    return linkage


def four_bar_gap(rows):
    """How far the chain a, b, c ends from the pivot d, by plane geometry alone."""
    corners = np.array([complex(*pivot) for pivot in PIVOTS.values()])
    turns = np.exp(1j * np.cumsum(np.asarray(rows)[:, :3], axis=1))
    return np.abs(turns @ np.diff(corners) - corners[-1]).max()


def standing():
    linkage = hexapod()
    for leg in range(1, 7):
        linkage.lock_link(f"Foot{leg}")
    return linkage


def foot_slip(names, rows, bases):
    """The furthest that a foot of `standing` moves, by the engine's own kinematics."""
    linkage, worst = hexapod(), 0.0
    feet = {f"Foot{leg}": np.array(linkage.pose(f"Foot{leg}").xyz) for leg in range(1, 7)}
    for row, base in zip(rows, bases, strict=True):
        linkage.set_positions(dict(zip(names, row.tolist(), strict=True)))
        linkage.set_link_pose("Body", lw.Pose(base[:3], quat=base[3:]))
        worst = max(worst, *(np.linalg.norm(linkage.pose(f).xyz - at) for f, at in feet.items()))
    return worst


def spec(name, linkage):
    model_json = model_to_json(model_of(linkage))
    return simulated_robot(AddSimulatedRobotRequest(name=name, model_json=model_json))


def as_real(robot_spec):
    def open_driver(positions):
        driver = robot_spec.open(positions)
        driver.is_simulated = driver.has_stiffness = False
        return driver

    return replace(robot_spec, open=open_driver, is_simulated=False)


def assert_within_limits(rows, speeds=SPEEDS, accelerations=ACCELERATIONS):
    """The rows are padded, so a start or an end that is not at rest shows as a jolt."""
    rows = np.vstack([rows[:1], rows, rows[-1:]])
    assert (np.abs(np.diff(rows, axis=0)) / TICK <= speeds * (1 + 1e-4)).all()
    assert (np.abs(np.diff(rows, 2, axis=0)) / TICK**2 <= accelerations * (1 + 1e-4)).all()


def no_redis(folder):
    return redis.Redis(unix_socket_path=str(folder / "absent"), retry=None)


class Rig:
    """With no `database`, Redis is down and the gateway has owned the robots before."""

    def __init__(self, folder, *specs, database=None):
        self.now, self.ticks, self.events = time.monotonic(), [], []
        self.home = Home(folder)
        if database is None:
            self.home.note({each.name for each in specs}, {})
        registry = Registry(database or no_redis(folder), self.home.id, folder.name)
        self.fleet = Fleet(self.home, registry, specs, clock=lambda: self.now)
        for each in specs:
            if database is None and each.is_simulated:
                self.fleet._open(each, None)
        self._subscription = self.fleet.feed.subscribed(self._receive)
        self._subscription.__enter__()

    def _receive(self, item):
        (self.events if isinstance(item, Event) else self.ticks).append(item)

    @property
    def robot(self):
        return self.fleet.robots[0]

    def start(self, trajectory, *, seconds=60, model=None, stiffness=None, **options):
        self.lease = self.robot.lease or self.robot.acquire("pilot", seconds=seconds)
        admitted = self.robot.rules.admit(trajectory, model and model_of(model), stiffness)
        return self.robot.start(self.lease, admitted, **options)

    def tick(self, count=1):
        for _ in range(count):
            self.now += TICK
            self.fleet.loop.tick()

    def finish(self, motion):
        """Tick until a motion has ended, and return how many ticks that took."""
        for count in range(20_000):
            if motion.wait(0):
                return count
            self.tick()
        raise AssertionError("the motion does not end")

    def sent(self):
        return np.array([tick.setpoint.positions for tick in self.ticks if tick.setpoint])

    def bases(self):
        return np.array([tick.base for tick in self.ticks if tick.setpoint])

    def close(self):
        self.home.close()


@contextmanager
def rigs(folder):
    """Give a function that starts a gateway, in place of any before it in the same folder."""
    made = {}

    def start(*specs, at="gateway", database=None):
        if at in made:
            made.pop(at).close()
        made[at] = Rig(folder / at, *(specs or [spec("arm", arm())]), database=database)
        return made[at]

    yield start
    for rig in made.values():
        rig.close()
