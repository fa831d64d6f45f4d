"""The 24 ways in which a connector can sit on a cube."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from linkwright.checks import shown
from linkwright.errors import InputError
from linkwright.spatial import rotation
from linkwright.spatial.rotation import Quaternion, Vector

DIRECTIONS: dict[str, Vector] = {
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
}
MOVING_FACE = "+z"

_PORT = re.compile(r"[(\[]?([-+]?)([xyz]),?([-+]?)([xyz])[)\]]?")


class Port(NamedTuple):
    """A face's outward normal and the direction of the locating pin, as keys of `DIRECTIONS`."""

    face: str
    pin: str

    def __str__(self) -> str:
        return self.face + self.pin


PORTS = [Port(face, pin) for face in DIRECTIONS for pin in DIRECTIONS if face[1] != pin[1]]


def as_port(value: object, module: str) -> Port:
    """Read "+z-x", or the same as "z,-x" or "(z, -x)"."""
    text = "".join(value.split()) if isinstance(value, str) and len(value) < 100 else ""
    if not (found := _PORT.fullmatch(text.lower().replace("\N{MINUS SIGN}", "-"))):
        raise InputError(
            f"module {module!r} has no port {shown(value)}. A port is a face and then the "
            "direction of the locating pin, as in +z-x"
        )
    port = Port((found[1] or "+") + found[2], (found[3] or "+") + found[4])
    if port not in PORTS:
        raise InputError(f"module {module!r} has no port {port}: the pin must lie in the face")
    return port


def nearest_face(direction: Sequence[float]) -> str:
    """Name the face that a direction in a module's frame goes through."""
    return max(DIRECTIONS, key=lambda face: float(np.dot(DIRECTIONS[face], direction)))


@cache
def mating_rotation(parent: Port, child: Port) -> Quaternion:
    """Return the child's orientation in the parent when the faces oppose and the pins line up."""

    def axes(port: Port, sign: float) -> np.ndarray:
        normal, pin = sign * np.array(DIRECTIONS[port.face]), DIRECTIONS[port.pin]
        return np.column_stack([normal, pin, np.cross(normal, pin)])

    return rotation.from_rows((axes(parent, -1.0) @ axes(child, 1.0).T).tolist())
