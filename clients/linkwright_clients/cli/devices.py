"""The commands for hardware: input devices, and the robots file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linkwright_clients.cli.app import DEFAULT_SERVER, Server, command

DeviceFile = Annotated[Path, Argument(metavar="FILE", help="A device file, in YAML.")]


@command
def check_robots(
    file: Annotated[Path, Argument(metavar="FILE", help="A robots file, in YAML.")],
) -> None:
    """Check a robots file, and list its robots.

    Starts no service, opens no port and moves nothing.
    """
    from linkwright_clients.commands.check_robots import check_robots

    check_robots(file)


@command
def drive(
    file: DeviceFile,
    model: Annotated[str, Argument(metavar="MODEL", help="The name of a shared model.")],
    task: Annotated[
        Path | None,
        Option(metavar="FILE", help="If there is no such model, make it from this task's robot."),
    ] = None,
    robot: Annotated[
        str | None, Option(metavar="NAME", help="Have this robot follow the model.")
    ] = None,
    approach: Annotated[
        bool, Option("--approach", help="First bring the robot to the model, by a planned move.")
    ] = False,
    server: Server = DEFAULT_SERVER,
) -> None:
    """Move a shared model with TRACK, a gamepad or the keyboard, until Ctrl-C.

    Nothing moves unless the dead-man control is held.
    """
    from linkwright_clients.commands.drive import drive

    drive(file, model, task, robot, approach, server)


@command
def inputs(
    file: DeviceFile,
    zero: Annotated[
        bool, Option("--zero", help="First have TRACK store its present pose as zero.")
    ] = False,
) -> None:
    """Print a device's inputs whenever they change, until Ctrl-C.

    Needs no services. Use it to find the names of a gamepad's axes and buttons.
    """
    from linkwright_clients.commands.drive import show_inputs

    show_inputs(file, zero)
