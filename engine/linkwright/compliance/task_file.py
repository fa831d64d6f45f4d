"""The file of a compliance task."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from linkwright.checks import Floats, as_array, as_choice, as_numbers
from linkwright.compliance.chain import as_axes, as_ranges
from linkwright.compliance.task import COSTS, METHODS, MOST_STEPS, VERSION, ComplianceTask
from linkwright.compliance.wanted import MOST_WAYPOINTS, as_compliances, as_times
from linkwright.errors import InputError
from linkwright.formats.text import Notices, PathLike, as_path
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.linkage.catalog import COORDINATES, RX
from linkwright.local import Linkage
from linkwright.motion.task_robot import apply_edit, read_position, read_robot
from linkwright.motion.task_values import read_numbers
from linkwright.spatial.pose import Pose

_NEEDED = ("version", "robot", "link", "path")
_OPTIONS = ("point", "start", "end", "periodic", "method", "steps", "cost", "weights", "travel")
_KEYS = (*_NEEDED, "edits", "axes", "compliance", "ranges", *_OPTIONS)
_WAYPOINT_KEYS = ("xyz", "rpy", "time", "compliance", "turn")

Waypoint = dict[str, Node]


def load_compliance_task(path: PathLike) -> ComplianceTask:
    """Read a compliance task from YAML. Nothing is planned.

    Raises:
        FileError: Anything is wrong. It names the file and the line.
    """
    root = read_yaml(as_path(path), Notices())
    if version := root.mapping("a compliance task").get("version"):
        version.require_version(VERSION)  # A later version may have other keys.
    top = root.mapping("a compliance task", _KEYS, _NEEDED)
    robot = read_robot(top["robot"])
    for item in top["edits"].items("edits") if "edits" in top else ():
        apply_edit(item, robot)
    with top["link"].blamed():
        link = robot.link(top["link"].name("link")).name
    axes: tuple[int, ...] = (0, 1, 2)
    if "axes" in top:
        with top["axes"].blamed():
            axes = as_axes([item.name("an axis") for item in top["axes"].items("axes")])
    items = top["path"].items("path")
    if not 2 <= len(items) <= MOST_WAYPOINTS:
        raise top["path"].error(f"a path has 2 to {MOST_WAYPOINTS:,} waypoints, not {len(items):,}")
    needed = ["xyz"] * (axes[0] < RX) + ["rpy"] * (axes[-1] >= RX)
    for key in ("time", "compliance"):  # If one waypoint has it, all need it.
        needed += [key] * (key not in top and any(key in i.mapping("a waypoint") for i in items))
    waypoints = [item.mapping("this waypoint", _WAYPOINT_KEYS, needed) for item in items]
    with top["path"].blamed():
        given = [w["time"].number("time", "time") for w in waypoints] if "time" in needed else None
        times = as_times(given, len(items))
    poses = [Pose(_triple(each, "xyz"), _triple(each, "rpy")) for each in waypoints]
    matrices = _compliances(top.get("compliance"), waypoints, times, axes)
    ranges = _ranges(top["ranges"], robot) if "ranges" in top else {}
    options = {key: _option(key, top[key], robot) for key in _OPTIONS if key in top}
    names = [COORDINATES[axis] for axis in axes]
    with root.blamed():
        return ComplianceTask(
            robot, link, poses, matrices, ranges, axes=names, times=times, **options
        )


def _triple(entries: Waypoint, key: str) -> tuple[float, ...]:
    if (node := entries.get(key)) is None:
        return (0.0, 0.0, 0.0)
    with node.blamed():
        is_length = key in ("xyz", "point")
        return as_numbers(read_numbers(node, key, "length" if is_length else "angle"), 3, key)


def _compliances(
    usual: Node | None, waypoints: list[Waypoint], times: Floats, axes: tuple[int, ...]
) -> Floats | None:
    matrices = []
    for waypoint, time in zip(waypoints, times, strict=True):
        if node := waypoint.get("compliance", usual):
            with node.blamed():
                array = as_array(read_numbers(node, "compliance", "plain number"), "the compliance")
                if array.shape not in ((len(axes),), (len(axes),) * 2):
                    raise InputError(
                        f"for {len(axes)} axes a compliance is {len(axes)} numbers, or as many "
                        f"rows of them. This has the shape {array.shape}"
                    )
                matrix = np.diag(array) if array.ndim == 1 else array
                matrix = as_compliances(matrix, len(axes), np.array([time]))[0]
            matrices.append(_turned(matrix, waypoint, axes) if "turn" in waypoint else matrix)
        elif "turn" in waypoint:
            raise waypoint["turn"].error("this turns a compliance, and the task has none")
    return np.array(matrices) if matrices else None


def _turned(matrix: Floats, waypoint: Waypoint, axes: tuple[int, ...]) -> Floats:
    R = np.kron(np.eye(2), Rotation.from_euler("xyz", _triple(waypoint, "turn")).as_matrix())
    R = R[np.ix_(axes, axes)]
    if np.abs(R @ R.T - np.eye(len(axes))).max() > 1e-6:
        raise waypoint["turn"].error("this turns the compliance out of the task's axes")
    return np.asarray(R @ matrix @ R.T)


def _ranges(node: Node, robot: Linkage) -> dict[str, tuple[float, float]]:
    ranges: dict[str, tuple[float, float]] = {}
    for joint, given in node.mapping("ranges").items():
        with given.blamed():
            numbers = read_numbers(given, f"the range of joint {joint!r}", "plain number")
            ranges |= as_ranges({robot.joint(joint).name: numbers})
    return ranges


def _option(key: str, node: Node, robot: Linkage) -> Any:
    match key:
        case "point":
            return _triple({key: node}, key)
        case "start" | "end":
            return {
                joint: read_position(at, joint, robot) for joint, at in node.mapping(key).items()
            }
        case "periodic":
            return node.flag(key)
        case "steps":
            return node.count(key, 1, MOST_STEPS)
        case "weights":
            return {joint: weight.number("a weight") for joint, weight in node.mapping(key).items()}
        case "travel":
            return node.number(key, "angle")
    with node.blamed():
        return as_choice(node.text(key), key, METHODS if key == "method" else COSTS)
