import time
from math import inf

import numpy as np
import pytest

from linkwright.errors import InputError
from linkwright.motion import timing
from linkwright.motion.timing import TimedPath, timed
from linkwright.motion.trajectory import ColumnLimits, Trajectory

LIMITS = {
    "a": ColumnLimits(-1.0, 1.0, 0.7, 3.0, angular=True),
    "b": ColumnLimits(-inf, inf, None, None, angular=True),
    "c": ColumnLimits(-inf, inf, None, None, angular=False),
}
SPEEDS = np.array([0.7, timing.DEFAULT_ANGULAR_SPEED, timing.DEFAULT_LINEAR_SPEED])
ACCELERATIONS = np.array(
    [3.0, timing.DEFAULT_ANGULAR_ACCELERATION, timing.DEFAULT_LINEAR_ACCELERATION]
)


def path_through(rows):
    return TimedPath(Trajectory(list(LIMITS), np.array(rows, dtype=float)), LIMITS)


def awkward_rows(seed):
    """Smooth stretches, corners, pauses, tiny steps, and a joint that rides its limit."""
    rng = np.random.default_rng(seed)
    rows = [np.zeros(3)]
    for _ in range(8):
        step = rng.normal(size=3) * rng.choice([0.0, 1e-7, 0.01, 0.1])
        for _ in range(rng.integers(1, 20)):
            step = step + rng.normal(size=3) * 0.15 * np.linalg.norm(step)
            rows.append(rows[-1] + step)
    rows = np.array(rows)
    rows[:, 0] = np.clip(3 * rows[:, 0], -1, 1)
    return rows


@pytest.mark.parametrize("seed", [*range(20), 98, 1380])  # The last two defeat toppra at first.
def test_motion_keeps_to_every_limit_and_meets_every_waypoint(seed):
    rows = awkward_rows(seed)
    path = path_through(rows)
    assert path.times[0] == 0 and (np.diff(path.times) > 0).all()
    np.testing.assert_allclose(path.sample(path.times).positions, rows, atol=1e-11, rtol=0)

    # The samples reach past both ends, so a start or end that is not at rest shows as a jolt.
    tick = 2e-3
    positions = path.sample(np.arange(-3 * tick, path.duration + 3 * tick, tick)).positions
    assert (np.abs(positions[:, 0]) <= 1).all()
    assert (np.abs(np.diff(positions, axis=0)) / tick <= SPEEDS * (1 + 1e-6)).all()
    assert (np.abs(np.diff(positions, 2, axis=0)) / tick**2 <= ACCELERATIONS * (1 + 1e-4)).all()


@pytest.mark.parametrize("steps", [1, 7, 500])
def test_straight_move_takes_the_least_possible_time(steps):
    path = path_through(np.linspace([0, 0, 0], [0, 2, 0], steps + 1))
    assert path.duration == pytest.approx(2 / 1.0 + 1.0 / 2.0, abs=1e-4)  # toppra has a grid.


def test_steps_that_move_nothing_are_short_pauses():
    path = path_through([[0.5, 0, 0]] * 4)
    np.testing.assert_allclose(np.diff(path.times), timing.PAUSE_SECONDS)
    assert (path.sample(np.linspace(0, 0.03, 20)).positions == [0.5, 0, 0]).all()


def test_one_row_takes_no_time_and_none_is_refused():
    path = path_through([[0.5, 0, 0]])
    assert path.times.tolist() == [0]
    assert path.sample(np.array([0.0, 1.0])).positions.tolist() == [[0.5, 0, 0]] * 2
    with pytest.raises(InputError, match="at least one row"):
        path_through(np.zeros((0, 3)))


def test_base_alone_is_timed_and_turns_the_short_way():
    base = np.array([[0, 0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, -np.sin(0.2), -np.cos(0.2)]])
    path = TimedPath(Trajectory([], np.zeros((2, 0)), base), {})
    assert path.duration == pytest.approx(1 / 0.5 + 0.5 / 1.0, abs=1e-4)
    middle = path.sample(np.array([path.duration / 2])).base[0]
    np.testing.assert_allclose(middle, [0.5, 0, 0, 0, 0, np.sin(0.1), np.cos(0.1)], atol=1e-9)


def test_cost_is_linear_in_the_steps():
    def seconds(steps):
        angles = np.linspace(0, steps / 100, steps)
        trajectory = Trajectory(list(LIMITS), np.sin(np.outer(angles, [1, 2, 3])))
        start = time.process_time()
        timed(trajectory, LIMITS)
        return time.process_time() - start

    small = min(seconds(1000) for _ in range(2))
    assert min(seconds(10_000) for _ in range(2)) < 30 * small
