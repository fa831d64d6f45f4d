"""The heavy steps of a plan. Each takes and gives plain data, so that it can run anywhere."""

from functools import cached_property, lru_cache

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance import finding, routing
from linkwright.compliance.actuators import Actuators
from linkwright.compliance.alignments import alignments
from linkwright.compliance.charting import Chart
from linkwright.compliance.events import PathError
from linkwright.compliance.graph import Edge
from linkwright.compliance.grid import STEPS, Grid
from linkwright.compliance.joining import join
from linkwright.compliance.polishing import Ends, errors_between, mesh_for, polish
from linkwright.compliance.roadmaps import graph_of
from linkwright.compliance.self_motion import Curve
from linkwright.compliance.space import Cancelled, Space
from linkwright.compliance.strands import Strand
from linkwright.compliance.sweep import Sweep
from linkwright.compliance.task import ComplianceTask
from linkwright.compliance.tracking import Tracker
from linkwright.jobs.plain import Plain
from linkwright.solve.options import Cancel

_SNAP = 0.05  # How far a fixed end may be moved onto the task, in radians or metres.
_JOINED_ERROR = 1e-7  # As `ALLOWED_ERROR`. A joined path has corners where it meets limits.


class Planner:
    """One task, for one thread."""

    def __init__(self, task: ComplianceTask) -> None:
        self.task, self.space = task, Space(task._chain, task._wanted)
        weights = np.array([task.weights.get(name, 1.0) for name in task.joint_names])
        self.actuators = Actuators(self.space, task.travel, weights, task.cost == "joints")
        finding.require_full_rank(self.space)
        self._strands = lru_cache(maxsize=256)(self._traced)

    @cached_property
    def ends(self) -> Ends:
        """The task's ends, as points that are on it."""
        task = self.task
        start = None if task.start is None else self.point_near(task.start, 0.0, "start")
        end = None if task.end is None else self.point_near(task.end, 1.0, "end")
        if task.periodic and start is not None:
            return Ends(start, np.append(start[:-1], 1.0), False)
        return Ends(start, end, task.periodic)

    def do(self, step: str, arguments: list[Plain], cancel: Cancel) -> Plain:
        """Do a step by its name. One that is cancelled gives None."""
        self.space.cancel = cancel
        try:
            return getattr(self, step)(*arguments)
        except Cancelled:
            return None

    def point_near(self, given: Plain, time: float, what: str | None = None) -> Floats:
        """Return the point on the task that is nearest to a posture. `what` must be close by."""
        chain = self.space.chain
        present = dict(zip(chain.names, chain.positions, strict=True))
        positions = np.array(list((present | dict(given)).values()))
        point = finding.nearest_solution(self.space, positions, time)
        if point is None:
            raise self._failure(time, f"no posture was found for t = {time:.4g}", time)
        if what and finding.distances(self.space, point[None], positions)[0] > _SNAP:
            nearest = ", ".join(f"{n}: {p:.4f}" for n, p in zip(chain.names, point, strict=False))
            raise PathError(
                f"at t = {time:.4g} the given {what} does not have the pose, or cannot realise the "
                f"compliance. The nearest posture that was found to do both is {{{nearest}}}",
                time,
            )
        return point

    def track(self) -> Plain:
        """Follow the task from its start, or else from the posture nearest to the robot's."""
        tracker = Tracker(self.actuators)
        path = tracker.follow(self._start(), np.arange(self.task.steps + 1) / self.task.steps)
        return self._rows(path, tracker.cost) | {"events": tracker.events}

    def join(self) -> Plain:
        """Plan from both ends."""
        start, end, mesh = self._start(), self.ends.end, mesh_for(self.task.steps)
        assert end is not None
        (path,), (has_met,) = join(self.actuators, start[None], end[None], len(mesh) // 2)
        path[:, -1] = mesh
        errors = errors_between(self.space, path)
        if not (has_met and errors.sum() < _JOINED_ERROR):
            time = float(mesh[(errors > min(_JOINED_ERROR, errors.max() / 2)).argmax()])
            how = f"the paths from the two ends do not meet: they break at t = {time:.4g}"
            raise self._failure(time, how, time + 0.01)
        return self._rows(path)

    def grid(self) -> Plain:
        """Search the grid, and polish its best path."""
        path = Grid(self.actuators, self.ends).search()
        if isinstance(path, float):
            how = f"no path on the grid gets beyond t = {path:.4g}"
            raise self._failure(path, how, path + 1 / STEPS, 0.0)
        if (plan := self.polish(path)) is None:
            raise PathError("the grid's best path jumps a gap. Use the method 'search'")
        return plan

    def chart(self) -> Plain:
        """Build the roadmap. A strand is given by one point of each of its curves."""
        known = [end for end in (self.ends.start, self.ends.end) if end is not None]
        sweep = Sweep(self.actuators, known)
        chart, count = Chart(sweep, self.ends), self.space.count
        return {
            "nodes": chart.nodes,
            "edges": chart.edges,
            "strands": [np.array([curve.seed for curve in each.curves]) for each in chart.strands],
            "is_periodic": self.ends.is_periodic,
            "alignments": alignments(self.space),
            "changes": [
                [
                    *(change.kind, change.point[-1], change.point[:count]),
                    self.space.compliances(change.point[None])[0],
                    self.space.limits_at(change.point),
                    nodes,
                ]
                for change, nodes in zip(sweep.changes, chart.branches, strict=True)
            ],
        }

    def refuse(self, chart: Plain) -> None:
        """Say why a roadmap has no route."""
        graph = graph_of(chart)
        reached = [(graph.nodes[index].time, index) for index in graph.reached()]
        time, last = max(reached, default=(0.0, -1))
        if last >= 0 and graph.nodes[last].kind == "end":
            raise PathError("routes reach t = 1, but none returns to the posture of its start", 1.0)
        if (last < 0 or graph.nodes[last].kind != "dead end") and self.ends.end is not None:
            raise PathError("no route leads from the start to the given end at t = 1", 1.0)
        limits: list[str] = next(
            (change[4] for change in chart["changes"] if last in change[5]), []
        )
        where = f", at {' and '.join(limits)}" if limits else ""
        how = f"there is no route: the longest one ends at t = {time:.4g}{where}"
        if self.ends.end is not None:
            how = (
                f"there is no route to the given end: the last dead end is at t = {time:.4g}{where}"
            )
        raise self._failure(
            time, how if reached else "there is no route", time + 0.002 * bool(reached)
        )

    def relax(self, seeds: Floats, edges: list[Plain]) -> Plain:
        """Return the minima of some edges of one strand."""
        strand = self._strands(seeds.tobytes())
        return [routing.relax(Edge(*edge), strand) for edge in edges]

    def solve(self, legs: list[Plain]) -> Plain:
        """Return the minima of a route. Each leg is an edge, its strand and its minima."""
        whole = [
            routing.Leg(Edge(*edge), self._strands(seeds.tobytes()), minima)
            for edge, seeds, minima in legs
        ]
        return routing.solve(whole, self.ends)

    def polish(self, path: Floats) -> Plain:
        """Return the plan of the local minimum that a path leads to, or None."""
        found = polish(self.actuators, path, self.ends, self.task.steps)
        return None if found is None else self._rows(found)

    def _start(self) -> Floats:
        return self.point_near({}, 0.0) if self.ends.start is None else self.ends.start

    def _traced(self, seeds: bytes) -> Strand:
        points = np.frombuffer(seeds).reshape(-1, self.space.width)
        return Strand([Curve(self.actuators, point) for point in points])

    def _failure(self, time: float, how: str, *looks: float) -> PathError:
        causes = (finding.obstacle(self.space, min(look, 1.0)) for look in sorted(looks))
        cause = next(filter(None, causes), None)
        return PathError(f"{how}. {cause[0].upper()}{cause[1:]}" if cause else how, time)

    def _rows(self, path: Floats, cost: float | None = None) -> Plain:
        space, count, steps = self.space, self.space.count, self.task.steps
        rows = path[path[:, -1].searchsorted(np.arange(steps + 1) / steps - 1e-12)]
        # Whole turns are free, so the path starts as near to the robot as they allow.
        given = self.task.start or {}
        near = [
            given.get(n, p) for n, p in zip(space.chain.names, space.chain.positions, strict=True)
        ]
        rows[:, :count] -= space.whole_turns(rows[0, :count] - near)
        errors = space.evaluate(rows)[0] / space.scales
        return {
            "cost": self.actuators.cost(path) if cost is None else cost,
            "error": float(np.linalg.norm(errors, axis=1).max()),
            "positions": rows[:, :count],
            "compliances": space.compliances(rows),
            "motors": self.actuators.motors(rows),
            "events": [],
        }
