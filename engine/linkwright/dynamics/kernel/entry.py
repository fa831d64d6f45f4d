"""The one function that Python calls."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba

from linkwright.dynamics.kernel import algorithms, structs
from linkwright.dynamics.kernel.motion import move
from linkwright.solve.kernel import jit
from linkwright.solve.kernel.memory import pointer_cast


def _task_at(address: int) -> structs.Task:
    raise NotImplementedError


pointer_cast(_task_at, structs.Task)


@cache
def kernel() -> Callable[[int], int]:
    """Compile or load the dynamics. It takes the address of a `Task`, and releases the GIL."""
    digest = jit.digest_of(Path(__file__).parent) ^ jit.digest_of(Path(jit.__file__).parent)

    def run(address: int) -> int:
        task = _task_at(address)
        for state in range(task.states):
            move(task, state)
            if task.kind == structs.ACCELERATIONS:
                algorithms.articulated_bodies(task, state)
            elif task.kind >= structs.MASS_MATRIX:
                algorithms.write_matrix(task, state, task.kind == structs.CORIOLIS_MATRIX)
            else:
                algorithms.newton_euler(task, state, task.kind == structs.EFFORTS)
                if task.kind == structs.WRENCHES:
                    algorithms.write_wrenches(task, state)
        return digest

    return jit.entry_point(run, (numba.int64,), "the dynamics")
