"""Dig a trench: leg 2 is a backhoe, and the deck shifts without turning to extend its reach."""

from math import radians
from pathlib import Path

import numpy as np
from athlete_setup import add_tip, bring, run, standing

import linkwright as lw

X_WT = lw.Pose((0, 3.45, 0), (0, 0, radians(90)))  # On the ground, with x along the trench.
DEPTH = 0.10
SCRIPT = [[0.0], [0.4], [-0.9]]


def build(robot_file: Path | None = None) -> lw.Linkage:
    robot = standing(robot_file, planted=(1, 3, 4, 5, 6))
    add_tip(robot, leg=2)
    bring(robot, {"tip": X_WT @ lw.Pose(rpy=(0, radians(180), 0))})
    robot.attach(lw.parts.backhoe(), "dig", at=X_WT, connect={"tip": "Foot2"})
    robot.add_joint("deck", "cartesian3", "world", "Body")
    robot.lock_joint("dig/depth", DEPTH)
    robot.lock_joint("dig/yaw")
    robot.lock_joint("dig/pitch")
    robot.follow(joints={"dig/length": [0.0]}).require_converged()
    return robot


def drive(robot: lw.Linkage, commands: np.ndarray) -> lw.Trajectory:
    """A command is the scoop's place along the trench."""
    return robot.follow(joints={"dig/length": commands})


if __name__ == "__main__":
    run("athlete_trench", __doc__, build, drive, SCRIPT)
