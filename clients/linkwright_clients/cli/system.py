"""The commands that run and look after the services."""

from pathlib import Path
from typing import Annotated

from typer import Option

from linkwright_clients.cli.app import command


@command
def up(
    folder: Annotated[
        Path, Option("--dir", metavar="DIR", help="Where models, recordings and logs are kept.")
    ] = Path("linkwright-data"),
    port: Annotated[
        int,
        Option(
            metavar="P",
            help="Model, analyze, solve and gateway listen on P to P+3, on loopback. Each serves "
            "/metrics on its port plus 10.",
        ),
    ] = 7400,
) -> None:
    """Start Redis, Ray and every service, until Ctrl-C.

    Prints a line that starts with "ready" when clients can connect.
    """
    from linkwright_clients.commands.up import up

    up(folder, port)
