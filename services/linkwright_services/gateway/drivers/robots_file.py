"""The robots file: which robots a gateway drives, and through what."""

from collections.abc import Callable
from dataclasses import dataclass

from linkwright.checks import Floats
from linkwright.errors import FileError
from linkwright.formats.text import PathLike
from linkwright.local import Linkage
from linkwright.motion.trajectory import ColumnLimits
from linkwright_services.gateway.drivers.protocol import Driver


@dataclass(frozen=True)
class Tolerances:
    """How far a robot may be from what is expected of it.

    Attributes:
        tracking: For each joint, between its setpoint and its feedback, in metres or radians.
        start: For each joint, between its feedback and the start of a motion.
        feedback_age: The oldest feedback that may be driven on, in seconds.
    """

    tracking: Floats
    start: Floats
    feedback_age: float


@dataclass(frozen=True)
class RobotSpec:
    """One robot of a robots file, checked and not yet opened.

    Attributes:
        name: What operators call it.
        model: With the file's edits applied.
        limits: Those of each joint, in the order of the driver's arrays.
        tolerances: In the same order.
        driver: The name of its type of driver.
        is_simulated: Whether no hardware moves.
        open: Starts a driver that speaks in the model's joints, at once: a device that is absent
            is a fault. A simulated robot starts at the positions given, or at the model's for None.
    """

    name: str
    model: Linkage
    limits: dict[str, ColumnLimits]
    tolerances: Tolerances
    driver: str
    is_simulated: bool
    open: Callable[[Floats | None], Driver]


def load_robots(path: PathLike) -> list[RobotSpec]:
    """Read and check a robots file. No port is opened.

    Raises:
        FileError: Anything is wrong. It names the file and the line.
    """
    raise FileError("robots files cannot be read yet", path)
