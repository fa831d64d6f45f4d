"""A small linkage in a general pose, and ways to compare linkages, for the tests of edits."""

import numpy as np

import linkwright as lw

SKEW = lw.Pose((0.3, -0.2, 0.5), (0.4, -0.7, 1.1))


def looped_arm():
    """world -ja- a -jb- b -jc- c, with world -jd- d, the closure d =loop= c, and a loose link."""
    arm = lw.Linkage()
    for number, name in enumerate(("a", "b", "c", "d", "loose"), 1):
        arm.add_link(name, lw.Pose((0.4 * number, 0.1, 0.2 * number), (0.2 * number, 0.3, -0.1)))
    arm.add_joint("ja", "revolute", "world", "a", axis=(0, 1, 1), limits=(-1, 2))
    arm.add_joint("jb", "cylindrical", "a", "b", at=SKEW)
    arm.add_joint("jc", "spherical", "b", "c")
    arm.add_joint("jd", "prismatic", "world", "d", axis=(1, 0, 0))
    arm.set_positions({"ja": 0.5, "jb": (0.1, -0.8), "jc": (0.3, 0.2, -0.4), "jd": 0.2})
    arm.add_joint("loop", "spherical", "d", "c", at=SKEW)
    return arm.copy()


def assert_close(first, second, tolerance=1e-12):
    first, second = (x.matrix if isinstance(x, lw.Pose) else x for x in (first, second))
    np.testing.assert_allclose(first, second, rtol=0, atol=tolerance)


def assert_poses_kept(before, after, but=(), frame="world"):
    for link in set(before.link_names()) & set(after.link_names()) - set(but):
        assert_close(*(each.pose(frame).inverse() @ each.pose(link) for each in (before, after)))


def assert_joint_kept(before, after, name):
    """The joint has the same position, and its two frames are where they were in the world."""

    def frames(linkage):
        joint = linkage.joint(name)
        return (
            (linkage.pose(joint.parent) @ joint.parent_offset).matrix,
            (linkage.pose(joint.child) @ joint.child_offset.inverse()).matrix,
        )

    assert_close(frames(before), frames(after))
    assert_close(before.positions()[name], after.positions()[name])
