"""The pairs of links that are nearest at one pose."""

from typing import NamedTuple

import numpy as np

from linkwright.spatial.rotation import Vector
from linkwright.wholebody.kernel.structs import EARLIER
from linkwright.wholebody.mechanics import LOCK, Mechanics


class NearPair(NamedTuple):
    """Two links, their distance in metres (negative if they overlap), and their nearest points."""

    links: tuple[str, str]
    distance: float
    points: tuple[Vector, Vector]


def nearest_pairs(mechanics: Mechanics, count: int, within: float) -> list[NearPair]:
    """List up to `count` pairs that are no more than `within` metres apart, the nearest first."""
    found: dict[frozenset[str], NearPair] = {}
    with LOCK:
        survey = mechanics.survey(mechanics.model.header.clearance or 0.0)
        rig = survey.look(mechanics.model.values, within)
        pairs, poses = rig.tables["pairs"], rig.tables["solids"]["pose"][:, :, :3]
        near = np.flatnonzero(pairs["is_watched"] * (pairs["distance"] <= within))
        for index in near[np.argsort(pairs["distance"][near])].tolist():
            pair, witness = pairs[index], rig.tables["witnesses"][index * (EARLIER + 1)]
            a, b = (rig.guard.solid_links[pair[end]] for end in "ab")
            if len(found) == count:
                break
            p, q = (np.append(witness[f"point_{end}"], 1) @ poses[pair[end]] for end in "ab")
            points = (tuple(p.tolist()), tuple(q.tolist()))
            found.setdefault(frozenset((a, b)), NearPair((a, b), float(pair["distance"]), points))
    return list(found.values())
