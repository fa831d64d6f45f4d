"""Turn a recording into a campaign, so that a replay has a campaign's checks and controls."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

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


def replay_plan(path: Path, approach: bool) -> CampaignPlan:
    """Make a plan of each commanded motion, with its stiffness and the rest before it.

    Args:
        path: An MCAP file.
        approach: Whether to begin with a planned move to the first pose.
    """
    plan = CampaignPlan(version=VERSION)
    with opened(path) as reader:
        joints = reader.subject.joints
        stiffness = np.full(len(joints), np.nan)
        pose: Floats | None = None
        rested_from, values = float("inf"), 0
        for index, (first, motion) in enumerate(_motions(reader)):
            assert motion.times is not None
            steps = []
            if (rest := first.clock - rested_from) > 0:
                steps.append(CampaignStep(wait=min(rest, LONGEST_REST)))
            wanted = np.array(first.stiffness or [np.nan] * len(joints))
            if not np.array_equal(wanted, stiffness, equal_nan=True):
                change = CampaignStep.JointValues(joints=dict(zip(joints, wanted, strict=True)))
                steps.append(CampaignStep(stiffness=change))
            # After a fault, a robot goes on from where it was found, not from its last command.
            if approach if pose is None else np.abs(motion.positions[0] - pose).max() > _SAME_POSE:
                steps.append(CampaignStep(motion=CampaignStep.Motion(approach=index)))
            follow = CampaignStep.Motion(follow=index, least_seconds=motion.times[-1])
            for step in (*steps, CampaignStep(motion=follow)):
                step.source = f"{path.name}, motion {index + 1}"
                plan.steps.append(step)
            plan.trajectories.append(trajectory_to_message(_without_rests(motion)))
            stiffness, pose = wanted, motion.positions[-1]
            rested_from = first.clock + motion.times[-1]
            if (values := values + motion.positions.size) > MOST_TRAJECTORY_VALUES:
                raise InputError(
                    f"the motions hold more than the limit of {MOST_TRAJECTORY_VALUES:,} values. "
                    "Fetch a shorter time"
                )
        if not plan.steps:
            raise InputError("the recording holds no motion")
    return plan


def _motions(reader: RecordingReader) -> Iterator[tuple[RecordedCommand, Trajectory]]:
    commands = (RecordedCommand.FromString(e.data) for e in reader.entries() if e.topic == COMMANDS)
    for motion, ticks in groupby(commands, lambda command: command.motion):
        if not motion:
            continue
        first, rows = next(ticks), Rows(reader.subject.joints)
        if len(first.stiffness) not in (0, len(reader.subject.joints)):
            raise InputError("the recording is damaged: a message does not fit its joints")
        rows.add(first.clock, first.positions[:], first.base[:])
        for tick in ticks:
            rows.add(tick.clock, tick.positions[:], tick.base[:])
        yield first, rows.trajectory()


def _without_rests(motion: Trajectory) -> Trajectory:
    rows = motion.positions if motion.base is None else np.hstack([motion.positions, motion.base])
    moves = np.append(True, np.diff(rows, axis=0).any(axis=1))
    base = None if motion.base is None else motion.base[moves]
    return Trajectory(motion.joint_names, motion.positions[moves], base)
