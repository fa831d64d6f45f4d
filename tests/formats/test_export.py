from contextlib import suppress

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import linkwright as lw
from linkwright.formats.outline import steps_of
from random_edits import RandomEdits
from robot_files import (
    ARM,
    ROBOTS,
    assert_poses,
    mujoco_poses,
    pinocchio_poses,
    pinocchio_q,
    random_positions,
    refusal,
    written,
)

EXPORTED = [kind for kind in lw.JOINT_TYPES if kind != "curve"]


def random_pose(rng):
    return lw.Pose(rng.uniform(-1, 1, 3), rng.uniform(-3, 3, 3))


def chain_with(kind, is_inverted, rng):
    """A hinge, then a joint of this type whose frame is at neither of its links."""
    robot = lw.Linkage()
    for link in ("upper", "lower"):
        robot.add_link(link, random_pose(rng))
    robot.add_joint("hinge", "revolute", "world", "upper", axis=rng.normal(size=3))
    pitch = 0.3 if kind == "helical" else None
    robot.add_joint("j", kind, "upper", "lower", at=random_pose(rng), pitch=pitch)
    if is_inverted:
        model = robot._read()
        model.put(model.joints["j"]._replace(inverted=True))
    robot.set_positions(random_positions(robot, rng))
    return robot


def own_poses(robot, poses):
    return {link: poses[link] for link in robot.link_names() if link != "world"}


def equality_error(data):
    return np.abs(data.efc_pos[: data.ne]).max(initial=0.0)


@pytest.mark.parametrize("is_inverted", [False, True])
@pytest.mark.parametrize("kind", EXPORTED)
def test_mujoco_and_pinocchio_find_the_poses_of_every_joint_type(tmp_path, kind, is_inverted):
    robot = chain_with(kind, is_inverted, np.random.default_rng(EXPORTED.index(kind)))
    robot.save(tmp_path / "a.xml")
    reference = mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml"))
    poses, data = mujoco_poses(reference, reference.key("present").qpos)
    assert_poses(robot, own_poses(robot, poses))
    assert equality_error(data) < 1e-12
    assert reference.nv - reference.neq == 1 + len(robot.joint("j").coordinates)

    robot.save(tmp_path / "a.urdf")
    steps = steps_of(robot.joint("j"), robot._read().read(("joint", "j")), has_balls=False)
    positions = {f"j{step.suffix}": step.position[0] for step in steps}
    positions["hinge"] = robot.positions()["hinge"]
    reference = pin.buildModelFromUrdf(str(tmp_path / "a.urdf"))
    assert_poses(
        robot, own_poses(robot, pinocchio_poses(reference, pinocchio_q(reference, positions)))
    )
    reference = mujoco.MjModel.from_xml_path(str(tmp_path / "a.urdf"))
    qpos = [positions[reference.joint(index).name] for index in range(reference.njnt)]
    assert_poses(robot, own_poses(robot, mujoco_poses(reference, qpos)[0]))


@pytest.mark.parametrize("suffix", [".xml", ".urdf"])
@pytest.mark.parametrize("kind", [kind for kind in EXPORTED if kind != "free"])
def test_a_closure_of_every_type_survives(tmp_path, kind, suffix):
    rng = np.random.default_rng(EXPORTED.index(kind))
    robot = lw.Linkage()
    robot.add_link("body", random_pose(rng))
    robot.add_joint("carry", "free", "world", "body", at=random_pose(rng))
    pitch = 0.3 if kind == "helical" else None
    robot.add_joint("j", kind, "world", "body", at=random_pose(rng), pitch=pitch)
    robot.save(tmp_path / f"a{suffix}")
    again = lw.load(tmp_path / f"a{suffix}")
    again.set_positions(random_positions(again, rng, reach=0.2))
    assert again.solve(tolerance=1e-9).status == "converged"
    # Wherever the copy's loop lets the body be, the original's loop does too.
    robot.lock_link("body", again.pose("body"))
    assert robot.solve().status == "converged"
    if kind != "fixed":
        assert np.abs(np.hstack([robot.positions()["j"]])).max() > 1e-3


def test_mujoco_finds_cassies_loops_closed(tmp_path):
    robot = lw.load(ROBOTS / "cassie_description/robots/cassie_v2.sdf", floating=True)
    robot.set_joint_target("left-knee-op", -0.9)
    assert robot.solve().status == "converged"
    robot.save(tmp_path / "cassie.xml")
    reference = mujoco.MjModel.from_xml_path(str(tmp_path / "cassie.xml"))
    poses, data = mujoco_poses(reference, reference.key("present").qpos)
    assert_poses(robot, own_poses(robot, poses))
    assert reference.neq == len(robot.closure_names()) == 4
    assert equality_error(data) < 2e-6


@pytest.mark.parametrize(
    "name",
    ["panda_description/urdf/panda", "talos_data/robots/talos_reduced", "pr2_description/urdf/pr2"],
)
def test_a_real_robot_keeps_its_poses_limits_and_inertia(tmp_path, name):
    robot = lw.load(ROBOTS / f"{name}.urdf")
    robot.save(tmp_path / "a.urdf")
    robot.save(tmp_path / "a.xml")
    again = lw.load(tmp_path / "a.urdf")
    assert again.column_limits() == robot.column_limits()
    assert again._read().couplings.keys() == robot._read().couplings.keys()
    robot.set_positions(positions := random_positions(robot, np.random.default_rng(3)))
    original, ours = (
        pin.buildModelFromUrdf(str(path)) for path in (ROBOTS / f"{name}.urdf", tmp_path / "a.urdf")
    )
    q = pinocchio_q(ours, positions)
    assert_poses(robot, pinocchio_poses(ours, q))
    assert np.allclose(*(pin.crba(m, m.createData(), q) for m in (original, ours)))
    reference = mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml"))
    qpos = [positions[reference.joint(index).name] for index in range(reference.njnt)]
    assert_poses(robot, own_poses(robot, mujoco_poses(reference, qpos)[0]))


def test_pinocchio_reads_our_mjcf(tmp_path):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM))
    robot.save(tmp_path / "arm.xml")
    robot.set_positions(positions := random_positions(robot, np.random.default_rng(4)))
    reference = pin.buildModelFromMJCF(str(tmp_path / "arm.xml"))
    poses = pinocchio_poses(reference, pinocchio_q(reference, positions))
    assert_poses(robot, own_poses(robot, poses))


def test_a_model_with_another_ground_and_a_loose_link_is_exported(tmp_path):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM))
    robot.set_positions({"shoulder": 0.4, "elbow": 0.2, "slide": 0.1})
    robot.add_link("ball", lw.Pose((1, 2, 3), (0.1, 0.2, 0.3)))
    robot.make_ground("hand")
    robot.save(tmp_path / "a.xml")
    reference = mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml"))
    poses, _ = mujoco_poses(reference, reference.key("present").qpos)
    assert_poses(robot, own_poses(robot, poses) | {"world": poses["former_world"]})


@pytest.mark.parametrize("seed", range(12))
def test_a_randomly_edited_model_has_its_poses_in_mujoco(tmp_path, seed):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM), floating=bool(seed % 2))
    source = RandomEdits(robot, seed)
    for _ in range(200):
        with suppress(lw.InputError):
            robot.apply([source.next()])
    for name in robot.joint_names():
        if robot.joint(name).type == "curve":
            robot.remove_joint(name)
    robot.save(tmp_path / "a.xml")
    reference = mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml"))
    poses, _ = mujoco_poses(
        reference, reference.key_qpos[-1] if reference.nkey else reference.qpos0
    )
    assert_poses(robot, own_poses(robot, poses))


def test_what_a_format_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM))
    robot.couple("slide", {"shoulder": 0.1, "elbow": 0.2})
    assert "joint 'slide' follows several" in refusal(robot.save, tmp_path / "arm.urdf")
    robot.save(tmp_path / "a.xml")
    again = lw.load(tmp_path / "a.xml")
    again.set_positions({"shoulder": 1.0, "elbow": 0.25})
    assert again.positions()["slide"] == pytest.approx(0.15)
    robot.add_link("car")
    robot.add_joint("rail", "curve", "world", "car", curve=[(0, 0, 0), (1, 0, 0), (2, 1, 0)])
    assert "curve joint 'rail'" in refusal(robot.save, tmp_path / "a.xml")
    assert ".json" in refusal(robot.save, tmp_path / "a.step")
    assert "folder does not exist" in refusal(robot.save, tmp_path / "no/a.json")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.xml", "arm.urdf"]
    assert (tmp_path / "arm.urdf").read_text() == ARM


@pytest.mark.parametrize("suffix", [".xml", ".urdf"])
def test_open_and_equal_limits_survive(tmp_path, suffix):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM))
    robot.set_limits("shoulder", (None, 1.0))
    robot.set_limits("slide", (0.1, 0.1))
    robot.save(tmp_path / f"a{suffix}")
    again = lw.load(tmp_path / f"a{suffix}")
    first, second = ([c[:2] for c in each.column_limits().values()] for each in (robot, again))
    assert first == second


def test_a_list_of_loops_does_not_outlive_its_loops(tmp_path):
    robot = lw.load(written(tmp_path / "arm.urdf", ARM))
    robot.add_joint("pin", "spherical", "base", "hand")
    robot.save(tmp_path / "a.urdf")
    assert lw.load(tmp_path / "a.urdf").closure_names() == ["pin"]
    robot.remove_joint("pin")
    robot.save(tmp_path / "a.urdf")
    assert lw.load(tmp_path / "a.urdf").closure_names() == []


def test_the_native_file_reads_back_whole(tmp_path):
    srdf = ROBOTS / "talos_data/srdf/talos.srdf"
    robot = lw.load(ROBOTS / "talos_data/robots/talos_reduced.urdf", floating=True, srdf=srdf)
    robot.lock_link("left_sole_link")
    robot.add_link("цель/1", lw.Pose((0.1, 1 / 3, 0)))
    robot.save(tmp_path / "a.JSON")
    assert lw.load(tmp_path / "a.JSON") == robot
