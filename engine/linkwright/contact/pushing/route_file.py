"""The file that asks for a route of bounces or of jumps."""

from typing import Any, NamedTuple

from linkwright.checks import as_choice
from linkwright.contact.pushing.bounces import BounceMap
from linkwright.contact.pushing.flights import COSTS
from linkwright.contact.pushing.jumps import JumpMap
from linkwright.contact.pushing.room import Room, sides_of
from linkwright.contact.pushing.routes import Route
from linkwright.contact.pushing.strokes import stroke
from linkwright.formats.quantities import Dimension
from linkwright.formats.text import Notices, PathLike, as_path
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.motion.task_values import read_numbers

VERSION = 1

_SHARED = ("version", "walls", "spacing", "start", "goal")
_LEG: dict[str, Dimension] = {
    "mass": "plain number",
    "lengths": "length",
    "torque": "plain number",
    "bend": "angle",
    "travel": "length",
    "gravity": "plain number",
}


class Routed(NamedTuple):
    """A file's map, and the route in it."""

    chart: BounceMap | JumpMap
    route: Route
    start: Any

    def plot(self, path: PathLike) -> None:
        """Draw both."""
        if isinstance(self.chart, BounceMap):
            self.chart.plot(path, self.route, self.start)
        else:
            self.chart.plot(path, self.route)


def route_from_file(path: PathLike) -> Routed:
    """Build the map that a YAML file describes, and find its route."""
    root = read_yaml(as_path(path), Notices())
    if version := root.mapping("a route task").get("version"):
        version.require_version(VERSION)
    keys = (*_SHARED, "obstacles", "cost", "bounces", "jumps")
    top = root.mapping("a route task", keys, _SHARED)
    if ("bounces" in top) == ("jumps" in top):
        raise root.error("a route task needs either the key 'bounces' or the key 'jumps'")
    obstacles = top["obstacles"].items("obstacles") if "obstacles" in top else []
    curves = [_curve(node, "this obstacle") for node in obstacles]
    with root.blamed():
        room = Room(_curve(top["walls"], "the walls"), curves)
    spacing, cost = top["spacing"].number("spacing", "length"), "contacts"
    start, goal = (read_numbers(top[key], key, "length") for key in ("start", "goal"))
    if "cost" in top:
        with top["cost"].blamed():
            cost = as_choice(top["cost"].text("cost"), "cost", COSTS)
    if "jumps" in top:
        with top["jumps"].blamed():
            jumps = JumpMap(room, goal, spacing=spacing, **_jumping(top["jumps"]))
        with top["start"].blamed():
            return Routed(jumps, jumps.route(start, cost=cost), start)
    angles = top["bounces"].mapping("bounces", ("turn", "heading"), ("turn", "heading"))
    turn, heading = (angles[key].number(key, "angle") for key in ("turn", "heading"))
    with top["bounces"].blamed():
        bounces = BounceMap(room, goal, spacing=spacing, turn=turn)
    with top["start"].blamed():
        return Routed(bounces, bounces.route(start, heading, cost=cost), start)


def _curve(node: Node, what: str) -> Any:
    if isinstance(node.value, dict):
        curve = read_numbers(node, what, "length")
    else:
        curve = [
            [
                number.number(f"a corner of {what}", "angle" if place == 2 else "length")
                for place, number in enumerate(corner.items(f"a corner of {what}"))
            ]
            for corner in node.items(what)
        ]
    with node.blamed():
        sides_of(curve, what, is_solid=True)
    return curve


def _jumping(node: Node) -> dict[str, Any]:
    given = node.mapping("jumps", ("speeds", "leg", "friction", "gravity"), ("speeds", "leg"))
    leg = given.pop("leg")
    parts = leg.mapping("leg", _LEG, ("mass", "lengths", "torque"))
    with leg.blamed():
        push = stroke(**{key: read_numbers(part, key, _LEG[key]) for key, part in parts.items()})
    numbers = {key: read_numbers(part, key, "plain number") for key, part in given.items()}
    return numbers | {"leg_speed": push.speed}
