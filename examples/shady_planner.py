"""Plan Shady's grips along the bars of a window, to bring its shade to a point."""

from dataclasses import dataclass
from itertools import product
from math import dist, floor, sqrt
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

# In metres. The window has a bar at each whole metre, across and up.
SIZE = (4, 8)
SPAN = 0.4037
SHADE_RADIUS = 0.3
PRUNING_RADIUS = 0.01
JUNCTION_CLEARANCE = 0.10

Point = tuple[float, float]


@dataclass
class Route:
    grips: list[Point]
    shade: Point  # The middle of the body, after its last swing.


def successors(grip: Point) -> list[Point]:
    """List the points on bars, clear of junctions, that are one span from `grip`."""
    points = []
    for across, along in ((0, 1), (1, 0)):
        bar = round(grip[across])  # A span is under half a metre, so only the nearest is in reach.
        if abs(offset := bar - grip[across]) <= SPAN:
            for sign in (-1, 1):
                place = grip[along] + sign * sqrt(SPAN**2 - offset**2)
                if 0 <= place <= SIZE[along] and abs(place - round(place)) >= JUNCTION_CLEARANCE:
                    points.append((bar, place) if across == 0 else (place, bar))
    return points


def explore(start: Point) -> tuple[list[Point], list[tuple[int, int]]]:
    """Search breadth first. A point near a known grip is that grip, or the search would not end."""
    grips, steps = [], []
    in_cell: dict[tuple[int, int], list[int]] = {}

    def number_of(point: Point) -> int:
        column, row = (floor(metres / PRUNING_RADIUS) for metres in point)
        for cell in product(range(column - 1, column + 2), range(row - 1, row + 2)):
            for known in in_cell.get(cell, ()):
                if dist(grips[known], point) <= PRUNING_RADIUS:
                    return known
        in_cell.setdefault((column, row), []).append(len(grips))
        grips.append(point)
        return len(grips) - 1

    number_of(start)
    for number, grip in enumerate(grips):
        steps += [(number, number_of(point)) for point in successors(grip)]
    return grips, steps


def plan(start: Point, wanted: Point) -> Route:
    """Take the fewest steps to the grip nearest `wanted`, and swing the shade towards it."""
    grips, steps = explore(start)
    graph = coo_array((np.ones(len(steps)), tuple(np.transpose(steps))), shape=(len(grips),) * 2)
    _, previous = dijkstra(graph, indices=0, unweighted=True, return_predecessors=True)
    path = [min(range(len(grips)), key=lambda number: dist(grips[number], wanted))]
    while path[-1] != 0:
        path.append(previous[path[-1]])
    x, y = grips[path[0]]
    heading = np.arctan2(wanted[1] - y, wanted[0] - x)
    shade = (x + SPAN / 2 * np.cos(heading), y + SPAN / 2 * np.sin(heading))
    return Route([grips[number] for number in reversed(path)], shade)


def plot(route: Route, wanted: Point, path: Path) -> None:
    figure = Figure(figsize=(3.6, 6.4), layout="constrained")
    panel = figure.subplots()
    panel.vlines(range(SIZE[0] + 1), 0, SIZE[1], color="0.75")
    panel.hlines(range(SIZE[1] + 1), 0, SIZE[0], color="0.75")
    panel.plot(*np.transpose(route.grips), marker="o", markersize=4, label="grips")
    panel.add_patch(Circle(route.shade, SHADE_RADIUS, color="C1", alpha=0.5, label="shade"))
    panel.plot(*wanted, "k+", label="wanted")
    panel.set(aspect="equal", xlabel="m", ylabel="m")
    panel.legend(loc="upper left")
    figure.savefig(path)


def main() -> None:
    wanted = (3.3, 6.6)
    route = plan((0.0, 0.3), wanted)
    Path("out").mkdir(exist_ok=True)
    plot(route, wanted, Path("out/shady_route.png"))
    steps, miss = len(route.grips) - 1, dist(route.shade, wanted)
    print(f"{steps} steps bring the shade's centre to {miss:.2f} m from {wanted}.")
    print("Wrote out/shady_route.png.")


if __name__ == "__main__":
    main()
