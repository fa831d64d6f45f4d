"""One tick of a clock, within each joint's speed and acceleration.

The search knows no time, so this looks ahead with it and takes a part of the way. It brakes so that
it could stop where the search's safe path ends, which keeps it from arriving at a guard too fast.
"""

import numpy as np

from linkwright.checks import Floats
from linkwright.solve.kernel.structs import CONVERGED, POSTURE, POTENTIAL, STALLED
from linkwright.solve.result import Obstacle, Unmet
from linkwright.wholebody.guard import HARD
from linkwright.wholebody.kernel.structs import HELD, SLACK
from linkwright.wholebody.search import Search

_GENTLY = 0.5  # Of the acceleration, for braking. The rest is for the bends that contacts make.
_NEAREST_HORIZON, _FARTHEST_HORIZON = 0.1, 0.5  # Radians or metres.
_SLACK = 1e-12


def tick(search: Search, before: Floats) -> tuple[int, Floats, list[Unmet]]:
    """Move a loaded rig for one period.

    Args:
        search: Its search.
        before: The step that the limited columns took in the last tick.

    Returns:
        The search's status; this tick's step; and the limits of acceleration that had to give way,
        because balance, clearance or a contact could not be kept otherwise.
    """
    rig = search.rig
    columns, _, longest, change = rig.guard.rates
    braking = np.minimum(longest, 1e3) ** 2 / (2 * _GENTLY * change)
    status = search.settle(float(np.clip(braking.max(), _NEAREST_HORIZON, _FARTHEST_HORIZON)))
    start, end = search.path[0], search.path[-1]
    if status == STALLED:
        return status, np.zeros(len(columns)), []
    at, wanted = start[columns], (end - start)[columns]
    slowest = -np.minimum(longest, _stoppable(at - rig.columns["lower"][columns], 0.9 * change))
    fastest = np.minimum(longest, _stoppable(rig.columns["upper"][columns] - at, 0.9 * change))
    least, most = (np.clip(before + sign * change, slowest, fastest) for sign in (-1, 1))
    fits = ((least - _SLACK <= wanted) & (wanted <= most + _SLACK)).all()
    if not (fits and status == CONVERGED and _can_stop(search, np.abs(wanted / change).max())):
        allowed = np.minimum(longest, _stoppable(abs(wanted), _GENTLY * change))
        shares = np.where(abs(wanted) > _SLACK, allowed / np.maximum(abs(wanted), _SLACK), 1.0)
        _approach(search, (end - start) * shares.min(), (least, most), (slowest, fastest))
        limit = int(shares.argmin())
        kind = "speed limit" if allowed[limit] == longest[limit] else "acceleration limit"
        lag = Obstacle(kind, *rig.guard.column_labels[columns[limit]])
        for level in range(len(rig.states)):
            search.obstacles[level] = [*search.obstacles.get(level, ()), lag]
    step = rig.positions[columns] - at
    excess, turns = abs(step - before) - change, rig.columns["axis"][columns] >= 3
    broken = [
        Unmet(
            "acceleration limit",
            *rig.guard.column_labels[columns[index]],
            *((0.0, excess[index]) if turns[index] else (excess[index], 0.0)),
        )
        for index in np.flatnonzero(excess > 1e-9).tolist()
    ]
    return status, step, broken


def _stoppable(distance: Floats, change: Floats) -> Floats:
    """Return the longest step after which, shortened by `change` each tick, it stops in time."""
    distance, change = np.clip(distance, 0.0, 1e9), np.minimum(change, 1e9)
    ticks = np.floor(np.sqrt(0.25 + 2 * distance / change) + 0.5)
    return np.asarray(distance / ticks + 0.5 * change * (ticks - 1))


def _can_stop(search: Search, ticks: float) -> bool:
    """Tell whether the guards leave room to brake beyond the end of the search's path."""
    if ticks <= 1.0:
        return True
    rig, start, end = search.rig, search.path[0], search.path[-1]
    rig.place(np.clip(end + (end - start) * ticks / (2 * _GENTLY), rig.floors, rig.ceilings))
    has_room = rig.figures[SLACK] >= 0.0
    rig.place(end)
    return bool(has_room)


def _approach(search: Search, step: Floats, *ranges: tuple[Floats, Floats]) -> None:
    """Take nearly this step from the start, within the first of the ranges that can be safe."""
    rig, start, columns = search.rig, search.path[0], search.rig.guard.rates.columns
    rig.positions[:] = start
    search.reset_bounds()
    search.hold(HARD + 1)
    rig.start()
    was_safe = search.is_sound()
    levels = [k for k, p in enumerate(rig.guard.priorities) if p not in (POTENTIAL, POSTURE)]
    met = [level for level in levels if search.is_met(level)]
    floors, ceilings = rig.floors[columns], rig.ceilings[columns]
    for least, most in ranges:
        rig.floors[columns] = np.clip(floors, start[columns] + least, start[columns] + most)
        rig.ceilings[columns] = np.clip(ceilings, start[columns] + least, start[columns] + most)
        for held in (met, [HARD], [HARD]):  # The last is for a pair that came near unforeseen.
            search.hold(0)
            rig.states[held] = HELD
            rig.place(np.clip(start + step, rig.floors, rig.ceilings))
            if not was_safe or search.mend(1e-9):
                return
    rig.place(start)
