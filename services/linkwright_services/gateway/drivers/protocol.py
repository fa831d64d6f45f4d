"""What the gateway asks of a driver. Values are in metres, radians, seconds and newtons."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from linkwright.checks import Floats


@dataclass(frozen=True, slots=True)
class Setpoint:
    """Where the joints are to be at the end of one tick. Nobody changes its arrays afterwards.

    Attributes:
        seconds: The length of the tick on the robot's clock, at any speedup.
        positions: One for each joint.
        velocities: One for each joint.
        stiffness: In N m/rad or N/m. NaN gives that joint its usual stiffness, and None gives
            every joint its own.
        motion: Goes up with each new motion. A driver that skips setpoints must not skip the last
            of a motion, or it would cut the corner into the next.
    """

    seconds: float
    positions: Floats
    velocities: Floats
    stiffness: Floats | None = None
    motion: int = 0

    def stiffness_or(self, usual: Floats) -> Floats:
        """Return every joint's stiffness, given the usual ones."""
        if self.stiffness is None:
            return usual
        return np.where(np.isnan(self.stiffness), usual, self.stiffness)


@dataclass(frozen=True, slots=True)
class Feedback:
    """The latest that is known of a robot. Nobody changes its arrays afterwards.

    Attributes:
        positions: One for each joint, always finite.
        age: How long ago they were measured, on the robot's clock. It is infinite for a robot
            that has never answered, whose positions mean nothing.
        efforts: What each joint's motor exerts, in N m or N, where that is sensed.
        base: A floating robot's root link in the world, as x, y, z, qx, qy, qz, qw, where that
            is sensed.
        signals: Whatever else is sensed, by name.
        fault: Why the robot cannot be driven now. Empty when it can.
    """

    positions: Floats
    age: float = 0.0
    efforts: Floats | None = None
    base: Floats | None = None
    signals: Mapping[str, float] = field(default_factory=dict)
    fault: str = ""


class Driver(Protocol):
    """One robot's joints.

    At each tick the gateway calls `command` or `hold`, and then `read`, from one thread. None of
    the three waits for a device, and trouble with one is a `Feedback.fault`, not an exception.
    A robot that comes back from a fault stays where it is: it drops setpoints, and goes on
    reporting the fault, until a `hold`.
    """

    @property
    def is_simulated(self) -> bool:
        """Whether no hardware moves. Its clock is then the sum of its ticks, and may be sped up."""

    @property
    def has_stiffness(self) -> bool:
        """Whether it obeys `Setpoint.stiffness`."""

    def command(self, setpoint: Setpoint) -> None:
        """Spend a tick going to a setpoint."""

    def hold(self, seconds: float) -> None:
        """Spend a tick at rest on the last setpoint, with its stiffness."""

    def read(self) -> Feedback:
        """Return the latest feedback."""

    def close(self) -> None:
        """Leave the robot holding its pose, and let go of the device. This may wait briefly."""
