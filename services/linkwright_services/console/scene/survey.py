"""Draw the support polygon, centre of mass, contact forces, nearest pairs and compliance."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
import viser

from linkwright.checks import Floats
from linkwright.spatial.rotation import Vector
from linkwright_services.console.scene import palette
from linkwright_services.console.scene.figure import Lines
from linkwright_services.console.scene.palette import Colour

_USUAL_ARROW = 14.0  # The length of the mean force, in the size of a marker.
_LARGEST_RADIUS = 12.0  # Of the ellipsoid, likewise.

Line = tuple[Any, Any, Colour]


class Survey(NamedTuple):
    """Points are in the world.

    Attributes:
        forces: Each contact's point, and its force in newtons.
        pairs: The nearest points of two links, and whether those are as near as they may be.
        ellipsoid: Its centre, and a compliance that is scaled to a largest radius of 1.
        ground: The ends of each side of a contact plan's surfaces.
        readings: The figures, in words.
    """

    centre: Vector | None = None
    support: tuple[Vector, ...] = ()
    is_balanced: bool = True
    forces: tuple[tuple[Vector, Vector], ...] = ()
    pairs: tuple[tuple[Vector, Vector, bool], ...] = ()
    ellipsoid: tuple[Vector, tuple[Vector, ...]] | None = None
    ground: tuple[tuple[Vector, Vector], ...] = ()
    readings: tuple[str, ...] = ()


class SurveyLines:
    """All of it as lines."""

    def __init__(self, scene: viser.SceneApi) -> None:
        self._lines = Lines(scene, "/survey", thickness=3.0)

    def draw(self, survey: Survey, unit: float) -> None:
        """Replace what is drawn. `unit` is the size of a marker."""
        lines = [*_balance(survey, unit), *_forces(survey, unit), *_ellipsoid(survey, unit)]
        lines += [(start, end, palette.BALANCE) for start, end in survey.ground]
        for start, end, is_tight in survey.pairs:
            colour = palette.BROKEN if is_tight else palette.NEAREST
            lines += [(start, end, colour), *_star(start, unit, colour), *_star(end, unit, colour)]
        self._lines.draw(lines)


def _balance(survey: Survey, unit: float) -> Iterator[Line]:
    colour, corners = palette.BALANCE if survey.is_balanced else palette.BROKEN, survey.support
    for index, corner in enumerate(corners):
        yield corners[index - 1], corner, colour
    if centre := survey.centre:
        yield from _star(centre, 2 * unit, colour)
        if corners:  # A plumb line, from above the body that the centre is usually inside.
            foot = (*centre[:2], float(np.mean([z for _, _, z in corners])))
            yield (*centre[:2], centre[2] + 10 * unit), foot, colour
            yield from _star(foot, 2 * unit, colour)


def _forces(survey: Survey, unit: float) -> Iterator[Line]:
    """Draw arrows up to the contacts from below, where no foot hides them."""
    sizes = [float(np.linalg.norm(force)) for _, force in survey.forces]
    for (point, force), size in zip(survey.forces, sizes, strict=True):
        if size > 1e-6 * max(sizes):
            tip, along = np.array(point), np.array(force) / size
            length = _USUAL_ARROW * unit * size / float(np.mean(sizes)) / 2
            yield tip - length * along, tip, palette.FORCE
            barb = min(unit, length / 4)
            for across, sign in product(np.linalg.svd(along[None])[2][1:], (-1, 1)):
                yield tip - barb * (2 * along + sign * across), tip, palette.FORCE


def _ellipsoid(survey: Survey, unit: float) -> Iterator[Line]:
    if survey.ellipsoid:
        from linkwright.compliance.ellipsoids import rings_of  # Few pages need all it loads.

        centre, shape = survey.ellipsoid
        for ring in rings_of(_LARGEST_RADIUS * unit * np.array(shape)) + centre:
            yield from ((start, end, palette.COMPLIANCE) for start, end in pairwise(ring))


def _star(point: Vector | Floats, size: float, colour: Colour) -> Iterator[Line]:
    for arm in size * np.eye(3):
        yield point - arm, point + arm, colour
