"""The command that plans a tool's compliance."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from linkwright_clients.cli.app import command
from linkwright_clients.cli.jobs import Detach, EarlierJob, JobExecutor, JobServer


@command
def compliance(
    task: Annotated[
        Path | None, Argument(metavar="TASK", help="A compliance task, in YAML. Not with --job.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The setpoints, as .csv. By default TASK-setpoints.csv, here."),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The plot: .png, .svg or .pdf. By default, beside the setpoints."
        ),
    ] = None,
    method: Annotated[
        Literal["auto", "track", "join", "search", "grid"] | None,
        Option(help="In place of the task's method."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
    server: JobServer = None,
    executor: JobExecutor = "auto",
    detach: Detach = False,
    job: EarlierJob = None,
) -> None:
    """Plan a tool's stiffness along with its path.

    Writes setpoints of position and stiffness, which `linkwright play` sends to a robot, and plots
    the compliance along the path and the roadmap. The exit status is 1 if no whole path is found,
    and nothing is then written.
    """
    from linkwright_clients.commands.compliance import compliance
    from linkwright_clients.commands.jobs import Placement

    compliance(task, out, plot, method, as_json, Placement(server, executor, detach, job))
