"""A task's space of configurations, and the compiled operations on it.

A *point* is the chain's positions, then a setting for each adjustable spring, then the time. A
setting is the logarithm of the compliance, scaled to run from 0 to π/2 over the spring's range. So
all coordinates are of like size, and no compliance can be negative.
"""

from math import pi, tau
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.compliance.chain import Chain
from linkwright.compliance.kernel import structs
from linkwright.compliance.kernel.entry import kernel
from linkwright.compliance.wanted import Wanted, triangle
from linkwright.linkage.catalog import RX
from linkwright.solve.kernel.memory import dtype_of, new_table
from linkwright.solve.options import Cancel

FULL_SETTING = pi / 2
MOST_NODES = 20_000  # Of one trace.
_ON_BOUND = 1e-7

Flags = NDArray[np.bool_]


class Cancelled(Exception):
    """The job no longer needs this work."""


class Space:
    """One thread may use it at a time. Methods take and give points by the row.

    Attributes:
        adjustable: The joints whose springs have a setting.
        lower, upper: The bounds of a point's coordinates.
        periods: 2π for a hinge with no limits, and otherwise 0.
        spare: How many coordinates the task leaves free at one time.
        cancel: Once it is set, every operation raises `Cancelled`.
        scales: What each row of the error is multiplied by, so that it has no unit.
    """

    def __init__(self, chain: Chain, wanted: Wanted) -> None:
        self.chain, self.wanted, self.cancel = chain, wanted, Cancel()
        self.count, has_springs = len(chain.names), wanted.compliances is not None
        self.adjustable = np.flatnonzero((chain.most > chain.least) & has_springs)
        least, most = chain.least[self.adjustable], chain.most[self.adjustable]
        self.growth = np.log(most / least) / FULL_SETTING
        self.lower = np.concatenate([chain.lower, 0 * least, [0.0]])
        self.upper = np.concatenate([chain.upper, 0 * least + FULL_SETTING, [1.0]])
        self.width = len(self.lower)
        is_endless = np.isinf(chain.lower) & np.isinf(chain.upper) & (chain.slides == 0)
        self.periods = np.pad(tau * is_endless, (0, self.width - self.count))
        self.size = max(float(np.linalg.norm(chain.points - chain.tool[:3, 3], axis=1).max()), 0.1)
        self.scales = np.where(np.array(wanted.axes) < RX, 1 / self.size, 1.0)
        if wanted.compliances is not None:
            roots = np.sqrt(wanted.compliances.mean(axis=0).diagonal())
            self.scales = np.concatenate([self.scales, triangle(1 / np.outer(roots, roots))])
        self.rows = len(self.scales)
        self.spare = self.width - 1 - self.rows
        self._lower, self._upper = self.lower.copy(), self.upper.copy()
        self._nodes = np.empty((MOST_NODES, 2, self.width))
        self._tables = self._workspace()
        table = new_table(dtype_of(structs.ChainCall), 1)
        self._call, self._address, self._kernel = table[0], table.ctypes.data, kernel()
        for name, array in self._tables.items():
            self._call[name] = array.ctypes.data, array.size
        self._call["width"], self._call["rows"] = self.width, self.rows
        self._call["tool"], self._call["gravity"] = chain.tool[:3, 3], chain.gravity

    def without_compliance(self) -> "Space":
        """Return the space of the same task's poses alone."""
        return Space(self.chain, self.wanted._replace(compliances=None))

    def compliances(self, points: Floats) -> Floats:
        """Return every joint's compliance."""
        compliances = np.tile(self.chain.least, (len(points), 1))
        compliances[:, self.adjustable] *= np.exp(self.growth * points[:, self.count : -1])
        return compliances

    def points_of(self, positions: Floats, compliances: Floats, times: Any) -> Floats:
        """Build points. A compliance beyond its range is taken at the range's end."""
        ratios = compliances[:, self.adjustable] / self.chain.least[self.adjustable]
        settings = np.minimum(np.log(np.maximum(ratios, 1.0)) / self.growth, FULL_SETTING)
        return np.column_stack([positions, settings, np.broadcast_to(times, len(positions))])

    def wrapped(self, differences: Floats) -> Floats:
        """Take whole turns out of differences of points, with or without their time."""
        return differences - self.whole_turns(differences)

    def whole_turns(self, differences: Floats) -> Floats:
        """Return the whole turns that are in differences of points."""
        return np.asarray(self.periods[: differences.shape[-1]] * np.round(differences / tau))

    def unwrapped(self, points: Floats) -> Floats:
        """Add whole turns to the points of a path, so that none jumps from the one before."""
        turns = self.whole_turns(np.diff(points, axis=0, prepend=points[:1]))
        return points - np.cumsum(turns, axis=0)

    def limit_name(self, column: int, is_upper: bool) -> str:
        """Name a bound for a person."""
        if column < self.count:
            return f"the {'upper' if is_upper else 'lower'} limit of {self.chain.names[column]!r}"
        joint = self.chain.names[self.adjustable[column - self.count]]
        return f"the {'softest' if is_upper else 'stiffest'} setting of {joint!r}"

    def limits_at(self, point: Floats) -> list[str]:
        """Name the bounds that a point is on."""
        is_on = np.abs(point - np.array([self.lower, self.upper]))[:, :-1].T < _ON_BOUND
        return [self.limit_name(column, bool(side)) for column, side in np.argwhere(is_on)]

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the scaled errors and their Jacobians, whose last column is for the time."""
        _, found = self._run(structs.EVALUATE, points, self.rows * (1 + self.width))
        return found[:, : self.rows], found[:, self.rows :].reshape(-1, self.rows, self.width)

    def twists(self, point: Floats) -> Floats:
        """Return the tool's twist along the axes for each joint, shape (axes, joints)."""
        axes = len(self.wanted.axes)
        return self.evaluate(point[None])[1][0, :axes, : self.count] / self.scales[:axes, None]

    def holding(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the efforts that hold the chain against gravity, and their Jacobians."""
        count = self.count
        _, found = self._run(structs.HOLD, points, count * (1 + count))
        return found[:, :count], found[:, count:].reshape(-1, count, count)

    def correct(self, points: Floats, iterations: int = 30) -> tuple[Floats, Flags]:
        """Bring points onto the task at their own times, and tell which got there."""
        self._call["amount"] = iterations
        moved, found = self._run(structs.CORRECT, points, 1)
        return moved, found[:, 0] > 0

    def carry(self, points: Floats, time: float) -> Floats:
        """Move points along the task to a time. Return those that meet no limit on the way."""
        self._call["amount"] = time
        moved, found = self._run(structs.CARRY, points, 1)
        return moved[found[:, 0] > 0]

    def trace(
        self,
        point: Floats,
        sense: float,
        *,
        held: int = -1,
        heading: int = -1,
        times: tuple[float, float] = (0.0, 1.0),
        length: float = np.inf,
    ) -> tuple[Floats, int]:
        """Follow the curve on which one coordinate, by default the time, keeps its value.

        Args:
            point: Where to start.
            sense: 1 or -1: along the curve's own orientation, or against it.
            held: The coordinate.
            heading: If given, `sense` is instead the sign with which this coordinate sets out.
            times: Bounds of the time.
            length: Where to stop, if nothing else does.

        Returns:
            The nodes, shape (n, 2, width), each a point and its unit tangent; and the coordinate
            whose bound ended it, or one of the endings in `structs`.
        """
        assert self.spare == 1
        call = self._call
        call["held"], call["heading"], call["sense"] = held % self.width, heading, sense
        call["amount"], call["curve"] = length, (self._nodes.ctypes.data, self._nodes.size)
        self._lower[-1], self._upper[-1] = times
        try:
            self._run(structs.TRACE, point[None], 1)
        finally:
            self._lower[-1], self._upper[-1] = 0.0, 1.0
        return self._nodes[: call["count"]].copy(), int(call["ending"])

    def locate(self, points: Floats, nodes: Floats) -> Floats:
        """Return each point's nearest place on a curve in nodes, its distance, and its doubt."""
        assert nodes.flags.c_contiguous and nodes.shape[1:] == (2, self.width)
        self._call["curve"] = nodes.ctypes.data, nodes.size
        return self._run(structs.LOCATE, points, 3)[1]

    def _run(self, operation: int, points: Floats, size: int) -> tuple[Floats, Floats]:
        if self.cancel.is_set():
            raise Cancelled
        points, call = np.array(points, dtype=float, order="C"), self._call
        assert points.shape[1:] == (self.width,)  # The kernel checks no index.
        found = np.empty((len(points), size))
        call["operation"] = operation
        call["points"], call["found"] = (
            (points.ctypes.data, points.size),
            (found.ctypes.data, found.size),
        )
        self._kernel(self._address)
        return points, found

    def _workspace(self) -> dict[str, NDArray[Any]]:
        chain, rows, width = self.chain, self.rows, self.width
        joints = new_table(dtype_of(structs.ChainJoint), self.count)
        joints["axis"], joints["point"] = chain.directions, chain.points
        joints["turn"], joints["slide"] = chain.turns, chain.slides
        joints["mass"], joints["centre"] = chain.masses, chain.centres
        joints["reference"], joints["least"], joints["column"] = chain.positions, chain.least, -1
        joints["growth"][self.adjustable] = self.growth
        joints["column"][self.adjustable] = np.arange(self.count, width - 1)
        cubics = self.wanted.cubics()
        return {
            "joints": joints,
            "axes": np.array(self.wanted.axes, dtype=np.int64),
            "scales": self.scales,
            "breaks": np.ascontiguousarray(self.wanted.times),
            "cubics": cubics,
            "periods": self.periods,
            "lower": self._lower,
            "upper": self._upper,
            "free": np.zeros(width, dtype=np.int64),
            **{name: np.zeros(cubics.shape[1]) for name in ("wanted", "wanted_rates")},
            **{name: np.zeros(rows) for name in ("error", "diagonal", "twist", "bend")},
            **{name: np.zeros(rows * width) for name in ("jacobian", "factors")},
            **{name: np.zeros(width) for name in ("packed", "step", "trial")},
        }
