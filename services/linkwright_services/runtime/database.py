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


def open_database(url: str) -> Database:
    """Connect to Redis, and refuse data of another schema version without touching it."""
    try:
        database: Database = redis.Redis.from_url(
            url,
            protocol=2,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            max_connections=_MOST_CONNECTIONS,
            # Only the caller knows whether a command is safe to repeat.
            retry=Retry(NoBackoff(), 0),
        )
    except ValueError as error:
        raise InputError(f"the URL of Redis is not valid: {error}") from None
    try:
        database.set(key("schema"), SCHEMA_VERSION, nx=True)
        version = database.get(key("schema")).decode()
    except redis.RedisError as error:
        raise unreachable(error) from None
    if version != str(SCHEMA_VERSION):
        raise InputError(
            f"the data in Redis has schema version {version}, and this linkwright reads only "
            f"version {SCHEMA_VERSION}. Upgrade linkwright."
        )
    return database


def unreachable(error: redis.RedisError) -> ServiceError:
    """Say that Redis failed."""
    return ServiceError(f"Redis is down, frozen or cannot write: {error}")
