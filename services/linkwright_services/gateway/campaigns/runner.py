"""Do a campaign's steps, with its progress written before and after each."""

import time
from collections.abc import Mapping
from math import isnan

from linkwright_api.v1.campaign_pb2 import CampaignProgress, CampaignStatus, CampaignStep
from linkwright_services.gateway.admission import Admitted
from linkwright_services.gateway.campaigns import metrics
from linkwright_services.gateway.campaigns.control import Control
from linkwright_services.gateway.campaigns.journal import Journal
from linkwright_services.gateway.campaigns.program import Instruction, Program, describe
from linkwright_services.gateway.campaigns.routes import Routes
from linkwright_services.gateway.campaigns.senses import Senses, named

SHORTEST_ROUND_SECONDS = 0.05  # In real time, so that a loop with nothing to do does not spin.
_CHECKPOINT_SECONDS = 0.5
_ANSWER_SECONDS = 0.05
_SETTLING_SECONDS = 0.02  # So that the next step senses the new stiffness.


class Failure(Exception):
    """The campaign has reached a `fail` step."""


def go_to(index: int, program: Program, progress: CampaignProgress) -> None:
    """Put a campaign before the first instruction with work to do, from `index` on."""
    status = progress.status
    progress.instruction = index = program.arrive(index, status.rounds)
    progress.reached, progress.reached_is_exact, status.step_begun = 0.0, False, False
    is_over = index == len(program.instructions)
    status.step = "" if is_over else describe(program.instructions[index].step)


class Runner:
    """Works on one thread, from a start or a resume until `run` returns or raises.

    Attributes:
        answers: Who confirmed each question, by the count of the steps before it.
        has_begun: Whether it has begun a step, so that `control.motion` is that of the latest.
    """

    def __init__(
        self, program: Program, routes: Routes, journal: Journal, control: Control
    ) -> None:
        self._program, self._routes = program, routes
        self._journal, self.control = journal, control
        self.answers: dict[int, str] = {}
        self.has_begun = False
        self._began = self._saved_at = time.monotonic()
        self._round_ends: dict[int, float] = {}

    def run(self, approach: Admitted | None) -> None:
        """Put back the campaign's stiffness, make the approach, and do the steps that remain."""
        journal, control = self._journal, self.control
        self._save()
        if journal.progress.stiffness:
            self._stiffen(dict(journal.progress.stiffness))
        if approach:
            control.move(approach, 1.0, 0.0, lambda _: None)
        while journal.progress.instruction < len(self._program.instructions):
            control.guard()
            self._began = time.monotonic()
            self._do(self._program.instructions[journal.progress.instruction])
            self._save()

    def _do(self, instruction: Instruction) -> None:
        kind, step, target = instruction
        if kind == "motion":
            self._move(step.motion)
        elif kind == "wait":
            self._hold_for(step.wait)
        elif kind == "confirm":
            self._ask(step.confirm)
        elif kind == "stiffness":
            self._set_stiffness(dict(step.stiffness.joints))
        elif kind == "measure":
            value = self._senses().read(step.measure.sense)
            with self._journal.changing() as progress:
                progress.status.measurements[step.measure.name] = value
                self._finish(kind, f"{named(step.measure.sense)} is {value:.6g}")
        elif kind == "branch":
            measurements = self._journal.progress.status.measurements
            holds, readings = self._senses().decide(step.branch.condition, measurements)
            self._finish(kind, f"{_word(holds)}: {readings}", None if holds else target)
        elif kind == "round":
            self._end_round(step.repeat, target)
        else:
            raise Failure(step.fail)

    def _move(self, motion: CampaignStep.Motion) -> None:
        leg = self._routes.leg(motion, tuple(self._journal.progress.planned))
        self.control.move(leg.admitted, leg.speed, self._begin(), self._checkpoint)
        with self._journal.changing() as progress:
            progress.planned[:] = leg.end
            progress.status.motions_done += 1
            self._finish("motion")
        metrics.MOTIONS.inc()

    def _hold_for(self, seconds: float) -> None:
        self.control.rest(seconds, self._begin(), self._checkpoint)
        self._finish("wait")

    def _ask(self, question: str) -> None:
        with self._journal.changing() as progress:
            status = progress.status
            status.state, status.reason = CampaignStatus.STATE_CONFIRMING, question
        self._save()
        while (operator := self.answers.pop(status.steps_done, None)) is None:
            self.control.idle(_ANSWER_SECONDS)
        with self._journal.changing():
            status.state, status.reason = CampaignStatus.STATE_RUNNING, ""
            self._finish("confirm", question, operator=operator)

    def _set_stiffness(self, values: Mapping[str, float]) -> None:
        self._stiffen(values)
        with self._journal.changing() as progress:
            progress.stiffness.update(values)
            words = {j: "usual" if isnan(value) else f"{value:g}" for j, value in values.items()}
            self._finish("stiffness", ", ".join(f"{j} {words[j]}" for j in sorted(words)))

    def _stiffen(self, values: Mapping[str, float]) -> None:
        self.control.guard()
        self.control.robot.set_stiffness(self.control.lease, values)
        self.control.rest(_SETTLING_SECONDS, 0.0, lambda _: None)

    def _end_round(self, repeat: CampaignStep.Repeat, first: int) -> None:
        status = self._journal.progress.status
        due = self._round_ends.get(first, 0.0) + SHORTEST_ROUND_SECONDS
        self.control.idle(max(due - time.monotonic(), 0.0))
        self._round_ends[first] = time.monotonic()
        is_last, detail = (
            status.rounds[-1] >= repeat.times,
            f"{status.rounds[-1]} of {repeat.times}",
        )
        if repeat.HasField("until"):
            holds, readings = self._senses().decide(repeat.until, status.measurements)
            is_last, detail = is_last or holds, f"{detail}; {_word(holds)}: {readings}"
        with self._journal.changing():
            if is_last:
                del status.rounds[-1]
            else:
                status.rounds[-1] += 1
            self._finish("round", detail, None if is_last else first)

    def _senses(self) -> Senses:
        robot = self.control.robot
        robot.stance()  # It refuses feedback that is stale.
        return Senses(robot.rules.names, robot.feedback)

    def _begin(self) -> float:
        """Write that the robot may move from now on. Return how much of the step is done."""
        with self._journal.changing() as progress:
            progress.status.step_begun, progress.reached_is_exact = True, False
        self.control.motion, self.has_begun = None, True
        self._save()
        return progress.reached

    def _checkpoint(self, reached: float) -> None:
        if time.monotonic() - self._saved_at >= _CHECKPOINT_SECONDS:
            with self._journal.changing() as progress:
                progress.reached = reached
            self._save()

    def _finish(
        self, kind: str, detail: str = "", target: int | None = None, operator: str = ""
    ) -> None:
        seconds = time.monotonic() - self._began
        with self._journal.changing() as progress:
            self._journal.note(kind, detail, seconds=seconds, operator=operator)
            progress.status.steps_done += 1
            go_to(progress.instruction + 1 if target is None else target, self._program, progress)
        metrics.STEPS.labels(kind).inc()

    def _save(self) -> None:
        self._journal.save()
        self._saved_at = time.monotonic()


def _word(holds: bool) -> str:
    return "yes" if holds else "no"
