"""Campaigns in Redis: each one's plan, its progress and its capped log."""

from collections.abc import Iterator, Sequence

from linkwright_api.v1.campaign_pb2 import CampaignEvent, CampaignPlan, CampaignProgress
from linkwright_services.runtime.database import Database, key, texts

LOG_ENTRIES = 10_000
_PAGE = 500
_NAMES = key("campaigns")

# A write that timed out may still arrive, after later ones. Its revision then refuses it.
_SAVE = """
local names, campaign, log = unpack(KEYS)
local name, revision, progress, plan, is_final, entries = unpack(ARGV, 1, 6)
local stored = redis.call('HGET', campaign, 'revision')
if stored and tonumber(stored) >= tonumber(revision) then return end
redis.call('SADD', names, name)
redis.call('HSET', campaign, 'revision', revision, 'progress', progress)
if plan ~= '' then
    redis.call('HSET', campaign, 'plan', plan)
    redis.call('DEL', log)
end
if is_final == '1' then redis.call('HDEL', campaign, 'plan') end
for i = 7, #ARGV, 2 do  -- An entry that is there already is refused.
    redis.pcall('XADD', log, 'MAXLEN', entries, ARGV[i] .. '-0', 'event', ARGV[i + 1])
end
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
        *,
        plan: CampaignPlan | None = None,
        is_final: bool = False,
    ) -> None:
        """Write progress and log entries together. A campaign that has ended needs no plan."""
        name = progress.status.name
        values = [name, progress.revision, progress.SerializeToString()]
        values += [plan.SerializeToString() if plan else b"", int(is_final), LOG_ENTRIES]
        for event in events:
            values += [event.number, event.SerializeToString()]
        self._save(keys=[_NAMES, _campaign(name), _log(name)], args=values)

    def load(self) -> Iterator[tuple[str, bytes, bytes]]:
        """Yield each campaign's name, and its progress and plan as they are stored."""
        for name in texts(self._database.smembers(_NAMES)):
            progress, plan = self._database.hmget(_campaign(name), "progress", "plan")
            yield name, progress or b"", plan or b""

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
