"""Inspect an object: the camera on leg 2 stays half a metre from it, and aimed at it."""

from math import radians
from pathlib import Path

import numpy as np
from athlete_setup import add_tip, bring, run, standing

import linkwright as lw

DISTANCE = 0.5
# At the object, with z along the middle view: outward, and 45° down.
X_WO = lw.Pose((0, 4.3, 0.5), (0, radians(135), radians(90)))
SCRIPT = np.radians([(0, 0), (15, 0), (15, 180), (15, 360), (0, 360)])


def build(robot_file: Path | None = None) -> lw.Linkage:
    robot = standing(robot_file, planted=(1, 3, 4, 5, 6))
    add_tip(robot, leg=2)
    bring(robot, {"tip": X_WO @ lw.Pose((0, 0, -DISTANCE))})
    robot.attach(lw.parts.look_at(), "look", at=X_WO, connect={"tip": "Foot2"})
    robot.add_joint("deck", "cartesian3", "world", "Body")
    return robot


def drive(robot: lw.Linkage, commands: np.ndarray) -> lw.Trajectory:
    """Drag the camera. A command is its angle from the middle view, and around that view."""
    off_axis, around = commands.T
    across = np.sin(off_axis)
    views = np.column_stack([across * np.cos(around), across * np.sin(around), np.cos(off_axis)])
    return robot.follow(links={"tip": [X_WO.apply(-DISTANCE * view) for view in views]})


if __name__ == "__main__":
    run("athlete_inspect", __doc__, build, drive, SCRIPT)
