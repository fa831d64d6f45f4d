"""What a plan of pose and compliance is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from math import pi
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linkwright.checks import (
    as_array,
    as_choice,
    as_count,
    as_flag,
    as_mapping,
    as_number,
    as_numbers,
    as_positive,
    shown,
)
from linkwright.compliance.chain import Chain, as_axes, as_ranges, chain_of
from linkwright.compliance.wanted import Wanted, wanted_of
from linkwright.errors import InputError, RuleError
from linkwright.formats import native
from linkwright.interface import LinkageInterface, as_linkage
from linkwright.jobs.plain import Plain
from linkwright.local import from_model
from linkwright.spatial.pose import Numbers, Pose

VERSION = 1
METHODS = ("auto", "track", "join", "search", "grid")
COSTS = ("motors", "joints")
MOST_STEPS = 5000


@dataclass(frozen=True, eq=False)
class ComplianceTask:
    """A path of a tool's pose and compliance, from the time 0 to the time 1.

    Attributes:
        robot: A copy is kept. Its limits, springs, masses, gravity and joint locks count.
        link: The tool. Its joints up to the ground must be a serial chain.
        path: Waypoints in the world, which a cubic spline joins: positions, or poses.
        compliance: A matrix over the axes, or one for each waypoint, in m/N, rad/N and rad/(N m).
            None plans the pose alone.
        ranges: The least and most compliance of each adjustable joint, in rad/(N m) or m/N. Any
            other joint keeps its spring, or is rigid if it has none.
        axes: Which of x, y, z, rx, ry and rz count, along and about the world's axes.
        point: The tool's point, in its link.
        times: Of the waypoints, in any unit. By default they are evenly spaced.
        start, end: Joint positions that fix that end, to within 0.05. A joint that is not named
            is taken as it is now.
        periodic: The path ends as it starts, but for whole turns of joints with no limits.
        method: "track", "join", "search" or "grid". "auto" searches if it can.
        steps: The plan has one more row than this.
        cost: "motors" counts the speeds of all motors, and "joints" those of the joints' positions
            and compliances.
        weights: By joint, what the speed of its position is multiplied by in the cost.
        travel: How far a stiffness motor turns over its joint's range, in radians.
    """

    robot: LinkageInterface = field(repr=False)
    link: str
    path: ArrayLike | Sequence[Pose] = field(repr=False)
    compliance: ArrayLike | None = field(default=None, repr=False)
    ranges: Mapping[str, Numbers] = field(default_factory=dict)
    _: KW_ONLY
    axes: Sequence[str] = ("x", "y", "z")
    point: Numbers = (0.0, 0.0, 0.0)
    times: ArrayLike | None = field(default=None, repr=False)
    start: Mapping[str, float] | None = None
    end: Mapping[str, float] | None = None
    periodic: bool = False
    method: str = "auto"
    steps: int = 200
    cost: str = "motors"
    weights: Mapping[str, float] = field(default_factory=dict)
    travel: float = pi / 2
    _chain: Chain = field(init=False, repr=False)
    _wanted: Wanted = field(init=False, repr=False)

    def __post_init__(self) -> None:
        robot, ranges = as_linkage(self.robot).copy(), as_ranges(self.ranges)
        point, periodic = as_numbers(self.point, 3, "point"), as_flag(self.periodic, "periodic")
        chain = chain_of(robot._read(), self.link, point, ranges)
        axes = as_axes(self.axes)
        wanted = wanted_of(chain, axes, self.path, self.compliance, self.times, periodic)
        path: Any = self.path
        checked = {
            "robot": robot,
            "path": as_array([p.matrix if isinstance(p, Pose) else p for p in path], "the path"),
            "compliance": wanted.compliances,
            "ranges": ranges,
            "axes": tuple(self.axes),
            "point": point,
            "times": wanted.times,
            "start": _by_joint(self.start, "start", chain, as_number),
            "end": _by_joint(self.end, "end", chain, as_number),
            "periodic": periodic,
            "method": as_choice(self.method, "method", METHODS),
            "steps": as_count(self.steps, "steps", least=1, most=MOST_STEPS),
            "cost": as_choice(self.cost, "cost", COSTS),
            "weights": _by_joint(
                {} if self.weights is None else self.weights, "weights", chain, _as_gain
            ),
            "travel": _as_gain(self.travel, "travel"),
            "_chain": chain,
            "_wanted": wanted,
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        self._check_freedom()
        self._check_ends()

    @property
    def joint_names(self) -> list[str]:
        """The joints of the chain, from the ground outwards."""
        return list(self._chain.names)

    @property
    def spare(self) -> int:
        """How many freedoms the task leaves: joints and adjustable springs, less its numbers."""
        count = len(self.axes)
        return len(self._chain.names) + len(self.ranges) - count - self._entries

    def to_data(self) -> Plain:
        """Return the request of a job of the kind "compliance"."""
        data = {key: getattr(self, key) for key in KEYS}
        return data | {"version": VERSION, "robot": native.model_to_data(self.robot._read())}

    @property
    def _entries(self) -> int:
        return 0 if self.compliance is None else len(self.axes) * (len(self.axes) + 1) // 2

    @property
    def _method(self) -> str:
        if self.method != "auto":
            return self.method
        if self.spare == 1 or self.periodic:
            return "search"
        return "track" if self.end is None else "join"

    def _require_one_spare(self, what: str) -> None:
        if self.spare != 1:
            advice = "Lock a joint, fix a spring, or" if self.spare else "Give it one, or"
            raise RuleError(
                f"{what} needs exactly one spare freedom, and from t = 0 on this task has "
                f"{self.spare}: {self._tally()}. {advice} use the method 'track'"
            )

    def _tally(self) -> str:
        return (
            f"{len(self._chain.names)} joints and {len(self.ranges)} adjustable springs, for "
            f"{len(self.axes)} numbers of pose and {self._entries} of compliance"
        )

    def _check_freedom(self) -> None:
        if self.compliance is None and self.ranges:
            raise InputError("the task has ranges of compliance, but no compliance to follow")
        if self.spare < 0:
            raise RuleError(
                f"the task cannot be followed from t = 0 on, as it has {self._tally()}. "
                "Give fewer axes, or more joints a range"
            )
        if self._method in ("search", "grid"):
            self._require_one_spare("a periodic path" if self.periodic else "a global search")

    def _check_ends(self) -> None:
        if self.periodic and (self.end is not None or self._method in ("track", "join")):
            raise InputError("a periodic path has no end of its own, and needs a search")
        if self._method == "track" and self.end is not None:
            raise InputError("tracking cannot choose its end. Use the method 'join' or 'search'")
        if self._method == "join" and self.end is None:
            raise InputError("the method 'join' needs an end")


KEYS = tuple(each.name for each in fields(ComplianceTask) if each.init)


def as_task(value: Any) -> ComplianceTask:
    """Return a task."""
    if not isinstance(value, ComplianceTask):
        raise InputError(f"this takes a ComplianceTask, not {shown(value)}")
    return value


def task_from_data(data: Plain) -> ComplianceTask:
    """Check a job's request."""
    if as_mapping(data, "a compliance task").get("version") != VERSION:
        raise InputError(f"this release reads compliance tasks of version {VERSION} only")
    given = dict(as_mapping(data, "a compliance task", ("version", *KEYS)))
    del given["version"]
    robot = from_model(native.model_from_data(given.pop("robot", None)))
    return ComplianceTask(robot, given.pop("link", ""), given.pop("path", np.zeros(0)), **given)


def _as_gain(value: Any, what: str) -> float:
    if not 1e-3 <= (gain := as_positive(value, what)) <= 1e3:
        raise InputError(f"{what} must be from 0.001 to 1,000, not {gain:g}")
    return gain


def _by_joint(value: Any, what: str, chain: Chain, check: Any) -> dict[str, float] | None:
    if value is None:
        return None
    given = as_mapping(value, what, chain.names)
    return {joint: check(number, f"{joint!r} in {what}") for joint, number in given.items()}
