"""Mesh files in Redis, each stored once under its SHA-256. Nothing here opens or parses one.

| Key | Holds |
|---|---|
| mesh:SHA | the file |
| mesh-sizes, mesh-uses | each file's bytes, and how many times models name it |
| mesh-unused | since when each file that no model names has been so |
| meshes:ID | the SHA for each text that the model's shapes have as their `mesh` |
"""

import hashlib
import re
from collections.abc import Collection

from linkwright.errors import InputError, UnknownNameError
from linkwright_api.models import LARGEST_MESH_BYTES, MOST_MESHES
from linkwright_api.v1.model_pb2 import ModelReference
from linkwright_services.runtime.database import Database, key

ALL_MESH_BYTES = 2 << 30
_LEAST_COUNTED_BYTES = 16 << 10  # So that the number of files has a limit too.
_UNUSED_SECONDS = 600

LUA_MESHES = f"""
local sizes, uses, unused = '{key("mesh-sizes")}', '{key("mesh-uses")}', '{key("mesh-unused")}'
local function has_mesh(mesh) return redis.call('HEXISTS', sizes, mesh) == 1 end
local function count_use(mesh, more)
    if redis.call('HINCRBY', uses, mesh, more) > 0 then return redis.call('ZREM', unused, mesh) end
    redis.call('ZADD', unused, redis.call('TIME')[1], mesh)
end
"""
_FIND = f"""{LUA_MESHES}
local missing = {{}}
for _, mesh in ipairs(ARGV) do
    if has_mesh(mesh) then count_use(mesh, 0) else table.insert(missing, mesh) end
end
return missing
"""
_PUT = f"""{LUA_MESHES}
local mesh, content, size, room, seconds = unpack(ARGV)
for _, old in ipairs(redis.call('ZRANGEBYSCORE', unused, 0, redis.call('TIME')[1] - seconds)) do
    redis.call('UNLINK', '{key("mesh", "")}' .. old)
    redis.call('HDEL', sizes, old)
    redis.call('HDEL', uses, old)
    redis.call('ZREM', unused, old)
end
if not has_mesh(mesh) then
    for _, taken in ipairs(redis.call('HVALS', sizes)) do room = room - taken end
    if room - size < 0 then return false end
    redis.call('SET', KEYS[1], content)
    redis.call('HSET', sizes, mesh, size)
end
count_use(mesh, 0)
return true
"""


class Meshes:
    """Stores and finds mesh files."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._find, self._put = map(database.register_script, (_FIND, _PUT))

    def missing(self, digests: Collection[str]) -> list[str]:
        """Return those that are not stored, and keep the others a while longer."""
        return [digest.decode() for digest in self._find([], as_digests(digests))]

    def put(self, content: bytes) -> None:
        """Store a file, and drop those that no model has named for a while."""
        if len(content) > LARGEST_MESH_BYTES:
            raise InputError(f"a mesh holds at most {LARGEST_MESH_BYTES >> 20} MiB")
        digest, size = hashlib.sha256(content).hexdigest(), max(len(content), _LEAST_COUNTED_BYTES)
        arguments = [digest, content, size, ALL_MESH_BYTES, _UNUSED_SECONDS]
        if not self._put([key("mesh", digest)], arguments):
            raise InputError(
                f"the meshes of all models may take {ALL_MESH_BYTES >> 20:,} MiB, and there is no "
                "room for this one. Delete a model, or create this one with meshes=False."
            )

    def of(self, model: ModelReference) -> dict[str, str]:
        """Return the SHA-256 of each mesh of a model."""
        named = self._database.hgetall(key("meshes", model.id))
        return {name.decode(): digest.decode() for name, digest in named.items()}

    def content(self, model: ModelReference, mesh: str) -> bytes:
        """Return the file that a model's shapes call `mesh`."""
        digest = self._database.hget(key("meshes", model.id), mesh)
        content: bytes | None = digest and self._database.get(key("mesh", digest.decode()))
        if content is None:
            raise UnknownNameError(
                f"no mesh {mesh[:1000]!r} was sent with model {model.name!r}", name=mesh[:1000]
            )
        return content


def as_digests(digests: Collection[str]) -> list[str]:
    """Return the SHA-256s that a request gave."""
    if len(digests) > MOST_MESHES:
        raise InputError(f"a model has at most {MOST_MESHES:,} meshes")
    if not all(re.fullmatch("[0-9a-f]{64}", digest) for digest in digests):
        raise InputError("a mesh is named by its SHA-256: 64 hexadecimal digits, in lower case")
    return list(digests)
