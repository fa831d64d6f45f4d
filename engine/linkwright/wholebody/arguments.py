"""Checks of the vectors and matrices that a stance is asked about."""

from collections.abc import Mapping

import numpy as np

from linkwright.checks import Floats, as_array, as_choice, as_number
from linkwright.errors import InputError


def as_vector(value: object, what: str, *lengths: int) -> Floats:
    """Return finite numbers, as many as one of `lengths`."""
    vector = np.atleast_1d(as_array(value, what))
    if vector.ndim != 1 or len(vector) not in lengths:
        counts = " or ".join(map(str, lengths))
        raise InputError(f"{what} must have {counts} numbers, not the shape {vector.shape}")
    return vector


def as_wrench(value: object, what: str) -> Floats:
    """Return a new wrench, from one or from a force."""
    vector = as_vector(value, what, 3, 6)
    return np.pad(vector, (0, 6 - len(vector)))


def as_weights(value: object, size: int, what: str) -> Floats:
    """Return a symmetric matrix with no negative weight, from one, its diagonal or a number."""
    given = as_array(value, what)
    if given.shape not in ((), (size,), (size, size)):
        raise InputError(f"{what} must be a number, {size} numbers or a {size}x{size} matrix")
    matrix = 0.5 * (given + given.T) if given.ndim == 2 else np.eye(size) * given
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 * abs(matrix).max():
        raise InputError(f"{what} must not be negative in any direction")
    return matrix


def as_bases(pushing: object, moving: object) -> tuple[Floats, Floats]:
    """Return the directions of force and of motion, which must split a hand's between them."""
    forces, motions = np.atleast_2d(as_array(pushing, "pushing"), as_array(moving, "moving"))
    width = forces.shape[1]
    if not motions.size:
        motions = np.zeros((0, width))
    if width not in (3, 6) or forces.ndim != 2 or motions.shape[1:] != (width,):
        raise InputError("pushing and moving must both be rows of three numbers, or both of six")
    both = np.vstack([forces, motions])
    if len(both) != width:
        raise InputError(f"pushing and moving must have {width} directions in all, not {len(both)}")
    if abs(both @ both.T - np.eye(width)).max() > 1e-4:
        raise InputError(
            "the directions of pushing and moving must be of length 1, at right angles"
        )
    return forces, motions


def as_limits(value: object, efforts: Mapping[str, float | None]) -> Floats:
    """Return a limit for each motor: one number for all, or some by name in place of `efforts`.

    Zero is a motor that has failed. One with no limit gets infinity.
    """
    given = {} if value is None else value
    if not isinstance(given, Mapping):
        given = dict.fromkeys(efforts, as_number(given, "a limit of effort", least=0.0))
    limits = {name: effort or np.inf for name, effort in efforts.items()}
    for name, limit in given.items():
        what = f"the limit of joint {as_choice(name, 'motor', efforts)!r}"
        limits[name] = as_number(limit, what, least=0.0)
    return np.array(list(limits.values()), dtype=float)
