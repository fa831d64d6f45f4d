"""Add and remove models, each with all that belongs to it, in one write."""

import uuid
from collections.abc import Mapping

from linkwright.checks import as_name
from linkwright.errors import ConflictError, InputError
from linkwright_api.models import FIRST_REVISION
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_services.model import checkpoints
from linkwright_services.model.meshes import LUA_MESHES
from linkwright_services.runtime import seats
from linkwright_services.runtime.audit import LUA_AUDIT, new_entry
from linkwright_services.runtime.caller import caller
from linkwright_services.runtime.claims import claimed
from linkwright_services.runtime.database import Database, key
from linkwright_services.runtime.model_store import MODELS, as_request_id, model_keys

MOST_MODELS = 1000

_CREATE = f"""{LUA_AUDIT}{LUA_MESHES}
local models, model, meshes = unpack(KEYS)
local name, listed, snapshot, request, entry = unpack(ARGV, 1, 5)
local holder = redis.call('HGET', models, name)
if holder then return holder end
if redis.call('HLEN', models) >= {MOST_MODELS} then return 'full' end
for at = 6, #ARGV, 2 do
    if not has_mesh(ARGV[at + 1]) then return 'no mesh' end
end
for at = 6, #ARGV, 2 do
    redis.call('HSET', meshes, ARGV[at], ARGV[at + 1])
    count_use(ARGV[at + 1], 1)
end
redis.call('HSET', models, name, listed)
redis.call('HSET', model, 'revision', {FIRST_REVISION}, 'stamp', 0, 'snapshot', snapshot,
    'snapshot_revision', {FIRST_REVISION}, 'snapshot_stamp', 0, 'logged_bytes', 0,
    'request', request, 'claims', '')
audit(entry)
return listed
"""
_DELETE = f"""{LUA_AUDIT}{LUA_MESHES}
local models, model, meshes, stacks = unpack(KEYS)
local name, claims, entry = unpack(ARGV)
if redis.call('HGET', model, 'claims') ~= claims then return false end
for _, mesh in ipairs(redis.call('HVALS', meshes)) do count_use(mesh, -1) end
for _, stack in ipairs(redis.call('SMEMBERS', stacks)) do redis.call('UNLINK', stack) end
redis.call('HDEL', models, name)
redis.call('UNLINK', unpack(KEYS, 2))
audit(entry)
return true
"""


class Catalogue:
    """The models that there are. model_store.py describes their keys."""

    def __init__(self, database: Database) -> None:
        self._database, self._seats = database, seats.Seats(database)
        self._create, self._delete = map(database.register_script, (_CREATE, _DELETE))

    def create(
        self,
        name: str,
        snapshot: bytes,
        meshes: Mapping[str, str],
        request_id: str,
        copy_of: str | None = None,
    ) -> ModelReference:
        """Add a model, unless the same request did so before. A copy is private to the caller."""
        new = ModelReference(name=as_name(name, "the name of a model"), id=uuid.uuid4().hex)
        operator, request = caller().name, as_request_id(request_id)
        listed, entry = new.id, new_entry("create", name)
        if copy_of is not None:
            listed, entry = f"{new.id} {operator}", new_entry("copy", copy_of, f"as {name!r}")
        arguments = [name, listed, snapshot, f"{operator}\n{request}", entry.SerializeToString()]
        arguments += [text for pair in meshes.items() for text in pair]
        answer = self._create([MODELS, *model_keys(new, "model", "meshes")], arguments).decode()
        if answer == "full":
            raise InputError(f"there are {MOST_MODELS} models, which is the limit. Delete one.")
        if answer == "no mesh":
            raise InputError("one of the model's meshes is not stored. Send it first.")
        model = ModelReference(name=name, id=answer.partition(" ")[0])
        creator = self._database.hget(key("model", model.id), "request")
        if model != new and not (request and creator == f"{operator}\n{request}".encode()):
            raise ConflictError(f"there is a model named {name!r} already")
        return model

    def delete(self, model: ModelReference) -> None:
        """Remove a model, unless another operator has a claim on it."""
        kinds = ("model", "meshes", "stacks", "log", *seats.KEYS, *checkpoints.KEYS)
        entry = new_entry("delete", model.name).SerializeToString()
        while True:
            version, claims = self._seats.claims(model)
            for claim in claims.values():
                if claim.holder != caller().name:
                    raise ConflictError(
                        f"model {model.name!r} is in use: {claim.holder!r} has claimed "
                        f"{claimed(claim)}"
                    )
            if self._delete([MODELS, *model_keys(model, *kinds)], [model.name, version, entry]):
                return
