import logging
from math import inf

import numpy as np
import pinocchio as pin
import pytest

import linkwright as lw
from robot_files import (
    ARM,
    ROBOTS,
    SHARED,
    assert_poses,
    needs_shared,
    pinocchio_poses,
    pinocchio_q,
    random_positions,
    refusal,
    written,
)

URDFS = sorted(ROBOTS.rglob("*.urdf"))


def arm_with(tmp_path, old, new):
    assert old in ARM
    return written(tmp_path / "arm.urdf", ARM.replace(old, new, 1))


@pytest.mark.parametrize("path", URDFS, ids=lambda path: path.name)
def test_a_real_robot_has_pinocchios_poses_and_mass(path):
    try:
        reference = pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    except ValueError:
        assert path.name in refusal(lw.load, path)
        return
    robot, rng = lw.load(path), np.random.default_rng(0)
    for _ in range(2):
        robot.set_positions(positions := random_positions(robot, rng))
        q = pinocchio_q(reference, positions)
        assert_poses(robot, pinocchio_poses(reference, q))
    bodies = [(robot.link(k).inertial, robot.pose(k)) for k in robot.link_names()]
    mass = sum(body.mass for body, _ in bodies if body)
    moment = sum(body.mass * np.array(pose.apply(body.centre)) for body, pose in bodies if body)
    assert mass == pytest.approx(pin.computeTotalMass(reference))
    assert np.allclose(moment / mass, pin.centerOfMass(reference, reference.createData(), q))


def test_limits_follow_the_file(tmp_path):
    limits = lw.load(written(tmp_path / "arm.urdf", ARM)).column_limits()
    assert limits["shoulder"][:3] == (-2, 2, None)
    assert limits["elbow"][:2] == (-inf, inf)
    assert limits["slide"][:3] == (-0.2, 0.2, 0.5)


def test_a_limit_with_neither_bound_is_none_with_a_notice(tmp_path, caplog):
    with caplog.at_level(logging.WARNING, "linkwright"):
        robot = lw.load(arm_with(tmp_path, 'lower="-2" upper="2"', ""))
    assert robot.column_limits()["shoulder"][:2] == (-inf, inf)
    assert caplog.messages == robot.notices
    assert "'shoulder'" in robot.notices[0]


def test_planar_and_floating_joints_match_pinocchio(tmp_path):
    text = ARM.replace('"continuous"', '"planar"').replace('"0 -1 0"', '"0 0 1"')
    path = written(tmp_path / "arm.urdf", text.replace('"prismatic"', '"floating"'))
    robot, reference = lw.load(path), pin.buildModelFromUrdf(str(path))
    robot.set_positions(positions := random_positions(robot, np.random.default_rng(1)))
    assert [np.size(value) for value in positions.values()] == [1, 3, 6]
    assert_poses(robot, pinocchio_poses(reference, pinocchio_q(reference, positions)))


def test_the_pr2s_gripper_opens_past_the_limits_of_its_mimics():
    robot = lw.load(next(path for path in URDFS if path.name == "pr2.urdf"))
    robot.set_joint_target("r_gripper_l_finger_joint", 0.5)
    assert robot.solve().status == "converged"
    assert robot.positions()["r_gripper_r_parallel_root_joint"] == pytest.approx(-0.5, abs=1e-6)
    assert any("r_gripper_r_parallel_root_joint" in notice for notice in robot.notices)


def test_a_mimic_starts_at_its_offset_and_follows(tmp_path):
    mimic = '<mimic joint="shoulder" multiplier="-2" offset="0.1"/><axis xyz="0 -1 0"/>'
    robot = lw.load(arm_with(tmp_path, '<axis xyz="0 -1 0"/>', mimic))
    assert robot.positions()["elbow"] == 0.1
    robot.set_positions({"shoulder": 0.3})
    assert robot.positions()["elbow"] == pytest.approx(-0.5)


def test_a_floating_robot_has_a_free_base_and_nothing_to_undo(tmp_path):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM), floating=True)
    with pytest.raises(lw.LinkwrightError):
        robot.undo()
    path = robot.follow(links={"base": [lw.Pose(xyz=(1, 2, 3))]})
    assert np.allclose(path.base, [[1, 2, 3, 0, 0, 0, 1]], atol=1e-6)


def test_a_files_own_world_is_the_ground_until_the_robot_floats():
    path = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
    assert lw.load(path).joint("world_joint").parent == "world"
    robot = lw.load(path, floating=True)
    robot.set_link_pose("base_link", lw.Pose(xyz=(0, 0, 1)))
    assert "'world_joint'" in robot.notices[0]


@pytest.mark.parametrize(
    "address",
    ["../meshes/a b.stl", "package://kit/meshes/a b.stl", "..\\meshes\\a b.STL", "file://{}"],
)
def test_meshes_are_found_from_any_folder(tmp_path, monkeypatch, address):
    mesh = written(tmp_path / "kit-main/meshes/a b.stl", "solid")
    written(tmp_path / "kit-main/package.xml", "<package><name>kit</name></package>")
    visual = f'<visual><geometry><mesh filename="{address.format(mesh)}"/></geometry></visual>'
    text = ARM.replace('"hand"/>', f'"hand">{visual}</link>', 1)
    written(tmp_path / "kit-main/urdf/arm.urdf", text)
    monkeypatch.chdir(tmp_path)
    robot = lw.load("kit-main/urdf/arm.urdf")
    assert (robot.link("hand").shapes[0].mesh, robot.notices) == (str(mesh), [])


def test_missing_meshes_are_one_notice_that_lists_the_places(tmp_path):
    shapes = "".join(
        f'<collision><geometry><mesh filename="package://kit/{k}.stl"/></geometry></collision>'
        for k in range(9)
    )
    (notice,) = lw.load(arm_with(tmp_path, '"hand"/>', f'"hand">{shapes}</link>')).notices
    assert "4 more" in notice
    assert str(tmp_path / "kit/0.stl") in notice


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('<child link="upper"/>', '<child link="uper"/>', 7, "Did you mean 'upper'"),
        ('"continuous"', '"continous"', 12, "Did you mean 'continuous'"),
        ("0 0 0.3", "0 0 nan", 9, "finite"),
        ("0 0 0.3", "0 0,3 0", 9, "decimal point"),
        ("0 0 0.3", "0 0", 9, "3 numbers"),
        ('rpy="0.1 0 0"', 'ryp="0.1 0 0"', 9, "'ryp'"),
        ('"0 1 0"', '"0 0 0"', 7, "must not be zero"),
        ('lower="-2"', 'lower="3"', 7, "wrong order"),
        ('name="elbow"', 'name="shoulder"', 12, "unique"),
        ('<link name="hand"/>', '<link name="hand"/><link name="x"/>', 6, "one root"),
        ('<child link="hand"/>', '<child link="upper"/>', 16, "option loops"),
        ("</robot>", "<drake:joint name='j'/></robot>", 21, "<drake:joint>"),
        ("</robot>", "<xacro:leg/></robot>", 21, ".xacro"),
        ("</robot>", "", 22, "not valid XML"),
        ('<axis xyz="0 -1 0"/>', '<mimic joint="sholder"/>', 12, "Did you mean 'shoulder'"),
        ('<axis xyz="0 -1 0"/>', '<origin xyz="1 1 1"/>', 14, "second <origin>"),
    ],
)
def test_a_broken_file_is_refused_at_its_line(tmp_path, old, new, line, words):
    message = refusal(lw.load, arm_with(tmp_path, old, new))
    assert f"arm.urdf:{line}: " in message
    assert words in message


def test_a_gazebo_joint_is_not_dropped_in_silence(tmp_path):
    robot = lw.load(arm_with(tmp_path, "</robot>", '<gazebo><joint name="bar"/></gazebo></robot>'))
    assert "'bar'" in robot.notices[0]


@needs_shared
@pytest.mark.parametrize("name", ["5bar_linkage", "cassie_like", "robot_delta", "kangaroo_like"])
def test_open_loops_assemble_with_one_solve_or_are_named(name):
    folder = SHARED / "robots/loops" / name
    robot = lw.load(folder / "robot.urdf", loops=folder / "robot.yaml")
    result = robot.solve()
    reference = pin.buildModelFromUrdf(str(folder / "robot.urdf"))
    poses = pinocchio_poses(reference, pinocchio_q(reference, robot.positions()))
    closures = [robot.joint(closure) for closure in robot.closure_names()]
    apart = {j.name for j in closures if np.abs(poses[j.parent] - poses[j.child]).max() > 2e-6}
    assert apart <= {unmet.name for unmet in result.unmet}
    assert (result.status == "converged") == (not apart)
    assert not apart or name == "kangaroo_like"


def test_a_loop_is_no_column_and_marks_the_passive_joints(tmp_path):
    loops = "closed_loop: [[slide, base]]\ntype: [3D]\nname_mot: [shoulder]\n"
    urdf = written(tmp_path / "arm.urdf", ARM)
    robot = lw.load(urdf, loops=written(tmp_path / "arm.yaml", loops))
    (closure,) = map(robot.joint, robot.closure_names())
    assert (closure.type, closure.parent, closure.child) == ("spherical", "hand", "base")
    assert list(robot.column_limits()) == ["shoulder", "elbow", "slide"]
    assert [robot.joint(name).passive for name in robot.column_limits()] == [False, True, True]
    assert "arm.yaml lists loops" in lw.load(urdf).notices[0]


@pytest.mark.parametrize(
    ("loops", "words"),
    [
        ("closed_loop: [[hnd, base]]\ntype: [6d]", ":1: there is no link or joint 'hnd'"),
        ("closed_loop: [[hand, base]]\ntype: [5d]", ":2: there is no type of loop '5d'"),
        ("closed_loop: [[hand, base]]\ntype: []", "there are 1 loops"),
        ("closed_loop: []\ntype: []\njoint_type: [SPHERICAL]", "not supported"),
    ],
)
def test_a_broken_list_of_loops_is_refused(tmp_path, loops, words):
    urdf = written(tmp_path / "arm.urdf", ARM)
    assert words in refusal(lw.load, urdf, loops=written(tmp_path / "loops.yaml", loops))
