"""One step of a guarded group, under strict priorities.

It follows the plain solver: all levels at once if they can all be met, and otherwise one by one. A
trial is a QP step, then Newton steps back onto the held levels and inside the guards. It stands
only if every true margin holds there and the cost fell, so no posture that stands is unsafe, and
none comes twice.
"""

from math import inf, sqrt
from time import monotonic

import numpy as np

from linkwright.checks import Floats
from linkwright.linkage.catalog import RX
from linkwright.solve.kernel.descent import MET, POLISHED
from linkwright.solve.kernel.steps import LARGEST_TURN
from linkwright.solve.kernel.structs import CONVERGED, LOCK, POSTURE, POTENTIAL, STALLED, TIMEOUT
from linkwright.solve.options import Cancel, Options
from linkwright.solve.result import Obstacle
from linkwright.wholebody import blame
from linkwright.wholebody.guard import HARD
from linkwright.wholebody.kernel.structs import (
    ACTIVE,
    COST,
    HELD,
    HELD_ERROR,
    IGNORED,
    SHORTFALL,
    SLACK,
    SURPRISE,
    WORST,
)
from linkwright.wholebody.manipulability import clumsiness
from linkwright.wholebody.rig import Rig

ROUNDING = 1e-9  # Metres: what a true margin may lack.
_LONGEST_SLIDE = 1e3  # Metres in one step. A slide is linear, so it needs no short steps.
_WILD_TURN = 0.7  # Radians. A step that wants more is near a singularity, and needs more damping.
_NEWTON_STEPS = 8
_SAG = 2.5e-4  # Metres that a margin or a contact may give between two rows of a planned path.
_WINDOW = 12  # Steps over which a descent has to gain something.
_KICK, _MOST_KICKS = 0.002, 3


class _Spent(Exception):
    """The iterations or the time are used up, or the call is cancelled."""


class _Horizon(Exception):
    """The path is as long as the caller needs."""


class Search:
    """Moves a rig from the posture that it has loaded.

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
        except _Horizon:
            pass
        except _Spent:
            self._go_back()
            return TIMEOUT
        return CONVERGED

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
            raise _Spent
        if self._deadline < inf and monotonic() >= self._deadline:
            raise _Spent
        self.spent += 1

    def _accept(self) -> None:
        self.rig.accept()
        self.path.append(self.rig.positions.copy())
        if self._horizon < inf and abs(self.path[-1] - self.path[0]).max() > self._horizon:
            raise _Horizon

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
            is_stuck = len(recent) > 2 * _WINDOW and before > 0.99 * recent[-2 * _WINDOW]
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

    def _minimise(self, level: int) -> None:
        """Descend, make sure by kicks that the end is no saddle, and hold what was reached."""
        rig, priority = self.rig, self._priorities[level]
        is_soft, length = priority in (POTENTIAL, POSTURE), len(self.path)
        rig.states[level] = ACTIVE
        rig.judge()
        outset = self._cost(level)
        is_met = self._descend(level)
        for _ in range(0 if priority == POSTURE else _MOST_KICKS):
            if is_met:
                break
            cost, best = self._cost(level), len(self.path)
            is_met = self._kick() and self._descend(level)
            if not is_met and self._cost(level) > cost - 10 * self._worthwhile(level):
                self._go_back(best)
                break
        if not is_met:
            if outset - self._cost(level) < 2 * self._worthwhile(level):
                self._go_back(length)  # Else each solve would creep along a flat valley.
            if not is_soft:
                self.obstacles[level] = blame.resistance(rig, level)
            own = self._levels == level
            self._kept[own] = self._errors[own]
            self._taut |= rig.tables["jacobian"][own].any(axis=0)
            if level == rig.guard.weight_level:
                self._pin(np.flatnonzero(rig.tables["centre_rates"][:, :3].any(axis=1)))
        rig.states[level] = HELD

    def _has_chains(self, level: int) -> bool:
        return bool(self.rig.guard.chains) and level == len(self._priorities) - 1

    def _cost(self, level: int) -> float:
        cost: float = self.rig.figures[COST]
        return cost + clumsiness(self.rig)[0] if self._has_chains(level) else cost

    def _scale(self, level: int) -> float:
        """Return roughly what the cost falls by for each metre or radian that is gained."""
        if level == self.rig.guard.weight_level:
            return self.rig.guard.weight
        return sqrt(2 * self.rig.figures[COST]) + self._has_chains(level)

    def _worthwhile(self, level: int) -> float:
        is_soft = self._priorities[level] in (POTENTIAL, POSTURE)
        return (0.03 if is_soft else 3.0) * self._options.tolerance * self._scale(level)

    def _kick(self) -> bool:
        rig = self.rig
        order = np.arange(len(rig.step))
        rig.linearise()
        scatter = (order * order * 7919 + order * 104729 + 12345) % 2003 / 1001.0 - 1.0
        if not rig.minimise(np.eye(len(order)), _KICK * scatter):
            return False
        rig.move()
        if self.mend(self._polished):
            self._accept()
            return True
        self._go_back()
        return False

    def _descend(self, level: int) -> bool:
        """Go down to the nearest stationary point, by damped steps. Tell if the error is gone."""
        rig, figures, priority = self.rig, self.rig.figures, self._priorities[level]
        hessian, gradient, step = rig.tables["hessian"], rig.tables["gradient"], rig.step
        has_chains, costs = self._has_chains(level), [self._cost(level)]
        damping, reach, failures, momentum = 0.05, 1.0, 0, None
        while has_chains or figures[WORST] > 0.1 * self._met:
            self._count()
            scale = self._scale(level)
            mu = max(damping * scale, 1e-9)
            rig.linearise(mu)
            if has_chains:
                gradient += clumsiness(rig, with_gradient=True)[1]
            pulled = gradient if momentum is None else gradient - mu * momentum
            is_solved = rig.minimise(hessian, pulled)
            share = min(1.0, reach / max(float(abs(step / self._trust).max()), 1e-300))
            is_wild = abs(step * self._turns).max() > _WILD_TURN
            curvature = step @ hessian @ step - mu * (step @ step)
            promised = -share * (gradient @ step + 0.5 * share * curvature) if is_solved else 0.0
            if promised <= 0.1 * self._polished * scale:
                if momentum is None and (is_solved or damping > 1e6):
                    break
                damping, momentum = damping * (1.0 if is_solved else 30.0), None
                continue
            self.left[priority] = share * float(abs(step).max())
            rig.move(share)
            is_mended = self.mend(self._polished)
            gain = costs[-1] - (cost := self._cost(level))
            is_better = is_mended and gain > 0.01 * promised
            if is_better and (self._options.stride is None or self._is_smooth()):
                self._accept()
                costs.append(cost)
                damping *= (
                    2.0 if is_wild else max(0.3, 1 - (2 * min(gain / promised, 1.0) - 1) ** 3)
                )
                damping, reach = max(damping, 1e-4), min(1.2 * reach, 1.0)
                # Where the error cannot go, steps that lean on the last cross a flat valley sooner.
                is_slow = share == 1.0 and gain < 0.05 * scale * scale
                momentum = 0.9 * (self.path[-1] - self.path[-2]) if is_slow else None
                if len(costs) > _WINDOW and costs[-_WINDOW] - cost < self._worthwhile(level):
                    break
                continue
            was_surprised = figures[SURPRISE]
            self._go_back()
            if is_better:
                reach = 0.6 * min(reach, self.left[priority] / self._trust.max())
            elif not was_surprised:
                damping *= 4.0 if momentum is None else 1.0
                reach, momentum = reach * (0.5 if share < 1.0 else 1.0), None
                failures += not is_mended
                if failures == 4:  # A stretched arm's rows are flat, and so do not protect it.
                    self._pin(np.flatnonzero(self._taut))
        self.left[priority] = 0.0
        return not has_chains and bool(figures[WORST] <= self._met)

    def _is_smooth(self) -> bool:
        """Tell whether the straight way to the trial is short, and safe half way as well."""
        rig, figures = self.rig, self.rig.figures
        trial, start = rig.positions.copy(), self.path[-1]
        if (abs(trial - start) > self._trust * (1 + 1e-9)).any():
            return False
        rig.place(0.5 * (start + trial))
        sag = abs(self._errors[self._levels == HARD]).max(initial=0.0)
        is_smooth = figures[SLACK] > -_SAG and sag < 2 * _SAG + self._met
        rig.place(trial)
        return bool(is_smooth) and self.is_sound()
