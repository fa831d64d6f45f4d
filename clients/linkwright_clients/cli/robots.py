"""The commands that move and stop robots."""

import os
from typing import Annotated, Literal

from typer import Option

from linkwright_clients.cli.app import Out, TaskFile, command


@command
def run(
    task: TaskFile,
    out: Out,
    server: Annotated[
        str | None,
        Option(metavar="HOST:PORT", help="Use running services, instead of starting new ones."),
    ] = None,
    robot: Annotated[
        str | None,
        Option(metavar="NAME", help="A robot of the server, instead of a new simulated one."),
    ] = None,
    executor: Annotated[
        Literal["auto", "local", "ray"],
        Option(help="Solve in the solve service, on Ray, or wherever is faster."),
    ] = "auto",
    speedup: Annotated[
        float, Option(metavar="X", help="Run a simulated robot X times faster than real time.")
    ] = 1.0,
) -> None:
    """Send a task through the services to a robot.

    Writes the positions that the robot reported, 100 rows for each second of the motion. Ctrl-C
    stops the robot, and the rows so far are still written. A token is read from LINKWRIGHT_TOKEN.
    """
    from linkwright_clients.commands.run import run

    run(task, out, server, robot, executor, speedup, os.environ.get("LINKWRIGHT_TOKEN"))
