"""What the benchmark needs from a peer, and how it finds the peer's fastest setting."""

from math import inf
from time import process_time
from types import ModuleType
from typing import NamedTuple, Protocol

from check import Judge
from problem import TOLERANCE, Answer, Problem, WrongAnswerError, require_repeated

MOST_ITERATIONS = 12  # At one waypoint. A setting that needs more is never the fastest.
SCREENED_WAYPOINTS = 4
FINALISTS, FINALIST_MARGIN = 3, 1.3  # So many run the whole motion, if this near to the fastest.


class StepFailedError(Exception):
    """A peer's QP solver found no step."""


class Stepper(Protocol):
    """A peer, set up for one problem with one setting."""

    def reset(self) -> None:
        """Go back to the start."""

    def aim(self, waypoint: int) -> None:
        """Set the target, which is already in the peer's own type."""

    def step(self) -> None:
        """Take one iteration, and update the kinematics."""

    def answer(self) -> Answer: ...


class Rehearsal(NamedTuple):
    """An untimed pass, in which the judge says how many iterations each waypoint needs."""

    stepper: Stepper
    iterations: list[int]
    answers: list[Answer]

    def replay(self) -> float:
        """Time those iterations alone, with no look at the error."""
        self.stepper.reset()
        aim, step = self.stepper.aim, self.stepper.step
        start = process_time()
        for waypoint, count in enumerate(self.iterations):
            aim(waypoint)
            for _ in range(count):
                step()
        seconds = process_time() - start
        require_repeated(self.answers[-1:], [self.stepper.answer()])
        return seconds


def rehearse(stepper: Stepper, judge: Judge, waypoints: int, seconds: float) -> Rehearsal | None:
    """Return None if the setting misses the tolerance, or its steps take more than `seconds`."""
    stepper.reset()
    rehearsal = Rehearsal(stepper, [], [])
    for waypoint in range(waypoints):
        stepper.aim(waypoint)
        count = 0
        while judge.error(waypoint, answer := stepper.answer()) > TOLERANCE:
            if count == MOST_ITERATIONS or seconds < 0:
                return None
            start = process_time()
            try:
                stepper.step()
            except StepFailedError:
                return None
            seconds -= process_time() - start
            count += 1
        rehearsal.iterations.append(count)
        rehearsal.answers.append(answer)
    return rehearsal


def fastest(problem: Problem, peer: ModuleType) -> tuple[object, Rehearsal]:
    """Screen every setting on the first waypoints, then race the best over the whole motion.

    Args:
        problem: What to solve.
        peer: Has `load(problem)`, `settings(problem)` and `Peer(loaded, problem, setting)`.
    """
    judge, screened, least = Judge(problem), [], inf
    loaded = peer.load(problem)  # Shared by the settings: for a tall tower it takes over a GiB.
    for setting in peer.settings(problem):
        stepper = peer.Peer(loaded, problem, setting)
        # The allowance is wide, because a first pass is cold.
        if rehearsal := rehearse(stepper, judge, SCREENED_WAYPOINTS, 2 * least + 0.005):
            screened.append((seconds := _best_replay(rehearsal), setting, stepper))
            least = min(least, seconds)
    finalists, first = [], inf
    for seconds, setting, stepper in sorted(screened, key=lambda entry: entry[0]):
        if len(finalists) == FINALISTS or seconds > FINALIST_MARGIN * first:
            break
        if rehearsal := rehearse(stepper, judge, len(problem.targets), inf):
            finalists.append((_best_replay(rehearsal), setting, rehearsal))
            first = min(first, seconds)
    if not finalists:
        raise WrongAnswerError("no setting meets the tolerance")
    return min(finalists, key=lambda entry: entry[0])[1:]


def _best_replay(rehearsal: Rehearsal) -> float:
    passes = [rehearsal.replay()]
    while sum(passes) < 0.1 and len(passes) < 10:
        passes.append(rehearsal.replay())
    return min(passes)
