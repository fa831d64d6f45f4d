"""Sweep the self-motions through time, and find where they split, join, begin and end.

Between two times, the ends of each curve are followed along the edge of the feasible region, with
their limit pinned, and points inside it are carried by the least motion. Wherever that does not
pair the curves one to one, the step is halved until it holds one event and is very short.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.alignments import alignments
from linkwright.compliance.finding import scattered
from linkwright.compliance.self_motion import Curve, gather, left_null_and_bend
from linkwright.errors import MotionError

MOST_TRACED = 50_000
_STEPS = 64
_TIGHT, _TIGHTEST = 2.5e-4, 2e-7  # A step with one event, and one that is never halved.
_MOST_CORNERS = 32


class Change(NamedTuple):
    """An event, between the curves just before it and those just after.

    Attributes:
        kind: "singularity" or "limit" for a bifurcation; else "dead end" or "source".
        point: Where and when it is.
        links: The pairs of curves that a path can pass between.
    """

    kind: str
    point: Floats
    before: list[Curve]
    after: list[Curve]
    links: list[tuple[Curve, Curve]]


class _Passage(NamedTuple):
    """What became of one curve on its way to another time."""

    curve: Curve
    reached: list[Curve]
    returned: list[Curve]  # Those of its own time that an edge turned back to.
    turns: list[Floats]


class Sweep:
    """All the curves that are connected with those at the start or at the end.

    Attributes:
        first, last: The curves at the times 0 and 1.
        following: For a curve that simply deforms into a later one, that one.
        changes: The events, by time.
    """

    def __init__(self, actuators: Actuators, known: list[Floats]) -> None:
        self._actuators, self._space = actuators, actuators.space
        self._traced = 0
        self.following: dict[Curve, Curve] = {}
        self.changes: list[Change] = []
        points = np.vstack([*known, scattered(self._space, 0.0), scattered(self._space, 1.0)])
        self.first, self.last = (gather(actuators, [], points[points[:, -1] == t]) for t in (0, 1))
        times = self._times()
        self._bridge(times, [self.first, *([] for _ in times[2:]), self.last], is_whole=True)
        self.changes.sort(key=lambda c: (c.point[-1], [each.time for each in c.before + c.after]))

    def _times(self) -> list[float]:
        """Choose times that miss round numbers, at which a symmetric task has its singularities.

        A hole in the feasible region can be brief, but spans a coregular time.
        """
        even = (np.arange(1, _STEPS) + 0.0618) / _STEPS
        coregular = np.array([each.time for each in alignments(self._space)])
        inner = np.sort(np.concatenate([even, coregular - 0.4 * _TIGHT, coregular + 0.5 * _TIGHT]))
        inner = inner[(np.diff(inner, prepend=0.0) > 1e-6) & (inner > 0) & (inner < 1 - 1e-6)]
        return [0.0, *inner.tolist(), 1.0]

    def _bridge(self, times: list[float], layers: list[list[Curve]], is_whole: bool) -> None:
        """Connect the layers. Unless `is_whole`, the outer two are known to be complete."""
        outer = [list(layers[0]), list(layers[-1])]
        passages: list[dict[Curve, _Passage]] = [{} for _ in times[1:]]
        steps, is_growing = list(range(len(passages))), True
        while is_growing:
            is_growing = False
            for step in steps:
                for here, there in ((step, step + 1), (step + 1, step)):
                    for curve in layers[here]:  # It may grow meanwhile.
                        if curve not in passages[step]:
                            is_growing = True
                            passages[step][curve] = self._pass(
                                curve, layers[here], times[there], layers[there]
                            )
            steps.reverse()
        for (early, late), found in zip(pairwise(times), passages, strict=True):
            if not is_whole:
                known = {*outer[0], *outer[1], *(c for layer in layers[1:-1] for c in layer)}
                found = {curve: passage for curve, passage in found.items() if curve in known}
            for group in _connected(found):
                self._settle(early, late, group)

    def _pass(self, curve: Curve, own: list[Curve], time: float, other: list[Curve]) -> _Passage:
        self._traced += 1
        if self._traced > 2 * MOST_TRACED:
            raise MotionError(
                f"at t = {time:.4g} the roadmap has more than the limit of {MOST_TRACED:,} "
                "self-motions. Narrow the joints' limits, or shorten the path"
            )
        ends, turns = [self._space.carry(curve.points[1:-1:3], time)], []
        for point, limit in zip(curve.points[[0, -1]], curve.endings, strict=True):
            if limit >= 0:
                edge = self._edge(point, limit, time)
                edge = edge[np.diff(edge[:, -1], prepend=-1.0) != 0]
                senses = np.sign(np.diff(edge[:, -1]))
                turns += list(edge[1:-1][senses[:-1] != senses[1:]])
                ends.append(edge[-1:])
        points = np.vstack(ends)
        reached = gather(self._actuators, other, points[points[:, -1] == time])
        returned = gather(self._actuators, own, points[points[:, -1] == curve.time])
        return _Passage(curve, reached, returned, turns)

    def _edge(self, point: Floats, held: int, time: float) -> Floats:
        """Follow an edge, round any corners, until it is at `time` or back at its own."""
        space, clock = self._space, self._space.width - 1
        heading, sense = clock, np.sign(time - point[-1])
        times, pieces = (min(time, point[-1]), max(time, point[-1])), []
        for _ in range(_MOST_CORNERS):
            nodes, ending = space.trace(point, sense, held=held, heading=heading, times=times)
            pieces.append(nodes[:, 0])
            if ending < 0 or ending == clock:
                break
            point, heading, held = nodes[-1, 0], held, ending
            sense = 1.0 if point[heading] - space.lower[heading] < 1e-7 else -1.0
        return np.vstack(pieces)

    def _settle(self, early: float, late: float, group: list[_Passage]) -> None:
        curves = [passage.curve for passage in group]
        before, after = ([c for c in curves if c.time == time] for time in (early, late))
        turns: list[Floats] = []
        for turn in (turn for passage in group for turn in passage.turns):
            if all(np.abs(self._space.wrapped(turn - other)).max() > 1e-3 for other in turns):
                turns.append(turn)
        if len(before) == len(after) == 1 and not turns and len({c.is_closed for c in curves}) == 1:
            self.following[before[0]] = after[0]
            return
        is_single = len(turns) <= 1 and len(curves) <= 4 - len(turns)
        is_tip = len(curves) == len(turns) == 1
        if not is_tip and late - early > (_TIGHT if is_single else _TIGHTEST):
            self._bridge([early, (early + late) / 2, late], [before, [], after], is_whole=False)
            return
        pairs = [(each.curve, other) for each in group for other in each.reached if other in curves]
        links = list(dict.fromkeys((a, b) if a.time == early else (b, a) for a, b in pairs))
        kind = "limit" if turns else "singularity"
        kind = "dead end" if not after else "source" if not before else kind
        point = turns[0] if turns else self._singularity(curves, early, late)
        point = np.append(point[:-1], np.clip(point[-1], early, late))  # Edges must run forwards.
        self.changes.append(Change(kind, point, before, after, links))

    def _singularity(self, curves: list[Curve], early: float, late: float) -> Floats:
        """Solve for the point at which some row w of the Jacobian vanishes: `wᵀ J = 0`."""
        space, points = self._space, np.vstack([curve.points for curve in curves])
        sizes = np.linalg.svd(space.evaluate(points)[1][:, :, :-1], compute_uv=False)
        point = guess = points[sizes[:, -1].argmin()]
        for _ in range(12):
            (error,), (jacobian,) = space.evaluate(point[None])
            row, bend = left_null_and_bend(space, point, np.eye(space.width))
            J = jacobian[:, :-1]
            system = np.block(
                [
                    [jacobian, np.zeros((space.rows, space.rows))],
                    [bend[:, :-1].T, J.T],
                    [np.zeros(space.width), row],
                ]
            )
            step = np.linalg.lstsq(system, -np.concatenate([error, row @ J, [0.0]]))[0]
            point = point + step[: space.width]
            if not (early - _TIGHT < point[-1] < late + _TIGHT and np.abs(step).max() < 1):
                break
            if np.abs(step).max() < 1e-10:
                return np.asarray(point)
        return np.asarray(guess)


def _connected(passages: dict[Curve, _Passage]) -> Iterator[list[_Passage]]:
    neighbours: dict[Curve, list[Curve]] = {curve: [] for curve in passages}
    for curve, passage in passages.items():
        for other in passage.reached + passage.returned:
            if other in neighbours:
                neighbours[curve].append(other)
                neighbours[other].append(curve)
    while neighbours:
        group = [next(iter(neighbours))]
        for curve in group:
            group += [other for other in dict.fromkeys(neighbours.pop(curve)) if other not in group]
        yield [passages[curve] for curve in group]
