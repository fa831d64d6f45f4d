"""A program in which one group is the whole-body solver's. It runs wherever any other does."""

from collections.abc import Callable, Mapping
from functools import cached_property
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.solve.kernel.structs import (
    CONVERGED,
    INVARIANT,
    LOCK,
    POSTURE,
    POTENTIAL,
    STALLED,
    TIMEOUT,
)
from linkwright.solve.options import Cancel
from linkwright.solve.program import Failure, Integers, Motion, Outcome, Program
from linkwright.solve.shards import Shard, combined, with_time_left
from linkwright.solve.tracks import Tracks
from linkwright.wholebody import blame, pace
from linkwright.wholebody.guard import Guard
from linkwright.wholebody.kernel.structs import SLACK
from linkwright.wholebody.rig import Rig
from linkwright.wholebody.search import Search
from linkwright.wholebody.walk import ROUNDING

_SECONDS_A_STEP = 3e-4
_STEPS_A_REPORT = 16
_NOTHING = np.zeros(0)


class GuardedProgram(Program):
    """The kernel solves the groups before and after the guarded one."""

    guard: Guard

    def __init__(
        self,
        groups: NDArray[Any],
        tables: Mapping[str, NDArray[Any]],
        starts: Mapping[str, Integers],
        rounds: list[int],
        guard: Guard,
    ) -> None:
        super().__init__(groups, tables, starts, rounds)
        self.guard = guard
        self.costs[guard.group] += _SECONDS_A_STEP
        self.cost += _SECONDS_A_STEP
        columns = self.piece("columns", guard.group)
        self._owned = np.flatnonzero(columns["is_owned"])
        self.slots: Integers = columns["slot"][self._owned]
        # The rows that count as errors, by the priority that results give them under.
        levels, priorities = guard.tables["rows"]["level"], np.array([*guard.priorities, POSTURE])
        counted = np.where(
            [label[0] == "lock" for label in guard.row_labels], LOCK, priorities[levels]
        )
        self._counted = [
            (priority, np.flatnonzero((counted == priority) & (levels >= 0)))
            for priority in set(counted[levels >= 0].tolist()) - {POTENTIAL, POSTURE}
        ]

    @cached_property
    def search(self) -> Search:
        """The guarded group's solver."""
        return Search(Rig(self, self.guard))

    @cached_property
    def _sides(self) -> list[Shard | None]:
        ends = ((0, self.guard.group), (self.guard.group + 1, len(self.groups)))
        return [Shard(self, first, end) if end > first else None for first, end in ends]

    def path(self) -> Floats:
        """Return the values of `slots` at each posture of the last step."""
        return np.array(self.search.path)[:, self._owned]

    def run(
        self,
        motion: Motion,
        cancel: Cancel | None = None,
        progress: Callable[[int, int], None] | None = None,
        inspect: float = 0.0,
    ) -> Outcome:
        """Solve every group at every step, in this thread."""
        if inspect:
            return super().run(motion, cancel, progress, inspect)
        if len(self.groups) == 1:
            return self._run_guarded(motion, cancel, progress)
        began, outcomes = monotonic(), []
        for place, side in enumerate(self._sides):
            if place:
                outcomes.append(self._run_guarded(with_time_left(motion, began), cancel, progress))
            if side is not None:
                outcome = side.program.run(with_time_left(motion, began), cancel)
                failures = [f._replace(group=side.first + f.group) for f in outcome.failures]
                outcomes.append(outcome._replace(failures=failures))
        return combined(outcomes, motion.steps)

    def _run_guarded(
        self, motion: Motion, cancel: Cancel | None, progress: Callable[[int, int], None] | None
    ) -> Outcome:
        search, rig, rates = self.search, self.search.rig, self.guard.rates.slots
        values, options, table, track_of = motion
        if table is not None and track_of is not None:
            values = values.copy()  # A drive's values must not stay in the model.
            is_read = track_of >= 0
            is_read[self.slots] = False
            read, tracks = np.flatnonzero(is_read), track_of[self.slots]
            inputs, shown, outputs = track_of[read], self._owned[tracks >= 0], tracks[tracks >= 0]
        elif options.stride is not None:  # Only a motion is planned.
            options = options._replace(stride=None)
        search.begin(options, cancel)
        statuses, residuals, spent = [TIMEOUT] * motion.steps, [0.0] * 6, 0
        failures: list[Failure] = []
        for step in range(motion.steps):
            if table is not None:
                values.put(read, table[step, inputs])
            rig.load(values)
            broken: list[Any] = []
            if len(rates) and options.stride is None:
                status, taken, broken = pace.tick(search, values.take(rates))
                values.put(rates, taken)
            else:
                status = search.settle()
                values.put(rates, 0.0)
            values.put(self.slots, rig.positions[self._owned])
            if table is not None:
                table[step, outputs] = rig.positions[shown]
            is_met = self._note_errors(residuals) <= options.tolerance and not broken
            if status == CONVERGED and not (is_met and rig.figures[SLACK] >= -ROUNDING):
                status = STALLED
            statuses[step], spent = status, spent + search.spent
            if status != CONVERGED and not failures:
                unmet = blame.unmet_in(rig, search.obstacles, options.tolerance, status == TIMEOUT)
                nothing: Any = [_NOTHING] * 5
                failure = Failure(self.guard.group, step, status, *nothing)
                failures.append(failure._replace(unmet=(*broken, *unmet)))
            if cancel is not None and cancel.is_set():
                break
            if progress is not None and (step + 1) % _STEPS_A_REPORT in (
                0,
                motion.steps % _STEPS_A_REPORT,
            ):
                progress(step + 1, motion.steps)
        if table is not None:
            moved = np.append(self.slots, rates)
            motion.values.put(moved, values.take(moved))
        return Outcome(statuses, tuple(residuals), spent, failures)

    def _note_errors(self, residuals: list[float]) -> float:
        """Raise the residuals to the present posture's, and return its largest error."""
        rig, worst = self.search.rig, 0.0
        errors = np.abs(rig.tables["rows"]["error"])
        for priority, rows in self._counted:
            error = float(errors[rows].max())
            residuals[priority], worst = max(residuals[priority], error), max(worst, error)
        residuals[INVARIANT] = max(residuals[INVARIANT], -float(rig.figures[SLACK]))
        for priority in (POTENTIAL, POSTURE):
            residuals[priority] = max(residuals[priority], self.search.left.get(priority, 0.0))
        return worst


def plan(
    program: Program, tracks: Tracks, motion: Motion, cancel: Cancel | None
) -> tuple[Motion, Outcome, bool]:
    """Plan a path to a motion's one step.

    Returns:
        The motion with a row for each posture of the path, its outcome, and whether no safe posture
        was found. The path is then the start alone, and else has an end as well.
    """
    assert isinstance(program, GuardedProgram) and motion.options.stride is not None
    outcome = program.run(motion, cancel)
    rows, is_refused = program.path(), not program.search.is_safe
    kept = [0]
    for index in range(1, 0 if is_refused else len(rows)):
        # The many tiny steps at the end of a descent are no rows: a robot would stop at each.
        if index == len(rows) - 1 or abs(rows[index + 1] - rows[kept[-1]]).max() > (
            0.2 * motion.options.stride
        ):
            kept.append(index)
    if len(kept) == 1 and not is_refused:
        kept.append(0)
    statuses = [CONVERGED] * (len(kept) - 1) + outcome.statuses
    return (
        tracks.along(motion, program.slots, rows[kept]),
        outcome._replace(statuses=statuses),
        is_refused,
    )
