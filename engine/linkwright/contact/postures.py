"""The search for the posture that holds some contacts with the least torque."""

from functools import cached_property
from math import atan2, inf, pi

import numpy as np

from linkwright.checks import Floats
from linkwright.contact.placing import Wish
from linkwright.contact.refining import Refiner
from linkwright.contact.scene import Scene
from linkwright.contact.surfaces import OFF, world_of
from linkwright.solve.kernel.structs import HINGE
from linkwright.spatial.rotation import nearest_turn

SLIGHTLY = 0.05  # Radians. A straight seed is bent so much, or the solver could not shorten it.


class PostureSearch:
    """Compares straight limbs and random starts, and then refines the best."""

    def __init__(self, scene: Scene, limits: Floats, tries: int) -> None:
        self._scene, self._limits, self._tries = scene, limits, tries

    def best(
        self, places: Floats, near: Floats, random: np.random.Generator, refined: int, steps: int
    ) -> Floats | None:
        """Return the best posture found that can be held, if any.

        Args:
            places: Those of the contacts, shape (points, 3).
            near: A posture to search around.
            random: Gives the starts.
            refined: How many of the best candidates are refined,
            steps: and by how many steps at most.
        """
        scene, refiner = self._scene, Refiner(self._scene, places, self._limits)
        angles = np.geomspace(2 * SLIGHTLY, pi / 2, self._tries)
        seeds = np.array([near, *(scene.mechanism.shaken(near, a, random) for a in angles)])
        postures, is_met = scene.place(places, seeds)
        if not is_met.any():
            return None
        candidates = np.vstack(
            [postures[is_met], *self._straightened(places, postures[is_met], random)]
        )
        merits = refiner.merits(candidates)
        ranked = sorted(range(len(merits)), key=merits.__getitem__)[:refined]
        found = [refiner.refined(candidates[index], steps) for index in ranked]
        merit, posture = min(found, key=lambda each: each[0])
        return posture if merit.share < inf else None

    def _straightened(
        self, places: Floats, seeds: Floats, random: np.random.Generator
    ) -> list[Floats]:
        """Hold subsets of the knees straight: a straight limb bears a load with no torque."""
        scene, knees, found = self._scene, self._knees, []
        held = np.flatnonzero(places[:, 0] != OFF)
        goals = world_of(scene.sheets, places[held]).ravel()
        # The same few subsets serve every search, since each has to be compiled.
        every = np.random.default_rng(0).random((4 * self._tries, len(knees))) < 0.5
        subsets = sorted({tuple(np.compress(row, list(knees)).tolist()) for row in every} - {()})
        for index in random.permutation(len(subsets))[: self._tries // 2].tolist():
            seed = scene.mechanism.shaken(seeds[index % len(seeds)], SLIGHTLY, random)
            straight = scene.mechanism.nearest(self._straight(seed), seed)[list(subsets[index])]
            wish = Wish(tuple(held.tolist()), subsets[index])
            postures, is_met = scene.placer.solve(
                wish, np.append(goals, straight)[None], seed[None]
            )
            found.append(postures[is_met])
        return found

    def _straight(self, posture: Floats) -> Floats:
        straight = posture.copy()
        straight[list(self._knees)] = list(self._knees.values())
        return straight

    @cached_property
    def _knees(self) -> dict[int, float]:
        """By its column, where each hinge has the parts on its two sides in line, if it can."""
        scene, mechanism = self._scene, self._scene.mechanism
        frames, sight = mechanism.frames, scene.look(mechanism.home[None])
        origins = sight.sweep.frames[0, :, 3]
        ends: dict[int, list[Floats]] = {}  # On each body, its joints and its points.
        for frame, span in enumerate(frames.spans):
            for body in (frame, frames.carriers[frames.parents[frame]]) if span else ():
                ends.setdefault(body, []).append(origins[frame])
        for frame, point in zip(scene.carriers, sight.points[0], strict=True):
            ends[frames.carriers[frame]].append(point)
        knees = {}
        for frame in np.flatnonzero(mechanism.survey.rig.frames["law"] == HINGE).tolist():
            column = frames.spans[frame][0]
            axis, arms = sight.sweep.angular[0, column], []
            for body in (frames.carriers[frames.parents[frame]], frame):
                offsets = np.cross(axis, np.array(ends[body]) - origins[frame])
                arms.append(offsets[np.linalg.norm(offsets, axis=1).argmax()])
            if column in scene.driven and min(map(np.linalg.norm, arms)) > 1e-6:
                bend = atan2(np.cross(arms[1], -arms[0]) @ axis, -arms[0] @ arms[1])
                low, high = mechanism.lower[column], mechanism.upper[column]
                angle = nearest_turn(mechanism.home[column] + bend, np.clip(0.0, low, high))
                if low < high and low <= angle <= high:
                    knees[column] = float(angle)
        return knees
