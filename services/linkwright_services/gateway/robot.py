"""One robot: its lease, its motion, and the watch over its feedback."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf, isnan

import numpy as np

from linkwright.checks import Floats, as_positive
from linkwright.errors import ConflictError, InputError, MotionError
from linkwright_api.motions import as_speedup
from linkwright_api.robots import (
    LEASE_SECONDS,
    RobotState,
    RobotStatus,
    StopReason,
    as_between,
    as_lease_seconds,
    as_speed,
)
from linkwright_services.gateway import metrics
from linkwright_services.gateway.admission import Admitted, Rules, Stance
from linkwright_services.gateway.drivers import Driver, Feedback, Setpoint
from linkwright_services.gateway.feed import Feed, Tick
from linkwright_services.gateway.latch import Latch
from linkwright_services.gateway.leases import Fences, Lease, Stopped
from linkwright_services.gateway.motion import Motion, Playback
from linkwright_services.gateway.warp import TICK_SECONDS
from linkwright_services.runtime.audit import audit

_LEASE_EVENTS = {
    StopReason.LEASE_LAPSED: "lapsed",
    StopReason.LEASE_RETURNED: "returned",
    StopReason.LEASE_TAKEN: "forced",
}

_LONGEST_MEMORY = 1000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Station:
    """What the robots of one gateway share."""

    latch: Latch
    fences: Fences
    feed: Feed = field(default_factory=Feed)
    clock: Callable[[], float] = time.monotonic


class Robot:
    """The control loop calls `tick`, and any thread the rest. Only read its attributes.

    Attributes:
        rules: Its joints and limits, and the checks of a motion.
        feedback: The latest.
        setpoint: The positions that it was last told to be at.
        base: Its floating base, as reported or else as planned.
        tracking: The largest tracking error of the latest tick in motion, over its limit.
        lock: Guards all of it. Whoever holds this waits for nothing else.
    """

    def __init__(self, rules: Rules, driver: Driver, station: Station, base: Floats | None) -> None:
        self.name, self.rules, self.driver, self.base = rules.name, rules, driver, base
        self.feedback = driver.read()
        self.setpoint = self.feedback.positions
        self.lease: Lease | None = None
        self.motion: Motion | None = None
        self.tracking = 0.0
        self.lock = threading.Lock()
        self._station = station
        self._clock = 0.0
        self._stiffness: Floats | None = None
        self._has_news = False  # The setpoint or the stiffness changed at rest.
        self._trouble = self._diagnosis()
        self._is_adrift = self._trouble is not None  # The driver holds wherever the robot is.
        self._last_stop: Stopped | None = None
        self._retired: Stopped | None = None
        self._mover = ""
        self._fence = 0
        self._last_lease: Lease | None = None
        self._is_closed = False
        # The latest setpoints, so that old feedback is judged by the setpoint of its own time.
        ticks = min(rules.tolerances.feedback_age / TICK_SECONDS, _LONGEST_MEMORY)
        self._sent = deque([self.setpoint], maxlen=round(ticks) + 2)

    # Leases.

    def acquire(self, holder: str, *, seconds: float = LEASE_SECONDS, force: bool = False) -> Lease:
        """Give an operator the lease.

        Raises:
            ConflictError: Another lease is held, and `force` is not set.
            MotionError: The emergency stop is latched.
        """
        seconds = as_lease_seconds(seconds)
        while True:
            fence = self._station.fences.next()  # It may write to disk, so not under the lock.
            with self.lock:
                self._require_in_service()
                self._expire()
                if self.lease and not force:
                    metrics.LEASE_EVENTS.labels("refused").inc()
                    raise ConflictError(
                        f"{self.lease.holder!r} holds the lease of robot {self.name!r}. Wait for "
                        "it, or take it by force."
                    )
                if fence > self._fence:
                    return self._grant(Lease(holder, fence, seconds, self._now() + seconds))

    def find_lease(self, fence: int, holder: str) -> Lease:
        """Return the lease that a caller names, if it is the present one and theirs."""
        with self.lock:
            for lease in (self.lease, self._last_lease):
                if lease and (lease.fence, lease.holder) == (fence, holder):
                    break
            else:
                lease = Lease(holder, fence, 0, 0, Stopped(StopReason.LEASE_TAKEN, "it is stale"))
            self._require(lease)
            return lease

    def renew(self, lease: Lease) -> None:
        """Keep a lease alive, or raise a `ConflictError` if it has ended."""
        with self.lock:
            self._require(lease)
            lease.deadline = self._now() + lease.seconds

    def give_back(self, lease: Lease) -> None:
        """End a lease, unless it has ended. A motion that runs under it stops."""
        with self.lock:
            if self.lease is lease:
                self._end_lease(Stopped(StopReason.LEASE_RETURNED, "the lease was returned"))

    # Commands.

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
            self._sent.clear()
            self._sent.append(self.setpoint)
            self.tell("start motion", f"motion {motion.number}: {description}", lease.holder)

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
            if self._trouble:
                raise MotionError(f"robot {self.name!r} cannot be driven: {self._trouble.detail}")
            held = self._stiffness
            self._stiffness = np.full(len(self.setpoint), np.nan) if held is None else held.copy()
            self._stiffness[list(changes)] = list(changes.values())
            self._has_news = True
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
                raise MotionError(f"robot {self.name!r} is busy: {self._mover_now()!r} holds it")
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

    def tell(self, kind: str, text: str, operator: str) -> None:
        """Put an event in the audit log and in the feed. It waits for neither."""
        audit(kind, self.name, text, operator=operator)
        self._station.feed.tell(self.name, kind, text, operator)

    @property
    def state(self) -> RobotState:
        """What the robot is doing."""
        if self._station.latch.stop:
            return RobotState.STOPPED
        if motion := self.motion:
            return motion.state
        return RobotState.FAULT if self._trouble else RobotState.IDLE

    def status(self) -> RobotStatus:
        """Describe the robot now."""
        with self.lock:
            state, lease, motion, base = self.state, self.lease, self.motion, self.base
            feedback = self.feedback
            why = motion.stopped if motion else self._trouble or self._last_stop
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

    # The control loop's part.

    def tick(self, seconds: float = TICK_SECONDS) -> None:
        """Send one setpoint or hold, and judge the feedback. Only a hold may take other seconds."""
        with self.lock:
            if self._is_closed:
                return
            self._expire()
            if stop := self._station.latch.stop:
                self._has_news = False
                if self.motion:
                    self._halt(Stopped(StopReason.EMERGENCY_STOP, str(stop)))
            motion, setpoint = self.motion, None
            try:
                setpoint = self._next_setpoint(motion)
            except Exception as error:
                _log.exception("a motion of robot %r failed", self.name)
                self._halt(Stopped(StopReason.GATEWAY_FAULT, f"the gateway failed: {error!r}"))
            self._exchange(setpoint, seconds)
            if self._station.feed.subscribers:
                when = (time.time_ns(), self._clock, motion.number if motion else 0)
                tick = Tick(self.name, self.rules.names, *when, setpoint, self.feedback, self.base)
                self._station.feed.publish(tick)
            if self.motion:
                self._supervise(self.motion)

    def _next_setpoint(self, motion: Motion | None) -> Setpoint | None:
        if motion is None and not self._has_news:
            return None
        before, self._has_news = self.setpoint, False
        if motion:
            point = motion.advance(self._now())
            self.setpoint, self._stiffness = point[: len(before)], motion.stiffness(self._stiffness)
            if len(point) > len(before):
                self.base = point[len(before) :].copy()
                self.base[3:] /= np.sqrt(self.base[3:] @ self.base[3:])
        velocities = (self.setpoint - before) / TICK_SECONDS
        return Setpoint(TICK_SECONDS, self.setpoint, velocities, self._stiffness)

    def _exchange(self, setpoint: Setpoint | None, seconds: float) -> None:
        self._clock += setpoint.seconds if setpoint else seconds
        try:
            if setpoint:
                self.driver.command(setpoint)
            else:
                self.driver.hold(seconds)
            self.feedback = self.driver.read()
        except Exception as error:
            self.feedback = Feedback(self.feedback.positions, fault=f"it raised {error!r}")
        if self.feedback.base is not None:
            self.base = self.feedback.base
        trouble = self._diagnosis()
        if (trouble and trouble.reason) != (self._trouble and self._trouble.reason):
            self._station.feed.tell(self.name, *_news_of(trouble), "")
        self._trouble = trouble
        self._is_adrift |= bool(self.feedback.fault)
        if self._is_adrift:
            self.setpoint, self._has_news = self.feedback.positions, False
            self._is_adrift = trouble is not None

    def _diagnosis(self) -> Stopped | None:
        if fault := self.feedback.fault:
            return Stopped(StopReason.DRIVER_FAULT, f"its driver reports: {fault}")
        if not self.feedback.age <= (most := self.rules.tolerances.feedback_age):
            return Stopped(StopReason.FEEDBACK_SILENT, f"no feedback came for over {most:g} s")
        return None

    def _supervise(self, motion: Motion) -> None:
        positions = self.feedback.positions
        motion.note(positions, self.base)
        if self._trouble and self._trouble.reason is StopReason.DRIVER_FAULT:
            self._halt(self._trouble)  # The driver drops setpoints, so there is nothing to ramp.
            return
        self._sent.appendleft(self.setpoint)
        then = round(min(len(self._sent) - 1, max(self.feedback.age, 0.0) / TICK_SECONDS))
        errors = np.abs(positions - self._sent[then]) / self.rules.tolerances.tracking
        self.tracking = float(errors.max(initial=0.0))
        if self._trouble:
            motion.stop(*self._trouble)
        elif not self.tracking <= 1 and not motion.stopped:
            motion.stop(*self._tracking_stop(int(errors.argmax())))
        if motion.is_over:
            if motion.stopped and motion.stopped.reason is StopReason.TRACKING_ERROR:
                self._stop_pushing(errors > 1)
            self._finish(motion)

    def _tracking_stop(self, column: int) -> Stopped:
        name, most = self.rules.names[column], self.rules.tolerances.tracking[column]
        unit = "rad" if self.rules.limits[name].angular else "m"
        detail = f"joint {name!r} was more than {most:.3g} {unit} from its setpoint"
        return Stopped(StopReason.TRACKING_ERROR, detail)

    def _stop_pushing(self, is_far: np.ndarray) -> None:
        if is_far.any() and not self._trouble:
            self.setpoint = np.where(is_far, self.feedback.positions, self.setpoint)
            self._has_news = True

    # Under the lock.

    def _halt(self, stopped: Stopped) -> None:
        if motion := self.motion:
            motion.stopped = stopped
            self._finish(motion)

    def _finish(self, motion: Motion) -> None:
        self.motion, self.tracking, self._last_stop = None, 0.0, motion.stopped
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
        if self._trouble:
            raise MotionError(f"robot {self.name!r} cannot be driven: {self._trouble.detail}")
        return Stance(self.setpoint, self.feedback.positions, self.base)

    def _grant(self, lease: Lease) -> Lease:
        if old := self.lease:
            taken = f"{lease.holder!r} took the lease by force"
            self._end_lease(Stopped(StopReason.LEASE_TAKEN, taken))
            text = f"from {old.holder!r}; fence {lease.fence}"
            self.tell("take lease by force", text, lease.holder)
        else:
            self.tell("take lease", f"fence {lease.fence}", lease.holder)
        metrics.LEASE_EVENTS.labels("acquired").inc()
        self.lease, self._fence = lease, lease.fence
        return lease

    def _require(self, lease: Lease) -> None:
        self._expire()
        self._require_in_service()
        if lease is not self.lease:
            metrics.LEASE_EVENTS.labels("stale").inc()
            why = lease.ended.detail if lease.ended else "it is another robot's"
            now = f"{self.lease.holder!r} holds it now" if self.lease else "Nobody holds it now"
            raise ConflictError(
                f"lease {lease.fence} of robot {self.name!r} is over: {why}. {now}."
            )

    def _require_in_service(self) -> None:
        self._station.latch.require_clear()
        if self._retired:
            raise MotionError(f"robot {self.name!r} cannot be driven: {self._retired.detail}")

    def _expire(self) -> None:
        if (lease := self.lease) and self._now() > lease.deadline:
            detail = f"no keep-alive came from {lease.holder!r} for {lease.seconds:g} s"
            self._end_lease(Stopped(StopReason.LEASE_LAPSED, detail))

    def _end_lease(self, stopped: Stopped) -> None:
        if lease := self.lease:
            self.lease, self._last_lease, lease.ended = None, lease, stopped
            metrics.LEASE_EVENTS.labels(_LEASE_EVENTS.get(stopped.reason, "revoked")).inc()
            self.tell("end lease", f"fence {lease.fence}: {stopped.detail}", lease.holder)
        if self.motion:
            self.motion.stop(*stopped)

    def _mover_now(self) -> str:
        return self.lease.holder if self.lease else self._mover

    def _now(self) -> float:
        return self._station.clock()


def _news_of(trouble: Stopped | None) -> tuple[str, str]:
    return ("fault", trouble.detail) if trouble else ("fault cleared", "")
