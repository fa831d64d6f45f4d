"""Between a model's joints and a device's motors."""

import logging
import threading
from dataclasses import replace

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import LinkwrightError
from linkwright.linkage.catalog import COORDINATES
from linkwright.local import from_model
from linkwright.motion.columns import columns_of
from linkwright_services.gateway.drivers.protocol import Driver, Feedback, Setpoint
from linkwright_services.gateway.drivers.setup import Setup, positions_of

_ASSEMBLING = "the positions of its passive joints are being found"

_log = logging.getLogger(__name__)


class JointMap:
    """Gives a hardware driver the model's joints, with their signs and offsets.

    A passive joint has no sensor, so it is reported at its setpoint. Before the first one, and
    after a fault, it is reported where the motors' positions close the model's loops.
    """

    is_simulated = False

    def __init__(self, setup: Setup, driver: Driver) -> None:
        self.has_stiffness = driver.has_stiffness
        self._setup, self._driver = setup, driver
        self._motors = np.flatnonzero([not joint.is_passive for joint in setup.joints])
        self._signs = np.array([motor.sign for motor in setup.motors])
        self._offsets = np.array([motor.offset for motor in setup.motors])
        self._assumed = setup.positions
        is_tied = setup.model.closure_names() or setup.model._read().couplings
        self._has_followers = bool(is_tied) and len(self._motors) < len(setup.joints)
        self._is_assembled = not self._has_followers
        self._assembler: threading.Thread | None = None

    def command(self, setpoint: Setpoint) -> None:
        if not self._is_assembled:
            self._driver.hold(setpoint.seconds)
            return
        self._assumed, motors = setpoint.positions, self._motors
        self._driver.command(
            Setpoint(
                setpoint.seconds,
                self._signs * setpoint.positions[motors] + self._offsets,
                self._signs * setpoint.velocities[motors],
                None if setpoint.stiffness is None else setpoint.stiffness[motors],
                setpoint.motion,
            )
        )

    def hold(self, seconds: float) -> None:
        self._driver.hold(seconds)

    def read(self) -> Feedback:
        feedback, efforts = self._driver.read(), None
        fault = feedback.fault or ("" if self._is_assembled else _ASSEMBLING)
        positions = self._assumed.copy()
        positions[self._motors] = self._signs * (feedback.positions - self._offsets)
        if feedback.efforts is not None:
            efforts = np.zeros(len(positions))
            efforts[self._motors] = self._signs * feedback.efforts
        if feedback.fault:
            self._is_assembled = not self._has_followers
        elif not self._is_assembled and not (self._assembler and self._assembler.is_alive()):
            self._assembler = threading.Thread(target=self._assemble, args=[positions], daemon=True)
            self._assembler.start()
        return replace(feedback, positions=positions, efforts=efforts, fault=fault)

    def close(self) -> None:
        self._driver.close()

    def _assemble(self, positions: Floats) -> None:
        """Solve for the passive joints. That is too slow for a tick, at least the first time."""
        model = self._setup.model._read().copy()
        for goal in list(model.goals.values()):
            model.drop(goal)
        linkage, columns = from_model(model), columns_of(model)
        locks: dict[str, dict[str, float]] = {}
        for motor in self._motors:
            _, joint, index = columns[motor]
            locks.setdefault(joint.name, {})[COORDINATES[index]] = float(positions[motor])
        try:
            for name, position in locks.items():
                linkage.lock_joint(name, position)
            linkage.solve()
        except LinkwrightError as error:
            _log.warning("the passive joints are taken to be where the model has them: %s", error)
        self._assumed = positions_of(linkage._read())
        self._is_assembled = True
