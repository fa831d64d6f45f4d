from math import pi
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest

import linkwright as lw
from robot_files import ROBOTS, assert_poses, refusal, written

CASSIES = sorted(ROBOTS.glob("cassie_description/robots/*.sdf"))


def se3(text):
    numbers = np.array((text or "0 0 0 0 0 0").split(), dtype=float)
    return pin.SE3(pin.rpy.rpyToMatrix(numbers[3:]), numbers[:3])


def model(tmp_path, body, version="1.9"):
    text = f'<sdf version="{version}">\n<model name="m">{body}</model></sdf>'
    return lw.load(written(tmp_path / "m.sdf", text))


def joint(name, kind, parent, child, more=""):
    ends = f"<parent>{parent}</parent><child>{child}</child>"
    return f'<joint name="{name}" type="{kind}">{ends}{more}</joint>'


@pytest.mark.parametrize("path", CASSIES, ids=lambda path: path.name)
def test_cassie_bends_a_knee_and_every_joint_of_its_file_holds(path):
    robot, root = lw.load(path), ElementTree.parse(path).find("model")
    X_WM = se3(root.findtext("pose"))
    drawn = {k.get("name"): X_WM * se3(k.findtext("pose")) for k in root.findall("link")}
    assert_poses(robot, {name: pose.homogeneous for name, pose in drawn.items()})
    assert robot.closure_names()
    for name in robot.positions():
        robot.set_limits(name, None)  # These files are drawn outside their limits.
    robot.set_joint_target("left-knee-op", -0.1)
    assert robot.solve().status == "converged"
    # How far each link has moved from where the file draws it.
    moved = {k: pin.SE3(robot.pose(k).matrix) * pose.inverse() for k, pose in drawn.items()}
    moved["world"] = pin.SE3.Identity()
    for element in root.findall("joint"):
        if element.get("type") not in ("revolute", "ball"):
            continue
        parent, child = element.findtext("parent"), element.findtext("child")
        X_WJ = drawn[child] * se3(element.findtext("pose"))
        motion = (moved[parent] * X_WJ).inverse() * moved[child] * X_WJ
        assert np.abs(motion.translation).max() < 2e-6
        if element.get("type") == "revolute":
            axis = np.array(element.findtext("axis/xyz").split(), dtype=float)
            if element.findtext("axis/use_parent_model_frame") in ("1", "true"):
                axis = X_WJ.rotation.T @ X_WM.rotation @ axis
            turn = axis / np.linalg.norm(axis) * robot.positions()[element.get("name")]
            assert np.abs(pin.exp3(turn) - motion.rotation).max() < 2e-6


def test_poses_follow_the_frames_that_they_name(tmp_path):
    robot = model(
        tmp_path,
        """<pose>0 0 1 0 0 0</pose><link name="a"/>
        <link name="b"><pose relative_to="j">1 0 0 0 0 0</pose></link>
        <frame name="mount" attached_to="a"><pose degrees="true">1 0 0 0 0 90</pose></frame>
        <frame name="tip" attached_to="j">
          <pose relative_to="b" rotation_format="quat_xyzw">1 0 0 0 0 0 1</pose></frame>"""
        + joint(
            *("j", "revolute", "mount", "b"),
            '<pose relative_to="mount"/><axis><xyz expressed_in="__model__">1 0 0</xyz></axis>',
        ),
    )
    assert robot.pose("tip").xyz == pytest.approx((1, 2, 1))
    robot.set_positions({"j": pi / 2})
    assert robot.pose("tip").xyz == pytest.approx((1, 0, 3))


@pytest.mark.parametrize(("version", "moved"), [("1.4", (1, 0, 0)), ("1.6", (0, 1, 0))])
def test_the_frame_of_an_axis_depends_on_the_version(tmp_path, version, moved):
    links = f'<link name="a"/><link name="b"><pose>0 0 0 0 0 {pi / 2}</pose></link>'
    slide = joint("b", "prismatic", "a", "b", "<axis><xyz>1 0 0</xyz></axis>")
    robot = model(tmp_path, links + slide, version)
    robot.set_positions({"b": 1.0})
    assert robot.pose("b").xyz == pytest.approx(moved)


def test_a_joint_that_points_at_the_root_keeps_its_sense(tmp_path):
    links = '<link name="a"/><link name="b"/>' + joint("fix", "fixed", "world", "a")
    robot = model(tmp_path, links + joint("j", "prismatic", "b", "a"))
    robot.set_positions({"j": 1.0})
    assert (robot.pose("b").xyz, robot.closure_names()) == ((0, 0, -1), [])


def test_included_models_are_scoped_and_placed(tmp_path):
    hand = """<sdf version="1.8"><model name="hand"><link name="palm"/>
      <frame name="cuff"><pose>0 0 -0.1 0 0 0</pose></frame></model></sdf>"""
    written(tmp_path / "hand/model.sdf", hand)
    robot = model(
        tmp_path,
        """<link name="arm"><pose>1 0 0 0 0 0</pose></link>
        <include><uri>model://hand</uri><name>left</name><placement_frame>cuff</placement_frame>
          <pose relative_to="arm">0 0 1 0 0 0</pose></include>"""
        + joint("wrist", "revolute", "arm", "left"),
    )
    assert robot.joint("wrist").child == "left::palm"
    assert robot.pose("left::palm").xyz == pytest.approx((1, 0, 1.1))


def test_screws_universals_mimics_and_gears(tmp_path):
    links = "".join(f'<link name="{name}"/>' for name in "abcdef")
    axes = "<axis><xyz>0 0 1</xyz></axis><axis2><xyz>1 0 0</xyz></axis2>"
    mimic = '<axis><mimic joint="d"><multiplier>2</multiplier><offset>0.1</offset></mimic></axis>'
    gears = "<gearbox_reference_body>a</gearbox_reference_body><gearbox_ratio>3</gearbox_ratio>"
    robot = model(
        tmp_path,
        links
        + joint("b", "screw", "a", "b", "<screw_thread_pitch>0.5</screw_thread_pitch>")
        + joint("c", "universal", "a", "c", axes)
        + joint("d", "revolute", "a", "d")
        + joint("e", "revolute", "a", "e", mimic)
        + joint("f", "revolute", "a", "f", "<axis><limit><upper>1</upper></limit></axis>")
        + joint("gears", "gearbox", "d", "f", gears),
        "1.6",
    )
    robot.set_positions({"b": pi, "c": (0.3, 0.4), "d": 0.2})
    assert robot.pose("b").xyz == pytest.approx((0, 0, 0.25))
    assert robot.pose("c").rpy == pytest.approx((0.4, 0, 0.3))
    assert [robot.positions()[name] for name in "ef"] == pytest.approx([0.5, -0.6])
    assert robot.column_limits()["f"].upper == 1


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (joint("j", "revolute", "a", "bb"), "Did you mean 'b'"),
        (joint("j", "rack", "a", "b"), "joint type 'rack'"),
        (joint("j", "universal", "a", "b"), "not square"),
        ('<frame name="f"><pose relative_to="f"/></frame>', "by way of itself"),
        ("<include><uri>model://nowhere</uri></include>", "'model://nowhere' is not found"),
        ("<include><uri>m.sdf</uri></include>", "limit of 32"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, body, words):
    message = refusal(model, tmp_path, '<link name="a"/><link name="b"/>' + body)
    assert "m.sdf:2: " in message
    assert words in message
