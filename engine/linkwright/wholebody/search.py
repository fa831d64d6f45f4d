"""One step of a guarded group, under strict priorities.

It follows the plain solver: all levels at once if they can all be met, and otherwise one by one. A
trial is a QP step, then Newton steps back onto the held levels and inside the guards. It stands
only if every true margin holds there and the cost fell, so no posture that stands is unsafe, and
none comes twice.
"""

from math import inf

import numpy as np

from linkwright.solve.kernel.structs import CONVERGED, LOCK, STALLED, TIMEOUT
from linkwright.wholebody import blame
from linkwright.wholebody.descent import Descent
from linkwright.wholebody.guard import HARD
from linkwright.wholebody.kernel.structs import (
    HELD,
    IGNORED,
    SHORTFALL,
    SURPRISE,
)
from linkwright.wholebody.walk import WINDOW, HorizonError, SpentError


class Search(Descent):
    """A walk that gets to safety, and then meets the levels in order."""

    def settle(self, horizon: float = inf) -> int:
        """Meet the levels as far as possible, or until a column has moved by `horizon`.

        Returns:
            TIMEOUT if it was cut short, STALLED if no safe posture was found, else CONVERGED.
        """
        rig, self._horizon = self.rig, horizon
        self.spent, self.obstacles, self.left = 0, {}, {}
        self.reset_bounds()
        self.hold(self._leading)
        rig.start(self._is_fresh)
        self.path, self._is_fresh = [rig.positions.copy()], False
        self.is_safe = False
        try:
            first = self._leading
            if self._options.stride is None and self._leap():
                self.is_safe = True
            else:
                first, self.is_safe = HARD + 1, self._recover()
                if not self.is_safe:
                    del self.path[1:]
                    self._go_back()
                    return STALLED
            self._taut[:] = False
            for level in range(first, len(self._priorities)):
                self._minimise(level)
        except HorizonError:
            pass
        except SpentError:
            self._go_back()
            return TIMEOUT
        return CONVERGED

    def _leap(self) -> bool:
        """Try to meet all the leading levels at once."""
        if self.is_sound():
            return True
        for _ in range(3):
            self._count()
            if self.mend(self._met):
                self.is_safe = True
                self._accept()
                return True
            was_surprised = self.rig.figures[SURPRISE]
            self._go_back()
            if not was_surprised:  # Else the pair that came near has a row now.
                break
        return False

    def _recover(self) -> bool:
        """Get to a safe posture, mending the same share of every fault in each step."""
        rig, figures = self.rig, self.rig.figures
        self.hold(HARD + 1)
        for level, priority in enumerate(self._priorities):
            if priority <= LOCK and self.is_met(level):
                rig.states[level] = HELD
        rig.judge()
        reach, recent = 1.0, []
        while not self.is_sound():
            self._count()
            before, share = figures[SHORTFALL], 1.0
            rig.trust[:] = reach * np.minimum(self._trust, 0.2)
            while share > 1e-4 and not rig.mend(share) <= 1.0:
                share *= 0.4
            recent.append(before)
            is_stuck = len(recent) > 2 * WINDOW and before > 0.99 * recent[-2 * WINDOW]
            if share <= 1e-4 or reach < 1e-4 or is_stuck:
                self.obstacles[HARD] = blame.conflict(rig)
                return False
            rig.move()
            if figures[SHORTFALL] < before * (1 - 0.3 * share) and not figures[SURPRISE]:
                reach = min(2 * reach, 1.0)
                self._accept()
            else:
                reach *= 1.0 if figures[SURPRISE] else 0.4 * float(abs(rig.step / rig.trust).max())
                self._go_back()
        rig.trust[:] = self._trust
        rig.states[HARD + 1 :] = IGNORED
        return True
