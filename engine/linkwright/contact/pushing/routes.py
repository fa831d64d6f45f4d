"""A way through a room, from contact to contact."""

from typing import NamedTuple

from linkwright.checks import Floats


class Route(NamedTuple):
    """A body pushes off at each of n contacts, and flies to the next. In the room's plane.

    Attributes:
        points: Shape (n + 1, 2), in metres: each contact, then the end of the last flight.
        normals: Of the surfaces at those points.
        arrivals: The body's velocity as it reaches each of them, in m/s.
        launches: Shape (n, 2): its velocity as it leaves each contact. Bounces have a speed of 1.
        seconds: Shape (n,): the time of each flight.
        efforts: Shape (n,): for a bounce, the radians by which it turns from a plain reflection.
            For a jump, the change of velocity, in m/s.
        length: Of all the flights, in metres.
    """

    points: Floats
    normals: Floats
    arrivals: Floats
    launches: Floats
    seconds: Floats
    efforts: Floats
    length: float

    @property
    def contacts(self) -> int:
        """How many times the body pushes off."""
        return len(self.launches)
