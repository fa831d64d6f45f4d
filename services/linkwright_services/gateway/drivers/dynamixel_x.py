"""Dynamixel's X series."""

import struct
import time
from math import inf, pi
from typing import ClassVar

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import ServiceError
from linkwright_services.gateway.drivers.dynamixel_servos import RPM, Series, Servo, named_bits
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint

SHORTEST_WATCHDOG, WATCHDOG_UNIT = 0.1, 0.02  # In seconds.


class XSeries(Series):
    """Protocol 2.0, with the control table of the XM430."""

    PROTOCOL, MOST_ID, STALL_TORQUE = 2, 252, 4.1
    COUNT, MIDDLE = 2 * pi / 4096, 2048

    _DRIVE_MODE, _OPERATING_MODE, _HOMING_OFFSET, _POSITION_LIMITS = 10, 11, 20, 48
    _TORQUE, _HARDWARE_ERROR, _GAIN, _WATCHDOG = 64, 70, 84, 98
    _PROFILE, _GOAL, _PWM, _PRESENT = 108, 116, 124, 132
    _FULL_PWM, _FACTORY_GAIN, _MOST_GAIN, _TRIPPED, _ALERT = 885, 800, 16383, 255, 128
    _HARDWARE_ERRORS: ClassVar = {
        0: "a voltage out of range",
        2: "overheating",
        3: "an encoder fault",
        4: "an electrical fault",
        5: "an overload",
    }
    _REFUSALS: ClassVar = {
        1: "it failed",
        2: "it is unknown",
        4: "a value is out of range",
        5: "its length is wrong",
        6: "a value is beyond a limit",
        7: "the register is locked",
    }
    _BAD_CRC = 3

    def connect(self) -> None:
        self._checked_at = -inf
        self._gains: dict[int, bytes] = {}
        super().connect()

    def exchange(self, setpoint: Setpoint | None) -> Feedback:
        # A sync write has no answer, so a servo that drops goals must be found by asking.
        if time.monotonic() - self._checked_at >= SHORTEST_WATCHDOG:
            self._check_state()
        if setpoint is not None:
            gains = np.rint(
                setpoint.stiffness_or(self._usual) / self._stiffness(self._stall_torques)
            )
            packed = (struct.pack("<H", int(gain)) for gain in np.clip(gains, 1, self._MOST_GAIN))
            self._gains, before = dict(zip(self._ids, packed, strict=True)), self._gains
            if self._gains != before:
                self._bus.write_all(self._GAIN, self._gains)
            goals = (struct.pack("<i", count) for count in self._counts(setpoint))
            self._bus.write_all(self._GOAL, dict(zip(self._ids, goals, strict=True)))
        began, counts, loads = time.monotonic(), [], []
        replies = self._bus.read(self._ids, self._PWM, 12)
        for servo, (error, data) in zip(self._servos, replies, strict=True):
            self._check(servo, error)
            pwm, count = struct.unpack("<h6xi", data)
            counts.append(count)
            loads.append(pwm / self._FULL_PWM)
        return self._feedback(counts, loads, began)

    def _check_state(self) -> None:
        began = time.monotonic()
        replies = self._bus.read(self._ids, self._TORQUE, self._WATCHDOG + 1 - self._TORQUE)
        for servo, (error, data) in zip(self._servos, replies, strict=True):
            self._check(servo, error)
            if not data[0]:
                raise servo.fault("has lost its torque")
            if data[-1] == self._TRIPPED:
                raise servo.fault("was stopped by its bus watchdog, as commands had ceased")
            gain = data[self._GAIN - self._TORQUE :][:2]
            if self._gains.get(servo.id, gain) != gain:  # That packet was lost.
                self._set(servo, self._GAIN, "H", *struct.unpack("<H", self._gains[servo.id]))
        self._checked_at = began

    def _stiffness(self, stall_torques: Floats) -> Floats:
        """Return the N m/rad of one unit of P gain, which gives 1/128 of PWM for each count."""
        return stall_torques / (128 * self._FULL_PWM * self.COUNT)

    def _factory_stiffness(self, servo: Servo) -> float:
        return self._FACTORY_GAIN * float(self._stiffness(np.array(servo.stall_torque)))

    def _inspect(self, servo: Servo) -> bytes:
        error, table = self._bus.insist_on_reading(servo.id, 0, self._PRESENT + 4)
        if error & self._ALERT and self._settings.reboot:
            self._bus.reboot(servo.id)
            raise self._shut_down(servo, table[self._HARDWARE_ERROR], "It is being rebooted")
        self._check(servo, error)
        if table[self._OPERATING_MODE] != 3:
            raise servo.fault("is not in position control mode, which is operating mode 3")
        if table[self._DRIVE_MODE] & 4:
            raise servo.fault("has a time-based profile. Clear bit 2 of its drive mode")
        if struct.unpack_from("<i", table, self._HOMING_OFFSET)[0]:
            raise servo.fault("has a homing offset. Set that to 0, and give the joint an `offset`")
        return table

    def _range(self, table: bytes) -> tuple[int, int]:
        most, least = struct.unpack_from("<ii", table, self._POSITION_LIMITS)
        return least, most

    def _energize(self, servo: Servo, table: bytes) -> None:
        self._set(servo, self._WATCHDOG, "B", 0)  # Until then a tripped servo refuses goals.
        self._set(servo, self._PROFILE, "II", 0, self._speed(servo, 0.229 * RPM, 32767))
        if not table[self._TORQUE] or table[self._WATCHDOG] == self._TRIPPED:
            # Turned by hand, a servo counts whole turns, which it forgets when its torque comes on.
            (present,) = struct.unpack_from("<i", table, self._PRESENT)
            self._set(servo, self._GOAL, "i", present % (2 * self.MIDDLE))
            self._set(servo, self._TORQUE, "B", 1)
        self._set(servo, self._WATCHDOG, "B", round(self._settings.watchdog / WATCHDOG_UNIT))

    def _check(self, servo: Servo, error: int) -> None:
        if error & self._ALERT:
            bits = self._bus.insist_on_reading(servo.id, self._HARDWARE_ERROR, 1).data[0]
            raise self._shut_down(servo, bits, "Remove the cause, and switch it off and on")
        if error == self._BAD_CRC:
            raise TimeoutError(f"packets to servo {servo.id} are garbled")
        if error:
            raise servo.fault(f"refuses an instruction: {self._REFUSALS.get(error, error)}")

    def _shut_down(self, servo: Servo, bits: int, advice: str) -> ServiceError:
        return servo.fault(f"reports {named_bits(bits, self._HARDWARE_ERRORS)}. {advice}")
