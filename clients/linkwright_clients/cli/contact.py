"""The commands that plan with contacts."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from linkwright_clients.cli.app import app, guarded
from linkwright_clients.cli.jobs import Detach, EarlierJob, JobExecutor, JobServer
from linkwright_clients.cli.modular import Json

contact = Typer(help="Plan motions that lean, kneel and push off.", no_args_is_help=True)
app.add_typer(contact, name="contact")

Task = Annotated[Path, Argument(metavar="TASK", help="A contact task, in YAML.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")]
Limits = Annotated[
    list[str] | None,
    Option(
        "--limit",
        metavar="[JOINT=]N",
        help="A limit of effort for one motor, or for all the others, in N m or N. Repeatable.",
    ),
]


@contact.command()
@guarded
def hold(
    task: Task,
    pose: Annotated[
        str | None, Option(metavar="NAME", help="One of the task's poses, in place of its robot's.")
    ] = None,
    limits: Limits = None,
    advise: Annotated[
        bool, Option("--advise", help="Also search for a better posture, and rank more contacts.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Give the torques and the contact forces that hold a pose.

    The exit status is 1 if it cannot be held.
    """
    from linkwright_clients.commands.contact import show_hold

    show_hold(task, pose, limits or [], advise, as_json)


@contact.command()
@guarded
def build(
    task: Annotated[
        Path | None, Argument(metavar="TASK", help="A contact task, in YAML. Not with --job.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="The map to write, as .json.")] = None,
    server: JobServer = None,
    executor: JobExecutor = "auto",
    detach: Detach = False,
    job: EarlierJob = None,
) -> None:
    """Map a task's contact states. One map serves any limits of effort."""
    from linkwright_clients.commands.contact import build
    from linkwright_clients.commands.jobs import Placement

    build(task, out, Placement(server, executor, detach, job))


@contact.command()
@guarded
def plan(
    task: Task,
    chart: Annotated[Path, Option("--map", metavar="FILE", help="What `build` wrote for it.")],
    start: Annotated[str, Option(metavar="NAME", help="One of the task's poses.")] = "start",
    goal: Annotated[str, Option(metavar="NAME", help="Another.")] = "goal",
    limits: Limits = None,
    cost: Annotated[
        Literal["length", "changes", "torque"],
        Option(help="Make least the motion, the changes of contact, or the peak utilisation."),
    ] = "length",
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The plan to write, as .json, for `view` and `run`."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find a motion in a map, under the present limits of effort.

    If there is none, the exit status is 1, and the message has the limits that would give one.
    """
    from linkwright_clients.commands.contact import Question, plan

    plan(task, chart, Question(start, goal, limits or [], cost), out, plot, as_json)


@contact.command()
@guarded
def draw(
    plan: Annotated[Path, Argument(metavar="PLAN", help="What `plan` wrote.")],
    out: Annotated[Path, Option(metavar="FILE", help="The picture: .png, .svg or .pdf.")],
) -> None:
    """Draw a plan's poses in sequence with their forces, its contacts and its torques."""
    from linkwright_clients.commands.contact import draw

    draw(plan, out)


@contact.command()
@guarded
def bounce(
    task: Annotated[Path, Argument(metavar="TASK", help="A room, a start and a goal, in YAML.")],
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find a route of bounces, or of jumps under gravity, through a room.

    The exit status is 1 if the map has none.
    """
    from linkwright_clients.commands.bounce import bounce

    bounce(task, plot, as_json)
