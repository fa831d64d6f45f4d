"""The commands that move and stop robots."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from linkwright_clients.cli.app import DEFAULT_SERVER, Server, command

RobotName = Annotated[str, Argument(metavar="ROBOT", help="The name of a robot.")]
Servers = Annotated[
    list[str] | None,
    Option(
        "--server",
        metavar="HOST:PORT",
        help=f"The running services, by their first port. Repeatable.  [default: {DEFAULT_SERVER}]",
    ),
]
Speed = Annotated[float, Option(metavar="X", help="A share of the full speed, from 0.01 to 1.")]
Approach = Annotated[
    bool, Option("--approach", help="First bring the robot to the start, by a planned move.")
]
Force = Annotated[
    bool, Option("--force", help="Take the robot from whoever holds it. This is recorded.")
]
Speedup = Annotated[
    float, Option(metavar="X", help="Run a simulated robot X times faster than real time.")
]
DryRun = Annotated[
    bool, Option("--dry-run", help="Give the verdict and the duration, and move nothing.")
]


@command
def run(
    task: Annotated[
        Path, Argument(metavar="TASK", help="A task file in YAML, or a contact plan in JSON.")
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The trajectory to write: .csv, or .yaml for ROS."),
    ] = None,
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
    speedup: Speedup = 1.0,
    speed: Speed = 1.0,
    approach: Approach = False,
    force: Force = False,
    dry_run: DryRun = False,
) -> None:
    """Send a task through the services to a robot.

    Writes the positions that the robot reported to --out, 100 rows for each second of the motion.
    Ctrl-C stops the robot, and the rows so far are still written. A token is read from
    LINKWRIGHT_TOKEN.
    """
    from linkwright_clients.commands.run import Manner, run

    run(task, out, server, robot, executor, Manner(speed, speedup, approach, force, dry_run))


@command
def play(
    robot: RobotName,
    file: Annotated[
        Path, Argument(metavar="FILE", help="Setpoints from `compliance`, or any trajectory.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write the positions that the robot reports.")
    ] = None,
    server: Server = DEFAULT_SERVER,
    speedup: Speedup = 1.0,
    speed: Speed = 1.0,
    approach: Approach = False,
    force: Force = False,
    dry_run: DryRun = False,
) -> None:
    """Send a file of setpoints to a robot: positions, and stiffness where it has that.

    A column JOINT.stiffness is in N m/rad or N/m, and the robot keeps its last value. The gateway
    checks the rows and times them anew. Ctrl-C stops the robot.
    """
    from linkwright_clients.commands.play import play
    from linkwright_clients.commands.run import Manner

    play(robot, file, out, server, Manner(speed, speedup, approach, force, dry_run))


@command
def stop(
    servers: Servers = None,
    note: Annotated[str, Option(metavar="TEXT", help="Why, for whoever releases it.")] = "",
) -> None:
    """Emergency stop: hold every robot, new ones too, until `linkwright release`.

    Needs no lease, and no service but the gateway. It also goes to the other gateways on the same
    Redis, and names any that it could not reach.
    """
    from linkwright_clients.commands.stop import stop

    stop(servers or [DEFAULT_SERVER], note)


@command
def release(servers: Servers = None) -> None:
    """Clear the emergency stop. Nothing moves, and nothing resumes."""
    from linkwright_clients.commands.stop import release

    release(servers or [DEFAULT_SERVER])


@command
def robots(
    server: Server = DEFAULT_SERVER,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """List the robots: what each is doing, who holds it, and why it last stopped."""
    from linkwright_clients.commands.robots import list_robots

    list_robots(server, as_json)


@command
def follow(
    robot: RobotName,
    model: Annotated[str, Argument(metavar="MODEL", help="The name of a shared model.")],
    server: Server = DEFAULT_SERVER,
    speed: Speed = 1.0,
    approach: Approach = False,
    force: Force = False,
) -> None:
    """Have a robot follow a shared model, whoever drives it, while you hold the space bar."""
    from linkwright_clients.commands.robots import follow

    follow(server, robot, model, speed, approach, force)


@command
def adopt(robot: RobotName, server: Server = DEFAULT_SERVER) -> None:
    """Have a gateway take a robot over from another one.

    Make sure first that the other gateway is off: one that is only cut off from Redis drives on.
    """
    from linkwright_clients.commands.robots import adopt

    adopt(server, robot)
