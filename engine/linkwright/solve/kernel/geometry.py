"""Rotations and rigid transforms, on vector registers."""

from math import atan2, factorial, floor, pi, sqrt

from linkwright.solve.kernel.jit import compiled, inlined
from linkwright.solve.kernel.structs import Axes, Transform
from linkwright.solve.kernel.vectors import Vec3, cross, dot, vec3

_SMALL_SQUARE = 1e-6  # Below this squared angle, series take the place of ratios that cancel.

# A half turn in two parts. The first has few bits, so that its multiples are exact.
_HALF = floor(pi * 2**27) / 2**27
_HALF_REST = pi - _HALF + 1.2246467991473532e-16  # The last is what `pi` rounds off.
_ROUNDER = 1.5 * 2**52  # Adding this leaves no bits for a fraction.
_SINE = tuple((-1) ** k / factorial(2 * k + 1) for k in range(1, 11))
_COSINE = tuple((-1) ** k / factorial(2 * k) for k in range(1, 11))


@inlined
def _all3(value: float) -> Vec3:
    return vec3(value, value, value)


@inlined
def _polynomial(c: tuple[float, ...], x: Vec3) -> Vec3:
    square = x * x
    fourth = square * square
    low = (_all3(c[0]) + x * c[1]) + (_all3(c[2]) + x * c[3]) * square
    middle = (_all3(c[4]) + x * c[5]) + (_all3(c[6]) + x * c[7]) * square
    return low + (middle + (_all3(c[8]) + x * c[9]) * fourth) * fourth


@inlined
def _rounded(x: Vec3) -> Vec3:
    return (x + _all3(_ROUNDER)) - _all3(_ROUNDER)


@inlined
def sines_cosines(angles: Vec3) -> tuple[Vec3, Vec3]:
    """Return both by Taylor series, which is faster than the C library and the same anywhere."""
    halves = _rounded(angles * (1.0 / pi))
    rest = (angles - halves * _HALF) - halves * _HALF_REST
    odd = halves - _rounded(halves * 0.5) * 2.0
    sign, square = _all3(1.0) - odd * odd * 2.0, rest * rest
    sine = rest * sign
    return (
        sine + (sine * square) * _polynomial(_SINE, square),
        sign + (sign * square) * _polynomial(_COSINE, square),
    )


@compiled
def sine_cosine(angle: float) -> tuple[float, float]:
    """Return those of one angle."""
    sines, cosines = sines_cosines(_all3(angle))
    return sines[0], cosines[0]


@compiled
def turned(axes: Axes | Transform, vector: Vec3) -> Vec3:
    """Rotate a vector."""
    return axes[0] * vector[0] + axes[1] * vector[1] + axes[2] * vector[2]


@compiled
def composed(X_AB: Transform, X_BC: Transform) -> Transform:
    """Return X_AC."""
    return (
        turned(X_AB, X_BC[0]),
        turned(X_AB, X_BC[1]),
        turned(X_AB, X_BC[2]),
        turned(X_AB, X_BC[3]) + X_AB[3],
    )


@compiled
def transposed(axes: Axes | Transform) -> Axes:
    """Return the opposite rotation."""
    x, y, z = axes[0], axes[1], axes[2]
    return (vec3(x[0], y[0], z[0]), vec3(x[1], y[1], z[1]), vec3(x[2], y[2], z[2]))


@compiled
def series(vector: Vec3, first: float, second: float) -> Axes:
    """Return `I + first * K + second * K @ K`, where K takes the cross product with `vector`."""
    x, y, z = vector[0], vector[1], vector[2]
    diagonal = 1.0 - second * dot(vector, vector)
    return (
        vec3(diagonal, first * z, -first * y) + vector * (second * x),
        vec3(-first * z, diagonal, first * x) + vector * (second * y),
        vec3(first * y, -first * x, diagonal) + vector * (second * z),
    )


@compiled
def exp_and_rates(vector: Vec3) -> tuple[Axes, Axes]:
    """Return a rotation vector's rotation, and L, which turns its rates into angular velocity."""
    square = dot(vector, vector)
    if square < _SMALL_SQUARE:
        a = 1.0 - square / 6.0 * (1.0 - square / 20.0)
        b = 0.5 - square / 24.0
        c = 1.0 / 6.0 - square / 120.0
    else:
        angle = sqrt(square)
        half_sine, half_cosine = sine_cosine(0.5 * angle)
        a = 2.0 * half_sine * half_cosine / angle
        b = 2.0 * half_sine * half_sine / square
        c = (1.0 - a) / square
    return series(vector, a, b), series(vector, b, c)


@compiled
def inverse_rates(vector: Vec3) -> Axes:
    """Return the inverse of L, for a rotation vector of at most a half turn."""
    square = dot(vector, vector)
    second = 1.0 / 12.0 + square / 720.0
    if square >= _SMALL_SQUARE:
        half = 0.5 * sqrt(square)
        sine, cosine = sine_cosine(half)
        second = (1.0 - half * cosine / sine) / square
    return series(vector, -0.5, second)


@compiled
def log(x: Vec3, y: Vec3, z: Vec3) -> Vec3:
    """Return the rotation vector of the rotation with these axes."""
    sine_axis = vec3(y[2] - z[1], z[0] - x[2], x[1] - y[0]) * 0.5
    cosine = 0.5 * (x[0] + y[1] + z[2] - 1.0)
    square = dot(sine_axis, sine_axis)
    if cosine > 0.0 and square < _SMALL_SQUARE:
        return sine_axis * (1.0 + square * (1.0 / 6.0 + square * 0.075))
    angle = atan2(sqrt(square), cosine)
    if cosine > -0.9:
        return sine_axis * (angle / sqrt(square))
    # Near a half turn the sine says little, but the symmetric part holds the axis.
    along = vec3(1.0, 0.0, 0.0)
    if y[1] > x[0] or z[2] > x[0]:
        along = vec3(0.0, 1.0, 0.0) if y[1] > z[2] else vec3(0.0, 0.0, 1.0)
    axis = turned((x, y, z), along) - cross(sine_axis, along) - along * cosine
    if dot(axis, sine_axis) < 0.0:
        angle = -angle
    return axis * (angle / sqrt(dot(axis, axis)))
