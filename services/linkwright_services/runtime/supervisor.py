"""Run Redis, Ray and every service on this machine, and restart any that ends.

`linkwright up` and `linkwright run` start this module as a process.
"""

import fcntl
import logging
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event

from linkwright.errors import FileError, InputError, ServiceError
from linkwright_api.addresses import (
    LISTENERS,
    METRICS_OFFSET,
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
from linkwright_services.runtime.settings import (
    Settings,
    check_exposure,
    settings_from,
    settings_parser,
)

_CHECK_SECONDS = 0.2
_RETRY_SECONDS = 2.0
_HANDOVER_SECONDS = 30.0
_STOPPING = "stopping"

_log = logging.getLogger(__name__)


class Supervisor:
    """Keeps the processes of one system alive."""

    def __init__(self, settings: Settings, sockets: Path, stop: Event) -> None:
        self._folder, self._sockets, self._settings = settings.folder, sockets, settings
        self._stop = stop
        self._with_ray = "solve" in settings.services and not (
            settings.no_ray or settings.ray_address
        )
        self._children: dict[str, Child] = {}
        self._head: LocalHead | None = None
        self._redis_url = settings.redis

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
        for stage in (LISTENERS, ("redis", "ray")):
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
        if "redis" not in children and not self._settings.redis:
            socket = self._sockets / "redis.sock"
            children["redis"] = start_redis(self._folder / "redis", socket, self._logs("redis"))
            self._redis_url = children["redis"].wait_until_ready(self._stop)
        for service in sorted(
            set(self._settings.services) - set(children), key=lambda name: name == "solve"
        ):
            children[service] = self._start_service(service)
        for child in children.values():
            child.wait_until_ready(self._stop)

    def _start_service(self, service: str) -> Child:
        settings = replace(self._settings, redis=self._redis_url)
        if service == "solve" and (ray := self._children.get("ray")):
            settings = replace(settings, ray_address=ray.wait_until_ready(self._stop))
        module = f"linkwright_services.{service}"
        return Child(
            f"the {service} service", module, [], self._logs(service), settings.environment()
        )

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


def _check_ports(settings: Settings) -> None:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    for service in settings.services:
        own = replace(settings, service=service).port
        for port in (own, own + METRICS_OFFSET):
            try:
                socket.create_server((settings.host, port), family=family).close()
            except OSError:
                raise InputError(
                    f"port {port} is taken or not allowed. Choose another --port."
                ) from None


def _run() -> None:
    parser = settings_parser("linkwright up", "Start Redis, Ray and every service, until Ctrl-C.")
    settings = settings_from(parser.parse_args())
    check_exposure(settings)
    stop = stop_requests()
    with ExitStack() as stack:
        sockets = Path(stack.enter_context(socket_folder()))
        lock = stack.enter_context(_claim(settings.folder))
        _check_ports(settings)
        supervisor = Supervisor(settings, sockets, stop)
        stack.callback(supervisor.stop)
        stack.callback(_mark_stopping, lock)
        try:
            supervisor.start_missing()
        except ServiceError:
            if stop.is_set():
                return
            raise
        announce_ready(f"at {settings.address_of('model')}, with data in {settings.folder}")
        while not stop.wait(_CHECK_SECONDS):
            try:
                supervisor.start_missing()
            except ServiceError as error:
                if not stop.wait(_RETRY_SECONDS):
                    _log.error("%s", error)


if __name__ == "__main__":
    run_main(_run)
