"""The cheapest paths along single edges of the roadmap, and along whole routes."""

from collections.abc import Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.graph import Edge
from linkwright.compliance.polishing import Ends
from linkwright.compliance.sliding import Rails
from linkwright.compliance.strands import Strand

_SPREAD = np.array([0.04, 0.5, 0.96])  # Where in a node's branch the first guesses are.
_ROUND = (np.arange(6) + 0.5) / 6  # Likewise round a closed curve, which has no sides.
_MOST_MINIMA = 4  # Of an edge, and of a route.
_MOST_BLENDS = 4  # Of the minima of alternate edges.
_ALIKE = 0.02  # Paths whose shares differ by less are one minimum.

Minimum = tuple[float, Floats]  # A cost, and a share on each curve.


class Leg(NamedTuple):
    """An edge of a route, with its strand and the shares of its minima, cheapest first."""

    edge: Edge
    strand: Strand
    minima: Sequence[Floats]


def relax(edge: Edge, strand: Strand) -> list[Minimum]:
    """Return the distinct minima of an edge whose ends are free within its nodes.

    No path along it is cheaper than the first, so their sum over a route is a lower bound.
    """
    entries, exits = _spread(strand, edge.entry), _spread(strand, edge.exit)
    if len(strand.curves) == 1:
        return [(0.0, entries[[len(entries) // 2]])]
    gates = {0: edge.entry, -1: edge.exit}
    bounds = {end: (gate[0], gate[1]) for end, gate in gates.items() if not _is_lap(strand, gate)}
    pairs = np.array(list(product(entries, exits)))
    if len(bounds) < 2:  # An end with no bounds can be reached either way round.
        spans = pairs[:, 1] - strand.drifts[-1] - pairs[:, 0]
        others = pairs + np.sign(spans)[:, None] * ([1, 0] if -1 in bounds else [0, -1])
        pairs = np.vstack([pairs, others[np.abs(spans) > 0.25]])
    rails = Rails(strand.curves)
    return _distinct([rails.slide(path, bounds) for path in strand.paths(*pairs.T)])


def solve(legs: Sequence[Leg], ends: Ends) -> list[tuple[float, Floats]]:
    """Return the cost and the points of each distinct minimum of a route, cheapest first."""
    curves = [curve for leg in legs for curve in leg.strand.curves]
    bounds = {
        index: (gate[0], gate[1])
        for index, gate, fixed in (
            (0, legs[0].edge.entry, ends.start),
            (-1, legs[-1].edge.exit, ends.end),
        )
        if fixed is not None
    }
    rails = Rails(curves, ends.is_periodic)
    minima = _distinct([rails.slide(path, bounds) for path in _whole_paths(legs, ends.is_periodic)])
    shares = np.array([each for _, each in minima])
    points = np.stack([curve.at(shares[:, k]) for k, curve in enumerate(curves)], axis=1)
    points[:, :, -1] = [curve.time for curve in curves]
    if ends.is_periodic:
        points[:, -1, :-1] = points[:, 0, :-1]
    return [(cost, path) for (cost, _), path in zip(minima, points, strict=True)]


def _whole_paths(legs: Sequence[Leg], is_periodic: bool) -> Floats:
    """Keep minima on alternate edges, and join those. Also join the nodes' middles and sides."""
    kept: list[dict[int, Floats]] = []
    for parity in range(min(len(legs), 2)):
        chosen = range(parity, len(legs), 2)
        blends = islice(product(*(legs[index].minima for index in chosen)), _MOST_BLENDS)
        kept += [dict(zip(chosen, blend, strict=True)) for blend in blends]
    crossings = [_crossings(legs, each) for each in kept]
    crossings += [_crossings(legs, {}, share) for share in (0.2, 0.5, 0.8)]
    kept += [{}] * 3
    points = np.array(crossings)
    if is_periodic:
        points[::2, -1, :-1], points[1::2, 0, :-1] = points[::2, 0, :-1], points[1::2, -1, :-1]
    pieces = []
    for index, (edge, strand, _) in enumerate(legs):
        entries = _within(strand, 0, edge.entry, points[:, index])
        paths = strand.paths(entries, _within(strand, -1, edge.exit, points[:, index + 1]))
        for row, each in enumerate(kept):
            if index in each and not (is_periodic and index in (0, len(legs) - 1)):
                paths[row] = each[index]
        pieces.append(paths)
    return np.hstack(pieces)


def _crossings(legs: Sequence[Leg], kept: dict[int, Floats], share: float = 0.5) -> Floats:
    """Choose where a path crosses each node: at the end of a kept minimum, or else at a share."""
    gates = [(leg.strand.curves[0], leg.edge.entry) for leg in legs]
    gates.append((legs[-1].strand.curves[-1], legs[-1].edge.exit))
    places = [(curve, least + share * (most - least)) for curve, (least, most) in gates]
    if kept:  # A free end goes where its own edge would have it.
        places[0] = (places[0][0], legs[0].minima[0][0])
        places[-1] = (places[-1][0], legs[-1].minima[0][-1])
    for index, path in kept.items():
        curves = legs[index].strand.curves
        places[index : index + 2] = (curves[0], path[0]), (curves[-1], path[-1])
    return np.array([curve.at(place) for curve, place in places])


def _within(strand: Strand, end: int, gate: Sequence[float], points: Floats) -> Floats:
    shares = strand.curves[end].locate(points)[0]
    if strand.is_closed:
        shares -= np.round(shares - (gate[0] + gate[1]) / 2)
    return np.clip(shares, gate[0], gate[1])


def _is_lap(strand: Strand, gate: Sequence[float]) -> bool:
    """Tell whether a gate is a whole closed curve, and so bounds nothing."""
    return strand.is_closed and abs(gate[1] - gate[0] - 1) < 1e-12


def _spread(strand: Strand, gate: Sequence[float]) -> Floats:
    return np.unique(gate[0] + (_ROUND if _is_lap(strand, gate) else _SPREAD) * (gate[1] - gate[0]))


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for cost, shares in sorted(minima, key=lambda each: each[0]):
        gaps = (shares - other for _, other in kept)
        if all(np.abs(gap - np.round(gap.mean())).max() > _ALIKE for gap in gaps):
            kept.append((cost, shares))
    return kept[:_MOST_MINIMA]
