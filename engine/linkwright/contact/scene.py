"""A robot among its surfaces: where its points are, and what it takes to hold a posture."""

from collections.abc import Mapping, Sequence
from math import hypot, inf
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.contact.mechanism import Mechanism
from linkwright.contact.placing import Placer, Wish, unused_name
from linkwright.contact.surfaces import OFF, Sheet, Surface, world_of
from linkwright.errors import RuleError
from linkwright.linkage.edits.contacts import gravity_of
from linkwright.linkage.edits.guards import add_obstacle, allow_collision
from linkwright.linkage.elements import Contact
from linkwright.linkage.model import Model
from linkwright.spatial.pose import Numbers
from linkwright.wholebody.cones import faces_of
from linkwright.wholebody.shares import Shares, least_shares
from linkwright.wholebody.survey import Sweep

if TYPE_CHECKING:
    from linkwright.contact.task import ContactPoint

DEEPEST = 1e-4  # Metres that a point may be inside a surface, or a pair within its clearance.
TOUCHING = 1e-3  # Metres from a surface, within which a point of a user's pose touches it.
WITHIN = 1 + 1e-9  # A utilisation that keeps to the limits.
_SAME_PLACE = 1e-7
_MOST_LANDINGS = 20


class Vertex(NamedTuple):
    """A posture, and the places of its contacts, shape (points, 3)."""

    posture: Floats
    places: Floats


class Mode(NamedTuple):
    """How a robot touches.

    Attributes:
        surfaces: For each point, the index of its surface or `OFF`.
        slides: Shape (points, 2): the unit direction (s, t) in which each slides, or zero.
    """

    surfaces: NDArray[np.int64]
    slides: Floats

    @property
    def held(self) -> list[int]:
        """The points that touch."""
        return [point for point, surface in enumerate(self.surfaces.tolist()) if surface != OFF]


def mode_between(start: Floats, end: Floats) -> Mode:
    """Return the mode of a move from places to others, shape (points, 3), on what they share."""
    is_shared = (start[:, 0] == end[:, 0]) & (start[:, 0] != OFF)
    moves = (end - start)[:, 1:] * is_shared[:, None]
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    slides = moves * (lengths > _SAME_PLACE) / np.maximum(lengths, _SAME_PLACE)
    return Mode(np.where(is_shared, start[:, 0], OFF).astype(np.int64), slides)


class Sight(NamedTuple):
    """n postures among the surfaces.

    Attributes:
        points: In the world, shape (n, points, 3).
        coordinates, heights, axes: As in `Nearest`, with the shape (surfaces, n, points, ...).
        slack: Shape (n,): that of the nearest pair of solids, or minus the depth of a cut.
        room: Shape (n,): the least of that and the points' heights.
    """

    sweep: Sweep
    points: Floats
    coordinates: Floats
    heights: Floats
    axes: Floats
    slack: Floats
    room: Floats


class Balance(NamedTuple):
    """The arguments of `least_shares` for a sight, with forces in units of the robot's weight.

    Attributes:
        bases: Shape (n, unknowns, 3): the force of each of the contacts' unknowns.
        owners: The point at which each acts. The loops' unknowns come after these.
    """

    work: Floats
    load: Floats
    faces: Floats
    bases: Floats
    owners: list[int]


class Effort(NamedTuple):
    """What holds n postures, in SI units and world axes.

    Attributes:
        utilisation, torques: Shapes (n,) and (n, motors).
        forces, points: Shape (n, points, 3): each force, and where it acts.
    """

    utilisation: Floats
    torques: Floats
    forces: Floats
    points: Floats


class Scene:
    """Use it from one thread at a time.

    Attributes:
        names: Those of the points.
        motors, driven: The names and the columns of the joints that have motors.
        weight: The robot's, in newtons.
        carriers: The frame of each point.
        moves: Shape (points, columns): whether the column moves the point.
        is_rigid: Shape (points, points): whether the two are always equally far apart.
        trials: A few random postures, at which to find out such things.
    """

    def __init__(
        self, model: Model, points: "Mapping[str, ContactPoint]", surfaces: list[Surface]
    ) -> None:
        self.names, self.sheets = list(points), [Sheet(surface) for surface in surfaces]
        spots = [(each.link, each.point) for each in points.values()]
        self.mechanism = mechanism = Mechanism(model, self._with_obstacles(model, spots))
        self.placer = Placer(mechanism, spots)
        self.carriers, self._offsets = mechanism.mounts(spots)
        self.moves = np.zeros((len(spots), len(mechanism.home)), dtype=bool)
        for point, frame in enumerate(self.carriers):
            self.moves[point, mechanism.frames.columns_above(frame)] = True
            if not self.moves[point].any():
                raise RuleError(f"point {self.names[point]!r} is on a link that cannot move")
        motors = [each for each in mechanism.survey.motors if each[1].child != model.header.base]
        self.motors, self.driven = [m[0] for m in motors], [m[2] for m in motors]
        self.weight = float(mechanism.survey.rig.frames["borne_mass"][0]) * hypot(
            *gravity_of(model)
        )
        self.frictions = [each.friction for each in points.values()]
        random = np.random.default_rng(0)
        self.trials = np.array([mechanism.shaken(mechanism.home, 1.0, random) for _ in range(8)])
        self._rods = np.zeros((0, 2), dtype=np.intp)  # The pairs of points that could cut a ridge.
        sight = self.look(self.trials)
        apart = np.linalg.norm(sight.points[:, None] - sight.points[:, :, None], axis=3)
        self.is_rigid, rates = np.ptp(apart, axis=0) < 1e-9, self.rates(sight)
        if any(len(sheet.ridges) for sheet in self.sheets):
            self._rods = np.argwhere(np.triu(self.is_rigid, 1))
        is_planar = all(abs(rates @ sheet.axes[0, 1]).max() < 1e-9 for sheet in self.sheets)
        # Where nothing moves across the surfaces, no force across them does any good.
        self._lanes = [0, 2] if is_planar else [0, 1, 2]
        self._faces = [faces_of(Contact("point", friction)) for friction in self.frictions]
        if is_planar:
            self._faces = [faces[[0, 3, -1]][:, self._lanes] for faces in self._faces]

    def look(self, postures: Floats) -> Sight:
        """Place postures, shape (n, columns)."""
        sweep = self.mechanism.survey.sweep(postures)
        points = (self._offsets[:, None] @ sweep.frames[:, self.carriers])[:, :, 0]
        found = zip(*(sheet.nearest(points.reshape(-1, 3)) for sheet in self.sheets), strict=True)
        shape = (len(self.sheets), *points.shape[:2])
        coordinates, heights, axes = (np.reshape(x, shape + x[0].shape[1:]) for x in found)
        slack = sweep.slack
        if len(self._rods):
            depths = self._cuts(points).max(axis=1)
            slack = np.where(depths > 0, np.minimum(slack, -depths), slack)
        room = np.minimum(heights.min(axis=(0, 2)), slack)
        return Sight(sweep, points, coordinates, heights, axes, slack, room)

    def rates(self, sight: Sight) -> Floats:
        """Return each point's velocity for a unit of each column, shape (n, points, columns, 3)."""
        angular, points = sight.sweep.angular[:, None], sight.points[:, :, None]
        turning = angular[..., [1, 2, 0]] * points[..., [2, 0, 1]]
        turning -= angular[..., [2, 0, 1]] * points[..., [1, 2, 0]]
        return np.asarray((sight.sweep.linear[:, None] + turning) * self.moves[:, :, None])

    def touched(self, sight: Sight, within: float = TOUCHING) -> Floats:
        """Return the places, shape (points, 3), at which a sight's first posture touches."""
        surfaces, points = abs(sight.heights[:, 0]).argmin(axis=0), np.arange(len(self.names))
        places = np.column_stack([surfaces, sight.coordinates[surfaces, 0, points]])
        places[abs(sight.heights[surfaces, 0, points]) > within] = (OFF, 0.0, 0.0)
        return places

    def place(self, places: Floats, seeds: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Solve from seeds for places of one state, shape (points, 3) or (n, points, 3)."""
        places = np.broadcast_to(places, (len(seeds), len(self.names), 3))
        held = np.flatnonzero(places[0, :, 0] != OFF)
        goals = world_of(self.sheets, places[:, held]).reshape(len(seeds), 3 * len(held))
        return self.placer.solve(Wish(tuple(held.tolist())), goals, seeds)

    def settled(self, posture: Floats, places: Floats, loose: list[int]) -> Vertex | None:
        """Bring the `loose` points down onto their surfaces, wherever the others let them land."""
        places, on = places.copy(), places[:, 0].astype(int)
        held = [point for point in np.flatnonzero(on != OFF).tolist() if point not in loose]
        for _ in range(_MOST_LANDINGS):
            sight = self.look(posture[None])
            places[loose, 1:] = sight.coordinates[on[loose], 0, loose]
            goals = world_of(self.sheets, places[held + loose])
            if abs(sight.points[0, held + loose] - goals).max(initial=0.0) < 1e-9:
                return Vertex(posture, places)
            wish = Wish(tuple(held), reaching=tuple(loose))
            (posture,), _ = self.placer.solve(wish, goals.reshape(1, -1), posture[None])
        return None

    def balance(self, sight: Sight, mode: Mode) -> Balance:
        """Set up the statics of a sight."""
        bases, blocks, owners = [np.zeros((len(sight.points), 0, 3))], [], list[int]()
        for point in mode.held:
            axes, slide = sight.axes[mode.surfaces[point], :, point], mode.slides[point]
            if slide.any():  # Friction is then at its limit, and against the motion.
                bases.append(np.array([[*(-self.frictions[point] * slide), 1.0]]) @ axes)
                blocks.append(-np.ones((1, 1)))
            else:
                bases.append(axes[:, self._lanes])
                blocks.append(self._faces[point])
            owners += [point] * blocks[-1].shape[1]
        every, loops = np.concatenate(bases, axis=1), sight.sweep.loops
        work = (self.rates(sight)[:, owners] @ every[..., None])[..., 0]
        faces = np.zeros((sum(map(len, blocks)), len(owners) + loops.shape[1]))
        row = column = 0
        for block in blocks:
            faces[row : row + len(block), column : column + block.shape[1]] = block
            row, column = row + len(block), column + block.shape[1]
        work = np.concatenate([work, loops], axis=1).transpose(0, 2, 1)
        return Balance(work, sight.sweep.gravity / self.weight, faces, every, owners)

    def shares(self, balance: Balance, limits: Floats, most: float = inf) -> Shares:
        """Solve the statics under the motors' limits. Efforts and proofs are the motors', in SI."""
        found = least_shares(*balance[:3], self.column_limits(limits), most=most)
        efforts, proofs = found.efforts[:, self.driven], found.proofs[:, self.driven]
        return found._replace(efforts=efforts * self.weight, proofs=proofs / self.weight)

    def effort(self, rows: Floats, mode: Mode, limits: Floats) -> Effort:
        """Find the forces that hold postures in one mode with the least share of the limits."""
        balance = self.balance(sight := self.look(rows), mode)
        shares = self.shares(balance, limits)
        each = self.weight * balance.bases * shares.forces[:, : len(balance.owners), None]
        forces = np.eye(len(self.names))[:, balance.owners] @ each
        return Effort(shares.utilisation, shares.efforts, forces, sight.points)

    def column_limits(self, limits: Floats) -> Floats:
        """Spread the motors' limits over the columns, in units of the robot's weight."""
        spread = np.zeros(len(self.mechanism.home))
        spread[self.driven] = limits / self.weight
        return spread

    def fault(self, posture: Floats) -> str | None:
        """Say what a posture passes through, or which joint's range it leaves, if it does."""
        mechanism, sight = self.mechanism, self.look(posture[None])
        excess = np.maximum(mechanism.lower - posture, posture - mechanism.upper)
        if excess.max() > 1e-6:
            return (
                f"joint {mechanism.frames.column_labels[excess.argmax()][1]!r} is out of its range"
            )
        if (depths := -sight.heights[:, 0].min(axis=0)).max() > TOUCHING:
            return f"point {self.names[depths.argmax()]!r} is {depths.max():.3g} m inside a surface"
        if sight.sweep.slack[0] < -DEEPEST:
            rig = mechanism.survey.rig
            pair = min((margins := rig.margins()), key=margins.__getitem__)
            return f"{rig.name_of(pair)} lacks {-margins[pair]:.3g} m"
        if sight.slack[0] < -DEEPEST:
            a, b = (self.names[point] for point in self._rods[self._cuts(sight.points).argmax()])
            return f"the body between {a!r} and {b!r} cuts a corner of a surface"
        return None

    def overload(self, torques: Floats, limits: Floats) -> str:
        """Name the motor that is farthest over its limit."""
        motor = (abs(torques) / np.maximum(limits, 1e-6)).argmax()
        needs = f"needs {abs(torques[motor]):.4g}, and its limit is {limits[motor]:.4g}"
        return f"joint {self.motors[motor]!r} {needs}"

    def _cuts(self, points: Floats) -> Floats:
        """Return the depth of each rod under the ridges, shape (n, rods)."""
        starts, ends = (points[:, end].reshape(-1, 3) for end in self._rods.T)
        depths = np.max([sheet.cuts(starts, ends) for sheet in self.sheets], axis=0)
        return np.asarray(depths.reshape(len(points), -1))

    def _with_obstacles(self, model: Model, spots: Sequence[tuple[str, Numbers]]) -> Model:
        """If the model keeps clearance, keep from the surfaces each body that has no point."""
        if model.header.clearance is None:
            return model

        def body_of(link: str) -> str:
            joint = model.joints.get(model.links[link].joint or "")
            return body_of(joint.parent) if joint and joint.type == "fixed" else link

        world, touching = model.copy(), {body_of(link) for link, _ in spots}
        places = np.array([model.pose(link).apply(tuple(point)) for link, point in spots])
        for joint in model.joints.values():  # A point at a joint's centre is on both its bodies.
            sides = {body_of(joint.parent), body_of(joint.child)}
            centre = (model.pose(joint.parent) @ joint.parent_offset).xyz
            is_on = [body_of(link) in sides for link, _ in spots]
            if (np.linalg.norm(places[is_on] - centre, axis=1) < _SAME_PLACE).any():
                touching |= sides
        excused = [link for link in model.links if body_of(link) in touching]
        for sheet in self.sheets:
            for solid in sheet.solids():
                add_obstacle(world, name := unused_name(world, "surface"), *solid)
                for link in excused:
                    allow_collision(world, link, name)
        return world
