"""The command that routes a body which flies between surfaces."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linkwright_clients.cli.modular import Json


def bounce(
    task: Annotated[Path, Argument(metavar="TASK", help="A room, a start and a goal, in YAML.")],
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the route: .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find a route of bounces, or of jumps under gravity, through a room.

    The exit status is 1 if the map has none.
    """
    from linkwright_clients.commands.bounce import bounce

    bounce(task, plot, as_json)
