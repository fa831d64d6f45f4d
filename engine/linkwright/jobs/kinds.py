"""What a kind of job is, and which there are."""

from collections.abc import Generator, Sequence
from importlib import import_module
from typing import ClassVar, NamedTuple, Protocol

from linkwright.checks import as_choice
from linkwright.jobs.plain import Plain
from linkwright.solve.options import Cancel

# MODULE:CLASS of each kind's `Work`. A module is imported when its kind is first used.
KINDS = {
    "compliance": "linkwright.compliance.work:ComplianceWork",
    "contact_map": "linkwright.contact.map_work:MapWork",
    "contact_plan": "linkwright.contact.plans:PlanWork",
    "design": "linkwright.modular.design_work:DesignWork",
}


class Round(NamedTuple):
    """Pieces that do not depend on each other.

    Attributes:
        pieces: What `Work.piece` is given. Each costs a synced write in the service, and perhaps
            a call to Ray, so it should be worth 50 ms or more.
        stage: A few words for a person, such as "generation 12".
        until: The share of the whole job that is done after this round, from 0 to 1.
    """

    pieces: Sequence[Plain]
    stage: str
    until: float


Rounds = Generator[Round, list[Plain], Plain]


class Work(Protocol):
    """One job. All that it does must follow from its request: no clock, and seeded chance only.

    The service makes one to lead the job, and more wherever pieces run, so `rounds` and `piece`
    share nothing but the request. No object is used by two threads at once.
    """

    # Raise it when a piece or its result comes to mean something else. Stored pieces of another
    # version are then done again.
    version: ClassVar[int]

    def __init__(self, request: Plain) -> None:
        """Check a request, which may have come from anyone, and its size. This must be quick."""

    def rounds(self) -> Rounds:
        """Yield each round, be sent its pieces' results in their order, and return the result.

        To resume a job, this runs again from the start on the stored results. It runs inside the
        service, so heavy work belongs in a piece, even if that is alone in its round.
        """

    def piece(self, piece: Plain, cancel: Cancel) -> Plain:
        """Do one piece. The result must not depend on which pieces this object did before.

        Once `cancel` is set the result is thrown away, so a long piece may then return anything.
        """


def kind_named(name: object) -> type[Work]:
    """Return the class of a registered kind."""
    module, _, attribute = KINDS[as_choice(name, "kind of job", KINDS)].partition(":")
    kind: type[Work] = getattr(import_module(module), attribute)
    return kind
