"""Jobs in Redis.

One replica at a time leads a job, under a claim that lapses unless it is renewed. Every write of a
leader is a script that first checks the claim, so a replica that has lost it changes nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from linkwright.errors import InputError, LinkwrightError, ServiceError, UnknownNameError
from linkwright_api.errors import error_to_message
from linkwright_api.v1.common_pb2 import Error
from linkwright_api.v1.job_service_pb2 import JobStatus
from linkwright_services.runtime.database import Database, key
from linkwright_services.runtime.limits import BusyError

VERSION = 1
KEPT_DAYS, KEPT_JOBS = 7, 256  # Of those that have ended.
MOST_OPEN = 64
MOST_PIECE_BYTES = 1 << 30  # All the stored results of one job.
CLAIM_SECONDS = 5.0

_OPEN, _ENDED = key("jobs", "open"), key("jobs", "ended")
_PARTS = ("facts", "request", "pieces", "result")

# Each script gets a job's keys, then its id. Time is Redis's own, in ms, so clocks need not agree.
_PRELUDE = f"""
local facts, request, pieces, result, open, ended = unpack(KEYS)
local id, clock = ARGV[1], redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local version, state, leader = unpack(redis.call('HMGET', facts, 'version', 'state', 'leader'))
if version and version ~= '{VERSION}' then return false end
local function finish(how)
    redis.call('HSET', facts, 'state', how, 'ended', now, 'leader', '')
    redis.call('ZREM', open, id)
    redis.call('ZADD', ended, now, id)
    for k = 1, 4 do redis.call('EXPIRE', KEYS[k], {KEPT_DAYS * 86400}) end
end
local function queue()
    if redis.call('ZCARD', open) >= {MOST_OPEN} then return false end
    redis.call('HSET', facts, 'state', 'queued', 'until', 0, 'tries', 0)
    redis.call('ZADD', open, now, id)
    return true
end
"""
_AS_LEADER = "if leader ~= ARGV[2] then return false end\n"
_CREATE = f"""
if state then return 1 end
if not queue() then return 0 end
redis.call('SET', request, ARGV[2])
redis.call('HSET', facts, 'version', {VERSION}, 'started', now, unpack(ARGV, 3))
return 1
"""
_CANCEL = "if state == 'queued' or state == 'running' then finish('cancelled') end"
_RESUME = """
if state ~= 'cancelled' and state ~= 'failed' then return 1 end
if not queue() then return 0 end
redis.call('HDEL', facts, 'ended', 'error')
redis.call('ZREM', ended, id)
for k = 1, 4 do redis.call('PERSIST', KEYS[k]) end
return 1
"""
_FORGET = """
if redis.call('ZREM', ended, id) == 1 then redis.call('UNLINK', facts, request, pieces, result) end
"""
_CLAIM = """
if not state then redis.call('ZREM', open, id) end
if state ~= 'queued' and state ~= 'running' then return false end
if tonumber(redis.call('HGET', facts, 'until')) > now then return false end
redis.call('HSET', facts, 'state', 'running', 'leader', ARGV[2], 'until', now + ARGV[3])
return {redis.call('HINCRBY', facts, 'tries', 1), redis.call('HGET', facts, 'executor')}
"""
_RENEW = """
redis.call('HSET', facts, 'until', now + ARGV[3])
if tonumber(ARGV[4]) >= tonumber(redis.call('HGET', facts, 'progress') or 0) and ARGV[5] ~= '' then
    redis.call('HSET', facts, 'progress', ARGV[4], 'stage', ARGV[5])
end
return 1
"""
_RELEASE = "redis.call('HSET', facts, 'state', 'queued', 'leader', '', 'until', 0, 'tries', 0)"
_SAVE = """
if redis.call('HSETNX', pieces, ARGV[3], ARGV[4]) == 0 then return 1 end
redis.call('HSET', facts, 'tries', 0, 'pieces', redis.call('HLEN', pieces))
return redis.call('HINCRBY', facts, 'bytes', #ARGV[4])
"""
_SUCCEED = """
redis.call('SET', result, ARGV[3])
redis.call('UNLINK', pieces, request)
redis.call('HSET', facts, 'progress', 1, 'stage', 'done')
finish('done')
return 1
"""
_FAIL = "redis.call('HSET', facts, 'error', ARGV[3]) finish('failed') return 1"


class Claim(NamedTuple):
    """The right to lead a job. `tries` counts its leaders since a piece was last finished."""

    id: str
    token: str
    tries: int
    executor: str


class JobStore:
    """All the jobs of a system."""

    def __init__(self, database: Database, claim_seconds: float = CLAIM_SECONDS) -> None:
        self._database, self._claim_ms = database, round(claim_seconds * 1000)

    def create(self, job: JobStatus, request: bytes, executor: str) -> None:
        """Queue a job with this id, kind, label and operator, unless it exists."""
        facts = ("kind", job.kind, "label", job.label, "operator", job.operator)
        _require_room(self._run(_CREATE, job.id, request, *facts, "executor", executor))
        for old in self._database.zrange(_ENDED, 0, -KEPT_JOBS - 1):
            self._run(_FORGET, old.decode())

    def status(self, job_id: str) -> JobStatus:
        """Tell how a job stands."""
        if not (facts := self._database.hgetall(key("job", "facts", job_id))):
            raise UnknownNameError(
                f"there is no job {job_id!r}. One that has ended is kept for {KEPT_DAYS} days, "
                f"while it is among the last {KEPT_JOBS}.",
                name=job_id,
            )
        if facts[b"version"] != b"%d" % VERSION:
            raise ServiceError(f"job {job_id} was stored by a later linkwright. Upgrade this one.")
        return _status_from(job_id, facts)

    def statuses(self) -> list[JobStatus]:
        """List the jobs that this version can read, oldest first."""
        both = self._database.pipeline().zrange(_OPEN, 0, -1).zrange(_ENDED, 0, -1).execute()
        ids, reads = [name.decode() for names in both for name in names], self._database.pipeline()
        for job_id in ids:
            reads.hgetall(key("job", "facts", job_id))
        found = [
            _status_from(job_id, facts)
            for job_id, facts in zip(ids, reads.execute(), strict=True)
            if facts.get(b"version") == b"%d" % VERSION
        ]
        return sorted(found, key=lambda job: job.started.ToMilliseconds())

    def read(self, part: str, job_id: str) -> bytes:
        """Return a job's "request" or "result"."""
        data: bytes | None = self._database.get(key("job", part, job_id))
        if data is None:
            raise UnknownNameError(f"the {part} of job {job_id} is no longer kept", name=job_id)
        return data

    def cancel(self, job_id: str) -> None:
        """End a job, unless it has ended. Its leader finds out at its next write."""
        self._run(_CANCEL, job_id)

    def resume(self, job_id: str) -> None:
        """Queue a job again, if it was cancelled or failed."""
        _require_room(self._run(_RESUME, job_id))

    def open_ids(self) -> list[str]:
        """List the jobs that have not ended, oldest first."""
        return [name.decode() for name in self._database.zrange(_OPEN, 0, -1)]

    def claim(self, job_id: str, token: str) -> Claim | None:
        """Become the leader of a job, if it has none. No token may be used twice."""
        won = self._run(_CLAIM, job_id, token, self._claim_ms)
        return Claim(job_id, token, won[0], won[1].decode()) if won else None

    def renew(self, claim: Claim, progress: float, stage: str) -> bool:
        """Keep a claim, and tell whether it still holds. A resumed job's progress never falls."""
        return bool(self._lead(_RENEW, claim, self._claim_ms, progress, stage))

    def release(self, claim: Claim) -> None:
        """Let any replica go on with a job at once."""
        self._lead(_RELEASE, claim)

    def stored(self, claim: Claim, digests: Sequence[bytes]) -> list[bytes | None]:
        """Return the results that there are of some pieces."""
        name = key("job", "pieces", claim.id)
        return list(self._database.hmget(name, digests)) if digests else []

    def save(self, claim: Claim, digest: bytes, result: bytes) -> bool:
        """Keep the result of a piece, and tell whether the claim still holds."""
        size = self._lead(_SAVE, claim, digest, result) or 0
        if size > MOST_PIECE_BYTES:
            raise InputError(f"a job's pieces may give at most {MOST_PIECE_BYTES >> 20:,} MiB")
        return bool(size)

    def finish(self, claim: Claim, outcome: bytes | LinkwrightError) -> bool:
        """End a job with its result or its error, and tell whether the claim still held."""
        if isinstance(outcome, bytes):
            return bool(self._lead(_SUCCEED, claim, outcome))
        return bool(self._lead(_FAIL, claim, error_to_message(outcome)[0].SerializeToString()))

    def _lead(self, script: str, claim: Claim, *arguments: object) -> Any:
        return self._run(_AS_LEADER + script, claim.id, claim.token, *arguments)

    def _run(self, script: str, job_id: str, *arguments: object) -> Any:
        keys = [*(key("job", part, job_id) for part in _PARTS), _OPEN, _ENDED]
        return self._database.eval(_PRELUDE + script, len(keys), *keys, job_id, *arguments)


def _require_room(answer: int | None) -> None:
    if answer == 0:
        raise BusyError(f"{MOST_OPEN} jobs are queued or running, which is the limit")


def _status_from(job_id: str, facts: dict[bytes, bytes]) -> JobStatus:
    status = JobStatus(
        id=job_id,
        kind=facts[b"kind"].decode(),
        label=facts[b"label"].decode(),
        operator=facts[b"operator"].decode(),
        state=JobStatus.State.Value(f"STATE_{facts[b'state'].decode().upper()}"),
        progress=float(facts.get(b"progress", 0)),
        stage=facts.get(b"stage", b"").decode(),
        pieces=int(facts.get(b"pieces", 0)),
        error=Error.FromString(facts[b"error"]) if b"error" in facts else None,
    )
    status.started.FromMilliseconds(int(facts[b"started"]))
    if b"ended" in facts:
        status.ended.FromMilliseconds(int(facts[b"ended"]))
    return status
