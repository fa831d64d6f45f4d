"""The mechanisms of the whole-body tests. The thesis's own come from its example."""

import runpy
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import linkwright as lw

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
ROOT = Path(__file__).resolve().parents[1]
ATHLETE = ROOT.parent / "shared/robots/athlete/urdf/T12.URDF"
SHARE = Path(distribution("example-robot-data").locate_file("cmeel.prefix/share"))
needs_athlete = pytest.mark.skipif(not ATHLETE.exists(), reason="../shared has no ATHLETE")

EXAMPLE = runpy.run_path(str(ROOT / "examples/whole_body.py"))
grow, tripod, counterweight, planar_arm, two_arms, paint = (
    EXAMPLE[name] for name in ("grow", "tripod", "counterweight", "planar_arm", "two_arms", "paint")
)


def solid_arms():
    """The two arms, with each link a capsule, keeping balance and clearance."""
    robot = two_arms()
    for link in robot.positions():
        robot.add_shape(link, "capsule", (0.04, 0.15), offset=lw.Pose((0, 0, 0.075)))
    robot.keep_balance(0.05)
    robot.keep_clearance(0.02)
    return robot


def cart():
    """A differential drive with wheels of 0.1 m, 0.5 m apart, on a planar joint."""
    robot = lw.Linkage()
    robot.add_link("base", lw.Pose((0, 0, 0.1)), virtual=False)
    robot.add_joint("floor", "planar", "world", "base")
    robot.set_base("base")
    for side, y in (("left", 0.25), ("right", -0.25)):
        robot.add_wheel(f"{side} tyre", grow(robot, side, "revolute", "base", (0, y, 0.1), Y), 0.1)
    return robot


def replayed(robot, path):
    """Yield a copy of the robot at each row of a path."""
    twin = robot.copy()
    for row, positions in enumerate(path.positions):
        twin.set_positions(dict(zip(path.joint_names, positions.tolist(), strict=True)))
        if path.base is not None:
            pose = lw.Pose(path.base[row, :3], quat=path.base[row, 3:])
            twin.set_link_pose(twin._read().header.base, pose)
        yield twin


def place(robot, link):
    return np.array(robot.pose(link).xyz)


def walker(planted=(2, 3, 4, 5, 6), kind="point"):
    """The hexapod on some of its wheels, with the link "tip" at the bottom of the first."""
    robot = lw.examples.hexapod()
    for leg in planted:
        robot.add_contact(f"foot{leg}", f"Foot{leg}", kind, point=(0, 0, 1.086))
    robot.add_link("tip", robot.pose("Foot1") @ lw.Pose((0, 0, 1.086)))
    robot.add_joint("tip", "fixed", "Foot1", "tip")
    return robot
