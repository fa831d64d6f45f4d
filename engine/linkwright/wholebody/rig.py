"""A guarded group in memory: the compiled operations, with coal and daqp between them."""

from typing import Any

import daqp
import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.solve.kernel.memory import dtype_of, new_table
from linkwright.solve.program import Program
from linkwright.solve.result import Obstacle
from linkwright.wholebody.guard import Guard
from linkwright.wholebody.kernel import entry, structs
from linkwright.wholebody.kernel.program import MOST_BINDING
from linkwright.wholebody.kernel.structs import EARLIER, EQUALITIES, GUARDS

LOOKOUT = 0.005  # Metres beyond its floor, within which a pair has rows even at rest.
_MOST_GUARDS = 4000  # Rows of one QP. Any beyond these are still checked at each posture.
_EQUALITY = 5  # daqp's sense of a row.


class Rig:
    """Each method that changes `positions` leaves `figures` describing them.

    Attributes:
        tables: Every table of the `Body`, by its field's name.
        columns, frames, pulls: The group's own tables.
        multipliers: Those of the last QP: for the columns' bounds, then for the matrix's rows.
    """

    def __init__(self, program: Program, guard: Guard) -> None:
        self.guard, self._program = guard, program
        self.columns, self.frames, self.pulls = (
            program.piece(name, guard.group) for name in ("columns", "frames", "pulls")
        )
        self.tables = tables = _workspace(guard, len(self.columns))
        self._body = body = new_table(dtype_of(structs.Body), 1)
        for name, table in tables.items():
            is_flat = table.dtype.names is None and name != "centre_rates"
            body[name] = (table.ctypes.data, table.size if is_flat else len(table))
        body["call"]["groups"] = (program.groups[guard.group :].ctypes.data, 1)
        body["up"], body["margin"], body["weight_level"] = (
            guard.up,
            guard.margin,
            guard.weight_level,
        )
        self.set_precision(1e-6)
        self.positions, self.step, self.states = (
            tables[k] for k in ("positions", "step", "states")
        )
        self.floors, self.ceilings, self.trust = (
            tables[k] for k in ("floors", "ceilings", "trust")
        )
        self.figures: Floats = body["figures"][0]
        self.centre: Floats = body["centre"][0]
        self.multipliers = np.zeros(0)
        self._run, self._address = entry.kernel(), body.ctypes.data
        self._values: Floats | None = None
        self._identity, self._zeros = np.eye(len(self.columns)), np.zeros(len(self.columns))
        self._senses = np.zeros(len(tables["lower"]), dtype=np.intc)
        self._ends = list(zip(*(tables["pairs"][end].tolist() for end in "ab"), strict=True))
        self._queued = tables["queue"]["pair"]
        self._places: list[tuple[Floats, Floats, Floats]] = []
        if self._ends:
            from linkwright.collision.solids import Gauge

            self._gauge = Gauge(guard.shapes)

    def set_precision(self, tolerance: float, lookout: float = LOOKOUT) -> None:
        """Set how far inside the inequalities steps aim, and how near a watched pair is."""
        self._body["cushion"], self._body["lookout"] = min(0.5 * tolerance, 1e-4), lookout

    def load(self, values: Floats) -> None:
        """Read the positions and the goals."""
        if values is not self._values:
            self._values = values
            self._body["call"]["values"] = (values.ctypes.data, values.size)
        self._run(self._address, entry.LOAD, 0.0, 0.0)

    def start(self, is_fresh: bool = False) -> None:
        """Begin at `positions`. A fresh start owes nothing to the postures before it."""
        if is_fresh:
            self._run(self._address, entry.FORGET, 0.0, 0.0)
        self._place(entry.START)

    def place(self, positions: Floats) -> None:
        """Go to a posture, on trial."""
        self.positions[:] = positions
        self._place(entry.PLACE)

    def move(self, share: float = 1.0) -> None:
        """Take a share of `step`, on trial."""
        self._place(entry.MOVE, share)

    def judge(self) -> None:
        """Bring the figures up to date with the states and bounds."""
        self._run(self._address, entry.JUDGE, 0.0, 0.0)

    def accept(self) -> None:
        """Let the posture stand: wheels roll, and solids sweep, from here."""
        self._run(self._address, entry.ACCEPT, 0.0, 0.0)

    def mend(self, share: float = 1.0) -> float:
        """Set `step` to remove a share of each fault. Return its part of the trust, or infinity."""
        self._run(self._address, entry.MEND, share, 0.0)
        stride: float = self.figures[structs.STRIDE]
        if stride == np.inf and self.minimise(self._identity, self._zeros):
            return 1.0
        return stride

    def linearise(self, damping: float = 1.0, share: float = 0.0) -> None:
        """Build the QP of the active level, in which the held ones and the guards get no worse."""
        self._run(self._address, entry.PROGRAM, share, damping)

    def minimise(self, hessian: Floats, gradient: Floats) -> bool:
        """Set `step` to the minimum within the constraints. Tell whether there is one."""
        tables, width, equalities = self.tables, len(gradient), int(self.figures[EQUALITIES])
        end = width + equalities + int(self.figures[GUARDS])
        senses = self._senses[:end]
        senses[:] = 0
        senses[width : width + equalities] = _EQUALITY
        step, _, flag, details = daqp.solve(
            *(hessian, gradient, tables["matrix"][: end - width]),
            *(tables["upper"][:end], tables["lower"][:end], senses),
            primal_tol=1e-10,
        )
        if flag < 1:
            return False
        self.step[:], self.multipliers = step, details["lam"]
        return True

    def guards(self) -> tuple[Floats, Floats, list[Obstacle]]:
        """Return the last linearised guards as `rates @ step >= least`, with their names."""
        first, count = int(self.figures[EQUALITIES]), int(self.figures[GUARDS])
        least = self.tables["lower"][len(self.columns) + first :][:count]
        names = [self.name_of(source) for source in self.tables["sources"][:count].tolist()]
        return self.tables["matrix"][first : first + count].copy(), least.copy(), names

    def margins(self) -> dict[int, float]:
        """Return by how much each edge and each watched pair is kept, by its source."""
        pairs = self.tables["pairs"]
        watched = np.flatnonzero(pairs["is_watched"])
        slacks = pairs["distance"][watched] - pairs["floor"][watched]
        edges = (self.edges()["margin"] - self.guard.margin).tolist()
        return {-1 - k: slack for k, slack in enumerate(edges)} | dict(
            zip(watched.tolist(), slacks.tolist(), strict=True)
        )

    def edges(self) -> NDArray[Any]:
        """Return the edges of the support polygon."""
        return self.tables["edges"][: self._body["edge_count"][0]]

    def name_of(self, source: int) -> Obstacle:
        """Name a pair, or an edge by -1 less its index."""
        if source >= 0:
            links = sorted(self.guard.solid_links[end] for end in self._ends[source])
            return Obstacle("clearance", "pair", " and ".join(links))
        edge = self.tables["edges"][-1 - source]
        ends = dict.fromkeys(self.guard.foot_names[edge[end]] for end in ("first", "second"))
        return Obstacle("support margin", "edge", " to ".join(ends))

    def _place(self, operation: int, share: float = 0.0) -> None:
        if count := self._run(self._address, operation, share, 0.0):
            places, measure = self._places, self._gauge.measure
            while len(places) < count:  # Making a view takes as long as a measurement.
                X_AB, found = (self.tables["queue"][k][len(places)] for k in ("X_AB", "found"))
                places.append((X_AB[:3, :3].T, X_AB[3, :3], found))
            for index, arrays in zip(self._queued[:count].tolist(), places, strict=False):
                a, b = self._ends[index]
                measure(a, b, *arrays)
            self.judge()


def _workspace(guard: Guard, width: int) -> dict[str, NDArray[Any]]:
    tables = {name: new_table(table.dtype, len(table)) for name, table in guard.tables.items()}
    for name, table in guard.tables.items():
        tables[name][:] = table
    rows, feet, pairs = (len(tables[name]) for name in ("rows", "feet", "pairs"))
    edges = min(feet * feet, _MOST_GUARDS // 2)
    guards = min(edges + (EARLIER + 1) * pairs, _MOST_GUARDS)
    height = min(rows, width + 1) + guards + MOST_BINDING + 1
    per_column = ("positions", "accepted", "floors", "ceilings", "trust", "gradient", "step")
    return tables | {
        **{name: np.zeros(width) for name in per_column},
        **{name: np.zeros(width + height) for name in ("lower", "upper")},
        "states": np.zeros(len(guard.priorities), dtype=np.int64),
        "jacobian": np.zeros((rows, width)),
        "rolling": np.zeros((2 * len(tables["wheels"]) + 1, width)),
        "centre_rates": np.zeros((width, 4)),
        "edges": new_table(dtype_of(structs.Edge), edges),
        "witnesses": new_table(dtype_of(structs.Witness), (EARLIER + 1) * pairs),
        "queue": new_table(dtype_of(structs.Query), pairs),
        "hessian": np.zeros((width, width)),
        "matrix": np.zeros((height, width)),
        "sources": np.zeros(guards, dtype=np.int64),
    }
