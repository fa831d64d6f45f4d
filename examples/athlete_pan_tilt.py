"""Pan and tilt a camera that is fixed to the deck, by turning the deck about its focus."""

from pathlib import Path

import numpy as np
from athlete_setup import LEGS, X_WB, run, standing

import linkwright as lw

X_BC = lw.Pose((1.8, 0, 0))  # The camera's focus in the body.
SCRIPT = np.radians([(0, 0), (15, 0), (0, 0), (0, 7), (0, -7), (8, -4), (8, 4), (0, 0)])


def build(robot_file: Path | None = None) -> lw.Linkage:
    robot = standing(robot_file, planted=LEGS)
    robot.attach(lw.parts.pan_tilt(), "camera", at=X_WB @ X_BC, connect={"tip": "Body"})
    return robot


def drive(robot: lw.Linkage, commands: np.ndarray) -> lw.Trajectory:
    """A command is the pan to the left, and the tilt down."""
    pans, tilts = commands.T
    return robot.follow(joints={"camera/pan": pans, "camera/tilt": tilts})


if __name__ == "__main__":
    run("athlete_pan_tilt", __doc__, build, drive, SCRIPT)
