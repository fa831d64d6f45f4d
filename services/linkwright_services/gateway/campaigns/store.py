"""Campaigns in Redis: each one's plan, its progress and its capped log."""

from collections.abc import Iterator, Sequence

from linkwright.errors import ConflictError
from linkwright_api.campaigns import FINAL_STATES, STATES
from linkwright_api.v1.campaign_pb2 import CampaignEvent, CampaignPlan, CampaignProgress
from linkwright_services.runtime.database import Database, key, texts

LOG_ENTRIES = 10_000
_PAGE = 500
_NAMES = key("campaigns")

# A write may come late: after a timeout, or from a gateway that has lost the robot. Its revision
# then refuses it. The answer is the revision that stands, or -1 if a new campaign's name is taken.
_SAVE = """
local names, campaign, log = unpack(KEYS)
local name, revision, progress, plan, is_final, entries = unpack(ARGV, 1, 6)
local stored = tonumber(redis.call('HGET', campaign, 'revision') or 0)
if plan ~= '' and stored > 0 then return -1 end
if stored >= tonumber(revision) then return stored end
redis.call('SADD', names, name)
redis.call('HSET', campaign, 'revision', revision, 'progress', progress)
if plan ~= '' then redis.call('HSET', campaign, 'plan', plan) end
if is_final == '1' then redis.call('HDEL', campaign, 'plan') end
for i = 7, #ARGV, 2 do  -- An entry that is there already is refused.
    redis.pcall('XADD', log, 'MAXLEN', entries, ARGV[i] .. '-0', 'event', ARGV[i + 1])
end
return tonumber(revision)
"""


class CampaignStore:
    """Any call may raise a `redis.RedisError`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._save = database.register_script(_SAVE)

    def save(
        self,
        progress: CampaignProgress,
        events: Sequence[CampaignEvent],
        plan: CampaignPlan | None = None,
    ) -> int:
        """Write progress and log entries together, and return the revision that Redis then has.

        Only a new campaign has a `plan`, which is dropped when it ends.
        """
        name, is_final = progress.status.name, STATES[progress.status.state] in FINAL_STATES
        values = [name, progress.revision, progress.SerializeToString()]
        values += [plan.SerializeToString() if plan else b"", int(is_final), LOG_ENTRIES]
        for event in events:
            values += [event.number, event.SerializeToString()]
        if (revision := self._save(keys=[_NAMES, _campaign(name), _log(name)], args=values)) < 0:
            raise ConflictError(f"there is a campaign named {name!r} already")
        return int(revision)

    def progress(self) -> dict[str, bytes]:
        """Return each campaign's progress as it is stored."""
        names, reads = texts(self._database.smembers(_NAMES)), self._database.pipeline()
        for name in names:
            reads.hget(_campaign(name), "progress")
        return {name: data for name, data in zip(names, reads.execute(), strict=True) if data}

    def plan(self, name: str) -> CampaignPlan:
        """Return the plan of a campaign that has not ended."""
        return CampaignPlan.FromString(self._database.hget(_campaign(name), "plan") or b"")

    def log(self, name: str, after: int) -> Iterator[list[CampaignEvent]]:
        """Yield pages of the entries whose number is above `after`."""
        while page := self._database.xrange(_log(name), f"{after}-1", count=_PAGE):
            events = [CampaignEvent.FromString(fields[b"event"]) for _, fields in page]
            after = events[-1].number
            yield events

    def delete(self, name: str) -> None:
        """Forget a campaign."""
        self._database.pipeline().srem(_NAMES, name).unlink(_campaign(name), _log(name)).execute()


def _campaign(name: str) -> str:
    return key("campaign", name)


def _log(name: str) -> str:
    return key("campaign-log", name)
