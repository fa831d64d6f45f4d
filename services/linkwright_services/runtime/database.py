"""The connection to Redis, and the names of its keys."""

from collections.abc import Iterable
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from linkwright.errors import InputError, ServiceError

SCHEMA_VERSION = 1
TIMEOUT_SECONDS = 4.0
_MOST_CONNECTIONS = 2048

# redis-py types each reply as "a value or an awaitable", which no caller can use.
Database = Any


def key(*parts: str) -> str:
    """Build a key. Only the last part may be a user's text, so no two keys can collide."""
    return ":".join(("linkwright", *parts))


def texts(values: Iterable[bytes]) -> list[str]:
    """Decode and sort names that Redis returned."""
    return sorted(value.decode() for value in values)


def open_database(url: str | None, *, lazy: bool = False) -> Database:
    """Connect to Redis, and refuse data of another schema version without touching it.

    Each new connection checks the version. If `lazy`, none is made before the first command.
    """
    if not url:
        raise InputError("give the URL of Redis with --redis or LINKWRIGHT_REDIS")
    try:
        database: Database = redis.Redis.from_url(
            url,
            protocol=2,
            redis_connect_func=_greet,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            max_connections=_MOST_CONNECTIONS,
            # Only the caller knows whether a command is safe to repeat.
            retry=Retry(NoBackoff(), 0),
        )
    except ValueError as error:
        raise InputError(f"the URL of Redis is not valid: {error}") from None
    if not lazy:
        try:
            database.ping()
        except _SchemaError as error:
            raise InputError(str(error)) from None
        except redis.RedisError as error:
            raise unreachable(error) from None
    return database


class _SchemaError(redis.RedisError):
    """A Redis error, so that the connection is closed and callers treat Redis as unusable."""


def _greet(connection: Any) -> None:
    def ask(*words: object) -> Any:
        connection.send_command(*words)
        return connection.read_response()

    connection.on_connect()
    if (version := ask("GET", key("schema"))) is None:
        ask("SET", key("schema"), SCHEMA_VERSION, "NX")
        version = ask("GET", key("schema"))
    if version != b"%d" % SCHEMA_VERSION:
        raise _SchemaError(
            f"the data in Redis has schema version {version.decode(errors='replace')[:20]}, and "
            f"this linkwright reads only version {SCHEMA_VERSION}. Upgrade linkwright."
        )


def unreachable(error: redis.RedisError) -> ServiceError:
    """Say that Redis failed."""
    if isinstance(error, _SchemaError):
        return ServiceError(str(error))
    return ServiceError(f"Redis is down, frozen or cannot write: {error}")
