"""One robot: its commands, and its part of a tick."""

import logging
import time
from collections.abc import Mapping
from math import inf, isnan

import numpy as np

from linkwright.checks import Floats, as_positive
from linkwright.errors import InputError, MotionError
from linkwright_api.motions import as_speedup
from linkwright_api.robots import (
    RobotState,
    RobotStatus,
    StopReason,
    as_between,
    as_speed,
)
from linkwright_services.gateway import metrics
from linkwright_services.gateway.admission import Admitted, Rules, Stance
from linkwright_services.gateway.drivers import Driver, Feedback, Setpoint
from linkwright_services.gateway.feed import Tick
from linkwright_services.gateway.leases import Lease, Stopped
from linkwright_services.gateway.motion import Motion, Playback
from linkwright_services.gateway.servo import Servo
from linkwright_services.gateway.tenure import Station, Tenure
from linkwright_services.gateway.warp import TICK_SECONDS

_log = logging.getLogger(__name__)


class Robot(Tenure):
    """The control loop calls `tick`, and any thread the rest. Only read its attributes.

    Attributes:
        rules: Its joints and limits, and the checks of a motion.
        motion: The one that it runs.
        tracking: The largest tracking error of that motion's latest tick, over its limit.
    """

    def __init__(self, rules: Rules, driver: Driver, station: Station, base: Floats | None) -> None:
        super().__init__(rules.name, station)
        self.rules, self.driver = rules, driver
        self.motion: Motion | None = None
        self.tracking = 0.0
        self._servo = Servo(rules, driver, base)
        self._last_stop: Stopped | None = None
        self._mover = ""
        self._is_closed = False

    @property
    def feedback(self) -> Feedback:
        """The latest that the driver has given."""
        return self._servo.feedback

    @property
    def setpoint(self) -> Floats:
        """The positions that it was last told to be at."""
        return self._servo.positions

    @property
    def base(self) -> Floats | None:
        """Its floating base, as reported or else as planned."""
        return self._servo.base

    def stance(self) -> Stance:
        """Say where the robot rests, or raise a `MotionError` if it cannot take a motion."""
        with self.lock:
            return self._stance()

    def start(
        self,
        lease: Lease,
        admitted: Admitted,
        *,
        speedup: float = 1.0,
        speed: float = 1.0,
        at: float = 0.0,
        keeps_reports: bool = False,
    ) -> Playback:
        """Set going a motion that `rules.admit` has passed.

        Args:
            lease: The present one.
            admitted: It can be used many times.
            speedup: How many times faster than real time a simulated robot moves.
            speed: A share of the timed speed.
            at: Where to begin, in seconds of the timed path. The robot must be there.
            keeps_reports: Whether the caller will empty the motion's `reports`.
        """
        speedup, speed = self.checked_speedup(speedup), as_speed(speed)
        at = as_between(at, "the time to begin at", 0.0, admitted.path.duration)
        if admitted.stiffness:
            self.require_stiffness()
        stance = self.stance()
        lead_in = self.rules.lead_in(stance, admitted.path.sample(np.array([at])))
        motion = Playback(
            admitted, lead_in, at=at, speed=speed, speedup=speedup, keeps_reports=keeps_reports
        )
        self.begin(lease, motion, stance, f"{motion.duration:.2f} s long")
        return motion

    def begin(self, lease: Lease, motion: Motion, stance: Stance, description: str) -> None:
        """Run a motion that was planned from a stance, if the robot is still there."""
        with self.lock:
            self._require(lease)
            if self._stance().held is not stance.held:
                raise MotionError(f"robot {self.name!r} moved while the motion was being checked")
            self.motion, self._mover, self._last_stop = motion, lease.holder, None
            text = f"motion {motion.number}: {description}; fence {lease.fence}"
            self.tell("start motion", text, lease.holder)

    def checked_speedup(self, speedup: float) -> float:
        """Return a speedup that this robot can have."""
        if as_speedup(speedup) != 1 and not self.driver.is_simulated:
            raise InputError(f"a speedup is for simulated robots only, and {self.name!r} is real")
        return float(speedup)

    def require_stiffness(self) -> None:
        """Refuse a robot whose stiffness is fixed."""
        if not self.driver.has_stiffness:
            raise InputError(f"the driver of robot {self.name!r} cannot set stiffness")

    def set_stiffness(self, lease: Lease, stiffness: Mapping[str, float]) -> None:
        """Change joints' stiffness, in N m/rad or N/m, from the next tick. NaN is the usual one."""
        self.require_stiffness()
        changes = {
            self.rules.column(joint): (
                value if isnan(value) else as_positive(value, f"the stiffness of {joint!r}")
            )
            for joint, value in stiffness.items()
        }
        with self.lock:
            self._require(lease)
            self._require_answers()
            held = self._servo.stiffness
            values = np.full(len(self.setpoint), np.nan) if held is None else held.copy()
            values[list(changes)] = list(changes.values())
            self._servo.stiffness, self._servo.has_news = values, True
            self.tell("set stiffness", str(dict(stiffness)), lease.holder)

    def halt(self, stopped: Stopped) -> None:
        """End the motion with no ramp, and the lease. No setpoint is sent after this returns."""
        with self.lock:
            self._halt(stopped)
            self._end_lease(stopped)

    def retire(self, stopped: Stopped, *, only_if_free: bool = False) -> None:
        """Brake, end the lease and give no other."""
        with self.lock:
            self._expire()
            if only_if_free and (self.lease or self.motion):
                holder = self.lease.holder if self.lease else self._mover
                raise MotionError(f"robot {self.name!r} is busy: {holder!r} holds it")
            self._retired = stopped
            self._end_lease(stopped)

    def reinstate(self) -> None:
        """Undo `retire`."""
        self._retired = None

    def close(self) -> None:
        """Let go of the driver of a robot that is retired and at rest."""
        with self.lock:
            self._is_closed = True
        self.driver.close()

    @property
    def state(self) -> RobotState:
        """What the robot is doing."""
        if self._station.latch.stop:
            return RobotState.STOPPED
        if motion := self.motion:
            return motion.state
        return RobotState.FAULT if self._servo.trouble else RobotState.IDLE

    def status(self) -> RobotStatus:
        """Describe the robot now."""
        with self.lock:
            state, lease, motion, base = self.state, self.lease, self.motion, self.base
            feedback = self.feedback
            why = motion.stopped if motion else self._servo.trouble or self._last_stop
        if stop := self._station.latch.stop:
            why = Stopped(StopReason.EMERGENCY_STOP, str(stop))
        positions = feedback.positions.tolist() if feedback.age < inf else ()
        return RobotStatus(
            name=self.name,
            driver=self.rules.driver,
            is_simulated=self.driver.is_simulated,
            state=state,
            reason=why.reason if why else None,
            detail=why.detail if why else "",
            holder=lease.holder if lease else None,
            fence=lease.fence if lease else 0,
            positions=dict(zip(self.rules.names, positions, strict=False)),
            base=None if base is None else tuple(base.tolist()),
            signals=feedback.signals,
            progress=motion.progress if motion else 0.0,
            duration=motion.duration if motion else 0.0,
            model=motion.model if motion else None,
        )

    def tick(self, seconds: float = TICK_SECONDS) -> None:
        """Send one setpoint or hold, and judge the feedback. Only a hold may take other seconds."""
        servo, feed = self._servo, self._station.feed
        with self.lock:
            if self._is_closed:
                return
            self._expire()
            setpoint, before = self._next_setpoint(), servo.trouble
            servo.exchange(setpoint, seconds)
            if (trouble := servo.trouble) and (not before or before.reason is not trouble.reason):
                feed.tell(self.name, "fault", trouble.detail, "")
            elif before and not trouble:
                feed.tell(self.name, "fault cleared", before.detail, "")
            if feed.subscribers:
                when = (time.time_ns(), servo.clock, self.motion.number if self.motion else 0)
                feed.publish(
                    Tick(self.name, self.rules.names, *when, setpoint, servo.feedback, servo.base)
                )
            if self.motion:
                self._supervise(self.motion)

    # The rest needs the lock.

    def _next_setpoint(self) -> Setpoint | None:
        if stop := self._station.latch.stop:
            if self.motion:
                self._halt(Stopped(StopReason.EMERGENCY_STOP, str(stop)))
            self._servo.has_news = False
            return None
        if motion := self.motion:
            point = motion.advance(self._station.clock())
            return self._servo.aim(point, motion.stiffness(self._servo.stiffness))
        return self._servo.rest()

    def _supervise(self, motion: Motion) -> None:
        servo = self._servo
        motion.note(servo.feedback.positions, servo.base)
        if servo.trouble and servo.trouble.reason is StopReason.DRIVER_FAULT:
            self._halt(servo.trouble)  # The driver drops setpoints, so there is nothing to ramp.
            return
        self.tracking = float(servo.tracking().max(initial=0.0))
        if servo.trouble:
            motion.stop(*servo.trouble)
        elif not self.tracking <= 1 and not motion.stopped:
            motion.stop(*servo.tracking_stop())
        if motion.is_over:
            servo.stop_pushing()
            self._finish(motion)

    def _brake(self, stopped: Stopped) -> None:
        if self.motion:
            self.motion.stop(*stopped)

    def _halt(self, stopped: Stopped) -> None:
        if motion := self.motion:
            motion.stopped = stopped
            self._finish(motion)

    def _finish(self, motion: Motion) -> None:
        self.motion, self.tracking, self._last_stop = None, 0.0, motion.stopped
        self._servo.end_motion()
        metrics.MOTIONS.labels("stopped" if motion.stopped else "completed").inc()
        if stopped := motion.stopped:
            metrics.STOPS.labels(stopped.reason).inc()
            text = f"motion {motion.number}: {stopped.reason}: {stopped.detail}"
            self.tell("stop motion", text, self._mover)
        else:
            self.tell("finish motion", f"motion {motion.number}", self._mover)
        motion.ended.set()

    def _stance(self) -> Stance:
        self._require_in_service()
        if self.motion:
            raise MotionError(f"robot {self.name!r} is busy with another motion")
        self._require_answers()
        return Stance(self.setpoint, self.feedback.positions, self.base)

    def _require_answers(self) -> None:
        if trouble := self._servo.trouble:
            raise MotionError(f"robot {self.name!r} cannot be driven: {trouble.detail}")
