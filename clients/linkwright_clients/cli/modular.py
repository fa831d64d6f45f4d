"""The commands that calibrate and design robots."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linkwright_clients.cli.app import Floating, XacroArguments, command
from linkwright_clients.cli.jobs import Detach, EarlierJob, JobExecutor, JobServer

Json = Annotated[bool, Option("--json", help="Print JSON, for programs.")]


@command
def calibrate(
    robot: Annotated[Path, Argument(metavar="ROBOT", help="A robot, assembly or model file.")],
    measurements: Annotated[
        Path, Argument(metavar="MEASUREMENTS", help="Joint readings and measurements, in CSV.")
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The corrected model: .json, .urdf or .xml. By default ROBOT-calibrated.json.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="The plot: .png, .svg or .pdf. By default, beside the model."),
    ] = None,
    tip: Annotated[
        str | None, Option(metavar="LINK", help="The link that the columns x, y and z are of.")
    ] = None,
    held_out: Annotated[
        float, Option(metavar="SHARE", help="The share of the postures that test the result.")
    ] = 0.2,
    seed: Annotated[int, Option(metavar="N", help="Chooses those postures.")] = 0,
    as_json: Json = False,
    floating: Floating = False,
    arguments: XacroArguments = None,
) -> None:
    """Correct a robot's geometry from measured poses or positions.

    MEASUREMENTS has a column for each joint; then x, y and z; and if the orientation was measured,
    qx, qy, qz and qw, or roll, pitch and yaw. For several links, write LINK.x and so on.
    """
    from linkwright_clients.commands.calibrate import Outputs, calibrate
    from linkwright_clients.commands.files import load

    outputs = Outputs.checked(robot, out, plot, as_json)
    linkage = load(robot, floating, None, None, arguments)
    calibrate(linkage, measurements, outputs, tip, held_out, seed)


@command
def design(
    task: Annotated[
        Path | None, Argument(metavar="TASK", help="A design task, in YAML. Not with --job.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The assembly to write, as .yaml.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it and the search: .png, .svg or .pdf.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the task's seed.")] = None,
    as_json: Json = False,
    server: JobServer = None,
    executor: JobExecutor = "auto",
    detach: Detach = False,
    job: EarlierJob = None,
) -> None:
    """Search for the cheapest assembly of modules that reaches some points or poses.

    It must also pass checks of collisions and torques. The exit status is 1 if none is found.
    """
    from linkwright_clients.commands.design import design
    from linkwright_clients.commands.jobs import Placement

    design(task, out, plot, seed, as_json, Placement(server, executor, detach, job))
