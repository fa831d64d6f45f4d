"""A gamepad or joystick, through Linux's joystick interface."""

import errno
import os
import struct
from collections.abc import Mapping
from math import copysign, inf

from linkwright_clients.devices.inputs import Reading

SILENCE = 2.0
DEAD_ZONE = 0.1

_EVENT = struct.Struct("=IhBB")  # Milliseconds, value, type and number: struct js_event.
_BUTTON, _AXIS, _INITIAL = 0x01, 0x02, 0x80
_FULL = 32767
_MOST_BYTES = 1024 * _EVENT.size


class Gamepad:
    """Numbered axes and buttons.

    A gamepad reports only changes, so one that is held perfectly still looks like one that is out
    of radio range. Both count as silent.
    """

    angles = ()
    axes = tuple(f"axis{number}" for number in range(64))
    buttons = tuple(f"button{number}" for number in range(256))

    def __init__(self, path: str, silence: float = SILENCE, dead_zone: float = DEAD_ZONE) -> None:
        self.name, self._silence, self._dead_zone = path, silence, dead_zone
        self._file: int | None = None

    def open(self) -> None:
        self._file = os.open(self.name, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        self._reading: dict[str, float] = {}
        self._partial = b""
        self._heard_at = -inf

    def poll(self, now: float) -> Reading | None:
        assert self._file is not None
        try:
            if not (data := os.read(self._file, _MOST_BYTES)):
                raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        except BlockingIOError:
            data = b""
        data = self._partial + data
        whole = len(data) - len(data) % _EVENT.size
        self._partial = data[whole:]
        for _, value, kind, number in _EVENT.iter_unpack(data[:whole]):
            if kind & ~_INITIAL == _BUTTON:
                self._reading[f"button{number}"] = float(value != 0)
            elif kind & ~_INITIAL == _AXIS:
                beyond = max(min(abs(value) / _FULL, 1.0) - self._dead_zone, 0.0)
                self._reading[f"axis{number}"] = copysign(beyond / (1 - self._dead_zone), value)
            else:
                continue
            self._heard_at = now
        return self._reading if now - self._heard_at <= self._silence else None

    def show(self, differing: Mapping[str, bool]) -> None:
        pass

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            os.close(file)
