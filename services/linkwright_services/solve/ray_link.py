"""The solve service's link to a Ray cluster: a relay, which is started again when it is lost."""

import itertools
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prometheus_client import Gauge

from linkwright.errors import LinkwrightError, ServiceError
from linkwright.solve.options import Cancel
from linkwright.solve.parcels import Parcel, Reply
from linkwright.solve.program import Motion
from linkwright.solve.shards import Progress
from linkwright_services.runtime import ray_cluster
from linkwright_services.runtime.process import Child, socket_folder
from linkwright_services.solve.channel import SILENCE_SECONDS, Channel, Errand, Status
from linkwright_services.solve.jobs.pieces import Order
from linkwright_services.solve.worker import kernel_digest

_WATCH_SECONDS = 0.02
_IDLE_SECONDS = 0.25  # Each look takes the GIL from the service's calls for a moment.
_RETRY_SECONDS = 1.0

_WORKERS = Gauge("linkwright_solve_ray_workers", "Ray workers that are ready for shards.")

_keys = itertools.count()
_log = logging.getLogger(__name__)


def new_key() -> int:
    """Return a key under which workers can keep a shard or an order. No two may share one."""
    return next(_keys)


class RayLink:
    """Joins the cluster at HOST:PORT in the background, and again whenever it has been away."""

    def __init__(self, address: str) -> None:
        self._address, self._digest = address, kernel_digest()
        self._status = Status(0, "")
        self._socket, self._reports = "", 0
        self._closed = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="linkwright-ray", daemon=True)
        self._keeper.start()

    @property
    def workers(self) -> int:
        """How many workers are ready."""
        return self._status.workers

    def wait_for_workers(self, cancel: Cancel | None) -> None:
        """Return once a worker is ready, or the call is cancelled.

        Raises:
            ServiceError: No worker is on its way.
        """
        while not self.workers and not (cancel and cancel.is_set()):
            if problem := self._status.problem:
                raise ServiceError(f"{problem}. The executors local and auto need no Ray.")
            time.sleep(_WATCH_SECONDS)

    def wait_for_news(self, cancel: Cancel) -> None:
        """Return once `workers` reflects a loss that has just been seen."""
        enough = self._reports + 2  # The next one may have been made before the loss.
        while self._reports < enough and not (cancel.is_set() or self._closed.is_set()):
            time.sleep(_WATCH_SECONDS)

    def solve(
        self, key: int, parcel: Parcel, motion: Motion, stop: Cancel, progress: Progress
    ) -> tuple[Reply, float]:
        """Have a worker solve a parcel. Return its reply, and its processor's seconds.

        Raises:
            ServiceError: The worker or the cluster was lost, or `stop` was set.
        """
        errand = Errand(key, parcel.request(motion))
        return self._run(
            errand, lambda: parcel.blueprint, stop, lambda n: progress(n, motion.steps)
        )

    def run_piece(
        self, key: int, order: Order, piece: bytes, stop: Cancel
    ) -> bytes | LinkwrightError:
        """Have a worker do a piece of a job. Return its result or error, or raise as `solve`."""
        errand = Errand(key, piece)
        result: bytes | LinkwrightError = self._run(errand, lambda: order, stop, lambda _: None)[0]
        return result

    def close(self) -> None:
        """End the relay, and with it the workers."""
        self._closed.set()
        self._keeper.join()

    def _run(
        self, errand: Errand, basis: Callable[[], object], stop: Cancel, note: Callable[[int], None]
    ) -> tuple[Any, float]:
        with self._connection() as relay:
            relay.send(errand)
            while True:
                match _next_message(relay, lambda: stop.is_set() or bool(self._status.problem)):
                    case None:
                        relay.send(basis())
                    case int(steps):
                        note(steps)
                    case ServiceError() as error:
                        raise error
                    case (reply, seconds):
                        return reply, seconds

    def _keep(self) -> None:
        while not self._closed.is_set():
            with socket_folder() as folder:
                self._socket, relay = f"{folder}/relay.sock", None
                try:
                    ray_cluster.reach(self._address)
                    arguments = [self._socket, self._address, str(self._digest)]
                    module = "linkwright_services.solve.relay"
                    relay = Child("the link to Ray", module, arguments, Path(folder, "relay.log"))
                    relay.wait_until_ready(self._closed)
                    with self._connection() as channel:
                        while True:
                            self._note(_next_message(channel, self._closed.is_set, _IDLE_SECONDS))
                except ServiceError as error:
                    self._note(Status(0, str(error)))
                finally:
                    if relay:
                        relay.stop(at_once=True)
            self._closed.wait(_RETRY_SECONDS)

    def _note(self, status: Status) -> None:
        if status != self._status and not self._closed.is_set():
            _log.info("%s", status.problem or f"{status.workers} Ray workers are ready")
        self._status = status
        self._reports += 1
        _WORKERS.set(status.workers)

    @contextmanager
    def _connection(self) -> Iterator[Channel]:
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                channel = Channel(connection)
                connection.connect(self._socket)
                yield channel
        except OSError as error:
            problem = self._status.problem or f"lost the Ray cluster at {self._address}: {error}"
            raise ServiceError(problem) from None


def _next_message(
    channel: Channel, is_unwanted: Callable[[], bool], pause: float = _WATCH_SECONDS
) -> Any:
    deadline = time.monotonic() + SILENCE_SECONDS
    while not is_unwanted():
        is_late = time.monotonic() > deadline
        if channel.has_news(pause):
            return channel.receive()
        if is_late:
            raise TimeoutError(f"it has not answered for {SILENCE_SECONDS:g} seconds")
    raise ConnectionError("the connection is no longer wanted")
