"""The scene's colours. The legend in page/console.css has the same ones."""

from typing import TypeAlias

Colour: TypeAlias = tuple[int, int, int]

REAL = (196, 203, 214)
REAL_JOINT = (110, 120, 138)
VIRTUAL = (20, 205, 185)
SELECTED = (70, 150, 255)
LOCKED = (84, 94, 116)
CLAIMED = (186, 130, 255)
AT_LIMIT = (255, 176, 32)
BROKEN = (255, 70, 70)
GHOST = (255, 160, 225)
MEASURED = (110, 220, 130)
BALANCE = (255, 232, 120)
GRID = (44, 52, 66)
GRID_SECTION = (62, 73, 92)
