"""Carry an object between the wheels of legs 1 and 6, which move with it as a pair of jaws."""

from math import radians
from pathlib import Path

import numpy as np
from athlete_setup import bring, run, standing

import linkwright as lw

X_WO = lw.Pose((2.6, 0, 0.9))
GAP = 1.0
HUB, WHEEL_WIDTH = 0.73, 0.304  # The hub is along the foot's z axis, and its axle along y.
SCRIPT = [
    (0, 0, GAP, 0),
    *((x, z, GAP, 0) for x, z in ((0.1, 0.2), (-0.1, 0.2), (-0.1, -0.2), (0.1, -0.2), (0, 0))),
    *((0, 0, gap, 0) for gap in (0.8, 1.2, GAP)),
    *((0, 0, GAP, radians(angle)) for angle in (10, -10, 0)),
]


def build(robot_file: Path | None = None) -> lw.Linkage:
    robot = standing(robot_file, planted=(2, 3, 4, 5))
    y, pointing_down = (GAP + WHEEL_WIDTH) / 2, (0, radians(180), 0)
    left, right = (X_WO @ lw.Pose((0, side * y, HUB), pointing_down) for side in (1, -1))
    bring(robot, {"Foot1": left, "Foot6": right})
    robot.lock_link("Body")
    jaws = {"left_tip": "Foot1", "right_tip": "Foot6"}
    robot.attach(lw.parts.pinch(GAP), "pinch", at=X_WO, connect=jaws)
    return robot


def drive(robot: lw.Linkage, commands: np.ndarray) -> lw.Trajectory:
    """A command is the object's shift in x and z, the gap, and the jaws' angle."""
    x, z, gap, angle = commands.T
    return robot.follow(
        links={"pinch/object": [X_WO @ lw.Pose(shift) for shift in zip(x, 0 * x, z, strict=True)]},
        locks={"pinch/half_gap": gap / 2, "pinch/angle": angle},
    )


if __name__ == "__main__":
    run("athlete_pinch", __doc__, build, drive, SCRIPT)
