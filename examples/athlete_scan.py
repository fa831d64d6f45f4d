"""Scan a cylindrical crew module on the deck, with the camera on leg 2 normal to its wall."""

from math import radians
from pathlib import Path

import numpy as np
from athlete_setup import X_WB, add_tip, bring, run, standing

import linkwright as lw

RADIUS, STAND_OFF = 1.2, 0.4
LOWEST = 1.4  # Elevations are in the body's frame.
RASTER = ((0, LOWEST), (15, LOWEST), (-15, LOWEST), (-15, 1.55), (15, 1.55), (15, 1.7), (-15, 1.7))
SCRIPT = [(radians(azimuth), elevation) for azimuth, elevation in RASTER]


def build(robot_file: Path | None = None) -> lw.Linkage:
    robot = standing(robot_file, planted=(1, 3, 4, 5, 6))
    raised = {"HP2": radians(-20), "KP2": radians(-100), "AP2": radians(-60)}
    robot.set_positions(raised)
    robot.set_posture(raised)
    add_tip(robot, leg=2)
    facing_in = lw.Pose((0, RADIUS + STAND_OFF, LOWEST), (0, radians(-90), radians(90)))
    bring(robot, {"tip": X_WB @ facing_in})
    robot.lock_link("Body")

    robot.add_link("module", X_WB)
    robot.add_joint("mount", "fixed", "Body", "module")
    robot.add_shape("module", "cylinder", (RADIUS, 1.6), offset=lw.Pose((0, 0, 1.3)))
    robot.add_link("turntable", X_WB)
    robot.add_link("carriage", X_WB)
    robot.add_joint("azimuth", "revolute", "Body", "turntable")
    robot.add_joint("elevation", "prismatic", "turntable", "carriage")
    robot.set_positions({"elevation": LOWEST})
    robot.add_joint("roll", "revolute", "carriage", "Foot2", at=X_WB @ facing_in)
    return robot


def drive(robot: lw.Linkage, commands: np.ndarray) -> lw.Trajectory:
    """A command is the azimuth from leg 2, and the elevation."""
    azimuth, elevation = commands.T
    return robot.follow(joints={"azimuth": azimuth, "elevation": elevation})


if __name__ == "__main__":
    run("athlete_scan", __doc__, build, drive, SCRIPT)
