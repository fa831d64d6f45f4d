"""The segments of a task's motion, as written in it or in a CSV of targets."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from linkwright.checks import Floats, as_numbers
from linkwright.errors import FileError, InputError, RuleError
from linkwright.formats.quantities import Dimension, dimension_of
from linkwright.formats.table import read_table
from linkwright.formats.text import Notices, blamed_on
from linkwright.formats.trajectory_file import TIME
from linkwright.formats.yaml_tree import Node
from linkwright.linkage.catalog import CATALOG, COORDINATES
from linkwright.linkage.model import Model
from linkwright.linkage.positions import from_position
from linkwright.local import Linkage
from linkwright.motion.task_robot import read_position
from linkwright.motion.task_values import read_numbers
from linkwright.solve.drives import drives_from
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose

MOST_TASK_STEPS = 1_000_000
SEGMENT_KEYS = ("joints", "links", "locks", "steps", "plan", "file")

_XYZ, _RPY, _QUAT = ("x", "y", "z"), ("roll", "pitch", "yaw"), ("qx", "qy", "qz", "qw")
_LINK_COLUMNS: dict[str, Dimension] = {
    **dict.fromkeys(_XYZ, "length"),
    **dict.fromkeys(_RPY, "angle"),
    **dict.fromkeys(_QUAT, "plain number"),
}

# "joints" or "locks", a joint's name, and the index of one of its coordinates.
Coordinate = tuple[str, str, int]


@dataclass
class Segment:
    """Where things go. An array has one row, which they go to evenly, or one row a step."""

    steps: int
    coordinates: dict[Coordinate, Floats] = field(default_factory=dict)  # Rows of one number.
    origins: dict[str, Floats] = field(default_factory=dict)  # By link, rows of xyz.
    rotations: dict[str, Floats] = field(default_factory=dict)  # By link, rows of a quaternion.
    is_planned: bool = False  # It has one step, to which the planner finds the way.


def read_motion(node: Node, robot: Linkage, notices: Notices) -> list[Segment]:
    """Read and check `motion`: a list of segments, or just one."""
    segments, steps = [], 0
    for item in [node] if isinstance(node.value, dict) else node.items("motion"):
        entries = item.mapping("a segment", SEGMENT_KEYS)
        if "file" in entries:
            if len(entries) > 1:
                raise item.error("a segment with a file takes no other key: each row is a step")
            segments.append(_from_table(entries["file"].file("file"), robot._read(), notices))
        else:
            segments.append(_written(item, robot))
        steps += segments[-1].steps
        if steps > MOST_TASK_STEPS:
            raise item.error(f"the motion has more than the limit of {MOST_TASK_STEPS:,} steps")
    if segments and not any(s.coordinates or s.origins or s.rotations for s in segments):
        raise node.error("the motion names no joint, link or lock to drive")
    return segments


def _written(node: Node, robot: Linkage) -> Segment:
    entries, model = node.mapping("a segment"), robot._read()
    if "plan" in entries and entries["plan"].flag("plan"):
        if "steps" in entries:
            raise entries["steps"].error("a planned segment takes no steps: the planner finds them")
        segment = Segment(1, is_planned=True)
    else:
        node.mapping("a segment", required=("steps",))
        segment = Segment(entries["steps"].count("steps", 1, MOST_TASK_STEPS))
    for key in entries:
        for name, value in () if key in ("steps", "plan") else entries[key].mapping(key).items():
            with value.blamed():
                _check_drivable(model, key, name)
                if key == "links":
                    _add_pose(segment, name, value)
                    continue
                position = from_position(model.joints[name], read_position(value, name, robot))
                for index, number in position.items():
                    segment.coordinates[key, name, index] = np.array([[number]])
    return segment


def _check_drivable(model: Model, key: str, name: str) -> None:
    """Refuse now what `follow` would refuse later."""
    if key == "links":
        drives_from(model, {name: np.zeros((1, 3))}, None, None)
        return
    joint = model.joint(name)
    still = {name: {coordinate: [0.0] for coordinate in joint.coordinates} or [0.0]}
    drives_from(model, None, *((still, None) if key == "joints" else (None, still)))
    if key == "joints" and ("lock", "joint", name) in model.goals and len(joint.coordinates) == 1:
        raise RuleError(f"joint {name!r} is locked. Unlock it, or move its lock with `locks`")


def _add_pose(segment: Segment, link: str, node: Node) -> None:
    what = f"the target of link {link!r}"
    if isinstance(node.value, list):
        segment.origins[link] = np.array([as_numbers(read_numbers(node, what, "length"), 3, what)])
        return
    if not node.mapping(what, ("xyz", "rpy", "quat")):
        raise InputError(f"{what} needs xyz, rpy or quat")
    given = read_numbers(node, what, "plain number")
    for key, numbers in given.items():
        as_numbers(numbers, 4 if key == "quat" else 3, f"{key} of {what}")
    pose = Pose(**given)
    if "xyz" in given:
        segment.origins[link] = np.array([pose.xyz])
    if given.keys() != {"xyz"}:
        segment.rotations[link] = np.array([pose.quat])


def _from_table(path: Path, model: Model, notices: Notices) -> Segment:
    links = {name: name for name in model.links}
    if model.header.base is not None:
        links.setdefault("base", model.header.base)
    of_links = {f"{k}.{part}": (link, part) for k, link in links.items() for part in _LINK_COLUMNS}
    of_joints: dict[str, tuple[str, int]] = {}
    for joint in model.joints.values():
        free = CATALOG[joint.type].free
        for index in free:
            heading = joint.name if len(free) == 1 else f"{joint.name}.{COORDINATES[index]}"
            of_joints[heading] = (joint.name, index)
    known: dict[str, Dimension] = {TIME: "time"}
    known |= {heading: _LINK_COLUMNS[part] for heading, (_, part) in of_links.items()}
    known |= {heading: dimension_of(index) for heading, (_, index) in of_joints.items()}
    table = read_table(path, known, notices)
    segment, poses, seen = Segment(len(table.values)), dict[str, dict[str, Floats]](), set()
    with blamed_on(path, table.header_line):
        for heading, column in zip(table.names, table.values.T, strict=True):
            if heading in seen:
                raise InputError(f"the column {heading!r} is there twice")
            seen.add(heading)
            if heading in of_joints:
                name, index = of_joints[heading]
                key = "locks" if ("lock", "joint", name) in model.goals else "joints"
                segment.coordinates[key, name, index] = column[:, None]
            elif heading in of_links:
                poses.setdefault(of_links[heading][0], {})[of_links[heading][1]] = column
            else:
                notices.say(f"{path.name}: times are not used, as the robot's limits set them")
        for link, columns in poses.items():
            _check_drivable(model, "links", link)
            _add_pose_columns(segment, link, columns)
    for quaternions in segment.rotations.values():
        lengths = np.linalg.norm(quaternions, axis=1, keepdims=True)
        if (is_bad := np.abs(lengths - 1) > 0.01).any():
            raise FileError("a quaternion is not of length 1", path, table.lines[is_bad.argmax()])
        quaternions /= lengths
    return segment


def _add_pose_columns(segment: Segment, link: str, columns: dict[str, Floats]) -> None:
    found = {}
    for group in (_XYZ, _RPY, _QUAT):
        missing = [f"{link}.{part}" for part in group if part not in columns]
        if not missing:
            found[group] = np.column_stack([columns[part] for part in group])
        elif len(missing) < len(group):
            raise InputError(f"{', '.join(group)} go together, and {missing[0]!r} is missing")
    if _RPY in found and _QUAT in found:
        raise InputError(f"link {link!r} takes roll, pitch and yaw or a quaternion, not both")
    if _XYZ in found:
        segment.origins[link] = found[_XYZ]
    if _RPY in found:
        segment.rotations[link] = np.array([rotation.from_rpy(*r) for r in found[_RPY].tolist()])
    elif _QUAT in found:
        segment.rotations[link] = found[_QUAT]
