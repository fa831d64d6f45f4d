"""Move a link or a joint by hand: each position becomes a goal, which the solver then meets."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.edit import Edit
from linkwright.linkage.elements import MOST_SUB_PRIORITY, UNUSED, Goal
from linkwright.linkage.model import Model
from linkwright.solve.result import SolveResult
from linkwright.spatial.pose import Pose
from linkwright_api.models import model_of
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_services.console.condition import Element

# A link's pose in the world, or some of a joint's coordinates by name.
Place: TypeAlias = Pose | Mapping[str, float]

_STEP_SECONDS = 0.25  # A solve that takes longer gives way to the next position.


def place_of(model: Model, element: Element) -> Place:
    """Return where an element is."""
    if element.kind == "link":
        return model.pose(element.name)
    joint = model.joint(element.name)
    at = closures.coordinates_of(model, joint)
    return {COORDINATES[index]: at[index] for index in CATALOG[joint.type].free}


def holding_goal(model: Model, element: Element) -> Goal | None:
    """Return the goal that a drag moves: the element's lock, or else its target."""
    return element.goal(model, "lock") or element.goal(model, "target")


def ranks_of(goal: Goal) -> dict[str, int]:
    """Return the sub-priority of each coordinate that a goal holds."""
    return {c: p for c, p in zip(COORDINATES, goal.sub_priorities, strict=True) if p != UNUSED}


def goal_edit(
    model: Model, element: Element, place: Place | None, goal: Goal | None, turns: bool = True
) -> Edit:
    """Return the edit that moves a goal and keeps its settings, or that sets a new target.

    Args:
        model: Where things are.
        element: Whose goal it is.
        place: Where it goes. None is where the element is.
        goal: A lock or a target. None makes a target.
        turns: Whether a link's new target holds its orientation too.
    """
    ranks, here = ranks_of(goal) if goal else {}, place_of(model, element)
    arguments: dict[str, Any] = {element.kind: element.name, "sub_priority": ranks or 0}
    if isinstance(here, Pose):
        X_WL = place if isinstance(place, Pose) else here
        frame = goal.relative_to if goal else None
        arguments["pose"] = X_WL if frame is None else model.pose(frame).inverse() @ X_WL
        arguments["coordinates"] = list(ranks or COORDINATES[: 6 if turns else 3])
        arguments["relative_to"] = frame
    else:
        given = place if isinstance(place, Mapping) else {}
        arguments["position"] = {**{name: here[name] for name in ranks or here}, **given}
    is_lock = goal is not None and goal.kind == "lock"
    return Edit(f"lock_{element.kind}" if is_lock else f"set_{element.kind}_target", arguments)


def release_edit(element: Element, kind: str) -> Edit:
    """Return the edit that removes a "lock" or a "target"."""
    name = f"unlock_{element.kind}" if kind == "lock" else f"clear_{element.kind}_target"
    return Edit(name, {element.kind: element.name})


class Drag:
    """One drag, from taking hold to letting go. It is one undo step."""

    def __init__(self, shared: SharedLinkage, element: Element, turns: bool) -> None:
        self.element = element
        self._shared, self._turns = shared, turns
        self._start = model_of(shared).copy()
        self._goal = holding_goal(self._start, element)
        self._stream = shared.stream_targets(seconds=_STEP_SECONDS, one_undo_step=True)
        self._last: SolveResult | None = None

    def move(self, place: Place) -> SolveResult:
        """Ask for a place, and solve."""
        edit = goal_edit(self._start, self.element, place, self._goal, self._turns)
        self._last = self._stream.send(edits=[edit])
        return self._last

    def let_go(self) -> None:
        """Leave the element where it got to, with no goal that it cannot meet."""
        with self._stream:
            if self._last is None:
                return
            if not self._keeps_goal():
                self._stream.send(edits=[release_edit(self.element, "target")])
            elif self._last.status != "converged":
                goal = holding_goal(model_of(self._shared), self.element)
                if goal and len(self._last.unmet) > 1:  # Its equals get back what they gave up.
                    ranks = (p + (UNUSED < p < MOST_SUB_PRIORITY) for p in goal.sub_priorities)
                    self._settle(goal._replace(sub_priorities=tuple(ranks)))
                self._settle(goal)

    def _settle(self, goal: Goal | None) -> None:
        edit = goal_edit(model_of(self._shared), self.element, None, goal, self._turns)
        self._stream.send(edits=[edit])

    def _keeps_goal(self) -> bool:
        """A new target stays on an interface's joint, and where it would else be pulled back."""
        model, (kind, name) = self._start, self.element
        if self._goal or (kind == "joint" and model.joints[name].virtual):
            return True
        pulls = any(goal.kind in ("posture", "spring") for goal in model.goals.values())
        return pulls or any(model.header.gravity)
