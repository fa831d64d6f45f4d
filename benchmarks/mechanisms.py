"""The scenes' mechanisms, for Pinocchio and the peers.

The towers come from their dimensions and ATHLETE from its file, not from linkwright's models, so a
fault in those models fails the check too.
"""

from collections.abc import Iterator
from math import atan2, radians, sqrt
from pathlib import Path
from xml.etree import ElementTree

import linkwright as lw
from problem import ZERO, Floats, Pin, Problem, TreeJoint, Vector

HALF_WIDTH, BAR = 0.3, 0.4
FLAT_HEIGHT, ABSTRACTED_HEIGHT, ABSTRACTED_MODULE = 1.0, 0.95, 0.4037
_TILTS, _HEIGHTS = (-radians(15), radians(15)), (-0.15, 0.10)
_Y, _Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


def flat_tower(blocks: int, targets: Floats) -> Problem:
    """Each deck rides on its left leg, with its frame at that hinge, and is pinned to its right."""
    joints, pins, tip = [], [], (0.0, 0.0, BAR)
    for block, below, above in _blocks(blocks):
        foot = -HALF_WIDTH if below == "world" else 0.0
        left = _leg(f"left{block}", below, foot, -1, FLAT_HEIGHT, BAR)
        right = _leg(f"right{block}", below, foot + 2 * HALF_WIDTH, 1, FLAT_HEIGHT, BAR)
        hinge = TreeJoint(f"left{block}/hinge4", left[-1].child, above, tip, left[0].rpy, _Y)
        joints += [*left, hinge, *right]
        pins.append(Pin(right[-1].child, tip, above, (2 * HALF_WIDTH, 0.0, 0.0)))
    return Problem(joints, "top", targets, (HALF_WIDTH, 0.0, 0.0), pins=pins, planar=True)


def abstracted_tower(blocks: int, targets: Floats) -> Problem:
    """A backbone carries the decks, pistons join them, and a leg runs along each piston."""
    joints, pins, parallel, rise = [], [], [], (0.0, 0.0, ABSTRACTED_HEIGHT)
    for block, below, above in _blocks(blocks):
        spine = f"spine{block}"
        joints += [
            TreeJoint(f"tilt{block}", below, spine, ZERO, ZERO, _Y, _TILTS),
            TreeJoint(f"height{block}", spine, above, rise, ZERO, _Z, _HEIGHTS, slides=True),
        ]
        for leg, outward in ((f"left{block}", -1), (f"right{block}", 1)):
            cylinder, rod, edge = f"{leg}/cylinder", f"{leg}/rod", (outward * HALF_WIDTH, 0.0, 0.0)
            joints += [
                TreeJoint(f"{leg}/pivot", below, cylinder, edge, ZERO, _Y),
                TreeJoint(f"{leg}/stroke", cylinder, rod, rise, ZERO, _Z, slides=True),
                *_leg(leg, cylinder, 0.0, outward, ABSTRACTED_HEIGHT, ABSTRACTED_MODULE),
            ]
            tip = (0.0, 0.0, ABSTRACTED_MODULE)
            pins += [Pin(rod, ZERO, above, edge), Pin(f"{leg}/upper", tip, rod, ZERO)]
            parallel.append((cylinder, f"{leg}/middle"))
    return Problem(joints, "top", targets, pins=pins, parallel=parallel, planar=True)


def hinges_in_urdf(path: Path) -> list[TreeJoint]:
    """Read a robot whose joints are all revolute, and are listed parents first."""

    def numbers(joint: ElementTree.Element, tag: str, attribute: str) -> tuple[float, ...]:
        return tuple(map(float, joint.find(tag).get(attribute).split()))

    return [
        TreeJoint(
            joint.get("name"),
            joint.find("parent").get("link"),
            joint.find("child").get("link"),
            numbers(joint, "origin", "xyz"),
            numbers(joint, "origin", "rpy"),
            numbers(joint, "axis", "xyz"),
            numbers(joint, "limit", "lower") + numbers(joint, "limit", "upper"),
        )
        for joint in ElementTree.parse(path).findall("joint")
    ]


def hinges_of(robot: lw.Linkage) -> list[TreeJoint]:
    """Describe a robot whose joints each turn their child's frame about its z axis."""
    hinges = []
    for joint in map(robot.joint, robot.joint_names()):
        X_PJ, limits = joint.parent_offset, (joint.lower[-1], joint.upper[-1])
        hinges.append(
            TreeJoint(joint.name, joint.parent, joint.child, X_PJ.xyz, X_PJ.rpy, _Z, limits)
        )
    return hinges


def _blocks(count: int) -> Iterator[tuple[int, str, str]]:
    decks = ["world", *(f"deck{block}" for block in range(1, count)), "top"]
    return zip(range(1, count + 1), decks, decks[1:], strict=False)


def _leg(
    name: str, base: str, x: float, outward: int, height: float, module: float
) -> list[TreeJoint]:
    """Three links from `x` in the base's frame, which bow outward and end `height` above it."""
    rise = (height - BAR) / 2
    lean = outward * atan2(sqrt(module**2 - rise**2), rise)
    links = [base, f"{name}/lower", f"{name}/middle", f"{name}/upper"]
    origins: list[Vector] = [(x, 0.0, 0.0), (0.0, 0.0, module), (0.0, 0.0, BAR)]
    return [
        TreeJoint(f"{name}/hinge{k + 1}", links[k], links[k + 1], origins[k], (0.0, pitch, 0.0), _Y)
        for k, pitch in enumerate((lean, -lean, -lean))
    ]
