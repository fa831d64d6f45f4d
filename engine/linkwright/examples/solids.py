"""Real links that are one uniform solid."""

from linkwright.local import Linkage
from linkwright.spatial.pose import IDENTITY, Pose
from linkwright.spatial.rotation import Vector


def add_box(
    robot: Linkage, name: str, X_WL: Pose, mass: float, size: Vector, centre: Pose = IDENTITY
) -> None:
    """Add a floating link that is a box of `mass` kg.

    Its edges are `size` metres along the link's axes, and `centre` shifts it without turning it.
    """
    x, y, z = (mass * edge * edge / 12 for edge in size)
    robot.add_link(name, X_WL, virtual=False)
    robot.add_shape(name, "box", size, offset=centre)
    robot.set_mass(name, mass, centre.xyz, (y + z, x + z, x + y, 0.0, 0.0, 0.0))
