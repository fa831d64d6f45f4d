"""Questions about one pose: whether it can be held, a better posture, and a helpful contact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from linkwright.contact.task import ContactTask, Limits, as_task
from linkwright.interface import LinkageInterface
from linkwright.local import Linkage
from linkwright.spatial.pose import Numbers
from linkwright.spatial.rotation import Vector

if TYPE_CHECKING:
    from linkwright.contact.standing import Standing


@dataclass(frozen=True)
class Hold:
    """What it takes to hold a pose still.

    Attributes:
        pose: The robot in it, with no contacts or goals.
        reason: Why it cannot be held, or None.
        utilisation: The least share of their limits with which the motors hold it. Zero if they
            have no limits, and infinite if no forces hold it.
        torques: By motor, in newton metres or newtons. Empty if no forces hold it.
        forces: On each point that bears load, in newtons and world axes. Likewise.
    """

    pose: Linkage = field(repr=False)
    reason: str | None
    utilisation: float
    torques: dict[str, float]
    forces: dict[str, Vector]

    @property
    def is_feasible(self) -> bool:
        """Whether it keeps to the limits of effort and the ranges, and passes through nothing."""
        return self.reason is None

    @property
    def peak_torque(self) -> float:
        """The most that a motor gives. With equal limits or none, no forces make it less."""
        return max(map(abs, self.torques.values()), default=self.utilisation)


def hold(
    task: ContactTask,
    pose: LinkageInterface | None = None,
    *,
    contacts: Sequence[str] | None = None,
    sliding: Mapping[str, Numbers] | None = None,
    limits: Limits = None,
) -> Hold:
    """Find the contact forces that spare the motors most.

    Args:
        task: Gives the points and the surfaces.
        pose: The task's robot in some pose. By default, as the task has it.
        contacts: The points that bear load. By default, all within 1 mm of a surface.
        sliding: For any of those, the direction in the world in which it slides. The rest stick.
        limits: Of effort: one for every motor, or some by name in place of those of `pose`.
    """
    return _standing(task, pose, contacts, limits).held(sliding)


def best_posture(
    task: ContactTask,
    pose: LinkageInterface | None = None,
    *,
    contacts: Sequence[str] | None = None,
    limits: Limits = None,
) -> Hold:
    """Search for the posture of least utilisation, with a pose's contacts where they are.

    The arguments are those of `hold`. A contact that is off the surfaces goes to the nearest place
    on one. If the search finds nothing that can be held, the answer is that of `hold`.
    """
    return _standing(task, pose, contacts, limits).best()


def advise(
    task: ContactTask,
    pose: LinkageInterface | None = None,
    *,
    contacts: Sequence[str] | None = None,
    limits: Limits = None,
) -> dict[str, Hold]:
    """Return the best posture with each further point that can touch, the most helpful first.

    The arguments are those of `hold`.
    """
    return _standing(task, pose, contacts, limits).advice()


def _standing(
    task: ContactTask, pose: LinkageInterface | None, contacts: object, limits: Limits
) -> "Standing":
    from linkwright.contact.standing import Standing  # It loads numba.

    return Standing(as_task(task), task.robot if pose is None else pose, contacts, limits)
