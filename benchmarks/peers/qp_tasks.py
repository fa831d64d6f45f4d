"""What mink and pink share: both turn tasks and constraints into a dense QP."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import qpsolvers
from scipy.linalg.lapack import dposv

from peers.stepper import StepFailedError
from problem import Floats, Problem

# Of a planar mechanism's rows, in the order x, y, z, rx, ry, rz, the others are always zero.
PLANAR_POINT, PLANAR_POSE = [0, 2], [0, 2, 4]


class Setting(NamedTuple):
    back_end: str  # One of qpsolvers', or "Cholesky": LAPACK, for a QP with no constraints.
    hard: str  # What is a constraint, not a weighted task: "nothing", "holds" or "all".
    damping: float
    planar_rows: bool

    def __str__(self) -> str:
        rows = ", planar rows" if self.planar_rows else ""
        return f"{self.back_end}, {self.hard} hard, damping {self.damping:g}{rows}"


def settings(problem: Problem) -> list[Setting]:
    """List the settings to try, with the likely winners first so that the rest stop early."""
    solvers, dampings = qpsolvers.available_solvers, (1e-12, 1e-9, 1e-6)
    rows = (True, False) if problem.planar else (False,)
    choices = (
        *product(["Cholesky"], ["nothing"], dampings, rows),
        *product(solvers, ["all"], [1.0], rows),
        *product(solvers, ["nothing", "holds"], dampings, rows),
    )
    return [Setting(*choice) for choice in choices]


def split(setting: Setting, target: Any, holds: list[Any]) -> tuple[list[Any], list[Any]]:
    """Return the weighted tasks and the constraints. The holds are the locks and the loops."""
    tasks = [target, *holds]
    weighted = {"nothing": len(tasks), "holds": 1, "all": 0}[setting.hard]
    return tasks[:weighted], tasks[weighted:]


def back_end(setting: Setting) -> Callable[[qpsolvers.Problem], Floats]:
    """Return the function that solves a QP for the step in the joints."""

    def by_cholesky(problem: qpsolvers.Problem) -> Floats:
        _, step, fault = dposv(problem.P.T, -problem.q, lower=True, overwrite_a=True)
        if fault:
            raise StepFailedError
        return step

    def by_qpsolvers(problem: qpsolvers.Problem) -> Floats:
        solution = qpsolvers.solve_problem(problem, setting.back_end)
        if not solution.found:
            raise StepFailedError
        return solution.x

    return by_cholesky if setting.back_end == "Cholesky" else by_qpsolvers


def keeping_rows(task: Any, rows: list[int], task_type: type) -> Any:
    """Return a task of the library's `task_type` with only some rows of another."""

    class Rows(task_type):
        def compute_error(self, configuration: Any) -> Floats:
            return task.compute_error(configuration)[rows]

        def compute_jacobian(self, configuration: Any) -> Floats:
            return task.compute_jacobian(configuration)[rows]

        def __repr__(self) -> str:
            return f"rows {rows} of {task!r}"

    return Rows(cost=task.cost[rows])
