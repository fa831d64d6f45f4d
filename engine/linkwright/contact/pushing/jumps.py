"""Routes for a body that leaps between surfaces under gravity. A point is (along, up)."""

from math import atan2, hypot, sqrt
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats, as_list, as_number, as_positive
from linkwright.contact.pushing.flights import Flags, FlightMap, Flights
from linkwright.contact.pushing.room import Room
from linkwright.contact.pushing.routes import Route
from linkwright.contact.pushing.sides import turned_left
from linkwright.errors import InputError, MotionError
from linkwright.formats.text import PathLike
from linkwright.spatial.pose import Numbers
from linkwright.wholebody.arguments import as_vector

MOST_SPEEDS = 50

_REST = np.zeros((1, 2))


class Arc(NamedTuple):
    """One flight under gravity.

    Attributes:
        angle: Of the launch, in radians from the first axis towards the second, which is up.
        seconds: In the air.
        arrival_speed: In m/s.
    """

    angle: float
    seconds: float
    arrival_speed: float


def jump(offset: Numbers, speed: float, *, gravity: float = 9.81) -> tuple[Arc, Arc]:
    """Return the quick arc and the high one that cover (along, up) metres from a launch speed.

    Raises:
        MotionError: That is out of reach. It gives the least speed that reaches.
    """
    span, speed = as_vector(offset, "offset", 2), as_positive(speed, "speed")
    gravity = as_positive(gravity, "gravity")
    if not span.any():
        raise InputError("offset must not be zero")
    launches, times = _arcs(span[None], np.array([speed]), gravity)
    if np.isnan(times).any():
        least = sqrt(gravity * (span[1] + hypot(*span)))
        raise MotionError(f"a launch at {speed:g} m/s falls short: it needs {least:.4g} m/s")
    quick, high = (
        Arc(atan2(up, along), seconds, hypot(along, up - gravity * seconds))
        for (along, up), seconds in zip(launches[0].tolist(), times[0].tolist(), strict=True)
    )
    return quick, high


class JumpMap(FlightMap):
    """The arcs between points of a room's surfaces, labelled by their way to rest at a goal.

    A contact takes no time, so a body can kick off a wall on which it could not stand. Its change
    of velocity lies in the friction cone. Along that change, one stroke of the leg takes up the
    body's approach, and one sends it off.

    Args:
        room: The surfaces. Its second axis is up.
        goal: Where to come to rest. It is moved to the nearest point of the map.
        spacing: The most metres between the map's points.
        speeds: Those at which the body may leave a surface, in m/s.
        leg_speed: What one stroke gives the body from rest, in m/s: the `speed` of a `stroke`.
        friction: The coefficient of Coulomb friction.
        gravity: In m/s².
    """

    def __init__(
        self,
        room: Room,
        goal: Numbers,
        *,
        spacing: float,
        speeds: Numbers,
        leg_speed: float,
        friction: float = 0.8,
        gravity: float = 9.81,
    ) -> None:
        given = as_list(speeds, "speeds")
        if not 0 < len(given) <= MOST_SPEEDS:
            raise InputError(f"a map has 1 to {MOST_SPEEDS} speeds, not {len(given):,}")
        self._speeds = np.unique([as_positive(speed, "each of speeds") for speed in given])
        self._leg_speed = as_positive(leg_speed, "leg_speed")
        self._friction = as_number(friction, "friction", least=0.0)
        place, pull = as_vector(goal, "goal", 2), np.array([0.0, -as_positive(gravity, "gravity")])
        super().__init__(room, spacing, pull, 2 * len(self._speeds))
        self._goal = self._point_near(place, "the goal")
        self._require_footing(self._points[self._goal], self._normals[self._goal], "goal")

    def route(self, start: Numbers, *, cost: str = "contacts") -> Route:
        """Find the best way to the goal, from rest on a surface.

        Args:
            start: In metres. It is moved to the nearest surface.
            cost: What to have least of: "contacts", "length" or "effort", the sum of the changes
                of velocity.

        Raises:
            MotionError: The map has no such route.
        """
        given = as_vector(start, "start", 2)
        place, normal = self._room._nearest(given)
        self._require_near(given, float(np.linalg.norm(place - given)), "the start")
        self._require_footing(place, normal, "start")
        if (route := self._route(place, normal, _REST[0], cost)) is None:
            reached = np.isfinite(self.contacts_left)
            problem = (
                f"no leap from the start joins the {reached.sum():,} arcs that lead to the goal"
                if reached.any()
                else "no arc ends at the goal gently and steeply enough to stop there"
            )
            raise MotionError(
                f"{problem}. A stronger leg, more friction, more speeds or a finer spacing may "
                "find a route"
            )
        return route

    def plot(self, path: PathLike, route: Route | None = None) -> None:
        """Draw the room and a route, as .png, .svg or .pdf."""
        from linkwright.contact.pushing.pictures import draw

        draw(self, path, route, None)

    def _launches(self, offsets: Floats) -> tuple[Floats, Floats]:
        return _arcs(offsets, self._speeds, -self._pull[1])

    def _efforts(self, arrivals: Floats, launches: Floats, point: Floats, normal: Floats) -> Floats:
        axes = np.column_stack([turned_left(normal), normal])
        before, after = (arrivals @ axes).T[:, :, None], (launches @ axes).T[:, None]
        change = after - before
        size = np.hypot(*change)
        coming = (before * change).sum(axis=0) / size  # The speeds along the push.
        going = coming + size
        taken_up = np.minimum(coming, 0) ** 2 - np.minimum(going, 0) ** 2
        given = np.maximum(going, 0) ** 2 - np.maximum(coming, 0) ** 2
        is_within_reach = np.maximum(taken_up, given) <= self._leg_speed**2 * (1 + 1e-9)
        grips = abs(change[0]) <= self._friction * change[1] + 1e-12
        return np.where(is_within_reach & grips, size, np.inf)

    def _are_goals(self, flights: Flights) -> Flags:
        where = self._points[self._goal], self._normals[self._goal]
        can_stop = np.isfinite(self._efforts(flights.arrival, _REST, *where)[:, 0])
        return np.asarray((flights.target == self._goal) & can_stop)

    def _require_footing(self, place: Floats, normal: Floats, what: str) -> None:
        if abs(normal[0]) > self._friction * normal[1] + 1e-12:
            raise InputError(
                f"a body cannot rest at the {what}, ({place[0]:.4g}, {place[1]:.4g}): the surface "
                f"is too steep for a friction of {self._friction:g}"
            )


def _arcs(offsets: Floats, speeds: Floats, gravity: float) -> tuple[Floats, Floats]:
    """Return the launches, shape (offsets, 2 speeds, 2), and their times; NaN if out of reach.

    The time T solves |offset + (0, g T²/2)| = v T, which also holds for a leap straight up.
    """
    spare = speeds**2 - gravity * offsets[:, 1:]
    reach = gravity * np.linalg.norm(offsets, axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        high = np.sqrt(spare + np.sqrt(spare**2 - reach**2))
        times = np.hstack([reach / high, high]) * sqrt(2) / gravity
        lift = np.array([0.0, gravity / 2]) * times[..., None]
        return offsets[:, None] / times[..., None] + lift, times
