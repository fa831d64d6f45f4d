"""What goes to one robot's driver, and the judgement of what comes back."""

from collections import deque

import numpy as np

from linkwright.checks import Floats
from linkwright_api.robots import StopReason
from linkwright_services.gateway.admission import Rules
from linkwright_services.gateway.drivers import Driver, Feedback, Setpoint
from linkwright_services.gateway.leases import Stopped
from linkwright_services.gateway.warp import TICK_SECONDS

_LONGEST_MEMORY = 1000  # In ticks.


class Servo:
    """Use it under its robot's lock. Its arrays are replaced, never changed.

    Attributes:
        positions: Where the robot was last told to be, and with what `stiffness`.
        base: Its floating base, as reported or else as planned.
        trouble: Why it cannot be driven now, if it cannot.
        has_news: Whether the positions or the stiffness have changed and not been sent.
        clock: The sum of its ticks, in seconds.
    """

    def __init__(self, rules: Rules, driver: Driver, base: Floats | None) -> None:
        self._rules, self._driver, self.base = rules, driver, base
        self.feedback = driver.read()
        self.positions = self.feedback.positions
        self.stiffness: Floats | None = None
        self.trouble = self._diagnosis()
        self.has_news = False
        self.clock, self._motions = 0.0, 0
        self._is_adrift = self.trouble is not None  # The driver holds wherever the robot is.
        # The latest setpoints of a motion, so that old feedback is judged by that of its own time.
        ticks = min(rules.tolerances.feedback_age / TICK_SECONDS, _LONGEST_MEMORY)
        self._sent: deque[Floats] = deque(maxlen=round(ticks) + 2)

    def aim(self, point: Floats, stiffness: Floats | None) -> Setpoint:
        """Take in a motion's next point: the joints, then the base if it has one."""
        count = len(self.positions)
        self.positions, self.stiffness, self.has_news = point[:count], stiffness, False
        if len(point) > count:
            self.base = point[count:].copy()
            self.base[3:] /= np.sqrt(self.base[3:] @ self.base[3:])
        before = self._sent[0] if self._sent else self.positions
        self._motions += not self._sent
        self._sent.appendleft(self.positions)
        return self._setpoint((self.positions - before) / TICK_SECONDS)

    def rest(self) -> Setpoint | None:
        """Return the setpoint for a tick with no motion, if there is anything to say."""
        if not self.has_news:
            return None
        self.has_news = False
        return self._setpoint(0 * self.positions)

    def exchange(self, setpoint: Setpoint | None, seconds: float) -> None:
        """Send a setpoint, or hold for `seconds`, and read the feedback."""
        self.clock += setpoint.seconds if setpoint else seconds
        try:
            if setpoint:
                self._driver.command(setpoint)
            else:
                self._driver.hold(seconds)
            self.feedback = self._driver.read()
        except Exception as error:
            self.feedback = Feedback(self.feedback.positions, fault=f"it raised {error!r}")
        if self.feedback.base is not None:
            self.base = self.feedback.base
        self.trouble = self._diagnosis()
        if self._is_adrift or self.feedback.fault:
            self.positions, self.has_news = self.feedback.positions, False
            self._is_adrift = self.trouble is not None

    def tracking(self) -> Floats:
        """Return each joint's tracking error in a motion, over its limit."""
        then = round(min(len(self._sent) - 1, max(self.feedback.age, 0.0) / TICK_SECONDS))
        errors = np.abs(self.feedback.positions - self._sent[then])
        return np.asarray(errors / self._rules.tolerances.tracking)

    def tracking_stop(self) -> Stopped:
        """Name the joint that tracks worst."""
        column = int(self.tracking().argmax())
        name, most = self._rules.names[column], self._rules.tolerances.tracking[column]
        unit = "rad" if self._rules.limits[name].angular else "m"
        detail = f"joint {name!r} was more than {most:.3g} {unit} from its setpoint"
        return Stopped(StopReason.TRACKING_ERROR, detail)

    def stop_pushing(self) -> None:
        """Let the joints that are far from their setpoints stay where they are."""
        if not self.trouble and (is_far := self.tracking() > 1).any():
            self.positions = np.where(is_far, self.feedback.positions, self.positions)
            self.has_news = True

    def end_motion(self) -> None:
        """Forget a motion's setpoints."""
        self._sent.clear()

    def _setpoint(self, velocities: Floats) -> Setpoint:
        return Setpoint(TICK_SECONDS, self.positions, velocities, self.stiffness, self._motions)

    def _diagnosis(self) -> Stopped | None:
        if fault := self.feedback.fault:
            return Stopped(StopReason.DRIVER_FAULT, f"its driver reports: {fault}")
        if not self.feedback.age <= (most := self._rules.tolerances.feedback_age):
            return Stopped(StopReason.FEEDBACK_SILENT, f"no feedback came for over {most:g} s")
        return None
