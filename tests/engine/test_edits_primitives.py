"""Each primitive edit does its job, and keeps what it promises to keep."""

import math

import numpy as np
import pytest

import linkwright as lw
from linkages import SKEW, assert_close, assert_joint_kept, assert_poses_kept, looped_arm

BEFORE = looped_arm()


@pytest.fixture
def arm():
    return BEFORE.copy()


def test_add_link_floats_at_its_ground(arm):
    arm.encapsulate("inner", "loose")
    arm.add_link("outside")
    arm.add_link("inside", sublinkage="inner")
    assert arm.pose("outside") == lw.Pose() and arm.link("outside").joint is None
    assert_close(arm.pose("inside"), arm.pose("loose"))
    assert_poses_kept(BEFORE, arm)


def test_renaming_carries_goals_and_couplings_and_changes_nothing_else(arm):
    arm.lock_link("b", relative_to="d")
    arm.set_link_target("d", SKEW, relative_to="b")
    arm.set_joint_target("ja", 0.3)
    arm.couple("jd", {"ja": 2.0})
    arm.set_base("b")
    start = arm.copy()
    arm.rename_link("b", "any text / é")
    arm.rename_joint("ja", "shoulder")
    assert arm.joint("jc").parent == "any text / é" and "ja" not in arm.positions()
    assert_close(arm.pose("any text / é"), start.pose("b"))
    arm.rename_link("any text / é", "b")
    arm.rename_joint("shoulder", "ja")
    assert arm == start


@pytest.mark.parametrize("child", ["loose", "c"])
@pytest.mark.parametrize("kind", lw.JOINT_TYPES)
def test_add_joint_moves_nothing_and_starts_whole_at_zero(arm, kind, child):
    extra = {"helical": {"pitch": 0.1}, "curve": {"curve": [(0, 0, 0), (1, 1, 0), (2, 0, 1)]}}
    arm.add_joint("new", kind, "a", child, at=SKEW, axis=(1, 2, 3), **extra.get(kind, {}))
    assert_poses_kept(BEFORE, arm)
    assert max(arm.gap("new")) < 1e-12
    assert_close(arm.positions().get("new", 0.0), 0.0)
    assert ("new" in arm.closure_names()) == (child == "c")


def test_make_tree_swaps_a_whole_closure_with_the_tree_joint(arm):
    arm.make_tree("loop")
    assert arm.closure_names() == ["jc"]
    assert_poses_kept(BEFORE, arm)
    assert_joint_kept(BEFORE, arm, "jc")


def test_make_tree_mends_a_broken_closure_by_moving_only_its_child(arm):
    arm.set_positions({"jd": 0.5})
    broken = arm.copy()
    arm.make_tree("loop")
    assert broken.gap("loop")[0] == pytest.approx(0.3) and max(arm.gap("loop")) < 1e-12
    assert_poses_kept(broken, arm, but=["c"])


def test_make_tree_of_an_outcrossing_closure_regrounds_the_sublinkage(arm):
    arm.encapsulate("inner", "b")
    arm.make_tree("loop")
    assert arm.sublinkage("inner").ground == "c" and arm.closure_names() == ["jb"]
    assert_poses_kept(BEFORE, arm)


def test_make_closure_lets_the_child_float_where_it_is(arm):
    arm.encapsulate("inner", "a")
    arm.make_closure("jb")
    assert arm.link("b").joint is None and "jb" in arm.closure_names()
    assert_poses_kept(BEFORE, arm)
    assert_joint_kept(BEFORE, arm, "jb")


@pytest.mark.parametrize("joint", ["jb", "loop"])
@pytest.mark.parametrize("end", ["parent", "child"])
def test_reattaching_keeps_poses_frames_position_and_role(arm, joint, end):
    getattr(arm, f"set_{end}")(joint, "loose")
    assert getattr(arm.joint(joint), end) == "loose" and arm.closure_names() == ["loop"]
    assert_poses_kept(BEFORE, arm)
    assert_joint_kept(BEFORE, arm, joint)


def test_set_parent_out_of_a_sublinkage_regrounds_it(arm):
    arm.encapsulate("inner", "a")
    arm.set_parent("jc", "loose")
    assert arm.sublinkage("inner").ground == "c"
    assert_poses_kept(BEFORE, arm)


def test_remove_joint_frees_the_child_of_a_tree_joint_only(arm):
    arm.remove_joint("loop")
    assert arm.link("c").joint == "jc"
    arm.remove_joint("jb")
    assert arm.link("b").joint is None and arm.joint_names() == ["ja", "jc", "jd"]
    assert_poses_kept(BEFORE, arm)


def test_remove_link_takes_its_joints_and_goals(arm):
    arm.lock_link("b")
    arm.lock_link("d", relative_to="b")
    arm.remove_link("b")
    assert arm.joint_names() == ["ja", "jd", "loop"] and arm.link("c").joint is None
    assert [group.goals for group in arm.analyze().rounds[0]] == [()]
    assert_poses_kept(BEFORE, arm)


def test_set_type_moves_a_tree_joint_only_as_far_as_it_must(arm):
    arm.set_type("jb", "free")
    assert_poses_kept(BEFORE, arm)
    arm.set_type("jb", "revolute")
    assert arm.positions()["jb"] == pytest.approx(-0.8)
    assert math.dist(arm.pose("b").xyz, BEFORE.pose("b").xyz) == pytest.approx(0.1)
    assert arm.joint("jb")._replace(type="cylindrical") == BEFORE.joint("jb")


def test_set_limits_clamps_a_tree_joint_and_keeps_angles_unwrapped(arm):
    arm.set_limits("ja", (0, None))
    assert_poses_kept(BEFORE, arm)
    arm.set_limits("ja", (None, 0.2))
    assert arm.positions()["ja"] == 0.2
    arm.set_positions({"ja": math.radians(200)})
    arm.set_limits("ja", np.radians((90, 270)))
    assert arm.positions()["ja"] == math.radians(200)


@pytest.mark.parametrize(("joint", "ground"), [("loop", "world"), ("jb", "b")])
def test_invert_keeps_position_limits_and_relative_poses(arm, joint, ground):
    arm.set_limits(joint, {"rz": (-1, 3)})
    old = arm.joint(joint)
    arm.invert(joint)
    new = arm.joint(joint)
    assert (new.parent, new.child, new.inverted) == (old.child, old.parent, True)
    assert (new.lower, new.upper) == (old.lower, old.upper) and arm.pose(ground) == lw.Pose()
    assert arm.positions() == BEFORE.positions()
    assert_poses_kept(BEFORE, arm)


def test_positions_mean_the_same_after_make_ground(arm):
    arm.make_ground("c")
    assert arm.pose("c") == lw.Pose() and arm.link("world").joint == "ja"
    assert_poses_kept(BEFORE, arm)
    upright = BEFORE.copy()
    for each in (arm, upright):
        each.set_positions({"ja": 1.0, "jb": (0.3, 0.4), "jc": (1.0, 0.0, 0.5)})
    assert_poses_kept(upright, arm, but=["loose"])


def test_reposition_link_moves_one_frame_and_no_joint_mass_or_shape(arm):
    arm.set_mass("c", 2.0, (0.1, 0.2, 0.3))
    arm.add_shape("c", "sphere", [0.1])
    arm.reposition_link("c", SKEW)
    assert_close(arm.pose("c"), SKEW)
    assert_poses_kept(BEFORE, arm, but=["c"])
    for joint in ("jc", "loop"):
        assert_joint_kept(BEFORE, arm, joint)
    link = arm.link("c")
    assert_close(SKEW.apply(link.inertial.centre), BEFORE.pose("c").apply((0.1, 0.2, 0.3)))
    assert_close(SKEW @ link.shapes[0].pose, BEFORE.pose("c"))


@pytest.mark.parametrize("is_inverted", [False, True])
def test_reposition_joint_keeps_poses_and_position(arm, is_inverted):
    if is_inverted:
        arm.invert("ja")
    arm.reposition_joint("ja", SKEW)
    joint = arm.joint("ja")
    assert_close(arm.pose(joint.parent) @ joint.parent_offset, SKEW)
    assert arm.positions() == BEFORE.positions()
    assert_poses_kept(BEFORE, arm)


def test_restructure_moves_a_subtree_but_only_breaks_a_closure(arm):
    shift = lw.Pose((0, 0, 0.25))
    arm.restructure("loop", parent_offset=shift @ arm.joint("loop").parent_offset)
    assert arm.gap("loop")[0] == pytest.approx(0.25)
    assert_poses_kept(BEFORE, arm)
    arm.restructure("ja", parent_offset=shift @ arm.joint("ja").parent_offset)
    assert arm.positions()["ja"] == 0.5
    assert_close(arm.pose("c"), shift @ BEFORE.pose("c"))


@pytest.mark.parametrize("link", ["b", "loose", "world"])
def test_split_inserts_a_coincident_link_above(arm, link):
    arm.split(link, "above", "seam")
    assert arm.link("above").joint == BEFORE.link(link).joint and arm.link(link).joint == "seam"
    assert arm.joint("seam").type == "free"
    assert_close(arm.pose("above"), BEFORE.pose(link))
    assert_poses_kept(BEFORE, arm)


def test_merge_moves_joints_and_mass_to_the_parent(arm):
    arm.set_mass("a", 1.0)
    arm.set_mass("b", 3.0)
    arm.merge("jb")
    assert "b" not in arm.link_names() and arm.joint("jc").parent == "a"
    assert_poses_kept(BEFORE, arm)
    assert_joint_kept(BEFORE, arm, "jc")
    first, second = (np.array(BEFORE.pose(link).xyz) for link in "ab")
    inertial = arm.link("a").inertial
    assert_close(arm.pose("a").apply(inertial.centre), (first + 3 * second) / 4)
    assert sum(inertial.inertia[:3]) == pytest.approx(2 * 0.75 * math.dist(first, second) ** 2)


def test_encapsulate_ends_at_the_cut_and_dissolve_takes_it_back(arm):
    arm.encapsulate("inner", "a", "driving", cut=["jc"])
    assert [arm.link(link).sublinkage for link in "abc"] == ["inner", "inner", None]
    assert_poses_kept(BEFORE, arm)
    arm.dissolve("inner")
    assert arm == BEFORE


def test_dissolve_hands_floating_links_and_sublinkages_to_the_parent(arm):
    arm.remove_joint("loop")
    arm.encapsulate("outer", "a")
    arm.encapsulate("inner", "b", "driven")
    arm.add_link("drifter", SKEW, sublinkage="outer")
    arm.dissolve("outer")
    assert arm.sublinkage("inner").parent is None
    assert_close(arm.pose("drifter"), SKEW)
    assert_poses_kept(BEFORE, arm)


def test_set_positions_places_a_follower_after_all_of_its_leaders():
    gears = lw.Linkage()
    for name in "abcd":
        gears.add_link(name)
        gears.add_joint(name, "revolute", "world", name)
    gears.couple("d", {"c": 1.0})
    gears.couple("c", {"a": 1.0, "b": 1.0})
    gears.couple("b", {"a": 2.0})
    gears.set_positions({"a": 0.25})
    assert gears.positions() == {"a": 0.25, "b": 0.5, "c": 0.75, "d": 0.75}
