"""Start all the services on this machine, as processes that end with this one."""

import os
import random
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from linkwright.errors import InputError, ServiceError
from linkwright_api import addresses
from linkwright_clients.interrupts import on_interrupt

SUPERVISOR = (sys.executable, "-P", "-m", "linkwright_services.runtime.supervisor")

# Below the ports that systems give to outgoing connections, and above those of Ray's workers.
_SPARE_PORTS = range(20_000, 32_000, 20)


class Supervised:
    """The system that `linkwright up` starts with these flags. It ends with the block."""

    def __init__(self, flags: Sequence[str], environment: Mapping[str, str] = os.environ) -> None:
        self.announcement = ""
        # The supervisor ends when its standard input closes, as it does if this process is killed.
        self._supervisor = subprocess.Popen(
            [*SUPERVISOR, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            env={**environment, "LINKWRIGHT_LIFELINE": "1"},
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # A second Ctrl-C must not end this process before the services.
        with on_interrupt(lambda: None):
            self._supervisor.communicate()

    def wait_until_ready(self) -> str:
        """Return the address to connect to, once every service is up."""
        last = ""
        for last in self.messages():
            if last.startswith("ready at "):
                self.announcement = last
                return last.removeprefix("ready at ").partition(",")[0]
        cause = last.removeprefix("error: ") or "the services ended before they were ready"
        raise (InputError if self._supervisor.wait() == 2 else ServiceError)(cause)

    def messages(self) -> Iterator[str]:
        """Yield each line that the supervisor says, until it ends."""
        assert self._supervisor.stdout is not None
        for line in self._supervisor.stdout:
            yield line.strip()


class LocalSystem(Supervised):
    """A system for one program's own use, on loopback. No setting of the user's reaches it.

    Args:
        folder: Where its data is kept. By default, in a folder that is removed at the end.
        port: That of the model service. By default, one that is free.
        with_ray: Whether to start Ray.
        flags: More flags of `linkwright up`.
    """

    def __init__(
        self,
        folder: Path | None = None,
        port: int | None = None,
        *,
        with_ray: bool = True,
        flags: Sequence[str] = (),
    ) -> None:
        own = [f"--dir={folder}" if folder else "--scratch-folder", f"--port={port or free_port()}"]
        own += [f"--services={','.join(addresses.SERVICES)}", *([] if with_ray else ["--no-ray"])]
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("LINKWRIGHT_") or name == "LINKWRIGHT_THREADS"
        }
        super().__init__([*own, *flags], environment)


def free_port() -> int:
    """Find a first port from which a whole system can listen."""
    for port in random.SystemRandom().sample(_SPARE_PORTS, len(_SPARE_PORTS)):
        if addresses.taken_port(port) is None:
            return port
    raise ServiceError("there are no free ports on loopback for the services")
