"""Run Redis, Ray and the services on this machine, and restart any that ends or freezes.

`linkwright up` and `linkwright run` start this module as a process.
"""

import argparse
import errno
import logging
import socket
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event

from linkwright.errors import InputError
from linkwright_api import data_folder
from linkwright_api.addresses import LISTENERS, METRICS_OFFSET
from linkwright_services.runtime import logs
from linkwright_services.runtime.database import require_database
from linkwright_services.runtime.folder_lock import FolderLock, locked
from linkwright_services.runtime.keeper import Keeper
from linkwright_services.runtime.process import (
    Child,
    Process,
    announce_ready,
    run_main,
    socket_folder,
    stop_requests,
)
from linkwright_services.runtime.ray_cluster import Head
from linkwright_services.runtime.redis_server import RedisServer, socket_url
from linkwright_services.runtime.settings import (
    Settings,
    check_start,
    settings_from,
    settings_parser,
)

_CHECK_SECONDS = 1.0
_TRIES_OF_RAY = 3  # On a busy machine, its processes can miss their own deadlines to start.


class Supervisor:
    """Keeps the processes of one system alive. They start in the background, side by side."""

    def __init__(self, settings: Settings, sockets: Path, lock: FolderLock) -> None:
        self._settings, self._sockets, self._lock = settings, sockets, lock
        self._keepers: dict[str, Keeper] = {}
        self._ray_of_solve: str | None = None
        services, patience = settings.services, settings.frozen_seconds
        if not settings.redis and services != ("console",):
            self._settings = replace(settings, redis=socket_url(sockets / "redis.sock"))
            lock.note(redis=self._settings.redis)
            self._keepers["redis"] = Keeper(self._start_redis, patience)
        if "solve" in services and not (settings.no_ray or settings.ray_address):
            self._keepers["ray"] = Keeper(self._start_ray, patience, tries=_TRIES_OF_RAY)
        for service in services:
            after = self._keepers.get("ray") if service == "solve" else None
            self._keepers[service] = Keeper(partial(self._start_service, service), patience, after)

    def wait_until_ready(self, stop: Event) -> None:
        """Return once every part has been ready, or at `stop`. Raise if one fails to start."""
        if "redis" in self._keepers:
            self._wait_for(["redis"], stop)
        # A gateway must come up without an outside Redis, as it may have robots to stop.
        others = set(self._keepers) - {"gateway", "console"}
        if others and not stop.is_set():
            require_database(self._settings.redis).close()
        self._wait_for(list(self._keepers), stop)

    def description(self) -> str:
        """Say where the system is."""
        console = self._keepers.get("console")
        page = f"the console at {console.announcement} and " if console else ""
        return (
            f"at {self._settings.address_of('model')}, with {page}data in {self._settings.folder}"
        )

    def look_after(self) -> None:
        """Do the chores that are due."""
        for name in [*self._keepers, "supervisor"]:
            logs.trim(_log_of(self._settings, name))
        ray = self._keepers.get("ray")
        if ray and self._ray_of_solve not in (None, ray.announcement):
            self._ray_of_solve = None  # The new head could not have the port of the old one.
            self._keepers["solve"].renew()

    def close(self) -> None:
        """End the services, and then what they depend on."""
        self._lock.note(is_stopping=True)
        for stage in (LISTENERS, ("redis", "ray")):
            keepers = [self._keepers[name] for name in stage if name in self._keepers]
            for keeper in keepers:
                keeper.ask_to_stop()
            for keeper in keepers:
                keeper.wait()

    def _wait_for(self, names: list[str], stop: Event) -> None:
        keepers = [self._keepers[name] for name in names]
        while any(keeper.announcement is None for keeper in keepers) and not stop.wait(0.02):
            for keeper in keepers:
                if keeper.failure:
                    raise keeper.failure

    def _start_redis(self) -> Process:
        data, log = self._settings.folder / data_folder.REDIS, _log_of(self._settings, "redis")
        return RedisServer(data, self._sockets / "redis.sock", log, [self._lock.descriptor])

    def _start_ray(self) -> Process:
        return Head(log=_log_of(self._settings, "ray"), former_address=self._ray_of_solve)

    def _start_service(self, service: str) -> Process:
        settings = self._settings
        if service == "solve" and "ray" in self._keepers:
            self._ray_of_solve = self._keepers["ray"].announcement
            settings = replace(settings, ray_address=self._ray_of_solve)
        name, module = f"the {service} service", f"linkwright_services.{service}"
        log, locks = _log_of(settings, service), [self._lock.descriptor]
        return Child(name, module, [], log, settings.environment(), locks)


def _log_of(settings: Settings, part: str) -> Path:
    return settings.folder / data_folder.LOGS / f"{part}.log"


def _check_ports(settings: Settings) -> None:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    for service in settings.services:
        own = replace(settings, service=service).port
        for port in (own, own + METRICS_OFFSET):
            try:
                socket.create_server((settings.host, port), family=family).close()
            except (OSError, OverflowError) as error:
                if getattr(error, "errno", errno.EACCES) in (errno.EADDRINUSE, errno.EACCES):
                    problem = f"port {port} is taken or not allowed. Choose another --port."
                else:
                    problem = f"--host {settings.host} is not an address of this machine"
                raise InputError(problem) from None


def _keep_own_log(settings: Settings) -> None:
    logging.raiseExceptions = False  # A full disk must not keep a part from being restarted.
    with suppress(OSError):
        handler = logging.FileHandler(_log_of(settings, "supervisor"))
        handler.setFormatter(logs.JsonLines("supervisor"))
        logging.getLogger().addHandler(handler)


def _run() -> None:
    purpose = (
        "Start Redis, Ray and every service, until Ctrl-C. Prints a line that starts with "
        '"ready" when clients can connect.'
    )
    parser = settings_parser("linkwright up", purpose)
    # For `run` and `view`. It is removed here, so that it goes even if the command is killed.
    parser.add_argument("--scratch-folder", action="store_true", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    stop = stop_requests()
    with ExitStack() as stack:
        sockets = Path(stack.enter_context(socket_folder()))
        if flags.scratch_folder:
            flags.folder = str(sockets / "data")
        check_start(settings := settings_from(flags))
        lock = stack.enter_context(locked(settings.folder))
        _check_ports(settings)
        _keep_own_log(settings)
        supervisor = stack.enter_context(closing(Supervisor(settings, sockets, lock)))
        supervisor.wait_until_ready(stop)
        if not stop.is_set():
            announce_ready(supervisor.description())
        while not stop.wait(_CHECK_SECONDS):
            supervisor.look_after()


if __name__ == "__main__":
    run_main(_run, is_command=True)
