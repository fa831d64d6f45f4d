"""Steppy, a small humanoid of 18 hobby servos."""

from math import radians

from linkwright.examples.solids import add_box
from linkwright.local import Linkage
from linkwright.spatial.pose import Pose

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_TRAVEL = (radians(-150), radians(150))
_HIP_HEIGHT = 0.18
_BRACKET = (0.005, (0.02, 0.02, 0.02), 0.0)

# Joint, axis, link, the joint's height, then the link's mass, its size, and its centre's height
# above the joint; in metres and kilograms.
_LEG = (
    ("hip_yaw", _Z, "pelvis", _HIP_HEIGHT, *_BRACKET),
    ("hip_roll", _X, "hip", _HIP_HEIGHT, *_BRACKET),
    ("hip_pitch", _Y, "thigh", _HIP_HEIGHT, 0.14, (0.035, 0.035, 0.075), -0.0375),
    ("knee", _Y, "shin", 0.105, 0.15, (0.035, 0.035, 0.075), -0.0375),
    ("foot_pitch", _Y, "ankle", 0.03, *_BRACKET),
    ("foot_roll", _X, "foot", 0.03, 0.145, (0.1, 0.06, 0.03), -0.015),
)
_ARM = (
    ("shoulder_pitch", _Y, "shoulder", 0.30, *_BRACKET),
    ("shoulder_roll", _X, "upper_arm", 0.30, 0.075, (0.03, 0.03, 0.07), -0.035),
    ("elbow", _Y, "forearm", 0.23, 0.07, (0.03, 0.03, 0.08), -0.04),
)


def steppy() -> Linkage:
    """Build Steppy, 0.36 m tall and of 2 kg, upright on z = 0 and facing x.

    Its "torso" floats, with its frame between the hips. Every other name starts with "left_" or
    "right_". The frame of a "foot" is 30 mm above the centre of its sole, which is 100 by 60 mm.
    """
    robot = Linkage("steppy")
    X_WT = Pose((0.0, 0.0, _HIP_HEIGHT))
    add_box(robot, "torso", X_WT, 0.8, (0.06, 0.11, 0.14), Pose((0.0, 0.0, 0.07)))
    robot.add_shape("torso", "sphere", (0.02,), offset=Pose((0.0, 0.0, 0.16)))
    robot.set_base("torso")
    for side, sign in (("left", 1.0), ("right", -1.0)):
        for limb, y in ((_LEG, 0.033), (_ARM, 0.075)):
            parent = "torso"
            for joint, axis, part, z, mass, size, centre in limb:
                name, link = f"{side}_{joint}", f"{side}_{part}"
                add_box(robot, link, Pose((0.0, sign * y, z)), mass, size, Pose((0.0, 0.0, centre)))
                robot.add_joint(
                    name, "revolute", parent, link, axis=axis, limits=_TRAVEL, virtual=False
                )
                parent = link
    return robot.copy()
