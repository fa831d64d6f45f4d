"""The way from one posture to another: sliding within a state, or making or breaking a contact."""

from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.contact.growing import Path, bisected, straight
from linkwright.contact.scene import DEEPEST, Mode, Vertex, mode_between
from linkwright.contact.surfaces import OFF
from linkwright.contact.task import ContactTask

_COARSE = (
    0.2  # Radians. Most edges that fail do so at this resolution, for a twentieth of the work.
)
_DETOUR = 0.4  # Radians: how far from the straight way a sampled posture is.
ANY = 1e9  # Of the weights: any utilisation short of infinity.


class Record(NamedTuple):
    """What a way takes, forwards and backwards. Each has the shape (2, motors).

    Attributes:
        efforts: The largest of each motor over all the rows, with the forces that were chosen.
            Infinite for a direction in which the way cannot be taken.
        proofs: That of the hardest row: see `Shares.proofs`.
        hardest: For each motor, the row at which it gives most.
    """

    efforts: Floats
    proofs: Floats
    hardest: NDArray[np.int64]


class Way(NamedTuple):
    """The checked postures between two vertices, shape (n, columns), and their record."""

    rows: Floats
    record: Record


class Joiner:
    """Finds ways that can be held at every row, under no limits of effort.

    Args:
        task: Gives the scene and the settings.
        signs: The directions in which a slide is tried: 1 is forwards, and -1 backwards.
    """

    def __init__(self, task: ContactTask, signs: tuple[int, ...] = (1, -1)) -> None:
        self._task, self._scene, self._signs = task, task._scene, signs

    def join(self, a: Vertex, b: Vertex, random: np.random.Generator | None = None) -> Way | None:
        """Return a way on the contacts that both have. Given chance, it may make a detour.

        A contact that only one of them has bears nothing, at that end too.
        """
        mode = mode_between(a.places, b.places)
        ends = straight(self._scene.mechanism, a.posture, b.posture)
        if self.record(ends.rows, mode) is None:
            return None
        coarse = self._coarse(a, b, ends, mode)
        legs = [coarse] if coarse else []
        if not legs and random and not mode.slides.any():
            legs = self._detour(a, b, mode, random)
        paths = [self._bisected(a, b, leg, self._task.resolution) for leg in legs]
        if not paths or None in paths:
            return None
        rows = np.vstack([ends.rows[:1], *(path.rows[1:] for path in paths if path)])
        rows = self._scene.mechanism.continued(rows, a.posture) if len(paths) > 1 else rows
        record = self.record(rows, mode)
        return record and Way(rows, record)

    def record(self, rows: Floats, mode: Mode) -> Record | None:
        """Check rows in both directions. Return None if neither can be taken.

        Forces that hold a sliding posture hold it at rest too, so that needs no check of its own.
        """
        scene, sight = self._scene, self._scene.look(rows)
        if sight.room.min() < -DEEPEST:
            return None
        shape = (2, len(scene.motors))
        record = Record(np.full(shape, inf), np.full(shape, inf), np.zeros(shape, dtype=np.int64))
        is_open = False
        for side, sign in enumerate(self._signs if mode.slides.any() else (0,)):
            sides = slice(side, side + 1 if sign else None)
            balance = scene.balance(sight, mode._replace(slides=sign * mode.slides))
            shares = scene.shares(balance, self._task._weights, ANY)
            if shares.utilisation[-1] < ANY:
                is_open, sizes = True, abs(shares.efforts)
                record.efforts[sides], record.hardest[sides] = sizes.max(0), sizes.argmax(0)
                record.proofs[sides] = shares.proofs[shares.utilisation.argmax()]
        return record if is_open else None

    def _coarse(self, a: Vertex, b: Vertex, ends: Path, mode: Mode) -> Path | None:
        path = self._bisected(a, b, ends, _COARSE)
        is_passed = path and (len(path.rows) == 2 or self.record(path.rows[1:-1], mode))
        return path if is_passed else None

    def _bisected(self, a: Vertex, b: Vertex, path: Path, resolution: float) -> Path | None:
        start, change = shared_places(a, b), (b.places - a.places) * (0.0, 1.0, 1.0)

        def solve(fractions: Floats, seeds: Floats) -> tuple[Floats, NDArray[np.bool_]]:
            return self._scene.place(start + fractions[:, None, None] * change, seeds)

        return bisected(path, solve, resolution, self._task.contraction)

    def _detour(self, a: Vertex, b: Vertex, mode: Mode, random: np.random.Generator) -> list[Path]:
        """Grow a tree of sampled postures from each end until the two meet, and return its legs."""
        mechanism = self._scene.mechanism
        start, end = straight(mechanism, a.posture, b.posture).rows
        trees = [[start[None]], [end[None]]]  # Each node is the postures from its root to it.
        for share in random.random(self._task.tries):
            seed = mechanism.shaken(start + share * (end - start), _DETOUR, random)
            via, is_met = self._scene.place(shared_places(a, b), seed[None])
            if not is_met[0] or self.record(via, mode) is None:
                continue
            branches = []
            for tree in trees:
                near = min(tree, key=lambda node: mechanism.distance(node[-1], via[0]))
                if self._coarse(a, b, straight(mechanism, near[-1], via[0]), mode):
                    tree.append(np.vstack([near, via]))
                    branches.append(tree[-1])
            if len(branches) == 2:
                stops = [*branches[0], *branches[1][-2::-1]]
                return [straight(mechanism, first, second) for first, second in pairwise(stops)]
        return []


def shared_places(a: Vertex, b: Vertex) -> Floats:
    """Return the first's places, less those of the contacts that the second lacks."""
    places = a.places.copy()
    places[places[:, 0] != b.places[:, 0], 0] = OFF
    return places
