"""The mirrors and the half turn that take a task to itself, swapping identical limbs.

They are found from the robot's present pose, and each is then tried on random postures. What one
state or edge cost to find, its image then gets for the price of one look.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.contact.joining import Record, Way
from linkwright.contact.scene import DEEPEST, Scene
from linkwright.contact.surfaces import OFF, world_of
from linkwright.contact.task import ContactTask
from linkwright.solve.kernel.structs import PLAIN
from linkwright.spatial.batch import coordinates_from_matrices

_SAME = 1e-8
_FLIPS = ((-1.0, 1.0, 1.0), (1.0, -1.0, 1.0), (-1.0, -1.0, 1.0))  # In the first surface's axes.

Indices = NDArray[np.intp]


class _Root(NamedTuple):
    """A floating body, whose image takes its pose from the image of another body."""

    columns: list[int]
    axes: list[int]  # Which coordinates those are.
    source: int  # The frame of that other body.
    before: Floats
    after: Floats


class Symmetry(NamedTuple):
    """An isometry that is its own inverse, and what it does to postures.

    Attributes:
        isometry: 4x4, in the world.
        points, motors: The twin of each.
        columns: How the columns' changes from the robot's own posture map.
    """

    scene: Scene
    isometry: Floats
    points: Indices
    motors: Indices
    columns: Floats
    root: _Root | None

    def postures(self, postures: Floats) -> Floats:
        """Return the images of postures, shape (n, columns)."""
        mechanism, root = self.scene.mechanism, self.root
        images = mechanism.home + (postures - mechanism.home) @ self.columns.T
        if root:
            X_WF = _matrices(mechanism.survey.sweep(postures).frames[:, root.source])
            six = coordinates_from_matrices(root.before @ X_WF @ root.after, "a mirrored pose")
            images[:, root.columns] = six[:, root.axes]
        return np.asarray(images)

    def places(self, places: Floats) -> Floats:
        """Return the images of places, shape (n, points, 3), with NaN for any off every surface."""
        sheets, twins = self.scene.sheets, places[:, self.points]
        points = _moved(self.isometry, world_of(sheets, twins)).reshape(-1, 3)
        images = np.full(points.shape, np.nan)
        for index, sheet in enumerate(sheets):
            coordinates, heights, _ = sheet.nearest(points)
            is_on = abs(heights) < _SAME
            images[is_on] = np.insert(coordinates[is_on], 0, index, axis=1)
        return np.where(twins[..., :1] == OFF, twins, images.reshape(twins.shape))

    def way(self, way: Way) -> Way | None:
        """Return a way's image, unless that meets a solid: those need not be symmetric."""
        rows = self.postures(way.rows)
        if self.scene.look(rows).room.min() < -DEEPEST:
            return None
        record = Record._make(part[:, self.motors] for part in way.record)
        return Way(self.scene.mechanism.continued(rows, rows[0]), record)


def symmetries_of(task: ContactTask) -> list[Symmetry]:
    """List those that hold for the robot as it stands, its points and the surfaces."""
    scene, found = task._scene, list[Symmetry]()
    centre = scene.look(scene.mechanism.home[None]).points[0].mean(axis=0)
    axes = scene.sheets[0].axes.sum(axis=0)  # A symmetric profile's mean axes are its ends'.
    if not task.symmetry or np.linalg.norm(axes, axis=1).min() < _SAME:
        return []
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    for flips in _FLIPS:
        isometry = np.eye(4)
        isometry[:3, :3] = axes.T @ np.diag(flips) @ axes
        isometry[:3, 3] = centre - isometry[:3, :3] @ centre
        symmetry = _proposed(scene, isometry)
        is_new = symmetry and all((symmetry.points != each.points).any() for each in found)
        if symmetry and is_new and _holds(symmetry, task._weights):
            found.append(symmetry)
    return found


def _proposed(scene: Scene, isometry: Floats) -> Symmetry | None:
    """Pair the points and the bodies by where they are, and the columns by how those move."""
    mechanism, frames = scene.mechanism, scene.mechanism.frames
    sight, turn = scene.look(mechanism.home[None]), isometry[:3, :3]
    points = _twins(sight.points[0], _moved(isometry, sight.points[0]))
    if points is None or (points == np.arange(len(points))).all():
        return None
    table, X_WF = mechanism.survey.rig.frames, _matrices(sight.sweep.frames[0])
    bodies = sorted({frames.carriers[frame] for frame, _ in frames.of_link.values()} - {0})
    masses = np.equal.outer(bodies, frames.carriers) * (table["mass"] + 1e-15)
    centres = (X_WF[:, :3, :3] @ table["centre"][:, :3, None])[..., 0] + X_WF[:, :3, 3]
    centres = masses @ centres / masses.sum(axis=1, keepdims=True)
    if (twins := _twins(centres, _moved(isometry, centres))) is None:
        return None
    twists, images = [], []
    for body, centre in zip(bodies, centres, strict=True):
        moves = np.isin(np.arange(len(mechanism.home)), frames.columns_above(body))[:, None]
        angular = sight.sweep.angular[0] * moves
        linear = sight.sweep.linear[0] * moves + np.cross(angular, centre)
        twists.append(np.hstack([linear, angular]).T)
        images.append(np.hstack([linear @ turn.T, np.linalg.det(turn) * angular @ turn.T]).T)
    columns = np.linalg.lstsq(np.vstack([twists[k] for k in twins]), np.vstack(images))[0]
    motors = abs(columns[np.ix_(scene.driven, scene.driven)]).argmax(axis=1) if scene.driven else []
    root, first = None, bodies[0]
    if table["law"][first] == PLAIN and frames.spans[first][0] not in scene.driven:
        source, span = bodies[twins[0]], list(frames.spans[first])
        X_WP = X_WF[frames.parents[first]] @ _matrices(table["offset"][first, :, :3])
        after = np.linalg.inv(X_WF[source]) @ isometry @ X_WF[first]
        axes = (mechanism.slots[span] % 6).tolist()
        root = _Root(span, axes, source, np.linalg.inv(X_WP) @ isometry, after)
    return Symmetry(scene, isometry, points, np.array(motors, dtype=np.intp), columns, root)


def _holds(symmetry: Symmetry, weights: Floats) -> bool:
    scene, mechanism = symmetry.scene, symmetry.scene.mechanism
    driven, twins = scene.driven, symmetry.motors
    first, second = scene.look(scene.trials), scene.look(symmetry.postures(scene.trials))
    if first.sweep.loops.size or sorted(twins) != list(range(len(driven))):
        return False
    signs = symmetry.columns[driven, np.array(driven, dtype=np.intp)[twins]]
    ranges = np.column_stack([mechanism.lower, mechanism.upper]) - mechanism.home[:, None]
    bounded = np.flatnonzero(np.isfinite(ranges).any(axis=1))
    normals = np.vstack([sheet.axes[:, 2] for sheet in scene.sheets])
    corners = np.vstack([np.zeros((0, 3)), *(sheet.corners[1:-1] for sheet in scene.sheets)])
    pairs = [
        (second.points, _moved(symmetry.isometry, first.points[:, symmetry.points])),
        (second.heights.min(axis=0), first.heights.min(axis=0)[:, symmetry.points]),
        (second.sweep.gravity[:, driven], first.sweep.gravity[:, driven][:, twins] * signs),
        (ranges[driven], np.sort(ranges[driven][twins] * signs[:, None], axis=1)),
        (weights, weights[twins]),
        (scene.frictions, np.take(scene.frictions, symmetry.points)),
    ]
    return (
        all(np.allclose(a, b, rtol=_SAME, atol=_SAME * max(scene.weight, 1)) for a, b in pairs)
        and set(bounded.tolist()) <= set(driven)
        and _twins(normals, normals @ symmetry.isometry[:3, :3].T, is_strict=False) is not None
        and np.allclose(
            min(
                abs(s.nearest(_moved(symmetry.isometry, corners)).heights).sum()
                for s in scene.sheets
            ),
            0.0,
        )
    )


def _twins(points: Floats, images: Floats, is_strict: bool = True) -> Indices | None:
    """Find the point at each image. If strict, no two may have the same."""
    apart = np.linalg.norm(images[:, None] - points, axis=2)
    twins = apart.argmin(axis=1)
    is_paired = not is_strict or (twins[twins] == np.arange(len(twins))).all()
    return twins if is_paired and apart.min(axis=1).max() < _SAME else None


def _moved(isometry: Floats, points: Floats) -> Floats:
    return np.asarray(points @ isometry[:3, :3].T + isometry[:3, 3])


def _matrices(frames: Floats) -> Floats:
    """Convert frames of a sweep, shape (..., 4, 3), to 4x4 matrices."""
    matrices = np.zeros((*frames.shape[:-2], 4, 4))
    matrices[..., :3, :], matrices[..., 3, 3] = frames.swapaxes(-1, -2), 1.0
    return matrices
