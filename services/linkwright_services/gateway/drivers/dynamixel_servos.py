"""What Dynamixel's series of servos share. Angles are from the middle of the range."""

import struct
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, pi
from typing import ClassVar, NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import ServiceError
from linkwright_services.gateway.drivers.dynamixel_bus import Bus
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint

RPM = 2 * pi / 60
_SPEED_MARGIN = 1.5  # A servo may go this much faster than its joint's limit, to catch up.


class Servo(NamedTuple):
    """One servo, with its joint's limits in the servo's own angles."""

    id: int
    joint: str
    lower: float
    upper: float
    speed: float
    stiffness: float | None
    stall_torque: float

    def fault(self, problem: str) -> ServiceError:
        """Build the error for something wrong with this servo."""
        return ServiceError(f"servo {self.id}, of joint {self.joint!r}, {problem}")


@dataclass(frozen=True)
class BusSettings:
    """How to reach the servos. `wait` and `watchdog` are in seconds."""

    port: str
    baud: int
    wait: float
    watchdog: float
    reboot: bool


class Series(ABC):
    """The servos of one bus, as a `Device`."""

    PROTOCOL: ClassVar[int]
    MOST_ID: ClassVar[int]
    STALL_TORQUE: ClassVar[float]  # Of the best-known model at 12 V, in N m.
    COUNT: ClassVar[float]  # In radians.
    MIDDLE: ClassVar[int]

    has_stiffness = True
    _bus: Bus

    def __init__(self, settings: BusSettings, servos: Sequence[Servo]) -> None:
        self._settings, self._servos = settings, servos
        self._ids = [servo.id for servo in servos]
        self._usual = np.array([s.stiffness or self._factory_stiffness(s) for s in servos])
        self._stall_torques = np.array([servo.stall_torque for servo in servos])

    @classmethod
    def reaches(cls, servo: Servo, least: int = 0, most: int | None = None) -> bool:
        """Tell whether the joint's limits lie between two counts, to within one."""
        most = 2 * cls.MIDDLE - 1 if most is None else most
        lower, upper = (angle / cls.COUNT + cls.MIDDLE for angle in (servo.lower, servo.upper))
        return least - 1.001 <= lower and upper <= most + 1.001

    def connect(self) -> None:
        settings = self._settings
        self._bus = Bus(settings.port, settings.baud, self.PROTOCOL, settings.wait)
        # No servo is touched until all have answered.
        tables = [self._inspect(servo) for servo in self._servos]
        self._ranges = np.array([self._range(table) for table in tables]).T
        for servo, table in zip(self._servos, tables, strict=True):
            if not self.reaches(servo, *self._range(table)):
                raise servo.fault("has angle limits of its own that are narrower than the joint's")
        for servo, table in zip(self._servos, tables, strict=True):
            self._energize(servo, table)

    def disconnect(self) -> None:
        self._bus.close()

    def _counts(self, setpoint: Setpoint) -> list[int]:
        counts = np.clip(np.rint(setpoint.positions / self.COUNT) + self.MIDDLE, *self._ranges)
        return [int(count) for count in counts]

    def _feedback(self, counts: Sequence[int], loads: Sequence[float], began: float) -> Feedback:
        positions: Floats = (np.array(counts) - self.MIDDLE) * self.COUNT
        return Feedback(positions, time.monotonic() - began, self._stall_torques * loads)

    def _set(self, servo: Servo, address: int, form: str, *values: int) -> None:
        self._check(servo, self._bus.write(servo.id, address, struct.pack(f"<{form}", *values)))

    @staticmethod
    def _speed(servo: Servo, unit: float, most: int) -> int:
        """Return a setting of speed, which is never 0: that would mean no limit."""
        return min(max(ceil(_SPEED_MARGIN * servo.speed / unit), 1), most)

    @abstractmethod
    def exchange(self, setpoint: Setpoint | None) -> Feedback: ...

    @abstractmethod
    def _factory_stiffness(self, servo: Servo) -> float: ...

    @abstractmethod
    def _inspect(self, servo: Servo) -> bytes:
        """Return a servo's control table, if it is fit to be driven."""

    @abstractmethod
    def _range(self, table: bytes) -> tuple[int, int]:
        """Return the least and the most goal that a servo takes."""

    @abstractmethod
    def _energize(self, servo: Servo, table: bytes) -> None:
        """Have a servo hold where it is."""

    @abstractmethod
    def _check(self, servo: Servo, error: int) -> None:
        """Raise what the error field of an answer says."""


def named_bits(bits: int, names: Mapping[int, str]) -> str:
    """Say what the bits of an error mean."""
    return " and ".join(name for bit, name in names.items() if bits >> bit & 1) or f"error {bits}"
