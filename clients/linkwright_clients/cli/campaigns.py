"""The commands for campaigns and recordings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from linkwright_clients.cli.app import DEFAULT_SERVER, Out, Server, app, guarded

if TYPE_CHECKING:
    from linkwright_clients.client import Client

campaign = Typer(help="Run long sequences of motions in the gateway.", no_args_is_help=True)
recording = Typer(help="Fetch, export and replay what robots did.", no_args_is_help=True)
app.add_typer(campaign, name="campaign")
app.add_typer(recording, name="recording")

Name = Annotated[str, Argument(metavar="NAME", help="The campaign.")]
NewName = Annotated[
    str | None,
    Option("--name", metavar="NAME", help="What to call it. By default, after the file."),
]
Speedup = Annotated[
    float, Option(metavar="X", help="Run a simulated robot X times faster than real time.")
]
DryRun = Annotated[bool, Option("--dry-run", help="Give the verdict, and move nothing.")]
Wait = Annotated[
    bool, Option("--wait", help="Show its log until it ends or pauses. Ctrl-C leaves it running.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, for programs.")]
Recording = Annotated[Path, Argument(metavar="FILE", help="A recording, in MCAP.")]
_TIME = "A time such as '2031-05-04 14:30', which is local unless it gives its zone."


@campaign.command()
@guarded
def start(
    file: Annotated[Path, Argument(metavar="FILE", help="A campaign file, in YAML.")],
    robot: Annotated[
        str | None, Option(metavar="NAME", help="By default, the one that the file names.")
    ] = None,
    name: NewName = None,
    speedup: Speedup = 1.0,
    dry_run: DryRun = False,
    wait: Wait = False,
    server: Server = DEFAULT_SERVER,
) -> None:
    """Check a campaign, start it, and print its name."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        if dry_run:
            campaigns.show_verdict(client.check_campaign(file, robot))
        else:
            campaigns.announce(client.start_campaign(file, robot, name=name, speedup=speedup), wait)


@campaign.command("list")
@guarded
def list_campaigns(as_json: Json = False, server: Server = DEFAULT_SERVER) -> None:
    """List the campaigns, oldest first."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.show_all(client.campaigns(), as_json)


@campaign.command()
@guarded
def show(
    name: Name, as_json: Json = False, wait: Wait = False, server: Server = DEFAULT_SERVER
) -> None:
    """Say how a campaign stands, with the end of its log."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.show(client.campaign(name), as_json, wait)


@campaign.command()
@guarded
def pause(name: Name, server: Server = DEFAULT_SERVER) -> None:
    """Bring the robot to rest on its path, and give up its lease."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.say_state(client.campaign(name).pause())


@campaign.command()
@guarded
def resume(
    name: Name,
    repeat: Annotated[
        bool, Option("--repeat", help="Move to the start of the present step, and do all of it.")
    ] = False,
    skip: Annotated[
        bool, Option("--skip", help="Move to the end of the present step, and do the next.")
    ] = False,
    wait: Wait = False,
    server: Server = DEFAULT_SERVER,
) -> None:
    """Go on from where the robot is. If that place is not certain, choose --repeat or --skip."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.resume(client.campaign(name), repeat, skip, wait)


@campaign.command()
@guarded
def confirm(name: Name, wait: Wait = False, server: Server = DEFAULT_SERVER) -> None:
    """Answer the question that a campaign is waiting on."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.confirm(client.campaign(name), wait)


@campaign.command()
@guarded
def abort(name: Name, server: Server = DEFAULT_SERVER) -> None:
    """Bring the robot to rest on its path, and end the campaign for good."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.say_state(client.campaign(name).abort())


@campaign.command()
@guarded
def report(
    name: Name,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write: .html.")],
    server: Server = DEFAULT_SERVER,
) -> None:
    """Write a campaign's log and plots as one page."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        campaigns.report(client.campaign(name), out)


@recording.command("list")
@guarded
def list_recordings(server: Server = DEFAULT_SERVER) -> None:
    """Say what time the gateway has recorded of each robot."""
    from linkwright_clients.commands import recordings

    with _connected(server) as client:
        recordings.show_all(client)


@recording.command()
@guarded
def fetch(
    out: Annotated[Path, Option(metavar="FILE", help="The recording to write: .mcap.")],
    robot: Annotated[str | None, Option(metavar="NAME", help="Whose recording.")] = None,
    campaign: Annotated[
        str | None, Option(metavar="NAME", help="Take the robot and the times from a campaign.")
    ] = None,
    since: Annotated[str | None, Option(metavar="TIME", help=_TIME)] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="As --since.")] = None,
    server: Server = DEFAULT_SERVER,
) -> None:
    """Write a robot's commands, feedback and events as one file, which Foxglove opens."""
    from linkwright_clients.commands import recordings

    with _connected(server) as client:
        recordings.fetch(client, out, robot, campaign, since, until)


@recording.command()
@guarded
def export(file: Recording, out: Out) -> None:
    """Write the positions that a recorded robot reported."""
    from linkwright_clients.commands import recordings

    recordings.export(file, out)


@recording.command()
@guarded
def replay(
    file: Recording,
    robot: Annotated[str, Option(metavar="NAME", help="A robot with the recorded joints.")],
    approach: Annotated[
        bool, Option("--approach", help="Begin with a planned move to the first pose.")
    ] = False,
    name: NewName = None,
    speedup: Speedup = 1.0,
    dry_run: DryRun = False,
    wait: Wait = False,
    server: Server = DEFAULT_SERVER,
) -> None:
    """Start a campaign of the motions in a recording, and print its name."""
    from linkwright_clients.commands import campaigns

    with _connected(server) as client:
        if dry_run:
            campaigns.show_verdict(client.check_replay(file, robot, approach=approach))
        else:
            begun = client.start_replay(file, robot, approach=approach, name=name, speedup=speedup)
            campaigns.announce(begun, wait)


def _connected(server: str) -> "Client":
    from linkwright_clients.client import connect_from_environment

    return connect_from_environment(server)
