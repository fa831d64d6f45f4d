"""Choosing the pairs of solids to keep apart, and how far."""

from collections.abc import Iterator
from itertools import combinations
from math import pi
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.collision.solids import Gauge, bounds_of
from linkwright.errors import RuleError
from linkwright.linkage.catalog import RX
from linkwright.linkage.edits.guards import require_solids, solids_of
from linkwright.linkage.elements import Shape
from linkwright.linkage.model import Model
from linkwright.solve.program import Program
from linkwright.wholebody.cones import contacts_of, touches_of
from linkwright.wholebody.frames import Frames, table_of
from linkwright.wholebody.guard import Guard
from linkwright.wholebody.kernel import structs
from linkwright.wholebody.rig import Rig

MOST_PAIRS = 200_000
_SAMPLES = 48
_ON_SURFACE = 0.005  # Metres. A contact this near to an obstacle stands on it.
_TOUCHING = 1e-4  # Metres.


class _Pair(NamedTuple):
    a: int
    b: int
    floor: float
    may_always_touch: bool


def with_pairs(
    guard: Guard, model: Model, frames: Frames, program: Program, distance: float
) -> Guard:
    """Add the solids, and each pair of them that could come nearer than `distance` and must not.

    These are left out: links with no joint between them; two of a robot's with only one; the pairs
    that the model allows; a foot and what it stands on; and pairs that touch in every posture.
    """
    require_solids(model)
    links = [link.name for link in model.links.values() for _ in solids_of(link)]
    shapes = [shape for link in model.links.values() for shape in solids_of(link)]
    solids = table_of(
        structs.Solid,
        "frame offset centre half radius is_round",
        [
            (*frames.mount(link, shape.pose), *bounds_of(shape), shape.kind == "sphere")
            for link, shape in zip(links, shapes, strict=True)
        ],
    )
    candidates = []
    for pair in _candidates(model, frames, links, shapes, distance):
        a, b = sorted(pair[:2], key=lambda index: -solids["radius"][index])
        if shapes[b].kind != "plane":
            candidates.append(pair._replace(a=a, b=b))
        if len(candidates) > MOST_PAIRS:
            raise RuleError(f"the shapes make more than the limit of {MOST_PAIRS:,} pairs")

    def with_only(pairs: list[_Pair]) -> Guard:
        table = table_of(structs.Pair, "a b floor", [pair[:3] for pair in pairs])
        tables = guard.tables | {"solids": solids, "pairs": table}
        return guard._replace(tables=tables, solid_links=links, shapes=shapes)

    sampled = [pair for pair in candidates if pair.may_always_touch]
    least, most = _ranges(Rig(program, with_only(sampled)), model.values)
    kept = [pair for pair in candidates if not pair.may_always_touch]
    for pair, nearest, farthest in zip(sampled, least, most, strict=True):
        if farthest > _TOUCHING:
            # Two that are never that far apart, as the sides of a wrist, keep what room they have.
            is_tight = farthest < pair.floor
            kept.append(pair._replace(floor=max(nearest, 0.0) / 2) if is_tight else pair)
    return with_only(kept)


def _candidates(
    model: Model, frames: Frames, links: list[str], shapes: list[Shape], distance: float
) -> Iterator[_Pair]:
    carrier = {name: frames.carriers[frame] for name, (frame, _) in frames.of_link.items()}
    is_obstacle = [carrier[link] == 0 and model.links[link].virtual for link in links]
    jointed = {
        frozenset((carrier[joint.parent], carrier[joint.child]))
        for joint in model.joints.values()
        if joint.parent in carrier and joint.child in carrier
        if joint.type != "free" and not joint.contact
        if model.is_tree(joint) or not joint.virtual
    }
    allowed = set(map(frozenset, model.header.never_collide))
    underfoot = set(_underfoot(model, carrier, links, shapes))
    own = distance if model.header.own_clearance is None else model.header.own_clearance
    for a, b in combinations(range(len(links)), 2):
        first, second = carrier[links[a]], carrier[links[b]]
        if first == second or frozenset((links[a], links[b])) in allowed:
            continue
        is_jointed = frozenset((first, second)) in jointed
        if (first, b) in underfoot or (second, a) in underfoot:
            continue
        if is_obstacle[a] or is_obstacle[b]:
            # Only a link that turns on an obstacle is built to touch it. Any other is in collision.
            yield _Pair(a, b, distance, is_jointed and _is_hinged(model, frames, first or second))
        elif not is_jointed:
            yield _Pair(a, b, own, True)


def _is_hinged(model: Model, frames: Frames, frame: int) -> bool:
    element, name = frames.column_labels[frames.spans[frame][0]]
    return element == "joint" and model.joints[name].type == "revolute"


def _underfoot(
    model: Model, carrier: dict[str, int], links: list[str], shapes: list[Shape]
) -> Iterator[tuple[int, int]]:
    """Yield each frame that has a contact, with each solid that this stands on."""
    gauge, found = Gauge([*shapes, Shape("sphere", (0.0,))]), np.zeros(7)
    for joint in contacts_of(model):
        points = [touch.point for touch in touches_of(model, joint, is_planted=True)]
        for index, (link, shape) in enumerate(zip(links, shapes, strict=True)):
            if carrier[link] == carrier[joint.parent]:
                X_SW = (model.pose(link) @ shape.pose).inverse()
                for point in points:
                    gauge.measure(index, -1, np.eye(3), np.array(X_SW.apply(point.tolist())), found)
                    if found[0] < _ON_SURFACE:
                        yield carrier[joint.child], index


def _ranges(rig: Rig, values: Floats) -> tuple[list[float], list[float]]:
    """Return each pair's least and greatest distance over a fixed set of random postures.

    A pair that was once beyond its floor has infinity, and is not looked at again.
    """
    pairs, columns = rig.tables["pairs"], rig.columns
    least, most = np.full(len(pairs), np.inf), np.full(len(pairs), -np.inf)
    reach = np.where(columns["axis"] >= RX, pi, 1.0)
    lower = np.where(np.isfinite(columns["lower"]), columns["lower"], columns["upper"] - 2 * reach)
    lower = np.where(np.isfinite(lower), lower, -reach)
    upper = np.where(np.isfinite(columns["upper"]), columns["upper"], lower + 2 * reach)
    random = np.random.default_rng(0)
    rig.load(values)
    for sample in range(_SAMPLES):
        rig.positions[:] = random.uniform(lower, upper) if sample else np.clip(0.0, lower, upper)
        rig.start(is_fresh=True)
        distances = np.where(pairs["is_watched"], pairs["distance"], np.inf)
        least, most = np.minimum(least, distances), np.maximum(most, distances)
        pairs["floor"][most > pairs["floor"] + _TOUCHING] = -1e3
        if (pairs["floor"] < 0).all():
            break
    return least.tolist(), most.tolist()
