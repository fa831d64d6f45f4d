"""Joint readings, and where some links were measured at each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import tau
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import Floats
from linkwright.errors import FileError, InputError
from linkwright.formats.quantities import Dimension, dimension_of
from linkwright.formats.table import read_table
from linkwright.formats.text import Notices, PathLike, as_path, blamed_on, listed
from linkwright.interface import LinkageInterface, as_linkage
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.spatial.batch import matrices_from_quaternions
from linkwright.spatial.rotation import from_rpy

_XYZ, _QUATERNION, _RPY = ("x", "y", "z"), ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
_PARTS: dict[str, Dimension] = {
    **dict.fromkeys(_XYZ, "length"),
    **dict.fromkeys(_QUATERNION, "plain number"),
    **dict.fromkeys(_RPY, "angle"),
}
_UNIT_SLACK = 0.02  # Enough for a quaternion that was printed with two decimals.


class Measurements(NamedTuple):
    """Samples of a robot, in metres and radians.

    Attributes:
        joints: The readings of each joint, shape (n,), named as a trajectory's columns are.
        links: For each measured link, its poses, shape (n, 4, 4), or its positions, shape (n, 3).
        lines: For a file, the line of each sample.
    """

    joints: Mapping[str, ArrayLike]
    links: Mapping[str, ArrayLike]
    lines: Sequence[int] | None = None


def read_measurements(
    path: PathLike, robot: LinkageInterface, *, tip: str | None = None
) -> Measurements:
    """Read a CSV file with a column for each joint, and LINK.x, LINK.y and LINK.z for each link.

    A link's orientation, if it was measured, is in LINK.qx to LINK.qw, or in LINK.roll, LINK.pitch
    and LINK.yaw.

    Args:
        path: The file.
        robot: The one that was measured.
        tip: The link that plain x, y, z and so on are of. By default, the robot's only tip.
    """
    file, model, notices = as_path(path), as_linkage(robot)._read(), Notices()
    tip = None if tip is None else model.link(tip).name
    joints = {name: dimension_of(index) for name, _, index in columns_of(model)}
    owners: dict[str, tuple[str | None, str]] = {part: (None, part) for part in _PARTS}
    owners |= {f"{link}.{part}": (link, part) for link in model.links for part in _PARTS}
    owners = {name: owner for name, owner in owners.items() if name not in joints}
    known: dict[str, Dimension] = {name: _PARTS[part] for name, (_, part) in owners.items()}
    table = read_table(file, {"time": "time", **known, **joints}, notices, allow_others=True)
    columns = dict(zip(table.names, table.values.T, strict=True))
    parts: dict[str, dict[str, Floats]] = {}
    with blamed_on(file, table.header_line):
        for name, count in Counter(table.names).items():
            if count > 1 and (name in joints or name in owners):
                raise InputError(f"there are {count} columns named {name!r}")
            if name in owners:
                link, part = owners[name]
                own = parts.setdefault(link or tip or _only_tip(model), {})
                if own.setdefault(part, columns[name]) is not columns[name]:
                    raise InputError(f"two columns give the tip's {part}")
            elif name not in joints and name != "time":
                notices.collect("these columns name no joint or link, and are not read", name)
        notices.flush()
        if not parts:
            raise InputError(
                "no column gives a measured position. Name them x, y and z, or after the link, "
                f"as in {next(reversed(model.links))}.x"
            )
        if tip is not None and tip not in parts:
            raise InputError(f"the tip is {tip!r}, and the columns are of {listed(parts)}")
        links = {link: _measured(link, own, file, table.lines) for link, own in parts.items()}
    return Measurements({n: columns[n] for n in columns if n in joints}, links, table.lines)


def _only_tip(model: Model) -> str:
    moving = {joint.child for _, joint, _ in columns_of(model)}
    parents = {joint.parent for joint in model.joints.values() if not joint.virtual}
    parents = parents or {joint.parent for joint in model.joints.values()}
    ends = [name for name in model.links if name not in parents]
    tips = [name for name in ends if not moving.isdisjoint(model.ancestry(name))]
    if len(tips) != 1:
        raise InputError(
            "the columns do not say which link was measured, and the robot ends in "
            f"{listed(tips)}. Give the option tip, or name the columns as in LINK.x"
        )
    return tips[0]


def _measured(link: str, parts: dict[str, Floats], file: Path, lines: list[int]) -> Floats:
    def stacked(names: tuple[str, ...]) -> Floats:
        if missing := [name for name in names if name not in parts]:
            raise InputError(f"link {link!r} has no column for its {' or '.join(missing)}")
        return np.column_stack([parts[name] for name in names])

    positions = stacked(_XYZ)
    has_quaternion, has_rpy = (not parts.keys().isdisjoint(names) for names in (_QUATERNION, _RPY))
    if has_quaternion:
        quaternions = stacked(_QUATERNION)
        lengths = np.linalg.norm(quaternions, axis=1)
        if (is_off := np.abs(lengths - 1) > _UNIT_SLACK).any():
            row = int(is_off.argmax())
            problem = f"the quaternion of {link!r} has length {lengths[row]:.3g}, not 1"
            raise FileError(problem, file, lines[row])
        quaternions = quaternions / lengths[:, None]
    elif has_rpy:
        angles = stacked(_RPY)
        if (largest := np.abs(angles).max()) > 1.1 * tau:
            raise InputError(
                f"the angles of {link!r} reach {largest:.4g}, so they look like degrees. "
                "Put [deg] after their headings"
            )
        quaternions = np.array([from_rpy(*row) for row in angles.tolist()])
    else:
        return positions
    return matrices_from_quaternions(np.hstack([positions, quaternions]))
