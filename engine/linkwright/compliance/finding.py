"""Find points that do the task at one time, or say why there are none."""

from math import pi

import numpy as np
from scipy.optimize import lsq_linear, minimize

from linkwright.checks import Floats
from linkwright.compliance.space import Space
from linkwright.compliance.wanted import triangle
from linkwright.errors import RuleError
from linkwright.linkage.catalog import COORDINATES

THOROUGH = 2000  # Starts of Newton's method, for a time at which nothing is known.
MET = 1e-9  # Of a scaled error.
_COMPROMISES = 6


def guesses(space: Space, time: float, count: int) -> Floats:
    """Return points all over the limits. The same time always gives the same ones."""
    middles = np.pad(space.chain.positions, (0, space.width - space.count))
    reach = np.pad(np.where(space.chain.turns, pi, space.size), (0, space.width - space.count))
    lower = np.where(np.isfinite(space.lower), space.lower, middles - reach)
    upper = np.where(np.isfinite(space.upper), space.upper, middles + reach)
    chance = np.random.default_rng(round(time * 2**30))
    points: Floats = lower + (upper - lower) * chance.random((count, space.width))
    points[:, -1] = time
    return points


def scattered(space: Space, time: float, count: int = THOROUGH) -> Floats:
    """Return those of some guesses that Newton's method brings onto the task."""
    points, is_met = space.correct(guesses(space, time, count), iterations=40)
    return points[is_met]


def require_full_rank(space: Space) -> None:
    """Refuse a task that has a row which no joint can change by itself."""
    jacobians = space.evaluate(guesses(space, 0.0, 8))[1][:, :, :-1]
    names = ", ".join(COORDINATES[axis] for axis in space.wanted.axes)
    for rows, what in ((len(space.wanted.axes), "pose"), (space.rows, "pose and compliance")):
        if (rank := np.linalg.matrix_rank(jacobians[:, :rows], rtol=1e-10).max()) < rows:
            raise RuleError(
                f"the tool's {what} in {names} is {rows} numbers, and at no time can the joints "
                f"set more than {rank} of them. Give fewer axes, or more joints a range"
            )


def spring_system(space: Space, positions: Floats, time: float) -> tuple[Floats, Floats]:
    """Return A and b: at these positions, the adjustable compliances must solve `A c = b`."""
    axes = len(space.wanted.axes)
    twists = space.twists(np.pad(positions, (0, space.width - space.count))).T
    columns = triangle(twists[:, :, None] * twists[:, None, :]).T * space.scales[axes:, None]
    fixed = space.chain.least.copy()
    fixed[space.adjustable] = 0.0
    wanted = triangle(space.wanted.compliance_at(np.array(time))) * space.scales[axes:]
    return columns[:, space.adjustable], wanted - columns @ fixed


def with_best_springs(space: Space, positions: Floats, time: float) -> Floats:
    """Return the point at these positions whose compliance is nearest, within the ranges.

    Where that leaves a choice, springs stay near what they are, or else the middle of their range.
    """
    chain, chosen = space.chain, space.adjustable
    compliances = chain.least.copy()
    if len(chosen):
        least, most, present = chain.least[chosen], chain.most[chosen], chain.present[chosen]
        usual = np.where(np.isnan(present), np.sqrt(least * most), present.clip(least, most))
        A, b = spring_system(space, positions, time)
        bounds = (least / usual - 1, most / usual - 1)
        changes = lsq_linear(A * usual, b - A @ usual, bounds, "bvls", tol=1e-14).x
        compliances[chosen] = usual * (1 + changes)
    return np.asarray(space.points_of(positions[None], compliances[None], time)[0])


def nearest_solution(space: Space, positions: Floats, time: float) -> Floats | None:
    """Return a point on the task near these positions, with the present springs if they serve."""
    starts = [with_best_springs(space, positions, time)]
    if np.isfinite(space.chain.present[space.adjustable]).all():
        starts.insert(0, space.points_of(positions[None], space.chain.present[None], time)[0])
    points, is_met = space.correct(np.array(starts), iterations=60)
    points = points[is_met]
    if not len(points) or distances(space, points, positions).min() > 0.05:
        points = np.vstack([points, scattered(space, time)])
    if not len(points):
        return None
    point: Floats = points[np.maximum(distances(space, points, positions), 1e-3).argmin()]
    point[: space.count] -= space.whole_turns(point[: space.count] - positions)
    return point


def distances(space: Space, points: Floats, positions: Floats) -> Floats:
    """Return the most by which each point's joints differ from some positions."""
    return np.asarray(np.abs(space.wrapped(points[:, : space.count] - positions)).max(axis=1))


def shortfall(space: Space, point: Floats) -> float:
    """Return the error of the compliance, as a share of the wanted one."""
    axes = len(space.wanted.axes)
    wanted = triangle(space.wanted.compliance_at(point[-1])) * space.scales[axes:]
    return float(np.linalg.norm(space.evaluate(point[None])[0][0, axes:]) / np.linalg.norm(wanted))


def compromise(space: Space, time: float) -> Floats | None:
    """Return a point that has the pose exactly, and the nearest compliance that was found.

    None means that the pose is out of reach.
    """
    poses = space.without_compliance()
    present, is_met = poses.correct(np.append(space.chain.positions, time)[None])
    postures = np.vstack([present[is_met], scattered(poses, time, 200)])[:60, :-1]
    if not len(postures):
        return None
    starts = [with_best_springs(space, positions, time) for positions in postures]
    if space.rows == poses.rows:
        return starts[0]
    starts = sorted(starts, key=lambda point: shortfall(space, point))[:_COMPROMISES]
    found = [*starts, *(_descended(space, poses, start) for start in starts)]
    return min(found, key=lambda point: shortfall(space, point))


def _descended(space: Space, poses: Space, start: Floats) -> Floats:
    axes, time = poses.rows, start[-1]

    def rows(y: Floats) -> tuple[Floats, Floats]:
        errors, jacobians = space.evaluate(np.append(y, time)[None])
        return errors[0], jacobians[0, :, :-1]

    def cost(y: Floats) -> tuple[float, Floats]:
        error, jacobian = rows(y)
        return float(error[axes:] @ error[axes:]) / 2, error[axes:] @ jacobian[axes:]

    pose = {"type": "eq", "fun": lambda y: rows(y)[0][:axes], "jac": lambda y: rows(y)[1][:axes]}
    bounds = np.column_stack([space.lower, space.upper])[:-1]
    found = minimize(cost, start[:-1], jac=True, bounds=bounds, constraints=pose, tol=1e-14).x
    posture, is_met = poses.correct(np.append(found[: space.count], time)[None])
    return with_best_springs(space, posture[0, :-1], time) if is_met[0] else start


def obstacle(space: Space, time: float) -> str | None:
    """Say why no posture does the task at a time. None means that one does."""
    if len(scattered(space, time)):
        return None
    if (point := compromise(space, time)) is None:
        return f"at t = {time:.4g} the pose is out of reach"
    if space.rows == len(space.wanted.axes) or (missing := shortfall(space, point)) < MET:
        return None
    limits = f", at {' and '.join(names)}" if (names := space.limits_at(point)) else ""
    return (
        f"at t = {time:.4g} the compliance cannot be realised: the nearest that was found is off "
        f"by {100 * missing:.2g} %{limits}"
    )
