"""What the five ATHLETE scenes share: the stance, a link at a wheel's tip, and their output."""

import argparse
import sys
from collections.abc import Callable, Iterable
from math import radians
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import linkwright as lw

LEGS = (1, 2, 3, 4, 5, 6)
STANCE = {"HY": 0, "HP": 30, "KP": 90, "KR": 0, "AP": -30, "AR": 0}  # In degrees.
X_WB = lw.Pose((0, 0, 1.798))  # The body in the stance.
X_FT = lw.Pose((0, 0, 1.086))  # A wheel's lowest point in its foot. A camera there looks along z.

Drive = Callable[[lw.Linkage, np.ndarray], lw.Trajectory]  # Takes one row of commands a step.


def standing(robot_file: Path | None, planted: Iterable[int]) -> lw.Linkage:
    """Return the robot in its stance, which is also its posture, with the `planted` feet locked."""
    robot = lw.load(robot_file, floating=True) if robot_file else lw.examples.hexapod()
    robot.set_link_pose("Body", X_WB)
    robot.set_positions({f"{j}{leg}": radians(at) for leg in LEGS for j, at in STANCE.items()})
    robot.set_posture()
    for leg in planted:
        robot.lock_link(f"Foot{leg}")
    return robot


def add_tip(robot: lw.Linkage, leg: int) -> None:
    """Fix the virtual link "tip" to the lowest point of a wheel."""
    robot.add_link("tip", robot.pose(f"Foot{leg}") @ X_FT)
    robot.add_joint("tip", "fixed", f"Foot{leg}", "tip")


def bring(robot: lw.Linkage, poses: dict[str, lw.Pose]) -> None:
    """Move links to world poses with the body still, and leave no target behind."""
    robot.lock_link("Body")
    robot.follow(links={link: [pose] for link, pose in poses.items()}).require_converged()
    robot.unlock_link("Body")


def through(corners: ArrayLike, steps: ArrayLike) -> np.ndarray:
    """Return rows that start at the first corner, and go evenly to each next one in `steps`."""
    rows = np.array(corners, dtype=float)
    counts = np.broadcast_to(steps, len(rows) - 1)
    pieces = zip(rows[:-1], rows[1:], counts, strict=True)
    return np.vstack([rows[:1], *(np.linspace(a, b, count + 1)[1:] for a, b, count in pieces)])


def subdivided(robot: lw.Linkage, drive: Drive, corners: ArrayLike) -> lw.Trajectory:
    """Drive through the corners, and split each step in which a joint turns over half a degree."""
    commands = through(corners, 50)
    for _ in range(5):
        path = drive(robot.copy(), commands)
        path.require_converged()
        turns = np.abs(np.diff(path.positions, axis=0)).max(axis=1)
        if turns.max() <= radians(0.5):
            break
        commands = through(commands, 1 + (turns / radians(0.4)).astype(int))
    return path


def run(
    name: str,
    description: str | None,
    build: Callable[[Path | None], lw.Linkage],
    drive: Drive,
    corners: ArrayLike,
) -> None:
    """Run a scene from the command line, and write its graph and waypoints to out/."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("robot", nargs="?", type=Path, help="ATHLETE's URDF (default: hexapod)")
    try:
        robot = build(parser.parse_args().robot)
        path = subdivided(robot, drive, corners)
        Path("out").mkdir(exist_ok=True)
        Path(f"out/{name}.svg").write_text(robot.drawing(), encoding="utf-8")
        count = lw.write_waypoints(path, f"out/{name}.csv", robot.column_limits())
    except lw.LinkwrightError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, lw.InputError) else 1)
    worst = max(path.residuals[level] for level in ("invariant", "lock", "target"))
    print(f"{len(path)} steps converged, with a largest error of {worst:.1e} m or rad.")
    print(f"Wrote {count} waypoints to out/{name}.csv, and the graph to out/{name}.svg.")
