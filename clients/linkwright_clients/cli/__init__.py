"""The command line. Each command imports its work only when it runs, so that all start fast."""

import io
import pkgutil
import signal
import sys
from importlib import import_module

from linkwright_clients.cli.app import app
from linkwright_clients.terminal import show_notices


def main() -> None:
    """Run the command line."""
    # A shell starts a background job with SIGINT ignored, and such a job must still be stoppable.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    show_notices()
    for module in pkgutil.iter_modules(__path__):  # Each registers its commands.
        import_module(f"{__name__}.{module.name}")
    app(prog_name="linkwright")
