"""Attaching and extracting parts, and abstracting a mechanism."""

import math

import pytest

import linkwright as lw
from linkages import SKEW, assert_close, assert_poses_kept, looped_arm


def widest_gap(linkage, but=()):
    return max(max(linkage.gap(joint)) for joint in linkage.joint_names() if joint not in but)


@pytest.mark.parametrize("name", lw.parts.PARTS)
def test_every_part_attaches_without_moving_the_robot(name):
    robot, part = lw.examples.hexapod(), lw.parts.PARTS[name]()
    tips = [link for link in part.link_names() if link.endswith("tip")]
    connect = dict(zip(tips, ("Foot1", "Foot6"), strict=False))
    robot.attach(part, "tool", parent="Body", at=SKEW, connect=connect)
    assert_poses_kept(lw.examples.hexapod(), robot)
    assert widest_gap(robot) < 1e-12
    assert {j: robot.positions()[f"tool/{j}"] for j in part.positions()} == part.positions()
    assert robot.solve().status == "converged"
    assert_poses_kept(lw.examples.hexapod(), robot)


def test_an_attached_linkage_keeps_its_shape_goals_and_couplings():
    part = looped_arm()
    part.remove_joint("loop")
    part.couple("jd", {"ja": 2.0})
    part.lock_joint("ja", 0.6)
    part.set_link_target("loose", (1, 2, 3))
    host = looped_arm()
    host.attach(part, "twin", parent="loose", at=SKEW)
    host.lock_link("loose")
    for link in part.link_names()[1:]:
        assert_close(host.pose(f"twin/{link}"), SKEW @ part.pose(link))
    assert host.solve().status == "converged"
    assert host.positions()["twin/jd"] == pytest.approx(0.4, abs=1e-6)
    assert_close(host.pose("twin/loose").xyz, SKEW.apply((1, 2, 3)), 1e-6)


def test_a_saved_sublinkage_works_in_another_model(tmp_path):
    tower = lw.examples.tower(1, abstracted=True)
    tower.extract("left1/piston").save(tmp_path / "leg.json")
    host = lw.Linkage()
    host.add_link("plate", lw.Pose((0, 0, 0.95)))
    host.add_joint("lift", "prismatic", "world", "plate")
    host.attach(lw.load(tmp_path / "leg.json"), "leg", connect={"top": "plate"})
    assert host.sublinkage("leg/left1/leg").parent == "leg/left1/piston"
    host.set_joint_target("lift", -0.1)
    tower.set_joint_target("height1", -0.1)
    assert host.solve().status == tower.solve().status == "converged"
    assert_close(host.pose("leg/left1/middle"), tower.pose("left1/middle"), 1e-5)


def test_a_sublinkage_that_holds_the_link_world_can_be_extracted():
    arm = looped_arm()
    arm.make_ground("c")
    arm.encapsulate("old", "world")
    part = arm.extract("old")
    assert part.sublinkage("old").ground == "old/world"


def test_attaching_under_a_taken_prefix_changes_nothing():
    arm = looped_arm()
    arm.add_joint("tool/tilt", "fixed", "a", "loose")
    before = arm.copy()
    with pytest.raises(lw.RuleError, match="there is a joint 'tool/tilt' already"):
        arm.attach(lw.parts.pan_tilt(), "tool")
    assert arm == before


def abstracted_block(strokes):
    tower, piston = lw.examples.tower(2), lw.parts.piston()
    piston.set_limits("tilt", (-0.1, 0.1))
    piston.set_limits("stroke", strokes)
    tower.abstract("block", "world", "deck1", piston)
    return tower


def test_abstract_moves_nothing_and_solves_the_mechanism_afterwards():
    tower = abstracted_block((-0.2, 0.1))
    assert_poses_kept(lw.examples.tower(2), tower)
    assert tower.link("right1/middle").sublinkage == "block/mechanism"
    assert tower.link("right2/middle").sublinkage is None
    tower.set_joint_target("block/stroke", -0.15)
    (follower,) = tower.analyze().rounds[-1]
    assert set(follower.closures) == {"right1/hinge4", "block/follow"}
    assert tower.solve().status == "converged"
    assert_close(tower.pose("top").xyz, (0, 0, 1.85), 1e-6)
    assert widest_gap(tower) < 2e-6


def test_a_mechanism_that_cannot_follow_stays_whole_and_lags():
    tower = abstracted_block((0.0, 0.5))
    tower.set_joint_target("block/stroke", 0.5)
    assert tower.solve().status == "stalled"
    assert widest_gap(tower, but=["block/follow"]) < 2e-6
    assert tower.gap("block/follow")[0] == pytest.approx(1.5 - 1.2, abs=1e-3)


def test_abstractions_nest():
    tower = abstracted_block((-0.2, 0.1))
    tower.abstract("whole", "world", "top", lw.parts.piston())
    assert_poses_kept(lw.examples.tower(2), tower)
    assert tower.sublinkage("block").parent == "whole/mechanism"
    tower.set_joint_target("whole/tilt", 0.05)
    assert len(tower.analyze().rounds) == 3
    assert tower.solve().status == "converged"
    assert_close(tower.pose("top").xyz, (2 * math.sin(0.05), 0, 2 * math.cos(0.05)), 1e-5)
    assert widest_gap(tower) < 2e-6


def test_abstract_refuses_to_carry_off_a_sublinkage_that_holds_an_outside_link():
    tower = abstracted_block((-0.2, 0.1))
    tower.add_link("bystander")
    tower.add_joint("tie", "free", "block/cylinder", "bystander")
    before = tower.copy()
    links = [k for k in tower.link_names() if k not in ("world", "top", "bystander")]
    with pytest.raises(lw.RuleError, match="crosses at most one boundary, but 'tie'"):
        tower.abstract("whole", "world", "top", lw.parts.piston(), links=links)
    assert tower == before


def test_the_check_passes_an_interface_that_its_mechanism_can_follow():
    tower = abstracted_block((-0.2, 0.1))
    check = tower.check_abstraction("block", samples=20)
    assert check.is_proper and check.samples == 20
    assert tower == abstracted_block((-0.2, 0.1))


def test_the_check_finds_the_strokes_at_which_a_leg_is_too_short():
    check = abstracted_block((-0.2, 0.4)).check_abstraction("block", samples=30)
    assert not check.is_proper and check.shortfalls[0].positions["block/stroke"] == 0.4
    for shortfall in check.shortfalls:
        tilt, stroke = (shortfall.positions[f"block/{joint}"] for joint in ("tilt", "stroke"))
        X_WD = lw.Pose(rpy=(0, tilt, 0)) @ lw.Pose((0, 0, 1 + stroke))
        assert max(math.dist(X_WD.apply((x, 0, 0)), (x, 0, 0)) for x in (-0.3, 0.3)) > 1.2
        assert [unmet.name for unmet in shortfall.unmet] == ["block/follow"]


def test_the_check_asks_for_limits_on_a_slide():
    with pytest.raises(lw.RuleError, match="'block/stroke' slides without end"):
        abstracted_block(None).check_abstraction("block")
