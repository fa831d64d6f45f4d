"""The coregular times of three hinges in a plane, in closed form, within the limits or not.

Where two joints are in line with the tool they act as one spring. The wanted compliance C can then
be had only if `rᵢᵀ C rₖ = 0`, with r the vector from a joint to the tool, i one of the two and k
the third. At such a time, the two can trade compliance with no joint moving.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.interpolate import PPoly
from scipy.optimize import brentq

from linkwright.compliance.roadmaps import Coregular
from linkwright.compliance.space import Space
from linkwright.linkage.catalog import RX

_LOOKS = 2000
_PAIRS = ((0, 1), (0, 2), (1, 2))


def alignments(space: Space) -> list[Coregular]:
    """List them by time, within the joints' limits. Any other kind of chain has none."""
    chain, axes = space.chain, list(space.wanted.axes)
    if (space.count, len(space.adjustable), len(axes)) != (3, 3, 2) or max(axes) >= RX:
        return []
    if chain.slides.any() or np.abs(chain.directions[:, axes]).max() > 1e-9:
        return []
    return sorted(_Plane(space).alignments(), key=lambda each: each.time)


class _Plane:
    """Points and vectors are complex numbers."""

    def __init__(self, space: Space) -> None:
        self._space, chain, axes = space, space.chain, list(space.wanted.axes)
        corners = np.vstack([chain.points, chain.tool[:3, 3]])[:, axes] @ [1, 1j]
        self._base, self._links = corners[0], np.diff(corners)
        self._senses = chain.directions @ np.cross(*np.eye(3)[axes])
        self._path = PPoly(space.wanted.cubics()[:, axes].transpose(2, 0, 1), space.wanted.times)

    def alignments(self) -> Iterator[Coregular]:
        times = np.linspace(0.0, 1.0, _LOOKS)
        for case in product(_PAIRS, (1, -1), (1, -1)):
            misfits = self._misfit(times, *case)
            for index in np.flatnonzero(misfits[:-1] * misfits[1:] < 0):
                time = brentq(self._misfit, *times[index : index + 2], case, xtol=1e-15)
                yield from self._described(time, case[0], self._arms(time, *case))

    def _arms(self, times: Any, pair: tuple[int, int], sign: int, elbow: int) -> Any:
        """Return r of each joint, with a pair of them in line. It is NaN where out of reach."""
        first, second, third = np.abs(self._links)
        reach = self._path(times) @ [1, 1j] - self._base
        with np.errstate(all="ignore"):
            along = reach / np.abs(reach)
            if pair == (0, 1):
                middle = reach - sign * first * along
                last = middle - _first_side(middle, second, third, elbow)
            elif pair == (0, 2):
                last = sign * third * along
                middle = reach - _first_side(reach - last, first, second, elbow)
            else:
                middle = reach - _first_side(reach, first, second + sign * third, elbow)
                last = middle * sign * third / (second + sign * third)
        return np.array([reach, middle, last])

    def _misfit(self, times: Any, pair: tuple[int, int], sign: int, elbow: int) -> Any:
        arms = self._arms(times, pair, sign, elbow)
        return self._form(times, arms[pair[0]], arms[3 - sum(pair)])

    def _form(self, times: Any, left: Any, right: Any) -> Any:
        a, b = (np.stack([each.real, each.imag], axis=-1) for each in (left, right))
        return np.einsum("...i,...ij,...j", a, self._space.wanted.compliance_at(times), b)

    def _described(self, time: float, pair: tuple[int, int], arms: Any) -> Iterator[Coregular]:
        chain, (i, j), k = self._space.chain, pair, 3 - sum(pair)
        headings = np.angle(-np.diff(arms, append=0) / self._links)
        positions = chain.positions + np.diff(headings, prepend=0) * self._senses
        least = np.where(
            np.isfinite(chain.lower), chain.lower, np.minimum(chain.upper - 2 * np.pi, -np.pi)
        )
        positions = least + (positions - least) % (2 * np.pi)
        ratio, area = (arms[j] / arms[i]).real, (arms[i].conjugate() * arms[k]).imag
        if (positions > chain.upper).any() or abs(area) < 1e-12:
            return
        # The self-motion turns the pair against each other. It meets the line on which they trade
        # compliance where it, too, leaves rᵢᵀ C rₖ at zero.
        rates = np.zeros(3)
        rates[i], rates[j] = ratio, -1.0
        twists, bends = 1j * arms, -arms[np.maximum.outer(range(3), range(3))] @ rates
        a, b = arms[i].conjugate(), arms[k].conjugate()
        drifts = (a * bends).real * (b * twists).real + (a * twists).real * (b * bends).real
        system = np.array([np.eye(3)[i] + ratio**2 * np.eye(3)[j], np.eye(3)[k], drifts])
        known = [self._form(time, arms[m], arms[m]) / area**2 for m in (k, i)]
        compliances = np.linalg.lstsq(system, [*known, 0.0])[0]
        is_feasible = bool(((chain.least <= compliances) & (compliances <= chain.most)).all())
        signed = float(ratio * self._senses[i] * self._senses[j])
        yield Coregular(
            time, (chain.names[i], chain.names[j]), signed, positions, compliances, is_feasible
        )


def _first_side(span: Any, first: float, second: float, elbow: int) -> Any:
    """Return the first of two links that together reach across `span`."""
    length = np.abs(span)
    cosine = (first**2 + length**2 - second**2) / (2 * first * length)
    return first * span / length * np.exp(1j * elbow * np.arccos(cosine))
