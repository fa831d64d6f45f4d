"""One campaign's progress and log: changed in memory, and then written to Redis."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from linkwright.errors import ConflictError
from linkwright_api.campaigns import STATES
from linkwright_api.v1.campaign_pb2 import (
    CampaignEvent,
    CampaignPlan,
    CampaignProgress,
    CampaignStatus,
)
from linkwright_services.gateway.campaigns.store import LOG_ENTRIES, CampaignStore
from linkwright_services.gateway.fleet import Fleet

PROGRESS_VERSION = 1
_LONGEST_DETAIL = 2000


class Journal:
    """Memory is the truth while the gateway lives, so a campaign can pause with Redis down.

    Attributes:
        progress: For the one thread that works on the campaign, which changes it in `changing`.
    """

    def __init__(self, progress: CampaignProgress, store: CampaignStore, fleet: Fleet) -> None:
        self.progress, self._store, self._fleet = progress, store, fleet
        self.name: str = progress.status.name
        self.robot: str = progress.status.robot
        self._saved = progress.revision
        self._unsaved: deque[CampaignEvent] = deque(maxlen=LOG_ENTRIES)
        self._lock = threading.RLock()

    @property
    def state(self) -> str:
        """One of `STATES`."""
        with self._lock:
            return STATES[self.progress.status.state]

    @property
    def is_saved(self) -> bool:
        """Whether Redis has every change."""
        with self._lock:
            return self._saved == self.progress.revision

    def is_behind(self, revision: int) -> bool:
        """Tell whether a stored revision is not one of this gateway's."""
        with self._lock:
            return revision > self.progress.revision

    def status(self) -> CampaignStatus:
        """Return a copy of how it stands."""
        with self._lock:
            return CampaignStatus.FromString(self.progress.status.SerializeToString())

    @contextmanager
    def changing(self) -> Iterator[CampaignProgress]:
        """Make changes that others see, and Redis gets, all together."""
        with self._lock:
            yield self.progress
            self.progress.status.updated.FromNanoseconds(time.time_ns())
            self.progress.revision += 1

    def note(self, kind: str, detail: str = "", *, seconds: float = 0, operator: str = "") -> None:
        """Add an entry about the present step to the log, and to the robot's recording."""
        with self.changing() as progress:
            progress.events += 1
            event = CampaignEvent(
                number=progress.events,
                kind=kind,
                step=progress.status.step,
                detail=detail[:_LONGEST_DETAIL],
                seconds=seconds,
                operator=operator,
            )
            event.time.FromNanoseconds(time.time_ns())
            self._unsaved.append(event)
            text = ": ".join(filter(None, (self.name, event.step, event.detail)))
            self._fleet.feed.tell(self.robot, f"campaign {kind}", text, operator)

    def save(self, plan: CampaignPlan | None = None) -> None:
        """Write what Redis lacks, or raise a `redis.RedisError`. Only a new one has a `plan`."""
        with self._lock:
            progress = CampaignProgress.FromString(self.progress.SerializeToString())
            events = list(self._unsaved)
        self._fleet.save_poses()  # A simulated robot must not come back behind its campaign.
        stored = self._store.save(progress, events, plan)
        with self._lock:
            self._saved = max(self._saved, progress.revision)
            if self.is_behind(stored):
                raise ConflictError(f"another gateway has taken over campaign {self.name!r}")
            while self._unsaved and self._unsaved[0].number <= progress.events:
                self._unsaved.popleft()

    def log(self, after: int) -> Iterator[list[CampaignEvent]]:
        """Yield pages of the entries whose number is above `after`."""
        with self._lock:
            unsaved = list(self._unsaved)
        for page in self._store.log(self.name, after):
            after = page[-1].number
            yield page
        if rest := [event for event in unsaved if event.number > after]:
            yield rest
