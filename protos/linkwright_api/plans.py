"""Convert plans, and the freedom of their groups, to and from messages."""

from collections.abc import Iterable

from linkwright.analyze import Group, Plan
from linkwright.analyze.freedom import Freedom
from linkwright.linkage.elements import GoalKey
from linkwright_api.v1 import analyze_service_pb2 as pb
from linkwright_api.v1.model_pb2 import Constraint


def plan_to_messages(plan: Plan, freedom: list[list[Freedom]] | None) -> list[pb.Round]:
    """Convert a plan, with the freedom of each of its groups if that is given."""
    rounds = [pb.Round(groups=map(_group_to_message, groups)) for groups in plan.rounds]
    for message, counts in zip(rounds, freedom or (), strict=freedom is not None):
        for group, count in zip(message.groups, counts, strict=True):
            group.freedom.CopyFrom(pb.Freedom(free=count.free, spare=count.spare))
            for constraint, rows in count.redundant.items():
                group.freedom.redundant.add(constraint=constraint, rows=rows)
    return rounds


def plan_from_messages(rounds: Iterable[pb.Round]) -> Plan:
    """Convert a plan."""
    return Plan([[_group_from_message(group) for group in each.groups] for each in rounds])


def freedom_from_messages(rounds: Iterable[pb.Round]) -> list[list[Freedom]]:
    """Return the freedom of each group of each round."""

    def convert(count: pb.Freedom) -> Freedom:
        return Freedom(count.free, count.spare, {r.constraint: r.rows for r in count.redundant})

    return [[convert(group.freedom) for group in each.groups] for each in rounds]


def _group_to_message(group: Group) -> pb.Group:
    fields = group._asdict()
    fields["goals"] = [Constraint(**goal._asdict()) for goal in group.goals]
    return pb.Group(**fields)


def _group_from_message(message: pb.Group) -> Group:
    return Group(
        joints=tuple(message.joints),
        links=tuple(message.links),
        closures=tuple(message.closures),
        couplings=tuple(message.couplings),
        goals=tuple(GoalKey(goal.kind, goal.element, goal.name) for goal in message.goals),
        weights=tuple(message.weights),
        unknowns=message.unknowns,
        guarded=tuple(message.guarded),
    )
