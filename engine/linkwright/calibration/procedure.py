"""From measurements to a corrected model, or to the reason why there is none."""

from itertools import count as numbers
from itertools import product
from math import ceil, pi

import numpy as np
from numpy.typing import NDArray

from linkwright.calibration.fitting import Fit, Mask, Samples, fit_without_outliers
from linkwright.calibration.geometry import MOUNT, Geometry
from linkwright.calibration.identifying import identify, visible
from linkwright.calibration.measurements import Measurements
from linkwright.calibration.result import Calibration, Misfit
from linkwright.checks import Floats, as_array, as_count, as_mapping, as_number, shown
from linkwright.errors import InputError, unknown_name
from linkwright.formats.text import listed
from linkwright.interface import LinkageInterface
from linkwright.linkage import closures, tree
from linkwright.linkage.catalog import RX
from linkwright.linkage.edits.frames import reposition_link
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright.spatial.batch import (
    coordinates_from_matrices,
    matrices_from_quaternions,
    quaternions_from_rotation_vectors,
)
from linkwright.spatial.pose import Pose

MOST_JOINTS = 300
MOST_NUMBERS = 30_000_000  # Measured numbers times unknowns.
_SPARE = 1.3  # Measured numbers for each unknown. With none to spare, any noise would be fitted.
_MOST_OUTLIERS = 0.25
_LENGTH_UNITS = {"millimetres": ("mm", 1e-3), "centimetres": ("cm", 1e-2), "inches": ("", 0.0254)}


def calibrate(
    robot: LinkageInterface, measurements: Measurements, *, held_out: float = 0.2, seed: int = 0
) -> Calibration:
    """Correct the origins of a robot's joints, and the frames of the links that were measured.

    Args:
        robot: Any tree. It is left as it is.
        measurements: In the world's frame, or in any other that stands still.
        held_out: The share of the postures, up to 0.5, that are not fitted and so test the result.
        seed: Chooses those.

    Raises:
        InputError: There are too few measurements, or they do not fit this robot.
    """
    if not isinstance(robot, LinkageInterface) or not isinstance(measurements, Measurements):
        raise InputError(f"calibrate takes a linkage and Measurements, not {shown(measurements)}")
    if (share := as_number(held_out, "held_out", least=0.0)) > 0.5:
        raise InputError(f"held_out is a share of at most 0.5, not {share:g}")
    geometry, readings, measured = _checked(robot._read(), measurements)
    is_used = _chosen(geometry, readings, share, as_count(seed, "seed"))
    samples = Samples(geometry.motions(readings), measured)
    fit, is_outlier = fit_without_outliers(geometry, samples, is_used)
    if fault := _fault(geometry, samples, fit, is_outlier):
        raise InputError(_wrong_units(geometry, readings, measured) or fault)
    is_fitted, is_test = is_used & ~is_outlier, ~is_used & ~is_outlier
    before, after = (
        _lengths(geometry, geometry.errors(samples.motions, corrections, measured))
        for corrections in (geometry.uncorrected(), fit.corrections)
    )
    poses = [Pose.from_matrix(matrix) for matrix in fit.corrections]
    rank, full_rank, unidentified = identify(geometry, samples.motions[is_fitted], fit)
    spans = np.ptp(readings[is_fitted], axis=0)
    return Calibration(
        robot=from_model(_corrected(geometry, poses)),
        before=_misfit(before[is_fitted]),
        after=_misfit(after[is_fitted]),
        held_out_before=_misfit(before[is_test]) if is_test.any() else None,
        held_out_after=_misfit(after[is_test]) if is_test.any() else None,
        history=[_misfit(_lengths(geometry, errors)) for errors in fit.history],
        corrections=dict(zip(geometry.joints, poses[1:], strict=False)),
        tools={tip: poses[geometry.block_of(tip)] for tip in geometry.tips},
        mount=poses[MOUNT],
        rank=rank,
        full_rank=full_rank,
        unidentified=unidentified,
        unmoved=[c[0] for c, span in zip(geometry.columns, spans, strict=True) if span < 1e-3],
        held_out=np.flatnonzero(~is_used).tolist(),
        outliers=np.flatnonzero(is_outlier).tolist(),
        errors_before=before,
        errors_after=after,
        lines=None if measurements.lines is None else list(measurements.lines),
    )


def _checked(model: Model, measurements: Measurements) -> tuple[Geometry, Floats, Floats]:
    """Return the geometry, its readings, shape (n, columns), and poses, shape (n, tips, 4, 4)."""
    links = {
        link: as_array(values, f"the measurements of link {link!r}")
        for link, values in as_mapping(measurements.links, "links").items()
    }
    if not links:
        raise InputError("no link was measured")
    geometry = Geometry(model, {link: values.ndim == 3 for link, values in links.items()})
    count = len(np.atleast_1d(next(iter(links.values()))))
    size = count * 3 * len(geometry.groups) * 6 * geometry.count
    if len(geometry.joints) > MOST_JOINTS or size > MOST_NUMBERS:
        raise InputError(
            f"calibration takes at most {MOST_JOINTS} joints, and for these {len(geometry.joints)} "
            f"at most {count * MOST_NUMBERS // max(size, 1):,} samples, not {count:,}"
        )
    measured = np.tile(np.eye(4), (count, len(links), 1, 1))
    for number, (link, values) in enumerate(links.items()):
        if values.shape == (count, 3):
            measured[:, number, :3, 3] = values
        elif values.shape == (count, 4, 4):
            sixes = coordinates_from_matrices(values, f"the poses of link {link!r}")
            turns = quaternions_from_rotation_vectors(sixes[:, 3:])  # Now exactly rigid.
            measured[:, number] = matrices_from_quaternions(np.hstack([sixes[:, :3], turns]))
        else:
            raise InputError(
                f"the measurements of link {link!r} must have shape ({count}, 4, 4) or "
                f"({count}, 3), not {values.shape}"
            )
    return geometry, _readings(geometry, measurements, count), measured


def _readings(geometry: Geometry, measurements: Measurements, count: int) -> Floats:
    known, given = dict.fromkeys(name for name, _, _ in columns_of(geometry.model)), {}
    for name, values in as_mapping(measurements.joints, "joints").items():
        if name not in known:
            raise unknown_name("joint that moves named", name, known)
        given[name] = as_array(values, f"the readings of joint {name!r}")
        if given[name].shape != (count,):
            raise InputError(f"joint {name!r} must have {count} readings, not {given[name].size}")
    for coupling in geometry.model.couplings.values():
        if coupling.joint not in given and dict(coupling.leaders).keys() <= given.keys():
            terms = [ratio * given[name] for name, ratio in coupling.leaders]
            given[coupling.joint] = coupling.offset + np.sum(terms, axis=0)
    if missing := [name for name, _, _ in geometry.columns if name not in given]:
        raise InputError(
            f"these joints move what was measured, and have no readings: {listed(missing)}"
        )
    return np.column_stack([given[name] for name, _, _ in geometry.columns])


def _chosen(geometry: Geometry, readings: Floats, share: float, seed: int) -> Mask:
    """Choose the samples to fit. Repeats of a posture go together, and count once."""
    _, first, posture = np.unique(readings.round(4) + 0.0, True, True, axis=0)
    moving = set(geometry.joints)
    longest = max(sum(joint.name in moving for joint in path) for path in geometry.paths.values())
    tools = geometry.uncorrected()
    tools[:, :3, 3] = 0.1 * geometry.size  # A point on an axis would hide some unknowns.
    unknowns = len(visible(geometry, tools))
    least = max(longest + 2, ceil(_SPARE * unknowns / (3 * len(geometry.groups))))

    def fitted(postures: int) -> int:
        return postures - (max(round(share * postures), 1) if share else 0)

    if fitted(len(first)) < least:
        needed = next(postures for postures in numbers(least) if fitted(postures) >= least)
        raise InputError(
            f"there are too few measurements: {len(first)} different postures, for {unknowns} "
            f"unknowns. It takes at least {needed}, and is better with {3 * needed}"
        )
    order: NDArray[np.intp] = np.random.default_rng(seed).permutation(len(first))
    return np.asarray(order[posture.ravel()] < fitted(len(first)))


def _fault(geometry: Geometry, samples: Samples, fit: Fit, is_outlier: Mask) -> str | None:
    """Say why a fit cannot be this robot, if it cannot."""
    left, size = _misfit(_lengths(geometry, fit.history[-1])), geometry.size
    spread = np.linalg.norm(samples.measured[~is_outlier, :, :3, 3].std(axis=0), axis=1).max()
    shifts = np.linalg.norm(fit.corrections[1:, :3, 3], axis=1)
    joints, tools = np.split(shifts, [len(geometry.joints)])
    if is_outlier.mean() > _MOST_OUTLIERS:
        cause = f"{is_outlier.sum()} of {len(is_outlier)} disagree with the rest"
    elif left.position > 0.03 * max(size, spread) or (left.rotation or 0.0) > 0.1:
        cause = f"the best correction still misses them by {left}"
    elif joints.max() > 0.3 * size:
        cause = f"joint {geometry.joints[joints.argmax()]!r} would move by {joints.max():.3g} m"
    elif tools.max() > 3 * size + 1 or (tools.max() > 0.05 * size and spread < 0.003 * size):
        cause = f"the measured point would be {tools.max():.3g} m from its link"
    else:
        return None
    return (
        f"the measurements do not fit this robot: {cause}. Check the link, the units, the sign "
        "and zero of each joint, and the order of the orientation's columns"
    )


def _wrong_units(geometry: Geometry, readings: Floats, measured: Floats) -> str | None:
    """Look for other units in which some of the samples do fit."""
    some = slice(None, None, max(len(readings) // (6 * geometry.count), 1))
    is_angle = np.array([index >= RX for _, _, index in geometry.columns])
    # Beyond its first choice, each is tried only if the robot has such joints.
    degrees, slides = (
        (False, True)[: 1 + int(is_angle.any())],
        (False, True)[: 2 - int(is_angle.all())],
    )
    for unit, in_degrees, in_millimetres in product((None, *_LENGTH_UNITS), degrees, slides):
        if not (unit or in_degrees or in_millimetres):
            continue
        scales = np.where(
            is_angle, pi / 180 if in_degrees else 1.0, 1e-3 if in_millimetres else 1.0
        )
        samples = Samples(geometry.motions(readings[some] * scales), measured[some].copy())
        samples.measured[:, :, :3, 3] *= _LENGTH_UNITS[unit][1] if unit else 1.0
        everything = np.ones(len(samples.motions), dtype=bool)
        if not _fault(geometry, samples, *fit_without_outliers(geometry, samples, everything)):
            found = [("the measured positions", unit, _LENGTH_UNITS[unit][0])] if unit else []
            found += [("the joints' angles", "degrees", "deg")] * in_degrees
            found += [("the sliding joints' readings", "millimetres", "mm")] * in_millimetres
            marks = " and ".join(dict.fromkeys(f"[{mark}]" for _, _, mark in found if mark))
            return (
                ", and ".join(f"{what} look like {name}" for what, name, _ in found)
                + ". Give metres and radians"
                + (f", or in a file put {marks} after those headings" if marks else "")
            )
    return None


def _lengths(geometry: Geometry, errors: Floats) -> Floats:
    """Return each sample's distance and angle over all tips. With no angles there is one column."""
    squares = (errors**2).sum(axis=2)
    is_rotation = np.array([group.is_rotation for group in geometry.groups])
    kinds = [squares[:, kind].mean(axis=1) for kind in (~is_rotation, is_rotation) if kind.any()]
    return np.column_stack([np.sqrt(kind) for kind in kinds])


def _misfit(lengths: Floats) -> Misfit:
    return Misfit(*np.sqrt((lengths**2).mean(axis=0)).tolist())


def _corrected(geometry: Geometry, poses: list[Pose]) -> Model:
    model = geometry.model.copy()
    for name, correction in zip(geometry.joints, poses[1:], strict=False):
        joint = model.joints[name]
        model.put(joint._replace(parent_offset=joint.parent_offset @ correction))
    for anchor in dict.fromkeys(geometry.anchors.values()):
        if anchor != model.header.ground:
            tree.place_roots(model, {anchor: poses[MOUNT] @ geometry.model.pose(anchor)})
    for name in {path[0].name for path in geometry.paths.values()}:
        if (joint := model.joints[name]).parent == model.header.ground:
            model.put(joint._replace(parent_offset=poses[MOUNT] @ joint.parent_offset))
    for tip in geometry.tips:
        reposition_link(model, tip, model.pose(tip) @ poses[geometry.block_of(tip)])
    closures.reread_closures(model, [model.header.ground])
    return model
