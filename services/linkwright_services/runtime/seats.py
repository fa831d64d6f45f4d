"""Who is at a model, and their claims, in Redis. Redis's own clock says when a seat lapses.

| Key | Holds |
|---|---|
| seats:ID | when each seat lapses, in milliseconds. A seat is named "SEAT OPERATOR" |
| holding:ID | what each seat says that it has in hand |
| claims:ID | `Claim` messages, each under "CLAIM SEAT OPERATOR" |
"""

import re
import uuid
from typing import NamedTuple

from linkwright.checks import LONGEST_NAME
from linkwright.errors import InputError
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_api.v1.team_service_pb2 import AuditEntry, Claim, Seat
from linkwright_services.runtime.audit import LUA_AUDIT
from linkwright_services.runtime.database import Database
from linkwright_services.runtime.model_store import deleted, model_keys

LAPSE_SECONDS = 10.0
MOST_SEATS = MOST_CLAIMS = 128  # Of one operator at one model.
KEYS = ("seats", "holding", "claims")

_PRELUDE = f"""{LUA_AUDIT}
local model, seats, holding, claims = unpack(KEYS)
local version = redis.call('HGET', model, 'claims')
if not version then return false end
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local function rest(name) return string.match(name, ' (.*)') end
local function claims_of(seat)
    local found = {{}}
    for _, claim in ipairs(redis.call('HKEYS', claims)) do
        if rest(claim) == seat then table.insert(found, claim) end
    end
    return found
end
local function vacate(seat)
    redis.call('ZREM', seats, seat)
    redis.call('HDEL', holding, seat)
    local ended = claims_of(seat)
    for _, claim in ipairs(ended) do redis.call('HDEL', claims, claim) end
    return #ended
end
for _, seat in ipairs(redis.call('ZRANGEBYSCORE', seats, 0, now)) do vacate(seat) end
"""
_READ = f"""{_PRELUDE}
return {{version, redis.call('HGETALL', claims), ARGV[1] and redis.call('HGETALL', holding)}}
"""
_ATTEND = f"""{_PRELUDE}
local seat, text, milliseconds, id, claim, old_version, new_version, entry = unpack(ARGV)
if not redis.call('ZSCORE', seats, seat) then
    local count = 0
    for _, other in ipairs(redis.call('ZRANGE', seats, 0, -1)) do
        if rest(other) == rest(seat) then count = count + 1 end
    end
    if count >= {MOST_SEATS} then return 'full' end
end
if claim then
    if version ~= old_version then return 'stale' end
    redis.call('HSET', model, 'claims', new_version)
    if redis.call('HSET', claims, id .. ' ' .. seat, claim) == 1 then audit(entry) end
end
redis.call('ZADD', seats, now + milliseconds, seat)
redis.call('HSET', holding, seat, text)
return claims_of(seat)
"""
_LEAVE = f"{_PRELUDE} if vacate(ARGV[1]) > 0 then audit(ARGV[2]) end"
_RELEASE = f"{_PRELUDE} if redis.call('HDEL', claims, ARGV[1]) == 1 then audit(ARGV[2]) end"


class Claims(NamedTuple):
    """A model's claims by their keys. `version` has changed if another has been taken since."""

    version: bytes
    by_key: dict[bytes, Claim]


class NewClaim(NamedTuple):
    """A claim that was checked against the claims of `version`, and its entry for the audit log."""

    claim: Claim
    version: bytes
    entry: AuditEntry


class Seats:
    """Reads and writes seats and claims. Every call first ends those that have lapsed."""

    def __init__(self, database: Database, lapse_seconds: float = LAPSE_SECONDS) -> None:
        self.lapse_seconds = lapse_seconds
        self._read, self._attend, self._leave, self._release = map(
            database.register_script, (_READ, _ATTEND, _LEAVE, _RELEASE)
        )

    def claims(self, model: ModelReference) -> Claims:
        """Return the claims that hold."""
        if (answer := self._read(_keys(model))) is None:
            raise deleted(model)
        return Claims(answer[0], _claims(answer[1]))

    def taken(self, model: ModelReference) -> list[Seat]:
        """Return the seats, sorted by operator."""
        if (answer := self._read(_keys(model), ["with seats"])) is None:
            raise deleted(model)
        seats = {
            seat: Seat(operator=seat.partition(b" ")[2].decode(), holding=text.decode())
            for seat, text in sorted(_pairs(answer[2]))
        }
        for name, claim in sorted(_claims(answer[1]).items()):
            seats[name.partition(b" ")[2]].claims.append(claim)
        return sorted(seats.values(), key=lambda seat: seat.operator)

    def attend(
        self,
        model: ModelReference,
        operator: str,
        seat: str,
        holding: str,
        new: NewClaim | None = None,
    ) -> list[str] | None:
        """Take or keep a seat. Return its claims' ids, or None if `new` must be checked again."""
        if len(holding) > LONGEST_NAME:
            raise InputError(f"what one is holding takes at most {LONGEST_NAME:,} characters")
        arguments: list[object] = [_seat(operator, seat), holding, round(1e3 * self.lapse_seconds)]
        if new is not None:
            arguments += (as_id(new.claim.id, "a claim"), new.claim.SerializeToString())
            arguments += (new.version, uuid.uuid4().hex, new.entry.SerializeToString())
        answer = self._attend(_keys(model), arguments)
        if answer is None:
            raise deleted(model)
        if answer == b"full":
            raise InputError(f"{operator!r} has joined this model {MOST_SEATS} times, the limit")
        return None if answer == b"stale" else [name.split()[0].decode() for name in answer]

    def leave(self, model: ModelReference, operator: str, seat: str, entry: AuditEntry) -> None:
        """Give up a seat. `entry` is logged if it had claims."""
        self._leave(_keys(model), [_seat(operator, seat), entry.SerializeToString()])

    def release(self, model: ModelReference, claim_key: bytes, entry: AuditEntry) -> None:
        """End a claim, and log `entry` if it still held."""
        self._release(_keys(model), [claim_key, entry.SerializeToString()])


def as_id(text: str, what: str) -> str:
    """Return the id that a client chose for a seat or a claim."""
    if not re.fullmatch("[A-Za-z0-9]{1,64}", text):
        raise InputError(f"the id of {what} is 1 to 64 letters and digits")
    return text


def _seat(operator: str, seat: str) -> str:
    return f"{as_id(seat, 'a seat')} {operator}"


def _keys(model: ModelReference) -> list[str]:
    return model_keys(model, "model", *KEYS)


def _pairs(flat: list[bytes]) -> list[tuple[bytes, bytes]]:
    return list(zip(flat[::2], flat[1::2], strict=True))


def _claims(flat: list[bytes]) -> dict[bytes, Claim]:
    return {name: Claim.FromString(claim) for name, claim in _pairs(flat)}
