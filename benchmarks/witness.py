"""A simulated robot that keeps its own record of where it was, and a judge of that record.

The record is a file of rows, one for each tick that moved the robot. It outlives a killed gateway,
and the robot comes back at its last row, as a real one would. The gateway loads this module as an
outside driver.
"""

import os
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright_services.gateway.drivers import Feedback, Opener, Setup, Simulator

RESOLUTION = 1e-3  # In radians. A tick need not fall on the very point at which a joint turns.


class Witness(Simulator):
    def __init__(self, joints: Sequence[str], start: Floats, record: Path) -> None:
        rows = read_record(record, len(joints))
        self._file = os.open(record, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        self._last = b""
        super().__init__(joints, rows[-1] if len(rows) else start)

    def _move(self, seconds: float, aim: Floats, velocities: Floats) -> Feedback:
        truth = super()._move(seconds, aim, velocities)
        if (row := truth.positions.tobytes()) != self._last:
            os.write(self._file, row)
            self._last = row
        return truth


def configure(setup: Setup) -> Opener:
    record = setup.settings(["record"], ["record"])["record"].file("record")
    joints = [joint.name for joint in setup.joints]
    return Opener(lambda _: Witness(joints, setup.positions, record), is_simulated=True)


def install(folder: Path) -> dict[str, str]:
    """Return the environment in which a gateway knows the driver `witness`."""
    (info := folder / "witness-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: witness\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[linkwright.drivers]\nwitness = witness:configure\n")
    (folder / "witness.py").symlink_to(Path(__file__).resolve())
    paths = [str(folder), os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def read_record(record: Path, joints: int) -> Floats:
    values = np.fromfile(record) if record.exists() else np.empty(0)
    return values[: len(values) // joints * joints].reshape(-1, joints)


class Stroke(NamedTuple):
    """One joint's travel in one direction, whatever rests it had on the way."""

    first_row: int
    joint: int
    start: float
    end: float


def strokes(rows: Floats) -> list[Stroke]:
    """Cut a record, in which one joint moves at a time, into strokes of at least `RESOLUTION`."""
    steps = np.diff(rows, axis=0)
    moving = np.flatnonzero(steps.any(axis=1))
    joints = np.abs(steps[moving]).argmax(axis=1)
    firsts = np.flatnonzero(np.diff((joints + 1) * np.sign(steps[moving, joints]), prepend=0))
    found: list[Stroke] = []
    for first, after in pairwise([*firsts, len(moving)]):
        row, joint = int(moving[first]), int(joints[first])
        start, end = float(rows[row, joint]), float(rows[moving[after - 1] + 1, joint])
        last = found[-1] if found else None
        if last and last.joint == joint and (last.end - last.start) * (end - start) > 0:
            found[-1] = last._replace(end=end)
        elif abs(end - start) >= RESOLUTION:
            found.append(Stroke(row, joint, start, end))
    return found


def lost_and_doubled(made: Sequence[object], wanted: Sequence[object]) -> tuple[int, int]:
    """Count the wanted strokes that were not made, and the made ones that were not wanted."""
    common = np.zeros(len(wanted) + 1, int)  # The longest common subsequence, by prefix.
    for stroke in made:
        grown = np.where([stroke == each for each in wanted], common[:-1] + 1, 0)
        common[1:] = np.maximum.accumulate(np.maximum(common[1:], grown))
    return len(wanted) - int(common[-1]), len(made) - int(common[-1])
