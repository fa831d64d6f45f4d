"""Improving a posture by short steps, with its contacts held.

Each step is the program of the statics, with the motions that the contacts leave free as further
unknowns. A step stands only if the true posture is better.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.contact.scene import DEEPEST, Balance, Mode, Scene, Sight, mode_between
from linkwright.wholebody.mechanics import RANK_CUTOFF
from linkwright.wholebody.shares import least_shares

_NUDGE = 1e-6
_LONGEST, _SHORTEST = 0.4, 2e-4  # Of a step, in radians.
_CLEAR = 0.05  # Metres for each radian of a step: what it aims to leave under a lifted point.
_LOADED = 0.1  # Of the weight, for each radian: what it aims to leave on each contact.


class Merit(NamedTuple):
    """How bad a posture is. Each number counts only where those before it are zero."""

    depth: float  # In a surface or a solid.
    imbalance: float  # The least effort that a column with no motor would have to give.
    share: float  # Of the motors' limits.


class Refiner:
    """Lifts a posture out of the surfaces, then balances it, and then lowers its torques."""

    def __init__(self, scene: Scene, places: Floats, limits: Floats, mode: Mode | None = None):
        self._scene, self._places = scene, places
        self._mode = mode or mode_between(places, places)
        if not ((limits > 0) & (limits < inf)).any():
            limits = (limits > 0).astype(float)
        self._limits = scene.column_limits(limits)
        self._unpowered = np.where(self._limits > 0, inf, 1.0)

    def merits(self, postures: Floats) -> list[Merit]:
        """Judge postures, shape (n, columns)."""
        sight = self._scene.look(postures)
        merits = [Merit(-room, inf, inf) for room in sight.room.tolist()]
        if len(clear := np.flatnonzero(sight.room >= -DEEPEST)):
            work, load, faces, _, _ = self._scene.balance(sight, self._mode)
            shares = least_shares(work[clear], load[clear], faces, self._limits).utilisation
            for index, share in zip(clear.tolist(), shares.tolist(), strict=True):
                merits[index] = Merit(0.0, 0.0, share)
            if len(loose := clear[shares == inf]):
                lacks = least_shares(work[loose], load[loose], faces, self._unpowered).utilisation
                for index, lack in zip(loose.tolist(), lacks.tolist(), strict=True):
                    merits[index] = Merit(0.0, max(lack, 1e-12), inf)
        return merits

    def refined(self, posture: Floats, steps: int, enough: float = 0.0) -> tuple[Merit, Floats]:
        """Take up to so many steps, or until the share of the limits is low enough."""
        (merit,), stride = self.merits(posture[None]), _LONGEST
        for _ in range(steps):
            if stride < _SHORTEST or merit.share <= enough:
                break
            if (step := self._step(posture, merit, stride)) is not None:
                if abs(step).max() < 1e-9:
                    break
                trials, is_met = self._scene.place(self._places, (posture + step)[None])
                if is_met[0] and (found := self.merits(trials)[0]) < merit:
                    posture, merit, stride = trials[0], found, min(1.5 * stride, _LONGEST)
                    continue
            stride *= 0.4
        return merit, posture

    def _step(self, posture: Floats, merit: Merit, stride: float) -> Floats | None:
        scene, mechanism = self._scene, self._scene.mechanism
        if not len(free := self._freedom(scene.look(posture[None]))):
            return np.zeros(len(posture))
        sight = scene.look(np.vstack([posture, posture + _NUDGE * free]))
        heights = self._heights(sight)
        rises = (heights[1:] - heights[0]).T / _NUDGE
        ranges = np.concatenate([mechanism.upper - posture, posture - mechanism.lower])
        is_near = ranges < stride * len(free) ** 0.5
        bounds = np.vstack(
            [np.eye(len(free)), -np.eye(len(free)), np.vstack([free.T, -free.T])[is_near]]
        )
        room = np.append(np.full(2 * len(free), stride), np.maximum(ranges[is_near], 0.0) + 1e-9)
        if merit.depth:  # A point's depth takes the place of an effort; its height is a force.
            work, load = np.hstack([-np.eye(len(rises)), rises]), _CLEAR * stride - heights[0]
            faces, spare, limits = -np.eye(len(rises)), np.zeros(len(rises)), np.ones(len(rises))
        else:
            limits = self._unpowered if merit.imbalance else self._limits
            work, load, faces, spare = self._statics(
                scene.balance(sight, self._mode), limits, stride
            )
            bounds = np.vstack([bounds, -rises])
            room = np.append(room, np.maximum(heights[0] - _CLEAR * stride, 0.0) + 1e-9)
        both = np.zeros((len(faces) + len(bounds), work.shape[1]))
        both[: len(faces), : faces.shape[1]], both[len(faces) :, faces.shape[1] :] = faces, bounds
        found = least_shares(work[None], load[None], both, limits, room=np.append(spare, room))
        return found.forces[0, -len(free) :] @ free if found.utilisation[0] < inf else None

    def _statics(
        self, balance: Balance, limits: Floats, stride: float
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Linearise the statics of a posture and its nudged copies: work, load, faces and room."""
        work, load, faces, _, owners = balance
        efforts = load - work @ least_shares(work[:1], load[:1], faces, limits).forces[0]
        least = np.zeros(faces.shape[1])  # The tips of the friction cones are moved up to here.
        normals = list({point: unknown for unknown, point in enumerate(owners)}.values())
        least[normals] = _LOADED * stride / max(len(normals), 1)
        return (
            np.hstack([work[0], (efforts[0] - efforts[1:]).T / _NUDGE]),
            load[0],
            faces,
            faces @ least,
        )

    def _freedom(self, sight: Sight) -> Floats:
        """Return orthonormal motions, one a row, that keep the contacts, loops and locks."""
        mechanism = self._scene.mechanism
        count = len(mechanism.home)
        contacts = (
            self._scene.rates(sight)[0, self._mode.held].transpose(0, 2, 1).reshape(-1, count)
        )
        locks = np.eye(count)[mechanism.lower == mechanism.upper]
        _, sizes, motions = np.linalg.svd(
            np.vstack([contacts, sight.sweep.loops[0], locks, np.zeros(count)])
        )
        return np.asarray(motions[np.count_nonzero(sizes > RANK_CUTOFF**0.5 * sizes[0]) :])

    def _heights(self, sight: Sight) -> Floats:
        """Return, for each posture, the heights of the lifted points and any solids' slack."""
        is_lifted = self._mode.surfaces != np.arange(len(sight.heights))[:, None]
        slack = np.minimum(sight.slack, 0.0) if sight.slack[0] < 0 else 1.0
        return np.column_stack(
            [
                sight.heights.transpose(1, 0, 2)[:, is_lifted],
                np.broadcast_to(slack, len(sight.room)),
            ]
        )
