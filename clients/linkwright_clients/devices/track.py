"""TRACK, a passive model of one of ATHLETE's limbs, on a serial port."""

import time
from collections.abc import Mapping
from math import inf, radians
from typing import Any

from linkwright.errors import InputError
from linkwright.formats.extras import require_extra
from linkwright_clients.devices.inputs import Reading

BAUD = 115_200
POLL_SECONDS = 0.1  # The device takes requests no faster.
SILENCE = 0.35
RADIANS_PER_COUNT = radians(333.3) / 1023

_MOST_COUNT = 1023
_LONGEST_LINE, _MOST_BYTES = 200, 4096
_ZEROING_SECONDS = 3.0


class Track:
    """Seven angles and fourteen buttons. A channel's light is red where the model differs."""

    angles = ("HY", "HP", "KP", "KR", "AP", "AR", "wheel")
    axes = ()
    buttons = (*(f"button{bit}" for bit in range(14)), "any_button")

    def __init__(self, port: str, silence: float = SILENCE) -> None:
        require_extra("serial", "serial", "the device 'track'")
        self.name, self._silence = port, silence
        self._serial: Any = None

    def open(self) -> None:
        import serial

        self._serial = serial.Serial(self.name, BAUD, timeout=0, write_timeout=0.1, exclusive=True)
        self._calibration: list[tuple[int, int]] = []  # Each channel's offset and sign.
        self._reading: Reading = {}
        self._lights: dict[str, bool] = {}
        self._partial = b""
        self._asked_at = self._heard_at = -inf

    def poll(self, now: float) -> Reading | None:
        self._listen()
        if now - self._asked_at >= POLL_SECONDS:
            self._serial.write(b"S\n" if self._calibration else b"C\n")
            self._asked_at = now
        return self._reading if now - self._heard_at <= self._silence else None

    def show(self, differing: Mapping[str, bool]) -> None:
        for angle, differs in differing.items():
            if self._lights.get(angle) != differs:
                colour = "1 0 0" if differs else "0 1 0"
                self._serial.write(f"L {self.angles.index(angle)} {colour}\n".encode())
                self._lights[angle] = differs

    def close(self) -> None:
        if self._serial is not None:
            self._serial.close()

    def zero(self) -> None:
        """Have the open device store its present pose as zero."""
        self._calibration = []
        self._serial.write(b"Z\n")
        deadline = time.monotonic() + _ZEROING_SECONDS
        while not self._calibration:
            if time.monotonic() > deadline:
                raise InputError(f"{self.name} does not answer")
            time.sleep(0.01)
            self._listen()

    def _listen(self) -> None:
        *lines, partial = (self._partial + self._serial.read(_MOST_BYTES)).split(b"\n")
        self._partial = partial[:_LONGEST_LINE]
        for line in lines:
            try:
                kind, *words = line.split()
                numbers = [int(word) for word in words]
            except ValueError:
                continue
            counts, rest = numbers[:7], numbers[7:]
            if len(line) >= _LONGEST_LINE or not all(0 <= n <= _MOST_COUNT for n in counts):
                continue
            if kind == b"C" and len(rest) == 7 and set(rest) <= {1, -1}:
                self._calibration = list(zip(counts, rest, strict=True))
            elif kind == b"S" and len(rest) == 1 and 0 <= rest[0] < 2**14 and self._calibration:
                self._note_sample(counts, rest[0])

    def _note_sample(self, counts: list[int], mask: int) -> None:
        channels = zip(self.angles, counts, self._calibration, strict=True)
        angles = {name: sign * (n - zero) * RADIANS_PER_COUNT for name, n, (zero, sign) in channels}
        pressed = [*(mask >> bit & 1 for bit in range(14)), mask != 0]
        self._reading = angles | dict(zip(self.buttons, map(float, pressed), strict=True))
        self._heard_at = self._asked_at  # It may have lain unread since then.
