"""Drive a shared model from a device, under a dead-man control."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from linkwright.errors import LinkwrightError
from linkwright_clients.devices.device_file import DeviceFile
from linkwright_clients.devices.inputs import Connection, Reading
from linkwright_clients.devices.targets import Targets
from linkwright_clients.robot_motions import Following
from linkwright_clients.shared_linkage import SharedLinkage

TICK_SECONDS = 1 / 30
_LONGEST_STEP = 0.1  # After a slow solve, a target moves no further than in this many seconds.


class Driving:
    """One device at work on one model, to use in a `with` block.

    Args:
        tell: Is given each change of state, in words.

    Attributes:
        following: A robot that follows the model, if one is to be given the dead-man signal.
    """

    def __init__(
        self,
        file: DeviceFile,
        model: SharedLinkage,
        tell: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._file, self._model, self._clock = file, model, clock
        self._tell = tell
        self.following: Following | None = None
        self._targets = Targets(file.controls, model._read())
        self._keys = {name for control in file.controls for name in control.inputs}
        self._keys.add("space")  # For a robot to catch up with a model that is at rest.
        self._differing: dict[str, bool] = {}
        self._is_armed = self._is_held = self._is_stalled = False
        self._state = ""
        self._ticked_at = clock()

    def __enter__(self) -> "Driving":
        with ExitStack() as stack:
            self._device = stack.enter_context(closing(Connection(self._file.source, self._clock)))
            stack.callback(self._clear_targets)
            self._stream = stack.enter_context(self._model.stream_targets())
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def tick(self) -> None:
        """Read the device, and move the model if the dead-man is held."""
        now = self._clock()
        seconds, self._ticked_at = min(now - self._ticked_at, _LONGEST_STEP), now
        reading, was_held = self._device.poll(self._differing), self._is_held
        self._note_deadman(reading)
        if self.following and self.following.has_ended:
            self.following.close()  # It raises the reason.
        if self.following and self._is_held:
            self.following.hold()
        elif self.following and was_held:
            self.following.let_go()
        if reading is not None and self._is_held:
            if not was_held:  # Others may have moved the model meanwhile.
                self._targets.begin(self._model._read())
                self._is_stalled = False
            if edits := self._targets.advance(reading, seconds):
                self._is_stalled = self._stream.send(edits=edits).status != "converged"
                if self._is_stalled:  # Or a target would run on, and take as long to come back.
                    self._targets.fall_back(self._model._read())
        if reading is not None:
            self._differing = self._targets.differing(reading)
        if (state := self._described(reading)) != self._state:
            self._state = state
            self._tell(state)

    def _note_deadman(self, reading: Reading | None) -> None:
        """A press counts only after a release: not one that is stuck, or outlasts a silence."""
        if reading is None:
            # A gamepad at rest is silent, and its next press is a new one.
            self._is_armed &= not (self._is_held or self._device.is_lost)
            self._is_held = False
            return
        buttons = self._keys if self._file.deadman is None else [self._file.deadman]
        is_down = any(reading.get(button) for button in buttons)
        self._is_armed |= not is_down
        self._is_held = is_down and self._is_armed

    def _described(self, reading: Reading | None) -> str:
        if reading is None:
            return (
                f"{self._file.source.name} is {'unplugged' if self._device.is_lost else 'silent'}"
            )
        if self._is_held:
            return "driving: the model can go no further" if self._is_stalled else "driving"
        if not self._is_armed:
            return "let go of the dead-man, and press it again"
        return f"ready: hold {self._file.deadman or 'a key'} to drive"

    def _clear_targets(self) -> None:
        with suppress(LinkwrightError):  # The service may be what ended the drive.
            if edits := self._targets.clearing(self._model._read()):
                self._model.apply(edits)
