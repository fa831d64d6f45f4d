"""`linkwright up`."""

import subprocess
import threading
from contextlib import suppress

from linkwright.errors import ServiceError
from linkwright_clients.local_system import SUPERVISOR, Supervised
from linkwright_clients.terminal import printable, progress_bar, say

_SLOW_START_SECONDS = 12.0


def up(flags: list[str]) -> None:
    """Run every service until interrupted."""
    if {"--help", "-h"} & set(flags):
        subprocess.run([*SUPERVISOR, "--help"], check=False)
        return
    with suppress(KeyboardInterrupt), Supervised(flags) as system:
        wait_for_services(system)
        print(printable(f"{system.announcement}. Ctrl-C stops it."), flush=True)
        for message in system.messages():
            say(message)
        raise ServiceError("the supervisor of the services ended, and so did they")


def wait_for_services(system: Supervised) -> str:
    """Return the address of a system that is starting, and explain a long wait."""
    notice = "notice: still starting. The first start compiles the solver, which takes up to 30 s."
    reminder = threading.Timer(_SLOW_START_SECONDS, say, [notice])
    reminder.start()
    try:
        with progress_bar("starting the services"):
            return system.wait_until_ready()
    finally:
        reminder.cancel()
