"""The roadmap as a graph, in which each route is one homotopy class of paths. It is plain data."""

import heapq
from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple


class Node(NamedTuple):
    """A place that paths start at, end at or pass.

    Attributes:
        kind: "start" or "end"; "branch", on one side of a bifurcation; "dead end"; or "source",
            where a self-motion appears.
        time: From 0 to 1.
        positions: Of the chain's joints, in the middle of it.
        twin: For an end of a periodic task, the start that is the same self-motion.
    """

    kind: str
    time: float
    positions: Sequence[float]
    twin: int | None = None


class Edge(NamedTuple):
    """One homotopy class of paths between two nodes.

    Attributes:
        first, last: The nodes' indices.
        strand: The index of the self-motion that it runs along.
        entry, exit: The shares between which it starts and ends. On a closed self-motion they do
            not wrap, so they say which way round it goes.
    """

    first: int
    last: int
    strand: int
    entry: Sequence[float]
    exit: Sequence[float]


class Graph:
    """Nodes are in the order of time, and edges in that of their first nodes."""

    def __init__(self, nodes: Sequence[Node], edges: Sequence[Edge], is_periodic: bool) -> None:
        self.nodes, self.edges = nodes, edges
        self._leaving: list[list[int]] = [[] for _ in nodes]
        for index, edge in enumerate(edges):
            self._leaving[edge.first].append(index)
        ends = [index for index, node in enumerate(nodes) if node.kind == "end"]
        # For each start, the ends at which its routes may finish.
        self._goals = {
            start: [end for end in ends if not is_periodic or nodes[end].twin == start]
            for start, node in enumerate(nodes)
            if node.kind == "start"
        }

    def count(self) -> int:
        """Count the routes."""
        return sum(self._ways(start)[end] for start, ends in self._goals.items() for end in ends)

    def reached(self) -> list[int]:
        """List the nodes that some start leads to."""
        return sorted({k for start in self._goals for k, n in enumerate(self._ways(start)) if n})

    def useful_edges(self) -> list[int]:
        """List the edges that are on a route."""
        useful = set()
        for start in self._goals:
            ways, ahead = self._ways(start), self._ahead(start, [0.0] * len(self.edges))
            useful |= {k for k, e in enumerate(self.edges) if ways[e.first] and ahead[e.last] < inf}
        return sorted(useful)

    def routes(self, costs: Sequence[float]) -> Iterator[tuple[float, list[int]]]:
        """Yield each route's sum of its edges' costs, and those edges, from the cheapest up."""
        ahead = {start: self._ahead(start, costs) for start in self._goals}
        # Among equal sums the longest comes first, or ties would be searched in breadth.
        queue = [(round(ahead[s][s], 9), 0, list[int](), s, s, 0.0) for s in self._goals]
        heapq.heapify(queue)
        while queue and queue[0][0] < inf:
            _, _, route, start, node, spent = heapq.heappop(queue)
            if self.nodes[node].kind == "end":
                yield spent, route
            for index in self._leaving[node]:
                last, cost = self.edges[index].last, spent + costs[index]
                total = round(cost + ahead[start][last], 9)
                heapq.heappush(queue, (total, -len(route) - 1, [*route, index], start, last, cost))

    def _ways(self, start: int) -> list[int]:
        ways = [int(index == start) for index in range(len(self.nodes))]
        for edge in self.edges:
            ways[edge.last] += ways[edge.first]
        return ways

    def _ahead(self, start: int, costs: Sequence[float]) -> list[float]:
        ahead = [0.0 if index in self._goals[start] else inf for index in range(len(self.nodes))]
        for edge, cost in zip(reversed(self.edges), reversed(costs), strict=True):
            ahead[edge.first] = min(ahead[edge.first], cost + ahead[edge.last])
        return ahead
