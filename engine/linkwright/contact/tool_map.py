"""Repeatable inverse kinematics: one posture for each place of a tool."""

from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats, as_array, as_flag, as_numbers, as_positive
from linkwright.contact.models import bare_model
from linkwright.contact.task import CONTRACTION, MOST_SAMPLES, RESOLUTION
from linkwright.errors import InputError, MotionError, RuleError
from linkwright.interface import LinkageInterface
from linkwright.motion.trajectory import Trajectory
from linkwright.spatial.pose import Numbers, to_coordinates
from linkwright.spatial.rotation import ORIGIN, Vector

MOST_POINTS = 1_000_000
_SAME = 1e-9  # Of a step.
_SHAKES = (0.05, 0.05, 0.3, 0.3, 1.0, 1.0)  # Radians, for a sample that its seeds do not solve.


class ToolMap:
    """A grid of postures over a box. A tool's place then decides the posture, whatever came before.

    So a closed path of the tool is a closed path of the joints. The grid grows from the robot's
    present pose, and keeps its ranges, loops, locks of joints and clearance. Its length is the
    number of samples that have a posture. Use it from one thread at a time.

    Args:
        robot: On a fixed base. It is not changed.
        link: The link that carries the tool.
        low, high: Opposite corners of the box, in metres and world axes. It may be flat.
        step: The longest side of a cell, in metres.
        point: The tool, in the link's frame.
        keep_orientation: Whether the link keeps the orientation that it has now.

    Attributes:
        samples: How many were tried.
        edges: How many directed moves between neighbours are continuous.
        failed: The two ends of each such move that is not, once for both directions.
    """

    def __init__(
        self,
        robot: LinkageInterface,
        link: str,
        low: Numbers,
        high: Numbers,
        *,
        step: float,
        point: Numbers = ORIGIN,
        keep_orientation: bool = False,
    ) -> None:
        from linkwright.contact.mechanism import Mechanism  # These load numba.
        from linkwright.contact.placing import Placer, Wish

        model = bare_model(robot, "the robot")
        X_WL, spot = model.pose(model.link(link).name), as_numbers(point, 3, "point")
        if model.header.base is not None:
            raise RuleError("a tool's map needs a fixed base, and this robot's floats")
        self._low, far = np.sort([as_numbers(low, 3, "low"), as_numbers(high, 3, "high")], axis=0)
        step = max(as_positive(step, "step"), 1e-12)
        cells = np.ceil((far - self._low) / step - _SAME)
        self.samples = prod(int(count) + 1 for count in cells)
        if self.samples > MOST_SAMPLES:
            raise InputError(
                f"a step of {step:g} m gives {self.samples:,} samples, and a map may have "
                f"{MOST_SAMPLES:,}"
            )
        self._cells = cells.astype(int)
        self._sides = np.where(cells > 0, (far - self._low) / np.maximum(cells, 1), 1.0)
        self._mechanism = Mechanism(model)
        if not len(self._mechanism.frames.columns_above(self._mechanism.frames.of_link[link][0])):
            raise RuleError(f"link {link!r} cannot move")
        self._placer = Placer(self._mechanism, [(link, spot)])
        self._wish = Wish((0,), is_oriented=as_flag(keep_orientation, "keep_orientation"))
        self._turn = to_coordinates(X_WL)[3:] if self._wish.is_oriented else ()
        self._grow(np.array(X_WL.apply(spot)))

    def __len__(self) -> int:
        return int(np.count_nonzero(~np.isnan(self._postures[:, 0])))

    def follow(self, points: object) -> Trajectory:
        """Return a row for each of the tool's places, shape (n, 3), in metres and world axes.

        Raises:
            MotionError: A place is outside the box, or where the map is not continuous.
        """
        places = as_array(points, "points")
        if places.ndim != 2 or places.shape[1] != 3 or not 1 <= len(places) <= MOST_POINTS:
            raise InputError(
                f"points must be 1 to {MOST_POINTS:,} rows of x, y and z, not of the shape "
                f"{places.shape}"
            )
        scaled = (places - self._low) / self._sides
        scaled = np.where(abs(scaled - scaled.round()) < _SAME, scaled.round(), scaled)
        _require(
            ((scaled >= 0) & (scaled <= self._cells)).all(axis=1), places, "is outside the box"
        )
        rows, is_met = self._solved(places, self._blended(scaled, places))
        _require(is_met, places, "cannot be reached from its cell. Give a shorter step")
        return self._mechanism.trajectory(self._mechanism.continued(rows, rows[0]))

    def _solved(self, places: Floats, seeds: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        goals = np.hstack([places, np.tile(self._turn, (len(places), 1))])
        postures, is_met = self._placer.solve(self._wish, goals, seeds)
        if self._mechanism.model.header.clearance is not None:
            is_met &= [self._mechanism.survey.sweep(row[None]).slack[0] >= 0 for row in postures]
        return postures, is_met

    def _grow(self, tool: Floats) -> None:
        """Find each sample's posture, and whether its edge along each axis passes."""
        from linkwright.contact.growing import bisected, grown, straight

        mechanism, random = self._mechanism, np.random.default_rng(0)
        indices = np.indices(self._cells + 1).reshape(3, -1).T
        places = self._low + indices * self._sides
        self._strides = np.array(
            [prod(self._cells[axis + 1 :] + 1) for axis in range(3)], dtype=int
        )
        firsts, axes = np.nonzero(indices < self._cells)
        pairs = np.column_stack([firsts, firsts + self._strides[axes]]).tolist()

        def attempt(sample: int, seeds: Floats, is_first_turn: bool) -> Floats | None:
            shaken = [mechanism.shaken(seeds[0], a, random) for a in _SHAKES if is_first_turn]
            for seed in (*seeds, *shaken):
                postures, is_met = self._solved(places[sample][None], seed[None])
                if is_met[0]:
                    return np.asarray(postures[0])
            return None

        def is_continuous(a: int, b: int) -> bool:
            def solve(fractions: Floats, seeds: Floats) -> tuple[Floats, NDArray[np.bool_]]:
                return self._solved(places[a] + fractions[:, None] * (places[b] - places[a]), seeds)

            ends = straight(mechanism, self._postures[a], self._postures[b])
            return bisected(ends, solve, RESOLUTION, CONTRACTION) is not None

        order = np.linalg.norm(places - tool, axis=1).argsort(kind="stable").tolist()
        self._postures = grown(mechanism, order, pairs, attempt)
        if not len(self):
            raise MotionError(f"the tool reaches none of the box's {self.samples:,} samples")
        self._passes = np.zeros((self.samples, 3), dtype=bool)
        self.failed: list[tuple[Vector, Vector]] = []
        for (a, b), axis in zip(pairs, axes, strict=True):
            if not np.isnan(self._postures[[a, b], 0]).any():
                self._passes[a, axis] = is_continuous(a, b)
                if not self._passes[a, axis]:
                    self.failed.append((tuple(places[a].tolist()), tuple(places[b].tolist())))
        self.edges = 2 * int(self._passes.sum())

    def _blended(self, scaled: Floats, places: Floats) -> Floats:
        """Interpolate the postures at the corners of each place's cell, face or edge."""
        below = np.floor(scaled).astype(int)
        shares, is_between = scaled - below, scaled > below
        first = self._postures[below @ self._strides]
        seeds, is_sound = np.zeros(first.shape), np.ones(len(places), dtype=bool)
        for corner in map(np.array, product((False, True), repeat=3)):
            samples = (below + (corner & is_between)) @ self._strides
            is_sound &= (self._passes[samples] | corner | ~is_between).all(axis=1)
            weights = np.where(corner, shares, 1 - shares).prod(axis=1, keepdims=True)
            seeds += weights * self._mechanism.nearest(self._postures[samples], first)
        fault = "is in a cell that is partly out of reach, or across which the posture jumps"
        _require(is_sound & ~np.isnan(seeds[:, 0]), places, fault)
        return seeds


def _require(is_well: NDArray[np.bool_], places: Floats, fault: str) -> None:
    if not is_well.all():
        x, y, z = places[row := int(is_well.argmin())]
        raise MotionError(f"point {row}, at ({x:.4g}, {y:.4g}, {z:.4g}), {fault}")
