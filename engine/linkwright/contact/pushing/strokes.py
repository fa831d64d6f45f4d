"""The momentum that a leg of two massless links gives a body as it straightens."""

from math import acos, cos, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import as_array, as_number, as_numbers, as_positive
from linkwright.errors import InputError, MotionError
from linkwright.spatial.pose import Numbers


class Stroke(NamedTuple):
    """One push, from a bent knee to a straight one.

    Attributes:
        bend: Of the knee at the start, in radians from straight.
        travel: How far the hip moves, in metres.
        momentum: The body's at the end, in kg m/s.
        speed: The body's at the end, in m/s.
        seconds: How long it takes.
        heat: The square of the torque times that time, in (N m)² s. A motor's loss goes with it.
    """

    bend: float
    travel: float
    momentum: float
    speed: float
    seconds: float
    heat: float


def stroke(
    mass: float,
    lengths: Numbers,
    torque: float,
    *,
    bend: float | None = None,
    travel: float | None = None,
    gravity: float = 0.0,
    speed: float = 0.0,
) -> Stroke:
    """Straighten a knee at a steady torque, with the foot, hip and centre of mass in line.

    Args:
        mass: The body's, in kg.
        lengths: Of the shank and the thigh, in metres.
        torque: The knee's, in N m. The hip needs none.
        bend, travel: The size of the stroke, in radians or in metres. Give one of them.
        gravity: The part of it that is against the push, in m/s²: 9.81 for a push straight up.
        speed: The body's at the start, along the push, in m/s.

    Raises:
        MotionError: The knee is too weak to finish the stroke against gravity.
    """
    from scipy.integrate import quad

    mass, torque = as_positive(mass, "mass"), as_positive(torque, "torque")
    shank, thigh = (as_positive(n, "each of lengths") for n in as_numbers(lengths, 2, "lengths"))
    gravity, speed = as_number(gravity, "gravity"), as_number(speed, "speed", least=0.0)
    start = _bend_at_start(shank, thigh, bend, travel)

    def reach(angle: float) -> float:
        return sqrt((shank - thigh) ** 2 + 4 * shank * thigh * cos(angle / 2) ** 2)

    def lever(angle: float) -> float:
        """How far the knee is from the line of the push, which is also -d(reach)/d(angle)."""
        return shank * thigh * sin(angle) / reach(angle)

    def speed_squared(angle: float) -> float:
        work = torque * (start - angle) - mass * gravity * (reach(angle) - reach(start))
        return speed**2 + 2 * work / mass

    angles = start * (1 - np.linspace(1e-3, 1, 1000) ** 2)
    if min(map(speed_squared, angles)) <= 0:
        needed = mass * gravity * max(map(lever, angles))
        raise MotionError(
            f"a knee of {torque:g} N m cannot lift {mass:g} kg through this stroke. "
            f"{needed:.4g} N m would, and a shorter stroke needs less"
        )

    def seconds_per_root(root: float) -> float:
        # With angle = start - root², a start from rest is not a pole.
        angle = start - root**2
        return 2 * root * lever(angle) / sqrt(speed_squared(angle))

    seconds, final = quad(seconds_per_root, 0, sqrt(start))[0], sqrt(speed_squared(0.0))
    distance = shank + thigh - reach(start)
    return Stroke(start, distance, mass * final, final, seconds, torque**2 * seconds)


def momentum_bound(mass: float, torques: Numbers, turns: ArrayLike = pi) -> float:
    """Return the momentum, in kg m/s, that no stroke from rest of any limb can exceed.

    Args:
        mass: The body's, in kg.
        torques: Each joint's limit, in N m.
        turns: How far each joint turns, or all of them, in radians.
    """
    limits, angles = as_array(torques, "torques"), as_array(turns, "turns")
    if limits.ndim != 1 or angles.shape not in ((), limits.shape):
        raise InputError("torques must be a list, and turns one number or a list as long")
    return sqrt(2 * as_positive(mass, "mass") * abs(limits * angles).sum())


def _bend_at_start(shank: float, thigh: float, bend: float | None, travel: float | None) -> float:
    if (bend is None) == (travel is None):
        raise InputError("give a stroke either its bend or its travel")
    if bend is not None:
        if not 1e-4 <= (bend := as_number(bend, "bend")) <= pi:
            raise InputError(f"bend must be from 1e-4 to π radians, not {bend:g}")
        return bend
    most = 2 * min(shank, thigh)
    if not 1e-8 * most <= (travel := as_positive(travel, "travel")) <= most:
        raise InputError(f"this leg's travel is from {1e-8 * most:g} to {most:g} m, not {travel:g}")
    cosine = ((shank + thigh - travel) ** 2 - shank**2 - thigh**2) / (2 * shank * thigh)
    return acos(max(cosine, -1.0))
