"""Named checkpoints in Redis. Each of a model's `KEYS` is a hash by the checkpoint's name."""

from linkwright.checks import as_name
from linkwright.errors import ConflictError, InputError, unknown_name
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_api.v1.model_service_pb2 import Checkpoint
from linkwright_services.runtime.audit import LUA_AUDIT, new_entry
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.database import Database, key, texts
from linkwright_services.runtime.model_store import as_request_id, deleted, model_keys

MOST_CHECKPOINTS = 100  # Of one model.
# `Checkpoint` messages, whole models, and the ids of the requests that saved them.
KEYS = ("checkpoints", "checkpoint-models", "checkpoint-requests")

_SAVE = f"""{LUA_AUDIT}
local model, facts, snapshots, requests = unpack(KEYS)
local name, checkpoint, snapshot, request, entry = unpack(ARGV)
if redis.call('EXISTS', model) == 0 then return {{'deleted'}} end
local saved = redis.call('HGET', facts, name)
if saved then
    local is_repeat = request ~= '' and redis.call('HGET', requests, name) == request
    return {{is_repeat and 'saved' or 'taken', saved}}
end
if redis.call('HLEN', facts) >= {MOST_CHECKPOINTS} then return {{'full'}} end
redis.call('HSET', facts, name, checkpoint)
redis.call('HSET', snapshots, name, snapshot)
redis.call('HSET', requests, name, request)
audit(entry)
return {{'saved', checkpoint}}
"""
_DELETE = f"""{LUA_AUDIT}
local name, checkpoint, entry = unpack(ARGV)
if redis.call('HGET', KEYS[1], name) ~= checkpoint then return end
for _, hash in ipairs(KEYS) do redis.call('HDEL', hash, name) end
audit(entry)
"""


class Checkpoints:
    """Stores and finds checkpoints. It does not look inside a snapshot."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._save, self._delete = map(database.register_script, (_SAVE, _DELETE))

    def save(
        self, model: ModelReference, name: str, revision: int, snapshot: bytes, request_id: str
    ) -> Checkpoint:
        """Add a checkpoint for the caller, unless the same request did so before."""
        entry = new_entry(
            "save checkpoint", model.name, f"{_as_name(name)!r}, of revision {revision}"
        )
        new = Checkpoint(name=name, revision=revision, author=entry.operator, time=entry.time)
        arguments = [name, new.SerializeToString(), snapshot, as_request_id(request_id)]
        keys = model_keys(model, "model", *KEYS)
        outcome, *saved = self._save(keys, [*arguments, entry.SerializeToString()])
        if outcome == b"deleted":
            raise deleted(model)
        if outcome == b"full":
            raise InputError(f"a model has at most {MOST_CHECKPOINTS} checkpoints. Delete one.")
        if outcome == b"taken":
            raise ConflictError(f"model {model.name!r} has a checkpoint named {name!r} already")
        return Checkpoint.FromString(saved[0])

    def of(self, model: ModelReference) -> list[Checkpoint]:
        """Describe a model's checkpoints, oldest first."""
        stored = map(Checkpoint.FromString, self._database.hvals(key("checkpoints", model.id)))
        return sorted(stored, key=lambda checkpoint: checkpoint.time.ToNanoseconds())

    def snapshot(self, model: ModelReference, name: str) -> bytes:
        """Return the model that a checkpoint holds."""
        return self._get("checkpoint-models", model, name)

    def delete(self, model: ModelReference, name: str) -> None:
        """Remove one of the caller's checkpoints, or anyone's for an admin."""
        stored = self._get("checkpoints", model, name)
        if (author := Checkpoint.FromString(stored).author) != caller().name:
            caller().require("admin", f"delete a checkpoint of {author!r}")
        entry = new_entry("delete checkpoint", model.name, repr(name))
        self._delete(model_keys(model, *KEYS), [name, stored, entry.SerializeToString()])

    def _get(self, kind: str, model: ModelReference, name: str) -> bytes:
        stored: bytes | None = self._database.hget(key(kind, model.id), _as_name(name))
        if stored is None:
            raise unknown_name("checkpoint", name, texts(self._database.hkeys(key(kind, model.id))))
        return stored


def _as_name(name: str) -> str:
    return as_name(name, "the name of a checkpoint")
