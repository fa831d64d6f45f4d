"""How much a group leaves free."""

from collections.abc import Mapping
from typing import NamedTuple


class Freedom(NamedTuple):
    """A group's degrees of freedom at one pose. At a singular pose there are more.

    Attributes:
        free: Those that its closures, couplings and locks leave.
        spare: Those that its targets leave of them.
        redundant: For each constraint that repeats what others demand already, how many of its
            rows do. The keys read like "closure of joint 'pin'".
    """

    free: int
    spare: int
    redundant: Mapping[str, int]
