"""The commands that work on files, with no services."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from linkwright_clients.cli.app import (
    Floating,
    Loops,
    Out,
    RobotFile,
    Srdf,
    TaskFile,
    XacroArguments,
    command,
)
from linkwright_clients.terminal import say


@command
def solve(
    task: TaskFile,
    out: Out,
    waypoints: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="Write only a row each time some joint has moved this far: joints alone, in "
            "degrees, with no times.",
        ),
    ] = None,
) -> None:
    """Solve a task in this process.

    Writes the start, then one row for each step, timed within the joints' limits of speed and
    acceleration. If a step cannot be reached, nothing is written.
    """
    from linkwright_clients.commands.solve import solve

    solve(task, out, waypoints)


@command
def info(
    file: RobotFile,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for programs.")] = False,
    graph: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the links and joints, as .svg or .dot.")
    ] = None,
    floating: Floating = False,
    loops: Loops = None,
    srdf: Srdf = None,
    arguments: XacroArguments = None,
) -> None:
    """Describe a robot or model file.

    Lists its joints, its rounds of groups, their degrees of freedom and redundant constraints.
    """
    from linkwright_clients.commands.files import load
    from linkwright_clients.commands.info import info

    info(lambda: load(file, floating, loops, srdf, arguments), as_json, graph)


@command
def convert(
    source: Annotated[Path, Argument(metavar="IN", help="A robot or model file.")],
    target: Annotated[
        Path, Argument(metavar="OUT", help="The file to write: .json, .urdf, or .xml for MJCF.")
    ],
    floating: Floating = False,
    loops: Loops = None,
    srdf: Srdf = None,
    arguments: XacroArguments = None,
) -> None:
    """Write a robot or model file in another format."""
    from linkwright_clients.commands.files import check_writable, load

    check_writable(target)
    linkage = load(source, floating, loops, srdf, arguments)
    linkage.save(target)
    say(f"wrote {target}: {len(linkage.link_names())} links, {len(linkage.joint_names())} joints")


@command
def schema() -> None:
    """Print the JSON Schema of task files, for editors."""
    import json

    from linkwright.motion.task import json_schema

    print(json.dumps(json_schema(), indent=2))
