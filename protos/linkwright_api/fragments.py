"""Send a message of any size through a stream, as `Fragment` in common.proto describes."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol, Self, TypeVar

from google.protobuf.message import DecodeError

from linkwright.errors import InputError
from linkwright_api.v1.common_pb2 import Fragment

FRAGMENT_BYTES = 1 << 20
LARGEST_MESSAGE_BYTES = 500 << 20  # Just under the largest value that Redis takes.


class Divisible(Protocol):
    """A message with a `fragment` field."""

    @property
    def fragment(self) -> Fragment: ...
    def ByteSize(self) -> int: ...
    def HasField(self, field_name: Any) -> bool: ...
    def SerializeToString(self) -> bytes: ...
    @classmethod
    def FromString(cls, s: bytes) -> Self: ...


M = TypeVar("M", bound=Divisible)


def split(message: M) -> list[M]:
    """Return the message itself if it is small, and else its fragments."""
    if message.ByteSize() <= FRAGMENT_BYTES:
        return [message]
    data = message.SerializeToString()
    _check_size(len(data))
    pieces = []
    for start in range(0, len(data), FRAGMENT_BYTES):
        piece = type(message)()
        piece.fragment.data = data[start : start + FRAGMENT_BYTES]
        pieces.append(piece)
    pieces[-1].fragment.last = True
    return pieces


def joined(stream: Iterable[M]) -> Iterator[M]:
    """Yield the whole messages of a stream."""
    data = bytearray()
    for message in stream:
        if not message.HasField("fragment"):
            yield message
            continue
        data += message.fragment.data
        _check_size(len(data))
        if message.fragment.last:
            try:
                whole = message.FromString(bytes(data))
            except DecodeError:
                raise InputError("the fragments do not make up a message") from None
            data.clear()
            yield whole


def first(stream: Iterable[M]) -> M:
    """Return the next whole message of a stream."""
    for message in joined(stream):
        return message
    raise InputError("the stream ended before a whole message had come")


def _check_size(size: int) -> None:
    if size > LARGEST_MESSAGE_BYTES:
        raise InputError(f"a message may hold at most {LARGEST_MESSAGE_BYTES >> 20} MiB")
