"""What can be asked about one pose of a robot."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import (
    Floats,
    as_array,
    as_count,
    as_flag,
    as_mapping,
    as_number,
    as_positive,
)
from linkwright.errors import InputError, MotionError, RuleError
from linkwright.linkage.edits.guards import require_mass
from linkwright.linkage.model import Model
from linkwright.spatial.pose import Numbers
from linkwright.spatial.rotation import ORIGIN
from linkwright.wholebody import statics
from linkwright.wholebody.arguments import as_bases, as_vector, as_weights, as_wrench
from linkwright.wholebody.cones import both_halves, stacked_cones
from linkwright.wholebody.mechanics import RANK_CUTOFF, Mechanics
from linkwright.wholebody.nearness import NearPair, nearest_pairs
from linkwright.wholebody.rates import Rows, Wish, best_rates, limits_of
from linkwright.wholebody.statics import Equilibrium, Push, Statics


class StanceProperties(NamedTuple):
    """What a stance allows.

    Attributes:
        rank: Of the contact map. Below 6 the body can move with no joint moving.
        internal_forces: In how many ways the contacts can push against each other.
        is_limber: The body can take any twist.
        is_dexterous: The hand can take any twist. None if no hand was named.
        is_wrench_resistant: The contacts can bear any load, if the joints can.
    """

    rank: int
    internal_forces: int
    is_limber: bool
    is_dexterous: bool | None
    is_wrench_resistant: bool


class Stance:
    """A snapshot of a linkage at rest, from its `stance()`. Later changes do not reach it.

    Vectors are in world axes and SI units. A twist is a point's velocity, then the angular
    velocity. A wrench is a force, then a moment. Rates are those of `joints`, in that order.
    """

    def __init__(self, model: Model) -> None:
        self._mechanics = Mechanics(model)
        self._model = self._mechanics.model
        self._body = model.header.base or model.header.ground

    @property
    def joints(self) -> list[str]:
        """The real joints that have motors, named as a trajectory's columns are."""
        return list(self._mechanics.names)

    @property
    def mass(self) -> float:
        """Of every link but the ground, in kilograms."""
        return self._mechanics.mass

    @property
    def centre_of_mass(self) -> Floats:
        """In the world, shape (3,)."""
        require_mass(self._model)
        return self._mechanics.centre.copy()

    @property
    def support(self) -> Floats:
        """The corners of the support polygon, anticlockwise from above, shape (n, 3)."""
        return self._mechanics.corners.copy()

    @property
    def margin(self) -> float:
        """How far inside the support polygon the centre of mass is. Outside, it is negative."""
        require_mass(self._model)
        return self._mechanics.margin

    def nearest(self, count: int = 5, within: float = 1.0) -> list[NearPair]:
        """List the nearest pairs of links, up to `within` metres apart, that clearance counts."""
        count, within = as_count(count, "count"), as_number(within, "within", least=0.0)
        return nearest_pairs(self._mechanics, count, within)

    def forces(
        self, loads: Mapping[str, Numbers] | None = None, *, efforts: bool = True
    ) -> Equilibrium | None:
        """Return the least contact forces that hold the pose, or None if none can.

        Args:
            loads: By link, a force or a wrench that acts on it at its origin.
            efforts: Keep to the joints' limits of effort, as well as to the friction cones.
        """
        return Statics(self._mechanics, self._loads(loads), as_flag(efforts, "efforts")).least()

    def largest_push(self, direction: Numbers, link: str | None = None) -> Push:
        """Find the largest multiple of a force or a wrench that the pose can bear.

        Args:
            direction: With a force of length 1, the answer is in newtons.
            link: Where it acts, at the origin. By default a force acts at the centre of mass.
        """
        mechanics, wrench = self._mechanics, as_wrench(direction, "direction")
        if not wrench.any() or (link is None and wrench[3:].any()):
            raise InputError("a push must not be zero, and a moment needs a link to act on")
        point = self.centre_of_mass if link is None else self._point(link)
        push = statics.load_on(mechanics, link, wrench, point)
        size, failure = Statics(mechanics, self._loads(None)).largest(push)
        if failure is None:
            return Push(size, None, None)
        borne = statics.load_on(mechanics, link, wrench * size * (1 - 1e-8), point)
        return Push(size, failure, Statics(mechanics, [borne]).least())

    def properties(self, hand: str | None = None) -> StanceProperties:
        """Tell what the stance allows the body and, if one is named, a hand."""
        contact_map, slip = self.contact_map(), self.slip_rows()
        rank = int(np.linalg.matrix_rank(contact_map, rtol=RANK_CUTOFF))

        def is_free(link: str) -> bool:
            rows = np.vstack([slip, self.jacobian(link)])
            return rank == 6 and bool(np.linalg.matrix_rank(rows, rtol=1e-7) == len(rows))

        return StanceProperties(
            rank,
            contact_map.shape[1] - rank,
            is_free(self._body),
            None if hand is None else is_free(hand),
            statics.is_wrench_resistant(self._mechanics),
        )

    def contact_map(self) -> Floats:
        """Return G, shape (6, k): the wrench on the body, in its frame, of each contact force.

        The forces' components are in their surfaces' axes, and a flat contact has four forces.
        """
        if not self._mechanics.touches:
            raise RuleError("the model has no contacts. Use add_contact or add_wheel")
        contact_map, _ = stacked_cones(self._mechanics.touches, self._point(self._body))
        return np.asarray(self._to_body() @ contact_map)

    def stance_jacobian(self) -> Floats:
        """Return the rates of the contacts along those components, were the body held still."""
        return self._mechanics.contact_rows @ self._mechanics.eliminated(self._mechanics.loops)[0]

    def stiffness(self, contact_stiffness: float) -> Floats:
        """Return the 6x6 stiffness of the body, in its frame, on springy contacts."""
        contact_map = self.contact_map()
        return as_positive(contact_stiffness, "contact_stiffness") * contact_map @ contact_map.T

    def jacobian(self, link: str, point: Numbers = ORIGIN) -> Floats:
        """Return a link's twist at a point of it for each rate, with the contacts holding.

        It holds for the rates that `slip_rows` allows. Its shape is (6, joints).
        """
        place = self._point(link, point)
        return self._mechanics.twists(link, place) @ self._mechanics.following[0]

    def centre_jacobian(self) -> Floats:
        """Return the velocity of the centre of mass likewise, shape (3, joints)."""
        require_mass(self._model)
        return self._mechanics.centre_rates @ self._mechanics.following[0]

    def slip_rows(self) -> Floats:
        """Return orthonormal rows N. Only with `N @ rates == 0` do contacts and loops hold."""
        return self._mechanics.following[1].copy()

    def least_rates(self, link: str, twist: Numbers, centre: Numbers | None = None) -> Floats:
        """Return the least rates that give a link a twist or a velocity, heeding no limits.

        Args:
            link: The hand.
            twist: Six numbers; or three, which leave its rotation free.
            centre: A velocity for the centre of mass, to approach with the freedom that is left.
        """
        wanted = as_vector(twist, "twist", 3, 6)
        allowed = _null_projector(self.slip_rows())
        hand = self.jacobian(link)[: len(wanted)] @ allowed
        rates: Floats = np.linalg.pinv(hand, RANK_CUTOFF) @ wanted
        if centre is not None:
            jacobian = self.centre_jacobian()
            spare = jacobian @ allowed @ _null_projector(hand)
            if abs(spare).max(initial=0.0) > RANK_CUTOFF:
                lacking = as_vector(centre, "centre", 3) - jacobian @ rates
                rates = rates + np.linalg.pinv(spare, 1e-7) @ lacking
        return rates

    def rates(
        self,
        twists: Mapping[str, Numbers],
        weights: Mapping[str, ArrayLike] | None = None,
        *,
        damping: float = 1e-3,
        bias: Numbers | None = None,
        period: float | None = 1.0,
        previous: Numbers | None = None,
        rows: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Floats:
        """Return the rates that best give links their twists, within every limit, by one QP.

        The limits are linear here. `solve` and `reach` also check the margins that result.

        Args:
            twists: By link, six numbers; or three, which leave its rotation free.
            weights: By link, a number, one for each component, or a matrix. By default 1.
            damping: The weight of the rates' difference from `bias`, which is zero by default.
            period: The seconds for which the rates must keep the joints' ranges and speeds, and the
                model's balance and clearance. None leaves all those out.
            previous: The rates of the period before, for the limits of acceleration.
            rows: A matrix and its bounds, for further limits `matrix @ rates <= bounds`.

        Raises:
            MotionError: The limits conflict. It names those that do.
        """
        count, given = len(self.joints), as_mapping(twists, "twists")
        weights = {} if weights is None else as_mapping(weights, "weights", given)
        still = np.zeros(count) if bias is None else as_vector(bias, "bias", count)
        wishes = [Wish(np.eye(count), still, as_positive(damping, "damping") * np.eye(count))]
        for link, twist in given.items():
            wanted = as_vector(twist, f"the twist of link {link!r}", 3, 6)
            weight = as_weights(weights.get(link, 1.0), len(wanted), f"the weight of link {link!r}")
            wishes.append(Wish(self.jacobian(link)[: len(wanted)], wanted, weight))
        hard = []
        if period is not None:
            before = None if previous is None else as_vector(previous, "previous", count)
            hard = limits_of(self._mechanics, as_positive(period, "period"), before)
        if rows is not None:
            matrix, bounds = (as_array(part, "rows") for part in rows)
            if bounds.ndim != 1 or matrix.shape != (len(bounds), count):
                raise InputError(
                    f"rows must be a matrix of {count} columns, and a bound for each row"
                )
            hard.append(Rows(matrix, bounds, [f"row {index}" for index in range(len(bounds))]))
        return best_rates(wishes, self.slip_rows(), hard)

    def press(
        self,
        link: str,
        *,
        pushing: ArrayLike,
        force: Numbers,
        measured: Numbers,
        stiffness: float,
        moving: ArrayLike,
        motion: Numbers,
        weights: tuple[float, float] = (10.0, 10.0),
        damping: float = 0.1,
        feet: tuple[Numbers, float] | None = None,
    ) -> Floats:
        """Return a step of the joints that presses with a force while it moves along a surface.

        Args:
            link: The hand.
            pushing, moving: The directions of force control and of motion, as rows of three or of
                six numbers. Together they must be an orthonormal basis.
            force, measured: What the hand should apply, and does apply, along each of `pushing`.
            stiffness: Of the surface, in N/m. Guess high: under half the truth, steps diverge.
            motion: How far to go along each of `moving`.
            weights: Of the motion, and of the force.
            damping: As for `rates`, whose limits hold here too.
            feet: For a robot on springy contacts: the components of their measured forces, as in
                `contact_map`, and their stiffness. The body then moves to restore equilibrium.

        Raises:
            MotionError: The contacts cannot bear the force, or the limits conflict.
        """
        B, D = as_bases(pushing, moving)
        goal, felt = as_vector(force, "force", len(B)), as_vector(measured, "measured", len(B))
        along, against = as_vector(weights, "weights", 2)
        give = (goal - felt) / as_positive(stiffness, "stiffness")
        twists = {link: as_vector(motion, "motion", len(D)) @ D + give @ B}
        every: dict[str, ArrayLike] = {link: along * D.T @ D + against * B.T @ B}
        if self._mechanics.touches and self.forces({link: -goal @ B}) is None:
            raise MotionError(f"the contacts cannot bear that force on link {link!r}")
        if feet is not None:
            contact_map, to_body = self.contact_map(), self._to_body()
            weight = self.mass * self._mechanics.gravity
            outer = np.append(
                weight, np.cross(self.centre_of_mass - self._point(self._body), weight)
            )
            hand = as_wrench(-felt @ B, "measured")
            hand[3:] += np.cross(self._point(link) - self._point(self._body), hand[:3])
            reactions = as_vector(feet[0], "the forces of feet", contact_map.shape[1])
            excess = contact_map @ reactions + to_body @ (outer + hand)
            twists[self._body] = -to_body.T @ np.linalg.pinv(self.stiffness(feet[1])) @ excess
            every[self._body] = against
        return self.rates(twists, every, damping=damping)

    def _point(self, link: str, point: Numbers = ORIGIN) -> Floats:
        X_WL = self._model.pose(self._model.link(link).name)
        return np.array(X_WL.apply(as_vector(point, "point", 3).tolist()))

    def _to_body(self) -> Floats:
        return both_halves(self._model.pose(self._body).matrix[:3, :3].T)

    def _loads(self, loads: Mapping[str, Numbers] | None) -> list[statics.Load]:
        require_mass(self._model)
        return [
            statics.load_on(self._mechanics, link, as_wrench(wrench, "a load"), self._point(link))
            for link, wrench in ({} if loads is None else as_mapping(loads, "loads")).items()
        ]


def _null_projector(rows: Floats) -> Floats:
    return np.eye(rows.shape[1]) - np.linalg.pinv(rows, RANK_CUTOFF) @ rows
