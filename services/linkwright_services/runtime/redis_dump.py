"""All our keys in Redis as JSON lines, which any version of Redis can load.

A line is {"key", "type", "items"} and, on a key's last line, "expires_in_ms" and a stream's
"last_id". A large key takes several lines. Bytes are in base64.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from linkwright_services.runtime.database import Database, key

_LINE_BYTES = 1 << 20
_LINE_ITEMS = 1000
_BATCH_BYTES = 4 << 20

# One script, so that no write comes between two keys.
_READ_ALL = """
local found = {}
for _, name in ipairs(redis.call('KEYS', ARGV[1])) do
    local kind, items, last = redis.call('TYPE', name).ok, {}, ''
    if kind == 'string' then items = {redis.call('GET', name)}
    elseif kind == 'hash' then items = redis.call('HGETALL', name)
    elseif kind == 'list' then items = redis.call('LRANGE', name, 0, -1)
    elseif kind == 'set' then items = redis.call('SMEMBERS', name)
    elseif kind == 'zset' then items = redis.call('ZRANGE', name, 0, -1, 'WITHSCORES')
    elseif kind == 'stream' then
        items = redis.call('XRANGE', name, '-', '+')
        local facts = redis.call('XINFO', 'STREAM', name)
        for k = 1, #facts, 2 do
            if facts[k] == 'last-generated-id' then last = facts[k + 1] end
        end
    elseif kind ~= 'none' then return redis.error_reply('cannot save a key of type ' .. kind)
    end
    if kind ~= 'none' then
        found[#found + 1] = {name, kind, items, redis.call('PTTL', name), last}
    end
end
return found
"""
_ADDING = {"hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}


def dump(database: Database) -> Iterator[bytes]:
    """Read every key but the schema's at one instant, and yield the lines."""
    for name, kind, items, lifetime, last_id in database.eval(_READ_ALL, 0, key("*")):
        if name == key("schema").encode():
            continue
        head = {"key": _text(name), "type": kind.decode()}
        *parts, last_part = _divided(_rows(kind, items))
        for part in parts:
            yield _line(head | {"items": part})
        ending: dict[str, Any] = {"items": last_part}
        ending |= {"expires_in_ms": max(lifetime, 1)} if lifetime >= 0 else {}
        ending |= {"last_id": last_id.decode()} if last_id else {}
        yield _line(head | ending)


def commands_of(line: bytes) -> list[list[Any]]:
    """Return the commands that load a line.

    Raises:
        ValueError: It is not a line of a dump.
    """
    try:
        entry = json.loads(line)
        name, kind = b64decode(entry["key"], validate=True), entry["type"]
        rows = [[b64decode(text, validate=True) for text in row] for row in entry["items"]]
        if not name.startswith(key("").encode()) or name == key("schema").encode():
            raise ValueError("it has a key that is not linkwright's to restore")
        commands: list[list[Any]]
        if kind == "string":
            commands = [["SET", name, rows[0][0]]]
        elif kind == "stream":
            commands = [["XADD", name, *row] for row in rows]
        else:
            commands = [[_ADDING[kind], name, *chain.from_iterable(rows)]]
        if last_id := entry.get("last_id"):
            if not rows and last_id != "0-0":  # Only adding makes a stream.
                commands.append(["XADD", name, "MAXLEN", 0, str(last_id), "", ""])
            commands += [["XSETID", name, str(last_id)]] if commands else []
        if "expires_in_ms" in entry:
            commands.append(["PEXPIRE", name, int(entry["expires_in_ms"])])
    except (LookupError, TypeError, RecursionError, OverflowError):
        raise ValueError("it has a line that is not a key") from None
    return commands


def load(database: Database, lines: Iterable[bytes]) -> None:
    """Write the keys of a dump."""
    pipeline, size = database.pipeline(transaction=False), 0
    for line in lines:
        for command in commands_of(line):
            pipeline.execute_command(*command)
        if (size := size + len(line)) > _BATCH_BYTES:
            pipeline.execute()
            size = 0
    pipeline.execute()


def stored_keys(database: Database) -> Iterator[bytes]:
    """Yield the names of our keys, all but the schema's."""
    names = database.scan_iter(match=key("*"), count=1000)
    return (name for name in names if name != key("schema").encode())


def _rows(kind: bytes, items: list[Any]) -> Iterable[Iterable[bytes]]:
    """Group a reply's items, each group in the order of the command that adds it."""
    if kind == b"stream":
        return ([entry_id, *fields] for entry_id, fields in items)
    if kind == b"hash":
        return zip(items[::2], items[1::2], strict=True)
    if kind == b"zset":
        return zip(items[1::2], items[::2], strict=True)
    return ([item] for item in items)


def _divided(rows: Iterable[Iterable[bytes]]) -> list[list[list[str]]]:
    parts: list[list[list[str]]] = [[]]
    size = 0
    for row in rows:
        if size > _LINE_BYTES or len(parts[-1]) == _LINE_ITEMS:
            parts.append([])
            size = 0
        parts[-1].append([_text(value) for value in row])
        size += sum(map(len, parts[-1][-1]))
    return parts


def _text(value: bytes) -> str:
    return b64encode(value).decode()


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"
