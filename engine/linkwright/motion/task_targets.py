"""Turning a task's segments into the target of every step."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from linkwright.checks import Floats
from linkwright.interface import LinkageInterface
from linkwright.linkage.catalog import COORDINATES, RX
from linkwright.linkage.elements import UNUSED, GoalKey
from linkwright.linkage.model import Model
from linkwright.linkage.positions import from_position
from linkwright.motion.task_motion import Coordinate, Segment
from linkwright.spatial import rotation
from linkwright.spatial.batch import matrices_from_quaternions, quaternions_from_rotation_vectors
from linkwright.spatial.pose import Pose, from_coordinates

_GOAL_KINDS = {"joints": "target", "locks": "lock"}


class Targets:
    """What a task drives, and the goals that its edits gave those things to start from."""

    def __init__(self, segments: Sequence[Segment], model: Model) -> None:
        self._segments = [Segment(steps=1), *segments]  # Row 0 holds everything still.
        self.steps = sum(segment.steps for segment in self._segments)
        self.coordinates = list(dict.fromkeys(c for s in segments for c in s.coordinates))
        self._starts_turning: dict[str, bool] = {}
        for segment in segments:
            for link in (*segment.origins, *segment.rotations):
                self._starts_turning.setdefault(link, link in segment.rotations)
        self.links = list(self._starts_turning)
        self._preset: dict[Coordinate, float] = {}
        for key, name, index in self.coordinates:
            goal = model.goals.get(GoalKey(_GOAL_KINDS[key], "joint", name))
            if goal is not None and goal.sub_priorities[index] != UNUSED:
                self._preset[key, name, index] = model.read(goal.key)[index]
        self._link_goals = {
            link: (goal, from_coordinates(model.read(goal.key)))
            for link in self.links
            if (goal := model.goals.get(GoalKey("target", "link", link))) is not None
        }

    def runs(self, linkage: LinkageInterface) -> Iterator[tuple[bool, dict[str, Any]]]:
        """Yield whether to plan, and the arguments of `follow`. Make each run before the next.

        There is one run, unless a segment is planned, or a link's orientation is free in some
        segments and not in others.
        """
        positions = linkage.positions() if self.coordinates else {}
        values = {
            (key, name, index): np.array(
                [from_position(linkage.joint(name), positions[name])[index]]
            )
            for key, name, index in self.coordinates
        } | {coordinate: np.array([value]) for coordinate, value in self._preset.items()}
        origins, rotations = {}, {}
        for link, turns in self._starts_turning.items():
            goal, wanted = self._link_goals.get(link, (None, None))
            start = wanted or self._present(linkage, link)
            origins[link] = np.array(start.xyz)
            if turns and wanted and goal and max(goal.sub_priorities[RX:]) != UNUSED:
                rotations[link] = np.array(wanted.quat)
        for turning, segments in self._stretches():
            arguments: dict[str, Any] = {"joints": {}, "locks": {}, "links": {}}
            for coordinate in self.coordinates:
                key, name, index = coordinate
                ends = [(s.steps, s.coordinates.get(coordinate)) for s in segments]
                rows = _track(values[coordinate], ends, _line)
                arguments[key].setdefault(name, {})[COORDINATES[index]] = rows[:, 0]
                values[coordinate] = rows[-1]
            for link in self.links:
                rows = _track(
                    origins[link], [(s.steps, s.origins.get(link)) for s in segments], _line
                )
                origins[link] = rows[-1]
                first = rotations.pop(link, None)
                if link in turning:
                    first = np.array(self._present(linkage, link).quat) if first is None else first
                    turns_at = _track(
                        first, [(s.steps, s.rotations.get(link)) for s in segments], _arc
                    )
                    rotations[link] = turns_at[-1]
                    rows = matrices_from_quaternions(np.hstack([rows, turns_at]))
                arguments["links"][link] = rows
            yield segments[0].is_planned, arguments

    def _present(self, linkage: LinkageInterface, link: str) -> Pose:
        """Return a link's pose in the frame that its target is given in."""
        goal, _ = self._link_goals.get(link, (None, None))
        if goal is None or goal.relative_to is None:
            return linkage.pose(link)
        return linkage.pose(goal.relative_to).inverse() @ linkage.pose(link)

    def _stretches(self) -> list[tuple[set[str], list[Segment]]]:
        """Group the segments by the links whose orientation they drive. A plan stands alone."""
        stretches = [
            ({link for link, turns in self._starts_turning.items() if turns}, list[Segment]())
        ]
        for segment in self._segments:
            turning = (stretches[-1][0] - segment.origins.keys()) | segment.rotations.keys()
            is_apart = any(each.is_planned for each in (segment, *stretches[-1][1][:1]))
            if turning != stretches[-1][0] or is_apart:
                stretches.append((turning, []))
            stretches[-1][1].append(segment)
        return stretches


def _track(start: Floats, ends: list[tuple[int, Floats | None]], between: Any) -> Floats:
    """Return one row a step, given each segment's steps and where it goes, if anywhere."""
    pieces = []
    for steps, end in ends:
        if end is None:
            rows = np.broadcast_to(start, (steps, len(start)))
        elif len(end) == steps:
            rows = end
        else:
            rows = between(start, end[0], np.arange(1, steps + 1)[:, None] / steps)
            rows[-1] = end[0]
        pieces.append(rows)
        start = rows[-1]
    return np.vstack(pieces)


def _line(start: Floats, end: Floats, fractions: Floats) -> Floats:
    return start + fractions * (end - start)


def _arc(start: Floats, end: Floats, fractions: Floats) -> Floats:
    """Go from one quaternion to another by the shortest rotation."""
    first, last = rotation.normalized(start.tolist()), rotation.normalized(end.tolist())
    turn = rotation.log(rotation.multiply(rotation.conjugate(first), last))
    so_far: Any = quaternions_from_rotation_vectors(fractions * np.array(turn)).T
    return np.column_stack(rotation.multiply(first, so_far))
