"""The targets that a device's controls move, in one model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import radians

from linkwright.checks import as_choice
from linkwright.formats.quantities import dimension_of
from linkwright.linkage import closures
from linkwright.linkage.catalog import CATALOG, COORDINATES, RX
from linkwright.linkage.edit import Edit
from linkwright.linkage.elements import GoalKey
from linkwright.linkage.model import Model
from linkwright.spatial import rotation
from linkwright.spatial.pose import Pose
from linkwright_clients.devices.device_file import Control
from linkwright_clients.devices.inputs import Reading

CATCHING_UP = 0.5  # How fast a joint goes to its angle, in rad/s or m/s, unless the file says.
DIFFERENT = radians(5)


@dataclass(frozen=True)
class _Axis:
    """A control, with the meaning that the model gives it."""

    control: Control
    element: str  # "joint" or "link".
    name: str
    index: int  # Of its coordinate.
    speed: float
    scale: float = 1.0
    offset: float = 0.0

    def wanted(self, reading: Reading) -> float:
        return self.scale * self.control.value(reading) + self.offset


class Targets:
    """Turns readings into edits. Each target starts where the model is, and never jumps."""

    def __init__(self, controls: Sequence[Control], model: Model) -> None:
        self._axes = [_axis(control, model) for control in controls]
        self._held: dict[str, list[str]] = {}  # The coordinates that count, of each link.
        for axis in self._axes:
            if axis.element == "link":
                free = _free(axis.control)
                before = self._held.get(axis.name, COORDINATES)
                self._held[axis.name] = [name for name in before if name not in free]
        for axis in self._axes:
            if axis.element == "link" and COORDINATES[axis.index] not in self._held[axis.name]:
                raise axis.control.node.error(f"{COORDINATES[axis.index]} is both moved and free")
        self._made: set[GoalKey] = set()
        self._existing = set(model.goals)
        self.begin(model)

    def begin(self, model: Model) -> None:
        """Put every target where the model is."""
        self._joints: dict[str, dict[int, float]] = {}
        self._links = {name: model.pose(model.link(name).name) for name in self._held}
        self._limits = {a.name: model.joint(a.name) for a in self._axes if a.element == "joint"}
        self.fall_back(model)

    def fall_back(self, model: Model) -> None:
        """Take the controlled coordinates back to the model's, which could not follow them."""
        for axis in self._axes:
            if axis.element == "joint":
                present = closures.coordinates_of(model, model.joint(axis.name))
                self._joints.setdefault(axis.name, {})[axis.index] = present[axis.index]
                continue
            X_WL, X_WT = model.pose(axis.name), self._links[axis.name]
            shift = [here - there for here, there in zip(X_WL.xyz, X_WT.xyz, strict=True)]
            turn = rotation.log(rotation.multiply(X_WL.quat, rotation.conjugate(X_WT.quat)))
            self._links[axis.name] = _moved(X_WT, axis.index, (*shift, *turn)[axis.index])

    def advance(self, reading: Reading, seconds: float) -> list[Edit]:
        """Move the targets on. Return the edits that set them all, or none if none has moved."""
        has_moved = False
        for axis in self._axes:
            step = axis.speed * seconds
            if axis.element == "link":
                if change := step * axis.control.value(reading):
                    self._links[axis.name] = _moved(self._links[axis.name], axis.index, change)
                    has_moved = True
                continue
            joint, before = self._limits[axis.name], self._joints[axis.name][axis.index]
            if axis.control.is_angle:
                change = min(max(axis.wanted(reading) - before, -step), step)
            else:
                change = step * axis.control.value(reading)
            lower, upper = joint.lower[axis.index], joint.upper[axis.index]
            after = min(max(before + change, min(lower, before)), max(upper, before))
            self._joints[axis.name][axis.index] = after
            has_moved |= abs(after - before) > 1e-12
        return self._edits() if has_moved else []

    def differing(self, reading: Reading) -> dict[str, bool]:
        """Tell of each angle whether its joint's target is elsewhere."""
        return {
            a.control.inputs[0]: abs(a.wanted(reading) - self._joints[a.name][a.index])
            > DIFFERENT * abs(a.scale)
            for a in self._axes
            if a.control.is_angle
        }

    def clearing(self, model: Model) -> list[Edit]:
        """Return the edits that remove the targets which the model did not have at the start."""
        made = sorted((self._made - self._existing) & set(model.goals))
        return [Edit(f"clear_{key.element}_target", {key.element: key.name}) for key in made]

    def _edits(self) -> list[Edit]:
        self._made = {GoalKey("target", axis.element, axis.name) for axis in self._axes}
        edits = []
        for name, values in self._joints.items():
            position = {COORDINATES[index]: value for index, value in values.items()}
            edits.append(Edit("set_joint_target", {"joint": name, "position": position}))
        for name, pose in self._links.items():
            arguments = {"link": name, "pose": pose, "coordinates": self._held[name]}
            edits.append(Edit("set_link_target", arguments))
        return edits


def _moved(X_WT: Pose, index: int, change: float) -> Pose:
    """Shift a pose along one of the world's axes, or turn it about one through its own origin."""
    six = [change if k == index else 0.0 for k in range(6)]
    x, y, z = (at + shift for at, shift in zip(X_WT.xyz, six[:RX], strict=True))
    return Pose((x, y, z), quat=rotation.multiply(rotation.exp(six[RX:]), X_WT.quat))


def _free(control: Control) -> list[str]:
    items = control.entries["free"].items("free") if "free" in control.entries else []
    with control.node.blamed():
        return [as_choice(item.name("a coordinate"), "coordinate", COORDINATES) for item in items]


def _axis(control: Control, model: Model) -> _Axis:
    entries = control.entries
    element = "joint" if "joint" in entries else "link"
    name = entries[element].name(element)
    with entries[element].blamed():
        free = CATALOG[model.joint(name).type].free if element == "joint" else range(6)
        if element == "link":
            model.link(name)
    choices = [COORDINATES[index] for index in free]
    coordinate = entries["coordinate"].value if "coordinate" in entries else None
    if coordinate is None and len(choices) == 1:
        coordinate = choices[0]
    if not choices:
        raise control.node.error(f"joint {name!r} cannot move")
    if coordinate not in choices:
        raise control.node.error(f"joint {name!r} needs a `coordinate`: {' or '.join(choices)}")
    index = COORDINATES.index(str(coordinate))
    speed, dimension = CATCHING_UP, dimension_of(index)
    if node := entries.get("speed"):
        speed = replace(node, value=node.text("speed").removesuffix("/s")).number(
            "speed", dimension
        )
        if speed == 0 or (control.is_angle and speed < 0):
            raise node.error(f"speed cannot be {speed:g}")
    axis = _Axis(control, element, name, index, speed)
    if node := entries.get("scale"):
        axis = replace(axis, scale=node.number("scale"))
    if node := entries.get("offset"):
        axis = replace(axis, offset=node.number("offset", dimension))
    return axis
