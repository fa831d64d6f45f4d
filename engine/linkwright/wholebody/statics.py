"""The contact forces that hold a pose, within friction cones and the joints' limits of effort."""

from collections.abc import Mapping
from math import hypot, inf
from typing import Any, NamedTuple

import daqp
import numpy as np

from linkwright.checks import Floats
from linkwright.errors import MotionError, RuleError
from linkwright.spatial.rotation import Vector
from linkwright.wholebody.cones import stacked_cones
from linkwright.wholebody.mechanics import RANK_CUTOFF, Mechanics

_OPEN = 1e30


class ContactForce(NamedTuple):
    """What the ground does to the robot at one contact, in world axes.

    Attributes:
        point: Where it acts, in metres. For a flat contact, the centre of pressure.
        force: In newtons.
        moment: About `point`, in newton metres.
        normal: The part of the force that is out of the surface, in newtons.
    """

    point: Vector
    force: Vector
    moment: Vector
    normal: float


class Equilibrium(NamedTuple):
    """Forces that hold a pose still.

    Attributes:
        contacts: By the contact's name.
        torques: What each real joint's motor gives, in newton metres or newtons.
    """

    contacts: Mapping[str, ContactForce]
    torques: Mapping[str, float]


class Push(NamedTuple):
    """The largest load that a pose can bear along a direction.

    Attributes:
        size: As a multiple of the direction that was given; infinity if nothing gives way.
        failure: What a larger one does: "slips", "tips" or "overloads" a joint. Else None.
        equilibrium: The forces under it, unless it is infinite.
    """

    size: float
    failure: str | None
    equilibrium: Equilibrium | None


class Load(NamedTuple):
    """A wrench about the centre of mass, and the work that it does for a unit of each column."""

    wrench: Floats
    work: Floats


def load_on(mechanics: Mechanics, link: str | None, wrench: Floats, point: Floats) -> Load:
    """Describe a wrench at a point of the world, on a link or, for None, spread as weight is."""
    moment = wrench[3:] + np.cross(point - mechanics.centre, wrench[:3])
    if link is None:
        return Load(np.append(wrench[:3], moment), wrench[:3] @ mechanics.centre_rates)
    return Load(np.append(wrench[:3], moment), wrench @ mechanics.twists(link, point))


class Statics:
    """The unknowns are the touches' components, then the forces within the robot's own loops.

    They are in units of the robot's weight, which keeps the programs well scaled.
    """

    def __init__(self, mechanics: Mechanics, loads: list[Load], has_efforts: bool = True) -> None:
        if not mechanics.touches:
            raise RuleError("the model has no contacts to bear it. Use add_contact or add_wheel")
        self._mechanics, self._unit = mechanics, mechanics.mass * hypot(*mechanics.gravity)
        weight = np.append(mechanics.mass * mechanics.gravity, np.zeros(3))
        loads = [*loads, load_on(mechanics, None, weight, mechanics.centre)]
        self._load = Load(
            *(np.sum(parts, axis=0) / self._unit for parts in zip(*loads, strict=True))
        )
        self._columns = [column for _, _, column in mechanics.real]
        contact_map, faces = stacked_cones(mechanics.touches, mechanics.centre)
        self._count, inner = contact_map.shape[1], ((0, 0), (0, len(mechanics.loops)))
        self._map, self._faces = np.pad(contact_map, inner), np.pad(faces, inner)
        self._work = np.vstack([mechanics.contact_rows, mechanics.loops]).T[self._columns]
        efforts = [0.0 if joint.passive else joint.effort or inf for _, joint, _ in mechanics.real]
        self._efforts = np.array(efforts) / self._unit
        if not has_efforts:
            self._efforts[self._efforts > 0] = inf

    def least(self) -> Equilibrium | None:
        """Return the forces of least squared size, if there are any."""
        hessian = np.diag(np.where(np.arange(self._map.shape[1]) < self._count, 1.0, 1e-9))
        if len(self._mechanics.loops):  # A loop's own forces go where they spare the motors most.
            hessian += 1e-6 * self._work.T @ self._work
        bounded, offsets = np.isfinite(self._efforts), self._load.work[self._columns]
        spare = self._efforts[bounded] + 1e-9
        rows = np.vstack([self._map, self._faces, self._work[bounded]])
        closed, wrench = np.zeros(len(self._faces)), self._load.wrench
        upper = np.concatenate([1e-10 - wrench, closed, spare - offsets[bounded]])
        lower = np.concatenate([-1e-10 - wrench, closed - _OPEN, -spare - offsets[bounded]])
        senses = np.zeros(len(rows), dtype=np.intc)
        forces, _, flag, _ = daqp.solve(
            hessian, np.zeros(len(hessian)), rows, upper, lower, senses, primal_tol=1e-10
        )
        if flag < 1:  # On the very edge of what can be borne, only the LP is sure.
            answer = self._program(
                Load(np.zeros(6), 0 * self._load.work), self._faces, self._efforts
            )
            if answer.status == 2:
                return None
            forces = answer.x[1:]
        return self._equilibrium(forces)

    def largest(self, push: Load) -> tuple[float, str | None]:
        """Return the largest multiple of a further load that can be borne, and what fails then."""
        if self.least() is None:
            raise MotionError("no contact forces can hold this pose, even with no push")
        length = max(float(np.linalg.norm(push.wrench)), 1e-300)
        unit = Load(push.wrench / length, push.work / length)
        no_limits = np.where(self._efforts > 0, inf, 0.0)
        no_pulling = self._faces[np.count_nonzero(self._faces, axis=1) == 1]
        sizes = []
        for faces, efforts in (
            (self._faces, self._efforts),
            (self._faces, no_limits),
            (no_pulling, no_limits),
        ):
            answer = self._program(unit, faces, efforts, inf)
            sizes.append(answer.x[0] * self._unit / length if answer.status == 0 else inf)
        if sizes[0] == inf:
            return inf, None
        is_larger = [size > sizes[0] * (1 + 1e-6) + 1e-9 for size in sizes]
        return float(sizes[0]), "overloads" if is_larger[1] else "slips" if is_larger[2] else "tips"

    def _program(self, push: Load, faces: Floats, efforts: Floats, most: float = 0.0) -> Any:
        """Maximise the multiple of a push, which is the first unknown."""
        from scipy.optimize import linprog

        bounded = np.isfinite(efforts)
        work = np.column_stack([push.work[self._columns], self._work])[bounded]
        offsets, limits = self._load.work[self._columns][bounded], efforts[bounded] + 1e-9
        return linprog(
            np.append(-1.0, np.zeros(self._map.shape[1])),
            A_ub=np.vstack([np.pad(faces, ((0, 0), (1, 0))), work, -work]),
            b_ub=np.concatenate([np.zeros(len(faces)), limits - offsets, limits + offsets]),
            A_eq=np.column_stack([push.wrench, self._map]),
            b_eq=-self._load.wrench,
            bounds=[(0.0, most)] + [(None, None)] * self._map.shape[1],
        )

    def _equilibrium(self, unknowns: Floats) -> Equilibrium:
        mechanics, first = self._mechanics, 0
        wrenches: dict[str, list[tuple[Floats, Floats, float]]] = {}
        for touch in mechanics.touches:
            wrench = self._unit * touch.basis @ unknowns[first : first + touch.basis.shape[1]]
            wrenches.setdefault(touch.name, []).append(
                (touch.point, wrench, float(wrench[:3] @ touch.normal))
            )
            first += touch.basis.shape[1]
        contacts = {}
        for name, parts in wrenches.items():
            points, each, normals = map(np.array, zip(*parts, strict=True))
            point = np.average(points, axis=0, weights=abs(normals) + 1e-12 * self._unit)
            moment = (each[:, 3:] + np.cross(points - point, each[:, :3])).sum(axis=0)
            vectors: Any = (tuple(v.tolist()) for v in (point, each[:, :3].sum(axis=0), moment))
            contacts[name] = ContactForce(*vectors, float(normals.sum()))  # type: ignore[call-arg]
        torques = -self._unit * (self._work @ unknowns + self._load.work[self._columns])
        names = (name for name, _, _ in mechanics.real)
        return Equilibrium(contacts, dict(zip(names, torques.tolist(), strict=True)))


def is_wrench_resistant(mechanics: Mechanics) -> bool:
    """Tell whether the contacts can bear any load: some forces strictly inside the cones cancel."""
    from scipy.optimize import linprog

    contact_map, faces = stacked_cones(mechanics.touches, mechanics.centre)
    if np.linalg.matrix_rank(contact_map, rtol=RANK_CUTOFF) < 6:
        return False
    costs, inside = np.zeros(contact_map.shape[1]), -np.ones(len(faces))
    return bool(linprog(costs, faces, inside, contact_map, np.zeros(6), (None, None)).status == 0)
