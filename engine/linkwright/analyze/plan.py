"""The result of ANALYZE, and the key under which it can be cached."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from linkwright.analyze.guarded import guarded_links
from linkwright.linkage.closures import is_idle
from linkwright.linkage.elements import Goal, GoalKey
from linkwright.linkage.model import Model

PLAN_VERSION = 2


class Group(NamedTuple):
    """Constraints that share unknowns with each other, and with no other group of their round.

    Attributes:
        joints: The tree joints that it moves.
        links: The floating links that it moves.
        closures: The closures that it keeps closed.
        couplings: The joints whose couplings it keeps.
        goals: Its locks, springs, targets and postures, each as (kind, "link" or "joint", name).
        weights: The links whose weight it bears.
        unknowns: The number of unlocked coordinates of `joints` and `links`.
        guarded: The links that balance, clearance or another whole-body goal ties into it.
    """

    joints: tuple[str, ...]
    links: tuple[str, ...]
    closures: tuple[str, ...]
    couplings: tuple[str, ...]
    goals: tuple[GoalKey, ...]
    weights: tuple[str, ...]
    unknowns: int
    guarded: tuple[str, ...] = ()


@dataclass(frozen=True)
class Plan:
    """Rounds are solved in order. The groups of one round can be solved at the same time."""

    rounds: list[list[Group]]


def plan_to_data(plan: Plan) -> dict[str, Any]:
    """Return JSON-ready data from which `plan_from_data` builds an equal plan."""
    rounds = [[group._asdict() for group in groups] for groups in plan.rounds]
    return {"version": PLAN_VERSION, "rounds": rounds}


def plan_from_data(data: Mapping[str, Any]) -> Plan:
    """Rebuild a plan."""

    def group(fields: Mapping[str, Any]) -> Group:
        names: dict[str, Any] = {
            key: tuple(fields[key]) for key in Group._fields if key != "unknowns"
        }
        names["goals"] = tuple(GoalKey(*key) for key in fields["goals"])
        return Group(**names, unknowns=int(fields["unknowns"]))

    return Plan([[group(fields) for fields in groups] for groups in data["rounds"]])


def goals_with(model: Model, drives: Sequence[Goal]) -> Mapping[GoalKey, Goal]:
    """Return the model's goals, with those of a motion added or in their place."""
    return model.goals | {goal.key: goal for goal in drives} if drives else model.goals


def structure_hash(model: Model, drives: Sequence[Goal] = ()) -> str:
    """Digest all that `analyze` depends on: no position, no pose and no value of a goal."""
    has_gravity = any(model.header.gravity)
    structure = [
        PLAN_VERSION,
        model.header.ground,
        [
            (k.name, k.joint, k.sublinkage, bool(has_gravity and k.inertial and k.inertial.mass))
            for k in model.links.values()
        ],
        [(j.name, j.type, j.parent, j.child, is_idle(model, j)) for j in model.joints.values()],
        [(g.key, g.sub_priorities, g.relative_to) for g in goals_with(model, drives).values()],
        [(c.joint, [name for name, _ in c.leaders]) for c in model.couplings.values()],
        [(s.name, s.ground, s.disposition, s.parent) for s in model.sublinkages.values()],
        guarded_links(model, goals_with(model, drives)),
    ]
    return hashlib.sha256(json.dumps(structure).encode()).hexdigest()
