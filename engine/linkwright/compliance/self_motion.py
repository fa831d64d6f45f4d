"""With one spare freedom, the points that do the task at one time form curves."""

from functools import cached_property
from typing import Any

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.kernel.structs import CLOSED, CUT_SHORT, SINGULAR
from linkwright.compliance.space import MOST_NODES, Flags, Space
from linkwright.errors import MotionError

MOST_CURVES = 256  # At one time.
_SIDE_STEP = 1e-3  # From a singularity, along a branch.


class Curve:
    """A self-motion within the limits. It ends at limits or singularities, or it is closed.

    A *share* is a place on it, from 0 to 1 by length. On a closed curve, shares wrap round.

    Args:
        actuators: The task.
        seed: A point on it. The same seed always gives the same curve.
        reach: Trace only this far on each side of the seed.

    Attributes:
        nodes: Shape (n, 2, width): points, and their unit tangents.
        endings: What ends it on each side: the index of a coordinate at its bound, or less than 0.
    """

    def __init__(self, actuators: Actuators, seed: Floats, reach: float = np.inf) -> None:
        self.actuators, self.space, self.seed = actuators, actuators.space, seed
        self.time = float(seed[-1])
        ahead, last = self.space.trace(seed, 1.0, length=reach)
        behind, first = ahead[:1], CLOSED
        if last != CLOSED:
            behind, first = self.space.trace(seed, -1.0, length=reach)
            behind[:, 1] *= -1.0
        self.endings, self.is_closed = (first, last), last == CLOSED
        if reach == np.inf and CUT_SHORT in self.endings:
            raise MotionError(
                f"at t = {self.time:.4g} a self-motion has no end within {MOST_NODES:,} steps. "
                "Give each slide and screw limits"
            )
        nodes = np.concatenate([behind[:0:-1], ahead])
        self.nodes = nodes if len(nodes) > 1 else nodes.repeat(2, axis=0)
        self.points = self.nodes[:, 0]
        strides = np.maximum(np.linalg.norm(np.diff(self.points, axis=0), axis=1), 1e-11)
        self.length = float(strides.sum())
        self.shares = np.concatenate([[0.0], np.cumsum(strides)]) / self.length
        self.seed_share = float(self.shares[len(behind) - 1])

    def locate(self, points: Floats) -> tuple[Floats, Floats, Flags]:
        """Return the nearest shares to some points, their distances, and which are on the curve."""
        places, distances, doubts = self.space.locate(points, self.nodes).T
        shares = np.interp(places, np.arange(len(self.shares)), self.shares)
        return shares, distances, distances < doubts

    def share_of(self, point: Floats) -> float:
        """Return the share that is nearest to a point."""
        return float(self.locate(point[None])[0][0])

    def at(self, shares: Any) -> Floats:
        """Return points, which are on the task to about 1e-5."""
        places = np.mod(shares, 1.0) if self.is_closed else np.clip(shares, 0.0, 1.0)
        index = np.minimum(self.shares.searchsorted(places, "right"), len(self.shares) - 1) - 1
        widths = (self.shares[index + 1] - self.shares[index])[..., None]
        u = (places - self.shares[index])[..., None] / widths
        ends = self.nodes[index], self.nodes[index + 1]
        (here, before), (there, after) = (np.moveaxis(end, -2, 0) for end in ends)
        bow = self.length * widths * u * (1 - u) * ((1 - u) * before - u * after)
        return np.asarray(here + u * u * (3 - 2 * u) * (there - here) + bow)

    @cached_property
    def measured(self) -> tuple[Floats, Floats]:
        """At each node, the coordinates that the cost measures, and their rates along the curve."""
        rates = self.actuators.rates(self.points) @ self.nodes[:, 1, :-1, None]
        return self.actuators.coordinates(self.points), rates[:, :, 0]

    @cached_property
    def arc_lengths(self) -> Floats:
        """How far each node is from the first, in the measure of the cost."""
        strides = np.linalg.norm(np.diff(self.measured[0], axis=0), axis=1)
        return np.concatenate([[0.0], np.cumsum(strides)])


def gather(actuators: Actuators, curves: list[Curve], points: Floats) -> list[Curve]:
    """Return the curves that some points of one time are on. Any new one is added to `curves`."""
    found, index = [], 0
    while len(points):
        if is_new := index == len(curves):
            if index == MOST_CURVES:
                raise MotionError(
                    f"at t = {points[0, -1]:.4g} there are more self-motions than the limit of "
                    f"{MOST_CURVES}. Narrow the joints' limits"
                )
            curves.append(Curve(actuators, points[0]))
        is_on = curves[index].locate(points)[2]
        is_on[0] |= is_new
        if is_on.any():
            found.append(curves[index])
        points, index = points[~is_on], index + 1
    return found


def left_null_and_bend(space: Space, point: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """Return the row w that the Jacobian most nearly lacks, and wᵀJ's rate along each direction."""
    row = np.linalg.svd(space.evaluate(point[None])[1][0, :, :-1])[0][:, -1]
    ahead, behind = (space.evaluate(point + step * directions)[1] for step in (1e-5, -1e-5))
    return row, row @ (ahead - behind) / 2e-5


def with_branches(actuators: Actuators, points: Floats) -> list[Curve]:
    """Return the curves through some points, and all that meet those at a singularity."""
    curves: list[Curve] = []
    gather(actuators, curves, points)
    for curve in curves:  # It grows meanwhile.
        for end, ending in zip(curve.points[[0, -1]], curve.endings, strict=True):
            if ending == SINGULAR:
                gather(actuators, curves, _side_steps(actuators.space, end))
    return [c for c in curves if c.length > _SIDE_STEP or c.endings != (SINGULAR, SINGULAR)]


def _side_steps(space: Space, point: Floats) -> Floats:
    """Step from a singularity along each of its four branches.

    The null space is a plane there, in which only two lines keep to the task to second order.
    """
    plane = np.linalg.svd(space.evaluate(point[None])[1][0, :, :-1])[2][-2:]
    plane = np.pad(plane, ((0, 0), (0, 1)))
    bends, axes = np.linalg.eigh(left_null_and_bend(space, point, plane)[1] @ plane.T)
    lines = (np.sqrt(np.abs(bends[::-1]) + 1e-30) * [[1, 1], [1, -1]]) @ axes.T @ plane
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    seeds, is_met = space.correct(point + _SIDE_STEP * np.vstack([lines, -lines]))
    return seeds[is_met]
