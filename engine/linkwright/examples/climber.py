"""Shady, which climbs window frames with a rotating gripper at each end."""

from math import radians

from linkwright.examples.solids import add_box
from linkwright.local import Linkage
from linkwright.spatial.pose import Pose

_SPAN = 0.4037  # Between the two barrels' axes, in metres.
_STIFFNESS = 281.0  # In N m/rad.
_TRAVEL = (radians(-3), radians(3))
_AXIS = (0.0, 1.0, 0.0)


def shady() -> Linkage:
    """Build Shady, of 3.5 kg, in the xz plane with its "Body" at 45° and one gripper holding.

    From "world" the joints are "lower_drive", "lower_spring", "upper_spring" and "upper_drive",
    all about y. The last carries the open "Gripper", whose jaws lie along x. Each spring has 3° of
    travel either way.
    """
    robot = Linkage("shady")
    X_WB = Pose(rpy=(0.0, radians(-45), 0.0))
    X_WL, X_WU = Pose(), Pose(X_WB.apply((_SPAN, 0.0, 0.0)))
    jaws, barrel = (0.12, 0.06, 0.07), (0.08, 0.04, 0.08)
    add_box(robot, "Holder", Pose(rpy=(0.0, radians(-90), 0.0)), 0.6, jaws)
    add_box(robot, "LowerBarrel", X_WL, 0.15, barrel)
    add_box(robot, "Body", X_WB, 2.0, (_SPAN, 0.03, 0.06), Pose((_SPAN / 2, 0.0, 0.0)))
    add_box(robot, "UpperBarrel", X_WU, 0.15, barrel)
    add_box(robot, "Gripper", X_WU, 0.6, jaws)
    robot.add_joint("hold", "fixed", "world", "Holder", virtual=False)
    for name, parent, child in (
        ("lower_drive", "Holder", "LowerBarrel"),
        ("lower_spring", "LowerBarrel", "Body"),
        ("upper_spring", "Body", "UpperBarrel"),
        ("upper_drive", "UpperBarrel", "Gripper"),
    ):
        robot.add_joint(name, "revolute", parent, child, axis=_AXIS, virtual=False)
    for end in ("lower", "upper"):
        robot.set_motor_limits(f"{end}_drive", speed=radians(10))
        robot.set_limits(f"{end}_spring", _TRAVEL)
        robot.set_spring(f"{end}_spring", _STIFFNESS)
    return robot.copy()
