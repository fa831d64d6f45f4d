"""What a calibration found."""

from dataclasses import dataclass, field
from math import degrees, hypot
from typing import NamedTuple

from linkwright.checks import Floats
from linkwright.formats.text import PathLike
from linkwright.local import Linkage
from linkwright.spatial.pose import IDENTITY, Pose, to_coordinates

_MOST_LISTED = 20


class Misfit(NamedTuple):
    """A root mean square distance in metres, and angle in radians if any was measured."""

    position: float
    rotation: float | None = None

    def __str__(self) -> str:
        angle = "" if self.rotation is None else f" and {_figure(degrees(self.rotation))} deg"
        return f"{_figure(1000 * self.position)} mm{angle}"


@dataclass(frozen=True, eq=False)
class Calibration:
    """A corrected robot, and how far to trust it. Samples are counted from 0.

    Attributes:
        robot: Its measured links' frames are where they were measured.
        before, after: Over the samples that were fitted.
        held_out_before, held_out_after: Over those that were not, if any. Outliers are in neither.
        history: Over the fitted samples, before the first update and after each.
        corrections: For each joint, its corrected parent-side frame in its nominal one. These
            predict the measured links, and need not be the physical errors.
        tools: For each measured link, its new frame in its old one.
        mount: How the whole robot was moved, if it was measured in another frame than its world.
        rank: How many independent corrections the samples determine.
        full_rank: How many enough poses would.
        unidentified: For each of the rest, the coordinate that has most part in it.
        unmoved: The joints that stood still in all the fitted samples.
        errors_before, errors_after: Each sample's distance, and its angle if any was measured.
        lines: As in the measurements.
    """

    robot: Linkage
    before: Misfit
    after: Misfit
    held_out_before: Misfit | None
    held_out_after: Misfit | None
    history: list[Misfit] = field(repr=False)
    corrections: dict[str, Pose] = field(repr=False)
    tools: dict[str, Pose] = field(repr=False)
    mount: Pose = field(repr=False)
    rank: int
    full_rank: int
    unidentified: list[str]
    unmoved: list[str]
    held_out: list[int] = field(repr=False)
    outliers: list[int]
    errors_before: Floats = field(repr=False)
    errors_after: Floats = field(repr=False)
    lines: list[int] | None = field(repr=False)

    def report(self) -> str:
        """Describe it for a person."""
        tested = len(set(self.held_out) - set(self.outliers))
        fitted = len(self.errors_after) - tested - len(self.outliers)
        lines = [
            f"error (RMS) of {fitted} fitted samples: {self.before} before, {self.after} after"
        ]
        if tested:
            errors = f"{self.held_out_before} before, {self.held_out_after} after"
            lines.append(f"error (RMS) of {tested} held out: {errors}")
        lines.append(f"identified: {self.rank} of {self.full_rank} independent corrections")
        if self.unidentified:
            lines.append(f"not identified: {_some(self.unidentified)}")
        if self.unmoved:
            lines.append(f"never moved: {_some(self.unmoved)}")
        outliers = [
            f"{f'line {self.lines[k]}' if self.lines else f'sample {k}'} "
            f"({Misfit(*self.errors_after[k].tolist())})"
            for k in self.outliers
        ]
        lines.append(f"outliers, left out: {_some(outliers)}" if outliers else "outliers: none")
        if self.mount != IDENTITY:
            lines.append(f"the robot is moved into the instrument's frame, by {_size(self.mount)}")
        lines += [f"the frame of {tip} is moved by {_size(X)}" for tip, X in self.tools.items()]
        joint = max(
            self.corrections, key=lambda name: hypot(*to_coordinates(self.corrections[name]))
        )
        lines.append(f"the largest correction, of {joint}, is {_size(self.corrections[joint])}")
        return "\n".join(lines)

    def plot(self, path: PathLike) -> None:
        """Draw each sample's error before and after, as ".png", ".svg" or ".pdf"."""
        from linkwright.calibration.plot import plot_errors  # It builds on this class.

        plot_errors(self, path)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 999.5 else f"{value:.3g}"


def _size(pose: Pose) -> Misfit:
    six = to_coordinates(pose)
    return Misfit(hypot(*six[:3]), hypot(*six[3:]) if hypot(*six[3:]) > 1e-9 else None)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
