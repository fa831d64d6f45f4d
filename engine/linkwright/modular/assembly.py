"""Which modules there are, and how they are joined."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import as_choice, as_flag, as_list, as_mapping, as_name, shown
from linkwright.errors import InputError, RuleError
from linkwright.formats.text import PathLike
from linkwright.linkage import closures, tree
from linkwright.linkage.edits.state import set_positions
from linkwright.linkage.elements import WORLD, Header
from linkwright.linkage.model import Model
from linkwright.local import Linkage, from_model
from linkwright.modular import building
from linkwright.modular.catalogs import Catalog, as_catalog
from linkwright.modular.plugs import End, plug
from linkwright.modular.ports import as_port

MOST_MODULES = 10_000
MOST_IN_MATRIX = 1000
_CLOSING_STARTS = 32
_CLOSED = 1e-6  # In metres and radians.
_NO_PORT = ("0", "", ".", "-")

# Gives errors a place in a file: by a module's name, a connection's index, or "" for the positions.
Blame = Callable[[str | int], AbstractContextManager[None]]


class Connection(NamedTuple):
    """A connector between two modules. The fields are as for `connect_modules`."""

    parent: str
    parent_port: str
    child: str
    port: str
    joint: str | None = None
    length: float | None = None


@contextmanager
def _nowhere(_part: str | int) -> Iterator[None]:
    yield


@dataclass(frozen=True)
class Assembly:
    """Modules and connectors, as a graph that may branch and close loops.

    Attributes:
        modules: The type of each, by its name. The first is the base.
        connections: In any order and direction. Those that a tree has no use for close loops.
        catalog: What `load_catalog` gave, or None for the default.
        positions: Where joints start. Loops are closed from there.
        name: That of the model.
    """

    modules: Mapping[str, str]
    connections: Sequence[Connection] = ()
    catalog: Mapping[str, Any] | None = field(default=None, repr=False)
    positions: Mapping[str, float] = field(default_factory=dict)
    name: str = "assembly"

    @staticmethod
    def from_matrix(
        rows: Sequence[Sequence[str | int]], catalog: Mapping[str, Any] | None = None
    ) -> "Assembly":
        """Convert an assembly incidence matrix, and check it.

        Args:
            rows: One for each module, the base first: a port or 0 for each connector, then the
                module's type. A last row may give the joints' types, such as "r1", to be compared.
            catalog: What `load_catalog` gave, or None for the default.

        Returns:
            Modules named "module0", "module1" and so on, with joints from "joint1".
        """
        assembly = assembly_of_matrix(rows, catalog, _nowhere)
        assembly.linkage()
        return assembly

    def matrix(self) -> list[list[str | int]]:
        """Return the incidence matrix as `from_matrix` takes it, with its row of joint types."""
        catalog, row_of = as_catalog(self.catalog), self._rows()
        rows: list[list[str | int]] = [
            [*[0] * len(self.connections), kind] for kind in self.modules.values()
        ]
        codes: list[str | int] = []
        for column, connection in enumerate(self.connections):
            ends = _ends(self, catalog, connection)
            for end in ends:
                rows[row_of[end.module]][column] = str(end.port)
            codes.append(plug(catalog, *ends).code)
        return [*rows, [*codes, 0]]

    def accessibility(self) -> NDArray[np.int64]:
        """Return a square matrix, with 1 where the row's module carries the column's."""
        row_of = self._rows()
        above = np.zeros((len(row_of),) * 2, dtype=np.int64)
        for _, connection in spanning(self)[0]:
            parent, child = row_of[connection.parent], row_of[connection.child]
            above[:, child] = above[:, parent]
            above[parent, child] = 1
        return above

    def paths(self) -> NDArray[np.int64]:
        """Return a row for each tip, with 1 for each module from the base to that tip."""
        above = self.accessibility()
        return np.asarray((above + np.eye(len(above), dtype=np.int64)).T[~above.any(axis=1)])

    def linkage(self, *, floating: bool = False) -> Linkage:
        """Build it, with the base fixed at the world's origin unless it is `floating`.

        Raises:
            InputError: It cannot be built. The message names the module and the port.
        """
        return from_model(model_of(self, floating=as_flag(floating, "floating")))

    def save(self, path: PathLike) -> None:
        """Write an assembly file, which holds the catalog too unless that is the default."""
        from linkwright.modular.assembly_file import save_assembly  # It builds on this class.

        save_assembly(self, path)

    def _rows(self) -> dict[str, int]:
        spanning(self)
        if len(self.modules) > MOST_IN_MATRIX:
            raise InputError(f"a matrix has at most {MOST_IN_MATRIX:,} modules")
        return {name: row for row, name in enumerate(self.modules)}


def model_of(
    assembly: Assembly,
    blame: Blame = _nowhere,
    *,
    floating: bool = False,
    catalog: Catalog | None = None,
) -> Model:
    """Build an assembly's model. `catalog` is its own, if that has been checked already."""
    catalog, types = catalog or as_catalog(assembly.catalog), assembly.modules
    branches, loops = spanning(assembly, blame)
    model, base = Model(Header(name=as_name(assembly.name, "name"))), next(iter(types))
    with blame(base):
        building.attach(model, catalog, base, types[base], WORLD, None, None, None, None, None)
    for index, (parent, parent_port, child, port, joint, length) in branches:
        with blame(index):
            building.attach(
                model, catalog, child, types[child], parent, parent_port, port, joint, length, None
            )
    for index, connection in loops:
        with blame(index):
            building.connect(model, catalog, *connection)
    with blame(""):
        set_positions(model, assembly.positions)
    if loops:
        _close(model, loops, blame)
    if floating:
        mount = model.joints[model.links[base].joint or ""]
        tree.cut(model, base)
        model.drop(mount)
        model.put(model.header._replace(base=base))
    model.sort()
    return model


def assembly_of_matrix(given: object, catalog: Mapping[str, Any] | None, blame: Blame) -> Assembly:
    """Convert a matrix. Its rows are blamed by their modules' names."""
    rows = [
        [str(cell).strip() for cell in as_list(row, "each row")]
        for row in as_list(given, "the matrix")
    ]
    if not 1 <= len(rows) <= MOST_IN_MATRIX + 1 or not rows[0]:
        raise InputError(f"a matrix has a row for each of 1 to {MOST_IN_MATRIX:,} modules")
    count, parts = len(rows[0]) - 1, as_catalog(catalog)
    last = rows[-1]
    has_codes = len(rows) > 1 and all(cell in _NO_PORT for cell in last[count:])
    has_codes = has_codes and all(cell[:1].lower() in ("f", "r", "p") for cell in last[:count])
    codes = rows.pop()[:count] if has_codes else []
    names = [f"module{row}" for row in range(len(rows))]
    for name, row in zip(names, rows, strict=True):
        with blame(name):
            if len(row) != count + 1:
                raise InputError(
                    f"the row of {name} must have {count} ports or zeros and then its type, like "
                    f"the first row, and it has {len(row)} entries"
                )
    connections = []
    for column in range(count):
        ends = [
            (n, row[column])
            for n, row in zip(names, rows, strict=True)
            if row[column] not in _NO_PORT
        ]
        if len(ends) != 2:
            found = " and ".join(f"{shown(port)} of {name}" for name, port in ends[:5]) or "none"
            raise InputError(f"column {column + 1} must have two ports, and it has {found}")
        connections.append(Connection(*ends[0], *ends[1], f"joint{column + 1}"))
    types = {name: row[-1] for name, row in zip(names, rows, strict=True)}
    assembly = Assembly(types, connections, catalog)
    if has_codes and len(codes) != count:
        raise InputError(f"the row of joint types must have {count} entries, not {len(codes)}")
    for connection, code in zip(connections, codes, strict=False):
        with blame(connection.child):
            plugged = plug(parts, *_ends(assembly, parts, connection))
            if code.lower() not in (plugged.code.lower(), plugged.code[0]):
                raise RuleError(
                    f"{plugged.parent} and {plugged.child} make a joint of type {plugged.code}, "
                    f"and the matrix says {shown(code)}"
                )
    return assembly


def _ends(assembly: Assembly, catalog: Catalog, connection: Connection) -> tuple[End, End]:
    def end(module: str, port: str) -> End:
        what = f"type, for module {module!r}, named"
        kind = as_choice(assembly.modules[module], what, catalog.modules)
        return End(module, catalog.modules[kind], as_port(port, module))

    return end(*connection[:2]), end(*connection[2:4])


Numbered = list[tuple[int, Connection]]


def spanning(assembly: Assembly, blame: Blame = _nowhere) -> tuple[Numbered, Numbered]:
    """Return the tree's connections, each pointing away from the base, and those that close loops.

    They keep their order as far as they can, so that the joints do.
    """
    modules = as_mapping(assembly.modules, "modules")
    if not 1 <= len(modules) <= MOST_MODULES:
        raise InputError(f"an assembly has 1 to {MOST_MODULES:,} modules, not {len(modules):,}")
    connections = as_list(assembly.connections, "connections")
    at: dict[str, list[int]] = {name: [] for name in modules}
    for index, connection in enumerate(connections):
        with blame(index):
            if not isinstance(connection, Connection):
                raise InputError(f"a connection must be a Connection, not {shown(connection)}")
            for module in (connection.parent, connection.child):
                at[as_choice(module, "module", modules)].append(index)
    reached, used = {next(iter(modules))}, set()
    waiting, branches, loops = list(at[next(iter(modules))]), [], []
    while waiting:
        if (index := heappop(waiting)) in used:
            continue
        used.add(index)
        parent, parent_port, child, port, *rest = connection = connections[index]
        if parent in reached and child in reached:
            loops.append((index, connection))
            continue
        if child in reached:
            connection = Connection(child, port, parent, parent_port, *rest)
        branches.append((index, connection))
        reached.add(connection.child)
        for other in at[connection.child]:
            heappush(waiting, other)
    if stray := next((name for name in modules if name not in reached), None):
        with blame(stray):
            raise RuleError(f"no port leads from the base to module {stray!r}")
    return branches, loops


def _close(model: Model, loops: Numbered, blame: Blame) -> None:
    """Close the loops from where the joints are, or else from seeded random starts."""
    from linkwright.solve.options import Options
    from linkwright.solve.solver import Solver

    joints = [joint for joint in model.joints.values() if not model.is_tree(joint)]
    hinges = [joint.name for joint in model.joints.values() if joint.type == "revolute"]
    solver, random = Solver(model), np.random.default_rng(0)
    nearest = [(np.inf, np.inf)]
    for _ in range(_CLOSING_STARTS):
        solver.solve(Options(tolerance=1e-10))
        gaps = [closures.gap(model, joint) for joint in joints]
        if max(map(max, gaps)) < _CLOSED:
            return
        nearest = min(nearest, gaps, key=lambda each: max(map(max, each)))
        set_positions(model, {name: random.uniform(-np.pi, np.pi) for name in hinges})
    worst = max(range(len(loops)), key=lambda loop: max(nearest[loop]))
    (index, loop), (metres, radians) = loops[worst], nearest[worst]
    with blame(index):
        raise RuleError(
            f"port {loop.parent_port} of module {loop.parent!r} cannot be brought to port "
            f"{loop.port} of module {loop.child!r}: the loop stays open by {metres:.3g} m and "
            f"{radians:.3g} rad"
        )
