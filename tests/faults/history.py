"""What clients and a robot saw during faults, and the rules that it must keep to.

Times are those of the machine's monotonic clock, which all its processes share.
"""

from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

LINKS_IN_A_BATCH = 3
LEASE_SECONDS = 1.0
GRACE_SECONDS = 1.0  # For a gateway on a busy machine to notice that a lease has lapsed.
BRAKING_TICKS = 50


class Batch(NamedTuple):
    """Edits that add the links NAME/0, NAME/1 and so on. Its name is also its request id."""

    name: str
    sent: float
    answered: float
    is_acknowledged: bool  # If not, it was refused, as one of its edits is wrong on purpose.


class Sighting(NamedTuple):
    """A revision that a watcher was given, and the links of batches that its copy then had."""

    revision: int
    batch: str | None  # None for a reload.
    links: int


class Span(NamedTuple):
    start: float
    end: float


class Grant(NamedTuple):
    pilot: str
    fence: int
    asked: float
    granted: float


class Command(NamedTuple):
    """A motion that the gateway accepted under a lease."""

    fence: int
    sent: float


class Tick(NamedTuple):
    """A setpoint that the robot obeyed. Each pilot moves one joint, which bears their name."""

    time: float
    moved: tuple[str, ...]


@dataclass
class History:
    """`links` and `revision` are the model's at the end. `lags` are when a failover lost writes."""

    batches: list[Batch] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    revision: int = 1
    sightings: dict[str, list[Sighting]] = field(default_factory=dict)
    lags: list[Span] = field(default_factory=list)
    grants: list[Grant] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    ticks: list[Tick] = field(default_factory=list)
    cuts: list[tuple[str, Span]] = field(default_factory=list)  # Of a pilot from the gateway.
    surprises: list[str] = field(default_factory=list)  # Errors that no fault excuses.

    def stored(self):
        """The batches in the model, in its order."""
        return [name for name, _ in groupby(link.partition("/")[0] for link in self.links)]

    def may_be_lost(self, batch):
        return any(batch.sent < lag.end and lag.start < batch.answered for lag in self.lags)


def violations(history):
    rules = (_once_and_in_order, _whole_batches, _watchers, _one_lease, _cut_off_robots_stop)
    return [*history.surprises, *(problem for rule in rules for problem in rule(history))]


def _once_and_in_order(history):
    stored, batches = history.stored(), {batch.name: batch for batch in history.batches}
    present = set(stored)
    for batch in history.batches:
        if batch.is_acknowledged and batch.name not in present and not history.may_be_lost(batch):
            yield f"lost edit: {batch.name} was acknowledged"
    if len(stored) != len(present) or history.revision != 1 + len(stored):
        yield f"doubled edit: {len(present)} batches made {history.revision - 1} revisions"
    latest = None
    for name in stored:
        batch = batches.get(name)
        if batch is None or not batch.is_acknowledged:
            yield f"unwanted edit: {name} was refused or never sent"
            continue
        if latest and batch.answered < latest.sent:
            yield f"order: {name} was acknowledged before {latest.name} was sent, and follows it"
        latest = max(latest or batch, batch, key=lambda each: each.sent)


def _whole_batches(history):
    for name, links in groupby(history.links, key=lambda link: link.partition("/")[0]):
        if list(links) != [f"{name}/{k}" for k in range(LINKS_IN_A_BATCH)]:
            yield f"half a batch: {name}"
    for watcher, sightings in history.sightings.items():
        for seen in sightings:
            if seen.links % LINKS_IN_A_BATCH:
                yield f"half a batch: {watcher} had {seen.links} links at revision {seen.revision}"


def _watchers(history):
    by_revision = dict(enumerate(history.stored(), 2))
    excused = {batch.name for batch in history.batches if history.may_be_lost(batch)}
    for watcher, sightings in history.sightings.items():
        is_astray = False  # It has seen a revision that was lost, and is owed a reload.
        for before, seen in pairwise([Sighting(1, None, 0), *sightings]):
            if seen.batch is None:
                is_astray = False
            elif seen.revision != before.revision + 1:
                yield f"skipped revision: {watcher} went from {before.revision} to {seen.revision}"
            elif by_revision.get(seen.revision) != seen.batch:
                is_astray = True
                if seen.batch not in excused:
                    yield f"wrong revision: {watcher} saw {seen.batch} as {seen.revision}"
            elif is_astray and seen.batch not in excused:
                yield f"no reload: {watcher} went on to {seen.revision} from a lost revision"
        last = sightings[-1] if sightings else Sighting(1, None, 0)
        if is_astray or (last.revision, last.links) != (history.revision, len(history.links)):
            yield f"no reload: {watcher} ended at {last}, not at revision {history.revision}"


def _one_lease(history):
    grants = sorted(history.grants, key=lambda grant: grant.fence)
    for earlier, later in pairwise(grants):
        if earlier.fence == later.fence or later.granted < earlier.asked:
            yield f"two leases: {later} does not follow {earlier}"
    for command in history.commands:
        if any(g.fence > command.fence and g.granted < command.sent for g in grants):
            yield f"two leases: a motion was accepted under the stale fence {command.fence}"
    by_pilot = {}
    for grant in sorted(grants, key=lambda grant: grant.granted):
        by_pilot.setdefault(grant.pilot, []).append(grant)
    highest = 0
    for tick in history.ticks:
        own = by_pilot.get(tick.moved[0], [])
        count = bisect_right(own, tick.time, key=lambda grant: grant.granted)
        if len(tick.moved) > 1 or not count or own[count - 1].fence < highest:
            yield f"two leases: the robot obeyed {tick}, after it had obeyed the fence {highest}"
            return
        highest = own[count - 1].fence


def _cut_off_robots_stop(history):
    for pilot, cut in history.cuts:
        due = cut.start + LEASE_SECONDS + GRACE_SECONDS
        late = [tick for tick in history.ticks if due < tick.time < cut.end and pilot in tick.moved]
        if len(late) > BRAKING_TICKS:
            yield f"no stop: the robot obeyed {pilot} for {len(late)} ticks after the lease's end"
