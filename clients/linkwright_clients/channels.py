"""The connection to a service, or to whichever of its replicas answers."""

import itertools
import random
import ssl
import uuid
from collections.abc import Callable, Sequence
from functools import partialmethod
from os import PathLike
from pathlib import Path
from typing import Any

import grpc
from grpc.experimental import ChannelOptions

from linkwright.errors import FileError, InputError
from linkwright.formats.text import Notices, as_path, read_text
from linkwright_api import addresses
from linkwright_api.errors import LARGEST_METADATA_BYTES, NAME_KEY, REQUEST_ID_KEY
from linkwright_api.operators import as_operator_name

_LONGEST_TOKEN = 4096
_LARGEST_CA_BYTES = 4 << 20
_PROBE_SECONDS = 0.5
_OPTIONS = (
    # gRPC answers pings outside Python, so a busy service passes and a frozen one does not.
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.min_reconnect_backoff_ms", 3000),  # Despite its name, the time allowed to connect.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 300),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.max_metadata_size", LARGEST_METADATA_BYTES),
    ("grpc.max_receive_message_length", 16 << 20),
)
# The thread that reads a watch then takes its messages itself, with no other thread between.
_WATCH_OPTIONS = ((ChannelOptions.SingleThreadedUnaryStream, 1),)

Metadata = tuple[tuple[str, str | bytes], ...]


class Credentials:
    """What a client shows to the services, and how it knows them. See `connect`.

    With `is_one_request`, all calls have one request id. Else each adds its number to it.
    """

    def __init__(
        self,
        token: str | None = None,
        ca: str | PathLike[str] | None = None,
        name: str | None = None,
        *,
        is_one_request: bool = False,
    ) -> None:
        if token is not None and not _is_token(token):
            raise InputError(f"a token is at most {_LONGEST_TOKEN} printable ASCII characters")
        self.authority = None if ca is None else _read_authority(as_path(ca, "ca"))
        self._fixed: Metadata = (("authorization", f"Bearer {token}"),) if token else ()
        if name is not None:
            self._fixed += ((NAME_KEY, as_operator_name(name).encode()),)
        self._request_id = uuid.uuid4().hex[:16]
        self._numbers = None if is_one_request else itertools.count(1)

    def metadata(self) -> Metadata:
        """Return the metadata of a new call."""
        number = "" if self._numbers is None else f".{next(self._numbers)}"
        return (*self._fixed, (REQUEST_ID_KEY, self._request_id + number))


class Channel:
    """Stands in for a gRPC channel in a stub. It keeps to one replica until that one fails."""

    def __init__(self, service: str, places: Sequence[tuple[str, int]], credentials: Credentials):
        self.credentials, self.replicas, self.is_closed = credentials, len(places), False
        named = " and ".join(addresses.join_address(*place) for place in places)
        self.description = f"the {service} service at {named}"
        # A token never crosses a network in the clear.
        self._has_tls = bool(credentials.authority) or not all(
            addresses.is_loopback(host) for host, _ in places
        )
        self._options = _OPTIONS + (_WATCH_OPTIONS if service == "model" else ())
        self._channels = [self._open(addresses.join_address(*place)) for place in places]
        self._chosen, self._is_in_doubt = random.SystemRandom().randrange(len(places)), True

    def close(self) -> None:
        """Cancel the calls that are under way, and allow no more."""
        self.is_closed = True
        for channel in self._channels:
            channel.close()

    def choose_again(self) -> None:
        """Have the next call look for another replica."""
        if not self._is_in_doubt:
            self._chosen, self._is_in_doubt = (self._chosen + 1) % self.replicas, True

    def why_unreachable(self, details: str) -> str:
        """Explain a failure to connect, from what gRPC said of it."""
        if self._has_tls and any(word in details.lower() for word in ("tls", "ssl", "hostname")):
            return (
                "did not pass the TLS check. It must use TLS, its certificate must name this host, "
                f"and LINKWRIGHT_CA or `ca` must be the ca.pem that signed it. gRPC says: {details}"
            )
        advice = "" if self._has_tls else " If it uses TLS, set LINKWRIGHT_CA."
        return f"is down or does not answer. Is `linkwright up` running?{advice}"

    def _open(self, address: str) -> grpc.Channel:
        if not self._has_tls:
            return grpc.insecure_channel(f"dns:///{address}", self._options)
        tls = grpc.ssl_channel_credentials(self.credentials.authority)
        return grpc.secure_channel(f"dns:///{address}", tls, self._options)

    def _choice(self) -> int:
        if self._is_in_doubt:
            first = self._chosen
            in_turn = ((first + step) % self.replicas for step in range(self.replicas))
            self._chosen = next((k for k in in_turn if _answers(self._channels[k])), first)
            self._is_in_doubt = False
        return self._chosen

    def _method(self, shape: str, *args: Any, **kwargs: Any) -> Callable[..., Any]:
        each = [getattr(channel, shape)(*args, **kwargs) for channel in self._channels]
        if self.replicas == 1:
            only: Callable[..., Any] = each[0]
            return only
        return lambda *call, **options: each[self._choice()](*call, **options)

    unary_unary = partialmethod(_method, "unary_unary")
    unary_stream = partialmethod(_method, "unary_stream")
    stream_unary = partialmethod(_method, "stream_unary")
    stream_stream = partialmethod(_method, "stream_stream")


def _answers(channel: grpc.Channel) -> bool:
    check: Any = channel.unary_unary("/grpc.health.v1.Health/Check")
    try:
        check(b"", timeout=_PROBE_SECONDS)
    except grpc.RpcError:
        return False
    return True


def _read_authority(path: Path) -> bytes:
    text = read_text(path, Notices(), _LARGEST_CA_BYTES)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text)
    except (ssl.SSLError, TypeError, ValueError):
        raise FileError("this is not a certificate in PEM form, such as ca.pem", path) from None
    return text.encode()


def _is_token(token: object) -> bool:
    is_text = isinstance(token, str) and token.isascii() and token.isprintable()
    return is_text and len(str(token)) <= _LONGEST_TOKEN
