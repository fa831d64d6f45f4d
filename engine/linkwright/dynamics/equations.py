"""The equations of motion of a tree."""

from collections.abc import Callable, Mapping
from math import ceil, pi, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import (
    LARGEST_NUMBER,
    Floats,
    as_array,
    as_mapping,
    as_numbers,
    as_positive,
    shown,
)
from linkwright.dynamics.scope import has_mass
from linkwright.errors import InputError, MotionError, RuleError, unknown_name
from linkwright.interface import LinkageInterface
from linkwright.spatial import rotation
from linkwright.spatial.pose import Numbers

MOST_NUMBERS = 200_000_000  # In one result.
MOST_STEPS = 10_000_000

Loads = Mapping[str, ArrayLike]
Controller = Callable[[float, Floats, Floats], ArrayLike]


class Simulation(NamedTuple):
    """Times in seconds, shape (n,), and the state at each, shape (n, coordinates)."""

    times: Floats
    positions: Floats
    velocities: Floats


class Dynamics:
    """`M(q) a + C(q, v) v + N(q) = torques`, for a snapshot of a linkage.

    Every method takes one state, shape (coordinates,), or many, shape (n, coordinates), in the
    order of `names`. Positions default to the linkage's, and all else to zero. Velocities are the
    rates of the positions, except that a joint or a floating link that turns freely has a rotation
    vector for its position, and an angular velocity and a torque in its child-side frame.

    `loads` gives, by link, a force and a moment that act on it from outside, in its frame.
    Limits, locks, springs, couplings and virtual links without mass play no part.

    Args:
        linkage: Its links must form a tree.
        gravity: In the world, in m/s². By default the linkage's, or if it has none, 9.81 along -z.

    Raises:
        RuleError: It has a closed loop, or no mass.
    """

    def __init__(self, linkage: LinkageInterface, gravity: Numbers | None = None) -> None:
        from linkwright.dynamics.kernel import structs  # Loading numba takes most of a second.
        from linkwright.dynamics.tree import Tree

        if not isinstance(linkage, LinkageInterface):
            raise InputError(f"Dynamics takes a linkage, not {shown(linkage)}")
        model = linkage._read()
        if not any(map(has_mass, model.links.values())):
            raise RuleError("no link has a mass, so there are no dynamics. Use set_mass")
        self._tree, self._kinds = Tree(model), structs
        self._children = {
            link.joint: link.name
            for link in model.links.values()
            if link.joint and link.name in self._tree.frames
        }
        if gravity is not None:
            x, y, z = as_numbers(gravity, 3, "gravity")
            self._tree.gravity = (x, y, z)

    @property
    def names(self) -> list[str]:
        """The coordinates: a trajectory's columns, then a floating robot's "base.x" and so on."""
        return list(self._tree.names)

    @property
    def positions(self) -> Floats:
        """The linkage's own positions."""
        return self._tree.present.copy()

    def torques(
        self,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        *,
        loads: Loads | None = None,
    ) -> Floats:
        """Return the torque or force of each coordinate, in time linear in the number of links."""
        given = {"velocities": velocities, "accelerations": accelerations}
        return self._run(self._kinds.EFFORTS, positions, given, loads, (len(self._tree.names),))

    def joint_wrenches(
        self,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        *,
        loads: Loads | None = None,
    ) -> dict[str, Floats]:
        """Return the force and moment that each joint, fixed or not, applies to its child.

        Each is in the child's frame, and about its origin.
        """
        given = {"velocities": velocities, "accelerations": accelerations}
        found = self._run(self._kinds.WRENCHES, positions, given, loads, (self._tree.node_count, 6))
        wrenches = {}
        for joint, link in self._children.items():
            node, X_NL = self._tree.frames[link]
            force, moment, R_NL = found[..., node, :3], found[..., node, 3:], X_NL.matrix[:3, :3]
            moment = moment - np.cross(X_NL.xyz, force)
            wrenches[joint] = np.concatenate([force @ R_NL, moment @ R_NL], axis=-1)
        return wrenches

    def mass_matrix(self, positions: ArrayLike | None = None) -> Floats:
        """Return M."""
        given = {"velocities": None, "accelerations": None}
        found = self._run(
            self._kinds.MASS_MATRIX, positions, given, None, (len(self._tree.names),) * 2
        )
        return (found + found.swapaxes(-1, -2)) / 2

    def coriolis_matrix(self, positions: ArrayLike | None, velocities: ArrayLike) -> Floats:
        """Return a C. It is not one for which `dM/dt - 2 C` is skew-symmetric."""
        given = {"velocities": velocities, "accelerations": None}
        shape = (len(self._tree.names),) * 2
        return self._run(self._kinds.CORIOLIS_MATRIX, positions, given, None, shape)

    def accelerations(
        self,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        torques: ArrayLike | None = None,
        *,
        loads: Loads | None = None,
    ) -> Floats:
        """Return the accelerations that the torques give, in time linear in the number of links."""
        given = {"velocities": velocities, "torques": torques}
        return self._run(
            self._kinds.ACCELERATIONS, positions, given, loads, (len(self._tree.names),)
        )

    def simulate(
        self,
        seconds: float,
        torques: ArrayLike | Controller | None = None,
        *,
        step: float = 1e-3,
        positions: ArrayLike | None = None,
        velocities: ArrayLike | None = None,
        loads: Loads | None = None,
    ) -> Simulation:
        """Integrate the motion by fourth-order Runge-Kutta. Nothing collides, and no limit holds.

        Args:
            seconds: For how long.
            torques: Constant ones, or a function of the time, the positions and the velocities.
            step: The longest step, in seconds. All are equal.
            positions: At the start.
            velocities: At the start.
            loads: Constant ones.

        Raises:
            MotionError: It grows without bound, as with too long a step.
        """
        seconds, width = as_positive(seconds, "seconds"), len(self._tree.names)
        steps = max(ceil(seconds / as_positive(step, "step") - 1e-9), 1)
        if steps > (most := min(MOST_STEPS, MOST_NUMBERS // (2 * width + 1))):
            raise InputError(f"that is {steps:,} steps, and this robot may take {most:,} at once")
        times, step = np.linspace(0.0, seconds, steps + 1), seconds / steps
        states = np.empty((steps + 1, 2, width))
        start = self._tree.present if positions is None else positions
        states[0] = self._one(start, "positions"), self._one(velocities, "velocities")

        def rates(time: float, state: Floats) -> Floats:
            if not np.abs(state).max(initial=0.0) <= LARGEST_NUMBER:
                raise MotionError(f"the simulation diverges at {time:.4g} s. Use a shorter step")
            now = torques(time, *state.copy()) if callable(torques) else torques
            found = self.accelerations(state[0], state[1], self._one(now, "torques"), loads=loads)
            if found.ndim > 1:
                raise InputError("each load of a simulation must be six numbers")
            changes = np.array([state[1], found])
            for first in self._tree.balls:
                changes[0, first : first + 3] = _vector_rates(*state[:, first : first + 3])
            return changes

        for index, time in enumerate(times[:-1].tolist()):
            state = states[index]
            for first in self._tree.balls:  # A rotation vector is singular at a whole turn.
                if np.linalg.norm(vector := state[0, first : first + 3]) > pi:
                    vector[:] = rotation.log(rotation.exp(vector.tolist()))
            k1 = rates(time, state)
            k2 = rates(time + step / 2, state + k1 * (step / 2))
            k3 = rates(time + step / 2, state + k2 * (step / 2))
            k4 = rates(time + step, state + k3 * step)
            states[index + 1] = state + (k1 + 2 * (k2 + k3) + k4) * (step / 6)
        return Simulation(times, states[:, 0], states[:, 1])

    def _one(self, value: ArrayLike | None, what: str) -> Floats:
        array = _rows(value, len(self._tree.names), what)
        if array.ndim > 1:
            raise InputError(f"{what} must be one state, not of shape {array.shape}")
        return array

    def _run(
        self,
        kind: int,
        positions: ArrayLike | None,
        given: Mapping[str, ArrayLike | None],
        loads: Loads | None,
        shape: tuple[int, ...],
    ) -> Floats:
        tree, width = self._tree, len(self._tree.names)
        arrays = [tree.present if positions is None else _rows(positions, width, "positions")]
        arrays += [_rows(value, width, what) for what, value in given.items()]
        loads = {} if loads is None else as_mapping(loads, "loads")
        for link, wrench in loads.items():
            if link not in tree.frames:
                raise unknown_name("link with dynamics named", link, tree.frames)
            arrays.append(_rows(wrench, 6, f"the load on link {link!r}"))
        counts = sorted({len(array) for array in arrays if array.ndim > 1})
        if len(counts) > 1:
            raise InputError(f"the arrays must have as many rows, not {counts[0]} and {counts[1]}")
        count = counts[0] if counts else 1
        if count * prod(shape) > MOST_NUMBERS:
            raise InputError(f"the result would pass the limit of {MOST_NUMBERS:,} numbers")
        rows = [a if a.ndim > 1 else a[None].repeat(count, 0) for a in arrays]
        found = tree.run(kind, tuple(rows[:3]), dict(zip(loads, rows[3:], strict=True)), shape)
        return found if counts else found[0]


def _rows(value: ArrayLike | None, width: int, what: str) -> Floats:
    array = np.zeros(width) if value is None else as_array(value, what)
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        raise InputError(f"{what} must have shape ({width},) or (n, {width}), not {array.shape}")
    return array


def _vector_rates(vector: Floats, spin: Floats) -> Floats:
    """Return the rates of a rotation vector, from the angular velocity in the turned frame."""
    square = float(vector @ vector)
    half = np.sqrt(square) / 2
    second = (1 - half / np.tan(half)) / square if square > 1e-6 else 1 / 12 + square / 720
    once = np.cross(vector, spin)
    return np.asarray(spin + once / 2 + second * np.cross(vector, once))
