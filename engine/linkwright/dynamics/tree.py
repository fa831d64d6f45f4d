"""A model's tree as the compiled dynamics has it."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from linkwright.checks import Floats
from linkwright.dynamics.kernel import structs
from linkwright.dynamics.kernel.entry import kernel
from linkwright.dynamics.scope import STANDARD_GRAVITY, carried_links, coordinate_names
from linkwright.errors import RuleError
from linkwright.linkage.bodies import inertia_matrix, moved_inertial
from linkwright.linkage.catalog import CATALOG, RX, Law
from linkwright.linkage.curve import curve_through
from linkwright.linkage.elements import Joint, Link
from linkwright.linkage.model import Model
from linkwright.solve.kernel.memory import dtype_of, new_table
from linkwright.solve.kernel.structs import Knot
from linkwright.spatial.pose import IDENTITY, Pose


class Tree:
    """A snapshot of a model's masses and joints. Threads may share it, and take turns.

    Attributes:
        names: Those of the coordinates.
        present: Their values in the model.
        balls: The first column of each rotation vector that has all three coordinates.
        frames: For each link, its node and its pose in that node.
        gravity: The model's, or else the Earth's along -z.
    """

    def __init__(self, model: Model) -> None:
        links = carried_links(model)
        names = coordinate_names(model, links)
        self.names = list(names.values())
        self.present = np.array([model.read(key[:2])[key[2]] for key in names])
        self.balls: list[int] = []
        self.frames: dict[str, tuple[int, Pose]] = {model.header.ground: (0, IDENTITY)}
        self.gravity = model.header.gravity if any(model.header.gravity) else STANDARD_GRAVITY
        self._columns = {key: column for column, key in enumerate(names)}
        self._rows: list[dict[str, Any]] = [{"column": -1, "pose": _axes(IDENTITY)}]
        self._knot_rows: list[dict[str, Any]] = []
        for link in links:
            self._add(model, link)
        self._nodes, self._knots = _table(structs.Node, self._rows), _table(Knot, self._knot_rows)
        self._task, self._lock = new_table(dtype_of(structs.Task), 1), threading.Lock()
        self._kernel = kernel()

    @property
    def node_count(self) -> int:
        """How many nodes there are."""
        return len(self._nodes)

    def run(
        self,
        kind: int,
        states: tuple[Floats, ...],
        loads: Mapping[str, Floats],
        shape: tuple[int, ...],
    ) -> Floats:
        """Run one of the kernel's algorithms on checked arrays.

        Args:
            kind: One of those in `structs`.
            states: Positions, velocities and what is given, each of shape (n, columns).
            loads: By link, the wrenches on it in its frame, shape (n, 6).
            shape: That of the result for one state.
        """
        count = len(states[0])
        found, places = np.empty((count, *shape)), [self.frames[link] for link in loads]
        arrays = [
            self._nodes,
            self._knots,
            _table(structs.Load, [{"node": node, "frame": _axes(X)} for node, X in places]),
            *map(np.ascontiguousarray, states),
            np.stack(list(loads.values()), axis=1) if loads else found,
            found,
        ]
        fields = (
            "nodes",
            "knots",
            "loads",
            "positions",
            "velocities",
            "given",
            "wrenches",
            "found",
        )
        with self._lock:
            task = self._task[0]
            task["kind"], task["states"], task["width"] = kind, count, len(self.names)
            task["gravity"], task["massless"] = self.gravity, -1
            for field, array in zip(fields, arrays, strict=True):
                task[field] = array.ctypes.data, array.size
            self._kernel(self._task.ctypes.data)
            if task["massless"] >= 0:
                raise RuleError(
                    f"{self.names[task['massless']]!r} moves no mass or inertia of its own here, "
                    "so its acceleration has no bound. Use set_mass"
                )
        return found

    def _add(self, model: Model, link: Link) -> None:
        joint = model.joints[link.joint] if link.joint else Joint(link.name, "free", "", link.name)
        node, X_NP = self.frames[model.tree_parent(link) or ""]
        offset, element = X_NP @ joint.parent_offset, "joint" if link.joint else "link"
        for stage in self._stages(joint, element):
            base = node
            for row in stage:
                self._rows.append(row | {"parent": node, "base": base, "offset": _axes(offset)})
                node = len(self._rows) - 1
            offset = IDENTITY
        self.frames[link.name] = node, joint.child_offset
        if link.inertial:
            body = moved_inertial(link.inertial, joint.child_offset)
            inertia = np.pad(inertia_matrix(body), ((0, 0), (0, 1)))
            self._rows[-1] |= {"mass": body.mass, "centre": body.centre, "inertia": inertia}

    def _stages(self, joint: Joint, element: str) -> list[list[dict[str, Any]]]:
        """List the nodes of a joint, in groups that move as one."""
        kind, sign = CATALOG[joint.type], -1.0 if joint.inverted else 1.0

        def row(index: int, how: int, **more: object) -> dict[str, Any]:
            column = self._columns[element, joint.name, index]
            return {"kind": how, "column": column, "axis": index % 3, "sign": sign, **more}

        if not kind.free:
            return [[{"kind": structs.FIXED, "column": -1}]]
        if kind.law is Law.CURVE:
            curve, first = curve_through(joint.curve), len(self._knot_rows)
            knots = zip(curve.lengths, curve.points, curve.tangents, strict=True)
            self._knot_rows += [{"distance": s, "point": p, "tangent": t} for s, p, t in knots]
            ends = {"first_knot": first, "end_knot": len(self._knot_rows)}
            return [[row(0, structs.CURVE, period=curve.length * curve.is_closed, **ends)]]
        stages = [[row(index, structs.SLIDE)] for index in kind.free if index < RX]
        if len(kind.turns) < 2 or kind.law is Law.UNIVERSAL:
            stages += [[row(index, structs.SCREW, pitch=joint.pitch)] for index in kind.turns]
        else:
            how = structs.BALL if len(kind.turns) == 3 else structs.SWING
            first = self._columns[element, joint.name, RX]
            stages.append([row(index, how, first_column=first) for index in kind.turns])
            self.balls += [first] * (how == structs.BALL)
        return stages[::-1] if joint.inverted else stages


def _axes(pose: Pose) -> Floats:
    """Return a `Transform`: three axes and an origin, each padded with a fourth number."""
    return pose.matrix.T


def _table(struct: type, rows: list[dict[str, Any]]) -> Any:
    table = new_table(dtype_of(struct), len(rows))
    for item, row in zip(table, rows, strict=True):
        for field, value in row.items():
            item[field] = value
    return table
