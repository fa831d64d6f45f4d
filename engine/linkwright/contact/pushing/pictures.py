"""The picture of a route through a room."""

import numpy as np
from matplotlib.figure import Figure

from linkwright.checks import Floats
from linkwright.contact.pushing.flights import FlightMap
from linkwright.contact.pushing.routes import Route
from linkwright.errors import InputError
from linkwright.formats.figures import save_figure
from linkwright.formats.text import PathLike


def draw(chart: FlightMap, path: PathLike, route: Route | None, start: Floats | None) -> None:
    """Draw a map's room and points, and a route with its contacts numbered."""
    if not isinstance(route, Route | None):
        raise InputError("route must be what the map's route() gave")
    walls, *obstacles = chart._room._outlines()
    width, height = np.ptp(walls, axis=0)
    figure = Figure(figsize=(7, 1 + 6.2 * np.clip(height / width, 0.3, 1)), layout="constrained")
    axes = figure.subplots()
    axes.set(aspect="equal", facecolor="0.85", xlabel="metres", ylabel="metres")
    axes.fill(*walls.T, facecolor="white", edgecolor="0.3")
    for outline in obstacles:
        axes.fill(*outline.T, facecolor="0.85", edgecolor="0.3")
    axes.plot(*chart.points.T, ".", color="0.3", markersize=4, label="the map's points")
    if route is not None:
        if start is not None:
            lead = np.array([start, route.points[0]]).T
            axes.plot(*lead, "o--", color="0.4", markevery=[0], label="start")
        flights = zip(route.points, route.launches, route.seconds, strict=False)
        for number, (point, launch, seconds) in enumerate(flights, 1):
            times = np.linspace(0, seconds, 41)[:, None]
            curve = point + launch * times + chart._pull * times**2 / 2
            colour, label = ("C2", "last flight") if number == route.contacts else ("C0", None)
            axes.plot(*curve.T, color=colour, label=label)
            arrow = {"arrowstyle": "-|>", "color": colour}
            axes.annotate("", tuple(curve[22]), tuple(curve[20]), arrowprops=arrow)
            badge = {"boxstyle": "circle,pad=0.2", "color": "C0"}
            axes.annotate(str(number), point, color="white", ha="center", va="center", bbox=badge)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    save_figure(figure, path)
