"""Rows of dense matrices, and the one way that a frame's motion enters them."""

from linkwright.solve.kernel.geometry import turned
from linkwright.solve.kernel.jit import compiled
from linkwright.solve.kernel.memory import Table, span
from linkwright.solve.kernel.structs import Group, Transform
from linkwright.solve.kernel.vectors import Vec3, dot, vec3


@compiled
def row_of(matrix: Table[float], index: int, width: int) -> Table[float]:
    """Return one row."""
    return span(matrix, index * width, (index + 1) * width)


@compiled
def clear(row: Table[float]) -> None:
    """Set every number to zero."""
    for index in range(len(row)):
        row[index] = 0.0


@compiled
def add_scaled(row: Table[float], other: Table[float], scale: float) -> None:
    """Add a multiple of another row."""
    for index in range(len(row)):
        row[index] += scale * other[index]


@compiled
def inner(first: Table[float], second: Table[float]) -> float:
    """Return the inner product, in four sums that need not wait for each other."""
    a = b = c = d = 0.0
    whole = len(first) & -4
    for index in range(0, whole, 4):
        a += first[index] * second[index]
        b += first[index + 1] * second[index + 1]
        c += first[index + 2] * second[index + 2]
        d += first[index + 3] * second[index + 3]
    for index in range(whole, len(first)):
        a += first[index] * second[index]
    return (a + b) + (c + d)


@compiled
def add_wrench(group: Group, row: Table[float], frame: int, force: Vec3, moment: Vec3) -> None:
    """Add the work that a wrench on a frame does for a unit of each column.

    With a unit force through a point, that is the rate of the point along the force.
    """
    while frame > 0:
        moving = group.frames[frame]
        for index in range(moving.first_column, moving.end_column):
            column = group.columns[index]
            row[index] += dot(force, column.linear) + dot(moment, column.angular)
        frame = moving.parent


@compiled
def placed(X_AB: Transform, point: Vec3) -> Vec3:
    """Express in A a point that is given in B."""
    return turned(X_AB, point) + X_AB[3]


@compiled
def unturned(X_AB: Transform, vector: Vec3) -> Vec3:
    """Express in B a direction that is given in A."""
    return vec3(dot(X_AB[0], vector), dot(X_AB[1], vector), dot(X_AB[2], vector))


@compiled
def between(X_WA: Transform, X_WB: Transform) -> Transform:
    """Return X_AB."""
    return (
        unturned(X_WA, X_WB[0]),
        unturned(X_WA, X_WB[1]),
        unturned(X_WA, X_WB[2]),
        unturned(X_WA, X_WB[3] - X_WA[3]),
    )
