"""What stands out in a model: joints at a limit, and closures that have come apart."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from linkwright.checks import as_choice, as_name
from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG
from linkwright.linkage.elements import NO_LOWER, NO_UPPER, Goal, GoalKey, Joint, Link
from linkwright.linkage.model import Model

KINDS = ("link", "joint")
_VISIBLE = 1e-4  # In metres or radians. The solver meets what it can a hundred times closer.


class Element(NamedTuple):
    """A link or a joint. One of each may have the same name."""

    kind: Literal["link", "joint"]
    name: str

    @staticmethod
    def of(kind: object, name: object) -> "Element":
        """Check a kind and a name."""
        is_link = as_choice(kind, "kind of element", KINDS) == "link"
        return Element("link" if is_link else "joint", as_name(name, "a name"))

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def is_in(self, model: Model) -> bool:
        """Tell whether the model still has it."""
        return self.name in (model.links if self.kind == "link" else model.joints)

    def record(self, model: Model) -> Link | Joint:
        """Return what the model has on it."""
        return model.link(self.name) if self.kind == "link" else model.joint(self.name)

    def sublinkages(self, model: Model) -> Iterator[str]:
        """Name those that it is in, the innermost first. A joint is in those of its child."""
        link = self.name if self.kind == "link" else model.joints[self.name].child
        name = model.links[link].sublinkage
        while name is not None:
            yield name
            name = model.sublinkages[name].parent

    def goal(self, model: Model, kind: str) -> Goal | None:
        """Return its lock, target, spring or posture, if it has one."""
        return model.goals.get(GoalKey(kind, self.kind, self.name))


class Condition(NamedTuple):
    """The names of the joints that need a look."""

    at_limit: frozenset[str] = frozenset()
    broken: frozenset[str] = frozenset()


def condition_of(model: Model) -> Condition:
    """Look at every joint."""
    joints = model.joints.values()
    return Condition(
        frozenset(joint.name for joint in joints if _is_at_limit(model, joint)),
        frozenset(joint.name for joint in joints if _is_broken(model, joint)),
    )


def _is_at_limit(model: Model, joint: Joint) -> bool:
    if joint.lower == NO_LOWER and joint.upper == NO_UPPER:
        return False
    at = closures.coordinates_of(model, joint)
    free = CATALOG[joint.type].free
    return any(min(at[k] - joint.lower[k], joint.upper[k] - at[k]) < _VISIBLE for k in free)


def _is_broken(model: Model, joint: Joint) -> bool:
    return not model.is_tree(joint) and max(closures.gap(model, joint)) > _VISIBLE
