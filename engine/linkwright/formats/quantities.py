"""Numbers as people type them, with or without a unit."""

import re
from math import pi
from typing import Literal, TypeAlias

from linkwright.checks import LARGEST_NUMBER, shown
from linkwright.errors import InputError
from linkwright.linkage.catalog import CATALOG, RX

Dimension: TypeAlias = Literal["length", "angle", "time", "length or angle", "plain number"]

UNITS: dict[str, tuple[Dimension, float]] = {
    **dict.fromkeys(("deg", "degree", "degrees", "°", "º"), ("angle", pi / 180)),
    **dict.fromkeys(("rad", "radian", "radians"), ("angle", 1.0)),
    **dict.fromkeys(("s", "sec", "seconds"), ("time", 1.0)),
    "ms": ("time", 1e-3),
    "m": ("length", 1.0),
    "cm": ("length", 1e-2),
    "mm": ("length", 1e-3),
}

_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")
_LONGEST_NUMBER = 400


def parse_number(text: str, what: str, dimension: Dimension = "plain number") -> float:
    """Return a finite number, in SI units and radians if the text gives a unit."""
    try:
        number = float(text)
    except ValueError:
        number = _with_unit(text.strip().replace("\N{MINUS SIGN}", "-"), what, dimension)
    if not -LARGEST_NUMBER <= number <= LARGEST_NUMBER:
        raise InputError(f"{what} must be finite and within ±1e12, not {shown(text)}")
    return number


def scale_of(unit: str, what: str, dimension: Dimension) -> float:
    """Return what one of `UNITS` is in SI units, if it measures the right thing."""
    measures, scale = UNITS[unit.lower()]
    if measures not in dimension:
        article = "an" if dimension == "angle" else "a"
        raise InputError(f"{what} is {article} {dimension}, so it cannot be in {unit!r}")
    return scale


def dimension_of(coordinate: int) -> Dimension:
    """Tell what one of the six coordinates measures."""
    return "angle" if coordinate >= RX else "length"


def dimension_of_type(joint_type: str) -> Dimension:
    """Tell what the position of a type of joint measures."""
    free = CATALOG[joint_type].free if joint_type in CATALOG else ()
    dimensions = {dimension_of(coordinate) for coordinate in free}
    return dimensions.pop() if len(dimensions) == 1 else "length or angle"


def _with_unit(text: str, what: str, dimension: Dimension) -> float:
    match = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if match is not None and (not match[2] or match[2].lower() in UNITS):
        scale = scale_of(match[2], what, dimension) if match[2] else 1.0
        return float(match[1].replace("_", "")) * scale
    if text.lower().lstrip("+-") in (".nan", ".inf"):
        raise InputError(f"{what} must be finite, not {text}")
    advice = ". Use a decimal point" if re.fullmatch(r"-?\d+,\d+", text) else ""
    raise InputError(f"{what} must be a number, not {shown(text)}{advice}")
