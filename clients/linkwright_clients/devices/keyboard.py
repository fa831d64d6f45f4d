"""The keyboard of the terminal that a command runs in."""

import errno
import os
import re
import select
import string
import termios
import tty
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import Any

from linkwright_clients.devices.inputs import Reading

SILENCE = 0.15

_NAMES = {" ": "space", "A": "up", "B": "down", "C": "right", "D": "left"}
_KEY = re.compile(r"\x1b(?:\[[0-9;]*|O)(.)|(.)", re.DOTALL)  # An escape sequence, or a character.
_MOST_BYTES = 4096


class Keyboard:
    """One key at a time. A terminal tells of no release, so a key is down while it repeats."""

    name = "the terminal"
    angles = axes = ()
    buttons = (*string.ascii_letters, *string.digits, *string.punctuation, *_NAMES.values())

    def __init__(self, silence: float = SILENCE, file: int = 0) -> None:
        self._silence, self._file = silence, file
        self._modes: list[Any] | None = None

    def open(self) -> None:
        if not os.isatty(self._file):
            raise OSError(errno.ENOTTY, "standard input is not one")
        try:
            self._modes = termios.tcgetattr(self._file)
            tty.setcbreak(self._file)  # This also discards what was typed before.
        except termios.error as error:
            raise OSError(*error.args) from None
        self._key, self._heard_at = "", -inf

    def poll(self, now: float) -> Reading:
        if select.select([self._file], [], [], 0)[0]:
            if not (typed := os.read(self._file, _MOST_BYTES)):
                raise OSError(errno.EIO, "it has hung up")
            final, character = _KEY.findall(typed.decode("latin-1"))[-1]
            self._key = _NAMES.get(final, "") if final else character.replace(" ", "space")
            self._heard_at = now
        is_down = now - self._heard_at <= self._silence and self._key in self.buttons
        return {self._key: 1.0} if is_down else {}

    def show(self, differing: Mapping[str, bool]) -> None:
        pass

    def close(self) -> None:
        if self._modes is not None:
            with suppress(termios.error):
                termios.tcsetattr(self._file, termios.TCSAFLUSH, self._modes)
            self._modes = None
