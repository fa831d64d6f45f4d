"""Joining a user's start or goal to a vertex, whose contacts may all be somewhere else."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.contact.growing import straight
from linkwright.contact.joining import ANY, Joiner, Way, shared_places
from linkwright.contact.refining import Refiner
from linkwright.contact.sampling import rigid_groups
from linkwright.contact.scene import TOUCHING, Mode, Vertex, mode_between
from linkwright.contact.task import ContactTask

_LEANING_STEPS = 8


class Leg(NamedTuple):
    """A way, and the vertices at its ends."""

    start: Vertex
    end: Vertex
    way: Way


class Steering:
    """Slides one rigid group of contacts at a time: together, their friction rarely balances."""

    def __init__(self, task: ContactTask) -> None:
        self._task, self._scene, self._joiner = task, task._scene, Joiner(task, signs=(1,))

    def matched(self, end: Vertex, vertex: Vertex) -> Vertex:
        """Move each contact of an end to the vertex's place, if that is as good as where it is."""
        places = shared_places(end, vertex)
        gaps = abs(places - vertex.places).max(axis=1)
        if not ((gaps > 1e-9) & (gaps < TOUCHING) & (places[:, 0] >= 0)).any():
            return end
        places[gaps < TOUCHING] = vertex.places[gaps < TOUCHING]
        (posture,), (is_met,) = self._scene.place(places, end.posture[None])
        is_near = self._scene.mechanism.distance(posture, end.posture) <= self._task.resolution
        return Vertex(posture, places) if is_met and is_near else end

    def legs(self, a: Vertex, b: Vertex) -> list[Leg]:
        """Return the legs from one to the other on the contacts that both have, or none."""
        scene, mode = self._scene, mode_between(a.places, b.places)
        groups = [g for g in rigid_groups(scene, tuple(mode.held)) if mode.slides[g].any()]
        start, end = straight(scene.mechanism, a.posture, b.posture).rows
        here, legs = a, list[Leg]()
        for count, group in enumerate(groups, 1):
            there = b
            if count < len(groups):
                places = shared_places(here, b)
                places[group] = b.places[group]
                seed = start + (end - start) * count / len(groups)
                (posture,), (is_met,) = scene.place(places, seed[None])
                if not is_met:
                    return []
                there = Vertex(posture, places)
            if not (found := self._through([here, there]) or self._leaning(here, there)):
                return []
            here, legs = found[-1].end, legs + found
        if here is b:
            return legs
        last = self._through([here, b])
        return legs + last if last else []

    def _leaning(self, a: Vertex, b: Vertex) -> list[Leg]:
        """Shift the weight off the contacts that are to slide, and slide them to their places."""
        mode = mode_between(a.places, b.places)
        first = self._leant(a.posture, shared_places(a, b), mode)
        second = first and self._leant(first.posture, shared_places(b, a), mode)
        return self._through([a, first, second]) if first and second else []

    def _leant(self, seed: Floats, places: Floats, mode: Mode) -> Vertex | None:
        (posture,), (is_met,) = self._scene.place(places, seed[None])
        if not is_met:
            return None
        refiner = Refiner(self._scene, places, self._task._weights, mode)
        merit, posture = refiner.refined(posture, _LEANING_STEPS, enough=ANY)
        return Vertex(posture, places) if merit.share < ANY else None

    def _through(self, stops: list[Vertex]) -> list[Leg]:
        legs, random = [], np.random.default_rng(self._task.seed)
        for a, b in pairwise(stops):
            if (way := self._joiner.join(a, b, random)) is None:
                return []
            legs.append(Leg(a, b, way))
        return legs
