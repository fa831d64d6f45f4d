"""Record how a shared model moves, whoever moves it, and make a task of that.

The task follows the places that things reached, not those that were asked for, so a drag that ran
into a limit still gives a motion that can be made. What is previewed and run is the solution of
that very file.
"""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from linkwright.checks import Floats
from linkwright.contact.plans import ContactPlan
from linkwright.errors import MotionError
from linkwright.linkage.catalog import RX
from linkwright.linkage.edit import apply_edits
from linkwright.linkage.model import Model
from linkwright.local import from_model
from linkwright.motion import task
from linkwright.motion.trajectory import Trajectory
from linkwright.spatial.pose import Pose
from linkwright_api.models import model_to_json
from linkwright_services.console.condition import Element
from linkwright_services.console.dragging import place_of, release_edit

MOST_NUMBERS = 25_000_000  # Revisions times the model's values.
# In metres or radians.
_STILL = 1e-5
_DEVIATION = 0.003  # How far the task's straight segments may stray from the hand's path.
_STEP = 0.01
_DECIMALS = 10
_HOLDING = ("lock", "target")


class Recorded(NamedTuple):
    """A finished recording: a task file's text, and what it solves to from `start`.

    A contact plan is played and run in the same way, and has no text.
    """

    start: Model
    text: str
    trajectory: Trajectory
    plan: ContactPlan | None = None


class Recorder:
    """Takes each revision of a model, for as long as its links and joints stay the same.

    Attributes:
        ended: Why it takes no more, once that is so.
    """

    def __init__(self, start: Model) -> None:
        self._start = self._last = start
        self._samples: list[Floats] = [start.values[: len(start.value_keys)]]
        self._held: dict[Element, bool] = {}  # Whether a goal ever held its orientation.
        self._changed: set[Element] = set()
        self.ended = ""

    def __len__(self) -> int:
        return len(self._samples) - 1

    def add(self, model: Model) -> None:
        """Note the next revision, which must not change afterwards."""
        last = self._last
        same_rows = model.value_keys[: len(last.value_keys)] == last.value_keys
        if not (same_rows and (model.links, model.joints) == (last.links, last.joints)):
            self.ended = self.ended or "the model's links or joints changed"
        elif len(self._samples) * model.values.size > MOST_NUMBERS:
            self.ended = self.ended or "it is as long as a recording can be"
        if self.ended:
            return
        for key, goal in (last.goals | model.goals).items():
            if goal.kind in _HOLDING:
                element = Element.of(goal.element, goal.name)
                turns = max(goal.sub_priorities[RX:]) >= 0
                self._held[element] = self._held.get(element, False) or turns
                if (last.goals.get(key), last.read(key)) != (model.goals.get(key), model.read(key)):
                    self._changed.add(element)
        self._samples.append(model.values[: len(model.value_keys)])
        self._last = model

    def finish(self) -> Recorded:
        """Write the task, and solve it as `linkwright solve` would.

        Raises:
            MotionError: Nothing moved, or the motion cannot be made.
        """
        self.ended = self.ended or "it was finished"
        held = _Columns(self._start, self._held)
        spans = np.ptp([held.read(model) for model in self._replayed()], axis=0)
        moved = {element for element, at in held.slices.items() if spans[at].max() > _STILL}
        if not moved:
            raise MotionError("nothing was dragged, so there is no motion")
        driven = {e: turns for e, turns in self._held.items() if e in moved | self._changed}
        columns = _Columns(self._start, driven)
        start = self._start.copy()
        goals = [(e, kind) for e in driven for kind in _HOLDING if e.goal(start, kind)]
        apply_edits(start, [release_edit(*goal) for goal in goals])
        corners = _simplified(np.array([columns.read(model) for model in self._replayed()]))
        recorded = _solved(start, columns, corners)
        if recorded.trajectory.failed_step is not None:
            # A link that can only keep to a curve cannot cut its corners.
            recorded = _solved(start, columns, _reachable(start, columns, corners))
        recorded.trajectory.require_converged()
        return recorded

    def _replayed(self) -> Iterator[Model]:
        model = self._last.copy()
        for values in self._samples:
            model.values[:] = 0.0
            model.values[: len(values)] = values
            model.forget_poses()
            yield model


class _Columns:
    """The places of some elements as one row of numbers, in which distances are comparable."""

    def __init__(self, model: Model, turns: dict[Element, bool]) -> None:
        self.slices: dict[Element, slice] = {}
        self._model, self._quaternions, width = model, dict[Element, Floats](), 0
        for element, is_turned in turns.items():
            place = place_of(model, element)
            size = (7 if is_turned else 3) if isinstance(place, Pose) else len(place)
            self.slices[element], width = slice(width, width + size), width + size

    def read(self, model: Model) -> list[float]:
        row: list[float] = []
        for element, at in self.slices.items():
            place = place_of(model, element)
            if isinstance(place, Pose):
                # Twice a quaternion changes by about the angle. Its sign must not jump.
                quaternion = 2 * np.array(place.quat)
                if quaternion @ self._quaternions.get(element, quaternion) < 0:
                    quaternion = -quaternion
                self._quaternions[element] = quaternion
                row += [*place.xyz, *quaternion][: at.stop - at.start]
            else:
                row += place.values()
        return row

    def segment(self, row: Floats) -> dict[str, Any]:
        """Write a row as a task names it."""
        segment: dict[str, Any] = {}
        for element, at in self.slices.items():
            value: Any = _rounded(row[at])
            if element.kind == "link":
                quaternion = row[at][3:]
                value = {"xyz": value[:3]}
                if quaternion.size:
                    value["quat"] = _rounded(quaternion / np.linalg.norm(quaternion))
            elif len(value) == 1:
                value = value[0]
            else:
                value = dict(zip(self._model.joints[element.name].coordinates, value, strict=True))
            segment.setdefault(f"{element.kind}s", {})[element.name] = value
        return segment


def _rounded(numbers: Floats) -> list[float]:
    return [round(number, _DECIMALS) + 0.0 for number in numbers.tolist()]


def _simplified(path: Floats) -> Floats:
    """Keep the rows that are needed to stay near the path, by Douglas and Peucker's method."""
    kept, pending = {0, len(path) - 1}, [(0, len(path) - 1)]
    while pending:
        first, last = pending.pop()
        offsets, chord = path[first : last + 1] - path[first], path[last] - path[first]
        along = np.clip(offsets @ chord / max(chord @ chord, _STILL**2), 0.0, 1.0)
        along = np.maximum.accumulate(along)  # Going back along the chord is a deviation too.
        deviations = np.abs(offsets - along[:, None] * chord).max(axis=1)[:-1]
        if deviations.size and deviations.max() > _DEVIATION:
            kept.add(worst := first + int(deviations.argmax()))
            pending += [(first, worst), (worst, last)]
    return path[sorted(kept)]


def _steps(start: Floats, end: Floats) -> int:
    return max(1, ceil(np.abs(end - start).max() / _STEP))


def _reachable(start: Model, columns: _Columns, corners: Floats) -> Floats:
    """Solve for small steps between the corners, and return the places that were reached."""
    linkage = from_model(start.copy())
    rows = [columns.read(start)]
    for first, last in pairwise(corners):
        for row in np.linspace(first, last, 2 * _steps(first, last) + 1)[1:]:
            segment = columns.segment(row)
            for link, pose in segment.get("links", {}).items():
                linkage.set_link_target(link, pose)
            for joint, position in segment.get("joints", {}).items():
                linkage.set_joint_target(joint, position)
            linkage.solve(tolerance=1e-9)
            rows.append(columns.read(linkage._read()))
    return np.array(rows)


def _solved(start: Model, columns: _Columns, rows: Floats) -> Recorded:
    segments = [
        columns.segment(end) | {"steps": _steps(begin, end)} for begin, end in pairwise(rows)
    ]
    text = _task_text(start, segments)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.yaml"
        path.write_text(text, encoding="utf-8")
        return Recorded(start, text, task.load_task(path).follow())


def _task_text(start: Model, segments: Sequence[dict[str, Any]]) -> str:
    def line(value: object) -> str:
        return yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=2**30)

    motion = "".join(f"  - {line(segment)}" for segment in segments)
    robot = line({"model": model_to_json(start).decode()})
    return (
        "# Recorded in the linkwright console. `robot` is the whole model as the motion begins.\n"
        f"version: {task.VERSION}\nmotion:\n{motion}robot: {robot}"
    )
