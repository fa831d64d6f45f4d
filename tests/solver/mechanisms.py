"""Small mechanisms with closed forms, and seeded random ones."""

import numpy as np

import linkwright as lw
from linkwright.linkage.catalog import CATALOG

Y, Z = (0, 1, 0), (0, 0, 1)


def arm(lengths=(1.0, 1.0), axis=Z, limits=None, linkage=None, parent="world", prefix=""):
    """A straight arm along x from its parent, with joints j0, j1, ... and the link "tip"."""
    linkage = linkage or lw.Linkage()
    at = linkage.pose(parent)
    for number, length in enumerate(lengths):
        link = f"{prefix}l{number}"
        linkage.add_link(link, at)
        linkage.add_joint(f"{prefix}j{number}", "revolute", parent, link, axis=axis, limits=limits)
        parent, at = link, at @ lw.Pose((length, 0, 0))
    linkage.add_link(f"{prefix}tip", at)
    linkage.add_joint(f"{prefix}end", "fixed", parent, f"{prefix}tip")
    return linkage


def four_bar(plane=None, limits=None):
    """A crank of 1, a coupler of 3 and a rocker of 2, on a base of 3. "pin" closes the loop."""
    plane, linkage = plane or lw.Pose(), lw.Linkage()
    elbow = rocker_end(np.pi / 2)
    points = {"crank": (0, 0, 0), "coupler": (0, 1, 0), "rocker": (*elbow, 0)}
    parent = "world"
    for name, point in points.items():
        linkage.add_link(name, plane @ lw.Pose(point))
        linkage.add_joint(name, "revolute", parent, name, axis=Z)
        parent = name
    at = plane @ lw.Pose((3, 0, 0))
    linkage.add_joint("pin", "revolute", "world", "rocker", at=at, axis=Z, limits=limits)
    return linkage


def rocker_end(crank):
    """Where the four-bar's coupler and rocker meet, for a crank angle from the x axis."""
    start = np.array([np.cos(crank), np.sin(crank)])
    across = np.array([3.0, 0.0]) - start
    distance = np.linalg.norm(across)
    along = (9 - 4 + distance**2) / (2 * distance)
    normal = np.array([-across[1], across[0]])
    return start + (along * across + np.sqrt(9 - along**2) * normal) / distance


def slider(limits):
    linkage = lw.Linkage()
    linkage.add_link("cart")
    linkage.add_joint("slide", "prismatic", "world", "cart", axis=(1, 0, 0), limits=limits)
    return linkage


def random_pose(random, reach=1.0, turn=3.0):
    return lw.Pose(random.uniform(-reach, reach, 3), random.uniform(-turn, turn, 3))


def add_random_joint(linkage, random, name, kind, parent, child):
    extra = {}
    if kind == "helical":
        extra["pitch"] = random.uniform(-0.3, 0.3)
    if kind == "curve":
        bends = random.uniform(-0.3, 0.3, (3, 3)) + np.array([(1, 0, 0), (1, 1, 0), (0, 1, 0.5)])
        extra["curve"] = [(0, 0, 0), *bends, (0, 0, 0)]
    linkage.add_joint(name, kind, parent, child, at=random_pose(random), **extra)


def random_linkage(random, links=10, loops=2, kinds=lw.JOINT_TYPES):
    """An assembled linkage with joints of any type, some of them inverted."""
    linkage, names = lw.Linkage(), ["world"]
    for number in range(links):
        name = f"l{number}"
        linkage.add_link(name, random_pose(random))
        parent = names[-1] if random.random() < 0.6 else random.choice(names)
        add_random_joint(
            linkage, random, f"j{number}", str(random.choice(kinds)), str(parent), name
        )
        names.append(name)
    linkage.make_ground(str(random.choice(names[1:])))
    linkage.set_positions(random_positions(linkage, random, 0.8))
    for number in range(loops):
        parent, child = map(str, random.choice(names, 2, replace=False))
        add_random_joint(linkage, random, f"c{number}", str(random.choice(kinds)), parent, child)
        if random.random() < 0.5 and f"c{number}" in linkage.closure_names():
            linkage.invert(f"c{number}")
    return linkage


def random_positions(linkage, random, size):
    """The present positions, each disturbed by up to `size`."""
    return {
        name: position + random.uniform(-size, size, len(CATALOG[linkage.joint(name).type].free))
        for name, position in linkage.positions().items()
    }


def moving_links(linkage):
    ground = linkage._read().header.ground
    return [name for name in linkage.link_names() if name != ground]


def distance(first, second):
    """Between two poses: the larger of metres and radians."""
    between = first.inverse() @ second
    angle = 2 * np.arctan2(np.linalg.norm(between.quat[:3]), abs(between.quat[3]))
    return max(np.linalg.norm(between.xyz), angle)


def widest_gap(linkage):
    return max((max(linkage.gap(name)) for name in linkage.closure_names()), default=0.0)
