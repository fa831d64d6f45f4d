"""The spanning tree in numbers, for ANALYZE and the compiler to walk quickly."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from linkwright.analyze.guarded import guarded_links
from linkwright.analyze.plan import goals_with
from linkwright.linkage.catalog import CATALOG, FREE
from linkwright.linkage.elements import UNUSED, Goal, Joint
from linkwright.linkage.model import Model

Result = TypeVar("Result")


def once_per_structure(
    function: Callable[[Model, Sequence[Goal]], Result],
) -> Callable[[Model, Sequence[Goal]], Result]:
    """Keep each model's latest result, for as long as its structure and the drives stay."""
    latest: WeakKeyDictionary[Model, tuple[object, Result]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(model: Model, drives: Sequence[Goal]) -> Result:
        key = (model.structure_version, tuple(drives))
        if model not in latest or latest[model][0] != key:
            latest[model] = (key, function(model, drives))
        return latest[model][1]

    return remembering


class Skeleton:
    """Links are numbered in the model's order. A link's number is also that of the edge above it.

    Attributes:
        goals: The model's goals, and those of the drives.
        number: Each link's number, by name.
        names: Each link's name, by number.
        joints: Each link's tree joint. None stands for a root joint.
        parents: Each link's tree parent, and -1 for the ground.
        depths: The number of edges above each link.
        guarded: The links that the whole-body solver moves, if the model needs it.
        guarded_edges: The edges above those. A lock does not take one out of the unknowns,
            because a lock that moves has to keep balance and clearance too.
        held: The edges that a lock takes out of the unknowns, wholly or in part, with that lock.
        unknowns: The number of coordinates of each edge that are not held.
    """

    def __init__(self, model: Model, drives: Sequence[Goal]) -> None:
        self.goals = goals_with(model, drives)
        self._supports: dict[tuple[int, int], tuple[list[int], list[int]]] = {}
        links = model.links.values()
        self.names = list(model.links)
        self.number = {name: number for number, name in enumerate(self.names)}
        self.ground = self.number[model.header.ground]
        self.joints: list[Joint | None] = [
            None if link.joint is None else model.joints[link.joint] for link in links
        ]
        self.parents = [
            self.number[joint.parent]
            if joint
            else self.number.get(model.tree_parent(link) or "", -1)
            for link, joint in zip(links, self.joints, strict=True)
        ]
        self.depths = _depths(self.parents)
        freedom = {name: len(kind.free) for name, kind in CATALOG.items()}
        self.unknowns = [freedom[joint.type if joint else FREE.name] for joint in self.joints]
        self.guarded = guarded_links(model, self.goals)
        self.guarded_edges = self.edges_to_ground(self.guarded)
        self.held: dict[int, Goal] = {}
        for goal in self.goals.values():
            edge = self._edge_held_by(model, goal) if goal.kind == "lock" else None
            if edge is not None and edge not in self.guarded_edges:
                self.held[edge] = goal
                self.unknowns[edge] -= 6 - goal.sub_priorities.count(UNUSED)

    def edge_of(self, joint: Joint) -> int | None:
        """Return a tree joint's edge, and None for a closure."""
        child = self.number[joint.child]
        return child if self.joints[child] is joint else None

    def edges_to_ground(self, links: Sequence[str]) -> set[int]:
        """Return every edge that is above one of these links."""
        edges: set[int] = set()
        for name in links:
            edge = self.number[name]
            while edge != self.ground and edge not in edges:
                edges.add(edge)
                edge = self.parents[edge]
        return edges

    def ends(self, goal: Goal) -> tuple[int, int]:
        """Return the link that a link's goal is measured from, and the link itself."""
        reference = self.ground if goal.relative_to is None else self.number[goal.relative_to]
        return reference, self.number[goal.name]

    def support(self, first: int, second: int) -> tuple[list[int], list[int]]:
        """Return the edges from each of two links up to their lowest common ancestor."""
        if (first, second) in self._supports:
            return self._supports[first, second]
        parents, depths = self.parents, self.depths
        above_first, above_second = self._supports[first, second] = ([], [])
        while first != second:
            if depths[first] >= depths[second]:
                above_first.append(first)
                first = parents[first]
            else:
                above_second.append(second)
                second = parents[second]
        return above_first, above_second

    def _edge_held_by(self, model: Model, lock: Goal) -> int | None:
        if lock.element == "joint":
            return self.edge_of(model.joints[lock.name])
        reference, link = self.ends(lock)
        is_root_joint = self.joints[link] is None and self.parents[link] == reference
        # A lock on some rotations only is not a lock on some coordinates of the root joint.
        return link if is_root_joint and lock.sub_priorities[3:].count(UNUSED) % 3 == 0 else None


@once_per_structure
def skeleton_of(model: Model, drives: Sequence[Goal]) -> Skeleton:
    """Return the skeleton that ANALYZE and the compiler share."""
    return Skeleton(model, drives)


def _depths(parents: list[int]) -> list[int]:
    depths = [-1] * len(parents) + [-1]  # The last is that of the ground's parent.
    for start, parent in enumerate(parents):
        if depths[parent] >= 0 or parent < 0:
            depths[start] = depths[parent] + 1
        elif depths[start] < 0:
            unknown = [start]
            while parent >= 0 and depths[parent] < 0:
                unknown.append(parent)
                parent = parents[parent]
            for depth, link in enumerate(reversed(unknown), depths[parent] + 1):
                depths[link] = depth
    return depths[:-1]
