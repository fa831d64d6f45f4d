"""A model at one pose as dense matrices, from the kernel's twists.

A twist is the velocity of a point, then the angular velocity, in world axes. Columns are those of a
survey: every coordinate of every joint, floating links included.
"""

from functools import cached_property
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from linkwright.checks import Floats
from linkwright.linkage.edits.contacts import gravity_of
from linkwright.linkage.model import Model
from linkwright.wholebody.cones import contacts_of, touches_of
from linkwright.wholebody.survey import Survey

RANK_CUTOFF = 1e-9  # Of the largest singular value.

LOCK = Lock()  # Over the surveys, whose rigs are their own workspace.
_Surveys = dict[float | None, Survey]
_surveys: WeakKeyDictionary[Model, tuple[int, _Surveys]] = WeakKeyDictionary()


class Mechanics:
    """A snapshot, which later changes to the model do not reach.

    Attributes:
        names, driven: The names and columns of the real joints that have motors.
        real: The name of each real joint's column, and that column.
        corners: Of the support polygon, anticlockwise, shape (n, 3).
        loops: The rows that the robot's own closures and couplings hold at zero.
        closures: Those of the virtual ones too, but not of contacts.
    """

    def __init__(self, original: Model) -> None:
        with LOCK:
            if _surveys.get(original, (None,))[0] != original.structure_version:
                plain = Survey(original, None, is_strict=False)
                _surveys[original] = (original.structure_version, {None: plain})
            self._surveys = _surveys[original][1]
            self.model = model = original.copy()  # After compiling, which may give it new rows.
            survey = self._surveys[None]
            rig, self.frames = survey.look(model.values), survey.frames
            rig.linearise()
            self.positions, self.columns = rig.positions.copy(), rig.columns.copy()
            self.mass, self.centre = float(rig.frames["borne_mass"][0]), rig.centre.copy()
            self.centre_rates: Floats = rig.tables["centre_rates"][:, :3].T.copy()
            edges, places = rig.edges().copy(), rig.tables["feet"]["place"].copy()
            self.loops: Floats = rig.tables["jacobian"][survey.loop_rows]
            is_closure = [label[0] in ("closure", "coupling") for label in rig.guard.row_labels]
            self.closures: Floats = rig.tables["jacobian"][np.array(is_closure, dtype=bool)]
            self.up = rig.guard.up
        self.margin = float(edges["margin"].min()) if len(edges) else -np.inf
        self.corners = _anticlockwise(
            places[np.unique(edges["first"])] if len(edges) else places, self.up
        )
        self.gravity = np.array(gravity_of(model))
        self.touches = [t for joint in contacts_of(model) for t in touches_of(model, joint)]
        self.real = survey.real
        self.names = [name for name, _, _ in survey.motors]
        self.driven = [column for _, _, column in survey.motors]

    def survey(self, clearance: float | None) -> Survey:
        """Return a survey, with the solids if given a clearance. Hold `LOCK` while it is in use."""
        if clearance not in self._surveys:
            self._surveys[clearance] = Survey(self.model, clearance, is_strict=False)
        return self._surveys[clearance]

    def twists(self, link: str, point: Floats) -> Floats:
        """Return a link's twist at a point of the world for each column, shape (6, columns)."""
        above = self.frames.columns_above(self.frames.of_link[link][0])
        jacobian, angular = np.zeros((6, len(self.columns))), self.columns["angular"][above]
        jacobian[:3, above] = (self.columns["linear"][above] + np.cross(angular, point)).T
        jacobian[3:, above] = angular.T
        return jacobian

    @cached_property
    def contact_rows(self) -> Floats:
        """The rate of each component of each touch, which the contacts hold at zero."""
        ends = {joint.name: (joint.child, joint.parent) for joint in contacts_of(self.model)}
        rows = [np.zeros((0, len(self.columns)))]
        for touch in self.touches:
            foot, surface = (self.twists(link, touch.point) for link in ends[touch.name])
            rows.append(touch.basis.T @ (foot - surface))
        return np.vstack(rows)

    @cached_property
    def following(self) -> tuple[Floats, Floats]:
        """How every column follows the driven ones, and the rows that those must keep at zero."""
        return self.eliminated(np.vstack([self.contact_rows, self.loops]))

    def eliminated(self, rows: Floats) -> tuple[Floats, Floats]:
        """Solve constraints for the columns that have no motor. See `following`."""
        others = np.setdiff1d(np.arange(len(self.columns)), self.driven)
        follow = np.eye(len(self.columns))[:, self.driven]
        follow[others] = -np.linalg.pinv(rows[:, others], RANK_CUTOFF) @ rows[:, self.driven]
        _, sizes, directions = np.linalg.svd(rows @ follow, full_matrices=False)
        return follow, directions[sizes > RANK_CUTOFF * abs(rows).max(initial=1.0)]


def _anticlockwise(points: Floats, up: Floats) -> Floats:
    if len(points) < 3:
        return points
    offsets = points - points.mean(axis=0)
    first = offsets[0] - up * (offsets[0] @ up)
    ordered: Floats = points[np.argsort(np.arctan2(offsets @ np.cross(up, first), offsets @ first))]
    return ordered
