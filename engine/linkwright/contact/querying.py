"""One question to a map: from poses to vertices, and from a route or its lack to an answer."""

from math import inf

import numpy as np

from linkwright.checks import Floats, as_choice
from linkwright.contact.graph import Graph, graph_of
from linkwright.contact.maps import NoRouteError
from linkwright.contact.plans import ContactPlan
from linkwright.contact.scene import WITHIN, Effort, Mode, Vertex, mode_between
from linkwright.contact.searching import COSTS, Search, Stretch
from linkwright.contact.task import MOST_SAMPLES, ContactTask, Limits
from linkwright.errors import InputError
from linkwright.interface import LinkageInterface

_ENDS = ("start", "goal")
_STILL = 1e-4  # Radians. A stretch that moves less only changes which contacts bear the load.
_MOST_LISTED = 6


class Query:
    """See `ContactMap.plan`."""

    def __init__(
        self,
        task: ContactTask,
        graph: Graph,
        start: LinkageInterface,
        goal: LinkageInterface,
        limits: Limits,
        cost: str,
    ) -> None:
        self._task, self._scene, self._graph = task, task._scene, graph
        self._cost = as_choice(cost, "cost", COSTS)
        self._given = [
            self._scene.mechanism.posture_of(pose, f"the {end}")
            for pose, end in zip((start, goal), _ENDS, strict=True)
        ]
        self._limits = task._limits(limits, start)
        self._ends = (self._vertex(0), self._vertex(1))
        self._search = Search(task, graph, self._ends, self._limits, cost)
        self._route: list[int] = []

    def plan(self) -> ContactPlan:
        """Search, and join the route's stretches."""
        first, last = self._at_rest(0, self._limits), self._at_rest(1, self._limits)
        route = None
        if max(first.effort.utilisation[0], last.effort.utilisation[0]) <= WITHIN:
            route = self._search.route(WITHIN)
        if not route:
            raise self._failure(first, last)
        if self._cost == "torque":
            route = (self._easiest(self._limits) or (0.0, route))[1]
        self._route = route
        moving = [s for s in self._search.stretches(route) if np.ptp(s.rows, axis=0).max() > _STILL]
        rows, modes, efforts = [first.rows], [first.mode], [first.effort]
        for stretch in (*moving, last):
            # A vertex is a row of both its stretches, unless they are in one mode.
            is_same = all(np.allclose(*pair) for pair in zip(stretch.mode, modes[-1], strict=True))
            kept = slice(is_same and len(stretch.rows) > 1, None)
            rows.append(self._scene.mechanism.continued(stretch.rows[kept], rows[-1][-1]))
            modes += [stretch.mode] * len(rows[-1])
            efforts.append(Effort._make(part[kept] for part in stretch.effort))
        return ContactPlan(
            self._task,
            np.vstack(rows),
            Mode._make(map(np.array, zip(*modes, strict=True))),
            self._limits,
            Effort._make(map(np.concatenate, zip(*efforts, strict=True))),
        )

    def extended(self) -> Graph:
        """Return the map with the joins of the route that was found, where it lacked them."""
        graph, mechanism, ways = self._graph, self._scene.mechanism, {}
        postures, places = graph.postures, graph.places
        known = set(map(frozenset, graph.ends[graph.counts > 0].tolist()))
        for leg in (leg for edge in self._route for leg in self._search.joins.get(edge, ())):
            ends = []
            for end in (leg.start, leg.end):
                is_there = mechanism.distance(postures, end.posture) < _STILL
                is_there &= abs(places - end.places).max(axis=(1, 2)) < 1e-7
                ends.append(int(is_there.argmax()) if is_there.any() else len(postures))
                if not is_there.any():
                    postures = np.vstack([postures, end.posture])
                    places = np.concatenate([places, end.places[None]])
            if ends[0] != ends[1] and frozenset(ends) not in known:
                ways[ends[0], ends[1]] = leg.way
        if len(postures) > 2 * MOST_SAMPLES:
            raise InputError(f"a map keeps at most {2 * MOST_SAMPLES:,} postures")
        new = slice(len(graph.postures), None)
        return graph.joined(graph_of(postures[new], places[new], ways, len(self._limits)))

    def _vertex(self, end: int) -> Vertex:
        """Find which points of a pose touch, and put those exactly on their surfaces."""
        scene, posture = self._scene, self._given[end]
        if fault := scene.fault(posture):
            raise NoRouteError(f"no route: at the {_ENDS[end]}, {fault}", _ENDS[end])
        places = scene.touched(scene.look(posture[None]))
        held = mode_between(places, places).held
        return scene.settled(posture, places, held) or Vertex(posture, places)

    def _at_rest(self, end: int, limits: Floats) -> Stretch:
        rows, places = self._given[end][None], self._ends[end].places
        mode = mode_between(places, places)
        return Stretch(rows, mode, self._scene.effort(rows, mode, limits))

    def _easiest(self, limits: Floats) -> tuple[float, list[int]] | None:
        """Find the least multiple of some limits that has a route. With none, that is a torque."""
        if not ((limits > 0) & (limits < inf)).any():
            limits = (limits > 0).astype(float)
        if (limits != self._limits).any():
            self._search = Search(self._task, self._graph, self._ends, limits, self._cost)
        return self._search.easiest()

    def _failure(self, *ends: Stretch) -> NoRouteError:
        stage, cause = self._stage(*ends)
        limits = self._limits
        if (found := self._easiest(limits)) is None and not limits.all():
            found = self._easiest(limits := np.ones(len(limits)))  # A dead motor is needed.
        if found is None:
            advice = "No limits of torque would give one"
            if stage not in _ENDS:
                advice += ": map more samples, travel or states"
            return NoRouteError(f"no route: {cause}. {advice}", stage)
        lowest = dict(zip(self._scene.motors, (limits * found[0] * WITHIN).tolist(), strict=True))
        lowest = {name: limit for name, limit in lowest.items() if limit < inf}
        if len(set(limits.tolist())) == 1:
            advice = f"a limit of {_rounded_up(found[0] * limits[0])} for every motor"
        else:
            listed = [f"{name} {_rounded_up(limit)}" for name, limit in lowest.items()]
            listed[_MOST_LISTED:] = ["..."] * (len(listed) > _MOST_LISTED)
            advice = f"limits {_rounded_up(found[0])} times as high: {', '.join(listed)}"
        return NoRouteError(f"no route: {cause}. There would be one with {advice}", stage, lowest)

    def _stage(self, *ends: Stretch) -> tuple[str, str]:
        for name, end in zip(_ENDS, ends, strict=True):
            if (share := end.effort.utilisation[0]) > WITHIN:
                held = ", ".join(self._scene.names[point] for point in end.mode.held) or "nothing"
                how = "cannot be held" if share == inf else f"takes {share:.4g} times the limits"
                return name, f"the {name}, on {held}, {how}"
        for index, name in enumerate(_ENDS):
            if not self._search.is_joined(index, WITHIN):
                return f"{name} join", f"the {name} cannot be joined to the map within the limits"
        return "search", "both ends join the map, and its search finds no way within the limits"


def _rounded_up(number: float) -> str:
    """Write a limit in five digits, so that it is still enough when it is typed in."""
    unit = 10.0 ** (np.floor(np.log10(number)) - 4) if number > 0 else 1.0
    return f"{np.ceil(number * WITHIN / unit) * unit:.5g}"
