"""What a design search is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from linkwright.checks import (
    as_choice,
    as_count,
    as_flag,
    as_list,
    as_mapping,
    as_number,
    as_numbers,
    as_positive,
)
from linkwright.errors import InputError
from linkwright.formats.quantities import Dimension
from linkwright.formats.text import Notices, PathLike, as_path
from linkwright.formats.yaml_tree import Node, read_yaml
from linkwright.jobs.plain import Plain
from linkwright.linkage.edit import Edit
from linkwright.linkage.edits.guards import add_obstacle
from linkwright.linkage.model import Model
from linkwright.modular.catalogs import JOINTS, as_catalog, read_catalog
from linkwright.motion.task_values import read_numbers
from linkwright.spatial.pose import Numbers, Pose, PoseLike, as_pose

VERSION = 1
MOST_TARGETS = MOST_OBSTACLES = 200
MOST_TRIALS = 2_000_000  # Population times generations times restarts.
WEIGHTS = {"fixed": 0.25, "revolute": 1.0, "prismatic": 1.5}

_COUNTS = {
    "slots": (2, 16),
    "population": (2, 200),
    "generations": (1, 10_000),
    "restarts": (1, 256),
    "seed": (0, 10**9),
}
_NUMBERS: dict[str, Dimension] = {
    "tolerance": "length",
    "angle_tolerance": "angle",
    "clearance": "length",
    "payload": "plain number",
}


@dataclass(frozen=True)
class DesignTask:
    """Targets for the centre of a serial robot's last module, with its base at the world's origin.

    Attributes:
        targets: Each is three numbers, or a pose. The robot visits them in this order.
        tolerance, angle_tolerance: How near counts as reached, in metres and radians.
        catalog: What `load_catalog` gave, or None for the default.
        modules: The types to build with. By default, those of the catalog's largest size.
        weights: The cost of a "fixed", a "revolute" and a "prismatic" module.
        slots: The most modules, with the base and the tip.
        population, generations: Of each run of the genetic search.
        restarts: How many independent runs there are.
        seed: The same task with the same seed gives the same design.
        checks: Whether a design must also pass the checks of collisions and torques.
        payload: At the tip, in kg.
        obstacles: Each has a "kind", a "size" and perhaps an "at", as for `add_obstacle`.
        clearance: The least distance between solids, in metres.
        downsize: Whether to put in smaller modules, from the tip inwards, while the checks pass.
    """

    targets: Sequence[PoseLike | Numbers]
    tolerance: float = 1e-4
    angle_tolerance: float = 1e-3
    catalog: Mapping[str, Any] | None = field(default=None, repr=False)
    modules: Sequence[str] | None = None
    weights: Mapping[str, float] = field(default_factory=WEIGHTS.copy)
    slots: int = 6
    population: int = 20
    generations: int = 50
    restarts: int = 10
    seed: int = 0
    checks: bool = True
    payload: float = 0.0
    obstacles: Sequence[Mapping[str, Any]] = ()
    clearance: float = 0.005
    downsize: bool = True

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            key: as_count(getattr(self, key), key, least=least, most=most)
            for key, (least, most) in _COUNTS.items()
        }
        checked |= {key: as_number(getattr(self, key), key, least=0.0) for key in _NUMBERS}
        checked |= {key: as_flag(getattr(self, key), key) for key in ("checks", "downsize")}
        for key in ("tolerance", "angle_tolerance"):
            if not 1e-9 <= checked[key] <= 0.1:
                raise InputError(f"{key} must be from 1e-9 to 0.1, not {checked[key]:g}")
        trials = checked["population"] * checked["generations"] * checked["restarts"]
        if trials > MOST_TRIALS:
            raise InputError(
                f"the search would try {trials:,} designs, and may try {MOST_TRIALS:,}"
            )
        targets = as_list(self.targets, "targets")
        if not 1 <= len(targets) <= MOST_TARGETS:
            raise InputError(f"a task has 1 to {MOST_TARGETS} targets, not {len(targets):,}")
        checked["targets"] = [_target(each, f"target {k}") for k, each in enumerate(targets, 1)]
        given = as_mapping(self.weights, "weights", JOINTS)
        checked["weights"] = WEIGHTS | {
            k: as_positive(v, f"the weight {k!r}") for k, v in given.items()
        }
        types = as_catalog(self.catalog).modules
        if self.modules is not None:
            names = [
                as_choice(m, "type of module", types) for m in as_list(self.modules, "modules")
            ]
            checked["modules"] = list(dict.fromkeys(names))
            if all(types[name].joint == "fixed" for name in names):
                raise InputError("modules must have a type with a joint")
        checked["obstacles"] = as_list(self.obstacles, "obstacles")
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        self.add_obstacles(Model())

    def to_data(self) -> Plain:
        """Return the request of a job of the kind "design"."""
        return {"version": VERSION, **Edit("", vars(self)).plain().arguments}

    def add_obstacles(self, model: Model) -> None:
        """Put the obstacles in a model."""
        if len(self.obstacles) > MOST_OBSTACLES:
            raise InputError(f"a task has at most {MOST_OBSTACLES} obstacles")
        for number, given in enumerate(self.obstacles, 1):
            name = f"obstacle{number}"
            parts = as_mapping(given, name, ("kind", "size", "at"))
            if not {"kind", "size"} <= parts.keys():
                raise InputError(f"{name} needs a kind and a size")
            add_obstacle(model, name, **parts)


_KEYS = tuple(each.name for each in fields(DesignTask))


def task_from_data(data: Plain) -> DesignTask:
    """Check a job's request."""
    if as_mapping(data, "a design task").get("version") != VERSION:
        raise InputError(f"this release reads design tasks of version {VERSION} only")
    given = dict(as_mapping(data, "a design task", ("version", *_KEYS)))
    del given["version"]
    return DesignTask(given.pop("targets", ()), **given)


def load_design_task(path: PathLike) -> DesignTask:
    """Read a YAML file that has `version: 1` and the attributes of a `DesignTask` as its keys."""
    root = read_yaml(as_path(path), Notices())
    if version := root.mapping("a design task").get("version"):
        version.require_version(VERSION)
    top = root.mapping("a design task", ("version", *_KEYS), ("version", "targets"))
    # Each key is tried by itself, so that its error has its line.
    task = DesignTask([(0, 0, 0)], population=2, generations=1, restarts=1)
    values = {key: _read(top[key], key) for key in _KEYS if key in top}
    for key, value in values.items():
        with top[key].blamed():
            task = replace(task, **{key: value})
    with root.blamed():
        return DesignTask(**values)


def _read(node: Node, key: str) -> Any:
    if key in _COUNTS:
        return node.count(key, *_COUNTS[key])
    if key in _NUMBERS:
        return node.number(key, _NUMBERS[key])
    match key:
        case "targets":
            targets = []
            for item in node.items(key):
                with item.blamed():
                    targets.append(_target(read_numbers(item, "a target", "length"), "a target"))
            return targets
        case "catalog":
            return read_catalog(node)
        case "modules":
            return [item.name("each of modules") for item in node.items(key)]
        case "weights":
            return {name: item.number(name) for name, item in node.mapping(key, JOINTS).items()}
        case "obstacles":
            entries = [item.mapping("an obstacle") for item in node.items(key)]
            return [
                {
                    k: v.name(k) if k == "kind" else read_numbers(v, k, "length")
                    for k, v in each.items()
                }
                for each in entries
            ]
    return node.flag(key)


def _target(value: Any, what: str) -> Pose | tuple[float, ...]:
    if isinstance(value, Mapping) and value.keys() == {"xyz"}:
        value = value["xyz"]
    if isinstance(value, Pose | Mapping):
        return as_pose(value, what)
    items = as_list(value, what)
    is_matrix = bool(items) and isinstance(items[0], list | tuple | np.ndarray)
    return as_pose(items, what) if is_matrix else as_numbers(items, 3, what)
