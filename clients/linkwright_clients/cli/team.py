"""The commands for working on a shared model with others."""

from typing import Annotated

from typer import Argument, Option, Typer

from linkwright_clients.cli.app import DEFAULT_SERVER, Server, app, command, guarded
from linkwright_clients.terminal import say

claims = Typer(help="See, hold and release claims on a shared model.")
checkpoints = Typer(help="Save and restore named states of a shared model.")
app.add_typer(claims, name="claims", no_args_is_help=True)
app.add_typer(checkpoints, name="checkpoints", no_args_is_help=True)

Model = Annotated[str, Argument(metavar="MODEL", help="A shared model's name.")]
Checkpoint = Annotated[str, Argument(metavar="NAME", help="The checkpoint's name.")]


@command
def log(
    server: Server = DEFAULT_SERVER,
    subject: Annotated[
        str | None, Option(metavar="NAME", help="Only this model, robot or campaign.")
    ] = None,
    operator: Annotated[str | None, Option(metavar="NAME", help="Only this operator.")] = None,
    since: Annotated[
        str | None,
        Option(metavar="WHEN", help="Only from then on: 10m, 2h, 3d, or 2030-01-31T14:00."),
    ] = None,
    limit: Annotated[int, Option(metavar="N", help="Show the latest N entries.")] = 100,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Show who changed or commanded what, and when. The newest entry comes last."""
    from linkwright_clients.commands import team

    team.show_log(server, subject, operator, since, limit, as_json)


@claims.command("list")
@guarded
def list_claims(model: Model, server: Server = DEFAULT_SERVER) -> None:
    """Print who is at a model, what each is holding, and their claims with their ids."""
    from linkwright_clients.commands import team

    team.show_presence(server, model)


@claims.command()
@guarded
def hold(
    model: Model,
    joint: Annotated[list[str] | None, Option(metavar="NAME", help="A joint. Repeatable.")] = None,
    sublinkage: Annotated[str | None, Option(metavar="NAME", help="A sub-linkage.")] = None,
    server: Server = DEFAULT_SERVER,
) -> None:
    """Claim some joints or a sub-linkage, until Ctrl-C."""
    from linkwright_clients.commands import team

    team.hold_claim(server, model, joint or [], sublinkage)


@claims.command()
@guarded
def release(
    model: Model,
    claim_id: Annotated[str, Argument(metavar="ID", help="As `claims list` shows it.")],
    server: Server = DEFAULT_SERVER,
) -> None:
    """End one of your claims. An admin may end anyone's."""
    from linkwright_clients.commands import team

    team.release_claim(server, model, claim_id)


@checkpoints.command("list")
@guarded
def list_checkpoints(model: Model, server: Server = DEFAULT_SERVER) -> None:
    """Print a model's checkpoints, oldest first."""
    from linkwright_clients.commands import team

    team.show_checkpoints(server, model)


@checkpoints.command()
@guarded
def save(model: Model, name: Checkpoint, server: Server = DEFAULT_SERVER) -> None:
    """Keep a model as it is now."""
    from linkwright_clients.commands import team

    with team.opened(server, model) as shared:
        say(f"saved revision {shared.save_checkpoint(name).revision} as {name!r}")


@checkpoints.command()
@guarded
def restore(model: Model, name: Checkpoint, server: Server = DEFAULT_SERVER) -> None:
    """Make a model equal to a checkpoint, as a new revision."""
    from linkwright_clients.commands import team

    with team.opened(server, model) as shared:
        shared.restore(name)
        say(f"restored {name!r}")


@checkpoints.command()
@guarded
def delete(model: Model, name: Checkpoint, server: Server = DEFAULT_SERVER) -> None:
    """Remove one of your checkpoints. An admin may remove anyone's."""
    from linkwright_clients.commands import team

    with team.opened(server, model) as shared:
        shared.delete_checkpoint(name)
        say(f"deleted {name!r}")
