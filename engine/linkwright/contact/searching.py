"""The search of a map under the limits of the moment.

Nothing is checked until a route wants it. Each edge starts with a lower bound on its utilisation,
from the proof in its record. The best route under those bounds is found, its edges are solved again
for these limits, and any that is over them is left out of the next round.
"""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from linkwright.checks import Floats
from linkwright.contact.graph import Graph
from linkwright.contact.scene import Effort, Mode, Vertex, mode_between
from linkwright.contact.steering import Leg, Steering
from linkwright.contact.surfaces import OFF
from linkwright.contact.task import ContactTask

COSTS = ("length", "changes", "torque")

_NEAREST, _NEAREST_RELEASED = 6, 12  # The vertices that an end is joined to.
_CHANGE = {"length": 0.05, "torque": 0.05, "changes": 1e4}  # What one costs, in radians.
_JOIN = 2.0  # A join is yet to be found, so it counts as this many times its straight length.
_JOIN_SLIDE = (
    20.0  # Radians for each metre that a join slides. Such joins are slow, and often fail.
)
_SURE = 1e-5  # The share to which the lowest utilisation is found.


class Stretch(NamedTuple):
    """Rows in one mode, and what holds them."""

    rows: Floats
    mode: Mode
    effort: Effort


class Search:
    """One query. Its edges are the map's, and then the joins of the start and the goal.

    Attributes:
        joins: The legs of those that have been found, by their edges.
    """

    def __init__(
        self,
        task: ContactTask,
        graph: Graph,
        ends: tuple[Vertex, Vertex],
        limits: Floats,
        cost: str,
    ) -> None:
        self._task, self._graph, self._limits = task, graph, limits
        self._steering = Steering(task)
        self._start, self._goal = len(graph.postures), len(graph.postures) + 1
        self._postures = np.vstack([graph.postures, *(end.posture for end in ends)])
        self._places = np.concatenate([graph.places, [end.places for end in ends]])
        joins = [(self._start, vertex) for vertex in self._near(ends[0])]
        joins += [(vertex, self._goal) for vertex in self._near(ends[1])]
        joins.append((self._start, self._goal))
        self._first_join = 2 * len(graph.ends)
        self._tails, self._heads = np.vstack([graph.ends[:, [0, 1, 1, 0]].reshape(-1, 2), joins]).T
        surfaces = self._places[..., 0]
        changes = (surfaces[self._tails] != surfaces[self._heads]).sum(axis=1)
        lengths = task._scene.mechanism.distance(
            self._postures[self._heads], self._postures[self._tails]
        )
        before, after = self._places[np.transpose(joins)]
        is_shared = (before[..., 0] == after[..., 0]) & (before[..., 0] != OFF)
        slides = (np.linalg.norm(after - before, axis=2) * is_shared).sum(axis=1)
        lengths[self._first_join :] = _JOIN * lengths[self._first_join :] + _JOIN_SLIDE * slides
        self._costs = lengths + _CHANGE[cost] * changes + 1e-9
        self._costs[self._first_join :] += _CHANGE["length"] * changes[self._first_join :]
        with np.errstate(divide="ignore", invalid="ignore"):
            proved = 1 / (graph.proofs @ np.minimum(limits, 1e30)).ravel()
        self._least = np.append(
            np.where(graph.is_open, np.where(np.isnan(proved), 0.0, proved), inf),
            [0.0] * len(joins),
        )
        self._order = np.argsort(self._tails, kind="stable")
        firsts = np.searchsorted(self._tails[self._order], np.arange(self._goal + 2))
        self._matrix = csr_array(
            (self._costs[self._order], self._heads[self._order], firsts),
            shape=(self._goal + 1,) * 2,
        )
        self._probed, self._solved = set[int](), dict[int, list[Stretch]]()
        self.joins: dict[int, list[Leg]] = {}

    def route(self, most: float) -> list[int] | None:
        """Return the cheapest edges from the start to the goal with no more utilisation."""
        while edges := self._cheapest(most):
            # A few rows of each edge show most of those that fail.
            if all([self._probe(edge) <= most for edge in edges]) and all(  # noqa: C419
                self._solve(edge) <= most for edge in sorted(edges, reverse=True)
            ):
                return edges
        return None

    def easiest(self, least: float = 0.0) -> tuple[float, list[int]] | None:
        """Return the lowest utilisation that any route has, which is above `least`, and a route."""
        best, most, is_halving = None, 1e300, False
        while best is None or least < best[0] * (1 - _SURE):
            if edges := self.route(most):
                best = float(self._least[edges].max()), edges
            elif best is None:
                return None
            else:
                least = most
            is_halving = not is_halving
            most = (least + best[0]) / 2 if is_halving else best[0] * (1 - _SURE)
        return best

    def stretches(self, edges: list[int]) -> list[Stretch]:
        """Return the rows of a route."""
        return [stretch for edge in edges for stretch in self._solved[edge]]

    def is_joined(self, end: int, most: float) -> bool:
        """Tell whether the start (0) or the goal (1) can be joined to the map."""
        own, other = (self._heads, self._tails) if end else (self._tails, self._heads)
        edges = np.flatnonzero((own == self._start + end) & (other < self._start)).tolist()
        return any(self._least[edge] <= most and self._solve(edge) <= most for edge in edges)

    def _ends_of(self, edge: int) -> tuple[int, int]:
        return int(self._tails[edge]), int(self._heads[edge])

    def _near(self, end: Vertex) -> list[int]:
        """List the nearest vertices with an end's contacts, and with only some of them."""
        surfaces = self._graph.places[..., 0]
        distances = self._task._scene.mechanism.distance(self._graph.postures, end.posture)
        is_same = surfaces == end.places[:, 0]
        released = np.count_nonzero(~is_same, axis=1)
        order = np.argsort(distances + _CHANGE["length"] * released, kind="stable")
        order = order[(is_same | (surfaces == OFF)).all(axis=1)[order]]
        own, others = order[released[order] == 0], order[released[order] > 0]
        return [*own[:_NEAREST].tolist(), *others[:_NEAREST_RELEASED].tolist()]

    def _cheapest(self, most: float) -> list[int]:
        costs = np.where(self._least <= most, self._costs, inf)[self._order]
        self._matrix.data[:] = costs
        totals, before = dijkstra(self._matrix, indices=self._start, return_predecessors=True)
        edges, vertex = list[int](), self._goal
        while totals[vertex] < inf and vertex != self._start:
            first, end = self._matrix.indptr[before[vertex] : before[vertex] + 2]
            leading = np.where(self._matrix.indices[first:end] == vertex, costs[first:end], inf)
            edges.append(int(self._order[first + leading.argmin()]))
            vertex = before[vertex]
        return edges[::-1]

    @cached_property
    def _firsts(self) -> list[int]:
        return [0, *np.cumsum(self._graph.counts).tolist()]

    def _rows(self, edge: int) -> tuple[Floats, Mode]:
        """Return the rows of one of the map's edges, in the order of its way, and its mode."""
        rows = self._graph.rows[self._firsts[edge // 2] : self._firsts[edge // 2 + 1]]
        return rows, mode_between(*self._places[list(self._ends_of(edge))])

    def _probe(self, edge: int) -> float:
        if edge < self._first_join and edge not in self._probed:
            self._probed.add(edge)
            way = divmod(edge, 2)
            # Stored torques that fit prove it. Any that do not prove nothing: forces can be shared.
            if len(over := np.flatnonzero(self._graph.efforts[way] > self._limits)):
                rows, mode = self._rows(edge)
                hardest = rows[np.unique(self._graph.hardest[way][over])]
                found = self._task._scene.effort(hardest, mode, self._limits).utilisation.max()
                self._least[edge] = max(self._least[edge], found)
        return float(self._least[edge])

    def _solve(self, edge: int) -> float:
        if edge not in self._solved:
            if edge < self._first_join:
                rows, mode = self._rows(edge)
                parts = [(rows[::-1] if edge % 2 else rows, mode)]
            else:
                tail, head = self._ends_of(edge)
                start, end = (Vertex(self._postures[k], self._places[k]) for k in (tail, head))
                if head == self._goal:
                    end = self._steering.matched(end, start)
                else:
                    start = self._steering.matched(start, end)
                self.joins[edge] = legs = self._steering.legs(start, end)
                parts = [(way.rows, mode_between(a.places, b.places)) for a, b, way in legs]
            effort = self._task._scene.effort
            solved = [Stretch(rows, mode, effort(rows, mode, self._limits)) for rows, mode in parts]
            self._solved[edge] = solved
            self._least[edge] = max((s.effort.utilisation.max() for s in solved), default=inf)
        return float(self._least[edge])
