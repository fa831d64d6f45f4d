"""Turn a recording into a campaign, so that a replay has a campaign's checks and controls."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright.motion.trajectory import Trajectory
from linkwright_api.campaigns import VERSION
from linkwright_api.motions import MOST_TRAJECTORY_VALUES, trajectory_to_message
from linkwright_api.recordings import COMMANDS, RecordingReader
from linkwright_api.v1.campaign_pb2 import CampaignPlan, CampaignStep
from linkwright_api.v1.recording_pb2 import RecordedCommand
from linkwright_clients.campaigns.recordings import Rows, opened

LONGEST_REST = 10.0  # In seconds, between two motions.
_SAME_POSE = 1e-9


class _Motion(NamedTuple):
    start: float  # On the robot's clock.
    seconds: float
    stiffness: Floats  # At its start.
    rows: Floats  # No two neighbours are the same.


def replay_plan(path: Path, approach: bool) -> CampaignPlan:
    """Make a plan of each commanded motion, with its stiffness and the rest before it.

    Args:
        path: An MCAP file.
        approach: Whether to begin with a planned move to the first pose.
    """
    plan, values = CampaignPlan(version=VERSION), 0
    with opened(path) as reader:
        joints, before = list(reader.subject.joints), None
        for index, motion in enumerate(_motions(reader)):
            if (values := values + motion.rows.size) > MOST_TRAJECTORY_VALUES:
                raise InputError(
                    f"the motions hold more than the limit of {MOST_TRAJECTORY_VALUES:,} values. "
                    "Fetch a shorter time"
                )
            plan.paths.add(trajectory=trajectory_to_message(Trajectory(joints, motion.rows)))
            for step in _steps(index, motion, before, joints, approach):
                step.source = f"{path.name}, motion {index + 1}"
                plan.steps.append(step)
            before = motion
        if not plan.steps:
            raise InputError("the recording holds no motion")
    return plan


def _steps(
    index: int, motion: _Motion, before: _Motion | None, joints: list[str], approach: bool
) -> Iterator[CampaignStep]:
    stiffness = before.stiffness if before else np.full(len(joints), np.nan)
    if not np.array_equal(motion.stiffness, stiffness, equal_nan=True):
        values = dict(zip(joints, motion.stiffness, strict=True))
        yield CampaignStep(stiffness=CampaignStep.JointValues(joints=values))
    if before and (rest := motion.start - before.start - before.seconds) > 0:
        yield CampaignStep(wait=min(rest, LONGEST_REST))
    # After a fault, a robot goes on from where it was found, and not from its last command.
    if np.abs(motion.rows[0] - before.rows[-1]).max() > _SAME_POSE if before else approach:
        yield CampaignStep(motion=CampaignStep.Motion(approach=index))
    yield CampaignStep(motion=CampaignStep.Motion(follow=index, least_seconds=motion.seconds))


def _motions(reader: RecordingReader) -> Iterator[_Motion]:
    joints = reader.subject.joints
    for first, rows in _runs(reader):
        if len(first.stiffness) not in (0, len(joints)):
            raise InputError("the recording is damaged: a message does not fit its joints")
        commanded = rows.trajectory()
        assert commanded.times is not None
        moves = np.append(True, np.diff(commanded.positions, axis=0).any(axis=1))
        if first.motion and moves[1:].any():
            stiffness = np.array(first.stiffness[:] or [np.nan] * len(joints))
            yield _Motion(first.clock, commanded.times[-1], stiffness, commanded.positions[moves])


def _runs(reader: RecordingReader) -> Iterator[tuple[RecordedCommand, Rows]]:
    """Yield each motion's first command and its rows. A restart begins the clock again."""
    first, rows, clock = None, Rows(reader.subject.joints), 0.0
    for entry in reader.entries():
        if entry.topic != COMMANDS:
            continue
        command = RecordedCommand.FromString(entry.data)
        if first and (command.motion != first.motion or command.clock < clock):
            yield first, rows
            first, rows = None, Rows(reader.subject.joints)
        first, clock = first or command, command.clock
        rows.add(clock, command.positions[:], [])
    if first:
        yield first, rows
