"""Turn a sweep into a graph: cut the curves at each bifurcation into branches, and join those."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.compliance.graph import Edge, Node
from linkwright.compliance.polishing import Ends
from linkwright.compliance.self_motion import Curve
from linkwright.compliance.strands import Strand
from linkwright.compliance.sweep import Change, Sweep

_JUMP = 0.25  # Neighbours that land farther apart than this are on two branches.


class _Gate(NamedTuple):
    """The part of a strand's first or last curve that belongs to a node."""

    node: int
    least: float = 0.0
    most: float = 1.0
    is_free: bool = False  # A free end of the path, which makes laps round a closed curve alike.

    @property
    def middle(self) -> float:
        return (self.least + self.most) / 2


class Chart:
    """The roadmap of a sweep.

    Attributes:
        branches: For each of the sweep's changes, its nodes.
    """

    def __init__(self, sweep: Sweep, ends: Ends) -> None:
        self.nodes: list[Node] = []
        self._entries: dict[Curve, list[_Gate]] = {}
        self._exits: dict[Curve, list[_Gate]] = {}
        starts = self._terminals("start", sweep.first, ends.start, ends, self._entries)
        self.branches = [self._add(change) for change in sweep.changes]
        for node, curve in self._terminals("end", sweep.last, ends.end, ends, self._exits).items():
            again = np.append(curve.at(0.5)[:-1], 0.0)[None]
            twins = (start for start, first in starts.items() if first.locate(again)[2][0])
            self.nodes[node] = self.nodes[node]._replace(twin=next(twins, None))
        self.strands: list[Strand] = []
        self.edges: list[Edge] = []
        for first, entries in self._entries.items():
            curves = [first]
            while curves[-1] in sweep.following:
                curves.append(sweep.following[curves[-1]])
            self.strands.append(strand := Strand(curves))
            for entry in entries:
                self.edges += self._edges(strand, entry, self._exits.get(curves[-1], []))
        self.edges.sort(key=lambda edge: edge.first)

    def _node(self, kind: str, time: float, point: Floats, curve: Curve) -> int:
        self.nodes.append(Node(kind, float(time), point[: curve.space.count].tolist()))
        return len(self.nodes) - 1

    def _terminals(
        self,
        kind: str,
        curves: list[Curve],
        fixed: Floats | None,
        ends: Ends,
        gates: dict[Curve, list[_Gate]],
    ) -> dict[int, Curve]:
        found = {}
        for curve in curves:
            if fixed is None:
                node = self._node(kind, curve.time, curve.at(0.5), curve)
                gates[curve], found[node] = [_Gate(node, is_free=not ends.is_periodic)], curve
            elif curve.locate(fixed[None])[2][0]:
                node, share = self._node(kind, curve.time, fixed, curve), curve.share_of(fixed)
                gates[curve], found[node] = [_Gate(node, share, share)], curve
        return found

    def _add(self, change: Change) -> list[int]:
        first, time = len(self.nodes), change.point[-1]
        if not change.links:
            node = self._node(change.kind, time, change.point, (change.before + change.after)[0])
            self._exits |= {curve: [_Gate(node, is_free=True)] for curve in change.before}
            self._entries |= {curve: [_Gate(node, is_free=True)] for curve in change.after}
        for curve in change.before:
            onward = [after for before, after in change.links if before is curve]
            for shares, after, landings in _branches(curve, onward, change.point):
                node = self._node("branch", time, curve.at(shares.mean()), curve)
                self._exits.setdefault(curve, []).append(_gate(node, curve, shares))
                self._entries.setdefault(after, []).append(_gate(node, after, landings))
        return list(range(first, len(self.nodes)))

    def _edges(self, strand: Strand, entry: _Gate, exits: list[_Gate]) -> Iterator[Edge]:
        """Yield the classes from one gate, leaving out those with a whole lap of self-motion."""
        ahead = np.array([each.middle for each in exits]) - entry.middle - strand.drifts[-1]
        nearest = -np.round(ahead) * strand.is_closed
        for index, gate in enumerate(exits):
            laps = [0.0]
            if strand.is_closed and not (entry.is_free or gate.is_free):
                is_facing = index == np.abs(ahead + nearest).argmin()
                other_way = -np.copysign(1.0, ahead[index] + nearest[index])
                laps = [0.0, -1.0, 1.0] if is_facing else [0.0, other_way]
            for lap in nearest[index] + np.array(laps):
                shares = (float(gate.least + lap), float(gate.most + lap))
                yield Edge(entry.node, gate.node, len(self.strands) - 1, entry[1:3], shares)


def _gate(node: int, curve: Curve, shares: Floats) -> _Gate:
    """A gate is a little wider than its samples, as the bifurcation lies between two nodes."""
    margin = np.diff(curve.shares).max()
    bounds = np.array([shares.min() - margin, shares.max() + margin])
    return _Gate(node, *(bounds if curve.is_closed else bounds.clip(0.0, 1.0)).tolist())


def _branches(
    curve: Curve, onward: list[Curve], point: Floats
) -> Iterator[tuple[Floats, Curve, Floats]]:
    """Yield each run of a curve's nodes that lands on one later curve, and where it lands."""
    if not onward:
        return
    count = len(curve.shares) - curve.is_closed
    shares, points = curve.shares[:count], curve.points[:count]
    landings, distances, _ = np.array([each.locate(points) for each in onward]).swapaxes(0, 1)
    choices = distances.argmin(axis=0)
    for index in range(len(onward)):  # A curve that is shorter than a stride has a branch too.
        if index not in choices:
            nearest = distances[index].argmin()
            yield shares[[nearest]], onward[index], landings[index, [nearest]]
    landed = landings[choices, np.arange(count)]
    moves = landed - np.roll(landed, 1)
    moves -= np.round(moves) * np.array([each.is_closed for each in onward])[choices]
    lengths = np.array([each.length for each in onward])[choices]
    is_cut = (choices != np.roll(choices, 1)) | (np.abs(moves) * lengths > _JUMP)
    if not curve.is_closed:
        is_cut[0] = True
    elif not is_cut.any():
        is_cut[shares.searchsorted(curve.share_of(point)) % count] = True
    cuts = np.flatnonzero(is_cut)
    for start, end in pairwise([*cuts, cuts[0] + count]):
        laps, run = np.divmod(np.arange(start, end), count)
        yield (
            shares[run] + laps,
            onward[choices[start]],
            landed[start] - moves[start] + moves[run].cumsum(),
        )
