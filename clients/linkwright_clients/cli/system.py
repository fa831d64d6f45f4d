"""The commands that run and look after the services.

Most of them are programs of the services' package, which read their own flags and write their own
help, from the one table of settings.
"""

import os
import sys
from typing import Annotated

from typer import Context, Exit, Option

from linkwright_clients.cli.app import DEFAULT_SERVER, Server, app, command, guarded

_OWN_FLAGS = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}


@app.command(context_settings=_OWN_FLAGS)
@guarded
def up(context: Context) -> None:
    """Start Redis, Ray and every service, until Ctrl-C."""
    from linkwright_clients.commands.up import up

    up(context.args)


@command
def status(
    server: Server = DEFAULT_SERVER,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Show the health of each part, and what to do about a sick one.

    The exit status is 1 if a part is down.
    """
    from linkwright_clients.commands.status import status

    if not status(server, as_json):
        raise Exit(1)


@app.command(context_settings=_OWN_FLAGS)
def ray_node(context: Context) -> None:
    """Run one node of a Ray cluster that spans machines."""
    _become("runtime.ray_node", context)


@app.command(context_settings=_OWN_FLAGS)
def backup(context: Context) -> None:
    """Save all that a system has stored in one file."""
    _become("runtime.backup", context)


@app.command(context_settings=_OWN_FLAGS)
def restore(context: Context) -> None:
    """Fill a new installation from a backup."""
    _become("runtime.restore", context)


def _become(module: str, context: Context) -> None:
    command = [sys.executable, "-P", "-m", f"linkwright_services.{module}", *context.args]
    os.execv(sys.executable, command)
