"""Parametric robots. Each function returns a new `Linkage`, built with the public edits."""

from collections.abc import Callable

from linkwright.examples.chain import five_link
from linkwright.examples.climber import shady
from linkwright.examples.humanoid import steppy
from linkwright.examples.legged import hexapod
from linkwright.examples.towers import tower
from linkwright.local import Linkage

EXAMPLES: dict[str, Callable[..., Linkage]] = {
    example.__name__: example for example in (five_link, hexapod, shady, steppy, tower)
}

__all__ = ["EXAMPLES", "five_link", "hexapod", "shady", "steppy", "tower"]
