"""Minimising one level by damped QP steps, while the levels above it are held."""

from math import sqrt

import numpy as np

from linkwright.solve.kernel.structs import POSTURE, POTENTIAL
from linkwright.wholebody import blame
from linkwright.wholebody.guard import HARD
from linkwright.wholebody.kernel.structs import (
    ACTIVE,
    COST,
    HELD,
    SLACK,
    SURPRISE,
    WORST,
)
from linkwright.wholebody.manipulability import clumsiness
from linkwright.wholebody.walk import WINDOW, Walk

_WILD_TURN = 0.7  # Radians. A step that wants more is near a singularity, and needs more damping.
_SAG = 2.5e-4  # Metres that a margin or a contact may give between two rows of a planned path.
_KICK, _MOST_KICKS = 0.002, 3


class Descent(Walk):
    """A walk that goes down the cost of a level."""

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
                if len(costs) > WINDOW and costs[-WINDOW] - cost < self._worthwhile(level):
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
