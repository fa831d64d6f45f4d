"""A motion with its contacts, and what happens to them."""

from functools import cached_property
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from linkwright.checks import Floats, as_count
from linkwright.contact.stored import (
    PLAN,
    as_table,
    document,
    read_document,
    task_in,
    write_document,
)
from linkwright.contact.surfaces import OFF
from linkwright.contact.task import ContactTask, Limits
from linkwright.errors import InputError, MotionError
from linkwright.formats.text import PathLike, as_path, blamed_on
from linkwright.interface import LinkageInterface
from linkwright.jobs.kinds import Round, Rounds
from linkwright.jobs.plain import Plain
from linkwright.local import Linkage
from linkwright.motion.trajectory import Trajectory
from linkwright.solve.options import Cancel

if TYPE_CHECKING:
    from linkwright.contact.scene import Effort, Mode

MOST_ROWS = 200_000
# The share of a robot's full speed at which a plan is run. Accelerations go by its square.
SLOWLY = 0.25
_WITHIN = 1 + 1e-6


class ContactEvent(NamedTuple):
    """At a row, a point does "make" contact, "break" it, or "slide" until the row `last`."""

    row: int
    kind: str
    point: str
    last: int

    def __str__(self) -> str:
        does = {"make": "makes contact", "break": "breaks contact"}.get(self.kind)
        return f"{self.point} {does or f'slides, to step {self.last:,}'}"


class ContactPlan:
    """Poses that can each be held at rest, so it is to be run slowly.

    A pose at which the contacts change is there twice: with those before, and with those after.

    Attributes:
        task: What it was planned for.
        points, motors: The names for the arrays' columns.
        limits: By motor, those that it keeps to.
        touching, sliding: Shape (rows, points).
        places: Where each point is in the world, in metres, shape (rows, points, 3).
        forces: On each point, in newtons and world axes, shape (rows, points, 3).
        torques: Shape (rows, motors), in newton metres or newtons.
        utilisation: Shape (rows,): the largest share of its limit that a motor gives.
    """

    def __init__(
        self, task: ContactTask, rows: Floats, modes: "Mode", limits: Floats, effort: "Effort"
    ) -> None:
        self.task, self._rows, self._modes, self._limits = task, rows, modes, limits
        self.points, self.motors = list(task.points), task.motors
        pairs = zip(self.motors, limits.tolist(), strict=True)
        self.limits = {name: limit for name, limit in pairs if limit < inf}
        self.touching, self.sliding = modes.surfaces != OFF, np.asarray(modes.slides.any(axis=2))
        self.utilisation, self.torques, self.forces, self.places = effort

    @staticmethod
    def from_data(data: Plain) -> "ContactPlan":
        """Undo `to_data`, and check every pose again."""
        from linkwright.contact.scene import Mode  # It loads numba.

        scene = (task := task_in(data, PLAN))._scene
        rows = as_table(data, "rows", (None, len(scene.mechanism.home)))
        if not 1 <= len(rows) <= MOST_ROWS:
            raise InputError(f"a plan has 1 to {MOST_ROWS:,} rows, not {len(rows):,}")
        shape = (len(rows), len(scene.names))
        surfaces = as_table(data, "surfaces", shape, range(OFF, len(scene.sheets)))
        modes = Mode(surfaces, as_table(data, "slides", (*shape, 2)))
        limits = as_table(data, "limits", (len(scene.motors),), is_open_ended=True)
        return _checked(task, rows, modes, limits)

    def to_data(self) -> Plain:
        """Return it as plain data."""
        contents = {"rows": self._rows, **self._modes._asdict(), "limits": self._limits}
        return document(PLAN, self.task, contents)

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The motion of the real joints and the base, ready for a robot."""
        return self.task._scene.mechanism.trajectory(self._rows)

    @cached_property
    def events(self) -> list[ContactEvent]:
        """In order. The contacts of row 0 have none."""
        events = []
        for point, name in enumerate(self.points):
            surfaces, slides = self._modes.surfaces[:, point], self._modes.slides[:, point]
            for row in (np.flatnonzero(np.diff(surfaces)) + 1).tolist():
                events += [ContactEvent(row, "make", name, row)] * int(surfaces[row] != OFF)
                events += [ContactEvent(row, "break", name, row)] * int(surfaces[row - 1] != OFF)
            for first, end in runs_in(slides):
                events += [ContactEvent(first, "slide", name, end - 1)] * int(slides[first].any())
        return sorted(events, key=lambda e: (e.row, ("make", "break", "slide").index(e.kind)))

    @property
    def peak_torque(self) -> float:
        """The most that any motor gives."""
        return float(abs(self.torques).max(initial=0.0))

    def pose(self, row: int) -> Linkage:
        """Return the robot at a row, with no contacts or goals. -1 is the last."""
        row = as_count(row, "row", least=-len(self), most=len(self) - 1)
        return self.task._scene.mechanism.linkage(self._rows[row])

    def checked(
        self, robot: LinkageInterface | None = None, limits: Limits = None
    ) -> "ContactPlan":
        """Return it with its forces found again, for limits that may have fallen since.

        Args:
            robot: Its limits of effort count, where they are below the plan's own.
            limits: One for every motor, or some by name, which count likewise.

        Raises:
            MotionError: It names the first row and the joint that are over the limits.
        """
        lowest = np.minimum(self._limits, self.task._limits(limits, robot))
        return _checked(self.task, self._rows, self._modes, lowest)

    def plot(self, path: PathLike) -> None:
        """Draw the poses with their forces, and the torques, as ".png", ".svg" or ".pdf"."""
        from linkwright.contact.pictures import plot_plan  # Loading matplotlib is slow.

        plot_plan(self, path)

    def save(self, path: PathLike) -> None:
        """Write it as ".json", with its task."""
        write_document(self.to_data(), path)


def load_plan(path: PathLike) -> ContactPlan:
    """Read a plan, and check every pose again."""
    with blamed_on(as_path(path)):
        return ContactPlan.from_data(read_document(path))


class PlanWork:
    """The job that checks a plan, and keeps it in the services for a console to open."""

    version: ClassVar[int] = 1

    def __init__(self, request: Plain) -> None:
        task_in(request, PLAN)
        self._request = request

    def rounds(self) -> Rounds:
        """See `Work`."""
        (data,) = yield Round([None], "checking the plan", 1.0)
        return data

    def piece(self, piece: Plain, cancel: Cancel) -> Plain:
        """See `Work`."""
        return ContactPlan.from_data(self._request).to_data()


def runs_in(rows: Floats) -> list[tuple[int, int]]:
    """Split rows into the runs in which they stay the same: the first of each, and the end."""
    changes = np.flatnonzero((abs(np.diff(rows, axis=0)) > 1e-6).any(axis=1)) + 1
    return list(pairwise([0, *changes.tolist(), len(rows)]))


def _checked(task: ContactTask, rows: Floats, modes: "Mode", limits: Floats) -> ContactPlan:
    from linkwright.contact.scene import TOUCHING, Effort, Mode

    scene, efforts = task._scene, []
    for first, end in runs_in(np.hstack([modes.surfaces, modes.slides.reshape(len(rows), -1)])):
        mode, sight = Mode(modes.surfaces[first], modes.slides[first]), scene.look(rows[first:end])
        heights = sight.heights[mode.surfaces[mode.held], :, mode.held].max(axis=0, initial=0.0)
        if (is_off := np.maximum(heights, -sight.room) > TOUCHING).any():
            row = first + int(is_off.argmax())
            fault = scene.fault(rows[row]) or "a contact is off its surface"
            raise MotionError(f"at step {row} of the plan, {fault}")
        efforts.append(scene.effort(rows[first:end], mode, limits))
    effort = Effort._make(map(np.concatenate, zip(*efforts, strict=True)))
    if (is_over := effort.utilisation > _WITHIN).any():
        row = int(is_over.argmax())
        if effort.utilisation[row] == inf:
            raise MotionError(f"at step {row} of the plan, no forces hold the pose")
        raise MotionError(
            f"at step {row} of the plan, {scene.overload(effort.torques[row], limits)}"
        )
    return ContactPlan(task, rows, modes, limits, effort)
