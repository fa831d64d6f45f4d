"""The self-motions of a task with one spare freedom, and the roadmap that they form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from linkwright.checks import Floats, as_mapping, as_number
from linkwright.compliance.graph import Edge, Graph, Node
from linkwright.compliance.task import ComplianceTask, as_task
from linkwright.errors import InputError
from linkwright.jobs.plain import Plain, decode, encode


class SelfMotion(NamedTuple):
    """Configurations that all do the task at one time, within the limits.

    Attributes:
        positions, compliances: Shape (n, joints), in the order of the task's `joint_names`.
        lengths: How far each is from the first, in the measure of the task's cost.
        endings: What ends it on each side: a limit, or "a singularity". Empty if it is closed.
    """

    positions: Floats
    compliances: Floats
    lengths: Floats
    endings: tuple[str, ...]


class Bifurcation(NamedTuple):
    """A configuration at which self-motions split or join.

    Attributes:
        kind: "singularity" or "limit".
        limits: Those that it is on.
        branches: The roadmap's nodes that lead past it.
    """

    kind: str
    time: float
    positions: Floats
    compliances: Floats
    limits: list[str]
    branches: list[int]


class Coregular(NamedTuple):
    """A time at which three hinges in a plane can do the task with two in line with the tool.

    Attributes:
        joints: Those two.
        ratio: The second one's twist over the first one's.
        positions, compliances: The singular configuration, which may be beyond the springs' ranges.
        is_feasible: It is within them, and so is a bifurcation.
    """

    time: float
    joints: tuple[str, str]
    ratio: float
    positions: Floats
    compliances: Floats
    is_feasible: bool


@dataclass(frozen=True)
class Roadmap:
    """Each route from a start to an end is one class of paths that deform into each other.

    Attributes:
        nodes: By time. Each has a `kind`, a `time` and `positions`.
        edges: Pairs of nodes. A pair comes once for each way round a closed self-motion.
        routes: How many there are.
        cycles: Of a periodic task, how many of those return to the self-motion of their start.
        bifurcations, coregular: By time.
    """

    nodes: list[Node]
    edges: list[tuple[int, int]]
    routes: int
    cycles: int | None
    bifurcations: list[Bifurcation]
    coregular: list[Coregular]


def roadmap(task: ComplianceTask) -> Roadmap:
    """Map a task's self-motions from start to end. With no route, the task cannot be done."""
    from linkwright.compliance.planner import Planner  # It loads numba.

    as_task(task)._require_one_spare("a roadmap")
    return roadmap_of(decode(encode(Planner(task).chart(), "a roadmap"), "a roadmap"))


def self_motions(
    task: ComplianceTask, time: float = 0.0, *, through: Mapping[str, float] | None = None
) -> list[SelfMotion]:
    """Trace the self-motions at a time from 0 to 1.

    Args:
        task: It must have one spare freedom.
        time: The time.
        through: Joint positions. Only the self-motion that passes there is then traced.
    """
    from linkwright.compliance.finding import scattered
    from linkwright.compliance.planner import Planner
    from linkwright.compliance.self_motion import with_branches

    as_task(task)._require_one_spare("a self-motion")
    if not 0 <= (time := as_number(time, "the time")) <= 1:
        raise InputError(f"the time must be from 0 to 1, not {time:g}")
    planner = Planner(task)
    space = planner.space
    if through is None:
        points = scattered(space, time)
    else:
        given = as_mapping(through, "through", task.joint_names)
        posture = {joint: as_number(value, repr(joint)) for joint, value in given.items()}
        points = planner.point_near(posture, time, "posture")[None]
    motions = []
    for curve in with_branches(planner.actuators, points):
        ends = zip(curve.points[[0, -1]], curve.endings, strict=True)
        names = [" and ".join(space.limits_at(p)) if k >= 0 else "a singularity" for p, k in ends]
        motions.append(
            SelfMotion(
                curve.points[:, : space.count],
                space.compliances(curve.points),
                curve.arc_lengths,
                () if curve.is_closed else tuple(names),
            )
        )
    return motions


def graph_of(chart: Plain, is_periodic: bool = True) -> Graph:
    """Return the graph of a roadmap's data. Its routes are cycles if both say so."""
    nodes, edges = [Node(*n) for n in chart["nodes"]], [Edge(*e) for e in chart["edges"]]
    return Graph(nodes, edges, is_periodic and chart["is_periodic"])


def roadmap_of(chart: Plain) -> Roadmap:
    """Convert a roadmap's data."""
    graph = graph_of(chart, is_periodic=False)
    return Roadmap(
        list(graph.nodes),
        [(edge.first, edge.last) for edge in graph.edges],
        graph.count(),
        graph_of(chart).count() if chart["is_periodic"] else None,
        [Bifurcation(*each) for each in chart["changes"] if each[0] in ("singularity", "limit")],
        [Coregular(time, tuple(pair), *rest) for time, pair, *rest in chart["alignments"]],
    )
