"""Counting degrees of freedom and redundant rows, in the time of a few solver iterations.

A redundant row's pivot is nothing but its damping, so it halves when the damping does, and an
independent row's does not. The logarithms of these ratios add up to the number of redundant rows
however the rounding falls among them.
"""

from itertools import pairwise

import numpy as np

from linkwright.analyze.freedom import Freedom
from linkwright.checks import Floats
from linkwright.solve.compiler import Compiled
from linkwright.solve.kernel.structs import INVARIANT, LOCK, TARGET
from linkwright.solve.program import Integers, Motion, Program

_CUTOFF = 1e-10  # A squared singular value, with the rows scaled to unit length.


def freedom_of(compiled: Compiled, values: Floats) -> list[list[Freedom]]:
    """Count what each group of the plan leaves free at the pose in `values`."""
    program = compiled.program
    spare, _ = _count(program, values, (INVARIANT, LOCK, TARGET))
    free, repeats = _count(program, values, (INVARIANT, LOCK))
    redundant: list[dict[str, int]] = [{} for _ in program.groups]
    for index in np.flatnonzero(repeats).tolist():
        kind, element, name = compiled.block_labels[index]
        group = np.searchsorted(program.starts["blocks"], index, "right") - 1
        redundant[group][f"{kind} of {element} {name!r}"] = int(repeats[index])
    return [
        [Freedom(int(free[group]), int(spare[group]), redundant[group]) for group in range(*bounds)]
        for bounds in pairwise(program.rounds[1:])
    ]


def _count(
    program: Program, values: Floats, priorities: tuple[int, ...]
) -> tuple[Integers, Integers]:
    """Return each group's freedom under these priorities, and each block's redundant rows."""
    columns, blocks, pulls = (program.tables[name] for name in ("columns", "blocks", "pulls"))

    def per_group(name: str, counts: np.ndarray) -> Integers:
        return np.diff(np.append(0, counts.cumsum())[program.starts[name]])

    def each(name: str, group_values: Integers) -> Integers:
        return np.repeat(group_values, np.diff(program.starts[name]))

    levels = per_group("priorities", program.tables["priorities"] <= max(priorities))
    program.groups["level"] = levels
    columns["ease"] = columns["is_owned"]
    pulled = pulls["column"] + each("pulls", program.starts["columns"][:-1])
    columns["ease"][pulled[np.isin(pulls["priority"], priorities)]] = 0.0
    pivots = []
    for cutoff in (_CUTOFF, _CUTOFF / 2):
        program.run(Motion(values), inspect=cutoff)
        pivots.append(blocks["pivots"].copy())
    shares = np.log2(pivots[0] / pivots[1]).sum(axis=1)
    running = np.append(0.0, shares.cumsum())
    before = each("blocks", running[program.starts["blocks"][:-1]])
    repeats = (np.round(running[1:] - before) - np.round(running[:-1] - before)).astype(np.int64)
    rows = (blocks["levels"] < each("blocks", levels)[:, None]).sum(axis=1)
    return per_group("columns", columns["ease"] > 0) - per_group("blocks", rows - repeats), repeats
