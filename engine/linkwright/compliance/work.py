"""A plan as a job. In a search, the edges and then the routes are solved side by side."""

from collections.abc import Generator
from functools import cached_property
from itertools import islice
from math import inf
from typing import TYPE_CHECKING, ClassVar

from linkwright.compliance.events import PathError
from linkwright.compliance.graph import Graph
from linkwright.compliance.roadmaps import graph_of
from linkwright.compliance.task import VERSION, task_from_data
from linkwright.jobs.kinds import Round, Rounds
from linkwright.jobs.plain import Plain
from linkwright.solve.options import Cancel

if TYPE_CHECKING:
    from linkwright.compliance.planner import Planner

MOST_ROUTES = 600  # That are solved.
_FIRST_ROUTES, _ROUTES_AT_ONCE = 4, 16
_DOUBT = 1.03  # The coarse samples of a route can misjudge its cost by this factor.
_POLISHED_AT_ONCE, _MOST_POLISHED = 4, 24


class ComplianceWork:
    """Maps the self-motions, bounds each edge, solves routes from the lowest bound up, polishes."""

    version: ClassVar[int] = 1

    def __init__(self, request: Plain) -> None:
        self._task = task_from_data(request)

    def rounds(self) -> Rounds:
        """See `Work`."""
        method = self._task._method
        if method == "search":
            plan = yield from self._search()
        else:
            (plan,) = yield Round([[method]], "planning", 1.0)
        return plan | {"version": VERSION, "task": self._task.to_data(), "method": method}

    def piece(self, piece: Plain, cancel: Cancel) -> Plain:
        """See `Work`."""
        return self._planner.do(piece[0], piece[1:], cancel)

    @cached_property
    def _planner(self) -> "Planner":
        from linkwright.compliance.planner import (
            Planner,
        )  # It loads numba, which a leader need not.

        return Planner(self._task)

    def _search(self) -> Rounds:
        (chart,) = yield Round([["chart"]], "mapping the self-motions", 0.3)
        graph = graph_of(chart)
        if not graph.count():
            yield Round([["refuse", chart | {"strands": []}]], "finding the cause", 1.0)
        minima = yield from self._relax(graph, chart["strands"])
        routes, paths, is_complete = yield from self._solve(graph, chart["strands"], minima)
        plan: Plain = None
        waiting = sorted(paths, key=lambda each: each[0])[:_MOST_POLISHED]
        while (
            waiting
            and (limit := _DOUBT * (plan["cost"] if plan else waiting[0][0])) >= waiting[0][0]
        ):
            batch = [each for each in waiting[:_POLISHED_AT_ONCE] if each[0] <= limit]
            waiting = waiting[len(batch) :]
            plans = yield Round([["polish", path] for _, _, path in batch], "polishing", 0.99)
            for (_, route, _), found in zip(batch, plans, strict=True):
                if found:
                    route["polished"] = min(found["cost"], route.get("polished", inf))
                    plan = found if plan is None or found["cost"] < plan["cost"] else plan
        if plan is None:
            raise PathError(
                "the roadmap has routes, but each path that was found along them passes too near "
                "a singularity to be followed between its samples"
            )
        ranked = sorted(routes, key=lambda route: route.get("polished", _DOUBT * route["cost"]))
        best = next(route for route in ranked if route.get("polished") == plan["cost"])
        ranked.sort(key=lambda route: (route is not best, route.get("polished", route["cost"])))
        return plan | {
            "chart": chart | {"strands": []},
            "routes": [[r["edges"], r["bound"], r.get("polished", r["cost"])] for r in ranked],
            "is_complete": is_complete,
        }

    def _relax(
        self, graph: Graph, strands: list[Plain]
    ) -> Generator[Round, list[Plain], dict[int, Plain]]:
        """Return the minima of each edge that is on a route."""
        by_strand: dict[int, list[int]] = {}
        for index in graph.useful_edges():
            by_strand.setdefault(graph.edges[index].strand, []).append(index)
        pieces = [
            ["relax", strands[strand], [graph.edges[index] for index in indices]]
            for strand, indices in by_strand.items()
        ]
        found = yield Round(pieces, "bounding the edges", 0.5)
        pairs = zip(by_strand.values(), found, strict=True)
        return {k: each for indices, some in pairs for k, each in zip(indices, some, strict=True)}

    def _solve(
        self, graph: Graph, strands: list[Plain], minima: dict[int, Plain]
    ) -> Generator[Round, list[Plain], tuple[list[Plain], list[Plain], bool]]:
        """Return the routes that were solved, their paths, and whether no other can be cheaper."""
        bounds = [minima[k][0][0] if k in minima else inf for k in range(len(graph.edges))]
        legs = {
            k: [graph.edges[k], strands[graph.edges[k].strand], [shares for _, shares in found]]
            for k, found in minima.items()
        }
        queue, total, best = graph.routes(bounds), min(graph.count(), MOST_ROUTES), inf
        routes: list[Plain] = []
        paths: list[Plain] = []
        while True:
            batch = islice(queue, _ROUTES_AT_ONCE if routes else _FIRST_ROUTES)
            hopeful = [(bound, edges) for bound, edges in batch if bound <= _DOUBT * best]
            if not hopeful or len(routes) >= MOST_ROUTES:
                return routes, paths, not hopeful
            done = len(routes) + len(hopeful)
            stage = f"routes {len(routes) + 1} to {done} of {graph.count():,}"
            pieces = [["solve", [legs[k] for k in edges]] for _, edges in hopeful]
            solved = yield Round(pieces, stage, 0.5 + 0.4 * min(done / total, 1.0))
            for (bound, edges), found in zip(hopeful, solved, strict=True):
                routes.append({"edges": edges, "bound": bound, "cost": found[0][0]})
                paths += [(cost, routes[-1], path) for cost, path in found]
                best = min(best, found[0][0])
