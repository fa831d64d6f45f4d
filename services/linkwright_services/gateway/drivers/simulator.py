"""A robot without dynamics."""

from collections.abc import Collection, Sequence

import numpy as np

from linkwright.checks import Floats
from linkwright_services.gateway.drivers.faults import Fault, read_faults
from linkwright_services.gateway.drivers.protocol import Feedback
from linkwright_services.gateway.drivers.setup import Opener, Setup
from linkwright_services.gateway.drivers.simulated import SimulatedRobot

USUAL_STIFFNESS = 100.0  # In N m/rad or N/m.


class Simulator(SimulatedRobot):
    """Each joint is exactly at its setpoint, unless a fault is in its way.

    A joint's servo is a spring, so its effort is its stiffness times its distance from the
    setpoint.
    """

    def __init__(
        self,
        joints: Sequence[str],
        positions: Floats,
        *,
        stiffness: Floats | float = USUAL_STIFFNESS,
        faults: Collection[Fault] = (),
    ) -> None:
        start, usual = np.array(positions, dtype=float), np.zeros(len(joints)) + stiffness
        super().__init__(joints, start, usual, faults, {"joint": dict.fromkeys(joints)})
        self.hold(0.0)

    def _move(self, seconds: float, aim: Floats, velocities: Floats) -> Feedback:
        if not self._active:
            return Feedback(aim, efforts=self._zeros)
        positions = aim + self._loads() / self._stiffness
        for column, (lower, upper) in self._obstacles().items():
            positions[column] = min(max(positions[column], lower), upper)
        return Feedback(positions, efforts=self._stiffness * (aim - positions))


def configure(setup: Setup) -> Opener:
    """Check the settings of the driver `simulator`."""
    names = [joint.name for joint in setup.joints]
    faults = read_faults(setup.settings(["faults"]).get("faults"), setup.joints, {"joint": names})
    stiffness = np.array([joint.stiffness or USUAL_STIFFNESS for joint in setup.joints])

    def start(positions: Floats | None) -> Simulator:
        at = setup.positions if positions is None else positions
        return Simulator(names, at, stiffness=stiffness, faults=faults)

    return Opener(start, is_simulated=True)
