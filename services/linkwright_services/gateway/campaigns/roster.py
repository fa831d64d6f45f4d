"""All the campaigns of a gateway."""

import logging
import threading
from collections import Counter
from collections.abc import Collection
from contextlib import suppress

import redis
from google.protobuf.message import DecodeError

from linkwright.checks import as_name
from linkwright.errors import ConflictError, InputError, LinkwrightError, ServiceError, unknown_name
from linkwright_api.campaigns import FINAL_STATES, STATES
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignProgress, CampaignStatus
from linkwright_services.gateway.campaigns import metrics
from linkwright_services.gateway.campaigns.campaign import Campaign
from linkwright_services.gateway.campaigns.check import Outcome, check_campaign
from linkwright_services.gateway.campaigns.control import Interruption
from linkwright_services.gateway.campaigns.journal import PROGRESS_VERSION, Journal
from linkwright_services.gateway.campaigns.program import Program
from linkwright_services.gateway.campaigns.routes import Routes
from linkwright_services.gateway.campaigns.store import CampaignStore
from linkwright_services.gateway.fleet import Fleet
from linkwright_services.gateway.recording.recorder import Recorder

KEPT_ENDED = 200
MOST_UNFINISHED = 200
_CHORE_SECONDS = 0.25
_TAKEOVER_REVISIONS = 10**6  # Outruns whatever the gateway that had a campaign still writes.

_log = logging.getLogger(__name__)


class Roster:
    """Finds campaigns by name. It takes in the stored ones as soon as Redis answers."""

    def __init__(self, fleet: Fleet, store: CampaignStore, recorder: Recorder) -> None:
        self._fleet, self._store, self._recorder = fleet, store, recorder
        self._campaigns: dict[str, Campaign] = {}
        self._unreadable: dict[str, str] = {}  # Why, by name.
        self._loaded_for: object = None  # The fleet's robots, when Redis was last read.
        self._lock = threading.RLock()  # For loading, adding and removing.
        self._closed = threading.Event()
        self._chores = threading.Thread(target=self._do_chores, name="campaigns", daemon=True)
        self._chores.start()

    def get(self, name: str) -> Campaign:
        """Return the campaign of that name."""
        if name not in self._campaigns:  # A pause must not wait for Redis.
            self._load()
        if campaign := self._campaigns.get(name):
            return campaign
        if why := self._unreadable.get(name):
            raise InputError(f"campaign {name!r} is left untouched: {why}")
        raise unknown_name("campaign", name, list(self._campaigns))

    def statuses(self) -> list[CampaignStatus]:
        """Say how each stands, oldest first."""
        if self._loaded_for is None:
            self._load()
        found = [campaign.journal.status() for campaign in list(self._campaigns.values())]
        return sorted(found, key=lambda status: status.started.ToNanoseconds())

    def start(
        self,
        status: CampaignStatus,
        plan: CampaignPlan,
        dry_run: bool,
        cancelled: threading.Event,
    ) -> Outcome:
        """Check a plan, and run it with the name, robot, operator and speedup of `status`."""
        as_name(status.name, "the name of a campaign")
        program, robot = Program(plan), self._fleet.get(status.robot)
        robot.checked_speedup(status.speedup)
        self._load()
        self._require_room(status)
        if lease := robot.lease:
            raise ConflictError(f"{lease.holder!r} holds the lease of robot {robot.name!r}")
        stance, routes = robot.stance(), Routes(robot.rules, plan)
        outcome = check_campaign(program, robot, routes, stance, cancelled)
        if dry_run:
            return outcome
        status.state = CampaignStatus.STATE_RUNNING
        status.most_motions, status.most_seconds = outcome.motions, outcome.seconds
        status.started.GetCurrentTime()
        progress = CampaignProgress(
            version=PROGRESS_VERSION,
            gateway=self._fleet.home.id,
            status=status,
            joint_names=robot.rules.names,
            planned=routes.pose_of(stance),
        )
        campaign = self._campaign(progress, program)
        with self._lock:
            self._require_room(status)
            if self._closed.is_set() or cancelled.is_set():
                raise ServiceError("the gateway is shutting down, or the call was cancelled")
            try:
                campaign.start(robot, routes, status.operator)
            except redis.RedisError:
                self._loaded_for = None  # If it was stored after all, it comes back paused.
                raise
            self._campaigns[status.name] = campaign
        return outcome

    def resume(self, name: str, choice: str | None, operator: str) -> None:
        """Resume a campaign on its robot."""
        self._load()
        campaign = self.get(name)
        campaign.resume(self._fleet.get(campaign.journal.robot), choice, operator)

    def close(self) -> None:
        """Pause every campaign, and write where it is."""
        self._closed.set()
        shutdown = Interruption("restart", "the gateway was shut down")
        campaigns = list(self._campaigns.values())
        for campaign in campaigns:
            campaign.brake(shutdown)
        for campaign in campaigns:
            with suppress(LinkwrightError):
                campaign.interrupt(shutdown)

    def _require_room(self, new: CampaignStatus) -> None:
        unfinished = [s for s in self.statuses() if STATES[s.state] not in FINAL_STATES]
        if new.name in self._campaigns or new.name in self._unreadable:
            raise ConflictError(f"there is a campaign named {new.name!r} already")
        for other in unfinished:
            if other.robot == new.robot:
                raise ConflictError(
                    f"robot {new.robot!r} has the campaign {other.name!r}, which is "
                    f"{STATES[other.state]}. Let it end, or abort it."
                )
        if len(unfinished) >= MOST_UNFINISHED:
            raise ConflictError(f"{MOST_UNFINISHED} campaigns are unfinished, which is the limit")

    def _campaign(self, progress: CampaignProgress, program: Program | None) -> Campaign:
        return Campaign(Journal(progress, self._store, self._fleet), program, self._recorder)

    def _load(self) -> None:
        """Take in the stored campaigns: at first, and again when robots have come or gone."""
        with self._lock:
            if (robots := self._fleet.robots) is self._loaded_for:
                return
            names = {robot.name for robot in robots}
            for name, stored in self._store.progress().items():
                try:
                    self._take_in(name, CampaignProgress.FromString(stored), names)
                except (InputError, DecodeError) as error:
                    if name not in self._unreadable:
                        _log.error("campaign %r is left untouched: %s", name, error)
                    self._unreadable[name] = str(error)
            self._loaded_for = robots

    def _take_in(self, name: str, progress: CampaignProgress, robots: Collection[str]) -> None:
        if (known := self._campaigns.get(name)) and not known.journal.is_behind(progress.revision):
            return
        self._campaigns.pop(name, None)
        if progress.version != PROGRESS_VERSION or progress.status.state not in STATES:
            raise InputError(
                f"its progress is of format version {progress.version}, and this gateway reads "
                f"version {PROGRESS_VERSION}"
            )
        state, is_foreign = STATES[progress.status.state], progress.gateway != self._fleet.home.id
        if is_foreign and progress.status.robot not in robots:
            return
        program = None if state in FINAL_STATES else Program(self._store.plan(name))
        campaign = self._campaign(progress, program)
        if program and is_foreign:
            with campaign.journal.changing():
                progress.gateway = self._fleet.home.id
                progress.revision += _TAKEOVER_REVISIONS
        if program and state != "paused":
            campaign.recover()
        self._campaigns[name] = campaign

    def _do_chores(self) -> None:
        while not self._closed.wait(_CHORE_SECONDS):
            try:
                self._update_metrics()
                self._load()
                self._save_and_trim()
            except redis.RedisError:
                pass  # The next turn tries again.
            except ConflictError:
                self._loaded_for = None

    def _save_and_trim(self) -> None:
        for campaign in list(self._campaigns.values()):
            if not campaign.journal.is_saved and campaign.journal.state != "running":
                campaign.journal.save()
        ended = [s for s in self.statuses() if STATES[s.state] in FINAL_STATES]
        for status in sorted(ended, key=lambda s: s.updated.ToNanoseconds())[:-KEPT_ENDED]:
            self._store.delete(status.name)
            with self._lock:
                self._campaigns.pop(status.name, None)

    def _update_metrics(self) -> None:
        statuses = [campaign.journal.status() for campaign in list(self._campaigns.values())]
        counts = Counter(STATES[status.state] for status in statuses)
        for state in STATES.values():
            metrics.CAMPAIGNS.labels(state).set(counts[state])
        unfinished = [s for s in statuses if STATES[s.state] not in FINAL_STATES]
        metrics.MOTIONS_LEFT.set(sum(s.most_motions - s.motions_done for s in unfinished))
