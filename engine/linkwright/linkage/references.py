"""Keeping everything that refers to a link or a joint in step with its name."""

from collections.abc import Mapping

from linkwright.checks import as_name
from linkwright.errors import RuleError
from linkwright.linkage.elements import GOAL_KINDS, Goal, GoalKey
from linkwright.linkage.model import Model


def new_name(name: object, kind: str, taken: Mapping[str, object]) -> str:
    """Check the name of a new link, joint or sub-linkage."""
    text = as_name(name, f"a {kind}'s name")
    if text in taken:
        raise RuleError(f"names are unique, and there is a {kind} {text!r} already")
    return text


def goals_on(model: Model, element: str, name: str) -> list[Goal]:
    """List the goals of one link or joint."""
    keys = (GoalKey(kind, element, name) for kind in GOAL_KINDS)
    return [model.goals[key] for key in keys if key in model.goals]


def redirect_link(model: Model, old: str, new: str | None) -> None:
    """Point goals and the header at a link's new name, or for None let them forget it."""
    _move_goals(model, "link", old, new)
    for goal in [goal for goal in model.goals.values() if goal.relative_to == old]:
        if new is None:
            model.drop(goal)
        else:
            model.put(goal._replace(relative_to=new))
    header = model.header
    pairs = [(new if a == old else a, new if b == old else b) for a, b in header.never_collide]
    model.put(
        header._replace(
            base=new if header.base == old else header.base,
            never_collide=tuple((a, b) for a, b in pairs if a is not None and b is not None),
        )
    )


def redirect_joint(model: Model, old: str, new: str | None) -> None:
    """Point goals, couplings and named poses at a joint's new name, or for None drop them."""
    _move_goals(model, "joint", old, new)
    for coupling in list(model.couplings.values()):
        if old == coupling.joint or any(old == leader for leader, _ in coupling.leaders):
            model.drop(coupling)
            if new is not None:
                leaders = tuple((new if n == old else n, ratio) for n, ratio in coupling.leaders)
                follower = new if coupling.joint == old else coupling.joint
                model.put(coupling._replace(joint=follower, leaders=leaders))
    redirect_in_named_poses(model, old, new)


def redirect_in_named_poses(model: Model, old: str, new: str | None) -> None:
    """Rename a joint in the named poses, or for None take it out of them."""
    poses = tuple(
        (name, tuple((new or old if j == old else j, at) for j, at in pairs if j != old or new))
        for name, pairs in model.header.named_poses
    )
    model.put(model.header._replace(named_poses=poses))


def _move_goals(model: Model, element: str, old: str, new: str | None) -> None:
    for goal in goals_on(model, element, old):
        value = model.read(goal.key)
        model.drop(goal)
        if new is not None:
            renamed = goal._replace(name=new)
            model.put(renamed)
            model.write(renamed.key, value)
