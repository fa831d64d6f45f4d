"""A pseudo-inverse map: one posture for each sample, and the test that it is continuous between.

Both the contact states and the tool of an arm are mapped by these two functions.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.contact.mechanism import Mechanism

_FINEST = 2.0**-30  # Of an edge.
_MOST_ROWS = 50_000

# Takes fractions of an edge and a seed for each. Gives postures, and whether each is a solution.
Solve = Callable[[Floats, Floats], tuple[Floats, NDArray[np.bool_]]]
# Takes a sample, its seeds, and whether this is its first turn. Gives a feasible posture or None.
Attempt = Callable[[int, Floats, bool], Floats | None]


class Path(NamedTuple):
    """Postures along an edge, shape (n, columns), and how far along each is, from 0 to 1."""

    rows: Floats
    fractions: Floats


def grown(
    mechanism: Mechanism, order: Sequence[int], pairs: Iterable[Sequence[int]], attempt: Attempt
) -> Floats:
    """Solve samples breadth first, each from its solved neighbours, and return their postures.

    A sample that stays empty has NaN. It gets another turn whenever a neighbour of it is solved.

    Args:
        mechanism: Its own posture is the seed of a sample that has no solved neighbour.
        order: Every sample, with those first from which to grow.
        pairs: The neighbours.
        attempt: Solves one.
    """
    neighbours: list[list[int]] = [[] for _ in order]
    for first, second in pairs:
        neighbours[first].append(second)
        neighbours[second].append(first)
    postures = np.full((len(order), len(mechanism.home)), np.nan)
    solved, tried = set[int](), set[int]()
    for root in order:
        queue = deque([] if root in tried else [root])
        while queue:
            sample = queue.popleft()
            seeds = postures[[other for other in neighbours[sample] if other in solved]]
            if len(seeds) > 1:  # Their mean is the nearest to all of them at once.
                seeds = np.vstack([mechanism.nearest(seeds, seeds[0]).mean(axis=0), seeds])
            found = attempt(
                sample, seeds if len(seeds) else mechanism.home[None], sample not in tried
            )
            tried.add(sample)
            if found is not None:
                postures[sample] = found
                solved.add(sample)
                queue += [n for n in neighbours[sample] if n not in solved and n not in queue]
    return postures


def straight(mechanism: Mechanism, start: Floats, end: Floats) -> Path:
    """Return an edge's two ends."""
    return Path(np.array([start, mechanism.nearest(end, start)]), np.array([0.0, 1.0]))


def bisected(path: Path, solve: Solve, resolution: float, contraction: float) -> Path | None:
    """Halve a path's steps until none is longer than the resolution.

    Returns None if a middle cannot be solved, or is not nearer to both of its ends by the factor
    `contraction`, which shows a jump from one branch of solutions to another.
    """
    rows, fractions = path
    while True:
        lengths = _lengths(rows[1:] - rows[:-1])
        if not len(long := np.flatnonzero(lengths > resolution)):
            return Path(rows, fractions)
        before, after = rows[long], rows[long + 1]
        low, high = fractions[long], fractions[long + 1]
        if (high - low).min() <= _FINEST or len(rows) > _MOST_ROWS:
            return None
        middles, is_met = solve((low + high) / 2, (before + after) / 2)
        halves = np.maximum(_lengths(middles - before), _lengths(middles - after))
        if not (is_met.all() and (halves <= contraction * lengths[long]).all()):
            return None
        fractions = np.concatenate([fractions, (low + high) / 2])
        order = fractions.argsort()
        rows, fractions = np.concatenate([rows, middles])[order], fractions[order]


def _lengths(steps: Floats) -> Floats:
    return np.asarray(np.sqrt((steps * steps).sum(axis=1)))
