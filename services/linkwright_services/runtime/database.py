"""The connection to Redis, and the names of its keys."""

import logging
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry
from redis.sentinel import Sentinel

from linkwright.errors import InputError, ServiceError
from linkwright_api.addresses import split_address

SCHEMA_VERSION = 1
RESTORING = b"restoring"  # How the value of the schema's key starts, until a restore is whole.
TIMEOUT_SECONDS = 4.0
_SENTINEL_SECONDS = 1.0
_MOST_CONNECTIONS = 2048
_SCHEMES = ("redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel")
_OPTIONS = ("db", "ssl_ca_certs", "ssl_certfile", "ssl_keyfile", "sentinel_password", "password")

_log = logging.getLogger(__name__)

# redis-py types each reply as "a value or an awaitable", which no caller can use.
Database = Any


class _SchemaError(redis.RedisError):
    """A Redis error, so that callers treat Redis as unusable."""


def key(*parts: str) -> str:
    """Build a key. Only the last part may be a user's text, so no two keys can collide."""
    return ":".join(("linkwright", *parts))


def texts(values: Iterable[bytes]) -> list[str]:
    """Decode and sort names that Redis returned."""
    return sorted(value.decode() for value in values)


def open_database(url: str | None, *, lazy: bool = False) -> Database:
    """Return a client that checks the data's schema version each time that it connects.

    Unless `lazy`, it tries now. A Redis that is down may come later, and is only logged.

    Raises:
        InputError: The URL or its password is wrong, or the data is of another version.
    """
    database = client_of(url, redis_connect_func=_greet)
    if not lazy:
        try:
            _try(database)
        except ServiceError as error:
            _log.warning("%s", error)
    return database


def require_database(url: str | None) -> Database:
    """Like `open_database`, but raise `ServiceError` if Redis is down."""
    database = open_database(url, lazy=True)
    _try(database)
    return database


def client_of(url: str | None, **options: Any) -> Database:
    """Return a client that knows nothing of the schema. No error quotes the URL's password."""
    if not url:
        raise InputError("give the URL of Redis with --redis or LINKWRIGHT_REDIS")
    options = {
        "protocol": 2,
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": TIMEOUT_SECONDS,
        "max_connections": _MOST_CONNECTIONS,
        "retry": Retry(NoBackoff(), 0),  # Only the caller knows whether a repeat is safe.
        **options,
    }
    try:
        parts = urlsplit(url)
        names = [option.partition("=")[0] for option in parts.query.split("&") if option]
        if parts.scheme not in _SCHEMES or not set(names) <= set(_OPTIONS):
            raise ValueError
        if "rediss" not in parts.scheme and any(name.startswith("ssl_") for name in names):
            raise InputError("the URL of Redis has an option of TLS, so it must start with rediss")
        if parts.scheme.endswith("+sentinel"):
            return _through_sentinels(url, options)
        if "sentinel_password" in names:
            raise ValueError
        return redis.Redis.from_url(url, **options)
    except ValueError:
        raise InputError(
            "the URL of Redis is not valid. Write redis://[:PASSWORD@]HOST:PORT[/DB], unix:///PATH "
            "or redis+sentinel://[:PASSWORD@]HOST:PORT,HOST:PORT/NAME[/DB], with rediss for TLS. "
            f"Percent-encode the password. The options are {', '.join(_OPTIONS)}."
        ) from None


def unreachable(error: redis.RedisError) -> ServiceError:
    """Say that Redis failed."""
    if isinstance(error, _SchemaError):
        return ServiceError(str(error))
    # That no master was found, redis-py tells with a dump of all its objects.
    cause = str(error).partition(" : <")[0]
    return ServiceError(f"Redis is down, frozen or cannot write: {cause}")


def schema_problem(version: bytes) -> str | None:
    """Say why data with this value in its schema's key cannot be used, if so."""
    if version == b"%d" % SCHEMA_VERSION:
        return None
    if version.startswith(RESTORING):
        return "a restore into this Redis has not finished. Run `linkwright restore` again."
    return (
        f"the data in Redis has schema version {version.decode(errors='replace')[:20]}, and this "
        f"linkwright reads only version {SCHEMA_VERSION}. Upgrade linkwright."
    )


def _through_sentinels(url: str, options: dict[str, Any]) -> Database:
    parts = urlsplit(url)
    account, _, hosts = parts.netloc.rpartition("@")
    name, _, number = parts.path.strip("/").partition("/")
    if not name or not all(":" in host for host in hosts.split(",")):
        raise ValueError
    scheme = parts.scheme.removesuffix("+sentinel")
    given: dict[str, Any] = parse_url(f"{scheme}://{account}@unused/{number}?{parts.query}")  # type: ignore[no-untyped-call]
    del given["host"]
    given["ssl"] = given.pop("connection_class", None) is not None
    asking = {name: value for name, value in given.items() if name.startswith("ssl")}
    asking |= {"socket_timeout": _SENTINEL_SECONDS, "socket_connect_timeout": _SENTINEL_SECONDS}
    asking |= {"password": given.pop("sentinel_password", None), "protocol": 2}
    places = [split_address(host) for host in hosts.split(",")]
    return Sentinel(places, sentinel_kwargs=asking).master_for(name, **given, **options)


def _try(database: Database) -> None:
    try:
        database.ping()
    except _SchemaError as error:
        raise InputError(str(error)) from None
    except redis.AuthenticationError:
        raise InputError("Redis needs a password, or refused the one in its URL") from None
    except redis.RedisError as error:
        raise unreachable(error) from None


def _greet(connection: Any) -> None:
    def ask(*words: object) -> Any:
        connection.send_command(*words)
        return connection.read_response()

    connection.on_connect()
    if (version := ask("GET", key("schema"))) is None:
        ask("SET", key("schema"), SCHEMA_VERSION, "NX")
        version = ask("GET", key("schema"))
    if problem := schema_problem(version or b""):
        raise _SchemaError(problem)
