"""The joint types. A type is the set of coordinates that it leaves free."""

from enum import IntEnum
from typing import NamedTuple

# A translation in metres, then a rotation vector in radians.
COORDINATES = ("x", "y", "z", "rx", "ry", "rz")
X, Y, Z, RX, RY, RZ = range(6)


class Law(IntEnum):
    """How a joint's coordinates give its motion."""

    PLAIN = 0  # Translate, then turn by the rotation vector.
    UNIVERSAL = 1  # Turn about x, then about the new y.
    HELICAL = 2  # Turn about z, and advance along it by the pitch.
    CURVE = 3  # Slide along a curve, without turning.


class JointType(NamedTuple):
    """One entry of the catalog."""

    name: str
    free: tuple[int, ...]
    main_axis: int = Z  # The axis of the joint's frame that `axis` aims.
    law: Law = Law.PLAIN

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the free coordinates, in the order of the joint's position."""
        return tuple(COORDINATES[index] for index in self.free)

    @property
    def turns(self) -> tuple[int, ...]:
        """The free coordinates that are angles."""
        return tuple(index for index in self.free if index >= RX)


CATALOG = {
    joint_type.name: joint_type
    for joint_type in (
        JointType("fixed", ()),
        JointType("revolute", (RZ,)),
        JointType("prismatic", (Z,)),
        JointType("cylindrical", (Z, RZ)),
        JointType("spherical", (RX, RY, RZ)),
        JointType("planar", (X, Y, RZ)),
        JointType("pin_slider", (X, RZ)),
        JointType("point_slider", (X, RX, RY, RZ), main_axis=X),
        JointType("point_plane", (X, Y, RX, RY, RZ)),
        JointType("cartesian2", (X, Y)),
        JointType("cartesian3", (X, Y, Z)),
        JointType("free", (X, Y, Z, RX, RY, RZ)),
        JointType("cartesian3_revolute", (X, Y, Z, RX), main_axis=X),
        JointType("cartesian2_revolute", (X, Y, RX)),
        JointType("swing", (RX, RY)),
        JointType("cartesian3_swing", (X, Y, Z, RX, RY)),
        JointType("swing_normal_slide", (Z, RX, RY)),
        JointType("swing_in_plane_slide", (X, RX, RY)),
        JointType("swing_normal_plane", (X, Z, RX, RY)),
        JointType("swing_parallel_plane", (X, Y, RX, RY)),
        JointType("universal", (RX, RY), law=Law.UNIVERSAL),
        JointType("helical", (RZ,), law=Law.HELICAL),
        JointType("curve", (X,), law=Law.CURVE),
    )
}
FREE = CATALOG["free"]
