"""The contact states, their samples, and which samples are neighbours.

Each point has one set of places, which all states share: else no two states would have a sample in
common. Its grid passes through where it would lie were the robot laid out on the surface from its
present pose, so the grids of two points of one body are as far apart as those points are.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise, product
from math import ceil, floor, inf, prod, radians, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from linkwright.checks import Floats
from linkwright.contact.scene import Scene
from linkwright.contact.surfaces import OFF, Sheet, world_of
from linkwright.contact.task import MOST_SAMPLES, MOST_STATES, ContactTask
from linkwright.errors import InputError
from linkwright.solve.kernel.structs import CURVE, HELICAL

State = tuple[int, ...]  # The points that touch.

_SAMPLES = 200  # For a task that gives neither a step nor a number.
_MOST_NUMBERS = 1.5e6  # Samples times columns over the resolution. A map takes some 65 bytes each.
_MOST_THINNED = 500_000  # Samples, of which the nearest are then kept.
_MOST_TRIED = 2_000_000  # Combinations of places, for one more point of one state.
_SAME = 1e-8  # Metres.
_SHARPEST, _HALVINGS = radians(15), 3  # A step in which the profile turns more is halved.


class _TooManyError(InputError):
    """A step gives too many samples."""


class Sampling:
    """The samples of a task, state by state.

    Attributes:
        states: The sets of points that were sampled.
        step: The spacing in metres.
        places: Shape (samples, points, 3).
        state_of: Each sample's index among `states`.
        remoteness: How far each sample's contacts are from the origins of their grids.
    """

    def __init__(self, task: ContactTask) -> None:
        names = list(task.points)
        if task.states is None and 2 ** len(names) > MOST_STATES:
            raise InputError(
                f"{len(names)} points give {2 ** len(names):,} contact states, and a map may have "
                f"{MOST_STATES:,}. List the states that are wanted"
            )
        every = (s for n in range(len(names) + 1) for s in combinations(range(len(names)), n))
        self._scene = scene = task._scene
        self._travels = [inf if p.travel is None else p.travel for p in task.points.values()]
        self._most = min(MOST_SAMPLES, int(_MOST_NUMBERS * task.resolution / scene.moves.shape[1]))
        self._longest, self._anchored = _chain_lengths(scene)
        self.states: list[State] = (
            [state for state in every if state or self._longest[-1, 0] < inf]
            if task.states is None
            else [tuple(map(names.index, state)) for state in task.states]
        )
        self._origins = np.array([self._laid_out(sheet) for sheet in scene.sheets])
        count = task.samples or (None if task.step else min(_SAMPLES, self._most))
        if count and count > self._most:
            raise InputError(f"{count:,} samples were asked for, and {self._limit}")
        self.step = task.step or self._step_for(count or 0)
        self._grids, chosen = self._enumerated(self.step, _MOST_THINNED if count else self._most)
        self.state_of = np.repeat(np.arange(len(chosen)), list(map(len, chosen)))
        self._chosen = np.vstack(chosen)
        if not len(self._chosen):
            raise InputError("no state has a sample: the surfaces are out of the points' travel")
        ends = [np.vstack([grid, (OFF, 0.0, 0.0)]) for grid in self._grids]
        self.places = np.stack([grid[self._chosen[:, k]] for k, grid in enumerate(ends)], axis=1)
        surfaces = self.places[..., 0].astype(int)
        offsets = self.places[..., 1:] - self._origins[surfaces, np.arange(len(names))]
        squares = (offsets**2).sum(axis=2) * (surfaces != OFF)
        self.remoteness = np.round(squares.sum(axis=1), 9)
        kept = np.sort(np.argsort(self.remoteness, kind="stable")[:count])
        self._chosen, self.places = self._chosen[kept], self.places[kept]
        self.state_of, self.remoteness = self.state_of[kept], self.remoteness[kept]
        self._index = {row: k for k, row in enumerate(map(tuple, self._chosen.tolist()))}

    @property
    def _limit(self) -> str:
        return f"a map of this robot at this resolution may have {self._most:,}"

    def slides(self) -> Iterator[tuple[int, int]]:
        """Yield the neighbours within a state: one rigid group of contacts is one place on."""
        groups = [rigid_groups(self._scene, state) for state in self.states]
        following = [[_following(grid, axis) for grid in self._grids] for axis in (1, 2)]
        for row, sample in self._index.items():
            for after, group in product(following, groups[self.state_of[sample]]):
                moved = [after[k].get(at, -2) if k in group else at for k, at in enumerate(row)]
                if (other := self._index.get(tuple(moved))) is not None:
                    yield sample, other

    def changes(self) -> Iterator[tuple[int, int]]:
        """Yield the neighbours between states: the second lacks one contact of the first."""
        for row, sample in self._index.items():
            for point in self.states[self.state_of[sample]]:
                if (other := self._index.get((*row[:point], OFF, *row[point + 1 :]))) is not None:
                    yield sample, other

    def _laid_out(self, sheet: Sheet) -> Floats:
        """Return the (s, t) through which each point's grid passes."""
        scene = self._scene
        points = scene.look(scene.mechanism.home[None]).points[0]
        below, heights, _ = sheet.nearest(points)
        origins = dict[int, Floats]()
        for lowest in np.argsort(abs(heights).round(9), kind="stable").tolist():
            pending = [] if lowest in origins else [lowest]
            origins.setdefault(lowest, below[lowest])
            for point in pending:
                for other in np.flatnonzero(scene.is_rigid[point]).tolist():
                    if other not in origins:
                        length = float(np.linalg.norm(points[other] - points[point]))
                        step = _stretched(below[other] - below[point], length, sheet.width > 0)
                        origins[other] = origins[point] + step
                        pending.append(other)
        return np.array([origins[point] for point in range(len(points))])

    def _step_for(self, count: int) -> float:
        """Find the longest step that gives so many samples."""
        coarse = max(max(sheet.starts[-1], sheet.width) for sheet in self._scene.sheets)
        fine = coarse / 4096
        for _ in range(14):
            step = float(f"{sqrt(coarse * fine):.3g}")
            try:
                is_enough = sum(map(len, self._enumerated(step, count)[1])) >= count
            except _TooManyError:
                is_enough = True
            coarse, fine = (coarse, step) if is_enough else (step, fine)
        return float(fine)

    def _enumerated(self, step: float, most: int) -> tuple[list[Floats], list[NDArray[np.int64]]]:
        """Return each point's places, and each state's samples as indices of those."""
        grids = [self._grid(point, step) for point in range(len(self._travels))]
        worlds = [world_of(self._scene.sheets, grid) for grid in grids]
        for point, world in enumerate(worlds):
            reach = np.linalg.norm(world - self._anchored[point], axis=1)
            is_near = reach <= self._longest[-1, point] + _SAME
            grids[point], worlds[point] = grids[point][is_near], world[is_near]
        chosen, total = [], 0
        for state in self.states:
            rows = self._combined(state, worlds)
            total += 0 if rows is None else len(rows)
            if rows is None or total > most:
                bound = sum(prod(len(grids[point]) for point in each) for each in self.states)
                raise _TooManyError(
                    f"a step of {step:g} m gives up to {bound:,} samples, and {self._limit}. "
                    "Give a longer step, less travel or fewer states"
                )
            chosen.append(rows)
        return grids, chosen

    def _combined(self, state: State, worlds: list[Floats]) -> NDArray[np.int64] | None:
        """Drop the combinations of places that are farther apart than the chain between them."""
        rows = np.full((1, len(worlds)), OFF)
        for count, point in enumerate(state):
            if len(rows) * len(worlds[point]) > _MOST_TRIED:
                return None
            fits = np.ones((len(rows), len(worlds[point])), dtype=bool)
            for other in state[:count]:
                apart = np.linalg.norm(worlds[other][rows[:, other], None] - worlds[point], axis=2)
                longest = self._longest[point, other]
                shortest = longest - _SAME if self._scene.is_rigid[point, other] else _SAME
                fits &= (apart >= shortest) & (apart <= longest + _SAME)
            kept, places = np.nonzero(fits)
            rows = rows[kept]
            rows[:, point] = places
        return rows

    def _grid(self, point: int, step: float) -> Floats:
        places, travel = [], self._travels[point]
        for index, sheet in enumerate(self._scene.sheets):
            (s, t), half = self._origins[index, point], sheet.width / 2
            ranges = [_steps(s, 0.0, sheet.starts[-1], travel, step), range(1)]
            if half:
                ranges[1] = _steps(t, -half, half, travel, step)
            if (count := prod(max(each.stop - each.start, 0) for each in ranges)) > MOST_SAMPLES:
                raise _TooManyError(
                    f"a step of {step:g} m gives {count:,} samples for one point, and {self._limit}"
                )
            along = _denser_at_bends(s + step * np.array(ranges[0]), sheet)
            places += [(index, x, t + step * k) for k in ranges[1] for x in along]
        return np.reshape(places, (-1, 3))


def rigid_groups(scene: Scene, held: State) -> list[list[int]]:
    """Split contacts into the groups that can only slide together."""
    count, labels = connected_components(scene.is_rigid[np.ix_(held, held)]) if held else (0, [])
    return [[p for p, label in zip(held, labels, strict=True) if label == k] for k in range(count)]


def _steps(origin: float, low: float, high: float, travel: float, step: float) -> range:
    low, high = max(low - origin, -travel) - _SAME, min(high - origin, travel) + _SAME
    return range(ceil(max(low / step, -1e15)), floor(min(high / step, 1e15)) + 1)


def _denser_at_bends(along: Floats, sheet: Sheet) -> Floats:
    turned = np.append(0.0, np.cumsum(sheet.turns))
    for _ in range(_HALVINGS):
        is_bent = np.diff(turned[np.searchsorted(sheet.starts[1:-1], along)]) > _SHARPEST
        along = np.sort(np.append(along, (along[:-1] + along[1:])[is_bent] / 2))
    return along


def _stretched(step: Floats, length: float, may_turn: bool) -> Floats:
    """Give a step (s, t) a length. Unless it may turn, t stays as it is."""
    if may_turn and (size := float(np.hypot(*step))) > 1e-6:
        return step * (length / size)
    along = sqrt(max(length**2 - step[1] ** 2, 0.0))
    return np.array([along if step[0] > -1e-6 else -along, step[1]])


def _following(grid: Floats, axis: int) -> dict[int, int]:
    """Map each place to the next one along s (axis 1) or t (axis 2)."""
    order = np.lexsort((grid[:, axis], grid[:, 3 - axis], grid[:, 0])).tolist()
    lines = grid[:, [0, 3 - axis]].tolist()
    return {a: b for a, b in pairwise(order) if lines[a] == lines[b]}


def _chain_lengths(scene: Scene) -> tuple[Floats, Floats]:
    """Bound the distance between each two points, and in a last row from each to the ground.

    Returns:
        Those bounds, and for each point where its chain is fixed to the ground.
    """
    mechanism, frames = scene.mechanism, scene.mechanism.frames
    sight = scene.look(mechanism.home[None])
    origins, points = sight.sweep.frames[0, :, 3], sight.points[0]
    strokes = np.where(mechanism.turns, 0.0, mechanism.upper - mechanism.lower)
    laws = mechanism.survey.rig.frames["law"]
    chains: list[list[int]] = []
    for frame in scene.carriers:
        chains.append([])
        while frame:
            chains[-1] += [frame] * bool(frames.spans[frame])
            frame = frames.parents[frame]

    def length(start: Floats, through: list[int], end: Floats) -> float:
        corners = np.array([start, *origins[through], end])
        slides = (
            inf if laws[frame] in (CURVE, HELICAL) else strokes[frames.spans[frame]].sum()
            for frame in through
        )
        return float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum() + sum(slides))

    longest, roots = np.zeros((len(points) + 1, len(points))), origins[[c[-1] for c in chains]]
    for a, b in product(range(len(points)), repeat=2):
        down = [frame for frame in reversed(chains[b]) if frame not in chains[a]]
        through = [frame for frame in chains[a] if frame not in chains[b]] + down
        longest[a, b] = length(points[a], [] if scene.is_rigid[a, b] else through, points[b])
    longest[-1] = list(map(length, points, chains, roots))
    return longest, roots
