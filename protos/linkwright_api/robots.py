"""What the gateway says about robots, as Python objects and as messages."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum

from google.protobuf.duration_pb2 import Duration

from linkwright.checks import as_number
from linkwright.errors import InputError
from linkwright_api.v1 import robot_pb2

SLOWEST = 0.01  # Of the full speed.
LEASE_SECONDS = 3.0
DEAD_MAN_SECONDS = 0.5
LONGEST_NOTE = 200


class RobotState(StrEnum):
    """What a robot is doing. robot.proto describes each."""

    UNKNOWN = "unknown"  # One that a later gateway has.
    IDLE = "idle"
    MOVING = "moving"
    FOLLOWING = "following"
    BRAKING = "braking"
    PAUSED = "paused"
    STOPPED = "stopped"
    FAULT = "fault"


class StopReason(StrEnum):
    """Why a motion ended before its end. robot.proto describes each."""

    UNKNOWN = "unknown"  # One that a later gateway has.
    REQUESTED = "requested"
    EMERGENCY_STOP = "emergency_stop"
    CLIENT_LOST = "client_lost"
    LEASE_LAPSED = "lease_lapsed"
    LEASE_TAKEN = "lease_taken"
    LEASE_RETURNED = "lease_returned"
    FEEDBACK_SILENT = "feedback_silent"
    TRACKING_ERROR = "tracking_error"
    DRIVER_FAULT = "driver_fault"
    SHUTDOWN = "shutdown"
    GATEWAY_FAULT = "gateway_fault"
    MODEL_LOST = "model_lost"
    UNSAFE_TARGET = "unsafe_target"


_STATES = {
    robot_pb2.RobotState.Value(f"ROBOT_STATE_{state.name}"): state
    for state in RobotState
    if state is not RobotState.UNKNOWN
}
_REASONS = {
    robot_pb2.StopReason.Value(f"STOP_REASON_{reason.name}"): reason
    for reason in StopReason
    if reason is not StopReason.UNKNOWN
}


@dataclass(frozen=True)
class RobotStatus:
    """One robot at one moment.

    Attributes:
        reason: Why its present or latest motion was stopped, or why it cannot move.
        detail: The same, for a person.
        holder: The operator who has its lease, and `fence` is that lease's number.
        positions: As it last reported them, by column. Empty if it has never answered.
        base: A floating robot's x, y, z, qx, qy, qz and qw, as planned where it reports none.
        signals: Whatever else it senses.
        progress: How far along its timed path the present motion is, of `duration`, in seconds.
        model: The name of the model that it follows.
    """

    name: str
    driver: str
    is_simulated: bool
    state: RobotState
    reason: StopReason | None
    detail: str
    holder: str | None
    fence: int
    positions: Mapping[str, float]
    base: tuple[float, ...] | None
    signals: Mapping[str, float]
    progress: float
    duration: float
    model: str | None


@dataclass(frozen=True)
class EmergencyStop:
    """An emergency stop that is latched. A latch that cannot be read has no `operator`."""

    operator: str
    note: str
    time: datetime

    def __str__(self) -> str:
        who = f" by {self.operator!r}" if self.operator else ""
        why = f" ({self.note!r})" if self.note else ""
        return f"an emergency stop{who} at {self.time:%Y-%m-%d %H:%M:%S} UTC{why}"


@dataclass(frozen=True)
class GatewayStatus:
    """A gateway's robots at one moment.

    Attributes:
        robots: By name, in sorted order.
        emergency_stop: None unless one is latched.
        withheld: The robots of its robots file that the gateway may not drive: why, by name.
    """

    robots: Mapping[str, RobotStatus]
    emergency_stop: EmergencyStop | None
    withheld: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    """A motion passed every check.

    Attributes:
        duration: In seconds, at full speed and a speedup of 1.
        gap: The furthest that a closure or a locked link is off, in metres and in radians.
        notes: What the operator should know.
    """

    duration: float
    gap: tuple[float, float] = (0.0, 0.0)
    notes: tuple[str, ...] = ()


def as_between(value: object, what: str, least: float, most: float) -> float:
    """Return a number in a range."""
    number = as_number(value, what)
    if not least <= number <= most:
        raise InputError(f"{what} must be from {least:g} to {most:g}, not {number:g}")
    return number


def as_speed(value: object) -> float:
    """Return a speed override."""
    return as_between(value, "the speed", SLOWEST, 1.0)


def as_lease_seconds(value: object) -> float:
    """Return the time within which a lease must be renewed."""
    return as_between(value, "the seconds of a lease", 0.2, 60.0)


def as_interval(value: object) -> float:
    """Return the time between two statuses of a watch."""
    return as_between(value, "the interval", 0.01, 60.0)


def seconds_to_message(seconds: float) -> Duration:
    """Convert a length of time."""
    message = Duration()
    message.FromNanoseconds(round(as_between(seconds, "a time in seconds", 0, 1e10) * 1e9))
    return message


def seconds_from_message(message: Duration) -> float:
    """Convert a length of time."""
    return message.seconds + message.nanos / 1e9


def reason_to_message(reason: StopReason | None) -> "robot_pb2.StopReason.ValueType":
    """Convert a reason, or the lack of one."""
    return robot_pb2.StopReason.Value(f"STOP_REASON_{reason.name if reason else 'UNSPECIFIED'}")


def reason_from_message(number: "robot_pb2.StopReason.ValueType") -> StopReason | None:
    """Convert a reason, or the lack of one."""
    return _REASONS.get(number, StopReason.UNKNOWN) if number else None


def status_to_message(status: RobotStatus) -> robot_pb2.RobotStatus:
    """Convert a robot's status."""
    return robot_pb2.RobotStatus(
        name=status.name,
        driver=status.driver,
        simulated=status.is_simulated,
        state=robot_pb2.RobotState.Value(f"ROBOT_STATE_{status.state.name}"),
        reason=reason_to_message(status.reason),
        detail=status.detail,
        holder=status.holder or "",
        fence=status.fence,
        joint_names=list(status.positions),
        positions=list(status.positions.values()),
        base=status.base or (),
        signals=status.signals,
        progress=seconds_to_message(status.progress),
        duration=seconds_to_message(status.duration),
        model=status.model or "",
    )


def status_from_message(message: robot_pb2.RobotStatus) -> RobotStatus:
    """Convert a robot's status."""
    return RobotStatus(
        name=message.name,
        driver=message.driver,
        is_simulated=message.simulated,
        state=_STATES.get(message.state, RobotState.UNKNOWN),
        reason=reason_from_message(message.reason),
        detail=message.detail,
        holder=message.holder or None,
        fence=message.fence,
        positions=dict(zip(message.joint_names, message.positions, strict=False)),
        base=tuple(message.base) or None,
        signals=dict(message.signals),
        progress=seconds_from_message(message.progress),
        duration=seconds_from_message(message.duration),
        model=message.model or None,
    )


def stop_to_message(stop: EmergencyStop) -> robot_pb2.EmergencyStop:
    """Convert an emergency stop."""
    message = robot_pb2.EmergencyStop(operator=stop.operator, note=stop.note)
    message.time.FromDatetime(stop.time)
    return message


def stop_from_message(message: robot_pb2.EmergencyStop) -> EmergencyStop:
    """Convert an emergency stop."""
    return EmergencyStop(message.operator, message.note, message.time.ToDatetime(UTC))


def verdict_to_message(verdict: Verdict) -> robot_pb2.Verdict:
    """Convert a verdict."""
    return robot_pb2.Verdict(
        duration=seconds_to_message(verdict.duration),
        gap_distance=verdict.gap[0],
        gap_angle=verdict.gap[1],
        notes=verdict.notes,
    )


def verdict_from_message(message: robot_pb2.Verdict) -> Verdict:
    """Convert a verdict."""
    gap = (message.gap_distance, message.gap_angle)
    return Verdict(seconds_from_message(message.duration), gap, tuple(message.notes))
