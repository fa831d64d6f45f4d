"""A motion to solve, and an answer to it, in terms that belong to no solver.

Lengths are in metres and angles in radians. `X_AB` is the pose of B in A, as a 4x4 matrix.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 1e-6

Floats = NDArray[np.float64]
Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)


class TreeJoint(NamedTuple):
    """A joint as URDF has it: `xyz` and `rpy` place the child in the parent at position zero."""

    name: str
    parent: str
    child: str
    xyz: Vector
    rpy: Vector
    axis: Vector
    limits: tuple[float, float] | None = None
    slides: bool = False


class Pin(NamedTuple):
    """Two points that must coincide, each in the frame of its link."""

    link_a: str
    point_a: Vector
    link_b: str
    point_b: Vector


@dataclass(frozen=True)
class Problem:
    """A mechanism, what it must hold, and the poses that one of its links must take.

    Attributes:
        joints: Parents first. The first one's parent is the root, which is "world" or floats.
        driven: The link that carries the frame which follows the targets.
        targets: World poses of that frame, shape (waypoints, 4, 4).
        handle: That frame's origin in the driven link's. Their axes are the same.
        start: The joints that do not start at zero.
        X_WB: Where a floating root starts.
        locked: Links that keep their starting world pose.
        pins: The loops. Those of a `planar` mechanism lie in the world's xz plane.
        parallel: Pairs of links that keep the same orientation.
    """

    joints: Sequence[TreeJoint]
    driven: str
    targets: Floats
    handle: Vector = ZERO
    start: Mapping[str, float] = field(default_factory=dict)
    X_WB: Floats = field(default_factory=lambda: np.eye(4))
    locked: Sequence[str] = ()
    pins: Sequence[Pin] = ()
    parallel: Sequence[tuple[str, str]] = ()
    planar: bool = False

    @property
    def root(self) -> str:
        return self.joints[0].parent

    @property
    def floats(self) -> bool:
        return self.root != "world"

    @property
    def start_positions(self) -> Floats:
        return np.array([self.start.get(joint.name, 0.0) for joint in self.joints])


class Answer(NamedTuple):
    """A solver's result at one waypoint."""

    positions: Floats  # In the order of `Problem.joints`.
    base: Floats | None  # A floating root in the world: x, y, z, qx, qy, qz, qw.


class WrongAnswerError(Exception):
    """A solver missed the tolerance, so its time means nothing."""


def require_repeated(checked: Sequence[Answer], timed: Sequence[Answer]) -> None:
    """Refuse a timed pass whose answers are not the ones that were checked."""
    for first, second in zip(checked, timed, strict=True):
        if not all(map(np.array_equal, first, second)):
            raise WrongAnswerError("a timed pass differs from the pass that was checked")
