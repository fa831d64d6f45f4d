"""The `linkwright` program, and the arguments that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, ParamSpec

import typer
from typer import Argument, Option

from linkwright_clients.terminal import say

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
Server = Annotated[
    str,
    Option(metavar="HOST:PORT", help="The running services, by the model service's address."),
]
DEFAULT_SERVER = "127.0.0.1:7400"


def command(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Register a command of the program itself."""
    return app.command()(guarded(function))


def guarded(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Turn a command's errors into one message and an exit status."""

    @wraps(function)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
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

    return run
