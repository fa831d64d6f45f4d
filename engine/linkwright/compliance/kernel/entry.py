"""The one function that Python calls."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba

from linkwright.compliance.kernel import curves, mapping, newton, structs
from linkwright.solve.kernel import jit
from linkwright.solve.kernel.memory import pointer_cast, span


def _call_at(address: int) -> structs.ChainCall:
    raise NotImplementedError


pointer_cast(_call_at, structs.ChainCall)


@cache
def kernel() -> Callable[[int], int]:
    """Compile or load it. It takes the address of a `ChainCall`, and releases the GIL."""
    digest = jit.digest_of(Path(__file__).parent) ^ jit.digest_of(Path(jit.__file__).parent)

    def run(address: int) -> int:
        call = _call_at(address)
        count = len(call.points) // call.width
        for index in range(count):
            size = len(call.found) // count
            point = span(call.points, index * call.width, (index + 1) * call.width)
            found = span(call.found, index * size, (index + 1) * size)
            if call.operation == structs.EVALUATE:
                mapping.evaluate(call, point)
                newton.copy(call.error, found, call.rows)
                newton.copy(call.jacobian, span(found, call.rows, size), len(call.jacobian))
            elif call.operation == structs.HOLD:
                mapping.hold(call, point, found)
            elif call.operation == structs.CORRECT:
                found[0] = 1.0 if newton.correct(call, point) else 0.0
            elif call.operation == structs.CARRY:
                found[0] = 1.0 if newton.carry(call, point) else 0.0
            elif call.operation == structs.LOCATE:
                curves.locate(call, point, found)
            else:
                curves.trace(call)
        return digest

    return jit.entry_point(run, (numba.int64,), "the compliance planner")
