"""One joint's motion M, from its six coordinates and back."""

from collections.abc import Sequence
from math import atan2, dist

from linkwright.linkage.catalog import CATALOG, RX, RY, RZ, JointType, Law, X
from linkwright.linkage.curve import curve_through
from linkwright.linkage.elements import Joint, Six
from linkwright.spatial import rotation
from linkwright.spatial.pose import IDENTITY, Pose, from_coordinates, unchecked_pose


def motion(joint: Joint, coordinates: Sequence[float]) -> Pose:
    """Return M, which type and limits describe."""
    if not any(coordinates):
        return IDENTITY
    law = CATALOG[joint.type].law
    if law is Law.PLAIN:
        return from_coordinates(coordinates)
    if law is Law.UNIVERSAL:
        about_x, about_y = (coordinates[RX], 0.0, 0.0), (0.0, coordinates[RY], 0.0)
        turn = rotation.multiply(rotation.exp(about_x), rotation.exp(about_y))
        return unchecked_pose(rotation.ORIGIN, turn)
    if law is Law.HELICAL:
        angle = coordinates[RZ]
        return from_coordinates((0.0, 0.0, joint.pitch * angle, 0.0, 0.0, angle))
    point, _ = curve_through(joint.curve).point_and_tangent(coordinates[X])
    return from_coordinates((*point.tolist(), 0.0, 0.0, 0.0))


def directed_motion(joint: Joint, coordinates: Sequence[float]) -> Pose:
    """Return the child-side frame in the parent-side frame: M, or its inverse."""
    moved = motion(joint, coordinates)
    return moved.inverse() if joint.inverted else moved


def transform(joint: Joint, coordinates: Sequence[float]) -> Pose:
    """Return the child link's pose in the parent link."""
    return joint.parent_offset @ directed_motion(joint, coordinates) @ joint.child_offset


def nearest_coordinates(joint: Joint, moved: Pose, near: Sequence[float]) -> Six:
    """Return the coordinates that come closest to the motion `moved`, ignoring limits.

    Of the angles that give one rotation, those closest to `near` are chosen.
    """
    kind = CATALOG[joint.type]
    if kind.law is Law.CURVE:
        return (curve_through(joint.curve).nearest(moved.xyz, near[X]), 0.0, 0.0, 0.0, 0.0, 0.0)
    near_angles = near[RX:]
    if kind.law is Law.HELICAL and joint.pitch:
        near_angles = (0.0, 0.0, moved.xyz[2] / joint.pitch)
    both = (*moved.xyz, *_angles(kind, moved.quat, near_angles))
    return tuple(both[index] if index in kind.free else 0.0 for index in range(6))


def _angles(kind: JointType, quat: rotation.Quaternion, near: Sequence[float]) -> Sequence[float]:
    if kind.law is Law.UNIVERSAL:
        rows = rotation.to_rows(quat)
        angles = (atan2(rows[2][1], rows[1][1]), atan2(rows[0][2], rows[0][0]), 0.0)
    elif len(kind.turns) == 1:
        angles = (2 * atan2(quat[0], quat[3]), 0.0, 2 * atan2(quat[2], quat[3]))
    else:
        vector = rotation.log(quat)
        return min(vector, rotation.alias(vector), key=lambda choice: dist(choice, near))
    return [rotation.nearest_turn(a, b) for a, b in zip(angles, near, strict=True)]


def clamped(joint: Joint, coordinates: Sequence[float]) -> Six:
    """Clip coordinates to the limits, from whichever alias of the rotation needs less change."""

    def clip(values: Sequence[float]) -> Six:
        bounds = zip(values, joint.lower, joint.upper, strict=True)
        return tuple(min(max(value, lower), upper) for value, lower, upper in bounds)

    choices = [tuple(coordinates)]
    if turns_by_vector(CATALOG[joint.type]):
        choices.append((*coordinates[:RX], *rotation.alias(coordinates[RX:])))
    return clip(min(choices, key=lambda choice: dist(choice, clip(choice))))


def turns_by_vector(kind: JointType) -> bool:
    """Tell whether the type's angles are a rotation vector about more than one axis."""
    return kind.law is Law.PLAIN and len(kind.turns) > 1
