"""What a solve tells its caller."""

from collections.abc import Mapping
from typing import NamedTuple

PRIORITIES = ("invariant", "limit", "lock", "potential", "target", "posture")
STATUSES = ("converged", "stalled", "timeout", "diverged")  # From best to worst.


class Obstacle(NamedTuple):
    """A limit, lock or higher goal that holds against an unmet constraint."""

    kind: str  # "lower limit", "upper limit", "lock", "spring" or "target"; or a guard, as below.
    element: str  # "link" or "joint"; or a support polygon's "edge", or a "pair" of links.
    name: str

    def __str__(self) -> str:
        return f"the {self.kind} of {self.element} {self.name!r}"


class Unmet(NamedTuple):
    """A constraint that a solve left unmet."""

    # "closure", "coupling", "limit", "lock", "target", "aim", "weight" or "posture"; or a guard:
    # "support margin", "clearance", "contact", "speed limit" or "acceleration limit".
    kind: str
    element: str  # As that of an `Obstacle`.
    name: str
    distance: float  # In metres.
    angle: float  # In radians.
    obstacles: tuple[Obstacle, ...] = ()  # Those that bear the most come first.

    def __str__(self) -> str:
        amounts = [
            f"{amount:.3g} {unit}"
            for amount, unit in ((self.distance, "m"), (self.angle, "rad"))
            if amount > 1e-6 * max(self.distance, self.angle)
        ]
        text = f"the {self.kind} of {self.element} {self.name!r} is off by {' and '.join(amounts)}"
        if self.obstacles:
            text += f"; in its way: {_listed(self.obstacles, ', ')}"
        return text


class SolveResult(NamedTuple):
    """The outcome of `solve`.

    Attributes:
        status: "converged", "stalled", "diverged" or "timeout".
        residuals: The largest error of each priority, in metres or radians. For "potential" and
            "posture" it is the step that is left to their constrained minimum.
        iterations: The most that any group took.
        unmet: The constraints left unmet, highest priority first.
    """

    status: str
    residuals: Mapping[str, float]
    iterations: int
    unmet: tuple[Unmet, ...] = ()

    def __str__(self) -> str:
        return f"{self.status}: {_listed(self.unmet, '. Also, ')}" if self.unmet else self.status


def is_unsafe(unmet: tuple[Unmet, ...]) -> bool:
    """Tell whether what is unmet includes the support margin, a clearance or a contact."""
    return any(each.kind in ("support margin", "clearance", "contact") for each in unmet)


def _listed(items: tuple[object, ...], separator: str, most: int = 6) -> str:
    rest = f" (and {len(items) - most} more)" if len(items) > most else ""
    return separator.join(map(str, items[:most])) + rest
