"""What only a new process shows: the time to its first answer, and its peak memory."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import numpy as np

import linkwright as lw
import mechanisms
from check import Judge
from problem import Answer

MOVE = 0.1  # Of the tower's top, in metres.
LARGE_BLOCKS = 12_500  # A block has 8 joints.
LATER_STARTS = 5


class _Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def start_up() -> dict[str, float]:
    """Time a whole process with an empty cache of compiled code, then with the one that it left."""
    with TemporaryDirectory() as cache:
        first, *later = (_run(15, NUMBA_CACHE_DIR=cache).seconds for _ in range(1 + LATER_STARTS))
    return {"first_s": first, "later_s": min(later)}


def peak_memory() -> dict[str, float]:
    _run(1)  # Compiles the kernel if need be, so that the compiler's memory is not counted.
    small, large = _run(1), _run(LARGE_BLOCKS)
    return {"mib": large.peak_bytes / 2**20, "one_block_mib": small.peak_bytes / 2**20}


def _run(blocks: int, **variables: str) -> _Cost:
    command = [sys.executable, Path(__file__).with_name("first_solve.py"), str(blocks), str(MOVE)]
    start = perf_counter()
    output = subprocess.check_output(command, env=os.environ | variables)
    seconds = perf_counter() - start
    report = json.loads(output)
    target = lw.Pose((MOVE, 0.0, blocks * mechanisms.FLAT_HEIGHT))
    problem = mechanisms.flat_tower(blocks, target.matrix[None])
    positions = np.array([report["positions"][joint.name] for joint in problem.joints])
    Judge(problem).require([Answer(positions, None)], "linkwright")
    return _Cost(seconds, report["peak_bytes"])
