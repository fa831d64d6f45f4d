"""The scene's colours. The legend in page/console.css has the same ones."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Colour: TypeAlias = tuple[int, int, int]

REAL = (196, 203, 214)
REAL_JOINT = (110, 120, 138)
VIRTUAL = (20, 205, 185)
SELECTED = (70, 150, 255)
LOCKED = (96, 106, 130)
CLAIMED = (186, 130, 255)
AT_LIMIT = (255, 176, 32)
BROKEN = (255, 70, 70)
GHOST = (255, 160, 225)
MEASURED = (110, 220, 130)
BALANCE = (255, 232, 120)
FORCE = (255, 130, 60)
COMPLIANCE = (190, 245, 90)
NEAREST = (255, 255, 255)
GRID = (44, 52, 66)
GRID_SECTION = (62, 73, 92)


def linear(colours: ArrayLike) -> NDArray[np.uint8]:
    """Undo the screen's gamma, since viser takes an array of colours for amounts of light."""
    light: NDArray[np.uint8] = np.rint(255 * (np.asarray(colours) / 255) ** 2.2).astype(np.uint8)
    return light
