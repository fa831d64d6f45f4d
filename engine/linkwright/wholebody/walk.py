"""A path of postures that stand, and what every way of finding the next one shares."""

from math import inf
from time import monotonic

import numpy as np

from linkwright.checks import Floats
from linkwright.linkage.catalog import RX
from linkwright.solve.kernel.descent import MET, POLISHED
from linkwright.solve.kernel.steps import LARGEST_TURN
from linkwright.solve.kernel.structs import POSTURE, POTENTIAL
from linkwright.solve.options import Cancel, Options
from linkwright.solve.result import Obstacle
from linkwright.wholebody.kernel.structs import (
    HELD,
    HELD_ERROR,
    IGNORED,
    SHORTFALL,
    SLACK,
    SURPRISE,
)
from linkwright.wholebody.rig import Rig

ROUNDING = 1e-9  # Metres: what a true margin may lack.
_LONGEST_SLIDE = 1e3  # Metres in one step. A slide is linear, so it needs no short steps.
_NEWTON_STEPS = 8
WINDOW = 12  # Steps over which a descent has to gain something.


class SpentError(Exception):
    """The iterations or the time are used up, or the call is cancelled."""


class HorizonError(Exception):
    """The path is as long as the caller needs."""


class Walk:
    """Moves a rig from the posture that it has loaded, within a call's budget.

    Attributes:
        path: The start, and each posture that stood. The rig ends at the last.
        spent: The iterations of the last `settle`.
        is_safe: Whether the last posture keeps the guards and the hard level.
        obstacles: By level, what held against it. For HARD, the certificate's rows.
        left: For the priorities that seek a minimum, the step that was left to it.
    """

    def __init__(self, rig: Rig) -> None:
        self.rig, self._priorities = rig, rig.guard.priorities
        self._rows, columns = rig.tables["rows"], rig.columns
        self._levels, self._errors, self._kept = (self._rows[k] for k in ("level", "error", "kept"))
        self._turns = columns["axis"] >= RX
        self._lower, self._upper = columns["lower"].copy(), columns["upper"].copy()
        self._unowned = np.flatnonzero(columns["is_owned"] == 0)
        self._locked = rig.pulls["column"][rig.guard.locks]
        first_soft = POTENTIAL if POTENTIAL in self._priorities else POSTURE
        self._leading = sum(priority < first_soft for priority in self._priorities)
        self.path: list[Floats] = []
        self.obstacles: dict[int, list[Obstacle]] = {}
        self.left: dict[int, float] = {}
        self.spent, self.is_safe = 0, True
        self._horizon, self._taut = inf, np.zeros(len(columns), dtype=bool)
        self.begin(Options(), None)

    def begin(self, options: Options, cancel: Cancel | None) -> None:
        """Take the options of a new call."""
        self._options, self._cancel, self._is_fresh = options, cancel, True
        self._deadline = inf if options.seconds is None else monotonic() + options.seconds
        self._met, self._polished = MET * options.tolerance, POLISHED * options.tolerance
        self._trust = np.where(
            self._turns, options.stride or LARGEST_TURN, options.stride or _LONGEST_SLIDE
        )
        self.rig.set_precision(options.tolerance)

    def reset_bounds(self) -> None:
        """Bound the columns by their limits. A locked one can only go towards its lock."""
        rig = self.rig
        rig.floors[:], rig.ceilings[:], rig.trust[:] = self._lower, self._upper, self._trust
        if len(locked := self._locked):
            wanted, present = rig.pulls["value"][rig.guard.locks], rig.positions[locked]
            present = rig.positions[locked] = np.where(
                abs(present - wanted) < 1e-9, wanted, present
            )
            limits = self._lower[locked], self._upper[locked]
            rig.floors[locked] = np.clip(np.minimum(present, wanted), *limits)
            rig.ceilings[locked] = np.clip(np.maximum(present, wanted), *limits)
        if len(self._unowned):
            self._pin(self._unowned)

    def hold(self, levels: int) -> None:
        """Hold the first levels at zero, and ignore the rest."""
        self.rig.states[:levels], self.rig.states[levels:], self._kept[:] = HELD, IGNORED, 0.0

    def is_met(self, level: int) -> bool:
        """Tell whether a level's rows are within the tolerance."""
        return bool((abs(self._errors[self._levels == level]) <= self._met).all())

    def is_sound(self) -> bool:
        """Tell whether the present posture meets the held levels and keeps every margin."""
        figures = self.rig.figures
        return bool(figures[HELD_ERROR] <= self._met and figures[SLACK] >= -ROUNDING)

    def mend(self, goal: float) -> bool:
        """Take Newton steps onto the held levels and into the guards. Tell if they got there."""
        rig, figures, before = self.rig, self.rig.figures, inf
        for iteration in range(_NEWTON_STEPS):
            if figures[SURPRISE]:
                return False
            if figures[HELD_ERROR] <= goal and figures[SLACK] >= -ROUNDING:
                return True
            if iteration > 2 and figures[SHORTFALL] > 0.7 * before:
                break
            before = figures[SHORTFALL]
            if not rig.mend() <= 1.0:
                break
            rig.move()
        return self.is_sound() and not figures[SURPRISE]

    def _count(self) -> None:
        if self.spent >= self._options.iterations or (self._cancel and self._cancel.is_set()):
            raise SpentError
        if self._deadline < inf and monotonic() >= self._deadline:
            raise SpentError
        self.spent += 1

    def _accept(self) -> None:
        self.rig.accept()
        self.path.append(self.rig.positions.copy())
        if self._horizon < inf and abs(self.path[-1] - self.path[0]).max() > self._horizon:
            raise HorizonError

    def _go_back(self, length: int | None = None) -> None:
        """Return to the last posture that stood, or cut the path to `length` and go to its end."""
        if length is None:
            self.rig.place(self.path[-1])
        elif length < len(self.path):
            del self.path[length:]
            self.rig.positions[:] = self.path[-1]
            self.rig.start()

    def _pin(self, columns: np.ndarray) -> None:
        rig = self.rig
        rig.floors[columns] = rig.ceilings[columns] = rig.positions[columns]
