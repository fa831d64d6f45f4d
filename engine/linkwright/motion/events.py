"""What a scan of an uncertainty finds, and its plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import degrees
from typing import NamedTuple

from linkwright.checks import Floats, as_choice, as_list
from linkwright.errors import FileError
from linkwright.formats.text import PathLike, as_path

_MOST_PANELS = 8


class ScanEvent(NamedTuple):
    """A change of phase, as the uncertainty moves away from where it started.

    Attributes:
        value: The uncertainty's position, in metres or radians.
        name: The joint that changes; for "breaks", the link or joint whose constraint is unmet.
        coordinate: Which of the joint's coordinates. Empty for "breaks".
        change: "reaches lower limit", "reaches upper limit", "leaves lower limit",
            "leaves upper limit", or "breaks" where the linkage can no longer be solved.
    """

    value: float
    name: str
    coordinate: str
    change: str


@dataclass(frozen=True, eq=False)
class Scan:
    """The outcome of `lw.scan`.

    Attributes:
        joint: The uncertainty's joint.
        coordinate: Its one coordinate.
        values: Its positions that were solved before any failure, rising, shape (n,).
        positions: For each (joint, coordinate) that has a limit, its position at each value.
        events: Every change of phase, by rising value.
        low: The failure that ended the scan below its start. None if there was none.
        high: Likewise above its start.
    """

    joint: str
    coordinate: str
    values: Floats
    positions: Mapping[tuple[str, str], Floats]
    events: tuple[ScanEvent, ...]
    low: ScanEvent | None
    high: ScanEvent | None

    def plot(self, path: PathLike, joints: Sequence[str] = ()) -> None:
        """Plot up to eight coordinates: those that have events, then those of `joints`.

        The path's suffix gives the format, such as ".png" or ".svg".
        """
        from matplotlib.figure import Figure  # Slow to import.

        file, limited = as_path(path), dict.fromkeys(name for name, _ in self.positions)
        extra = [
            as_choice(name, "joint with limits", limited) for name in as_list(joints, "joints")
        ]
        chosen = [(event.name, event.coordinate) for event in self.events if event.coordinate]
        chosen += [key for key in self.positions if key[0] in extra]
        keys = list(dict.fromkeys(chosen or self.positions))[:_MOST_PANELS]
        figure = Figure(figsize=(6.4, 1 + 1.7 * max(len(keys), 1)), layout="constrained")
        panels = figure.subplots(max(len(keys), 1), sharex=True, squeeze=False)[:, 0]
        across, unit = _display_unit(self.coordinate)
        panels[-1].set_xlabel(f"{self.joint} ({unit})", parse_math=False)
        for panel, key in zip(panels, keys, strict=False):
            up, own_unit = _display_unit(key[1])
            # Rounding keeps the solver's noise from filling the panel of a joint that rests.
            panel.plot(self.values * across, self.positions[key].round(6) * up)
            panel.set_ylabel(f"{key[0]} ({own_unit})", parse_math=False)
            panel.grid(alpha=0.3)
            for number, event in enumerate(self.events):
                is_own = (event.name, event.coordinate) == key or not event.coordinate
                panel.axvline(
                    event.value * across,
                    color=f"C{number % 9 + 1}",
                    linestyle="-" if event in (self.low, self.high) else "--",
                    label=f"{event.change} at {event.value * across:.2f} {unit}" if is_own else "",
                )
            if panel.get_legend_handles_labels()[0]:
                panel.legend(loc="best")
        try:
            figure.savefig(file)
        except (OSError, ValueError) as error:
            raise FileError(f"cannot write the plot: {error}", path) from None


def _display_unit(coordinate: str) -> tuple[float, str]:
    return (degrees(1.0), "°") if coordinate.startswith("r") else (1000.0, "mm")
