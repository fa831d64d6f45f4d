"""Splitting a linkage's constraints into independent groups, and those into rounds.

A constraint belongs to the last stage that has a joint on its support, and sees the joints of
other stages as locked. Constraints that share an unlocked joint are in one group. Balance,
clearance and the other whole-body goals are one constraint, on every joint that bears on them.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from linkwright.analyze.plan import Group, Plan
from linkwright.analyze.skeleton import Skeleton, once_per_structure, skeleton_of
from linkwright.analyze.stages import Stages
from linkwright.linkage.closures import is_idle
from linkwright.linkage.elements import WHOLE_BODY_KINDS, Goal, GoalKey, Joint
from linkwright.linkage.model import Model


def analyze(model: Model, drives: Sequence[Goal] = ()) -> Plan:
    """Plan how to solve a model, with the goals of a motion if `drives` are given."""
    return Plan([list(groups) for groups in _plan(model, drives).rounds])


@once_per_structure
def _plan(model: Model, drives: Sequence[Goal]) -> Plan:
    tree = skeleton_of(model, drives)
    groups = _Grouping(model, tree)
    driven = {goal.name for goal in drives if goal.element == "joint"}
    for joint in model.joints.values():
        if tree.edge_of(joint) is None and (joint.name in driven or not is_idle(model, joint)):
            groups.add_closure(joint)
    for coupling in model.couplings.values():
        names = [coupling.joint, *(name for name, _ in coupling.leaders)]
        groups.add("couplings", coupling.joint, [groups.node_of(model.joints[n]) for n in names])
    if tree.guarded:
        groups.add_guard([model.joints[key.name] for key in tree.goals if _is_whole_body(key)])
    presets = {lock.key for lock in tree.held.values()}
    for key, goal in tree.goals.items():
        if key in presets or key.kind in WHOLE_BODY_KINDS:
            continue
        if goal.element == "joint":
            groups.add("goals", key, [groups.node_of(model.joints[goal.name])])
        else:
            first, second = tree.support(*tree.ends(goal))
            groups.add("goals", key, first + second)
    if any(model.header.gravity):
        groups.add_weights(k.name for k in model.links.values() if k.inertial and k.inertial.mass)
    return groups.plan()


def _is_whole_body(key: GoalKey) -> bool:
    return key.element == "joint" and key.kind in WHOLE_BODY_KINDS


class _Grouping:
    """Disjoint sets of nodes: first the tree's edges, then one node for each constraint."""

    def __init__(self, model: Model, tree: Skeleton) -> None:
        self._tree = tree
        self._model = model
        homes = [link.sublinkage for link in model.links.values()]
        self._set_stages(Stages(model), homes)
        # An earlier stage could take the robot where no later one can make it safe.
        if len({self._stage[edge] for edge in tree.guarded_edges if tree.unknowns[edge]}) > 1:
            self._set_stages(Stages(model, {homes[edge] for edge in tree.guarded_edges}), homes)
        self._is_staged = any(self._stages.of.values())
        self._moves = [count > 0 for count in tree.unknowns]
        self._leader = list(range(len(tree.names)))
        self._constraints: list[tuple[str, Any]] = []
        self._closure_nodes: dict[str, int] = {}

    def _set_stages(self, stages: Stages, homes: list[str | None]) -> None:
        self._stages = stages
        of_link = [stages.of[home] for home in homes]
        # A crossing joint is of the later side: the outer of a driving boundary, else the inner.
        self._stage = [
            max(stage, of_link[parent])
            for stage, parent in zip(of_link, self._tree.parents, strict=True)
        ]

    def node_of(self, joint: Joint) -> int:
        """Return the node of a joint's coordinates."""
        edge = self._tree.edge_of(joint)
        return self._closure_nodes[joint.name] if edge is None else edge

    def add(self, field: str, name: Any, support: list[int], stage: int = 0) -> int:
        """Add a constraint that `support` bears on, under a field of `Group`. Return its node."""
        if self._is_staged:
            stages = {self._stage[node] for node in support}
            stage = max([stage, *stages])
            self._stages.wait(stage, stages)
            support = [node for node in support if self._stage[node] == stage]
        own = len(self._leader)
        self._constraints.append((field, name))
        self._leader.append(own)
        self._stage.append(stage)
        self._moves.append(True)
        leader, moves = self._leader, self._moves
        for node in support:
            if moves[node]:
                leader[node if leader[node] == node else self._find(node)] = own
        return own

    def add_closure(self, joint: Joint) -> None:
        """Add a closure."""
        number = self._tree.number
        first, second = self._tree.support(number[joint.parent], number[joint.child])
        self._closure_nodes[joint.name] = self.add("closures", joint.name, first + second)

    def add_guard(self, joints: list[Joint]) -> None:
        """Add the whole-body constraint, which ties in these joints and every contact as well."""
        tree = self._tree
        names = [j.name for j in (*joints, *(j for j in self._model.joints.values() if j.contact))]
        closures = [self._closure_nodes[name] for name in names if name in self._closure_nodes]
        moving = [edge for edge in sorted(tree.guarded_edges) if self._moves[edge]]
        if self._is_staged and moving:  # A closure that nothing moves may be of another stage.
            for node in closures:
                self._stage[node] = self._stage[moving[0]]
        self.add("guarded", tree.guarded, moving + closures)

    def add_weights(self, links: Iterable[str]) -> None:
        """Add the weights of links, in time that is linear although each reaches to the ground."""
        tree = self._tree
        last_stage = [0] * len(tree.names)
        for link in sorted(range(len(tree.names)), key=tree.depths.__getitem__)[1:]:
            last_stage[link] = max(self._stage[link], last_stage[tree.parents[link]])
        # For a stage and a link: the lowest edge at or above it that the stage moves.
        bearer: dict[tuple[int, int], int | None] = {}
        for name in links:
            link = upper = tree.number[name]
            stage, path = last_stage[link], []
            while upper != tree.ground and (stage, upper) not in bearer:
                path.append(upper)
                upper = tree.parents[upper]
            lowest = bearer.get((stage, upper))
            support = path if lowest is None else [*path, lowest]
            for edge in reversed(path):
                if self._moves[edge] and self._stage[edge] == stage:
                    lowest = edge
                bearer[stage, edge] = lowest
            if lowest is not None:
                self.add("weights", name, support, stage)

    def plan(self) -> Plan:
        """Collect the groups, each in the model's order."""
        tree, edges = self._tree, len(self._tree.names)
        fields: dict[int, dict[str, list[Any]]] = {}
        for node, (field, name) in enumerate(self._constraints, edges):
            leader = self._find(node)
            if leader not in fields:
                fields[leader] = {key: [] for key in Group._fields}
            fields[leader][field].append(name)
        for edge, joint in enumerate(tree.joints):
            if self._leader[edge] != edge:
                lists = fields[self._find(edge)]
                lists["unknowns"].append(tree.unknowns[edge])
                if joint is None:
                    lists["links"].append(tree.names[edge])
                else:
                    lists["joints"].append(joint.name)
        round_of = self._stages.rounds()
        rounds: dict[int, list[Group]] = {}
        for leader, lists in fields.items():
            unknowns = sum(lists.pop("unknowns"))
            lists["guarded"] = [name for names in lists["guarded"] for name in names]
            group = Group(**{key: tuple(items) for key, items in lists.items()}, unknowns=unknowns)
            rounds.setdefault(round_of[self._stage[leader]], []).append(group)
        return Plan([rounds[number] for number in sorted(rounds)])

    def _find(self, node: int) -> int:
        leader = self._leader
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node
