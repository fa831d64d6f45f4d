"""Calibration, with the thesis's cases A7 and A8, and a UR5 whose truth Pinocchio computes."""

import json
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import linkwright as lw
import linkwright_clients.cli.modular  # noqa: F401 (it registers its commands)
from linkwright.calibration import Measurements, calibrate, read_measurements
from linkwright_clients.cli.app import app
from modular.thesis import FORK, millimetres, robot
from robot_files import ROBOTS, refusal, written

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
NOISE, TURN_NOISE = 1e-4, 3e-4  # For each axis.


@cache
def ur5():
    return lw.load(UR5)


def truth(count, seed, tool=(0, 0, 0, 0, 0, 0)):
    """Joint readings and exact poses of a UR5 with disturbed joints."""
    model, random = pin.buildModelFromUrdf(str(UR5)), np.random.default_rng(99)
    for joint in range(1, 7):
        model.jointPlacements[joint] *= pin.exp6(random.normal(0, [0.002] * 3 + [0.005] * 3))
    data, q, poses = model.createData(), np.random.default_rng(seed).uniform(-3, 3, (count, 6)), []
    for row in q:
        pin.framesForwardKinematics(model, data, row)
        poses.append(
            (data.oMf[model.getFrameId("tool0")] * pin.exp6(np.array(tool, float))).homogeneous
        )
    return dict(zip(list(model.names)[1:], q.T, strict=True)), np.array(poses)


def noisy(count, seed=0, **options):
    (joints, poses), random = truth(count, seed, **options), np.random.default_rng(seed)
    poses[:, :3, 3] += random.normal(0, NOISE, (count, 3))
    poses[:, :3, :3] @= Rotation.from_rotvec(random.normal(0, TURN_NOISE, (count, 3))).as_matrix()
    return joints, poses


def unseen_error(linkage, X_IW=None, **options):
    joints, poses = truth(40, 1234, **options)
    misses = []
    for k, pose in enumerate(poses if X_IW is None else X_IW @ poses):
        linkage.set_positions({name: float(values[k]) for name, values in joints.items()})
        misses.append(linkage.pose("tool0").xyz - pose[:3, 3])
    return np.sqrt(np.mean(np.square(misses)))


def csv_of(joints, poses, scale=1.0, unit=""):
    rows = np.column_stack(
        [
            *joints.values(),
            poses[:, :3, 3] * scale,
            Rotation.from_matrix(poses[:, :3, :3]).as_quat(),
        ]
    )
    head = [*joints, *(f"{axis}{unit}" for axis in "xyz"), "qx", "qy", "qz", "qw"]
    return "\n".join(",".join(map(str, row)) for row in [head, *rows.tolist()])


def test_a7_two_joints_with_the_thesis_errors():
    example = runpy.run_path(str(EXAMPLES / "modular.py"))
    found = calibrate(example["two_joints"](), example["calibration_samples"](), held_out=0)
    assert found.before == pytest.approx((0.013762, 0.05740), rel=1e-4)
    assert found.history[:5][-1].position < 1e-6
    assert (found.rank, found.full_rank, found.outliers) == (14, 14, [])
    found.robot.set_positions({"first": 0.9948, "second": -1.5184})
    assert_allclose(
        millimetres(found.robot, "hand"), [-269.288, 164.235, 362.243], atol=0.002, rtol=0
    )


def test_a8_a_tree_with_two_tips_has_rank_38():
    nominal, built, random = robot(FORK), robot(FORK), np.random.default_rng(0)
    for name in built.positions():
        joint = built.joint(name)
        built.restructure(
            name, parent_offset=joint.parent_offset @ lw.Pose(*random.normal(0, 0.004, (2, 3)))
        )
    joints = {
        name: random.uniform(*(0, 0.1) if name == "q6" else (-3, 3), 40)
        for name in built.positions()
    }
    links = {"m6": [], "m8": []}
    for k in range(40):
        built.set_positions({name: float(values[k]) for name, values in joints.items()})
        for tip, poses in links.items():
            poses.append(built.pose(tip).matrix)
    found = calibrate(nominal, Measurements(joints, links))
    assert (found.rank, found.full_rank, found.unidentified) == (38, 38, [])
    assert found.held_out_before.position > 0.005 and found.held_out_after.position < 1e-8
    assert nominal == robot(FORK)
    slid = joints | {"q6": joints["q6"] * 1000}
    assert "sliding joints' readings look like millimetres" in refusal(
        calibrate, nominal, Measurements(slid, links)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_rotation", [True, False])
def test_a_ur5_is_calibrated_down_to_the_noise_on_unseen_poses(has_rotation, seed):
    joints, poses = noisy(100, seed)
    found = calibrate(
        ur5(), Measurements(joints, {"tool0": poses if has_rotation else poses[:, :3, 3]})
    )
    assert unseen_error(ur5().copy()) > 20 * NOISE and unseen_error(found.robot) < 0.6 * NOISE
    assert found.held_out_after.position < 1.4 * NOISE * np.sqrt(3)
    assert len(found.held_out) == 20 and found.outliers == [] and found.full_rank == 30
    assert len(found.unidentified) == 30 - found.rank
    assert found.rank == 30 if has_rotation else "tool0.rx" in found.unidentified
    assert max(np.linalg.norm(pose.xyz) for pose in found.corrections.values()) < 0.02


@pytest.mark.parametrize("has_rotation", [True, False])
def test_outliers_a_long_tool_and_an_instrument_with_its_own_frame(has_rotation):
    tool, X_IW = (0.1, 0.05, 0.2, np.pi, 0, 0), lw.Pose((3, -2, 1), (0.3, 0.1, 2.5)).matrix
    joints, poses = noisy(80, tool=tool)
    poses, wrong = X_IW @ poses, {3: 0.003, 17: 0.05, 18: 2.0, 40: 700.0, 66: 0.003}
    for sample, metres in wrong.items():
        poses[sample, 1, 3] += metres
    found = calibrate(
        ur5(), Measurements(joints, {"tool0": poses if has_rotation else poses[:, :3, 3]})
    )
    assert found.outliers == list(wrong)
    assert unseen_error(found.robot, X_IW, tool=tool) < 0.7 * NOISE
    assert "instrument's frame" in found.report()


def test_a_joint_that_never_moved_is_reported():
    arm, random = robot(FORK), np.random.default_rng(0)
    joints = {name: random.uniform(-3, 3, 20) * (name != "q5") for name in ("q1", "q5", "q7", "q8")}
    poses = []
    for k in range(20):
        arm.set_positions({name: float(values[k]) for name, values in joints.items()})
        poses.append(arm.pose("m8").matrix)
    found = calibrate(arm, Measurements(joints, {"m8": poses}))
    assert (found.rank, found.full_rank, found.unmoved, len(found.unidentified)) == (
        18,
        22,
        ["q5"],
        4,
    )


def test_measurements_that_cannot_be_right_give_a_message():
    joints, poses = noisy(30)
    points, pan = poses[:, :3, 3], "shoulder_pan_joint"
    in_degrees = {name: np.degrees(values) for name, values in joints.items()}
    for given, measured, words in [
        (joints, points * 1000, "the measured positions look like millimetres"),
        (in_degrees, poses, "the joints' angles look like degrees"),
        (
            in_degrees,
            points * 1000,
            "look like millimetres, and the joints' angles look like degrees",
        ),
        (joints | {pan: -joints[pan]}, poses[::-1], "do not fit this robot"),
        (
            {name: np.tile(v[:5], 6) for name, v in joints.items()},
            np.tile(poses[:5], (6, 1, 1)),
            "5 different postures, for 30 unknowns. It takes at least 10",
        ),
        ({name: v for name, v in joints.items() if name != pan}, poses, f"no readings: '{pan}'"),
        (joints, poses[:, :3], "must have shape (30, 4, 4) or (30, 3)"),
    ]:
        assert words in refusal(calibrate, ur5(), Measurements(given, {"tool0": measured}))
    looped = lw.load(EXAMPLES / "modular/parallelogram.yaml")
    assert "closes a loop" in refusal(calibrate, looped, Measurements({}, {"top": points}))


def test_a_file_as_a_spreadsheet_saves_it_reads_like_a_clean_one(tmp_path):
    joints, poses = noisy(12)
    text = "Tracker log\n\n" + csv_of(joints, poses, 1000, " [mm]").replace(",", ";").replace(
        ".", ","
    )
    found = read_measurements(
        written(tmp_path / "m.csv", text.encode("utf-16")), ur5(), tip="tool0"
    )
    assert_allclose(found.links["tool0"], poses, atol=1e-12)
    assert found.lines[0] == 4
    clean = csv_of(joints, poses)
    for text, words in [
        (clean, "do not say which link was measured"),
        (clean.replace("x,y,z,qx,qy,qz,qw", "tool0.x,tool0.y,a,b,c,d,e"), "no column for its z"),
        (
            clean.replace("x,y,z,qx,qy,qz,qw", "a,b,c,d,e,f,g"),
            "no column gives a measured position",
        ),
    ]:
        assert words in refusal(read_measurements, written(tmp_path / "m.csv", text), ur5())
    assert "must be a linkage" in refusal(read_measurements, tmp_path / "m.csv", "ur5.urdf")
    swapped = written(tmp_path / "m.csv", clean.replace("x,y,z,qx", "qx,y,z,x"))
    assert "the quaternion of 'tool0' has length" in refusal(
        read_measurements, swapped, ur5(), tip="tool0"
    )


def test_the_command_writes_a_model_and_a_plot_or_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    joints, poses = noisy(60)
    poses[7, 0, 3] += 0.01
    command = ["calibrate", str(UR5), "m.csv", "--tip", "tool0"]
    written(tmp_path / "m.csv", csv_of(joints, poses, 1000))
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 2 and "millimetres" in result.output
    assert [file.name for file in tmp_path.iterdir()] == ["m.csv"]
    written(tmp_path / "m.csv", csv_of(joints, poses))
    result = CliRunner().invoke(app, [*command, "--json", "--out", "fixed.urdf"])
    assert json.loads(result.stdout)["outlier_lines"] == [9]
    assert unseen_error(lw.load("fixed.urdf")) < 0.7 * NOISE
    assert (tmp_path / "fixed.png").read_bytes().startswith(b"\x89PNG")
