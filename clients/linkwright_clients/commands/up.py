"""`linkwright up`."""

import threading
from contextlib import suppress
from pathlib import Path

from linkwright.checks import as_count
from linkwright.errors import ServiceError
from linkwright_api.addresses import HIGHEST_FIRST_PORT
from linkwright_clients.local_system import LocalSystem
from linkwright_clients.terminal import printable, progress_bar, say

_SLOW_START_SECONDS = 12.0


def up(folder: Path, port: int) -> None:
    """Run every service until interrupted."""
    as_count(port, "--port", least=1, most=HIGHEST_FIRST_PORT)
    with suppress(KeyboardInterrupt), LocalSystem(folder, port) as system:
        address = wait_for_services(system)
        print(printable(f"ready at {address}, with data in {folder}. Ctrl-C stops it."), flush=True)
        for message in system.messages():
            say(message)
        raise ServiceError("the supervisor of the services ended, and so did they")


def wait_for_services(system: LocalSystem) -> str:
    """Return the address of a system that is starting, and explain a long wait."""
    notice = "notice: still starting. The first start compiles the solver, which takes up to 30 s."
    reminder = threading.Timer(_SLOW_START_SECONDS, say, [notice])
    reminder.start()
    try:
        with progress_bar("starting the services"):
            return system.wait_until_ready()
    finally:
        reminder.cancel()
