"""A robot driver that writes down every setpoint that moves it. It runs inside the gateway."""

import time
from pathlib import Path

import numpy as np

from linkwright_services.gateway.drivers import DeviceDriver, Feedback, Opener

DIARY = Path("/witness/diary")


class Witness:
    """Like a real robot, it stays where it was when its gateway is killed."""

    has_stiffness = False

    def connect(self):
        lines = DIARY.read_text().splitlines()
        self.positions = np.array(lines[-1].split()[1:], dtype=float)
        self.diary = DIARY.open("a", buffering=1)

    def exchange(self, setpoint):
        if setpoint is not None and not np.array_equal(setpoint.positions, self.positions):
            self.positions = setpoint.positions
            self.diary.write(
                " ".join(map(repr, [time.monotonic(), *self.positions.tolist()])) + "\n"
            )
        return Feedback(self.positions)

    def disconnect(self):
        self.diary.close()


def configure(setup):
    return Opener(lambda _: DeviceDriver(setup, Witness()), uses=str(DIARY))
