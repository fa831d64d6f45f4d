"""The command line. Each command imports its work only when it runs, so that all start fast."""

import io
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Literal, ParamSpec

import typer
from typer import Argument, Option

from linkwright_clients.terminal import say, show_notices

Arguments = ParamSpec("Arguments")

app = typer.Typer(
    help="Operate robots with very many joints through a few virtual ones.",
    epilog="The exit status is 0 for success; 1 for a motion that failed or was stopped, or a "
    "service that is down; and 2 for bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

TaskFile = Annotated[Path, Argument(metavar="TASK", help="A task file, in YAML.")]
Out = Annotated[
    Path,
    Option(metavar="FILE", help="The trajectory to write: .csv, or .yaml for ROS."),
]
RobotFile = Annotated[
    Path, Argument(metavar="FILE", help="A robot or model file: URDF, xacro, MJCF, SDF or JSON.")
]
Floating = Annotated[
    bool, Option("--floating", help="Let the root link move, instead of fixing it to the world.")
]
Loops = Annotated[
    Path | None, Option(metavar="FILE", help="A YAML file of frames that close loops.")
]
Srdf = Annotated[Path | None, Option(metavar="FILE", help="An SRDF file for the robot.")]
XacroArguments = Annotated[
    list[str] | None, Option("--arg", metavar="NAME=VALUE", help="A xacro argument. Repeatable.")
]


def command(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Register a command whose errors become one message and an exit status."""

    @wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            from linkwright.errors import InputError, LinkwrightError

            try:
                function(*args, **kwargs)
            except LinkwrightError as error:
                say(f"error: {error}")
                raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt:
            say("error: interrupted")
            raise typer.Exit(1) from None

    return app.command()(guarded)


@command
def solve(
    task: TaskFile,
    out: Out,
    waypoints: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="Write only a row each time some joint has moved this far: joints alone, in "
            "degrees, with no times.",
        ),
    ] = None,
) -> None:
    """Solve a task in this process.

    Writes the start, then one row for each step, timed within the joints' limits of speed and
    acceleration. If a step cannot be reached, nothing is written.
    """
    from linkwright_clients.commands.solve import solve

    solve(task, out, waypoints)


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


@command
def info(
    file: RobotFile,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
    graph: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the links and joints, as .svg or .dot.")
    ] = None,
    floating: Floating = False,
    loops: Loops = None,
    srdf: Srdf = None,
    arguments: XacroArguments = None,
) -> None:
    """Describe a robot or model file.

    Lists its joints, its rounds of groups, their degrees of freedom and redundant constraints.
    """
    from linkwright_clients.commands.files import load
    from linkwright_clients.commands.info import info

    info(lambda: load(file, floating, loops, srdf, arguments), as_json, graph)


@command
def convert(
    source: Annotated[Path, Argument(metavar="IN", help="A robot or model file.")],
    target: Annotated[
        Path, Argument(metavar="OUT", help="The file to write: .json, .urdf, or .xml for MJCF.")
    ],
    floating: Floating = False,
    loops: Loops = None,
    srdf: Srdf = None,
    arguments: XacroArguments = None,
) -> None:
    """Write a robot or model file in another format."""
    from linkwright_clients.commands.files import check_writable, load

    check_writable(target)
    linkage = load(source, floating, loops, srdf, arguments)
    linkage.save(target)
    say(f"wrote {target}: {len(linkage.link_names())} links, {len(linkage.joint_names())} joints")


@command
def schema() -> None:
    """Print the JSON Schema of task files, for editors."""
    import json

    from linkwright.motion.task import json_schema

    print(json.dumps(json_schema(), indent=2))


def main() -> None:
    """Run the command line."""
    # A shell starts a background job with SIGINT ignored, and such a job must still be stoppable.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    show_notices()
    app(prog_name="linkwright")
