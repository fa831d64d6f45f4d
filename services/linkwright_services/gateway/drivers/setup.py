"""What a type of driver is told about a robot, and what it gives back."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points

import numpy as np

from linkwright.checks import Floats, as_choice, as_positive
from linkwright.errors import FileError, InputError
from linkwright.formats.quantities import Dimension
from linkwright.formats.yaml_tree import Node
from linkwright.linkage import closures
from linkwright.linkage.model import Model
from linkwright.local import Linkage
from linkwright.motion.columns import columns_of
from linkwright.motion.trajectory import ColumnLimits
from linkwright_services.gateway.drivers.protocol import Driver

ENTRY_POINTS = "linkwright.drivers"

# Each is loaded only if a robots file names it.
_BUILT_IN = {
    "dynamixel": "dynamixel",
    "mujoco": "physics",
    "ros2": "ros2",
    "simulator": "simulator",
}


@dataclass(frozen=True)
class JointSetup:
    """One joint of a robots file. On the device it is at `sign * position + offset`.

    Attributes:
        name: The model's name for it.
        id: What the device calls it: the file's `id`, or else its name.
        limits: In the model's terms, with a speed and an acceleration.
        sign: 1 or -1.
        offset: Where the device is when the joint is at zero.
        stiffness: Its usual one, if the file gives that.
        is_passive: Whether it has no motor.
    """

    name: str
    id: Node
    limits: ColumnLimits
    sign: float = 1.0
    offset: float = 0.0
    stiffness: float | None = None
    is_passive: bool = False

    @property
    def dimension(self) -> Dimension:
        """What its position measures."""
        return "angle" if self.limits.angular else "length"

    @property
    def device_range(self) -> tuple[float, float]:
        """Its limits of position on the device."""
        first, second = (self.sign * end + self.offset for end in self.limits[:2])
        return min(first, second), max(first, second)


@dataclass(frozen=True)
class Setup:
    """One robot of a robots file.

    Attributes:
        model: With the file's edits applied.
        joints: In the order of a simulated driver's arrays.
        driver: The file's `driver`, whose errors name their lines.
        feedback_age: The oldest feedback that may be driven on, in seconds.
    """

    model: Linkage
    joints: tuple[JointSetup, ...]
    driver: Node
    feedback_age: float

    @property
    def motors(self) -> list[JointSetup]:
        """The joints that are not passive, in the order of a hardware driver's arrays."""
        return [joint for joint in self.joints if not joint.is_passive]

    @property
    def positions(self) -> Floats:
        """Where the model has its joints."""
        return positions_of(self.model._read())

    def settings(self, keys: Collection[str], required: Collection[str] = ()) -> dict[str, Node]:
        """Return the driver's settings, and refuse any beyond `keys`."""
        if isinstance(self.driver.value, str) and not required:  # A type's name alone.
            return {}
        if isinstance(self.driver.value, str):
            raise self.driver.error(f"this driver needs the settings {', '.join(required)}")
        return self.driver.mapping("driver", ("type", *keys), required)


@dataclass(frozen=True)
class Opener:
    """A driver whose settings are checked, and which has touched nothing yet.

    Attributes:
        open: Starts the driver, without waiting for a device. It is given the positions at which
            a simulated robot was last seen, or None.
        is_simulated: If so, the driver speaks in the model's joints. If not, it speaks in the
            device's terms of the motors alone, and the gateway applies signs and offsets.
        uses: Names what no other robot may use, such as a serial port.
    """

    open: Callable[[Floats | None], Driver]
    is_simulated: bool = False
    uses: str | None = None


def configure(name: str, setup: Setup) -> Opener:
    """Have a type of driver, ours or an installed one, check its settings."""
    known = {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)} | {
        kind: EntryPoint(kind, f"{__package__}.{module}:configure", ENTRY_POINTS)
        for kind, module in _BUILT_IN.items()
    }
    with setup.driver.blamed():
        entry = known[as_choice(name, "type of driver", sorted(known))]
        try:
            opener = entry.load()(setup)
        except InputError:
            raise
        except Exception as error:
            problem = f"the driver {name!r} ({entry.value}) failed: {error!r}"
            raise FileError(problem) from error
        if not isinstance(opener, Opener):
            raise FileError(f"the driver {name!r} ({entry.value}) did not return an Opener")
    return opener


def positions_of(model: Model) -> Floats:
    """Return the position of each of a model's columns."""
    return np.array([closures.coordinates_of(model, j)[k] for _, j, k in columns_of(model)])


def positive(node: Node, what: str, dimension: Dimension = "plain number") -> float:
    """Read a number above zero."""
    with node.blamed():
        return as_positive(node.number(what, dimension), what)


def require_distinct(joints: Collection[JointSetup], ids: Collection[object]) -> None:
    """Refuse two joints that are one on the device."""
    owners: dict[object, str] = {}
    for joint, key in zip(joints, ids, strict=True):
        if (owner := owners.setdefault(key, joint.name)) != joint.name:
            raise joint.id.error(f"joints {owner!r} and {joint.name!r} both have the id {key!r}")
