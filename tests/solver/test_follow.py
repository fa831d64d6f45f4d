"""Whole motions, and the rounds of sub-linkages."""

import copy

import numpy as np
import pytest

import linkwright as lw
from linkwright.analyze import structure_hash
from linkwright.analyze.plan import plan_from_data, plan_to_data
from solver.mechanisms import arm, distance, four_bar, slider, widest_gap


def planted_hexapod():
    robot = lw.examples.hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    return robot


def sway(robot, steps=20):
    start = robot.pose("Body")
    return [start @ lw.Pose((0.1 * s, 0, 0), (0, 0.05 * s, 0)) for s in np.linspace(0, 1, steps)]


def test_follow_gives_the_rows_of_solving_step_by_step():
    robot, stepped = planted_hexapod(), planted_hexapod()
    poses = sway(robot)
    path = robot.follow(links={"Body": np.array([pose.matrix for pose in poses])})
    assert path.positions.shape == (20, 36)
    for pose, row, base in zip(poses, path.positions, path.base, strict=True):
        stepped.set_link_target("Body", pose)
        stepped.solve()
        assert row == pytest.approx([stepped.positions()[n] for n in path.joint_names], abs=1e-5)
        assert distance(lw.Pose(base[:3], quat=base[3:]), pose) < 1e-6
    assert [robot.positions()[name] for name in path.joint_names] == path.positions[-1].tolist()


def test_base_is_reported_when_it_hangs_from_a_virtual_joint():
    robot = planted_hexapod()
    start = robot.pose("Body")
    robot.add_joint("heave", "prismatic", "world", "Body")
    path = robot.follow(joints={"heave": [0.0, 0.05, 0.1]})
    assert path.base[:, 2] == pytest.approx(start.xyz[2] + np.array([0.0, 0.05, 0.1]))
    assert "heave" not in path.joint_names


def test_same_input_gives_the_same_bits_whatever_was_solved_before():
    robot = planted_hexapod()
    poses = sway(robot)
    first = robot.follow(links={"Body": poses})
    robot.undo()
    robot.follow(links={"Body": [lw.Pose((9, 9, 9))]})
    robot.undo()
    for same in (copy.deepcopy(robot), robot.copy(), robot):
        assert same.follow(links={"Body": poses}).positions.tobytes() == first.positions.tobytes()


def test_follow_and_solve_are_each_one_undo_step():
    linkage = slider(limits=None)
    linkage.set_joint_target("slide", 1.0)
    states = [linkage.copy()]
    linkage.solve()
    linkage.solve()
    states.append(linkage.copy())
    linkage.follow(joints={"slide": [2.0, 3.0]})
    for state in reversed(states):
        linkage.undo()
        assert linkage == state


def test_a_target_ends_at_the_last_value_and_a_drive_leaves_none():
    linkage = slider(limits=None)
    linkage.follow(joints={"slide": [1.0, 2.0]})
    assert linkage.analyze().rounds == []
    linkage.set_joint_target("slide", 0.0)
    linkage.follow(joints={"slide": [3.0, 4.0]})
    linkage.solve()
    assert linkage.positions() == {"slide": 4.0}


def test_locks_can_be_driven_but_only_when_asked_for():
    linkage = four_bar()
    linkage.lock_joint("crank")
    assert linkage.follow(joints={"crank": [0.1]}).status == "stalled"
    path = linkage.follow(locks={"crank": [0.1, 0.2]})
    assert (path.status, linkage.positions()["crank"]) == ("converged", 0.2)
    assert widest_gap(linkage) < 1e-6


def test_motion_out_of_reach_names_its_first_failed_step():
    linkage = slider(limits=(0, 1))
    path = linkage.follow(joints={"slide": [0.5, 1.25, 3.0, 0.5]})
    assert path.statuses == ("converged", "stalled", "stalled", "converged")
    assert path.positions[:, 0] == pytest.approx([0.5, 1, 1, 0.5])
    assert (path.failed_step, path.residuals["target"]) == (1, 2.0)
    with pytest.raises(
        lw.MotionError, match=r"step 1.*joint 'slide' is off by 0.25 m.*upper limit"
    ):
        path.require_converged()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs links, joints or locks"),
        ({"joints": {"slid": [1]}}, "Did you mean 'slide'"),
        ({"joints": {"slide": [1, np.nan]}}, "finite"),
        ({"joints": {"slide": []}}, "steps"),
        ({"joints": {"slide": 1.0}}, "shape"),
        ({"joints": {"slide": ["1"]}}, "numbers"),
        ({"locks": {"slide": [1]}}, "no lock"),
        ({"joints": {"slide": [1]}, "progress": True}, "progress must be a function"),
        ({"links": {"cart": np.eye(4)}}, "shape"),
        ({"links": {"cart": [np.eye(4), 2 * np.eye(4)]}}, "item 1"),
        ({"links": {"world": [np.eye(4)]}}, "ground"),
        ({"links": {"cart": [np.eye(4)]}, "joints": {"slide": [1, 2]}}, "has 2 steps"),
    ],
)
def test_bad_motion_is_refused_and_moves_nothing(arguments, message):
    linkage = slider(limits=None)
    with pytest.raises(lw.InputError, match=message):
        linkage.follow(**arguments)
    assert linkage == slider(limits=None)


def test_locked_body_splits_the_legs_into_groups():
    robot = planted_hexapod()
    assert [[group.unknowns for group in groups] for groups in robot.analyze().rounds] == [[42]]
    robot.lock_link("Body")
    assert [[group.unknowns for group in groups] for groups in robot.analyze().rounds] == [[6] * 6]


def test_plan_is_keyed_by_structure_alone():
    robot = planted_hexapod()
    robot.set_link_target("Body", lw.Pose())
    key = structure_hash(robot._read())
    robot.set_link_target("Body", lw.Pose((1, 0, 0)))
    robot.set_positions({"HP1": 0.1})
    assert structure_hash(robot._read()) == key
    assert plan_from_data(plan_to_data(robot.analyze())) == robot.analyze()
    robot.lock_joint("HP1")
    assert structure_hash(robot._read()) != key


@pytest.mark.parametrize(
    ("disposition", "rounds", "reached"),
    [
        ("simultaneous", [[("j0", "j1", "j2")]], True),
        ("driven", [[("j1", "j2")]], False),
        ("driving", [[("j2",)], [("j0", "j1")]], True),
    ],
)
def test_disposition_decides_who_moves_for_a_target(disposition, rounds, reached):
    linkage = arm((1.0, 1.0, 1.0))
    linkage.encapsulate("forearm", "l1", disposition)
    linkage.set_joint_target("j2", 0.5)
    linkage.set_link_target("tip", (0, 2, 0))
    assert [[group.joints for group in groups] for groups in linkage.analyze().rounds] == rounds
    assert (linkage.solve().status == "converged") == reached
    assert (linkage.positions()["j0"] != 0) == reached


def test_parent_waits_for_its_deepest_driver():
    linkage = arm((1.0,) * 5)
    arm((1.0, 1.0), linkage=linkage, parent="l0", prefix="other/")
    for name in ("other/l0", "l1", "l3"):
        linkage.encapsulate(name, name, "driving")
    for joint in ("j0", "j2", "j4", "other/j1"):
        linkage.set_joint_target(joint, 0.1)
    rounds = [[group.joints[0] for group in groups] for groups in linkage.analyze().rounds]
    assert rounds == [["j4", "other/j1"], ["j2"], ["j0"]]


def test_sub_linkages_nest_deeper_than_the_stack():
    linkage, parent = lw.Linkage(), "world"
    for name in map(str, range(1100)):
        linkage.add_link(name, sublinkage=linkage.link(parent).sublinkage)
        linkage.add_joint(name, "revolute", parent, name)
        linkage.encapsulate(name, name, "driven")
        linkage.set_joint_target(name, 0.001)
        parent = name
    assert len(linkage.analyze().rounds) == 1100
    assert linkage.solve().status == "converged"
    assert linkage.pose(parent).rpy[2] == pytest.approx(1.1)
