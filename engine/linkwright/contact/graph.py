"""A map's vertices and ways, as arrays."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.contact.joining import Record, Way
from linkwright.contact.stored import as_table
from linkwright.contact.surfaces import OFF
from linkwright.contact.task import ContactTask
from linkwright.errors import InputError


class Graph(NamedTuple):
    """Way w has two edges: 2w from its first end to its second, and 2w + 1 back.

    Attributes:
        postures, places: Those of the vertices.
        ends: Shape (ways, 2). Each pair of neighbours has a way, with no rows if none was found.
        counts: How many of `rows` each way has.
        efforts, proofs, hardest: Shape (ways, 2, motors): see `Record`.
    """

    postures: Floats
    places: Floats
    ends: NDArray[np.int64]
    counts: NDArray[np.int64]
    rows: Floats
    efforts: Floats
    proofs: Floats
    hardest: NDArray[np.int64]

    @property
    def is_open(self) -> NDArray[np.bool_]:
        """Whether each edge can be taken, given strong enough motors."""
        return np.asarray(np.repeat(self.counts > 0, 2) & (self.efforts < inf).all(axis=2).ravel())

    def joined(self, more: "Graph") -> "Graph":
        """Append further vertices and ways, whose ends count from this one's first vertex."""
        return Graph._make(np.concatenate(parts) for parts in zip(self, more, strict=True))


def graph_of(
    postures: Floats, places: Floats, ways: Mapping[tuple[int, int], Way | None], motors: int
) -> Graph:
    """Gather ways by their ends."""
    closed, shape = np.full((2, motors), inf), (len(ways), 2, motors)
    none = Way(postures[:0], Record(closed, closed, np.zeros((2, motors), dtype=np.int64)))
    every = [way or none for way in ways.values()]
    return Graph(
        postures,
        places,
        np.array(list(ways), dtype=np.int64).reshape(-1, 2),
        np.array([len(way.rows) for way in every], dtype=np.int64),
        np.vstack([none.rows, *(way.rows for way in every)]),
        np.reshape([way.record.efforts for way in every], shape),
        np.reshape([way.record.proofs for way in every], shape),
        np.reshape([way.record.hardest for way in every], shape).astype(np.int64),
    )


def graph_from_data(data: Mapping[str, Any], task: ContactTask) -> Graph:
    """Check the arrays of a file or of a job's result."""
    scene = task._scene
    columns, motors = len(scene.mechanism.home), len(scene.motors)
    postures = as_table(data, "postures", (None, columns))
    places = as_table(data, "places", (len(postures), len(scene.names), 3))
    ends = as_table(data, "ends", (None, 2), range(len(postures)))
    rows = as_table(data, "rows", (None, columns))
    counts = as_table(data, "counts", (len(ends),), range(len(rows) + 1))
    efforts, proofs = (
        as_table(data, key, (len(ends), 2, motors), is_open_ended=True)
        for key in ("efforts", "proofs")
    )
    hardest = as_table(data, "hardest", (len(ends), 2, motors), range(len(rows) + 1))
    is_sound = (
        len(postures)
        and counts.sum() == len(rows)
        and (hardest < np.maximum(counts, 1)[:, None, None]).all()
        and np.isin(places[..., 0], range(OFF, len(scene.sheets))).all()
    )
    if not is_sound:
        raise InputError("the map is damaged: its tables do not agree")
    return Graph(postures, places, ends, counts, rows, efforts, proofs, hardest)
