"""Faults, and things to sense, that can be put in a simulated robot's way."""

import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from linkwright.checks import as_choice, as_name, as_number, as_numbers, as_positive
from linkwright.errors import InputError
from linkwright_services.gateway.drivers.protocol import Feedback

MOST_FAULTS = 1000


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


def check_fault(fault: Fault, targets: Mapping[str, Collection[str]]) -> None:
    """Refuse a fault that does not fit a robot, whose "joint" and "link" names are `targets`."""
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


class Schedule:
    """A simulated robot's clock, its faults, and what they do to its feedback."""

    def __init__(self, targets: Mapping[str, Collection[str]], lasting: Collection[Fault]) -> None:
        self.active: tuple[Fault, ...] = ()
        self._targets = targets
        self._now = 0.0
        self._lasting = self._faults = tuple(lasting)  # Each `after` is a time on the clock.
        self._lock = threading.Lock()
        self._heard: tuple[float, Feedback] | None = None
        self._is_obeying = True
        self.advance(0.0)

    def add(self, fault: Fault) -> None:
        """Check a fault and add it. It acts from the next tick on."""
        check_fault(fault, self._targets)
        with self._lock:
            kept = [f for f in self._faults if self._now < f.after + f.lasts]
            if len(kept) >= MOST_FAULTS:
                raise InputError(f"the robot has {MOST_FAULTS} faults, which is the limit")
            self._faults = (*kept, replace(fault, after=self._now + fault.after))

    def clear(self) -> None:
        """Keep only the faults that the robot began with."""
        with self._lock:
            self._faults = self._lasting

    def advance(self, seconds: float) -> None:
        """Begin a tick."""
        if self._faults or self.active:
            self.active = tuple(f for f in self._faults if f.after <= self._now < f.after + f.lasts)
        self._now += seconds

    def obeys(self, is_holding: bool) -> bool:
        """Tell whether this tick's setpoint counts: none does from a reported fault to a hold."""
        if any(fault.kind == "reported" for fault in self.active):
            self._is_obeying = False
        elif is_holding:
            self._is_obeying = True
        return self._is_obeying

    def told(self, truth: Feedback) -> Feedback:
        """Return what the gateway hears of the robot's true state."""
        for fault in self.active:
            if fault.kind == "silent" and self._heard:
                then, feedback = self._heard
                return replace(feedback, age=self._now - then)
            if fault.kind == "reported":
                truth = replace(truth, fault=fault.target)
            elif fault.kind == "signal":
                truth = replace(truth, signals={**truth.signals, fault.target: fault.values[0]})
        self._heard = self._now, truth
        return truth
