"""A body of five rods that lies on the floor, and has to get up."""

from math import pi

from linkwright.local import Linkage
from linkwright.spatial.pose import Pose

_RADIUS = 0.015
_LIMB, _LIMB_MASS = 0.3, 4.0  # Metres and kilograms. The trunk has twice of each.


def five_link() -> Linkage:
    """Build a chain of 24 kg that moves in the xz plane, and lies along x from -0.9 m to 0.9 m.

    Its uniform rods are "shin", "thigh", "trunk", "arm" and "forearm", each with its frame at its
    centre. Its motors are "knee", "hip", "shoulder" and "elbow", and a positive angle bends an end
    down. The trunk floats on the planar joint "base", whose position is (x, z, angle).
    """
    robot = Linkage("five_link")
    for name, centre, size in (
        ("shin", -2.5, 1),
        ("thigh", -1.5, 1),
        ("trunk", 0.0, 2),
        ("arm", 1.5, 1),
        ("forearm", 2.5, 1),
    ):
        length, mass = size * _LIMB, size * _LIMB_MASS
        robot.add_link(name, Pose((centre * _LIMB, 0.0, 0.0)), virtual=False)
        robot.add_shape(name, "capsule", (_RADIUS, length), offset=Pose(rpy=(0.0, pi / 2, 0.0)))
        across = mass * length**2 / 12
        robot.set_mass(name, mass, inertia=(mass * _RADIUS**2 / 2, across, across, 0.0, 0.0, 0.0))
    robot.add_joint("base", "planar", "world", "trunk", axis=(0.0, -1.0, 0.0))
    robot.set_base("trunk")
    for name, parent, child, place in (
        ("knee", "thigh", "shin", -2),
        ("hip", "trunk", "thigh", -1),
        ("shoulder", "trunk", "arm", 1),
        ("elbow", "arm", "forearm", 2),
    ):
        at, axis = Pose((place * _LIMB, 0.0, 0.0)), (0.0, 1.0 if place > 0 else -1.0, 0.0)
        robot.add_joint(name, "revolute", parent, child, at=at, axis=axis, virtual=False)
    return robot.copy()
