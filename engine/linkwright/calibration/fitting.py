"""Find the corrections that best explain the samples.

Errors are weighed by their own noise, which is estimated along the way. Each correction is also
expected to be small, so one that the samples hardly show stays near zero instead of fitting noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.special import fdtri

from linkwright.calibration.geometry import MOUNT, Geometry
from linkwright.checks import Floats
from linkwright.spatial.batch import (
    coordinates_from_matrices,
    matrices_from_quaternions,
    quaternions_from_rotation_vectors,
)

Mask = NDArray[np.bool_]

EXPECTED = 0.05  # The size of a joint's correction: in radians, and as a share of the robot's size.
_LOOSER = 100.0  # For tips and the mount, so that they take up whatever they can.
_FIRST_NOISE, _LEAST_NOISE = 1e-3, 1e-8  # Likewise in radians and shares.
_MOST_UPDATES = 30
_MEDIAN_LENGTH = 1.538  # Of three independent unit normal errors.
_SUSPECT = 3.5  # Deviations from the robust fit, past which a sample is tested as an outlier.
_FALSE_ALARMS = 1e-3  # The chance that clean samples have an outlier reported.
_LEAST_OUTLIER = 1e-6  # In metres or radians.
_GROSS = 0.15  # An error, in radians or shares, that is no small correction.


class Samples(NamedTuple):
    """What `Geometry.motions` gave, and the tips' measured poses."""

    motions: Floats
    measured: Floats

    def only(self, mask: Mask | slice) -> "Samples":
        """Choose some."""
        return Samples(self.motions[mask], self.measured[mask])


class Fit(NamedTuple):
    """Corrections, and how well they are known.

    Attributes:
        noise: The standard deviation of each group's three numbers.
        freedom: For each group, how many of its numbers the fit did not use up.
        spread: A factor S of the unknowns' covariance `S @ S.T`.
        history: The errors before the first update, and after each.
    """

    corrections: Floats
    noise: Floats
    freedom: Floats
    spread: Floats
    history: list[Floats]


def units_of(geometry: Geometry) -> tuple[Floats, Floats]:
    """Return the unit of each group and of each unknown: a radian, or the robot's size."""
    groups = np.array([1.0 if group.is_rotation else geometry.size for group in geometry.groups])
    return groups, np.tile(np.repeat([geometry.size, 1.0], 3), geometry.count)


def fit_without_outliers(geometry: Geometry, samples: Samples, is_used: Mask) -> tuple[Fit, Mask]:
    """Fit to the used samples that are not outliers. Return which of all samples are outliers."""
    start = _rough_start(geometry, samples.only(is_used))
    robust = _fit(geometry, samples.only(is_used), start, _expected(geometry), is_robust=True)
    lengths = np.linalg.norm(
        geometry.errors(samples.motions, robust.corrections, samples.measured), axis=2
    )
    deviations = (lengths / np.maximum(robust.noise, _LEAST_OUTLIER)).max(axis=1)
    is_suspect = deviations > max(_SUSPECT, np.quantile(deviations[is_used], 0.7))
    while True:
        is_fitted = is_used & ~is_suspect
        fit = _fit(geometry, samples.only(is_fitted), start, _expected(geometry), is_robust=False)
        is_outlier = ~is_fitted & _are_surprising(geometry, samples, fit)
        if (is_outlier == is_suspect)[is_used].all():
            return fit, is_outlier
        is_suspect = is_outlier


def _expected(geometry: Geometry, *, joints: bool = True, mount: bool = False) -> Floats:
    """Return the size that each unknown is expected to have. Zero holds it still."""
    factors = np.full(geometry.count, _LOOSER)
    factors[MOUNT], factors[1 : 1 + len(geometry.joints)] = _LOOSER * mount, joints
    return np.asarray(EXPECTED * np.repeat(factors, 6) * units_of(geometry)[1])


def _fit(
    geometry: Geometry, samples: Samples, start: Floats, expected: Floats, is_robust: bool
) -> Fit:
    """Take Gauss-Newton steps. A robust fit gives less weight to samples that are far off."""
    units, count, corrections = units_of(geometry)[0], len(samples.motions), start
    history = [errors := geometry.errors(samples.motions, start, samples.measured)]
    noise, weights = _FIRST_NOISE * units, np.ones(count)
    if is_robust:
        weights = _weights(errors, np.maximum(_typical(errors) / _MEDIAN_LENGTH, noise))
    is_free, back = expected > 0, np.linalg.inv(start)
    for _ in range(_MOST_UPDATES):
        jacobian = geometry.jacobian(samples.motions, corrections)[..., is_free] * expected[is_free]
        scales = np.sqrt(weights)[:, None, None] / noise[:, None]
        rows = (jacobian * scales[..., None]).reshape(-1, jacobian.shape[-1])
        so_far = coordinates_from_matrices(back @ corrections, "the corrections").ravel()[is_free]
        wanted = np.append(errors * scales, -so_far / expected[is_free])
        Q, R = np.linalg.qr(np.vstack([rows, np.eye(rows.shape[1])]))
        step = np.zeros(len(expected))
        step[is_free] = (scaled := solve_triangular(R, Q.T @ wanted)) * expected[is_free]
        corrections = corrections @ _matrices(step.reshape(-1, 6))
        left = errors - (change := jacobian @ scaled)
        history.append(errors := geometry.errors(samples.motions, corrections, samples.measured))

        used_up = (Q[: len(rows)] ** 2).sum(axis=1).reshape(errors.shape).sum(axis=(0, 2))
        freedom, before = np.maximum(3 * count - used_up, 1.0), noise
        if is_robust:
            noise = _typical(left) / _MEDIAN_LENGTH * np.sqrt(3 * count / freedom)
        else:
            noise = np.sqrt((left**2).sum(axis=(0, 2)) / freedom)
        # No group may outweigh another so far that it is fitted exactly.
        noise = np.maximum(noise, units * max((noise / units).max() / 300, _LEAST_NOISE))
        weights = _weights(left, noise) if is_robust else weights
        is_still = (np.abs(change) < 0.05 * noise[:, None]).all()
        if is_still and np.allclose(noise, before, rtol=0.05, atol=0.0):
            break
    spread = np.zeros((len(expected), len(R)))
    spread[is_free] = expected[is_free, None] * solve_triangular(R, np.eye(len(R)))
    return Fit(corrections, noise, freedom, spread, history)


def _typical(errors: Floats) -> Floats:
    return np.asarray(np.median(np.linalg.norm(errors, axis=2), axis=0))


def _weights(errors: Floats, noise: Floats) -> Floats:
    deviations = (np.linalg.norm(errors, axis=2) / noise).max(axis=1)
    return np.asarray(1 / (1 + (deviations / _SUSPECT) ** 2) ** 2)


def _are_surprising(geometry: Geometry, samples: Samples, fit: Fit) -> Mask:
    """Test samples that the fit has not seen, against its noise and its own uncertainty there."""
    errors = geometry.errors(samples.motions, fit.corrections, samples.measured)
    doubt = geometry.jacobian(samples.motions, fit.corrections) @ fit.spread
    variance = np.maximum(fit.noise, _LEAST_OUTLIER)[:, None, None] ** 2 * np.eye(3)
    whitened = np.linalg.solve(doubt @ doubt.swapaxes(2, 3) + variance, errors[..., None])[..., 0]
    limits = 3 * fdtri(3, fit.freedom, 1 - _FALSE_ALARMS / errors[..., 0].size)
    return np.asarray(((errors * whitened).sum(axis=2) > limits).any(axis=1))


def _rough_start(geometry: Geometry, samples: Samples) -> Floats:
    """Take up a long or turned tool, and an instrument that has a frame of its own."""
    units = units_of(geometry)[0]

    def misfit(corrections: Floats) -> float:
        errors = geometry.errors(samples.motions, corrections, samples.measured)
        return float((_typical(errors) / units).max())

    def fitted(corrections: Floats, mount: bool) -> Floats:
        for number, (tip, has_rotation) in enumerate(geometry.tips.items()):
            if has_rotation:
                R_WT = geometry.poses(tip, samples.motions, corrections)[:, :3, :3]
                turns = R_WT.transpose(0, 2, 1) @ samples.measured[:, number, :3, :3]
                corrections[geometry.block_of(tip), :3, :3] = _nearest_rotation(turns.sum(axis=0))
        expected = _expected(geometry, joints=False, mount=mount)
        return _fit(geometry, samples, corrections, expected, is_robust=True).corrections

    if misfit(start := geometry.uncorrected()) < _GROSS:
        return start
    if misfit(start := fitted(start, mount=False)) < _GROSS:
        return start
    moved = geometry.uncorrected()
    ours = np.vstack(
        [geometry.poses(tip, samples.motions, moved)[:, :3, 3] for tip in geometry.tips]
    )
    theirs = np.vstack(list(samples.measured[:, :, :3, 3].swapaxes(0, 1)))
    middle = np.median(theirs, axis=0)
    distances = np.linalg.norm(theirs - middle, axis=1)
    is_near = distances <= 4 * np.median(distances)  # One wild sample must not decide the frame.
    ours, theirs = ours[is_near], theirs[is_near]
    R_IW = _nearest_rotation((theirs - theirs.mean(axis=0)).T @ ours)
    moved[MOUNT, :3] = np.column_stack([R_IW, theirs.mean(axis=0) - R_IW @ ours.mean(axis=0)])
    return min(start, fitted(moved, mount=True), key=misfit)


def _nearest_rotation(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left * [1.0, 1.0, np.linalg.det(left @ right)] @ right)


def _matrices(sixes: Floats) -> Floats:
    turns = quaternions_from_rotation_vectors(sixes[:, 3:])
    return matrices_from_quaternions(np.hstack([sixes[:, :3], turns]))
