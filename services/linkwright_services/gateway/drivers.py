"""How the gateway talks to a robot."""

from typing import Protocol

from linkwright.checks import Floats


class Driver(Protocol):
    """One robot's joints, in metres and radians, in the order of its axes."""

    def command(self, setpoints: Floats) -> None:
        """Send the positions for this tick. The robot holds them until it gets others."""

    def read(self) -> Floats:
        """Return the positions that the robot reports."""


class SimulatedDriver:
    """A robot without dynamics: it is wherever it was last told to be."""

    def __init__(self, positions: Floats) -> None:
        self._positions = positions

    def command(self, setpoints: Floats) -> None:
        self._positions = setpoints.copy()

    def read(self) -> Floats:
        return self._positions
