"""Decide whether a paused campaign can go on from where its robot is."""

import numpy as np

from linkwright.errors import ConflictError, MotionError
from linkwright_api.v1.campaign_pb2 import CampaignProgress
from linkwright_services.gateway.admission import Stance
from linkwright_services.gateway.campaigns.locate import places
from linkwright_services.gateway.campaigns.routes import Leg, Pose, Routes

_LAG_SECONDS = 1.0  # Of a path, that a robot may have fallen behind its setpoints.


def require_unmoved(routes: Routes, stance: Stance, progress: CampaignProgress) -> None:
    """Refuse unless the robot is where the plan has it before the present step."""
    if not _is_at(routes, stance, tuple(progress.planned)):
        gaps = np.abs(stance.measured - progress.planned[: len(stance.measured)])
        worst = int((gaps / routes.rules.tolerances.start).argmax())
        raise _uncertain(
            progress,
            f"joint {routes.rules.names[worst]!r} is at {stance.measured[worst]:.6g}, and the "
            f"campaign has it at {progress.planned[worst]:.6g}",
        )


def place_on(leg: Leg, routes: Routes, stance: Stance, progress: CampaignProgress) -> float:
    """Return the time on a motion that was cut short at which the robot is, if that is certain."""
    path, tolerance = leg.admitted.path, routes.rules.tolerances.start
    reached = last = min(progress.reached, path.duration)
    if not progress.reached_is_exact:
        last = path.duration
    elif _is_at(routes, stance, tuple(path.sample(np.array([reached])).positions[0])):
        return reached
    elif (np.abs(stance.measured - progress.sensed[:]) > tolerance).any():
        raise _uncertain(progress, "the robot was moved after the motion was cut short")
    first = max(reached - _LAG_SECONDS, 0.0)
    found = places(lambda t: path.sample(t).positions, first, last, stance.measured, tolerance)
    if not found:
        raise _uncertain(progress, "the robot is not on the path of the motion that was cut short")
    if len(found) > 1:
        raise _uncertain(
            progress,
            f"the motion passes the robot's pose both after {found[0]:.2f} s and after "
            f"{found[-1]:.2f} s of its {path.duration:.2f} s",
        )
    return found[0]


def _is_at(routes: Routes, stance: Stance, pose: Pose) -> bool:
    try:
        routes.require_at(stance, pose)
    except MotionError:
        return False
    return True


def _uncertain(progress: CampaignProgress, why: str) -> ConflictError:
    return ConflictError(
        f"campaign {progress.status.name!r} cannot go on by itself at "
        f"{progress.status.step or 'its end'}: {why}. Choose `repeat` to move to the start of that "
        "step and do it, or `skip` to move to its end."
    )
