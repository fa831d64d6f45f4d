"""The robots file: which robots a gateway drives, and through what."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import FileError
from linkwright.formats.quantities import Dimension
from linkwright.formats.text import Notices, PathLike, as_path, checked_name, listed
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.local import Linkage
from linkwright.motion.columns import columns_of
from linkwright.motion.task_robot import apply_edit, read_robot
from linkwright.motion.timing import with_defaults
from linkwright.motion.trajectory import ColumnLimits
from linkwright_services.gateway.drivers.joint_map import JointMap
from linkwright_services.gateway.drivers.protocol import Driver
from linkwright_services.gateway.drivers.setup import JointSetup, Setup, configure, positive

VERSION = 1
MOST_ROBOTS = 1000
FEEDBACK_AGE = 0.25
TOLERANCES = {"tracking": {"angle": 0.1, "length": 0.02}, "start": {"angle": 0.02, "length": 0.005}}

_ROBOT_KEYS = ("model", "edits", "driver", "joints", "limits", "tolerances")
_RATES = {"speed": r"/s$", "acceleration": r"/s(\^?2|²)$"}  # What may follow the unit.
_JOINT_KEYS = ("id", "sign", "offset", "limits", "stiffness", "passive", *_RATES, *TOLERANCES)
_ROUNDING = 1e-9
_OPEN_GAP = 1e-5

Entries = Mapping[str, Node]


@dataclass(frozen=True)
class Tolerances:
    """How far a robot may be from what is expected of it.

    Attributes:
        tracking: For each joint, between its setpoint and its feedback, in metres or radians.
        start: For each joint, between its feedback and the start of a motion.
        feedback_age: The oldest feedback that may be driven on, in seconds.
    """

    tracking: Floats
    start: Floats
    feedback_age: float


@dataclass(frozen=True)
class RobotSpec:
    """One robot of a robots file, checked and not yet opened.

    Attributes:
        name: What operators call it.
        model: With the file's edits applied.
        limits: Those of each joint, in the order of the driver's arrays.
        tolerances: In the same order.
        driver: The name of its type of driver.
        is_simulated: Whether no hardware moves.
        open: Starts a driver that speaks in the model's joints, at once: a device that is absent
            is a fault. A simulated robot starts at the positions given, or at the model's for None.
    """

    name: str
    model: Linkage
    limits: dict[str, ColumnLimits]
    tolerances: Tolerances
    driver: str
    is_simulated: bool
    open: Callable[[Floats | None], Driver]


def load_robots(path: PathLike) -> list[RobotSpec]:
    """Read and check a robots file. No port is opened.

    Raises:
        FileError: Anything is wrong. It names the file and the line.
    """
    document = read_yaml(as_path(path), Notices())
    if "version" in (entries := document.mapping("a robots file")):
        entries["version"].require_version(VERSION)  # A later version may have other keys.
    document.mapping("a robots file", ("version", "robots"), required=("version", "robots"))
    robots = entries["robots"].mapping("robots")
    if len(robots) > MOST_ROBOTS:
        raise entries["robots"].error(f"there are more robots than the limit of {MOST_ROBOTS}")
    users: dict[str, str] = {}
    return [_robot(name, node, users) for name, node in robots.items()]


def _robot(name: str, node: Node, users: dict[str, str]) -> RobotSpec:
    """Read one robot. `users` tells which robot has each port, and gains this one's."""
    with node.blamed():
        checked_name(name, "the name of a robot")
    entries = node.mapping(f"robot {name!r}", _ROBOT_KEYS, required=("model", "driver"))
    model = read_robot(entries["model"])
    for item in entries["edits"].items("edits") if "edits" in entries else ():
        apply_edit(item, model)
    _assemble(model, entries["model"])
    limits = model.column_limits()
    if not limits:
        raise entries["model"].error("the model has no joint that can move")
    caps = _section(entries, "limits", *_RATES)
    tolerances = _section(entries, "tolerances", "feedback_age", *TOLERANCES)
    named = _section(entries, "joints", *limits)
    own = {key: item.mapping(f"joint {key!r}", _JOINT_KEYS) for key, item in named.items()}

    joints = []
    for column, joint, _ in columns_of(model._read()):
        given = own.get(column, {})
        place = named.get(column) or entries.get("joints") or node
        plain = JointSetup(
            column,
            id=Node(column, place.path, place.key_line or place.line),
            limits=limits[column],
            is_passive=joint.passive or joint.name in model._read().couplings,
        )
        joints.append(replace(_joint(plain, given), limits=_limits(plain, given, caps)))
    age = FEEDBACK_AGE
    if "feedback_age" in tolerances:
        age = positive(tolerances["feedback_age"], "feedback_age", "time")
    tracking, start = (
        np.array([_tolerance(key, joint, own.get(joint.name, {}), tolerances) for joint in joints])
        for key in ("tracking", "start")
    )

    driver = entries["driver"]
    if not isinstance(driver.value, str):
        kind = driver.mapping("driver", required=("type",))["type"].name("type")
    else:
        kind = driver.name("driver")
    setup = Setup(model.copy(), tuple(joints), driver, age)
    opener = configure(kind, setup)
    if opener.uses and (user := users.setdefault(opener.uses, name)) != name:
        raise driver.error(f"robots {user!r} and {name!r} both use {opener.uses}")
    return RobotSpec(
        name,
        setup.model,
        {joint.name: joint.limits for joint in joints},
        Tolerances(tracking, start, age),
        kind,
        opener.is_simulated,
        opener.open if opener.is_simulated else lambda _: JointMap(setup, opener.open(None)),
    )


def _assemble(model: Linkage, node: Node) -> None:
    """Close the loops that a robot file leaves open, as a real robot's are."""

    def open_loops() -> list[str]:
        return [name for name in model.closure_names() if max(model.gap(name)) > _OPEN_GAP]

    if open_loops():
        model.solve()
    if names := open_loops():
        raise node.error(
            f"the model's loops do not close at {listed(names)}. Give `set_positions` in `edits` "
            "for a pose that is nearer to the robot's"
        )


def _section(entries: Entries, key: str, *keys: str) -> Entries:
    return entries[key].mapping(key, dict.fromkeys(keys)) if key in entries else {}


def _joint(joint: JointSetup, given: Entries) -> JointSetup:
    if "id" in given:
        joint = replace(joint, id=given["id"])
    if "sign" in given:
        if abs(sign := given["sign"].number("sign")) != 1:
            raise given["sign"].error(f"sign must be 1 or -1, not {sign:g}")
        joint = replace(joint, sign=sign)
    if "offset" in given:
        joint = replace(joint, offset=given["offset"].number("offset", joint.dimension))
    if "stiffness" in given:
        joint = replace(joint, stiffness=positive(given["stiffness"], "stiffness"))
    if "passive" in given:
        joint = replace(joint, is_passive=given["passive"].flag("passive"))
    if joint.is_passive and "id" in given:
        raise given["id"].error(
            f"joint {joint.name!r} is passive, so it has no id. Add `passive: false` if it has a "
            "motor"
        )
    return joint


def _limits(joint: JointSetup, given: Entries, caps: Entries) -> ColumnLimits:
    """Narrow the model's limits by the joint's own, and by the caps on all joints."""
    limits = joint.limits
    if node := given.get("limits"):
        ends = [item.number("a limit", joint.dimension) for item in node.items("limits")]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise node.error("limits must be two numbers, with the lower first")
        if ends[0] < limits.lower - _ROUNDING or ends[1] > limits.upper + _ROUNDING:
            raise _wider(node, joint, "limits", f"[{limits.lower:.6g}, {limits.upper:.6g}]")
        limits = limits._replace(lower=max(ends[0], limits.lower), upper=min(ends[1], limits.upper))
    rates = {"speed": limits.speed, "acceleration": limits.acceleration}
    for key, most in rates.items():
        if node := given.get(key) or caps.get(key):
            rate = _rate(node, key, joint.dimension)
            if key in given and rate > (most or inf) + _ROUNDING:
                raise _wider(node, joint, key, f"{most:.6g}")
            rates[key] = min(rate, most or inf)
    return with_defaults(limits._replace(speed=rates["speed"], acceleration=rates["acceleration"]))


def _wider(node: Node, joint: JointSetup, what: str, models: str) -> FileError:
    return node.error(
        f"the {what} of joint {joint.name!r} may not go beyond the model's, {models} in SI units"
    )


def _rate(node: Node, key: str, dimension: Dimension) -> float:
    return positive(replace(node, value=re.sub(_RATES[key], "", node.text(key))), key, dimension)


def _tolerance(key: str, joint: JointSetup, given: Entries, shared: Entries) -> float:
    if joint.is_passive and key not in given:
        return inf  # Nothing makes it follow.
    if node := given.get(key) or shared.get(key):
        return positive(node, f"{key} of joint {joint.name!r}", joint.dimension)
    return TOLERANCES[key][joint.dimension]
