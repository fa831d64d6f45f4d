"""What the local planner answers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import as_array, as_mapping
from linkwright.errors import MotionError
from linkwright.linkage.model import Model
from linkwright.motion.columns import column_limits
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.drives import Drive, drives_from
from linkwright.solve.result import Obstacle, SolveResult, Unmet
from linkwright.spatial.pose import Pose, as_pose


class Reach(NamedTuple):
    """The outcome of `reach`.

    Attributes:
        status: "reached"; "stalled", if it got only part of the way; or "infeasible", if the start
            is unsafe and no motion from it is safe.
        path: From the start to where it ended. It is safe to run, unless it is infeasible: then it
            is the start alone, and the model is as it was. Under `limit_rates` it has times.
        unmet: What is left unmet, and by how much.
        conflict: What is in the way. For "infeasible", the rows of the certificate.
    """

    status: str
    path: Trajectory
    unmet: tuple[Unmet, ...] = ()
    conflict: tuple[Obstacle, ...] = ()

    def __str__(self) -> str:
        return str(SolveResult(self.status, {}, 0, self.unmet))

    def require_reached(self) -> None:
        """Raise a `MotionError` that names what is in the way, unless the goals were reached."""
        if self.status != "reached":
            raise MotionError(f"the plan is {self}")


def reach_of(path: Trajectory, model: Model) -> Reach:
    """Read the outcome from a planned path, whose last row has the solver's status."""
    if model.header.period is not None:
        from linkwright.motion.timing import timed

        path = timed(path, column_limits(model))
    if path.status == "converged":
        return Reach("reached", path)
    is_refused = path.status == "stalled" and len(path) == 1  # Any other has a start and an end.
    conflict = tuple(dict.fromkeys(each for unmet in path.unmet for each in unmet.obstacles))
    return Reach("infeasible" if is_refused else "stalled", path, path.unmet, conflict)


def goals_from(model: Model, links: Any, joints: Any, locks: Any) -> list[Drive]:
    """Check the arguments of `reach`, as those of a motion of one step."""
    given = [
        {} if goals is None else as_mapping(goals, what)
        for goals, what in ((links, "links"), (joints, "joints"), (locks, "locks"))
    ]
    if not any(given):
        return []
    poses = {name: _pose_row(goal, f"the goal of link {name!r}") for name, goal in given[0].items()}
    positions = [{name: _row(at) for name, at in each.items()} for each in given[1:]]
    return drives_from(model, poses, *positions)


def _pose_row(goal: Any, what: str) -> Any:
    if isinstance(goal, Mapping) and list(goal) == ["xyz"]:
        goal = goal["xyz"]
    if isinstance(goal, Pose | Mapping):
        goal = as_pose(goal, what).matrix
    return as_array(goal, what)[np.newaxis]


def _row(position: Any) -> Any:
    return {k: [v] for k, v in position.items()} if isinstance(position, Mapping) else [position]
