"""Trajectories as CSV, and as the YAML of a ROS `trajectory_msgs/JointTrajectory`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from linkwright.checks import Floats, as_array, as_list, as_mapping, as_name, shown
from linkwright.errors import FileError, InputError, unknown_name
from linkwright.formats.quantities import Dimension
from linkwright.formats.table import Table, header_line, read_table
from linkwright.formats.text import Notices, PathLike, as_path, blamed_on, write_texts
from linkwright.motion.timing import timed
from linkwright.motion.trajectory import BASE_COLUMNS, ColumnLimits, Trajectory

TIME = "time"
BASE_DIMENSIONS: dict[str, Dimension] = {
    name: "length" if index < 3 else "plain number" for index, name in enumerate(BASE_COLUMNS)
}

_NANOSECONDS = 10**9
_POINT_KEYS = ("positions", "velocities", "accelerations", "effort", "time_from_start")
_SECONDS_IN = {"sec": 1.0, "secs": 1.0, "nanosec": 1e-9, "nsec": 1e-9, "nsecs": 1e-9}


def write_trajectory(
    trajectory: Trajectory, path: PathLike, limits: Mapping[str, ColumnLimits] | None = None
) -> None:
    """Write a ".csv" file, or a ROS JointTrajectory as ".yaml". It is replaced only whole.

    Args:
        trajectory: The motion.
        path: The file.
        limits: A linkage's `column_limits()`, within which a motion that has no times is timed.
    """
    file = as_path(path)
    is_csv = is_csv_file(file)
    if not isinstance(trajectory, Trajectory):
        raise InputError(f"write_trajectory takes a Trajectory, not {shown(trajectory)}")
    if trajectory.times is None:
        if limits is None:
            raise InputError(
                "the trajectory has no times yet. Give limits=robot.column_limits() to time it"
            )
        for name in trajectory.joint_names:
            if name not in as_mapping(limits, "limits"):
                raise unknown_name("limit for the column", name, limits)
        trajectory = timed(trajectory, limits)
    names, parts = list(trajectory.joint_names), [trajectory.times, trajectory.positions]
    if trajectory.base is not None:
        names, parts = [*names, *BASE_COLUMNS], [*parts, trajectory.base]
    arrays = [as_array(part, "a trajectory's values") for part in parts]
    if len({len(a) for a in arrays}) > 1 or (rows := np.column_stack(arrays)).shape[1] != (
        len(names) + 1
    ):
        raise InputError("a trajectory needs one time a row, and one position for each name")
    write_texts({file: (_csv_lines if is_csv else _yaml_lines)(names, rows)})


def read_trajectory(path: PathLike, joint_names: Sequence[str] | None = None) -> Trajectory:
    """Read a ".csv" file, or a ROS JointTrajectory from ".yaml".

    Args:
        path: The file.
        joint_names: The joints that it must have, in the order wanted. A CSV's headings may then
            be in any case. By default, those of the file.
    """
    file, notices = as_path(path), Notices()
    wanted = None
    if joint_names is not None:
        wanted = [as_name(name, "a joint's name") for name in as_list(joint_names, "joint_names")]
    if is_csv_file(file):
        known: dict[str, Dimension] = dict.fromkeys(wanted or (), "length or angle")
        known |= {TIME: "time", **BASE_DIMENSIONS}
        table = read_table(file, known, notices, allow_others=wanted is None)
    else:
        table = _ros_table(file, notices)
    with blamed_on(file, table.header_line):
        return _from_table(table, file, wanted)


def is_csv_file(file: Path) -> bool:
    """Tell the two formats apart by the extension, and refuse any other."""
    if file.suffix.lower() not in (".csv", ".yaml", ".yml"):
        raise FileError("a trajectory's file ends in .csv, or in .yaml for ROS", file)
    return file.suffix.lower() == ".csv"


def _csv_lines(names: list[str], rows: Floats) -> Iterator[str]:
    yield header_line([TIME, *names])
    for row in rows:
        yield ",".join(map(repr, row.tolist())) + "\n"


def _yaml_lines(names: list[str], rows: Floats) -> Iterator[str]:
    from linkwright.formats.yaml_tree import quoted_list

    yield "header:\n  stamp: {sec: 0, nanosec: 0}\n  frame_id: ''\n"
    yield quoted_list("joint_names", names) + "points:\n"
    for row in rows:
        time, *positions = row.tolist()
        sec, nanosec = divmod(round(time * _NANOSECONDS), _NANOSECONDS)
        yield f"- positions: [{', '.join(map(_yaml_float, positions))}]\n"
        yield f"  time_from_start: {{sec: {sec}, nanosec: {nanosec}}}\n"


def _yaml_float(number: float) -> str:
    text = repr(number)
    return text if "." in text else text.replace("e", ".0e")  # ROS reads 1e-05 as text.


def _ros_table(file: Path, notices: Notices) -> Table:
    from linkwright.formats.yaml_tree import read_yaml

    required = ("joint_names", "points")
    entries = read_yaml(file, notices).mapping("a JointTrajectory", ("header", *required), required)
    names = [node.name("a joint's name") for node in entries["joint_names"].items("joint_names")]
    points, rows = entries["points"].items("points"), []
    for point in points:
        fields = point.mapping("a point", _POINT_KEYS, ("positions", "time_from_start"))
        positions, duration = fields["positions"].items("positions"), fields["time_from_start"]
        if len(positions) != len(names):
            raise point.error(f"there are {len(names)} joints, but {len(positions)} positions")
        if isinstance(duration.value, str):
            time = duration.number("time_from_start", "time")
        else:
            parts = duration.mapping("time_from_start", _SECONDS_IN)
            time = sum(part.number(key) * _SECONDS_IN[key] for key, part in parts.items())
        rows.append([time, *(node.number("a position", "length or angle") for node in positions)])
    if not rows:
        raise entries["points"].error("there are no points")
    lines = [point.line for point in points]
    return Table([TIME, *names], np.array(rows, dtype=float), entries["joint_names"].line, lines)


def _from_table(table: Table, file: Path, wanted: list[str] | None) -> Trajectory:
    """Pick the columns. A joint may itself be named "time", or as a column of the base."""
    places: dict[str, list[int]] = {}
    for index, name in enumerate(table.names):
        places.setdefault(name, []).append(index)
    if TIME not in places:
        raise InputError(f"a trajectory needs the column {TIME!r}")
    times = table.values[:, places[TIME].pop(0)]
    if (is_early := np.diff(times) < 0).any():
        raise FileError("the time goes backwards", file, table.lines[is_early.argmax() + 1])
    base = None
    if any(len(places.get(name, ())) > (name in (wanted or ())) for name in BASE_COLUMNS[3:]):
        for name in BASE_COLUMNS:
            if name not in places:
                raise InputError(f"a floating base has seven columns, and {name!r} is missing")
        base = table.values[:, [places[name].pop() for name in BASE_COLUMNS]]
        if (is_bad := np.abs(np.linalg.norm(base[:, 3:], axis=1) - 1) > 0.01).any():
            line = table.lines[is_bad.argmax()]
            raise FileError("the base's quaternion is not of length 1", file, line)
    joints = {name: found for name, found in places.items() if found}
    names = sorted(joints, key=joints.__getitem__) if wanted is None else wanted
    for name in joints.keys() - set(names):
        raise unknown_name("joint", name, names)
    for name in names:
        if len(joints.get(name, ())) != 1:
            raise InputError(
                f"the joint {name!r} is {'there twice' if name in joints else 'missing'}"
            )
    return Trajectory(names, table.values[:, [joints[name][0] for name in names]], base, times)
