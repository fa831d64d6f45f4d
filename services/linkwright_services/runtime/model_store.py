"""Shared models in Redis: for each, a snapshot and a log of changes.

The log holds what each call did, not the call, so stored data never depends on replaying edit
code. An undo logs the reverse of earlier entries, and a redo the reverse of an undo.

| Key | Holds |
|---|---|
| models | each name's id, and after it the owner of a private model |
| model:ID | `revision` and `stamp`; `snapshot` with its own two; `logged_bytes` since the |
| | snapshot; and `claims`, which changes whenever a claim is taken |
| log:ID | a stream of `ModelUpdate` messages, whose entry ids are their revisions |
| undo:ID:OPERATOR, redo:ID:OPERATOR | stacks of "FIRST LAST STEP": revisions to reverse |
| stacks:ID | the names of those keys |
| turn:ID | a short lease, while one writer has the model to itself |
| reply:ID:REQUEST | what a request with that id was answered |
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from linkwright.checks import as_name
from linkwright.errors import InputError, RuleError, UnknownNameError, unknown_name
from linkwright_api.fragments import FRAGMENT_BYTES
from linkwright_api.models import RELOAD, Cursor, cursor_after
from linkwright_api.v1.model_pb2 import ModelReference, ModelUpdate
from linkwright_services.runtime.audit import LUA_AUDIT
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.database import Database, key

LONGEST_REQUEST_ID = 128
REPLY_SECONDS = 15 * 60
SNAPSHOT_EVERY = 1000  # Revisions.
KEPT_REVISIONS, KEPT_BYTES = 50_000, 256 << 20  # How far back the log reaches at a snapshot.
MODELS = key("models")
_LEAST_BYTES_FOR_SNAPSHOT = 16 << 20
_PAGE = 128

Step = Literal["do", "undo", "redo"]

_COMMIT = f"""{LUA_AUDIT}
local model, log, turn, stacks = unpack(KEYS)
local revision, stamp, claims, writer, last_stamp = unpack(ARGV, 1, 5)
local state = redis.call('HMGET', model, 'revision', 'stamp', 'claims', 'snapshot_revision')
if state[1] ~= revision or state[2] ~= stamp or state[3] ~= claims then return false end
if (redis.call('GET', turn) or writer) ~= writer then return false end
local bytes = 0
for at = 6, #ARGV, 10 do
    local update, step, undo, redo, undo_step, reply_key, reply, entry, streak, time =
        unpack(ARGV, at, at + 9)
    if reply ~= '' then redis.call('SET', reply_key, reply, 'EX', {REPLY_SECONDS}) end
    if step ~= 'do' then redis.call('RPOP', step == 'undo' and undo or redo) end
    if update ~= '' then
        revision, bytes = string.format('%d', revision + 1), bytes + #update
        redis.call('XADD', log, revision .. '-0', 'update', update)
        if step == 'do' then redis.call('DEL', redo) end
        local stack, first = step == 'undo' and redo or undo, revision
        local top = undo_step ~= '' and redis.call('LINDEX', stack, -1)
        if top and string.match(top, '^%d+ %d+ (.*)') == undo_step then
            first = string.match(redis.call('RPOP', stack), '%d+')
        end
        local depth = redis.call('RPUSH', stack, first .. ' ' .. revision .. ' ' .. undo_step)
        if depth == 1 then redis.call('SADD', stacks, stack) end
        if depth > {KEPT_REVISIONS} then redis.call('LPOP', stack) end
        audit(entry, streak ~= '' and streak, revision .. ' ' .. time)
    end
end
if bytes == 0 then return {{0, 0, 0}} end
redis.call('HSET', model, 'revision', revision, 'stamp', last_stamp)
return {{revision - state[4], redis.call('HINCRBY', model, 'logged_bytes', bytes),
    redis.call('HSTRLEN', model, 'snapshot')}}
"""
_SNAPSHOT = """
local model, log = unpack(KEYS)
local revision, stamp, snapshot, update, most_revisions, most_bytes = unpack(ARGV)
local state = redis.call('HMGET', model, 'revision', 'snapshot_revision', 'logged_bytes')
if not state[1] or tonumber(state[2]) >= tonumber(revision) then return end
local logged = redis.call('XRANGE', log, revision, revision)[1]
if not logged or redis.sha1hex(logged[2][2]) ~= update then return end
local typical_bytes = math.max(1, state[3] / (state[1] - state[2]))
local kept = math.min(most_revisions, math.ceil(most_bytes / typical_bytes))
redis.call('HSET', model, 'snapshot', snapshot, 'snapshot_revision', revision,
    'snapshot_stamp', stamp, 'logged_bytes', 0)
redis.call('XTRIM', log, 'MAXLEN', kept + state[1] - revision)
"""


class Found(NamedTuple):
    """A model that exists. `owner` is None unless it is private."""

    reference: ModelReference
    owner: str | None


class Commit(NamedTuple):
    """What one call stores.

    Attributes:
        author: Whose stacks of undo and redo it moves.
        step: How it moves them.
        undo_step: As in `WriteHeader`.
        update: A serialized `ModelUpdate`, or nothing if the call changed nothing.
        request_id: The request's id, if it has one.
        reply: What `ModelStore.reply` will give for that id.
        audit_entry: A serialized `AuditEntry`, or nothing.
        streak: Equal for calls that may share one entry of the audit log, and else empty.
        nanoseconds: When it was made.
    """

    author: str
    step: Step
    undo_step: str
    update: bytes
    request_id: str
    reply: bytes
    audit_entry: bytes
    streak: str
    nanoseconds: int


class Receipt(NamedTuple):
    """A commit went through."""

    wants_snapshot: bool


class ModelStore:
    """Reads and writes what is stored. It does not look inside a snapshot or a change."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._commit, self._snapshot = map(database.register_script, (_COMMIT, _SNAPSHOT))

    def names(self) -> list[str]:
        """Return the names of the models that the caller can see, sorted."""
        models = (_found(name.decode(), at) for name, at in self.database.hgetall(MODELS).items())
        return sorted(m.reference.name for m in models if m.owner in (None, caller().name))

    def find(self, model: ModelReference, *, anyones: bool = False) -> Found:
        """Return a model that the caller can see, or with `anyones` any model."""
        stored = self.database.hget(MODELS, as_name(model.name, "the name of a model"))
        found = None if stored is None else _found(model.name, stored)
        if model.id and (found is None or found.reference.id != model.id):
            raise deleted(model)
        if found is None or not (anyones or found.owner in (None, caller().name)):
            raise unknown_name("model", model.name, self.names())
        return found

    def pages(self, model: ModelReference, after: Cursor) -> Iterator[list[ModelUpdate]]:
        """Yield what brings a copy to the latest revision, with a snapshot if it needs one."""
        state, log = model_keys(model, "model", "log")
        while True:
            reading = self.database.pipeline().hmget(state, "revision", "stamp")
            reading.xrange(log, min=f"{after.revision + 1}-0", count=_PAGE)
            (revision, stamp), entries = reading.execute()
            if revision is None:
                raise deleted(model)
            if after.revision == int(revision) and after.stamp in (None, int(stamp)):
                return
            page = _following(entries, after) or [self._snapshot_update(model)]
            yield page
            after = cursor_after(page[-1])
            if after.revision >= int(revision):
                return

    def wait(self, model: ModelReference, after: Cursor, seconds: float) -> list[ModelUpdate]:
        """Block until Redis pushes changes that directly follow `after`, and return them."""
        streams = {key("log", model.id): f"{after.revision}-0"}
        answer = self.database.xread(streams, count=_PAGE, block=round(seconds * 1000))
        return _following(answer[0][1], after) if answer else []

    def logged(self, model: ModelReference, first: int, last: int) -> Iterator[ModelUpdate]:
        """Yield what the log still has of the revisions from `last` back to `first`."""
        log = key("log", model.id)
        while last >= first and (entries := self.database.xrevrange(log, last, first, _PAGE)):
            yield from (updates := [ModelUpdate.FromString(e[b"update"]) for _, e in entries])
            last = updates[-1].revision - 1

    def reversible(self, model: ModelReference, author: str, step: Step) -> list[ModelUpdate]:
        """Return the changes that an operator's undo or redo would reverse, oldest first."""
        if (top := self.database.lindex(key(step, model.id, author), -1)) is None:
            raise RuleError(f"there is nothing to {step}")
        first, last = map(int, top.split()[:2])
        updates = [update for update in self.logged(model, first, last) if update.author == author]
        if not updates or updates[-1].revision != first:
            raise RuleError(f"there is nothing to {step}: the log no longer has revision {first}")
        return updates[::-1]

    def reply(self, model: ModelReference, request_id: str) -> bytes | None:
        """Return what `commit` stored for a request, if it did."""
        reply: bytes | None = self.database.get(key("reply", model.id, request_id))
        return reply

    def commit(
        self,
        model: ModelReference,
        commits: Sequence[Commit],
        *,
        base: Cursor,
        end: Cursor,
        claims_version: bytes,
        writer: str,
    ) -> Receipt | None:
        """Store calls that lead from `base` to `end`, all in one synced write.

        Returns:
            None, with nothing written, if the model is not at `base`, a claim has been taken since
            `claims_version`, or it is another writer's turn.
        """
        arguments: list[object] = [*base, claims_version, writer, end.stamp]
        for one in commits:
            arguments += (
                one.update,
                one.step,
                key("undo", model.id, one.author),
                key("redo", model.id, one.author),
                one.undo_step,
                key("reply", model.id, one.request_id),
                one.reply,
                one.audit_entry,
                one.streak and key("streak", model.id, one.streak),
                one.nanoseconds,
            )
        answer = self._commit(model_keys(model, "model", "log", "turn", "stacks"), arguments)
        if answer is None:
            return None
        revisions, logged_bytes, snapshot_bytes = answer
        is_heavy = logged_bytes > max(2 * snapshot_bytes, _LEAST_BYTES_FOR_SNAPSHOT)
        return Receipt(wants_snapshot=revisions >= SNAPSHOT_EVERY or is_heavy)

    def save_snapshot(self, model: ModelReference, snapshot: bytes, after: bytes) -> None:
        """Store the model as the logged update `after` left it, and drop the oldest of the log."""
        cursor = cursor_after(ModelUpdate.FromString(after))
        digest = hashlib.sha1(after, usedforsecurity=False).hexdigest()
        arguments = (*cursor, snapshot, digest, KEPT_REVISIONS, KEPT_BYTES)
        self._snapshot(model_keys(model, "model", "log"), arguments)

    def _snapshot_update(self, model: ModelReference) -> ModelUpdate:
        fields = ("snapshot_revision", "snapshot_stamp", "snapshot")
        revision, stamp, snapshot = self.database.hmget(key("model", model.id), fields)
        if snapshot is None:
            raise deleted(model)
        return ModelUpdate(
            revision=int(revision), stamp=int(stamp), snapshot_json=snapshot, label=RELOAD
        )


def as_request_id(text: str, what: str = "a request id") -> str:
    """Return a request id of a sane length. An empty one means that there is none."""
    if len(text) > LONGEST_REQUEST_ID:
        raise InputError(f"{what} has at most {LONGEST_REQUEST_ID} characters")
    return text


def model_keys(model: ModelReference, *kinds: str) -> list[str]:
    """Return a model's key of each kind."""
    return [key(kind, model.id) for kind in kinds]


def deleted(model: ModelReference) -> UnknownNameError:
    """Say that a model is gone."""
    return UnknownNameError(f"model {model.name!r} was deleted", name=model.name)


def _found(name: str, stored: bytes) -> Found:
    model_id, _, owner = stored.decode().partition(" ")
    return Found(ModelReference(name=name, id=model_id), owner or None)


def _following(entries: list[tuple[bytes, dict[bytes, bytes]]], after: Cursor) -> list[ModelUpdate]:
    """Read about a message's worth of entries. Return none unless they carry on from `after`."""
    updates, size = [], 0
    for _, fields in entries:
        updates.append(ModelUpdate.FromString(fields[b"update"]))
        if (size := size + len(fields[b"update"])) > FRAGMENT_BYTES:
            break
    return updates if updates and after.is_followed_by(updates[0]) else []
