"""The commands that set up who may use a system."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from linkwright_api import data_folder
from linkwright_clients.cli.app import DEFAULT_SERVER, Server, app, command, guarded
from linkwright_clients.tables import print_table
from linkwright_clients.terminal import say

operators = Typer(help="Add, list and revoke operators. A running system follows at once.")
app.add_typer(operators, name="operators", no_args_is_help=True)

Folder = Annotated[
    Path, Option("--dir", metavar="DIR", envvar="LINKWRIGHT_DIR", help="The system's data folder.")
]
OperatorsFile = Annotated[
    Path | None,
    Option(
        "--operators",
        metavar="FILE",
        envvar="LINKWRIGHT_OPERATORS",
        help=f"The operators file, if it is not DIR/{data_folder.OPERATORS}.",
    ),
]
Name = Annotated[str, Argument(metavar="NAME", help="The operator's name.")]
_DEFAULT_FOLDER = Path(data_folder.DEFAULT)


@operators.command()
@guarded
def add(
    name: Name,
    role: Annotated[
        Literal["viewer", "operator", "admin"],
        Option(help="A viewer looks on and stops robots. An admin can override other operators."),
    ] = "operator",
    folder: Folder = _DEFAULT_FOLDER,
    file: OperatorsFile = None,
) -> None:
    """Add an operator, and print their token as the last line. From then on, all calls need one."""
    from linkwright_api.operators import add_operator

    path = file or folder / data_folder.OPERATORS
    token = add_operator(path, name, role)
    say(f"added {name!r} as {role} to {path}")
    say("Their token, for LINKWRIGHT_TOKEN and the console, is shown only this once:")
    print(token)


@operators.command("list")
@guarded
def list_operators(folder: Folder = _DEFAULT_FOLDER, file: OperatorsFile = None) -> None:
    """Print each operator's name and role, and when they were added."""
    from linkwright_api.operators import read_operators

    path = file or folder / data_folder.OPERATORS
    if path.exists():
        print_table([(o.name, o.role, o.added) for o in read_operators(path)], "nobody is listed")
    else:
        say(f"there is no operators file at {path}. `linkwright operators add` makes one.")


@operators.command()
@guarded
def revoke(name: Name, folder: Folder = _DEFAULT_FOLDER, file: OperatorsFile = None) -> None:
    """Remove an operator. Their token stops working, and their open calls end."""
    from linkwright_api.operators import revoke_operator

    revoke_operator(file or folder / data_folder.OPERATORS, name)
    say(f"revoked {name!r}")


@command
def certificates(
    folder: Folder = _DEFAULT_FOLDER,
    host: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A name or IP address that clients will call. Repeatable."),
    ] = None,
) -> None:
    """Make TLS certificates for a lab. Run it again to renew them, or to change the hosts."""
    from linkwright_clients.commands.certificates import SERVER_DAYS, make_certificates

    hosts = make_certificates(folder, host or ())
    say(f"made {folder / data_folder.TLS_CERTIFICATE} for {', '.join(hosts)}")
    say(f"It lasts {SERVER_DAYS - 1} days. The services use it from their next start.")
    say("Give each client a copy of this file, for LINKWRIGHT_CA:")
    print((folder / data_folder.TLS_CA).absolute())


@command
def whoami(server: Server = DEFAULT_SERVER) -> None:
    """Print the name and role that go with LINKWRIGHT_TOKEN."""
    from linkwright_clients.client import connect_from_environment

    with connect_from_environment(server) as client:
        print_table([client.whoami()])
