"""The commands for jobs, and the options of every command whose work is one."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from linkwright_clients.cli.app import DEFAULT_SERVER, Server, app, guarded

jobs = Typer(help="List, watch, cancel and fetch the solve service's jobs.", no_args_is_help=True)
app.add_typer(jobs, name="jobs")

Id = Annotated[str, Argument(metavar="ID", help="The job.")]

# See `Placement` in commands/jobs.py.
JobServer = Annotated[
    str | None,
    Option("--server", metavar="HOST:PORT", help="Run it as a job of these services, not here."),
]
JobExecutor = Annotated[
    str,
    Option("--executor", metavar="auto|local|ray", help="Where the services run the job's pieces."),
]
Detach = Annotated[bool, Option("--detach", help="Print the job's id, and leave it running.")]
EarlierJob = Annotated[
    str | None, Option("--job", metavar="ID", help="Take the result of a job that was started.")
]


@jobs.command("list")
@guarded
def list_jobs(
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
    server: Server = DEFAULT_SERVER,
) -> None:
    """List the jobs that are kept, oldest first."""
    from linkwright_clients.commands.jobs import show_list

    show_list(server, as_json)


@jobs.command()
@guarded
def watch(job: Id, server: Server = DEFAULT_SERVER) -> None:
    """Show a job's progress until it ends. Ctrl-C leaves it running."""
    from linkwright_clients.commands.jobs import watch

    watch(server, job)


@jobs.command()
@guarded
def fetch(
    job: Id,
    out: Annotated[Path, Option(metavar="FILE", help="The result to write, as .json.")],
    server: Server = DEFAULT_SERVER,
) -> None:
    """Wait for a job to end, and write its result."""
    from linkwright_clients.commands.jobs import fetch

    fetch(server, job, out)


@jobs.command()
@guarded
def cancel(job: Id, server: Server = DEFAULT_SERVER) -> None:
    """End a job. Its finished pieces are kept."""
    from linkwright_clients.commands.jobs import cancel

    cancel(server, job)


@jobs.command()
@guarded
def resume(job: Id, server: Server = DEFAULT_SERVER) -> None:
    """Go on with a job that was cancelled or failed."""
    from linkwright_clients.commands.jobs import resume

    resume(server, job)
