"""A driver for any device that is slow, and that may be absent."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Protocol

import numpy as np

from linkwright.errors import LinkwrightError
from linkwright_services.gateway.drivers.protocol import Feedback, Setpoint
from linkwright_services.gateway.drivers.setup import Setup

RETRY_SECONDS = 0.5
_CLOSING_SECONDS = 3.0

_log = logging.getLogger(__name__)


class Device(Protocol):
    """Hardware whose calls may block and may raise. They all come from one thread."""

    has_stiffness: bool

    def connect(self) -> None:
        """Make contact, and have the motors hold where they are."""

    def exchange(self, setpoint: Setpoint | None) -> Feedback:
        """Send the setpoint, if there is a new one, and return feedback.

        A `TimeoutError` is forgiven while the last feedback is young enough. After any other
        error the device is disconnected.
        """

    def disconnect(self) -> None:
        """Let go, from any state, with the motors still holding."""


class DeviceDriver:
    """Runs a `Device` on a thread of its own, and connects to it again after a fault.

    The thread works only when a tick asks it to. So when the control loop stalls the device hears
    nothing, and its own watchdog can act. A device slower than the ticks gets the latest setpoint,
    but never one of a new motion before the last of the old.
    """

    is_simulated = False

    def __init__(self, setup: Setup, device: Device) -> None:
        self.has_stiffness = device.has_stiffness
        self._device, self._patience = device, setup.feedback_age
        self._lock, self._ticked = threading.Lock(), threading.Event()
        self._waiting: dict[int, Setpoint] = {}  # The latest of each motion, oldest first.
        self._feedback = Feedback(np.zeros(len(setup.motors)))
        self._measured_at = -inf
        self._fault = "it is not connected yet"
        self._is_connected = self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="device", daemon=True)
        self._thread.start()

    def command(self, setpoint: Setpoint) -> None:
        with self._lock:
            if not self._fault:
                self._waiting[setpoint.motion] = setpoint
        self._ticked.set()

    def hold(self, seconds: float) -> None:
        with self._lock:
            if self._is_connected:
                self._fault = ""
        self._ticked.set()

    def read(self) -> Feedback:
        with self._lock:
            age = time.monotonic() - self._measured_at
            return replace(self._feedback, age=age, fault=self._fault)

    def close(self) -> None:
        self._is_closed = True
        self._ticked.set()
        self._thread.join(_CLOSING_SECONDS)

    def _run(self) -> None:
        retry_at = 0.0
        while self._ticked.wait() and not self._is_closed:
            self._ticked.clear()
            try:
                if self._is_connected:
                    self._exchange()
                elif time.monotonic() >= retry_at:
                    self._device.connect()
                    self._keep(self._device.exchange(None))
                    self._is_connected = True
            except Exception as error:
                self._fail(error)
                retry_at = time.monotonic() + RETRY_SECONDS
            if self._is_closed:  # The tick that said so may have been cleared.
                break
        with suppress(Exception):
            for _ in range(len(self._waiting) if self._is_connected else 0):
                self._exchange()
        self._disconnect()

    def _exchange(self) -> None:
        with self._lock:
            setpoint = self._waiting.pop(next(iter(self._waiting))) if self._waiting else None
        began = time.monotonic()
        try:
            feedback = self._device.exchange(setpoint)
        except TimeoutError:
            if time.monotonic() - self._measured_at > self._patience:
                raise
            if setpoint:  # It may be a motion's last.
                with self._lock:
                    self._waiting = {setpoint.motion: setpoint} | self._waiting
            return
        # Setpoints have run ahead meanwhile, and the robot would leap to the latest.
        if (taken := time.monotonic() - began) > self._patience:
            raise TimeoutError(f"the device took {taken:.2f} s to answer")
        self._keep(feedback)

    def _keep(self, feedback: Feedback) -> None:
        if feedback.fault:
            raise LinkwrightError(feedback.fault)
        positions = feedback.positions
        if positions.shape != self._feedback.positions.shape or not np.isfinite(positions).all():
            raise LinkwrightError("the device did not give one finite position for each motor")
        with self._lock:
            self._feedback, self._measured_at = feedback, time.monotonic() - feedback.age

    def _fail(self, error: Exception) -> None:
        is_expected = isinstance(error, LinkwrightError | OSError)
        fault = (is_expected and str(error)) or f"the driver failed: {error!r}"
        with self._lock:
            is_news = fault != self._fault
            self._fault, self._waiting, self._is_connected = fault, {}, False
        if is_news:
            _log.warning("a robot has a fault: %s", fault, exc_info=not is_expected)
        self._disconnect()

    def _disconnect(self) -> None:
        with suppress(Exception):  # The device may be gone.
            self._device.disconnect()
