"""What the whole-body solver needs beside a compiled group, as plain data that can travel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkwright.checks import Floats
from linkwright.linkage.elements import Shape
from linkwright.solve.layout import Label
from linkwright.solve.program import Integers

HARD = 0  # The level of the contacts and the robot's own loops, which every posture meets.


class Rates(NamedTuple):
    """The columns that `limit_rates` bounds, and the slots that hold their latest steps."""

    columns: Integers
    slots: Integers
    longest: Floats  # Speed times the period.
    change: Floats  # Acceleration times its square.


class Chain(NamedTuple):
    """The joints that move a link, for its manipulability."""

    frame: int
    origin: Floats  # The link's, in that frame.
    columns: Integers
    lanes: list[int]


class Guard(NamedTuple):
    """Frames and columns count within the group.

    Attributes:
        group: The group's place in its program.
        tables: The fields of `structs.Body` that are filled in advance, by name.
        priorities: Of each level. The last is that of the preferences, if there are any.
        row_labels, row_turns: The constraint behind each row, and whether its error is an angle.
        column_labels: "joint" or "link", and its name.
        foot_names, solid_links: The contact behind each foot, and the link of each solid.
        shapes: Those of the solids.
        locks: The pulls that lock tree joints.
        margin: The support margin to keep, in metres, if there are feet.
        weight: In newtons, of the masses whose energy is minimised at `weight_level`.
    """

    group: int
    tables: dict[str, NDArray[Any]]
    priorities: list[int]
    row_labels: list[Label]
    row_turns: list[bool]
    column_labels: list[tuple[str, str]]
    foot_names: list[str]
    solid_links: list[str]
    shapes: list[Shape]
    locks: Integers
    rates: Rates
    chains: list[Chain]
    up: Floats
    margin: float
    weight_level: int
    weight: float

    @property
    def slots(self) -> Integers:
        """The slots of the model's values that it uses beyond those of its group."""
        aims = self.tables["aims"]["slot"][:, None] + np.arange(6)
        return np.append(aims, self.rates.slots)

    def among(self, slots: Integers) -> "Guard":
        """Return the same, for values that hold only these sorted slots."""
        aims = self.tables["aims"].copy()
        aims["slot"] = np.searchsorted(slots, aims["slot"])
        rates = self.rates._replace(slots=np.searchsorted(slots, self.rates.slots))
        return self._replace(tables=self.tables | {"aims": aims}, rates=rates)
