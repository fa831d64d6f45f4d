"""A graph of free flights between points of a room's surfaces, and its cheapest routes to a goal.

Bounces and jumps differ only in how a body flies, and in which flight may follow which.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats, as_choice, as_positive
from linkwright.contact.pushing.room import Room
from linkwright.contact.pushing.routes import Route
from linkwright.errors import InputError

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

COSTS = ("contacts", "length", "effort")
MOST_PAIRS = 10**9  # Of a flight that arrives at a point, and one that leaves it.

_GRAZING = 1e-9  # The least sine of the angle at which a flight leaves or meets a surface.
_TIE = 1e-6  # The weight of what decides between routes of one cost.


class Flights(NamedTuple):
    """Each row is one flight. `source` and `target` count the map's points; -1 is none of them."""

    source: Indices
    target: Indices
    launch: Floats
    arrival: Floats
    seconds: Floats
    length: Floats

    def only(self, chosen: Any) -> "Flights":
        """Return some of the rows."""
        return Flights._make(column[chosen] for column in self)


class _Labels(NamedTuple):
    """For each flight: the least cost from its launch to the goal, and the next flight or -1."""

    costs: Floats
    following: Indices


class FlightMap(ABC):
    """What maps of bounces and of jumps share."""

    def __init__(self, room: Room, spacing: float, pull: Floats, kinds: int = 1) -> None:
        """`kinds` is the most flights that may join two points."""
        if not isinstance(room, Room):
            raise InputError("room must be a Room")
        self._room, self._pull, self._spacing = room, pull, as_positive(spacing, "spacing")
        self._points, self._normals = room._spread(self._spacing)
        count = len(self._points)
        if (pairs := count**3 * kinds**2) > MOST_PAIRS:
            raise InputError(
                f"a map of {count:,} points and {kinds} flights between each two could have "
                f"{pairs:,} pairs of flights, and may have {MOST_PAIRS:,}"
            )
        self._flights = self._flights_from(self._points, self._normals)
        self._leaving, self._arriving = (
            [np.flatnonzero(ends == point) for point in range(count)] for ends in self._flights[:2]
        )
        self._labels: dict[str, _Labels] = {}

    @property
    def points(self) -> Floats:
        """Where the map's flights begin and end, shape (n, 2)."""
        return self._points.copy()

    @property
    def flights(self) -> Indices:
        """The points from and to which each flight goes, shape (flights, 2)."""
        return np.column_stack(self._flights[:2])

    @property
    def contacts_left(self) -> Floats:
        """For each flight, the fewest contacts before one that is a goal; or infinity."""
        return np.floor(self._labelled("contacts").costs)

    @abstractmethod
    def _launches(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Return the launches, shape (n, kinds, 2), that cover offsets, and their times or NaN."""

    @abstractmethod
    def _efforts(self, arrivals: Floats, launches: Floats, point: Floats, normal: Floats) -> Floats:
        """Return what each change of flight takes, shape (arrivals, launches), or infinity."""

    @abstractmethod
    def _are_goals(self, flights: Flights) -> Flags:
        """Tell which flights end a route."""

    def _point_near(self, place: Floats, what: str) -> int:
        distances = np.linalg.norm(self._points - place, axis=1)
        self._require_near(place, distances.min(), what)
        return int(distances.argmin())

    def _require_near(self, place: Floats, distance: float, what: str) -> None:
        if distance > self._spacing:
            raise InputError(
                f"{what} must be on a surface, and ({place[0]:g}, {place[1]:g}) is "
                f"{distance:.3g} m from the nearest"
            )

    def _flights_from(self, origins: Floats, normals: Floats) -> Flights:
        """Return the clear flights from places on surfaces to the map's points."""
        offsets = (self._points - origins[:, None]).reshape(-1, 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            launches, times = self._launches(offsets)
        pair, kind = np.nonzero(times > 0)
        source, target = np.divmod(pair, len(self._points))
        launch, seconds = launches[pair, kind], times[pair, kind]
        arrival = launch + self._pull * seconds[:, None]
        flights = Flights(source, target, launch, arrival, seconds, self._lengths(launch, seconds))
        flights = flights.only(
            (_sines(launch, normals[source]) > _GRAZING)
            & (_sines(arrival, self._normals[target]) < -_GRAZING)
        )
        hits = self._room._first_hits(origins[flights.source], flights.launch, self._pull)
        return flights.only(hits > flights.seconds * (1 - 1e-7))

    def _lengths(self, launches: Floats, seconds: Floats) -> Floats:
        shares, weights = np.polynomial.legendre.leggauss(16 if self._pull.any() else 1)
        speeds = (
            np.linalg.norm(launches + self._pull * seconds[:, None] * (share + 1) / 2, axis=1)
            for share in shares
        )
        return np.asarray(seconds * sum(map(np.multiply, weights / 2, speeds)))

    def _costs(self, cost: str, lengths: Floats) -> Floats:
        """Return what flights cost in themselves. Under any cost, a tie goes to the shorter."""
        return lengths if cost == "length" else _TIE * lengths / self._room._size

    def _onward(self, cost: str, efforts: Floats, costs: Floats) -> tuple[Floats, Indices]:
        """Choose, for each row of efforts, among flights of known costs. Return the total too."""
        if cost != "effort":
            efforts = np.where(np.isfinite(efforts), float(cost == "contacts"), np.inf)
        totals = efforts + costs
        return totals.min(axis=1), totals.argmin(axis=1)

    def _labelled(self, cost: str) -> _Labels:
        """Work back from the goal, a contact at a time, until no flight gets cheaper."""
        if cost not in self._labels:
            flights, own = self._flights, self._costs(cost, self._flights.length)
            is_new = self._are_goals(flights)
            labels = _Labels(np.where(is_new, own, np.inf), np.full(len(own), -1))
            while is_new.any():
                was_new, is_new, before = is_new, np.zeros_like(is_new), labels.costs.copy()
                for point in np.unique(flights.source[was_new]):
                    into, out = self._arriving[point], self._leaving[point]
                    out = out[was_new[out]]
                    # A contact adds cost, so only a flight that costs more can gain from one.
                    into = into[before[into] > own[into] + before[out].min()]
                    totals, best = self._onward(
                        cost, self._at(point, flights, into, out), before[out]
                    )
                    is_cheaper = totals + own[into] < before[into]
                    gains = into[is_cheaper]
                    labels.costs[gains] = totals[is_cheaper] + own[gains]
                    labels.following[gains], is_new[gains] = out[best[is_cheaper]], True
            self._labels[cost] = labels
        return self._labels[cost]

    def _at(self, point: int, arrivals: Flights, into: Indices, out: Indices) -> Floats:
        """Return the efforts, at a point of the map, from some flights to some of the map's."""
        where = self._points[point], self._normals[point]
        return self._efforts(arrivals.arrival[into], self._flights.launch[out], *where)

    def _route(self, place: Floats, normal: Floats, arrival: Floats, cost: str) -> Route | None:
        """Find the best route for a body that touches a surface, at the map's points or not."""
        labels = self._labelled(as_choice(cost, "cost", COSTS))
        first = self._flights_from(place[None], normal[None])
        distances = np.linalg.norm(self._points - place, axis=1)
        first.source[:] = distances.argmin() if distances.min() < 1e-9 * self._room._size else -1
        remaining = np.where(self._are_goals(first), 0.0, np.inf)
        second = np.full(len(remaining), -1)
        for point in np.unique(first.target):
            into = np.flatnonzero((first.target == point) & (remaining > 0))
            if len(out := self._leaving[point]):
                efforts = self._at(point, first, into, out)
                remaining[into], best = self._onward(cost, efforts, labels.costs[out])
                second[into] = out[best]
        if not np.isfinite(remaining).any():
            return None
        efforts = self._efforts(arrival[None], first.launch, place, normal)
        (total,), (best,) = self._onward(cost, efforts, remaining + self._costs(cost, first.length))
        if not np.isfinite(total):
            return None
        chain = [second[best]]
        while chain[-1] >= 0:
            chain.append(labels.following[chain[-1]])
        legs = first.only([best]), self._flights.only(chain[:-1])
        return self._described(
            place, normal, arrival, Flights._make(map(np.concatenate, zip(*legs, strict=True)))
        )

    def _described(self, place: Floats, normal: Floats, arrival: Floats, legs: Flights) -> Route:
        points = np.vstack([place, self._points[legs.target]])
        normals = np.vstack([normal, self._normals[legs.target]])
        arrivals = np.vstack([arrival, legs.arrival])
        contacts = zip(arrivals[:, None], legs.launch[:, None], points, normals, strict=False)
        efforts = np.array([self._efforts(*contact).item() for contact in contacts])
        length = float(legs.length.sum())
        return Route(points, normals, arrivals, legs.launch, legs.seconds, efforts, length)


def _sines(velocities: Floats, normals: Floats) -> Floats:
    return np.asarray((velocities * normals).sum(axis=1) / np.linalg.norm(velocities, axis=1))
