"""Find where on a path a robot is, if there is only one answer."""

from collections.abc import Callable
from math import ceil

import numpy as np

from linkwright.checks import Floats

_SAMPLE_SECONDS = 0.005
_SAMPLES_AT_ONCE = 2000
_STILL = 1e-6  # In tolerances.
_STRAIGHTNESS = 0.7  # The least ratio of chord to arc, on a stretch that does not double back.


def places(
    sample: Callable[[Floats], Floats], first: float, last: float, pose: Floats, tolerance: Floats
) -> list[float]:
    """Return each time at which a path passes a pose.

    Args:
        sample: Gives the path's positions, shape (n, joints), at n times.
        first: The earliest time to consider.
        last: The latest.
        pose: One position for each joint.
        tolerance: How far each joint may be from the path.

    Returns:
        The nearest time on each stretch that is within tolerance. A stretch that doubles back
        gives both of its ends, as the robot could be on either side.
    """
    times = np.linspace(first, last, max(ceil((last - first) / _SAMPLE_SECONDS), 1) + 1)
    parts = [
        _nearest((sample(times[start : start + _SAMPLES_AT_ONCE + 1]) - pose) / tolerance)
        for start in range(0, len(times) - 1, _SAMPLES_AT_ONCE)
    ]
    gaps, shares, lengths = np.hstack(parts)
    edges = np.flatnonzero(np.diff(gaps <= 1, prepend=False, append=False))
    found = []
    for start, end in edges.reshape(-1, 2):
        chord = np.linalg.norm(np.diff(sample(times[[start, end]]), axis=0) / tolerance)
        if chord + _STILL < _STRAIGHTNESS * lengths[start:end].sum():
            found += [float(times[start]), float(times[end])]
        else:
            best = start + gaps[start:end].argmin()
            found.append(float(times[best] + shares[best] * (times[1] - times[0])))
    return found


def _nearest(points: Floats) -> Floats:
    """Return rows of each segment's gap from the origin, where along it that is, and its length."""
    chords = np.diff(points, axis=0)
    squares = (chords**2).sum(axis=1)
    shares = np.clip(-(points[:-1] * chords).sum(axis=1) / np.maximum(squares, 1e-300), 0, 1)
    gaps = np.abs(points[:-1] + shares[:, None] * chords).max(axis=1, initial=0.0)
    return np.array([gaps, shares, np.sqrt(squares)])
