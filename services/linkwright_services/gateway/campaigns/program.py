"""A plan as a flat list of instructions, so that a place in it is one index and some rounds."""

from collections.abc import Iterable, Iterator, MutableSequence
from contextlib import contextmanager
from typing import NamedTuple

from linkwright.checks import LONGEST_NAME, as_count
from linkwright.errors import InputError, MotionError
from linkwright.formats.text import listed
from linkwright_api.campaigns import DEEPEST_STEPS, MOST_ROUNDS, MOST_STEPS, VERSION
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignStep


class Instruction(NamedTuple):
    """One thing to do.

    Attributes:
        kind: A step's action, or "round" for the end of a repeat, or "jump" for that of a `then`.
        step: The step that it belongs to.
        target: Where a jump leads, a branch whose condition fails, or a round that is not the last.
    """

    kind: str
    step: CampaignStep
    target: int = 0


class Program:
    """A plan whose shape and size have been checked.

    Stored progress counts these instructions, so their order is part of its format.
    """

    def __init__(self, plan: CampaignPlan) -> None:
        if plan.version != VERSION:
            raise InputError(
                f"the campaign is of format version {plan.version}, and this gateway reads "
                f"version {VERSION}"
            )
        if not plan.steps:
            raise InputError("the campaign has no steps")
        self.plan = plan
        self.instructions: list[Instruction] = []
        self._step_count = 0
        self._add(plan.steps, 1)

    def arrive(self, index: int, rounds: MutableSequence[int]) -> int:
        """Go from `index` to the first instruction with work to do, counting the repeats begun."""
        while index < len(self.instructions):
            kind, _, target = self.instructions[index]
            if kind == "repeat":
                rounds.append(1)
            elif kind != "jump":
                break
            index = target if kind == "jump" else index + 1
        return index

    def _add(self, steps: Iterable[CampaignStep], depth: int) -> None:
        code = self.instructions
        for step in steps:
            self._step_count += 1
            if self._step_count > MOST_STEPS:
                raise InputError(f"the campaign has more than the limit of {MOST_STEPS:,} steps")
            if depth > DEEPEST_STEPS:
                raise InputError(f"steps are nested deeper than the limit of {DEEPEST_STEPS}")
            if max(len(step.name), len(step.source)) > LONGEST_NAME:
                raise InputError(f"a step's name may have at most {LONGEST_NAME} characters")
            if (kind := step.WhichOneof("action")) is None:
                raise InputError(f"{describe(step)} does nothing that this gateway knows")
            first = len(code)
            code.append(Instruction(kind, step))
            if kind == "branch":
                self._add(step.branch.then, depth + 1)
                jump = len(code)
                code.append(Instruction("jump", step))
                self._add(step.branch.otherwise, depth + 1)
                code[first] = Instruction(kind, step, jump + 1)
                code[jump] = Instruction("jump", step, len(code))
            elif kind == "repeat":
                with blamed_on(step):
                    as_count(step.repeat.times, "repeat", least=1, most=MOST_ROUNDS)
                self._add(step.repeat.steps, depth + 1)
                code.append(Instruction("round", step, first + 1))


def describe(step: CampaignStep) -> str:
    """Name a step for people."""
    kind = step.WhichOneof("action") or "step"
    if kind == "motion" and step.motion.HasField("approach"):
        title = f"approach to {step.name or 'a trajectory'}"
    elif kind == "motion" and step.motion.HasField("move"):
        title = step.name or f"move of {listed(sorted(step.motion.move.joints))}"
    else:
        title = step.name or kind
    return f"{title} ({step.source})" if step.source else title


@contextmanager
def blamed_on(step: CampaignStep) -> Iterator[None]:
    """Begin the errors of a block with where the step was written."""
    try:
        yield
    except (InputError, MotionError) as error:
        kind = InputError if isinstance(error, InputError) else MotionError
        raise kind(f"{step.source or describe(step)}: {error}") from None
