"""How much of an error a mechanism tolerates.

A sequence abstraction stands for a contact of several phases by one virtual assembly, in which
a change of phase is a joint that reaches or leaves a limit. An uncertainty is one more virtual
joint. Moving it, with the linkage at rest at each value, shows where the phases change.
"""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from linkwright.checks import as_count, as_list, as_mapping, as_number, as_numbers, as_positive
from linkwright.errors import InputError, MotionError, RuleError
from linkwright.interface import LinkageInterface
from linkwright.linkage.catalog import COORDINATES
from linkwright.motion.events import Scan, ScanEvent

MOST_STEPS = 100_000
MOST_EVENTS = 1000  # In each direction.
_CLEARANCE = 1e-5  # Ten times the solver's tolerance, in metres or radians.


def scan(
    linkage: LinkageInterface,
    joint: str,
    span: Sequence[float],
    *,
    until: Sequence[str] = (),
    clearance: Mapping[str, float] | None = None,
    steps: int = 50,
    precision: float = 1e-6,
) -> Scan:
    """Move an uncertainty both ways from where it is, and find where joints meet their limits.

    The scan works on a copy, with `joint` locked. It goes each way to the end of `span`, or to a
    failure: an event of a joint in `until`, or a value at which the solver does not converge.

    Args:
        linkage: A local or shared linkage.
        joint: The uncertainty: a joint with one coordinate.
        span: Its lowest and highest position, in metres or radians, around the present one.
        until: The joints for which reaching or leaving a limit is a failure.
        clearance: For some joints, how near a limit counts as at it. By default 1e-5 m or rad.
        steps: How many even steps to take each way. A phase shorter than one may be missed.
        precision: The width to which bisection narrows each event, from 1e-9 up.

    Raises:
        MotionError: The linkage cannot be solved where the scan starts.
    """
    if not isinstance(linkage, LinkageInterface):
        raise InputError(f"a scan needs a linkage, not a {type(linkage).__name__}")
    rig = linkage.copy()
    coordinates = rig.joint(joint).coordinates
    if len(coordinates) != 1:
        raise RuleError(f"an uncertainty has one coordinate, but {joint!r} has {len(coordinates)}")
    start = _as_tuple(rig.positions()[joint])[0]
    low, high = as_numbers(span, 2, "span")
    if not low <= start <= high:
        raise InputError(f"span must hold the position of joint {joint!r}, which is {start:g}")
    steps = as_count(steps, "steps", least=1, most=MOST_STEPS)
    precision = as_number(precision, "precision", least=1e-9)
    stops = _stops_of(rig, joint, {} if clearance is None else clearance)
    fatal = {rig.joint(name).name for name in as_list(until, "until")}
    if unlimited := fatal - {stop.joint for stop in stops}:
        raise InputError(f"joint {min(unlimited)!r} has no limit at which the scan could end")

    rig.lock_joint(joint)
    if (result := rig.solve()).status != "converged":
        raise MotionError(f"the scan cannot start, because the solver {result}")
    down, up = (_Walk(rig.copy(), joint, start, stops) for _ in range(2))
    for walk, end in ((down, low), (up, high)):
        walk.go(np.linspace(start, end, steps + 1)[1:].tolist(), fatal, precision)
    phases = [*reversed(down.visited[1:]), *up.visited]
    table = np.array([phase.positions for phase in phases]).reshape(len(phases), len(stops))
    return Scan(
        joint,
        coordinates[0],
        np.array([phase.value for phase in phases]),
        {(stop.joint, stop.coordinate): table[:, k] for k, stop in enumerate(stops)},
        (*reversed(down.events), *up.events),
        down.failure,
        up.failure,
    )


class _Stop(NamedTuple):
    """One end of one coordinate's travel."""

    joint: str
    coordinate: str
    place: int  # In the joint's position.
    side: str  # "lower" or "upper".
    bound: float
    clearance: float

    def is_touched_at(self, position: float) -> bool:
        room = position - self.bound if self.side == "lower" else self.bound - position
        return room <= self.clearance


class _State(NamedTuple):
    """The linkage at rest at one value of the uncertainty."""

    value: float
    positions: list[float]  # For each stop.
    touched: list[bool]
    broken: str | None  # The link or joint whose constraint is unmet.


class _Walk:
    """A scan in one direction. Between calls the linkage rests at the last state visited."""

    def __init__(self, rig: LinkageInterface, joint: str, start: float, stops: list[_Stop]) -> None:
        self._rig, self._joint, self._stops = rig, joint, stops
        self.visited = [self._observe(start, None)]
        self.events: list[ScanEvent] = []
        self.failure: ScanEvent | None = None

    def go(self, values: list[float], fatal: set[str], precision: float) -> None:
        """Visit each value in turn, unless a failure comes first."""
        searches = 0
        for value in values:
            while value != self.visited[-1].value and not self._step_within_phase(value):
                if (searches := searches + 1) > MOST_EVENTS:
                    raise MotionError(f"the scan meets more than {MOST_EVENTS:,} events")
                state, events = self._cross_next_change(value, precision)
                self.events += events
                failures = (e for e in events if e.name in fatal or e.change == "breaks")
                self.failure = next(failures, None)
                if self.failure is not None:
                    return
                self.visited.append(state)

    def _step_within_phase(self, value: float) -> bool:
        """Go to `value` if nothing changes on the way, and otherwise stay."""
        state = self._move(value)
        if state.broken is None and state.touched == self.visited[-1].touched:
            self.visited.append(state)
            return True
        self._rig.undo()
        return False

    def _cross_next_change(self, beyond: float, precision: float) -> tuple[_State, list[ScanEvent]]:
        """Bisect to the first change of phase before `beyond`, and go just past it."""
        while abs(beyond - (near := self.visited[-1].value)) > precision:
            middle = (near + beyond) / 2
            if middle in (near, beyond):
                break
            if not self._step_within_phase(middle):
                beyond = middle
        before, after = self.visited[-1], self._move(beyond)
        events = [
            ScanEvent(beyond, s.joint, s.coordinate, f"{_VERBS[now]} {s.side} limit")
            for s, was, now in zip(self._stops, before.touched, after.touched, strict=True)
            if was != now
        ]
        events.sort(key=lambda event: event.change)  # A joint leaves one limit to reach another.
        if after.broken is not None:
            events.append(ScanEvent(beyond, after.broken, "", "breaks"))
        return after, events

    def _move(self, value: float) -> _State:
        step = self._rig.follow(locks={self._joint: [value]})
        if step.status == "converged":
            return self._observe(value, None)
        return self._observe(value, step.unmet[0].name if step.unmet else self._joint)

    def _observe(self, value: float, broken: str | None) -> _State:
        everything = self._rig.positions()
        positions = [_as_tuple(everything[stop.joint])[stop.place] for stop in self._stops]
        touched = [stop.is_touched_at(at) for stop, at in zip(self._stops, positions, strict=True)]
        return _State(value, positions, touched, broken)


_VERBS = {True: "reaches", False: "leaves"}


def _stops_of(rig: LinkageInterface, uncertainty: str, clearance: Any) -> list[_Stop]:
    clearances = {
        rig.joint(name).name: as_positive(room, f"the clearance of joint {name!r}")
        for name, room in as_mapping(clearance, "clearance").items()
    }
    stops = []
    for joint in (rig.joint(name) for name in rig.joint_names() if name != uncertainty):
        room = clearances.get(joint.name, _CLEARANCE)
        for place, coordinate in enumerate(joint.coordinates):
            if joint.quaternion and coordinate.startswith("r"):
                break  # Its position holds a quaternion here, which its limits do not describe.
            index = COORDINATES.index(coordinate)
            for side, bound in (("lower", joint.lower[index]), ("upper", joint.upper[index])):
                if isfinite(bound):
                    stops.append(_Stop(joint.name, coordinate, place, side, bound, room))
    return stops


def _as_tuple(position: float | tuple[float, ...]) -> tuple[float, ...]:
    return position if isinstance(position, tuple) else (position,)
