"""A campaign in the gateway, as a client sees it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

from linkwright.checks import as_choice, as_number
from linkwright.errors import ConflictError
from linkwright.formats.text import PathLike, as_path
from linkwright_api.campaigns import STATES
from linkwright_api.v1 import campaign_pb2
from linkwright_api.v1 import campaign_service_pb2 as pb
from linkwright_clients.endpoints import Endpoints

_POLL_SECONDS = 0.05
_CHOICES = {
    "repeat": pb.ResumeCampaignRequest.CHOICE_REPEAT,
    "skip": pb.ResumeCampaignRequest.CHOICE_SKIP,
}


@dataclass(frozen=True)
class CampaignVerdict:
    """The longest way through a campaign that passed its checks, at a speedup of 1."""

    most_motions: int
    most_seconds: float


@dataclass(frozen=True)
class CampaignStatus:
    """How a campaign stands. campaign.proto describes each field.

    `state` is "running", "confirming", "paused", "completed", "failed" or "aborted".
    """

    name: str
    robot: str
    operator: str
    state: str
    reason: str
    step: str
    rounds: tuple[int, ...]
    step_begun: bool
    steps_done: int
    motions_done: int
    most_motions: int
    most_seconds: float
    speedup: float
    pauses: int
    measurements: Mapping[str, float]
    started: datetime
    updated: datetime


@dataclass(frozen=True)
class CampaignEvent:
    """One entry in a campaign's log. campaign.proto describes each field."""

    number: int
    time: datetime
    kind: str
    step: str
    detail: str
    seconds: float
    operator: str


class Campaign:
    """A campaign that the gateway keeps. A `Client` gives one."""

    def __init__(self, endpoints: Endpoints, name: str) -> None:
        self._endpoints, self._service = endpoints, endpoints.campaigns
        self.name = name

    def status(self) -> CampaignStatus:
        """Return how it stands now."""
        service, request = self._service, pb.GetCampaignRequest(name=self.name)
        return status_from_message(service.call(service.stub.GetCampaign, request).status)

    def wait(self, seconds: float | None = None) -> CampaignStatus:
        """Wait until it has ended or needs an operator, or for `seconds`. Return how it stands."""
        patience = float("inf") if seconds is None else as_number(seconds, "seconds", least=0)
        deadline = time.monotonic() + patience
        while (status := self.status()).state == "running" and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        return status

    def log(self, after: int = 0) -> list[CampaignEvent]:
        """Return the entries of its log that are kept, whose number is above `after`."""
        service, request = self._service, pb.GetCampaignLogRequest(name=self.name, after=after)
        events = {  # By number, as a call that is retried starts again.
            e.number: CampaignEvent(
                e.number, e.time.ToDatetime(UTC), e.kind, e.step, e.detail, e.seconds, e.operator
            )
            for response in service.stream(service.stub.GetCampaignLog, request)
            for e in response.events
        }
        return list(events.values())

    def pause(self) -> CampaignStatus:
        """Bring the robot to rest on its path, and give up the lease."""
        service, request = self._service, pb.PauseCampaignRequest(name=self.name)
        return status_from_message(service.call(service.stub.PauseCampaign, request).status)

    def resume(self, step: Literal["repeat", "skip"] | None = None) -> CampaignStatus:
        """Go on after a pause.

        Args:
            step: By default, it goes on from where the robot is. "repeat" makes a planned move to
                the start of the present step, and "skip" to its end.

        Raises:
            ConflictError: The robot's place in the step is not certain, and `step` must be given.
        """
        service, request = self._service, pb.ResumeCampaignRequest(name=self.name)
        if step is not None:
            request.choice = _CHOICES[as_choice(step, "way to resume", _CHOICES)]
        response = service.call(service.stub.ResumeCampaign, request, may_repeat=False)
        return status_from_message(response.status)

    def confirm(self, seen: CampaignStatus | None = None) -> None:
        """Answer the question that `seen` showed, or by default the one that is open now."""
        seen = seen or self.status()
        if seen.state != "confirming":
            raise ConflictError(f"campaign {self.name!r} is {seen.state}, and asks nothing")
        request = pb.ConfirmCampaignRequest(name=self.name, steps_done=seen.steps_done)
        self._service.call(self._service.stub.ConfirmCampaign, request, may_repeat=False)

    def abort(self) -> CampaignStatus:
        """Bring the robot to rest on its path, and end the campaign for good."""
        service, request = self._service, pb.AbortCampaignRequest(name=self.name)
        return status_from_message(service.call(service.stub.AbortCampaign, request).status)

    def write_report(self, path: PathLike) -> None:
        """Write one HTML file with its log, and plots of what its robot did."""
        from linkwright_clients.campaigns.report import write_report

        write_report(self._endpoints, self.status(), self.log(), as_path(path))


def status_from_message(message: campaign_pb2.CampaignStatus) -> CampaignStatus:
    """Convert a status."""
    fields = {name: getattr(message, name) for name in CampaignStatus.__annotations__}
    fields.update(
        state=STATES.get(message.state, "unknown"),
        rounds=tuple(message.rounds),
        measurements=dict(message.measurements),
        started=message.started.ToDatetime(UTC),
        updated=message.updated.ToDatetime(UTC),
    )
    return CampaignStatus(**fields)
