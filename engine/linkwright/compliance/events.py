"""What happens to a path on its way, and the error of one that does not get through."""

from collections.abc import Sequence
from typing import NamedTuple

from linkwright.errors import MotionError


class PathEvent(NamedTuple):
    """A moment of a tracked path.

    Attributes:
        kind: "limit" when a limit is met, "release" when it is left, or "stop".
        time: From 0 to 1.
        limits: The one that is met or left, or those in force at a stop.
        condition: The condition number of the task's Jacobian, whose rows have no unit.
    """

    kind: str
    time: float
    limits: tuple[str, ...]
    condition: float


class PathError(MotionError):
    """No whole path was found. From a job of the services, it arrives as a `MotionError`.

    Attributes:
        time: How far along the path it got, from 0 to 1.
        events: Those of a tracked path, up to its stop.
    """

    def __init__(self, message: str, time: float = 0.0, events: Sequence[PathEvent] = ()) -> None:
        super().__init__(message)
        self.time, self.events = time, list(events)
