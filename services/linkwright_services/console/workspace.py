"""The shared model that a tab has open, and who else is at it."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from linkwright.errors import ServiceError, UnknownNameError
from linkwright.linkage.model import Model
from linkwright.solve.result import SolveResult
from linkwright_api.models import model_of
from linkwright_clients.client import Client
from linkwright_clients.seat import Claim, Presence
from linkwright_clients.shared_linkage import SharedLinkage
from linkwright_clients.teamwork import Checkpoint
from linkwright_services.console.condition import Element
from linkwright_services.console.contact_plans import newest_plan
from linkwright_services.console.dragging import Drag
from linkwright_services.console.feed import Feed
from linkwright_services.console.meshes import fetched, meshes_of
from linkwright_services.console.recording import Recorded, Recorder
from linkwright_services.console.scene.solids import Meshes
from linkwright_services.console.scene.survey import Survey
from linkwright_services.console.surveying import Surveyor, Wanted

_CATCH_UP_SECONDS = 10.0
_SURVEY_SECONDS = 0.05
_WAIT = ("Working it out. The first time takes a while.",)


class Snapshot(NamedTuple):
    """One revision. Nothing changes its model, so every thread may read it."""

    model: Model
    meshes: Meshes
    revision: int


class Team(NamedTuple):
    """Who is at the model, and its checkpoints."""

    present: tuple[Presence, ...] = ()
    checkpoints: tuple[Checkpoint, ...] = ()


class Workspace:
    """It has a client of its own, whose end gives up the tab's presence and claims.

    Attributes:
        holding: What the others are told that this operator has in hand.
        outcome: Of the operator's last solve, if that left something unmet.
        plan_job: The job that holds a contact plan for this model, if there is one.
    """

    def __init__(self, client: Client, name: str, changed: Callable[[], None]) -> None:
        self.name, self.client = name, client
        self.holding, self.wanted = "", Wanted()
        self.selected: Element | None = None  # For the survey.
        self.claims: dict[str, Claim] = {}
        self.drag: Drag | None = None
        self.refused: Element | None = None  # The rest of its drag is not sent.
        self.outcome: SolveResult | None = None
        self.recorder: Recorder | None = None
        self.recorded: Recorded | None = None
        self._watched: SharedLinkage | None = None
        self._is_closed = False
        self._told: str | None = None
        self.latest = Feed[Snapshot | None](self._revisions, None, changed)
        self.team = Feed(self._team, Team(), changed)
        self.survey = Feed(self._surveys, Survey(), changed)
        self.plan_job = Feed[str | None](lambda: [newest_plan(client, name)], None, changed)
        for feed in (self.latest, self.team, self.survey, self.plan_job):
            feed.start()

    @cached_property
    def shared(self) -> SharedLinkage:
        """The model, for the lane that changes it."""
        return self.client.open(self.name)

    @property
    def is_private(self) -> bool:
        """Whether it is a copy that only this operator sees."""
        return self._watched is not None and self._watched.is_private

    def claim(self, part: Mapping[str, Any]) -> None:
        """Take a claim, from the seat at which the others see this tab."""
        claim = (self._watched or self.shared).claim(**part)
        self.claims[claim.id] = claim
        self.team.refresh()

    def record(self) -> None:
        """Begin a recording, after all that has been done so far."""
        start = self._caught_up()
        self.recorder, self.recorded = Recorder(start.model), None

    def finish_recording(self) -> None:
        """Make a motion of the recording, with all that has been done so far."""
        self._caught_up()
        recorder, self.recorder = self.recorder, None
        if recorder is not None:
            self.recorded = recorder.finish()

    def close(self) -> None:
        """Leave the model."""
        self._is_closed = True
        for feed in (self.latest, self.team, self.survey, self.plan_job):
            feed.close()
        self.client.close()

    def _caught_up(self) -> Snapshot:
        revision, deadline = self.shared.revision, time.monotonic() + _CATCH_UP_SECONDS
        while (snapshot := self.latest.value) is None or snapshot.revision < revision:
            if time.monotonic() > deadline:
                raise ServiceError("the page is behind the model. Try again")
            time.sleep(0.01)
        return snapshot

    def _revisions(self) -> Iterator[Snapshot]:
        try:
            shared = self._watched = self._watched or self.client.open(self.name)
            self.team.refresh()
            snapshot = self._snapshot(shared, self.latest.value)
            if self.latest.value is None:
                header = snapshot.model.header
                self.wanted = Wanted(header.balance is not None, header.clearance is not None)
            yield snapshot
            for _ in shared.watch(after=snapshot.revision):
                snapshot = self._snapshot(shared, snapshot)
                yield snapshot
        except UnknownNameError:  # It was deleted, and another may take its name.
            self._watched = self._told = None
            vars(self).pop("shared", None)
            raise

    def _snapshot(self, shared: SharedLinkage, last: Snapshot | None) -> Snapshot:
        revision, model = shared.revision, model_of(shared).copy()
        meshes = last.meshes if last else {}
        if last is None or model.links != last.model.links:
            meshes = meshes_of(shared, model, meshes)
        if (recorder := self.recorder) is not None:
            recorder.add(model)
        return Snapshot(model, meshes, revision)

    def _surveys(self) -> Iterator[Survey]:
        if shared := self._watched:
            surveyor, seen = Surveyor(lambda mesh: fetched(shared, mesh)), None
            while any(wanted := self.wanted) and not self._is_closed:
                snapshot, selected = self.latest.value, self.selected if wanted.compliance else None
                if snapshot and seen != (seen := (snapshot.revision, wanted, selected)):
                    yield self.survey.value._replace(readings=self.survey.value.readings or _WAIT)
                    yield surveyor.survey(snapshot.model, wanted, selected)
                time.sleep(_SURVEY_SECONDS)
        yield Survey()

    def _team(self) -> Iterator[Team]:
        if shared := self._watched:
            if (holding := self.holding) != self._told:
                shared.join(holding)
                self._told = holding
            yield Team(tuple(shared.presence()), tuple(shared.checkpoints()))
