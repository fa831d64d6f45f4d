"""Bring a model to where its robot is, with its virtual joints, locks and targets."""

from collections.abc import Mapping

from linkwright.errors import MotionError
from linkwright.linkage.catalog import COORDINATES
from linkwright.linkage.edit import Edit
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright.solve.result import SolveResult
from linkwright.spatial.pose import Pose
from linkwright_services.console.condition import Element
from linkwright_services.console.dragging import goal_edit

_TOLERANCE = 1e-3  # A measured pose does not close its loops exactly.


class Fitted:
    """A copy of a model in which the real joints drive everything else, and nothing else pulls."""

    def __init__(self, model: Model) -> None:
        self.model = own = model.copy()
        self._columns = columns_of(model)
        for goal in model.goals.values():
            own.drop(goal)
        for sublinkage in model.sublinkages.values():
            own.put(sublinkage._replace(disposition="simultaneous"))
        own.put(own.header._replace(balance=None, clearance=None, period=None, gravity=(0, 0, 0)))
        self._linkage = from_model(own)

    def fit(self, positions: Mapping[str, float], X_WB: Pose | None) -> SolveResult:
        """Solve for the robot's columns, and its base if that floats."""
        locks: dict[str, dict[str, float]] = {}
        for column, joint, index in self._columns:
            if column in positions:
                locks.setdefault(joint.name, {})[COORDINATES[index]] = positions[column]
        edits = [Edit("lock_joint", {"joint": k, "position": at}) for k, at in locks.items()]
        if base := self.model.header.base:
            edits.append(Edit("lock_link", {"link": base, "pose": X_WB}))
        self._linkage.apply(edits)
        return self._linkage.solve()


def matching_edits(model: Model, positions: Mapping[str, float], X_WB: Pose | None) -> list[Edit]:
    """Return the edits, given the robot's columns and its base.

    Raises:
        MotionError: The virtual joints cannot go along.
    """
    fitted = Fitted(model)
    result, trial = fitted.fit(positions, X_WB), fitted.model
    if any(max(unmet.distance, unmet.angle) > _TOLERANCE for unmet in result.unmet):
        raise MotionError(f"the model cannot go where the robot is: the solver {result}")
    roots = sorted(trial.roots - {trial.header.ground}, key=lambda k: len(list(trial.ancestry(k))))
    edits = [Edit("set_positions", {"positions": from_model(trial).positions()})]
    edits += [Edit("set_link_pose", {"link": root, "pose": trial.pose(root)}) for root in roots]
    goals = [goal for goal in model.goals.values() if goal.kind in ("lock", "target")]
    return edits + [goal_edit(trial, Element.of(g.element, g.name), None, g) for g in goals]
