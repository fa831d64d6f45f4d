"""One campaign's life: its start, its pauses and its end."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import redis

from linkwright.errors import ConflictError, InputError, LinkwrightError, MotionError
from linkwright_api.campaigns import FINAL_STATES
from linkwright_api.v1.campaign_pb2 import CampaignStatus, CampaignStep
from linkwright_services.gateway.admission import Admitted
from linkwright_services.gateway.campaigns import metrics, resuming
from linkwright_services.gateway.campaigns.control import Control, Interruption
from linkwright_services.gateway.campaigns.journal import Journal
from linkwright_services.gateway.campaigns.program import Program
from linkwright_services.gateway.campaigns.routes import Routes
from linkwright_services.gateway.campaigns.runner import Failure, Runner, go_to
from linkwright_services.gateway.recording.recorder import Recorder
from linkwright_services.gateway.robot import Robot
from linkwright_services.runtime.database import unreachable

_LONGEST_BRAKING_SECONDS = 20.0
_SKIPPABLE = ("motion", "wait", "stiffness", "confirm")

_log = logging.getLogger(__name__)


class Campaign:
    """Any thread may call it. While it runs, only its own thread changes its progress.

    Args:
        journal: Its progress.
        program: None for one that has ended.
        recorder: A campaign goes on only while it is recorded.
    """

    def __init__(self, journal: Journal, program: Program | None, recorder: Recorder) -> None:
        self.journal, self._program, self._recorder = journal, program, recorder
        self._routes: Routes | None = None
        self._runner: Runner | None = None
        self._thread = threading.Thread()
        self._orders = threading.Lock()  # One start, resume, pause or abort at a time.

    def start(self, robot: Robot, routes: Routes, operator: str) -> None:
        """Take the lease, store the plan and set off. If this raises, nothing has moved."""
        program = self._live_program()

        def prepare() -> None:
            self.journal.note("started", operator=operator)
            with self.journal.changing() as progress:
                go_to(0, program, progress)
            self.journal.save(program.plan)

        with self._orders:
            self._launch(robot, routes, prepare)

    def resume(self, robot: Robot, choice: str | None, operator: str) -> None:
        """Go on from where the robot is, or with the `choice` "repeat" or "skip"."""
        with self._orders:
            if (state := self.journal.state) != "paused":
                raise ConflictError(f"campaign {self.journal.name!r} is {state}, not paused")
            self._join()
            if robot.rules.names != self.journal.progress.joint_names:
                raise MotionError(f"robot {robot.name!r} has other joints than at the start")
            self.journal.save()  # So that Redis being down is a refusal, and not another pause.
            routes = self._routes
            if routes is None or routes.rules is not robot.rules:
                routes = Routes(robot.rules, self._live_program().plan)
            self._launch(robot, routes, partial(self._prepare, robot, routes, choice, operator))

    def confirm(self, steps_done: int, operator: str) -> None:
        """Answer the question that was asked after so many steps, and wait until it is taken."""
        with self._orders:
            status, runner = self.journal.status(), self._runner
            is_open = status.state == CampaignStatus.STATE_CONFIRMING
            if not (runner and is_open and status.steps_done == steps_done):
                raise ConflictError(f"campaign {status.name!r} is not asking that question now")
            runner.answers[steps_done] = operator
            while self._thread.is_alive() and self.journal.status().steps_done == steps_done:
                self._thread.join(0.01)
            if (status := self.journal.status()).steps_done == steps_done:
                raise ConflictError(f"campaign {status.name!r} paused first: {status.reason}")

    def brake(self, interruption: Interruption) -> None:
        """Begin to pause or abort, and wait for nothing."""
        if runner := self._runner:
            runner.control.interrupt(interruption)

    def interrupt(self, interruption: Interruption) -> None:
        """Pause or abort, and wait until the robot is at rest."""
        self.brake(interruption)
        with self._orders:
            self.brake(interruption)  # A resume may have come first.
            self._join()
            if interruption.aborts and self.journal.state == "paused":
                self._settle(interruption)
                self._try_to_save()

    def recover(self) -> None:
        """Pause a campaign that was stored as running. The roster writes that later."""
        last_seen = self.journal.progress.status.updated.ToNanoseconds()
        metrics.PAUSES.labels("restart").inc()
        reason, silence = "its gateway went down while it ran", (time.time_ns() - last_seen) / 1e9
        self._enter(CampaignStatus.STATE_PAUSED, reason, seconds=silence)

    def _settle(self, interruption: Interruption) -> None:
        """Mark a campaign that is at rest as paused or aborted."""
        states = CampaignStatus
        state = states.STATE_ABORTED if interruption.aborts else states.STATE_PAUSED
        if not interruption.aborts:
            metrics.PAUSES.labels(interruption.cause).inc()
        self._enter(state, str(interruption), interruption.operator)

    def _launch(self, robot: Robot, routes: Routes, prepare: Callable[[], Admitted | None]) -> None:
        self._routes = routes
        self._recorder.flush()
        if problem := self._recorder.problem:
            raise MotionError(f"campaign {self.journal.name!r} cannot run while {problem}")
        speedup = robot.checked_speedup(self.journal.progress.status.speedup)
        control = Control(robot, self.journal.name, speedup, self._recorder)
        try:
            approach = prepare()
        except BaseException:
            control.release()
            raise
        self._runner = runner = Runner(self._live_program(), routes, self.journal, control)
        self._thread = threading.Thread(target=self._run, args=(runner, approach), daemon=True)
        self._thread.start()

    def _prepare(
        self, robot: Robot, routes: Routes, choice: str | None, operator: str
    ) -> Admitted | None:
        """Decide how to go on, and only then change the progress. Return any move to make first."""
        program, progress, stance = self._live_program(), self.journal.progress, robot.stance()
        kind, step, planned = "", CampaignStep(), tuple(progress.planned)
        if progress.instruction < len(program.instructions):
            kind, step, _ = program.instructions[progress.instruction]
        leg = routes.leg(step.motion, planned) if kind == "motion" else None
        if choice == "skip" and kind not in _SKIPPABLE:
            raise InputError(f"only these steps can be skipped: {', '.join(_SKIPPABLE)}")
        reached, approach, detail = progress.reached, None, ""
        if choice:
            planned = leg.end if leg and choice == "skip" else planned
            reached, approach = 0.0, routes.return_to(planned, stance, step.motion)
            detail = f"the operator chose to {choice} it"
        elif leg and progress.status.step_begun:
            reached = resuming.place_on(leg, routes, stance, progress)
            detail = f"from {reached:.2f} s of {leg.admitted.path.duration:.2f} s"
        else:
            resuming.require_unmoved(routes, stance, progress)
        with self.journal.changing():
            self.journal.note("resumed", detail, operator=operator)
            progress.status.state, progress.status.reason = CampaignStatus.STATE_RUNNING, ""
            progress.planned[:], progress.reached = planned, reached
            if choice == "skip":
                self.journal.note("skipped", operator=operator)
                progress.status.steps_done += 1
            if choice:
                go_to(progress.instruction + (choice == "skip"), program, progress)
        return approach

    def _run(self, runner: Runner, approach: Admitted | None) -> None:
        control, outcome = runner.control, None
        try:
            runner.run(approach)
        except Exception as error:
            outcome = error
        control.release()
        self._runner = None
        if outcome is None:
            self._enter(CampaignStatus.STATE_COMPLETED, "")
        elif isinstance(outcome, Failure):
            self._enter(CampaignStatus.STATE_FAILED, str(outcome))
        else:
            self._note_place(runner)
            asked = control.interruption
            self._settle(asked if asked and asked.aborts else _as_interruption(outcome))
        self._try_to_save()

    def _note_place(self, runner: Runner) -> None:
        """Keep how far a step that was cut short got, which is exact as its motion has ended."""
        with self.journal.changing() as progress:
            if progress.status.step_begun and runner.has_begun:
                motion = runner.control.motion
                progress.reached = motion.progress if motion else progress.reached
                progress.reached_is_exact = True
                progress.sensed[:] = runner.control.robot.feedback.positions.tolist()

    def _enter(
        self, state: CampaignStatus.State.ValueType, reason: str, who: str = "", seconds: float = 0
    ) -> None:
        with self.journal.changing() as progress:
            progress.status.state, progress.status.reason = state, reason
            progress.status.pauses += state == CampaignStatus.STATE_PAUSED
            self.journal.note(word := self.journal.state, reason, seconds=seconds, operator=who)
        _log.info("campaign %r is %s%s", self.journal.name, word, reason and f": {reason}")
        if word in FINAL_STATES:
            self._program = self._routes = None

    def _try_to_save(self) -> None:
        with suppress(redis.RedisError, ConflictError):  # The roster tries again.
            self.journal.save()

    def _join(self) -> None:
        if self._thread.is_alive():
            self._thread.join(_LONGEST_BRAKING_SECONDS)
        if self._thread.is_alive():
            raise MotionError(f"campaign {self.journal.name!r} has not come to rest yet")

    def _live_program(self) -> Program:
        assert self._program is not None
        return self._program


def _as_interruption(error: Exception) -> Interruption:
    if isinstance(error, Interruption):
        return error
    if isinstance(error, redis.RedisError):
        return Interruption("redis", f"its progress cannot be kept. {unreachable(error)}")
    if isinstance(error, LinkwrightError):
        return Interruption("lease" if isinstance(error, ConflictError) else "stopped", str(error))
    _log.error("a campaign failed", exc_info=error)
    return Interruption("stopped", f"the gateway failed: {error!r}. See its log.")
