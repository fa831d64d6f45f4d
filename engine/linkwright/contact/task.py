"""A robot, the points with which it may touch, the surfaces, and how finely to map them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from linkwright.checks import (
    Floats,
    as_choice,
    as_count,
    as_flag,
    as_list,
    as_mapping,
    as_name,
    as_number,
    as_numbers,
    as_positive,
    shown,
)
from linkwright.contact.models import bare_model, digest_of
from linkwright.contact.surfaces import Surface
from linkwright.errors import InputError
from linkwright.formats import native
from linkwright.interface import LinkageInterface
from linkwright.jobs.plain import Plain
from linkwright.linkage.edits.contacts import as_friction
from linkwright.linkage.edits.guards import require_mass
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.spatial.pose import Numbers, as_pose, pose_to_data
from linkwright.spatial.rotation import ORIGIN
from linkwright.wholebody.arguments import as_limits

if TYPE_CHECKING:
    from linkwright.contact.scene import Scene

VERSION = 1
MOST_POINTS, MOST_SURFACES, MOST_STATES, MOST_SAMPLES = 64, 16, 1024, 20_000
RESOLUTION, CONTRACTION = 0.01, 0.9

# One number for every motor; or some by name, in place of the model's limits of effort.
Limits: TypeAlias = float | Mapping[str, float] | None


@dataclass(frozen=True)
class ContactPoint:
    """A point of the body that may touch a surface. A sole is several.

    Attributes:
        link: The link that it is on.
        point: In that link's frame, in metres.
        friction: The coefficient of Coulomb friction.
        travel: How far along each coordinate of a surface a map takes it, from where it lies over
            that surface now, in metres. None is the whole surface.
    """

    link: str
    point: Numbers = ORIGIN
    friction: float = 0.8
    travel: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "link", as_name(self.link, "a point's link"))
        object.__setattr__(self, "point", as_numbers(self.point, 3, "point"))
        object.__setattr__(self, "friction", as_friction(self.friction))
        if self.travel is not None:
            object.__setattr__(self, "travel", as_number(self.travel, "travel", least=0.0))


@dataclass(frozen=True, eq=False)
class ContactTask:
    """What the contact planners work on. Use it from one thread at a time.

    Attributes:
        robot: A local or shared linkage, of which this keeps a copy. Its locks of joints, its
            clearance and its limits of effort count. Its contacts and other goals do not.
        points: By name.
        surfaces: What they may touch, and must not pass through.
        step: The spacing of a map's samples, in metres.
        samples: How many are kept: those nearest to where the points are now. With no step, that
            is the longest which gives so many.
        states: The sets of points that may touch together. By default, every set.
        resolution: The farthest apart that two checked poses of a path are, in radians and metres.
        contraction: When a step is halved, each half must be at most this share of it.
        tries: The random starts of each search for a posture or a way round.
        seed: The same task with the same seed gives the same map.
        symmetry: Whether to reuse what is the mirror image of something already found.
        poses: Linkages by name, such as a "start" and a "goal". No map depends on them.
    """

    robot: LinkageInterface
    points: Mapping[str, ContactPoint]
    surfaces: Sequence[Surface]
    _: KW_ONLY
    step: float | None = None
    samples: int | None = None
    states: Sequence[Sequence[str]] | None = None
    resolution: float = RESOLUTION
    contraction: float = CONTRACTION
    tries: int = 8
    seed: int = 0
    symmetry: bool = True
    poses: Mapping[str, LinkageInterface] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        require_mass(model := bare_model(self.robot, "the robot"))
        points = dict(as_mapping(self.points, "points"))
        surfaces = as_list(self.surfaces, "surfaces")
        for items, kind, most in (
            (list(points.values()), ContactPoint, MOST_POINTS),
            (surfaces, Surface, MOST_SURFACES),
        ):
            if not 1 <= len(items) <= most:
                raise InputError(f"a task has 1 to {most} of {kind.__name__}, not {len(items):,}")
            for item in items:
                if not isinstance(item, kind):
                    raise InputError(f"{shown(item)} is not a {kind.__name__}")
        for name, point in points.items():
            as_name(name, "a point's name")
            model.link(point.link)
        checked = {key: check_setting(key, getattr(self, key)) for key in SETTINGS}
        checked |= {"robot": self.robot.copy(), "points": points, "surfaces": surfaces}
        checked |= {"states": as_states(self.states, list(points)), "_model": model}
        checked["poses"] = dict(as_mapping(self.poses, "poses"))
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    if TYPE_CHECKING:
        _model: Model = field(init=False)

    @cached_property
    def digest(self) -> str:
        """A hash of the mechanism, the points with their friction, and the surfaces."""
        data = self.to_data()
        points = [
            [name, p["link"], p["point"], p["friction"]] for name, p in data["points"].items()
        ]
        return digest_of(self._model, points, data["surfaces"])

    @property
    def motors(self) -> list[str]:
        """The joints that give torque: the real ones that are neither passive nor coupled."""
        return list(self._scene.motors)

    def to_data(self) -> Plain:
        """Return the request of a job of the kind "contact_map"."""
        surfaces = [
            {"profile": s.profile, "width": s.width, "at": pose_to_data(as_pose(s.at, "at"))}
            for s in self.surfaces
        ]
        return {
            "version": VERSION,
            "robot": native.model_to_data(self._model),
            "points": {name: dict(vars(point)) for name, point in self.points.items()},
            "surfaces": surfaces,
            **{key: getattr(self, key) for key in (*SETTINGS, "states")},
        }

    @cached_property
    def _scene(self) -> "Scene":
        from linkwright.contact.scene import Scene  # It loads numba.

        return Scene(self._model, self.points, list(self.surfaces))

    def _limits(self, limits: Limits, pose: LinkageInterface | None = None) -> Floats:
        """Return each motor's limit: as given, else as in `pose`, else infinity."""
        joints = {name: joint.name for name, joint, _ in self._scene.mechanism.survey.motors}
        efforts: dict[str, float | None] = dict.fromkeys(self._scene.motors)
        if pose is not None:
            model = bare_model(pose, "the robot")
            efforts = {name: model.joint(joints[name]).effort for name in efforts}
        return as_limits(limits, efforts)

    @cached_property
    def _weights(self) -> Floats:
        """The limits for which a map chooses its postures and forces. It keeps to none."""
        limits = self._limits(None, self.robot)
        return limits if (limits < inf).all() else np.ones(len(limits))


SETTINGS = ("step", "samples", "resolution", "contraction", "tries", "seed", "symmetry")


def check_setting(key: str, value: Any) -> Any:
    """Check one of `SETTINGS`."""
    match key:
        case "step":
            return None if value is None else as_positive(value, key)
        case "samples":
            return None if value is None else as_count(value, key, least=1, most=MOST_SAMPLES)
        case "resolution" if not 0.001 <= as_number(value, key) <= 0.2:
            raise InputError(f"resolution must be from 0.001 to 0.2, not {value:g}")
        case "contraction" if not 0.5 < as_number(value, key) < 1:
            raise InputError(f"contraction must be above 0.5 and below 1, not {value:g}")
        case "tries":
            return as_count(value, key, most=1000)
        case "seed":
            return as_count(value, key)
        case "symmetry":
            return as_flag(value, key)
    return float(value)


def task_from_data(data: Plain) -> ContactTask:
    """Check a job's request, or the task in a file."""
    try:
        json.dumps(data)
    except TypeError:
        raise InputError("a contact task holds lists, and no arrays") from None
    if as_mapping(data, "a contact task").get("version") != VERSION:
        raise InputError(f"this release reads contact tasks of version {VERSION} only")
    parts = ("version", "robot", "points", "surfaces")
    as_mapping(data, "a contact task", (*parts, "states", *SETTINGS))
    points = {
        name: ContactPoint(**{"link": "", **as_mapping(each, "a point", POINT_KEYS)})
        for name, each in as_mapping(data.get("points"), "points").items()
    }
    surfaces = [
        Surface(**{"profile": (), **as_mapping(each, "a surface", SURFACE_KEYS)})
        for each in as_list(data.get("surfaces"), "surfaces")
    ]
    robot = from_model(native.model_from_data(data.get("robot")))
    return ContactTask(robot, points, surfaces, **{k: v for k, v in data.items() if k not in parts})


def as_task(value: object) -> ContactTask:
    """Refuse anything else."""
    if not isinstance(value, ContactTask):
        raise InputError(f"a ContactTask is needed, not {shown(value)}. Use load_contact_task")
    return value


POINT_KEYS = ("link", "point", "friction", "travel")
SURFACE_KEYS = ("profile", "width", "at")


def as_states(states: Any, names: list[str]) -> list[list[str]] | None:
    """Check sets of points, and write each once, in the order of `names`."""
    if states is None:
        return None
    if not 1 <= len(given := as_list(states, "states")) <= MOST_STATES:
        raise InputError(f"a map has 1 to {MOST_STATES:,} states, not {len(given):,}")
    sets = ({as_choice(n, "point", names) for n in as_list(each, "a state")} for each in given)
    ordered = dict.fromkeys(tuple(name for name in names if name in each) for each in sets)
    return [list(state) for state in ordered]
