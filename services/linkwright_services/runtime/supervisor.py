"""Run Redis, Ray and every service on this machine, and restart any that ends.

`linkwright up` and `linkwright run` start this module as a process.
"""

import argparse
import fcntl
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event

from linkwright.errors import FileError, InputError, ServiceError
from linkwright_api.addresses import (
    LOOPBACK,
    SERVICES,
    join_address,
    service_port,
    taken_port,
)
from linkwright_services.runtime.process import (
    Child,
    announce_ready,
    run_main,
    socket_folder,
    stop_requests,
)
from linkwright_services.runtime.ray_cluster import LocalHead
from linkwright_services.runtime.redis_server import start_redis

_CHECK_SECONDS = 0.2
_RETRY_SECONDS = 2.0
_HANDOVER_SECONDS = 30.0
_STOPPING = "stopping"

_log = logging.getLogger(__name__)


class Supervisor:
    """Keeps the processes of one system alive."""

    def __init__(self, folder: Path, sockets: Path, port: int, with_ray: bool, stop: Event) -> None:
        self._folder, self._sockets, self._port = folder, sockets, port
        self._with_ray, self._stop = with_ray, stop
        self._children: dict[str, Child] = {}
        self._head: LocalHead | None = None
        self._redis_url = ""

    def start_missing(self) -> None:
        """Start each part that is not running, side by side, and wait until all are ready."""
        for name, child in list(self._children.items()):
            if child.has_ended and name in self._children:
                _log.warning("%s ended; starting it again. See %s", child.name, self._logs(name))
                self._end(name)
        try:
            self._start_missing()
        except ServiceError:
            # A part that is alive but never got ready would otherwise be taken for well.
            for name in [name for name, child in self._children.items() if not child.is_ready]:
                self._end(name)
            raise

    def stop(self) -> None:
        """End the services, and then what they depend on."""
        for stage in (SERVICES, ("redis", "ray")):
            names = [name for name in stage if name in self._children]
            for name in names:
                self._children[name].ask_to_stop()
            for name in names:
                self._end(name)

    def _start_missing(self) -> None:
        children = self._children
        if self._with_ray and "ray" not in children:
            self._head = LocalHead(log=self._logs("ray"))
            children["ray"] = self._head.child
        if "redis" not in children:
            socket = self._sockets / "redis.sock"
            children["redis"] = start_redis(self._folder / "redis", socket, self._logs("redis"))
            self._redis_url = children["redis"].wait_until_ready(self._stop)
        for service in sorted(set(SERVICES) - set(children), key=lambda name: name == "solve"):
            children[service] = self._start_service(service)
        for child in children.values():
            child.wait_until_ready(self._stop)

    def _start_service(self, service: str) -> Child:
        port = service_port(self._port, service)
        flags = [f"--host={LOOPBACK}", f"--port={port}", f"--redis={self._redis_url}"]
        if service == "solve":
            ray = self._children.get("ray")
            flags.append(f"--ray-address={ray.wait_until_ready(self._stop) if ray else ''}")
        module = f"linkwright_services.{service}"
        return Child(f"the {service} service", module, flags, self._logs(service))

    def _end(self, name: str) -> None:
        child = self._children.pop(name, None)
        if self._head and child is self._head.child:
            self._end("solve")  # It holds the address of this head.
            self._head.stop()
        elif child:
            child.stop()

    def _logs(self, name: str) -> Path:
        return self._folder / "logs" / f"{name}.log"


@contextmanager
def _claim(folder: Path) -> Iterator[Path]:
    """Make the folder, and keep any other system out of it. Give the path of its lock."""
    path = folder / "lock"
    try:
        (folder / "logs").mkdir(parents=True, exist_ok=True)
        lock = path.open("a")
    except OSError as error:
        raise FileError(f"cannot keep data here: {error.strerror}", folder) from None
    with lock:
        deadline = time.monotonic() + _HANDOVER_SECONDS
        while not _try_lock(lock.fileno()):
            # A system whose `up` was killed a moment ago is still on its way out.
            if path.read_text() != _STOPPING or time.monotonic() > deadline:
                raise FileError("another linkwright is running in this folder", folder)
            time.sleep(_CHECK_SECONDS)
        lock.truncate(0)
        yield path


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _mark_stopping(lock: Path) -> None:
    with suppress(OSError):
        lock.write_text(_STOPPING)


def _run() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dir", type=Path, help="by default, one that is removed at the end")
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--no-ray", action="store_true")
    flags = parser.parse_args()
    stop = stop_requests()
    with ExitStack() as stack:
        sockets = Path(stack.enter_context(socket_folder()))
        folder = (flags.dir or sockets / "data").absolute()
        lock = stack.enter_context(_claim(folder))
        if taken := taken_port(flags.port):
            raise InputError(f"port {taken} is taken or not allowed. Choose another --port.")
        supervisor = Supervisor(folder, sockets, flags.port, not flags.no_ray, stop)
        stack.callback(supervisor.stop)
        stack.callback(_mark_stopping, lock)
        try:
            supervisor.start_missing()
        except ServiceError:
            if stop.is_set():
                return
            raise
        announce_ready(join_address(LOOPBACK, flags.port))
        while not stop.wait(_CHECK_SECONDS):
            try:
                supervisor.start_missing()
            except ServiceError as error:
                if not stop.wait(_RETRY_SECONDS):
                    _log.error("%s", error)


if __name__ == "__main__":
    run_main(_run)
