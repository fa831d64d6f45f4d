"""Shared models in Redis: for each, a snapshot and a log of changes.

The log holds what each call did, not the call, so stored data never depends on replaying edit
code. An undo logs the reverse of an earlier entry, and a redo the reverse of an undo.

| Key | Holds |
|---|---|
| models | each name's id |
| model:ID | `revision`, `snapshot`, `snapshot_revision`, and `logged_bytes` since the snapshot |
| log:ID | a stream of changes, whose entry ids are their revisions |
| undo:ID, redo:ID | stacks of the revisions that an undo or a redo would reverse |
| turn:ID | a short lease, while one writer has the model to itself |
| reply:ID:REQUEST | what a request with that id was answered |
"""

import uuid
from collections.abc import Iterator
from typing import Literal, NamedTuple

from linkwright.checks import as_name
from linkwright.errors import ConflictError, InputError, UnknownNameError, unknown_name
from linkwright_api.models import FIRST_REVISION
from linkwright_api.v1.model_pb2 import ModelReference, ModelUpdate
from linkwright_services.runtime.database import Database, key, texts

MOST_MODELS = 1000
LONGEST_REQUEST_ID = 128
REPLY_SECONDS = 15 * 60
SNAPSHOT_EVERY = 1000  # Revisions.
KEPT_REVISIONS, KEPT_BYTES = 10_000, 256 << 20  # How far back the log reaches at a snapshot.
_LEAST_BYTES_FOR_SNAPSHOT = 16 << 20
_PAGE = 16
_MODELS = key("models")

Step = Literal["do", "undo", "redo"]

_CREATE = """
local models, model = unpack(KEYS)
local name, id, snapshot, request, revision, most = unpack(ARGV)
local holder = redis.call('HGET', models, name)
if holder then return holder end
if redis.call('HLEN', models) >= tonumber(most) then return false end
redis.call('HSET', models, name, id)
redis.call('HSET', model, 'revision', revision, 'snapshot', snapshot,
    'snapshot_revision', revision, 'logged_bytes', 0, 'request', request)
return id
"""
_DELETE = """
if redis.call('HGET', KEYS[1], ARGV[1]) == ARGV[2] then
    redis.call('HDEL', KEYS[1], ARGV[1])
    redis.call('UNLINK', unpack(KEYS, 2))
end
"""
_COMMIT = """
local model, log, undo, redo, turn, reply_key = unpack(KEYS)
local base, change, step, writer, reply, seconds = unpack(ARGV)
local state = redis.call('HMGET', model, 'revision', 'snapshot_revision')
if state[1] ~= base or (redis.call('GET', turn) or writer) ~= writer then return false end
if reply ~= '' then redis.call('SET', reply_key, reply, 'EX', seconds) end
if change == '' then return {0, 0, 0} end
local revision = redis.call('HINCRBY', model, 'revision', 1)
redis.call('XADD', log, string.format('%d-0', revision), 'change', change)
if step == 'do' then redis.call('DEL', redo) else
    redis.call('RPOP', step == 'undo' and undo or redo)
end
redis.call('RPUSH', step == 'undo' and redo or undo, revision)
return {revision - state[2], redis.call('HINCRBY', model, 'logged_bytes', #change),
    redis.call('HSTRLEN', model, 'snapshot')}
"""
_SNAPSHOT = """
local model, log, undo = unpack(KEYS)
local revision, snapshot, most_revisions, most_bytes = unpack(ARGV)
local state = redis.call('HMGET', model, 'revision', 'snapshot_revision', 'logged_bytes')
if not state[1] or tonumber(state[2]) >= tonumber(revision) then return end
local typical_bytes = math.max(1, state[3] / (state[1] - state[2]))
local kept = math.min(most_revisions, math.ceil(most_bytes / typical_bytes))
redis.call('HSET', model, 'snapshot', snapshot, 'snapshot_revision', revision, 'logged_bytes', 0)
redis.call('XTRIM', log, 'MAXLEN', kept + state[1] - revision)
redis.call('LTRIM', undo, -most_revisions, -1)
"""


class Receipt(NamedTuple):
    """A commit went through."""

    wants_snapshot: bool


class ModelStore:
    """Reads and writes what is stored. It does not look inside a snapshot or a change."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._create, self._delete, self._commit, self._snapshot = map(
            database.register_script, (_CREATE, _DELETE, _COMMIT, _SNAPSHOT)
        )

    def names(self) -> list[str]:
        """Return the models' names, sorted."""
        return texts(self.database.hkeys(_MODELS))

    def find(self, model: ModelReference) -> ModelReference:
        """Return the name and id of a model that exists."""
        found = self.database.hget(_MODELS, as_name(model.name, "the name of a model"))
        if model.id and found != model.id.encode():
            raise _deleted(model)
        if found is None:
            raise unknown_name("model", model.name, self.names())
        return ModelReference(name=model.name, id=found.decode())

    def create(self, name: str, snapshot: bytes, request_id: str) -> ModelReference:
        """Add a model, unless the same request did so before."""
        new = uuid.uuid4().hex
        arguments = (name, new, snapshot, as_request_id(request_id), FIRST_REVISION, MOST_MODELS)
        holder = self._create([_MODELS, key("model", new)], arguments)
        if holder is None:
            raise InputError(f"there are {MOST_MODELS} models, which is the limit. Delete one.")
        model = ModelReference(name=name, id=holder.decode())
        creator = self.database.hget(key("model", model.id), "request")
        if model.id != new and not (request_id and creator == request_id.encode()):
            raise ConflictError(f"there is a model named {name!r} already")
        return model

    def delete(self, model: ModelReference) -> None:
        """Remove a model that `find` gave."""
        self._delete(
            [_MODELS, *_keys(model, "model", "log", "undo", "redo")], [model.name, model.id]
        )

    def updates(self, model: ModelReference, after: int) -> Iterator[ModelUpdate]:
        """Yield what brings a copy from revision `after`, or from nothing, to the latest."""
        state, log = _keys(model, "model", "log")
        while True:
            reading = self.database.pipeline().hget(state, "revision")
            latest, entries = reading.xrange(log, min=f"{after + 1}-0", count=_PAGE).execute()
            if latest is None:
                raise _deleted(model)
            if after > int(latest):
                raise ConflictError(
                    f"model {model.name!r} is only at revision {int(latest)}, not {after}"
                )
            page = _following(entries, after)
            if not page and after < int(latest):
                revision, snapshot = self.database.hmget(state, "snapshot_revision", "snapshot")
                if snapshot is None:
                    raise _deleted(model)
                page = [ModelUpdate(revision=int(revision), snapshot_json=snapshot)]
            yield from page
            after = page[-1].revision if page else after
            if after >= int(latest):
                return

    def wait(self, model: ModelReference, after: int, seconds: float) -> list[ModelUpdate]:
        """Block until Redis pushes changes that directly follow `after`, and return them."""
        streams = {key("log", model.id): f"{after}-0"}
        answer = self.database.xread(streams, count=_PAGE, block=round(seconds * 1000))
        return _following(answer[0][1], after) if answer else []

    def reversible(self, model: ModelReference, step: Step) -> bytes | None:
        """Return the change that an undo or a redo would reverse, if the log still has it."""
        if (revision := self.database.lindex(key(step, model.id), -1)) is None:
            return None
        entries = self.database.xrange(key("log", model.id), min=revision, max=revision)
        return bytes(entries[0][1][b"change"]) if entries else None

    def reply(self, model: ModelReference, request_id: str) -> bytes | None:
        """Return what `commit` stored for a request, if it did."""
        reply: bytes | None = self.database.get(key("reply", model.id, request_id))
        return reply

    def commit(
        self,
        model: ModelReference,
        base: int,
        change: bytes,
        *,
        step: Step,
        writer: str,
        request_id: str,
        reply: bytes,
    ) -> Receipt | None:
        """Log a change to revision `base` and store its reply, in one synced write.

        Returns:
            None, with nothing written, if the model is not at `base` or it is another's turn.
        """
        keys = _keys(model, "model", "log", "undo", "redo", "turn")
        keys.append(key("reply", model.id, request_id))
        answer = self._commit(keys, (base, change, step, writer, reply, REPLY_SECONDS))
        if answer is None:
            return None
        revisions, logged_bytes, snapshot_bytes = answer
        is_heavy = logged_bytes > max(2 * snapshot_bytes, _LEAST_BYTES_FOR_SNAPSHOT)
        return Receipt(wants_snapshot=revisions >= SNAPSHOT_EVERY or is_heavy)

    def save_snapshot(self, model: ModelReference, revision: int, snapshot: bytes) -> None:
        """Replace the snapshot with a later one, and drop the oldest part of the log."""
        arguments = (revision, snapshot, KEPT_REVISIONS, KEPT_BYTES)
        self._snapshot(_keys(model, "model", "log", "undo"), arguments)


def as_request_id(text: str) -> str:
    """Return a request id of a sane length. An empty one means that there is none."""
    if len(text) > LONGEST_REQUEST_ID:
        raise InputError(f"a request id has at most {LONGEST_REQUEST_ID} characters")
    return text


def _keys(model: ModelReference, *kinds: str) -> list[str]:
    return [key(kind, model.id) for kind in kinds]


def _following(entries: list[tuple[bytes, dict[bytes, bytes]]], after: int) -> list[ModelUpdate]:
    """Convert entries of a log. Return none if the log no longer reaches back to `after`."""
    if not entries or entries[0][0] != b"%d-0" % (after + 1):
        return []
    return [
        ModelUpdate(revision=revision, change_json=fields[b"change"])
        for revision, (_, fields) in enumerate(entries, after + 1)
    ]


def _deleted(model: ModelReference) -> UnknownNameError:
    return UnknownNameError(f"model {model.name!r} was deleted", name=model.name)
