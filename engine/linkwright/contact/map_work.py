"""Building a map as a job: first the postures of each state, then the ways between them."""

from collections.abc import Generator
from functools import cached_property
from math import inf
from typing import ClassVar

import numpy as np

from linkwright.checks import Floats
from linkwright.contact.graph import Graph, graph_of
from linkwright.contact.growing import grown
from linkwright.contact.joining import Joiner, Record, Way
from linkwright.contact.postures import SLIGHTLY, PostureSearch
from linkwright.contact.refining import Refiner
from linkwright.contact.sampling import Sampling
from linkwright.contact.scene import DEEPEST, Vertex
from linkwright.contact.stored import MAP, document
from linkwright.contact.symmetry import symmetries_of
from linkwright.contact.task import task_from_data
from linkwright.errors import MotionError
from linkwright.jobs.kinds import Round, Rounds
from linkwright.jobs.plain import Plain
from linkwright.solve.options import Cancel

_STATES_SHARE = 0.2
_WAYS_A_PIECE = 24
_REFINING_STEPS = 12
_BENDS = (SLIGHTLY,) * 3 + (4 * SLIGHTLY,) * 3

Pair = tuple[int, int]


class MapWork:
    """Each piece also returns the images of what it found, under the task's symmetries."""

    version: ClassVar[int] = 1

    def __init__(self, request: Plain) -> None:
        self._task = task_from_data(request)
        self._sampling, self._symmetries = Sampling(self._task), symmetries_of(self._task)
        self._search = PostureSearch(self._task._scene, self._task._weights, self._task.tries)

    def rounds(self) -> Rounds:
        """See `Work`."""
        sampling = self._sampling
        postures = yield from self._postures()
        is_solved = ~np.isnan(postures[:, 0])
        if not is_solved.any():
            raise MotionError(
                f"the robot can hold none of the {len(postures):,} samples, whatever its motors "
                "give. Are the points within reach of the surfaces, and enough to balance on?"
            )
        pairs = [pair for pair in self._slides if is_solved[list(pair)].all()]
        pairs += [pair for pair in sampling.changes() if is_solved[list(pair)].all()]
        ways, reused = yield from self._ways(postures, pairs)
        vertices = np.cumsum(is_solved) - 1
        graph: Graph = graph_of(
            postures[is_solved],
            sampling.places[is_solved],
            {(vertices[a], vertices[b]): way for (a, b), way in ways.items()},
            len(self._task._scene.motors),
        )
        counts = {"step": sampling.step, "samples": len(postures), "reused": reused}
        return document(MAP, self._task, counts | graph._asdict())

    def piece(self, piece: Plain, cancel: Cancel) -> Plain:
        """See `Work`."""
        what, *arguments = piece
        if what == "state":
            return self._state(arguments[0], arguments[1], cancel)
        joiner, results = Joiner(self._task), []
        for (a, b, symmetries), postures in zip(*arguments, strict=True):
            if cancel.is_set():
                break
            start, end = map(Vertex, postures, self._sampling.places[[a, b]])
            way = joiner.join(start, end, np.random.default_rng([self._task.seed, a, b]))
            images = [way and self._symmetries[index].way(way) for index in symmetries]
            results.append([way, *images])
        return results

    @cached_property
    def _slides(self) -> list[Pair]:
        return list(self._sampling.slides())

    @cached_property
    def _twins(self) -> list[list[int]]:
        """For each symmetry, each sample's image among the samples, or -1."""
        places = self._sampling.places
        index = {key: sample for sample, key in enumerate(_keys(places))}
        return [[index.get(k, -1) for k in _keys(each.places(places))] for each in self._symmetries]

    def _members(self, state: int) -> list[int]:
        members: list[int] = np.flatnonzero(self._sampling.state_of == state).tolist()
        return members

    def _postures(self) -> Generator[Round, list[Plain], Floats]:
        """Have each state grown, but for those that are the image of another."""
        sampling, pieces, taken = self._sampling, list[Plain](), set[int]()
        for state in np.unique(sampling.state_of).tolist():
            if state not in taken:
                taken.add(state)
                members, symmetries = self._members(state), []
                for index, twins in enumerate(self._twins):
                    images = sorted(twins[sample] for sample in members)
                    other = int(sampling.state_of[images[0]])
                    if other not in taken and images == self._members(other):
                        taken.add(other)
                        symmetries.append(index)
                pieces.append(["state", state, symmetries])
        results = yield Round(pieces, f"postures of {len(taken):,} states", _STATES_SHARE)
        postures = np.full((len(sampling.places), len(self._task._scene.mechanism.home)), np.nan)
        for (_, state, symmetries), (own, *images) in zip(pieces, results, strict=True):
            postures[members := self._members(state)] = own
            for index, image in zip(symmetries, images, strict=True):
                postures[np.take(self._twins[index], members)] = image
        return postures

    def _ways(
        self, postures: Floats, pairs: list[Pair]
    ) -> Generator[Round, list[Plain], tuple[dict[Pair, Way | None], int]]:
        """Have each pair joined, but for those that are the image of another. Count those."""
        mechanism, solved = self._task._scene.mechanism, np.flatnonzero(~np.isnan(postures[:, 0]))
        twins = []
        for symmetry, samples in zip(self._symmetries, self._twins, strict=True):
            images = zip(solved.tolist(), symmetry.postures(postures[solved]), strict=True)
            twins.append(
                {
                    sample: samples[sample]
                    for sample, image in images
                    if samples[sample] >= 0
                    and mechanism.distance(postures[samples[sample]], image) < 1e-9
                }
            )
        left, orders, ends = {frozenset(pair) for pair in pairs}, list[Plain](), []
        for a, b in pairs:
            if {a, b} in left:
                left.remove(frozenset((a, b)))
                symmetries = []
                for index, twin in enumerate(twins):
                    if (image := frozenset((twin.get(a, -1), twin.get(b, -1)))) in left:
                        left.remove(image)
                        symmetries.append(index)
                orders.append([a, b, symmetries])
                ends += [(a, b), *((twins[k][a], twins[k][b]) for k in symmetries)]
        batches = [orders[k : k + _WAYS_A_PIECE] for k in range(0, len(orders), _WAYS_A_PIECE)]
        pieces = [["ways", batch, postures[[order[:2] for order in batch]]] for batch in batches]
        results = yield Round(pieces, f"ways between {len(pairs):,} pairs of samples", 1.0)
        found = (way for batch in results for each in batch for way in each)
        ways = [way and Way(way[0], Record(*way[1])) for way in found]
        return dict(zip(ends, ways, strict=True)), len(pairs) - len(orders)

    def _state(self, state: int, symmetries: list[int], cancel: Cancel) -> list[Floats]:
        """Return the postures of a state's samples, and then their images."""
        task, scene, members = self._task, self._task._scene, self._members(state)
        random, first = np.random.default_rng([task.seed, state]), members[0]

        def attempt(sample: int, seeds: Floats, is_first_turn: bool) -> Floats | None:
            places = self._sampling.places[first + sample]
            bent = [scene.mechanism.shaken(seeds[-1], angle, random) for angle in _BENDS]
            for tried in () if cancel.is_set() else (seeds, np.array(bent)):
                postures, is_met = scene.place(places, tried)
                merits = Refiner(scene, places, task._weights).merits(postures)
                for posture, is_placed, merit in zip(postures, is_met, merits, strict=True):
                    if is_placed and merit.share < inf:
                        return np.asarray(posture)
            if not is_first_turn or cancel.is_set():
                return None
            return self._search.best(places, seeds[0], random, 1, _REFINING_STEPS)

        order = np.argsort(self._sampling.remoteness[members], kind="stable").tolist()
        pairs = [(a - first, b - first) for a, b in self._slides if first <= a <= members[-1]]
        found = [grown(scene.mechanism, order, pairs, attempt)]
        solved = np.flatnonzero(~np.isnan(found[0][:, 0]))
        for index in symmetries:
            found.append(found[0].copy())
            if len(solved):
                found[-1][solved] = images = self._symmetries[index].postures(found[0][solved])
                found[-1][solved[scene.look(images).room < -DEEPEST]] = np.nan
        return found


def _keys(places: Floats) -> list[bytes]:
    # The shift keeps round numbers of millimetres away from where rounding could go either way.
    return [each.tobytes() for each in np.floor(places * 1e6 + 0.318)]
