"""`linkwright play`."""

from pathlib import Path

from linkwright.compliance import read_setpoints
from linkwright_api.motions import as_speedup
from linkwright_api.robots import as_speed
from linkwright_clients.client import connect_from_environment
from linkwright_clients.commands.files import check_trajectory_file
from linkwright_clients.commands.run import Manner, judge, move


def play(robot_name: str, file: Path, out: Path | None, server: str, manner: Manner) -> None:
    """Move a robot through a file's setpoints, and write what it reported."""
    if out is not None:
        check_trajectory_file(out, file, "the setpoints")
    as_speedup(manner.speedup)
    as_speed(manner.speed)
    trajectory, stiffness = read_setpoints(file)
    with connect_from_environment(server) as client:
        robot = client.robot(robot_name)
        if manner.dry_run:
            judge(robot, trajectory, manner, stiffness=stiffness)
        else:
            move(robot, trajectory, manner, out, stiffness=stiffness)
