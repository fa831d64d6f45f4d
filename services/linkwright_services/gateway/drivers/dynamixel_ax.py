"""Dynamixel's AX series."""

import struct
import time
from math import log10, radians
from typing import ClassVar

from linkwright_services.gateway.drivers.dynamixel_servos import RPM, Series, Servo, named_bits
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint


class AxSeries(Series):
    """Protocol 1.0, with the control table of the AX-12A."""

    PROTOCOL, MOST_ID, STALL_TORQUE = 1, 253, 1.5
    COUNT, MIDDLE = radians(300) / 1023, 512
    # The stiffness of each compliance slope in N m/rad, by Vona (2009), equation L.1.
    SLOPES: ClassVar = {2**n: 5.619 * (2 - 0.55 * log10(2**n)) ** 3 for n in range(1, 8)}

    _MODELS = (12, 18, 300)  # AX-12A, AX-18A and AX-12W.
    _ANGLE_LIMITS, _TORQUE, _SLOPES, _GOAL, _TORQUE_LIMIT, _PRESENT = 6, 24, 28, 30, 34, 36
    _ERRORS: ClassVar = {
        0: "a voltage out of range",
        1: "a goal beyond its angle limits",
        2: "overheating",
        3: "a value out of range",
        5: "an overload",
        6: "an unknown instruction",
    }
    _BAD_CHECKSUM = 1 << 4

    def exchange(self, setpoint: Setpoint | None) -> Feedback:
        if setpoint is not None:
            rows = zip(
                self._servos,
                setpoint.stiffness_or(self._usual),
                self._counts(setpoint),
                strict=True,
            )
            self._bus.write_all(self._SLOPES, {row[0].id: self._order(*row) for row in rows})
        began, counts, loads = time.monotonic(), [], []
        replies = self._bus.read(self._ids, self._TORQUE, 18)
        for servo, (error, data) in zip(self._servos, replies, strict=True):
            self._check(servo, error)
            is_on, torque_limit, count, load = struct.unpack("<B9xHH2xH", data)
            if not (is_on and torque_limit):
                raise servo.fault("has lost its torque")
            counts.append(count)
            loads.append((load & 1023) / (-1023 if load & 1024 else 1023))
        return self._feedback(counts, loads, began)

    def _order(self, servo: Servo, stiffness: float, goal: int) -> bytes:
        slope = min(self.SLOPES, key=lambda step: abs(log10(self.SLOPES[step] / stiffness)))
        return struct.pack("<BBHH", slope, slope, goal, self._speed(servo, 0.111 * RPM, 1023))

    def _factory_stiffness(self, servo: Servo) -> float:
        return float(self.SLOPES[32])

    def _inspect(self, servo: Servo) -> bytes:
        error, table = self._bus.insist_on_reading(servo.id, 0, self._PRESENT + 2)
        self._check(servo, error)
        if (model := struct.unpack_from("<H", table)[0]) not in self._MODELS:
            raise servo.fault(f"has the model number {model}, which is not of the AX series")
        if self._range(table) == (0, 0):
            raise servo.fault("is in wheel mode")
        if not struct.unpack_from("<H", table, self._TORQUE_LIMIT)[0]:
            raise servo.fault("has shut down. Remove the cause, and switch it off and on")
        return table

    def _range(self, table: bytes) -> tuple[int, int]:
        least, most = struct.unpack_from("<HH", table, self._ANGLE_LIMITS)
        return least, most

    def _energize(self, servo: Servo, table: bytes) -> None:
        if not table[self._TORQUE]:
            (present,) = struct.unpack_from("<H", table, self._PRESENT)
            self._set(servo, self._GOAL, "HH", present, self._speed(servo, 0.111 * RPM, 1023))
            self._set(servo, self._TORQUE, "B", 1)

    def _check(self, servo: Servo, error: int) -> None:
        if error == self._BAD_CHECKSUM:
            raise TimeoutError(f"packets to servo {servo.id} are garbled")
        if error:
            raise servo.fault(f"reports {named_bits(error, self._ERRORS)}")
