"""The command that opens a file in the console."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linkwright_clients.cli.app import Floating, Loops, Srdf, XacroArguments, command


@command
def view(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A robot or model file, a task file or a contact plan.")
    ],
    floating: Floating = False,
    loops: Loops = None,
    srdf: Srdf = None,
    arg: XacroArguments = None,
    server: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="Share it on running services, and end at once."),
    ] = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="The shared model's name. By default, the file's."),
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in your browser.")] = True,
) -> None:
    """Open a robot or a task in the console, with a simulated robot, until Ctrl-C.

    It starts services of its own, on loopback, and keeps nothing afterwards.
    """
    from linkwright_clients.commands.view import view

    view(file, (floating, loops, srdf, arg), server, name, browser)
