"""Routes for a weightless body that coasts between walls, and steers a little as it bounces."""

from collections.abc import Callable
from math import cos, degrees, pi, sin

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import Floats, as_array, as_number
from linkwright.contact.pushing.flights import Flags, FlightMap, Flights
from linkwright.contact.pushing.room import Room
from linkwright.contact.pushing.routes import Route
from linkwright.contact.pushing.sides import turned_left
from linkwright.errors import InputError, MotionError
from linkwright.formats.text import PathLike
from linkwright.spatial.pose import Numbers
from linkwright.wholebody.arguments import as_vector

MOST_GOALS = 10_000


class BounceMap(FlightMap):
    """The straight flights between points of a room's surfaces, labelled by their way to a goal.

    Args:
        room: The surfaces.
        goal: The flight to end on, as its two ends, or a list of such flights. Each end is moved
            to the nearest point of the map.
        spacing: The most metres between the map's points.
        turn: How far a bounce may turn from a plain reflection, in radians; or a function that
            gives that for the x and y of a contact.
    """

    def __init__(
        self,
        room: Room,
        goal: ArrayLike,
        *,
        spacing: float,
        turn: float | Callable[[float, float], float],
    ) -> None:
        self._turn = turn if callable(turn) else _as_turn(turn)
        ends = as_array(goal, "goal")
        if ends.ndim > 3 or ends.shape[-2:] != (2, 2) or not 0 < ends.size <= 4 * MOST_GOALS:
            raise InputError(f"goal must be two points (x, y), or up to {MOST_GOALS:,} such pairs")
        super().__init__(room, spacing, np.zeros(2))
        near = [self._point_near(end, "each end of a goal") for end in ends.reshape(-1, 2)]
        self._goals = self._key(*np.reshape(near, (-1, 2)).T)
        is_flight = np.isin(self._goals, self._key(*self._flights[:2]))
        if not is_flight.all():
            start, end = ends.reshape(-1, 2, 2)[is_flight.argmin()].tolist()
            raise InputError(f"no clear flight leads from {start} to {end}, so it is not a goal")

    def route(self, start: Numbers, heading: float, *, cost: str = "contacts") -> Route:
        """Find the best way to the goal, from the first surface that the body meets.

        Args:
            start: Where it is, (x, y) in metres.
            heading: Of its flight, in radians from the x axis towards the y axis.
            cost: What to have least of: "contacts", "length" or "effort", the sum of the turns.

        Raises:
            MotionError: The map has no such route.
        """
        origin, heading = as_vector(start, "start", 2), as_number(heading, "heading")
        way = np.array([cos(heading), sin(heading)])
        if not self._room._is_free((origin + 1e-7 * self._room._size * way)[None])[0]:
            raise InputError(f"the start {origin.tolist()} is outside the room, or in an obstacle")
        distance = self._room._first_hits(origin[None], way[None], self._pull)[0]
        hit, normal = self._room._nearest(origin + distance * way)
        if (route := self._route(hit, normal, way, cost)) is None:
            reached = np.isfinite(self.contacts_left)
            raise MotionError(
                f"from its first hit at ({hit[0]:.4g}, {hit[1]:.4g}), with turns of "
                f"{degrees(self._most_turn(hit)):.3g}° there, the body meets none of the map's "
                f"{reached.sum():,} flights that lead to the goal, out of {len(reached):,}. "
                "A finer spacing or a wider turn may find a route"
            )
        return route

    def plot(
        self, path: PathLike, route: Route | None = None, start: Numbers | None = None
    ) -> None:
        """Draw the room and a route, with the flight from its start, as .png, .svg or .pdf."""
        from linkwright.contact.pushing.pictures import draw

        draw(self, path, route, None if start is None else as_vector(start, "start", 2))

    def _launches(self, offsets: Floats) -> tuple[Floats, Floats]:
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        return (offsets / lengths)[:, None], lengths

    def _efforts(self, arrivals: Floats, launches: Floats, point: Floats, normal: Floats) -> Floats:
        # Angles from the normal: a plain reflection keeps its angle, as it keeps its tangent part.
        tangent = turned_left(normal)
        reflected = np.arctan2(arrivals @ tangent, -arrivals @ normal)
        turns = abs(np.arctan2(launches @ tangent, launches @ normal) - reflected[:, None])
        return np.where(turns <= self._most_turn(point) + 1e-12, turns, np.inf)

    def _are_goals(self, flights: Flights) -> Flags:
        return np.isin(self._key(flights.source, flights.target), self._goals)

    def _key(self, source: ArrayLike, target: ArrayLike) -> Floats:
        return np.asarray(np.multiply(source, len(self._points)) + target)

    def _most_turn(self, point: Floats) -> float:
        return _as_turn(self._turn(*point.tolist())) if callable(self._turn) else self._turn


def _as_turn(value: object) -> float:
    if not 0 <= (turn := as_number(value, "turn")) <= pi:
        raise InputError(f"turn must be from 0 to π radians, not {turn:g}")
    return turn
