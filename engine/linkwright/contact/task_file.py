"""The YAML file of a contact task."""

from typing import Any

from linkwright.contact.surfaces import Surface
from linkwright.contact.task import (
    POINT_KEYS,
    SETTINGS,
    SURFACE_KEYS,
    VERSION,
    ContactPoint,
    ContactTask,
    as_states,
    check_setting,
)
from linkwright.formats.quantities import Dimension
from linkwright.formats.text import Notices, PathLike, as_path
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.local import Linkage
from linkwright.motion.task_robot import apply_edit, read_robot
from linkwright.motion.task_values import read_numbers

_NEEDED = ("version", "robot", "points", "surfaces")
_KEYS = (*_NEEDED, "edits", "states", "poses", *SETTINGS)
_DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(("point", "travel", "step", *SURFACE_KEYS), "length"),
    "resolution": "angle",
}
_MOST_POSES = 100


def load_contact_task(path: PathLike) -> ContactTask:
    """Read a file with `version: 1`, a task file's `robot` and `edits`, and a task's attributes.

    Each of its `poses` is a list of further edits, which is then solved.
    """
    root = read_yaml(as_path(path), Notices())
    if version := root.mapping("a contact task").get("version"):
        version.require_version(VERSION)
    top = root.mapping("a contact task", _KEYS, _NEEDED)
    robot = read_robot(top["robot"])
    for edit in top["edits"].items("edits") if "edits" in top else ():
        apply_edit(edit, robot)
    points = {name: _point(node, robot) for name, node in top["points"].mapping("points").items()}
    surfaces = list(map(_surface, top["surfaces"].items("surfaces")))
    options: dict[str, Any] = {}
    for key in (key for key in SETTINGS if key in top):
        with top[key].blamed():
            value = top[key].flag(key) if key == "symmetry" else _numbers(top[key], key)
            options[key] = check_setting(key, value)
    if states := top.get("states"):
        named = [[n.name("a point") for n in s.items("a state")] for s in states.items("states")]
        with states.blamed():
            options["states"] = as_states(named, list(points))
    if poses := top.get("poses"):
        if len(given := poses.mapping("poses")) > _MOST_POSES:
            raise poses.error(f"a task has at most {_MOST_POSES} poses, not {len(given):,}")
        options["poses"] = {name: _pose(node, name, robot) for name, node in given.items()}
    with root.blamed():
        return ContactTask(robot, points, surfaces, **options)


def _numbers(node: Node, key: str) -> Any:
    return read_numbers(node, key, _DIMENSIONS.get(key, "plain number"))


def _point(node: Node, robot: Linkage) -> ContactPoint:
    given = node.mapping("a point", POINT_KEYS, ("link",))
    with node.blamed():
        robot.link(link := given.pop("link").name("link"))
        return ContactPoint(link, **{key: _numbers(each, key) for key, each in given.items()})


def _surface(node: Node) -> Surface:
    given = node.mapping("a surface", SURFACE_KEYS, ("profile",))
    with node.blamed():
        return Surface(**{key: _numbers(each, key) for key, each in given.items()})


def _pose(node: Node, name: str, robot: Linkage) -> Linkage:
    pose = robot.copy()
    for edit in (edits := node.items(f"pose {name!r}")):
        apply_edit(edit, pose)
    if edits and (result := pose.solve(tolerance=1e-9)).status != "converged":
        raise node.error(f"pose {name!r} cannot be met: the solver {result}")
    return pose
