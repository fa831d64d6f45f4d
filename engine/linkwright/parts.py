"""Virtual assemblies for `Linkage.attach` and `Linkage.abstract`.

A part's "world" goes where `at` says, and `connect={"tip": link}` ties its far end to the robot.
Nothing moves when it is attached, so bring the robot to the pose that the part stands for first.
"""

from collections.abc import Callable
from math import pi

from linkwright.checks import as_number, as_positive
from linkwright.local import Linkage
from linkwright.spatial.rotation import Vector

_X, _Y, _Z, _DOWN = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, -1.0)


def pan_tilt() -> Linkage:
    """Turn the tip about the part's origin: "pan" about z, then "tilt" about y (x goes down)."""
    return _chain("pan_tilt", ("pan", "revolute", _Z, "yoke"), ("tilt", "revolute", _Y, "tip"))


def backhoe() -> Linkage:
    """Dig along x: the slides "length" and "depth" (down), then the scoop's "yaw" and "pitch"."""
    return _chain(
        "backhoe",
        ("length", "prismatic", _X, "boom"),
        ("depth", "prismatic", _DOWN, "stick"),
        ("yaw", "revolute", _Z, "wrist"),
        ("pitch", "revolute", _Y, "tip"),
    )


def look_at() -> Linkage:
    """Keep the tip on a sphere about the locked link "object", with the same side towards it.

    The joint "orbit" is spherical. Lock "object" at another pose to move the sphere.
    """
    part = Linkage("look_at")
    part.add_link("object")
    part.lock_link("object")
    part.add_link("tip")
    part.add_joint("orbit", "spherical", "object", "tip")
    return part.copy()


def pinch(gap: float = 1.0) -> Linkage:
    """Hold the floating link "object" between "left_tip" (at +y) and "right_tip", `gap` m apart.

    The joints "half_gap" and "angle" (about x) move the left jaw, and the right one mirrors it.
    Both are locked: drive them by their locks, and "object" by a target.
    """
    half_gap = as_positive(gap, "gap") / 2
    part = Linkage("pinch")
    part.add_link("object")
    for side, prefix, sign in (("left", "", 1.0), ("right", "mirror_", -1.0)):
        jaw, tip = f"{side}_jaw", f"{side}_tip"
        part.add_link(jaw)
        part.add_link(tip)
        slide, hinge = f"{prefix}half_gap", f"{prefix}angle"
        part.add_joint(slide, "prismatic", "object", jaw, axis=(0, sign, 0), limits=(0, None))
        part.add_joint(hinge, "revolute", jaw, tip, axis=(sign, 0, 0))
    for joint in ("half_gap", "angle"):
        part.couple(f"mirror_{joint}", {joint: 1.0})
        part.lock_joint(joint)
    part.set_positions({"half_gap": half_gap})
    return part.copy()


def piston() -> Linkage:
    """An interface for `abstract`: "tilt" about y, then "stroke" along the tilted z."""
    return _chain(
        "piston", ("tilt", "revolute", _Y, "cylinder"), ("stroke", "prismatic", _Z, "tip")
    )


def point_contact(height: float = 0.0) -> Linkage:
    """A point of the tip, `height` m above the part's origin, that cannot pass the xy plane.

    It slides without friction. It touches when the coordinate x of the joint "touch", which is
    the point's height, is at its lower limit of zero.
    """
    part = _chain(
        "point_contact", ("slip", "cartesian2", _Z, "shadow"), ("touch", "point_slider", _Z, "tip")
    )
    part.set_limits("touch", {"x": (0.0, None)})
    part.set_positions({"touch": {"x": as_number(height, "height", least=0.0)}})
    return part.copy()


def tipping_edge() -> Linkage:
    """The edge of a foot, along x. The joint "tipping" leaves zero when the +y side lifts."""
    part = _chain("tipping_edge", ("tipping", "revolute", _X, "tip"))
    part.set_limits("tipping", (0.0, pi / 2))
    return part.copy()


def _chain(name: str, *joints: tuple[str, str, Vector, str]) -> Linkage:
    """Build a chain at the origin, from each joint's name, type, axis and child."""
    part, parent = Linkage(name), "world"
    for joint, kind, axis, child in joints:
        part.add_link(child)
        part.add_joint(joint, kind, parent, child, axis=axis)
        parent = child
    return part.copy()


PARTS: dict[str, Callable[..., Linkage]] = {
    part.__name__: part
    for part in (backhoe, look_at, pan_tilt, pinch, piston, point_contact, tipping_edge)
}

__all__ = [
    "PARTS",
    "backhoe",
    "look_at",
    "pan_tilt",
    "pinch",
    "piston",
    "point_contact",
    "tipping_edge",
]
