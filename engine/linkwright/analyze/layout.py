"""Placing a tree on a grid, so that a long chain runs straight down and stays narrow."""

from collections.abc import Sequence


def grid_cells(children: Sequence[Sequence[int]], root: int) -> list[tuple[int, int]]:
    """Return a column and a row for each node of a tree, in linear time.

    A node's largest child goes below it, and the others side by side to the right. A node with
    such branches waits until those of the nodes above it have ended, so they share columns.
    """
    order = [root]
    for node in order:
        order.extend(children[node])
    sizes = [1] * len(children)
    for node in reversed(order):
        sizes[node] += sum(sizes[child] for child in children[node])
    trunk = [max(below, key=sizes.__getitem__, default=None) for below in children]
    continuations = set(trunk)

    # Each straight run is laid out after its branches, with its first node at (0, 0).
    extents: dict[int, tuple[int, int]] = {}
    anchors = [(root, 0, 0)] * len(children)  # The first node of a run, and the offset from it.
    for first in (node for node in reversed(order) if node not in continuations):
        row, width, branches_end = 0, 1, 0
        current: int | None = first
        while current is not None:
            branches = [child for child in children[current] if child != trunk[current]]
            if branches:
                row = max(row, branches_end - 1)
            anchors[current], column = (first, 0, row), 1
            for branch in branches:
                anchors[branch] = (first, column, row + 1)
                column += extents[branch][0]
                branches_end = max(branches_end, row + 1 + extents[branch][1])
            current, row, width = trunk[current], row + 1, max(width, column)
        extents[first] = (width, max(row, branches_end))

    cells = [(0, 0)] * len(children)
    for node in order:
        first, column, row = anchors[node]
        cells[node] = (cells[first][0] + column, cells[first][1] + row)
    return cells
