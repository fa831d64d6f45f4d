"""Faults, and things to sense, that can be put in a simulated robot's way."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from linkwright.checks import LARGEST_NUMBER, as_choice, as_name, as_number, as_numbers, as_positive
from linkwright.errors import InputError
from linkwright.formats.quantities import Dimension
from linkwright.formats.yaml_tree import Node
from linkwright_services.gateway.drivers.setup import JointSetup

MOST_FAULTS = 1000

Targets = Mapping[str, Collection[str]]  # The names of a robot's "joint"s, and of its "link"s.


class Kind(NamedTuple):
    """What the `target` and the `values` of one kind of fault are."""

    target: Literal["joint", "link", "name", "text"] | None
    values: tuple[str, ...] = ()


KINDS = {
    "silent": Kind(None),  # No new feedback comes.
    "reported": Kind("text"),  # The robot reports a fault, and drops setpoints.
    "lag": Kind(None, ("seconds",)),  # Every joint trails its setpoint, with this time constant.
    "stuck": Kind("joint"),
    "drift": Kind("joint", ("speed",)),
    "blocked": Kind("joint", ("lower", "upper")),  # The joint meets something at either end.
    "load": Kind("joint", ("effort",)),  # From outside. The joint yields by effort / stiffness.
    "push": Kind("link", ("x", "y", "z")),  # A force at the link's centre of mass, in the world.
    "signal": Kind("name", ("value",)),
}
_TIMES = ("seconds", "after", "lasts")
_LEFT_OUT = {"lower": -LARGEST_NUMBER, "upper": LARGEST_NUMBER, "lasts": inf} | dict.fromkeys(
    ("x", "y", "z", "after"), 0.0
)


@dataclass(frozen=True)
class Fault:
    """One of `KINDS`. It begins `after` it is injected and `lasts`, on the robot's clock."""

    kind: str
    target: str = ""
    values: tuple[float, ...] = ()
    after: float = 0.0
    lasts: float = inf


@runtime_checkable
class Injectable(Protocol):
    """A simulated robot. Any thread may call these."""

    def inject(self, fault: Fault) -> None:
        """Add a fault, or raise an `InputError`."""

    def clear_faults(self) -> None:
        """End every injected fault, and put back those of the robots file."""


def check_fault(fault: Fault, targets: Targets) -> None:
    """Refuse a fault that does not fit a robot."""
    kind = KINDS[as_choice(fault.kind, "kind of fault", KINDS)]
    what = f"a {fault.kind!r} fault"
    if kind.target is None:
        if fault.target:
            raise InputError(f"{what} has no target")
    elif kind.target in ("name", "text"):
        as_name(fault.target, f"the {kind.target} of {what}")
    elif kind.target in targets:
        as_choice(fault.target, kind.target, targets[kind.target])
    else:
        raise InputError(f"{what} needs physics, which the driver 'mujoco' has")
    values = as_numbers(fault.values, len(kind.values), f"the values of {what}")
    if fault.kind == "lag":
        as_positive(values[0], f"the seconds of {what}")
    if fault.kind == "blocked" and values[0] > values[1]:
        raise InputError(f"the lower end of {what} is above its upper end")
    as_number(fault.after, f"the time after which {what} begins", least=0)
    if fault.lasts != inf:
        as_positive(fault.lasts, f"the time that {what} lasts")


def read_faults(node: Node | None, joints: Sequence[JointSetup], targets: Targets) -> list[Fault]:
    """Read the `faults` of a robots file, where a target and each value have their own keys."""
    items = node.items("faults") if node else []
    if len(items) > MOST_FAULTS:
        raise items[MOST_FAULTS].error(f"there are more faults than the limit of {MOST_FAULTS}")
    dimensions = {joint.name: joint.dimension for joint in joints}
    return [_read_fault(item, dimensions, targets) for item in items]


def _read_fault(node: Node, dimensions: Mapping[str, Dimension], targets: Targets) -> Fault:
    with node.blamed():
        name = node.mapping("a fault", required=("kind",))["kind"].name("kind")
        kind = KINDS[as_choice(name, "kind of fault", KINDS)]
        keys = [*([kind.target] if kind.target else []), *kind.values]
        required = [key for key in keys if key not in _LEFT_OUT]
        entries = node.mapping(f"a {name!r} fault", ("kind", *keys, "after", "lasts"), required)
        target = entries[kind.target].name(kind.target) if kind.target else ""

        def number(key: str) -> float:
            dimension: Dimension = "time" if key in _TIMES else "plain number"
            if key in ("lower", "upper"):
                dimension = dimensions.get(target, "length or angle")
            return entries[key].number(key, dimension) if key in entries else _LEFT_OUT[key]

        values = tuple(map(number, kind.values))
        fault = Fault(name, target, values, number("after"), number("lasts"))
        check_fault(fault, targets)
    return fault
