"""Time contestants in turns, so that all of them see the same load on the machine.

A pass counts processor time. By the wall clock a busy machine would favour the quickest contestant,
whose short passes slip between interruptions.
"""

from collections.abc import Callable, Mapping
from time import perf_counter

TURNS, LEAST_TURNS = 9, 2
SECONDS_A_TURN = 0.1  # A quick contestant repeats its pass for this long.
SECONDS_IN_ALL = 5.0  # A slow one stops early, once it has had its least turns.

Pass = Callable[[], float]  # Does the work once, and returns the processor's seconds that count.


def best_seconds(contestants: Mapping[str, Pass]) -> dict[str, float]:
    """Return each contestant's fastest pass. Other load can only add time."""
    passes: dict[str, list[float]] = {name: [] for name in contestants}
    spent = dict.fromkeys(contestants, 0.0)
    for turn in range(TURNS):
        for name, run in contestants.items():
            if turn < LEAST_TURNS or spent[name] < SECONDS_IN_ALL:
                start = perf_counter()
                while perf_counter() - start < SECONDS_A_TURN:
                    passes[name].append(run())
                spent[name] += perf_counter() - start
    return {name: min(seconds) for name, seconds in passes.items()}
