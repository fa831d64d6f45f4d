"""A walking deck in the layout of JPL's ATHLETE, with any number of legs."""

from math import pi, radians, sin
from typing import NamedTuple

from linkwright.checks import as_count, as_number
from linkwright.errors import InputError
from linkwright.examples.solids import add_box
from linkwright.local import Linkage
from linkwright.spatial.pose import Pose
from linkwright.spatial.rotation import Vector

MOST_LEGS = 20_000

_HIP_HEIGHT = 0.41  # Above the body's frame, in metres.
_STANCE = {"HP": radians(30), "KP": radians(90), "AP": radians(-30)}
_WHEEL_RADIUS, _WHEEL_WIDTH = 0.356 / 1.086, 0.304 / 1.086  # In lengths of the foot.
_BODY_MASS_PER_LEG = 45.0


class _Segment(NamedTuple):
    """A link of a leg, and the joint that turns it about its own z axis."""

    joint: str
    link: str
    origin: Pose  # In the link before it.
    degrees: tuple[float, float]
    mass: float
    size: Vector
    centre: Pose


def hexapod(
    legs: int = 6,
    *,
    radius: float | None = None,
    hip: float = 0.368,
    thigh: float = 0.863,
    shin: float = 0.798,
    foot: float = 1.086,
) -> Linkage:
    """Build a floating "Body" on legs of six joints, standing with its wheels on z = 0.

    Leg i has the joints HYi, HPi, KPi, KRi, APi and ARi, which turn the links Hipi, Thighi, Kneei,
    Shini, Anklei and Footi. It points (i - 1/2) / legs of a turn from x. Nothing is locked.

    Args:
        legs: From 3 to 20,000.
        radius: Of the circle of hips. By default 2 m, or more to keep many legs apart.
        hip: From the hip's yaw axis to its pitch axis. Each length is from 0.001 to 10,000 m.
        thigh: From there to the knee.
        shin: From the knee to the ankle.
        foot: From the ankle to the lowest point of the wheel, along the foot's z axis.
    """
    legs = as_count(legs, "legs", least=3, most=MOST_LEGS)
    radius = _as_length(max(2.0, legs / 3) if radius is None else radius, "radius")
    hip, thigh = _as_length(hip, "hip"), _as_length(thigh, "thigh")
    shin, foot = _as_length(shin, "shin"), _as_length(foot, "foot")
    drop = thigh * sin(_STANCE["HP"]) + shin * sin(_STANCE["HP"] + _STANCE["KP"]) + foot
    X_WB = Pose((0.0, 0.0, drop - _HIP_HEIGHT))

    robot = Linkage("hexapod")
    _add_body(robot, X_WB, radius, legs * _BODY_MASS_PER_LEG)
    segments = _segments(hip, thigh, shin, foot)
    X_FW = Pose((0.0, 0.0, foot * (1 - _WHEEL_RADIUS)), (pi / 2, 0.0, 0.0))
    for leg in range(1, legs + 1):
        heading = Pose(rpy=(0.0, 0.0, (2 * leg - 1) * pi / legs))
        parent, X_WL = "Body", X_WB @ heading @ Pose((radius, 0.0, _HIP_HEIGHT))
        for segment in segments:
            link, X_WL = f"{segment.link}{leg}", X_WL @ segment.origin
            add_box(robot, link, X_WL, segment.mass, segment.size, segment.centre)
            limits = [radians(bound) for bound in segment.degrees]
            name = f"{segment.joint}{leg}"
            robot.add_joint(name, "revolute", parent, link, limits=limits, virtual=False)
            parent = link
        wheel = (foot * _WHEEL_RADIUS, foot * _WHEEL_WIDTH)
        robot.add_shape(parent, "cylinder", wheel, offset=X_FW)
    robot.set_positions(
        {f"{joint}{leg}": at for leg in range(1, legs + 1) for joint, at in _STANCE.items()}
    )
    return robot.copy()


def _as_length(value: object, what: str) -> float:
    length = as_number(value, what)
    if not 0.001 <= length <= 10_000:
        raise InputError(f"{what} must be from 0.001 to 10,000 m, not {length:g}")
    return length


def _add_body(robot: Linkage, X_WB: Pose, radius: float, mass: float) -> None:
    centre, across = Pose((0.0, 0.0, _HIP_HEIGHT)), mass * radius**2 / 4
    robot.add_link("Body", X_WB, virtual=False)
    robot.add_shape("Body", "cylinder", (0.9 * radius, 0.1 * min(radius, 2.0)), offset=centre)
    robot.set_mass("Body", mass, centre.xyz, (across, across, 2 * across, 0.0, 0.0, 0.0))
    robot.set_base("Body")


def _segments(hip: float, thigh: float, shin: float, foot: float) -> list[_Segment]:
    """Lay out a leg, which at zero is straight and level."""
    width, fork, quarter = thigh / 6, foot * (1 - _WHEEL_RADIUS), pi / 2

    def along_x(length: float) -> tuple[Vector, Pose]:
        return (length, width, width), Pose((length / 2, 0.0, 0.0))

    def along_z(length: float) -> tuple[Vector, Pose]:
        return (width, width, length), Pose((0.0, 0.0, length / 2))

    knuckle = (1.2 * width, 1.2 * width, 1.2 * width), Pose()
    to_pitch, to_roll = (-quarter, 0.0, 0.0), Pose(rpy=(quarter, 0.0, 0.0))
    return [
        _Segment("HY", "Hip", Pose(), (-180, 180), 10, *along_x(hip)),
        _Segment("HP", "Thigh", Pose((hip, 0, 0), to_pitch), (-110, 90), 14, *along_x(thigh)),
        _Segment("KP", "Knee", Pose((thigh, 0, 0), (0, 0, quarter)), (-110, 180), 6, *knuckle),
        _Segment("KR", "Shin", to_roll, (-180, 180), 10, *along_z(shin)),
        _Segment("AP", "Ankle", Pose((0, 0, shin), to_pitch), (-120, 120), 5, *knuckle),
        _Segment("AR", "Foot", to_roll, (-180, 180), 27, *along_z(fork)),
    ]
