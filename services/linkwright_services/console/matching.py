"""Bring a model to where its robot is, with its virtual joints, locks and targets."""

from collections.abc import Mapping

from linkwright.errors import MotionError
from linkwright.linkage.catalog import COORDINATES
from linkwright.linkage.edit import Edit
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright.spatial.pose import Pose
from linkwright_services.console.condition import Element
from linkwright_services.console.dragging import goal_edit

_TOLERANCE = 1e-3  # A measured pose does not close its loops exactly.


def matching_edits(model: Model, positions: Mapping[str, float], X_WB: Pose | None) -> list[Edit]:
    """Return the edits, given the robot's columns and its base.

    Raises:
        MotionError: The virtual joints cannot go along.
    """
    trial = model.copy()
    goals = [goal for goal in model.goals.values() if goal.kind in ("lock", "target")]
    for goal in goals:
        trial.drop(goal)
    measured: dict[str, dict[str, float]] = {}
    for column, joint, index in columns_of(model):
        measured.setdefault(joint.name, {})[COORDINATES[index]] = positions[column]
    linkage = from_model(trial)
    for name, position in measured.items():
        linkage.lock_joint(name, position)
    if model.header.base:
        linkage.lock_link(model.header.base, X_WB)
    result = linkage.solve()
    if any(max(unmet.distance, unmet.angle) > _TOLERANCE for unmet in result.unmet):
        raise MotionError(f"the model cannot go where the robot is: the solver {result}")
    roots = sorted(trial.roots - {trial.header.ground}, key=lambda k: len(list(trial.ancestry(k))))
    edits = [Edit("set_positions", {"positions": linkage.positions()})]
    edits += [Edit("set_link_pose", {"link": root, "pose": trial.pose(root)}) for root in roots]
    return edits + [goal_edit(trial, Element.of(g.element, g.name), None, g) for g in goals]
