"""The benchmark's scenes: how linkwright builds each one, and the problem that it poses."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

import linkwright as lw
import mechanisms
from problem import Floats, Problem, TreeJoint

ATHLETE_STANCE = {
    f"{joint}{leg}": angle
    for leg in range(1, 7)
    for joint, angle in (("HP", -0.3), ("KP", 1.3), ("AP", 0.5708))
}
_LEAN_CORNERS = (
    lw.Pose(),
    lw.Pose((0.15, 0.0, 0.1), (0.0, 0.04, 0.0)),
    lw.Pose((0.0, 0.12, 0.2), (-0.04, 0.0, 0.08)),
    lw.Pose((-0.1, -0.1, 0.05), (0.03, -0.03, -0.06)),
)


class Scene(NamedTuple):
    build: Callable[[], lw.Linkage]
    problem: Problem


def circuit() -> Floats:
    """Return a closed path of 200 poses from the deck's start: ±0.15 m, ±0.08 rad on each axis."""
    waves = np.sin(np.outer(_turn(200), (1, 2, 3, 2, 1, 3))) * (1, 1, 1, 1, -1, 1)
    return np.array([lw.Pose(0.15 * wave[:3], 0.08 * wave[3:]).matrix for wave in waves])


def lean() -> Floats:
    """Return three straight moves of 50 poses each, from the deck's start."""
    # Imported here, to keep it out of the timed start of a process.
    from scipy.spatial.transform import Rotation, Slerp

    shares = np.linspace(0, 1, 51)[1:]
    moves = []
    for X_0A, X_0B in pairwise(corner.matrix for corner in _LEAN_CORNERS):
        move = X_0A + shares[:, None, None] * (X_0B - X_0A)
        ends = Rotation.from_matrix([X_0A[:3, :3], X_0B[:3, :3]])
        move[:, :3, :3] = Slerp((0, 1), ends)(shares).as_matrix()
        moves.append(move)
    return np.concatenate(moves)


def sway(blocks: int, block_height: float = mechanisms.FLAT_HEIGHT) -> Floats:
    """Return 100 world poses of a tower's top, which stays level and sways ±0.1 m a block."""
    sides = 0.1 * blocks * np.sin(_turn(100))
    return np.array([lw.Pose((x, 0.0, blocks * block_height)).matrix for x in sides])


def athlete(urdf: Path | None, path: Floats) -> Scene:
    """ATHLETE on six locked feet, or the shipped hexapod if there is no file."""
    if urdf is None:
        return walker(6, path)

    def stand() -> lw.Linkage:
        robot = lw.load(urdf, floating=True)
        robot.set_positions(ATHLETE_STANCE)
        return robot

    return _planted(stand, mechanisms.hinges_in_urdf(urdf), ATHLETE_STANCE, np.eye(4), path)


def walker(legs: int, path: Floats) -> Scene:
    """The shipped hexapod with any number of legs, all planted."""
    stand = partial(lw.examples.hexapod, legs)
    robot = stand()
    # A wider deck turns less, so that its hips travel as far as those of six legs do.
    radius = np.hypot(*robot.pose("Hip1").xyz[:2])
    poses = map(lw.Pose.from_matrix, path)
    path = np.array([lw.Pose(X.xyz, np.array(X.rpy) * 2 / radius).matrix for X in poses])
    joints = mechanisms.hinges_of(robot)
    return _planted(stand, joints, robot.positions(), robot.pose("Body").matrix, path)


def tower(blocks: int) -> Scene:
    return Scene(partial(lw.examples.tower, blocks), mechanisms.flat_tower(blocks, sway(blocks)))


def abstracted_tower(blocks: int) -> Scene:
    problem = mechanisms.abstracted_tower(blocks, sway(blocks, mechanisms.ABSTRACTED_HEIGHT))
    return Scene(partial(lw.examples.tower, blocks, abstracted=True), problem)


def _planted(
    stand: Callable[[], lw.Linkage],
    joints: list[TreeJoint],
    stance: dict[str, float],
    X_WB: Floats,
    path: Floats,
) -> Scene:
    feet = [joint.child for joint in joints if joint.child.startswith("Foot")]

    def build() -> lw.Linkage:
        robot = stand()
        for foot in feet:
            robot.lock_link(foot)
        return robot

    return Scene(build, Problem(joints, "Body", X_WB @ path, start=stance, X_WB=X_WB, locked=feet))


def _turn(steps: int) -> Floats:
    return np.linspace(0, 2 * np.pi, steps + 1)[1:]
