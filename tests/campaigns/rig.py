"""A gateway with a few robots, and short ways to run campaigns on them."""

import sys
import tempfile
import uuid
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from linkwright_api.recordings import COMMANDS, RecordingReader
from linkwright_api.v1.recording_pb2 import RecordedCommand
from services.running import AT_THE_END, System, wait_until

PROJECT = Path(__file__).parents[2]
EXAMPLES = PROJECT / "examples"
sys.path.append(str(PROJECT / "benchmarks"))


@cache
def campaign_system():
    """One gateway, with the robots of both examples."""
    folder, robots = tempfile.TemporaryDirectory(), {}
    for example in ("steppy", "shady"):
        text = (EXAMPLES / f"{example}_campaign" / "robots.yaml").read_text()
        robots |= yaml.safe_load(text)["robots"]
    (Path(folder.name) / "robots.yaml").write_text(yaml.dump({"version": 1, "robots": robots}))
    system = System(folder.name, services=["gateway"])
    AT_THE_END.callback(lambda: (system.stop(), folder.cleanup()))
    return system


def write(folder, steps, **keys):
    path = folder / "campaign.yaml"
    path.write_text(yaml.dump({"version": 1, **keys, "steps": steps}, sort_keys=False))
    return path


def write_rows(path, rows, joints=("j0", "j1")):
    lines = [("time", *joints), *((time, *row) for time, row in enumerate(rows))]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path.name


def new_name():
    return uuid.uuid4().hex


def until_state(campaign, state):
    return wait_until(lambda: (s := campaign.status()).state == state and s, pause=0.01)


def until_past(robot, joint, position):
    wait_until(lambda: robot.positions()[joint] > position, pause=0.005)


def kinds(campaign):
    return [event.kind for event in campaign.log()]


def commands(path):
    with path.open("rb") as stream:
        entries = list(RecordingReader(stream).entries())
    return [RecordedCommand.FromString(e.data) for e in entries if e.topic == COMMANDS]


def commanded(client, robot, folder):
    """Every setpoint that a robot has had."""
    client.fetch_recording(robot.name, path := folder / "fetched.mcap")
    return np.array([command.positions[:] for command in commands(path)])
