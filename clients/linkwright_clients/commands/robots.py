"""`linkwright robots`, `follow` and `adopt`."""

import json
import sys
import time
from contextlib import closing, suppress
from dataclasses import asdict

from linkwright.errors import InputError
from linkwright_api.robots import RobotStatus
from linkwright_clients.client import connect_from_environment
from linkwright_clients.commands.run import attend
from linkwright_clients.devices.keyboard import Keyboard
from linkwright_clients.terminal import printable, say

_KEY_SECONDS = 0.05


def list_robots(server: str, as_json: bool) -> None:
    """Print a table of the gateway's robots."""
    with connect_from_environment(server) as client:
        status = client.gateway_status()
    if as_json:
        print(json.dumps(asdict(status), default=lambda moment: moment.isoformat(), indent=2))
        return
    rows = [_row(robot) for robot in status.robots.values()]
    rows += [(name, "", "", "withheld", "", why) for name, why in status.withheld.items()]
    if rows:
        rows.insert(0, ("ROBOT", "DRIVER", "JOINTS", "STATE", "HOLDER", "DETAIL"))
    else:
        say("the gateway has no robots. `linkwright up --robots FILE` gives it some.")
    cells = [[printable(cell).replace("\n", r"\n") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if status.emergency_stop:
        say(f"held by {status.emergency_stop}, until `linkwright release`")


def follow(server: str, name: str, model: str, speed: float, approach: bool, force: bool) -> None:
    """Have a robot follow a shared model while the space bar is held."""
    if not sys.stdin.isatty():
        raise InputError("follow needs a terminal, as its space bar is the dead-man control")
    with connect_from_environment(server) as client:
        robot, shared = client.robot(name), client.open(model)
        with robot.lease(force=force):
            if approach:
                attend(lambda: robot.approach(shared, speed=speed), "approaching the model")
            with closing(Keyboard()) as keyboard, robot.follow(shared, speed=speed) as following:
                keyboard.open()
                say(f"robot {name!r} follows model {model!r} while you hold SPACE. Q ends.")
                with suppress(KeyboardInterrupt, OSError):  # The second is a terminal that is gone.
                    while not following.has_ended:
                        keys = keyboard.poll(time.monotonic())
                        if keys.keys() & {"q", "Q"}:
                            break
                        (following.hold if "space" in keys else following.let_go)()
                        time.sleep(_KEY_SECONDS)


def adopt(server: str, name: str) -> None:
    """Take a robot over from a gateway that is gone."""
    with connect_from_environment(server) as client:
        client.adopt_robot(name)
    say(f"the gateway now owns robot {name!r}")


def _row(robot: RobotStatus) -> tuple[str, ...]:
    detail = f"{robot.reason}: {robot.detail}" if robot.reason else ""
    if robot.state == "stopped":
        detail = ""
    elif robot.model and not detail:
        detail = f"model {robot.model!r}"
    elif robot.duration and not detail:
        detail = f"{robot.progress:.1f} s of {robot.duration:.1f} s"
    joints = str(len(robot.positions) or "")
    return robot.name, robot.driver, joints, robot.state, robot.holder or "", detail
