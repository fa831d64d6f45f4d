"""Start all the services on this machine, as processes that end with this one."""

import os
import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from linkwright.errors import InputError, ServiceError
from linkwright_api import addresses
from linkwright_clients.interrupts import on_interrupt

# Below the ports that systems give to outgoing connections, and above those of Ray's workers.
_SPARE_PORTS = range(20_000, 32_000, 20)


class LocalSystem:
    """Redis, Ray and every service. They start in the background, and end with the block.

    Args:
        folder: Where their data is kept. By default, in a folder that is removed at the end.
        port: That of the model service. By default, one that is free.
        with_ray: Whether to start Ray.
    """

    def __init__(
        self, folder: Path | None = None, port: int | None = None, *, with_ray: bool = True
    ) -> None:
        command = [sys.executable, "-P", "-m", "linkwright_services.runtime.supervisor"]
        command.append(f"--port={port or free_port()}")
        command += [f"--dir={folder}"] if folder else []
        command += [] if with_ray else ["--no-ray"]
        # The supervisor ends when its standard input closes, as it does if this process is killed.
        self._supervisor = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            env={**os.environ, "LINKWRIGHT_LIFELINE": "1"},
            start_new_session=True,
        )

    def __enter__(self) -> "LocalSystem":
        return self

    def __exit__(self, *exception: object) -> None:
        # A second Ctrl-C must not end this process before the services.
        with on_interrupt(lambda: None):
            self._supervisor.communicate()

    def wait_until_ready(self) -> str:
        """Return the address to connect to, once every service is up."""
        last = ""
        for last in self.messages():
            if last.startswith("ready "):
                return last.removeprefix("ready ")
        cause = last.removeprefix("error: ") or "the services ended before they were ready"
        raise (InputError if self._supervisor.wait() == 2 else ServiceError)(cause)

    def messages(self) -> Iterator[str]:
        """Yield each line that the supervisor says, until it ends."""
        assert self._supervisor.stdout is not None
        for line in self._supervisor.stdout:
            yield line.strip()


def free_port() -> int:
    """Find a first port from which a whole system can listen."""
    for port in random.SystemRandom().sample(_SPARE_PORTS, len(_SPARE_PORTS)):
        if addresses.taken_port(port) is None:
            return port
    raise ServiceError("there are no free ports on loopback for the services")
