"""Messages between the solve service and its own relay, on a socket in a private folder."""

import pickle
import socket
import struct
from typing import Any, NamedTuple

import numpy as np

from linkwright.solve.parcels import Request

# How long the relay may say nothing. Joining a cluster takes a few seconds on a busy machine.
SILENCE_SECONDS = 15.0

_SIZES = struct.Struct("2q")


class Status(NamedTuple):
    """What the relay says again and again, on the first connection."""

    workers: int  # Those that are ready.
    problem: str  # Why none is to be expected, if so.


class Errand(NamedTuple):
    """What opens each other connection. Closing that stops the errand.

    The relay answers with the steps done, again and again; with None, to be sent the blueprint
    or the order; and at last with what the worker gave, or with a `ServiceError`.
    """

    key: int
    request: Request | bytes  # For a shard, or a piece of a job.


class Channel:
    """Carries objects, and their arrays without copies. Each fault of it is an `OSError`."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.settimeout(SILENCE_SECONDS)

    def send(self, message: object) -> None:
        """Send one message."""
        buffers: list[pickle.PickleBuffer] = []
        frame = pickle.dumps(message, 5, buffer_callback=buffers.append)
        sizes = np.array([buffer.raw().nbytes for buffer in buffers], dtype=np.int64)
        self._socket.sendall(_SIZES.pack(len(frame), sizes.nbytes) + frame + sizes.tobytes())
        for buffer, size in zip(buffers, sizes, strict=True):
            if size:
                self._socket.sendall(buffer.raw())

    def receive(self) -> Any:
        """Wait for one message."""
        frame, sizes = map(self._read, _SIZES.unpack(self._read(_SIZES.size)))
        return pickle.loads(frame, buffers=[self._read(size) for size in sizes.cast("q")])

    def has_news(self, seconds: float) -> bool:
        """Wait that long at most for a message to begin, or for the other end to close."""
        self._socket.settimeout(seconds)
        try:
            self._socket.recv(1, socket.MSG_PEEK)
        except (TimeoutError, BlockingIOError):
            return False
        finally:
            self._socket.settimeout(SILENCE_SECONDS)
        return True

    def _read(self, size: int) -> memoryview:
        whole = rest = np.empty(size, dtype=np.uint8).data
        while rest:
            if not (count := self._socket.recv_into(rest)):
                raise ConnectionError("the connection was closed")
            rest = rest[count:]
        return whole
