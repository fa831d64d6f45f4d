"""Where a model's links and joints are among the frames and columns of one compiled group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.solve.compiler import Compiled
from linkwright.solve.kernel.memory import dtype_of, new_table
from linkwright.spatial.pose import IDENTITY, Pose


class Frames:
    """A guarded group's frames reach the ground, so its frame 0 is the world.

    Attributes:
        of_link: Each link's frame, and the link's pose in that frame.
        column_labels: For each column, "joint" or "link", and its name.
        column_of: By those two and the index of a coordinate, the column.
        parents: Each frame's parent.
        spans: Each frame's columns.
        carriers: For each frame, the nearest one at or above it that a joint moves; or 0.
    """

    def __init__(self, compiled: Compiled, group: int) -> None:
        model, program, layout = compiled.model, compiled.program, compiled.layout
        assert layout is not None
        first, end = layout.starts["frames"][group : group + 2]
        names = list(model.links)
        self.of_link: dict[str, tuple[int, Pose]] = {model.header.ground: (0, IDENTITY)}
        for frame in range(first, end):
            if (edge := layout.edges[frame]) >= 0:
                self.of_link[names[edge]] = (frame - first, layout.joints[frame].child_offset)
        columns, frames = program.piece("columns", group), program.piece("frames", group)
        keys = [model.value_keys[slot // 6] for slot in columns["slot"].tolist()]
        self.column_labels = [(element, name) for element, name in keys]
        axes = zip(self.column_labels, columns["axis"].tolist(), strict=True)
        self.column_of = {(*label, axis): index for index, (label, axis) in enumerate(axes)}
        self.parents: list[int] = frames["parent"].tolist()
        self.spans = list(map(range, frames["first_column"], frames["end_column"]))
        self.carriers = [0]
        for frame, parent in enumerate(self.parents[1:], 1):
            self.carriers.append(frame if self.spans[frame] else self.carriers[parent])

    def mount(self, link: str, X_LM: Pose = IDENTITY) -> tuple[int, Floats]:
        """Return the frame that carries M, and M's pose in it as the kernel lays one out."""
        frame, X_FL = self.of_link[link]
        return frame, (X_FL @ X_LM).matrix.T

    def columns_above(self, frame: int) -> list[int]:
        """List the columns that move a frame."""
        columns: list[int] = []
        while frame:
            columns += self.spans[frame]
            frame = self.parents[frame]
        return columns


def table_of(struct: type, fields: str, items: list[tuple[Any, ...]]) -> NDArray[Any]:
    """Build a table from one tuple an item, which has the `fields` that are named."""
    table = new_table(dtype_of(struct), len(items))
    for field, values in zip(fields.split(), zip(*items, strict=True), strict=bool(items)):
        table[field] = np.array(values)
    return table
