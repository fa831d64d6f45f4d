"""A map of a task's contact states, and the plans that it gives."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from linkwright.checks import as_count, as_flag, as_positive
from linkwright.contact.plans import ContactPlan
from linkwright.contact.stored import MAP, document, read_document, task_in, write_document
from linkwright.contact.surfaces import OFF, world_of
from linkwright.contact.task import ContactTask, Limits, as_task
from linkwright.errors import MotionError
from linkwright.formats.text import PathLike, as_path, blamed_on
from linkwright.interface import LinkageInterface
from linkwright.jobs.plain import Plain
from linkwright.jobs.running import JobHost, JobProgress, run_on
from linkwright.local import Linkage
from linkwright.spatial.rotation import Vector

if TYPE_CHECKING:
    from linkwright.contact.graph import Graph


class NoRouteError(MotionError):
    """A map has no route within the limits.

    Attributes:
        stage: "start" or "goal" if that pose cannot be held; "start join" or "goal join" if it
            cannot be joined to the map; else "search".
        limits: The lowest with which there would be a route, by joint. None if there are none.
    """

    def __init__(
        self, message: str, stage: str = "search", limits: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(message)
        self.stage, self.limits = stage, limits


class MapEdge(NamedTuple):
    """A move from one vertex of a map to a neighbour.

    Attributes:
        kind: "slide", "make" or "break".
        torques: The most that each motor gives along it, with the forces that the build chose.
            None if the move failed its test.
    """

    start: int
    end: int
    kind: str
    torques: dict[str, float] | None


class ContactMap:
    """One posture for each sample of each contact state, and the checked ways between them.

    `build_map` and `load_map` make one. Its length is the number of its vertices, which are the
    samples that have a posture. Use it from one thread at a time.

    Attributes:
        task: What it was built for.
        step: The spacing of its samples, in metres.
        samples: How many were tried.
        reused: How many of its ways are images of others.
    """

    def __init__(self, task: ContactTask, graph: "Graph", step: float, samples: int, reused: int):
        self.task, self._graph = task, graph
        self.step, self.samples, self.reused = step, samples, reused

    @staticmethod
    def from_data(data: Plain, task: ContactTask | None = None) -> "ContactMap":
        """Convert the result of a job of the kind "contact_map". `task` is as for `load_map`."""
        from linkwright.contact.graph import graph_from_data  # It loads numba.

        own = task_in(data, MAP, task)
        counts = (as_count(data.get(key), key) for key in ("samples", "reused"))
        step = as_positive(data.get("step"), "step")
        return ContactMap(own, graph_from_data(data, own), step, *counts)

    def __len__(self) -> int:
        return len(self._graph.postures)

    def __str__(self) -> str:
        is_open, states = self._graph.is_open, np.unique(self._graph.places[..., 0], axis=0)
        return (
            f"{len(self):,} postures for {self.samples:,} samples {self.step:g} m apart, in "
            f"{len(states):,} states; {is_open.sum():,} edges passed and {(~is_open).sum():,} "
            f"failed; the largest component has {len(self.components()[0]):,} postures"
        )

    def pose(self, vertex: int) -> Linkage:
        """Return the robot at a vertex."""
        return self.task._scene.mechanism.linkage(self._graph.postures[self._vertex(vertex)])

    def contacts(self, vertex: int) -> dict[str, Vector]:
        """Return where in the world each point that touches at a vertex is."""
        scene, places = self.task._scene, self._graph.places[self._vertex(vertex)]
        points = zip(
            scene.names, places[:, 0], world_of(scene.sheets, places).tolist(), strict=True
        )
        return {name: (x, y, z) for name, surface, (x, y, z) in points if surface != OFF}

    def edges(self) -> list[MapEdge]:
        """List the moves between neighbours in both directions, those that failed too."""
        graph, motors, edges = self._graph, self.task._scene.motors, []
        touching = (graph.places[..., 0] != OFF).sum(axis=1).tolist()
        for edge, is_open in enumerate(graph.is_open.tolist()):
            a, b = graph.ends[edge // 2, :: -1 if edge % 2 else 1].tolist()
            kind = ("break", "slide", "make")[np.sign(touching[b] - touching[a]) + 1]
            torques = dict(zip(motors, graph.efforts[divmod(edge, 2)].tolist(), strict=True))
            edges.append(MapEdge(a, b, kind, torques if is_open else None))
        return edges

    def components(self) -> list[list[int]]:
        """List the sets of vertices that can all reach each other, the largest first."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        tails, heads = self._graph.ends[:, [0, 1, 1, 0]].reshape(-1, 2)[self._graph.is_open].T
        matrix = coo_array((np.ones(len(tails)), (tails, heads)), shape=(len(self),) * 2)
        labels = connected_components(matrix, connection="strong")[1]
        parts = np.split(labels.argsort(kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        return sorted((part.tolist() for part in parts), key=len, reverse=True)

    def plan(
        self,
        start: LinkageInterface,
        goal: LinkageInterface,
        *,
        limits: Limits = None,
        cost: str = "length",
        keep: bool = False,
    ) -> ContactPlan:
        """Find a motion that can be held at every pose. Neither linkage is changed.

        Args:
            start, goal: The map's robot in two poses. A point within 1 mm of a surface touches it.
            limits: Of effort: one for every motor, or some by name in place of those of `start`.
            cost: What is made least: "length", "changes" of contact, or "torque" at its peak.
            keep: Add the start, the goal and their joins to the map, for later plans.

        Raises:
            InputError: A pose is of another model.
            NoRouteError: It names the stage that failed, and the lowest limits that would do.
        """
        from linkwright.contact.querying import Query

        query = Query(self.task, self._graph, start, goal, limits, cost)
        is_kept, plan = as_flag(keep, "keep"), query.plan()
        if is_kept:
            self._graph = query.extended()
        return plan

    def save(self, path: PathLike) -> None:
        """Write it as ".json", with its task and the hash of that."""
        counts = {"step": self.step, "samples": self.samples, "reused": self.reused}
        write_document(document(MAP, self.task, counts | self._graph._asdict()), path)

    def _vertex(self, vertex: object) -> int:
        return as_count(vertex, "a vertex", most=len(self) - 1)


def build_map(
    task: ContactTask, *, on: JobHost | None = None, progress: JobProgress | None = None
) -> ContactMap:
    """Map a task's contact states. No limit of effort is kept, so any can be asked for later.

    Args:
        task: What to map.
        on: A client, to build it as a job of the services. The result is the same.
        progress: Is told the share that is done, from 0 to 1, and the stage.
    """
    return ContactMap.from_data(run_on(on, "contact_map", as_task(task).to_data(), progress))


def load_map(path: PathLike, task: ContactTask | None = None) -> ContactMap:
    """Read a map. Given a task, refuse a map that was built for another model or surface."""
    with blamed_on(as_path(path)):
        return ContactMap.from_data(read_document(path), task)
