"""The page shows metres and degrees."""

from math import degrees, radians


def is_angle(coordinate: str) -> bool:
    """Tell "rx", "ry" and "rz" from "x", "y" and "z"."""
    return coordinate.startswith("r")


def to_page(coordinate: str, value: float) -> float:
    """Convert from metres or radians, and round for the eye."""
    return (round(degrees(value), 2) if is_angle(coordinate) else round(value, 4)) + 0.0


def from_page(coordinate: str, value: float) -> float:
    """Convert to metres or radians."""
    return radians(value) if is_angle(coordinate) else value


def unit(coordinate: str) -> str:
    """Name the unit on the page."""
    return "°" if is_angle(coordinate) else "m"
