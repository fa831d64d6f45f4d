"""Planar towers of blocks. They stand on "world" in the xz plane, and their hinges are along y."""

from itertools import pairwise
from math import atan2, radians, sqrt

from linkwright.checks import as_count, as_flag
from linkwright.errors import InputError
from linkwright.examples.solids import add_box
from linkwright.local import Linkage
from linkwright.spatial.pose import Pose

MOST_BLOCKS = 20_000

_NORMAL = (0.0, 1.0, 0.0)
_SIDES = {"left": -1.0, "right": 1.0}
# In metres.
_HALF_WIDTH, _BAR, _THICKNESS = 0.3, 0.4, 0.04
_FLAT_HEIGHT, _FLAT_MODULE = 1.0, 0.4
_HEIGHT, _LEAST_HEIGHT, _MOST_HEIGHT, _MODULE = 0.95, 0.80, 1.05, 0.4037
_MOST_TILT = radians(15)


def tower(
    blocks: int = 15, abstracted: bool = False, *, hierarchy: bool = True, parallel: bool = True
) -> Linkage:
    """Build a tower whose top link is "top". Each block is a deck on two legs of three links.

    Args:
        blocks: From 1 to 20,000.
        abstracted: False gives real hinges only: 7 tree joints and 1 closure a block, with decks
            1 m apart. True gives 12 and 6, with decks 0.95 m apart: a virtual backbone (the joints
            "tilt1", "height1", ...) carries the decks, virtual pistons follow it, and the real
            legs follow those.
        hierarchy: False solves backbone, pistons and legs together, not one after another.
        parallel: False leaves out the closures that keep each middle link parallel to its piston.
    """
    blocks = as_count(blocks, "blocks", least=1, most=MOST_BLOCKS)
    abstracted = as_flag(abstracted, "abstracted")
    hierarchy, parallel = as_flag(hierarchy, "hierarchy"), as_flag(parallel, "parallel")
    if not abstracted and not (hierarchy and parallel):
        raise InputError("hierarchy and parallel are options of a tower with abstracted=True")
    robot = Linkage("tower")
    decks = ["world", *(f"deck{block}" for block in range(1, blocks)), "top"]
    for block, (below, above) in enumerate(pairwise(decks), 1):
        X_WD = Pose((0.0, 0.0, block * (_HEIGHT if abstracted else _FLAT_HEIGHT)))
        add_box(robot, above, X_WD, 1.0, (2 * _HALF_WIDTH, 2 * _THICKNESS, _THICKNESS))
        if abstracted:
            _add_abstracted_block(robot, block, below, above, hierarchy, parallel)
        else:
            _add_flat_block(robot, block, below, above)
    return robot.copy()


def _add_flat_block(robot: Linkage, block: int, below: str, above: str) -> None:
    floor = (block - 1) * _FLAT_HEIGHT
    for side, outward in _SIDES.items():
        leg = f"{side}{block}"
        end = _add_leg(robot, leg, below, outward, floor, _FLAT_HEIGHT, _FLAT_MODULE)
        robot.add_joint(
            f"{leg}/hinge4", "revolute", f"{leg}/upper", above, at=end, axis=_NORMAL, virtual=False
        )


def _add_abstracted_block(
    robot: Linkage, block: int, below: str, above: str, hierarchy: bool, parallel: bool
) -> None:
    floor, spine = (block - 1) * _HEIGHT, f"spine{block}"
    tilts, heights = (-_MOST_TILT, _MOST_TILT), (_LEAST_HEIGHT - _HEIGHT, _MOST_HEIGHT - _HEIGHT)
    robot.add_link(spine, Pose((0.0, 0.0, floor)))
    robot.add_joint(f"tilt{block}", "revolute", below, spine, axis=_NORMAL, limits=tilts)
    robot.add_joint(f"height{block}", "prismatic", spine, above, limits=heights)
    for side, outward in _SIDES.items():
        leg = f"{side}{block}"
        cylinder, rod = f"{leg}/cylinder", f"{leg}/rod"
        robot.add_link(cylinder, Pose((outward * _HALF_WIDTH, 0.0, floor)))
        robot.add_joint(f"{leg}/pivot", "revolute", below, cylinder, axis=_NORMAL)
        end = _add_leg(robot, leg, cylinder, outward, floor, _HEIGHT, _MODULE)
        robot.add_link(rod, end)
        robot.add_joint(f"{leg}/stroke", "prismatic", cylinder, rod)
        # A point that slides along the normal closes a planar loop with no redundant row.
        robot.add_joint(f"{leg}/eye", "point_slider", rod, above, at=end, axis=_NORMAL)
        robot.add_joint(
            f"{leg}/hinge4", "point_slider", f"{leg}/upper", rod, axis=_NORMAL, virtual=False
        )
        if parallel:
            robot.add_joint(f"{leg}/guide", "cartesian2", cylinder, f"{leg}/middle", axis=_NORMAL)
        if hierarchy:
            robot.encapsulate(f"{leg}/piston", cylinder, "driven")
            robot.encapsulate(f"{leg}/leg", f"{leg}/lower", "driven")


def _add_leg(
    robot: Linkage, leg: str, base: str, outward: float, floor: float, height: float, module: float
) -> Pose:
    """Add three hinged links that bow outward, and return the pose of the leg's free end."""
    rise = (height - _BAR) / 2
    foot, bow = outward * _HALF_WIDTH, outward * sqrt(module**2 - rise**2)
    lean = atan2(bow, rise)
    links = (
        ("lower", module, foot, floor, lean),
        ("middle", _BAR, foot + bow, floor + rise, 0.0),
        ("upper", module, foot + bow, floor + rise + _BAR, -lean),
    )
    parent = base
    for number, (name, length, x, z, pitch) in enumerate(links, 1):
        link, size = f"{leg}/{name}", (_THICKNESS, _THICKNESS, length)
        X_WL = Pose((x, 0.0, z), (0.0, pitch, 0.0))
        add_box(robot, link, X_WL, 0.5, size, Pose((0.0, 0.0, length / 2)))
        hinge = f"{leg}/hinge{number}"
        robot.add_joint(hinge, "revolute", parent, link, axis=_NORMAL, virtual=False)
        parent = link
    return Pose((foot, 0.0, floor + height))
