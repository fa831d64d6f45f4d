"""Solving one model, with what is compiled for it kept between calls."""

from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from linkwright.analyze import Plan, analyze
from linkwright.analyze.freedom import Freedom
from linkwright.analyze.guarded import PLANNING
from linkwright.analyze.skeleton import skeleton_of
from linkwright.checks import Floats
from linkwright.errors import InputError, MotionError
from linkwright.linkage import closures
from linkwright.linkage.elements import Goal
from linkwright.linkage.model import Change, Model
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.compiler import Compiled, compile_plan
from linkwright.solve.drives import Drive
from linkwright.solve.executor import IN_PROCESS, Executor
from linkwright.solve.explain import unmet_in
from linkwright.solve.options import DEFAULTS, Cancel, Options
from linkwright.solve.program import Motion, Outcome
from linkwright.solve.rank import freedom_of
from linkwright.solve.result import PRIORITIES, STATUSES, SolveResult
from linkwright.solve.tracks import Tracks

_MOST_KEPT = 4  # Compiled programs, for different sets of drives.
_FEW_ROWS = 256  # Up to here, finding the rows that moved costs more than keeping them all.

Planner = Callable[[Model, Sequence[Goal]], Plan]


class Solver:
    """Solves a model in place. It notices edits by itself. Use it from one thread at a time.

    Args:
        model: The model, which has no change open when a method is called.
        planner: Gives the plan for the model and the goals of a motion, once per structure.
    """

    def __init__(self, model: Model, planner: Planner = analyze) -> None:
        self._model = model
        self._planner = planner
        self._version = -1
        self._kept: OrderedDict[tuple[Goal, ...], Compiled] = OrderedDict()
        self._tracks: tuple[Compiled, tuple[Goal, ...], Tracks] | None = None

    def solve(
        self,
        options: Options = DEFAULTS,
        *,
        executor: Executor = IN_PROCESS,
        cancel: Cancel | None = None,
    ) -> tuple[SolveResult, Change]:
        """Solve for the present goals. Return the result, and what it did to the model.

        Raises:
            MotionError: It was cancelled. The model is as it was, as after any error.
        """
        compiled = self._compiled(())
        before = self._model.values.take(compiled.rows, 0)
        motion = Motion(self._model.values, options)
        try:
            outcome = executor.run(compiled.program, motion, cancel, None)
            _refuse_cancelled(cancel)
        except BaseException:
            self._model.values[compiled.rows] = before
            raise
        result = SolveResult(
            STATUSES[outcome.statuses[0]],
            dict(zip(PRIORITIES, outcome.residuals, strict=False)),
            outcome.iterations,
            unmet_in(compiled, outcome.failures, options.tolerance) if outcome.failures else (),
        )
        return result, self._change("solve", compiled.rows, before)

    def follow(
        self,
        drives: Sequence[Drive],
        options: Options = DEFAULTS,
        *,
        executor: Executor = IN_PROCESS,
        cancel: Cancel | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> tuple[Trajectory, Change]:
        """Solve a whole motion. Return it, and what it did to the model.

        With a stride among the options, the drives have one step, and a path to it is planned.

        Raises:
            MotionError: It was cancelled. The model is as it was, as after any error.
        """
        model, goals = self._model, tuple(drive.goal for drive in drives)
        if options.stride is not None and drives and len(drives[0].values) != 1:
            raise InputError("a plan has one goal for each link or joint, and not a series")
        extra = tuple(g for g in goals if model.goals.get(g.key) != g)
        compiled = self._compiled(extra if options.stride is None else (*extra, PLANNING))
        if self._tracks is None or self._tracks[:2] != (compiled, goals):
            self._tracks = (compiled, goals, Tracks(model, compiled, goals))
        tracks = self._tracks[2]
        kept = [drive for drive in drives if drive.goal.key in model.goals]
        goal_rows = np.array([model.row(drive.goal.key) for drive in kept], dtype=np.intp)
        rows = np.concatenate([compiled.rows, goal_rows])
        before = model.values.take(rows, 0)
        try:
            for goal in goals:
                if goal.element == "joint":
                    closures.awakened(model, goal.name)
            motion = tracks.motion(drives, options)
            is_refused = False
            if options.stride is None:
                outcome = executor.run(compiled.program, motion, cancel, progress)
            else:
                from linkwright.wholebody.program import plan

                motion, outcome, is_refused = plan(compiled.program, tracks, motion, cancel)
            _refuse_cancelled(cancel)
            for drive, row in zip(kept, goal_rows, strict=True):
                model.values[row] = drive.values[-1]
            if is_refused:
                model.values[rows] = before
            trajectory = self._trajectory(compiled, tracks, motion, outcome)
        except BaseException:
            model.values[rows] = before
            raise
        return trajectory, self._change("follow", rows, before)

    def freedom(self) -> list[list[Freedom]]:
        """Count what each group of the plan leaves free, at the present pose."""
        return freedom_of(self._compiled(()), self._model.values)

    def _compiled(self, extra: tuple[Goal, ...]) -> Compiled:
        if self._version != self._model.structure_version:
            self._kept.clear()
            self._tracks = None
            self._version = self._model.structure_version
        compiled = self._kept.get(extra)
        if compiled is None:
            compiled = compile_plan(self._model, self._planner(self._model, extra), extra)
            if compiled.layout is not None:
                from linkwright.wholebody.compiler import with_guard  # Few models need it.

                compiled = with_guard(compiled, skeleton_of(self._model, extra))
            self._kept[extra] = compiled
            if len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)
        return compiled

    def _change(self, label: str, rows: np.ndarray, before: Floats) -> Change:
        after = self._model.values.take(rows, 0)
        if len(rows) > _FEW_ROWS:
            moved = (after != before).any(axis=1)
            rows, before, after = rows[moved], before[moved], after[moved]
        elif after.tobytes() == before.tobytes():
            return Change(label, (), (), (), ())
        self._model.forget_poses()
        return Change(label, (), rows, before, after)

    @staticmethod
    def _trajectory(
        compiled: Compiled, tracks: Tracks, motion: Motion, outcome: Outcome
    ) -> Trajectory:
        return Trajectory(
            joint_names=list(tracks.names),
            positions=tracks.positions(motion),
            base=tracks.base(motion),
            statuses=tuple([STATUSES[code] for code in outcome.statuses]),
            residuals=dict(zip(PRIORITIES, outcome.residuals, strict=True)),
            iterations=outcome.iterations,
            unmet=unmet_in(compiled, outcome.failures, motion.options.tolerance),
        )


def _refuse_cancelled(cancel: Cancel | None) -> None:
    if cancel is not None and cancel.is_set():
        raise MotionError("the solve was cancelled")
