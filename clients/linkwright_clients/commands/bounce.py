"""`linkwright contact bounce`."""

import json
from pathlib import Path

import numpy as np

from linkwright.contact.pushing import BounceMap, Route
from linkwright.contact.pushing.route_file import route_from_file
from linkwright.formats.figures import FIGURE_SUFFIXES
from linkwright_clients.commands.files import check_writable
from linkwright_clients.terminal import counted, say


def bounce(task: Path, plot: Path | None, as_json: bool) -> None:
    """Find a task's route, print it and draw it."""
    if plot is not None:
        check_writable(plot, FIGURE_SUFFIXES)
    found = route_from_file(task)
    route, reaches = found.route, np.isfinite(found.chart.contacts_left)
    say(
        f"the map has {counted(len(found.chart.points), 'point')} and "
        f"{counted(len(reaches), 'flight')}, of which {reaches.sum():,} lead to the goal"
    )
    if as_json:
        fields = {name: np.asarray(value).tolist() for name, value in route._asdict().items()}
        print(json.dumps({"contacts": route.contacts, **fields}))
    else:
        _print_table(route, is_bouncing=isinstance(found.chart, BounceMap))
    if plot is not None:
        found.plot(plot)
        say(f"wrote {plot}")


def _print_table(route: Route, is_bouncing: bool) -> None:
    columns = {
        "x (m)": route.points[:-1, 0],
        "y (m)": route.points[:-1, 1],
        "heading (deg)": np.degrees(np.arctan2(route.launches[:, 1], route.launches[:, 0])),
    }
    if is_bouncing:
        columns["turn (deg)"] = np.degrees(route.efforts)
    else:
        columns["speed (m/s)"] = np.linalg.norm(route.launches, axis=1)
        columns["flight (s)"] = route.seconds
    print("contact", *(f"{title:>12}" for title in columns))
    for number, row in enumerate(zip(*columns.values(), strict=True), 1):
        print(f"{number:7}", *(f"{value:z12.3f}" for value in row))
    x, y = route.points[-1]
    print(f"{counted(route.contacts, 'contact')} and {route.length:.2f} m, to ({x:z.3f}, {y:z.3f})")
