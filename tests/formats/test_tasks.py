"""Task files, solved and then checked by Pinocchio from the CSV alone."""

import csv
import json
from itertools import pairwise
from math import radians
from pathlib import Path

import jsonschema
import numpy as np
import pinocchio as pin
import pytest
import yaml

import linkwright as lw
from linkwright.linkage.edit import EDITS
from linkwright.motion.task import json_schema
from robot_files import (
    ARM,
    ROBOTS,
    SHARED,
    needs_shared,
    pinocchio_poses,
    pinocchio_q,
    refusal,
    written,
)

PROJECT = Path(__file__).parents[2]
UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
TALOS = ROBOTS / "talos_data/robots/talos_reduced.urdf"
ATHLETE = SHARED / "robots/athlete/urdf/T12.URDF"
BASE = ("x", "y", "z", "qx", "qy", "qz", "qw")

ARM_TASK = f"""version: 1
robot: {{file: {UR5}}}
edits:
  - set_positions:
      positions: {{shoulder_lift_joint: -70 deg, elbow_joint: 80 deg, wrist_2_joint: 1.2}}
motion:
  - {{links: {{tool0: {{xyz: [0.5, 0.2, 0.4], rpy: [0, 100 deg, 1]}}}}, steps: 30}}
  - {{links: {{tool0: {{xyz: [450 mm, -0.1, 0.3]}}}}, steps: 20}}
  - {{links: {{tool0: {{rpy: [0, 80 deg, 0.5]}}}}, steps: 20}}
"""
HUMANOID_TASK = f"""version: 1
robot: {{file: {TALOS}, floating: true}}
edits:
  - set_positions:
      positions: {{leg_left_3_joint: -0.4, leg_left_4_joint: 0.8, leg_left_5_joint: -0.4,
        leg_right_3_joint: -0.4, leg_right_4_joint: 0.8, leg_right_5_joint: -0.4,
        arm_left_2_joint: 0.3, arm_left_4_joint: -1,
        arm_right_2_joint: -0.3, arm_right_4_joint: -1}}
  - lock_link: {{link: left_sole_link}}
  - lock_link: {{link: right_sole_link}}
  - set_posture
  - add_link: {{name: hoist}}
  - add_joint: {{name: squat, type: prismatic, parent: world, child: hoist, axis: [0, 0, -1]}}
  - add_joint: {{name: lean, type: revolute, parent: hoist, child: base_link, axis: [0, 1, 0]}}
motion:
  - {{joints: {{squat: 0.12, lean: 10 deg}}, steps: 25}}
  - {{links: {{gripper_left_base_link: {{xyz: [0.4, 0.35, 0.1]}}}}, joints: {{lean: 0}}, steps: 25}}
"""


def replayed(task_file, urdf, folder):
    """Solve a task, and return each link's poses as Pinocchio finds them from the CSV."""
    task = lw.load_task(task_file)
    motion = task.follow()
    assert motion.status == "converged"
    lw.write_trajectory(motion, folder / "out.csv", task.robot.column_limits())
    with (folder / "out.csv").open(newline="") as stream:
        rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(stream)]
    floats = "base.x" in rows[0]
    model = pin.buildModelFromUrdf(str(urdf), *([pin.JointModelFreeFlyer()] if floats else []))
    joints = list(model.names)[1 + floats :]
    assert set(rows[0]) == {"time", *joints, *(f"base.{part}" for part in BASE if floats)}
    assert all(a["time"] < b["time"] for a, b in pairwise(rows))
    frames = []
    for row in rows:
        q = pinocchio_q(model, row)
        if floats:
            q[:7] = [row[f"base.{part}"] for part in BASE]
        assert (model.lowerPositionLimit - 1e-9 <= q).all()
        assert (q <= model.upperPositionLimit + 1e-9).all()
        frames.append(pinocchio_poses(model, q))
    return {link: [pin.SE3(frame[link]) for frame in frames] for link in frames[0]}


def pose(xyz=(0, 0, 0), rpy=(0, 0, 0)):
    return pin.SE3(pin.rpy.rpyToMatrix(*rpy), np.array(xyz, dtype=float))


def straight(start, end, steps):
    turn = pin.log3(start.rotation.T @ end.rotation)
    return [
        pin.SE3(
            start.rotation @ pin.exp3(f * turn), (1 - f) * start.translation + f * end.translation
        )
        for f in np.arange(1, steps + 1) / steps
    ]


def assert_near(found, wanted, turning=True):
    for a, b in zip(found, wanted, strict=True):
        assert np.linalg.norm(a.translation - b.translation) <= 1e-6
        assert not turning or np.linalg.norm(pin.log3(a.rotation.T @ b.rotation)) <= 1e-6


def assert_planted(poses, task_file, feet):
    start = lw.load_task(task_file).robot
    for foot in feet:
        assert_near(poses[foot], [pin.SE3(start.pose(foot).matrix)] * len(poses[foot]))


def test_an_arm_follows_lines_with_its_orientation_driven_then_free_then_driven(tmp_path):
    tool = replayed(written(tmp_path / "t.yaml", ARM_TASK), UR5, tmp_path)["tool0"]
    first, second = pose((0.5, 0.2, 0.4), (0, radians(100), 1)), pose((0.45, -0.1, 0.3))
    assert_near(tool[1:31], straight(tool[0], first, 30))
    assert_near(tool[31:51], straight(first, second, 20), turning=False)
    assert not np.allclose(tool[50].rotation, first.rotation, atol=1e-3)
    last = pose(second.translation, (0, radians(80), 0.5))
    assert_near(tool[51:], straight(pin.SE3(tool[50].rotation, second.translation), last, 20))


def test_a_humanoid_squats_on_virtual_joints_and_reaches(tmp_path):
    task = written(tmp_path / "t.yaml", HUMANOID_TASK)
    poses = replayed(task, TALOS, tmp_path)
    assert_planted(poses, task, ["left_sole_link", "right_sole_link"])
    low, upright = pose((0, 0, -0.12), (0, radians(10), 0)), pose((0, 0, -0.12))
    assert_near(
        poses["base_link"], [pose(), *straight(pose(), low, 25), *straight(low, upright, 25)]
    )
    hand = poses["gripper_left_base_link"]
    start = pin.SE3(lw.load_task(task).robot.pose("gripper_left_base_link").matrix)
    assert_near(hand, [start] * 26 + straight(start, pose((0.4, 0.35, 0.1)), 25), turning=False)


@needs_shared
def test_athlete_leans(tmp_path):
    task = SHARED / "tasks/athlete-lean.yaml"
    poses, wanted = replayed(task, ATHLETE, tmp_path), [pose()]
    for segment in yaml.safe_load(task.read_text())["motion"]:
        wanted += straight(wanted[-1], pose(**segment["links"]["Body"]), segment["steps"])
    assert_near(poses["Body"], wanted)
    assert_planted(poses, task, [f"Foot{leg}" for leg in range(1, 7)])


@needs_shared
def test_athlete_digs(tmp_path):
    task = SHARED / "tasks/athlete-trench.yaml"
    poses, data = replayed(task, ATHLETE, tmp_path), yaml.safe_load(task.read_text())
    assert_planted(poses, task, [f"Foot{leg}" for leg in range(2, 7)])
    turret, boom, _ = (pose(**e["add_link"]["at"]) for e in data["edits"] if "add_link" in e)
    foot = pin.SE3(lw.load_task(task).robot.pose("Foot1").matrix)
    rows = [dict.fromkeys(("swing", "reach", "lift", "curl"), 0.0)]
    for segment in data["motion"]:
        start, end = rows[-1], rows[-1] | segment["joints"]
        fractions = np.arange(1, segment["steps"] + 1) / segment["steps"]
        rows += [{k: start[k] + f * (end[k] - start[k]) for k in start} for f in fractions]
    wanted = [
        turret * pose(rpy=(0, 0, row["swing"])) * turret.inverse()
        * boom * pose((row["reach"], 0, row["lift"])) * boom.inverse()
        * foot * pose(rpy=(0, row["curl"], 0))
        for row in rows
    ]  # fmt: skip
    assert_near(poses["Foot1"], wanted)


def task_of(folder, rest, urdf=ARM):
    written(folder / "arm.urdf", urdf)
    return lw.load_task(
        written(folder / "t.yaml", f"version: 1\nrobot: {{file: arm.urdf}}\n{rest}")
    )


def test_names_that_yaml_would_misread_and_numbers_with_units(tmp_path):
    urdf = ARM.replace("shoulder", "on").replace("elbow", "1").replace('"slide"', '"1.10"')
    rest = """edits:
  - lock_joint: {joint: 1.10, position: 5 cm}
  - set_limits: {joint: on, limits: [-.inf, 90°]}
motion:
  - {joints: {on: 30 deg, 1: 1e-3}, steps: 2}
  - {locks: {1.10: -1e-1}, steps: 1e0}
"""
    task, seen = task_of(tmp_path, rest, urdf), []
    motion = task.follow(progress=lambda done, total: seen.append((done, total)))
    angle = radians(30)
    wanted = [[0, 0, 0.05], [angle / 2, 5e-4, 0.05], [angle, 1e-3, 0.05], [angle, 1e-3, -0.1]]
    assert motion.joint_names == ["on", "1", "1.10"]
    assert np.allclose(motion.positions, wanted, atol=1e-6)
    assert seen[-1] == (4, 4)


def test_a_task_with_no_motion_gives_its_solved_start(tmp_path):
    motion = task_of(tmp_path, "edits: [set_joint_target: {joint: elbow, position: 0.5}]").follow()
    assert np.allclose(motion.positions, [[0, 0.5, 0]], atol=1e-6)


def test_a_task_drives_another_linkage_and_leaves_its_own(tmp_path):
    task = task_of(tmp_path, "motion: [{joints: {elbow: 1}, steps: 3}]")
    other = task.robot.copy()
    task.follow(other, tolerance=1e-9)
    assert (other.positions()["elbow"], task.robot.positions()["elbow"]) == pytest.approx((1, 0))


def test_examples_and_parts_are_named_with_their_arguments(tmp_path):
    lw.load(written(tmp_path / "arm.urdf", ARM)).save(tmp_path / "arm.json")
    text = """version: 1
robot: {example: hexapod, legs: 4, hip: 300 mm}
edits:
  - attach: {part: {name: pinch, gap: 0.5}, prefix: 1}
  - attach: {part: {file: arm.json}, prefix: arm}
"""
    robot = lw.load_task(written(tmp_path / "t.yaml", text)).robot
    wanted = lw.examples.hexapod(4, hip=0.3)
    wanted.attach(lw.parts.pinch(0.5), "1")
    wanted.attach(lw.load(tmp_path / "arm.json"), "arm")
    assert robot == wanted
    jsonschema.validate(yaml.safe_load(text), json_schema())


def test_a_motion_comes_from_a_spreadsheets_csv(tmp_path):
    written(tmp_path / "rows.csv", "My plan;\n;\nSLIDE [mm];Elbow (deg)\n12,5;10\n;\n-20;20,5\n")
    motion = task_of(tmp_path, "motion: {file: rows.csv}").follow()
    wanted = [[0, 0, 0], [0, radians(10), 0.0125], [0, radians(20.5), -0.02]]
    assert np.allclose(motion.positions, wanted, atol=1e-6)


def test_a_csv_of_poses_and_a_written_trajectory_are_both_targets(tmp_path):
    written(tmp_path / "arm.urdf", ARM)
    rows = "base.yaw,base.x,base.y,base.z,base.roll,base.pitch\n0.1,1,0,0,0,0\n0.2,1,2,0,0,0\n"
    written(tmp_path / "rows.csv", rows)
    text = "version: 1\nrobot: {file: arm.urdf, floating: yes}\nmotion: [{file: rows.csv}]"
    task = lw.load_task(written(tmp_path / "t.yaml", text))
    motion = task.follow()
    assert np.allclose(motion.base[-1], [1, 2, 0, 0, 0, np.sin(0.1), np.cos(0.1)], atol=1e-6)
    lw.write_trajectory(motion, tmp_path / "rows.csv", task.robot.column_limits())
    assert np.allclose(lw.load_task(tmp_path / "t.yaml").follow().base[1:], motion.base, atol=1e-6)


@pytest.mark.parametrize(
    ("rest", "line", "words"),
    [
        ("moton: []", 3, "Did you mean 'motion'"),
        ("edits:\n  - lock_lnk: {link: hand}", 4, "Did you mean 'lock_link'"),
        ("edits:\n  - lock_link:\n      lnk: hand", 5, "Did you mean 'link'"),
        ("edits:\n  - lock_link:\n      link: hnd", 5, "Did you mean 'hand'"),
        ("edits:\n  - lock_link", 4, "needs the key 'link'"),
        ("edits:\n  - lock_link:\n    link: hand", 4, "indented"),
        ("edits:\n  - set_positions: {positions: {\n     slide: 0,\n     elbo: 1}}", 6, "'elbow'"),
        ("edits:\n  - attach: {part: {name: pan_tlt}, prefix: a}", 4, "Did you mean 'pan_tilt'"),
        ("edits:\n  - attach: {part: {file: no.urdf}, prefix: a}", 4, "no file 'no.urdf'"),
        ("edits:\n  - add_link: {name: a, at: {xyz: [1 deg, 0, 0]}}", 4, "is a length"),
        ("motion:\n  - {joints: {slide: 3 deg}, steps: 1}", 4, "is a length"),
        ("motion:\n  - {joints: {elbow: .nan}, steps: 1}", 4, "finite"),
        ("motion:\n  - {joints: {elbow: 1e999}, steps: 1}", 4, "finite"),
        ("motion:\n  - {joints: {elbow: 1, elbow: 2}, steps: 1}", 4, "given twice"),
        ("motion:\n  - {joints: {elbow: }, steps: 1}", 4, "must be a number"),
        ("motion:\n  - {joints: {elbow: 1}}", 4, "needs the key 'steps'"),
        ("motion:\n  - {joints: {elbow: 1}, steps: 0}", 4, "whole number from 1"),
        ("motion:\n  - {joints: {elbow: 1}, steps: 1e9}", 4, "to 1,000,000"),
        ("motion:\n  - {locks: {elbow: 1}, steps: 1}", 4, "no lock"),
        ("motion:\n  - {joints: {world/base: 1}, steps: 1}", 4, "is fixed"),
        ("motion:\n  - {links: {world: {xyz: [0, 0, 1]}}, steps: 1}", 4, "ground"),
        ("motion:\n  - {links: {hand: {xyz: [0, 1]}}, steps: 1}", 4, "3 numbers"),
        ("motion:\n  - {links: {hand: {ryp: [0, 0, 1]}}, steps: 1}", 4, "Did you mean 'rpy'"),
        ("motion:\n\t- {steps: 1}", 4, "not tabs"),
        ("edits: !!python/object/apply:print []", 3, "tag"),
    ],
)
def test_a_mistake_is_refused_at_its_line(tmp_path, rest, line, words):
    message = refusal(task_of, tmp_path, rest)
    assert f"t.yaml:{line}: " in message
    assert words in message


def test_a_later_version_is_refused_before_its_keys(tmp_path):
    assert "version 2" in refusal(lw.load_task, written(tmp_path / "t.yaml", "version: 2\nnew: 1"))


def test_the_published_schema_is_current():
    published = json.loads((PROJECT / "docs/task.schema.json").read_text())
    assert published == json_schema(), "run: linkwright schema > docs/task.schema.json"


def test_the_schema_has_every_edit_and_tells_good_tasks_from_bad():
    schema = json_schema()
    jsonschema.Draft7Validator.check_schema(schema)
    assert schema["properties"]["edits"]["items"]["oneOf"][0]["properties"].keys() == EDITS.keys()
    others = [*SHARED.glob("tasks/*.yaml"), *PROJECT.glob("docs/tasks/*.yaml")]
    others += [path for path in PROJECT.glob("examples/*.yaml") if "\nmotion:" in path.read_text()]
    for text in (ARM_TASK, HUMANOID_TASK, *(path.read_text() for path in others)):
        jsonschema.validate(yaml.safe_load(text), schema)
    for old, new in [("steps", "step"), ("parent", "parnt"), ("prismatic", "slider")]:
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(HUMANOID_TASK.replace(old, new)), schema)
