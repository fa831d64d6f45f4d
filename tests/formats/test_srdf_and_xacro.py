import numpy as np
import pinocchio as pin
import pytest

import linkwright as lw
from linkwright.formats import extras, xacro_reader
from robot_files import ARM, ROBOTS, pinocchio_q, refusal, written

XACRO = """<robot name="crane" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="reach" default="1"/>
  <xacro:arg name="hook" default="false"/>
  <xacro:include filename="$(find kit)/parts/boom.xacro"/>
  <xacro:include filename="nothing.xacro" optional="true"/>
  <link name="mast"/>
  <xacro:boom name="jib" parent="mast" length="${2 * $(arg reach)}"/>
  <xacro:if value="$(arg hook)"><xacro:boom name="hook" parent="jib" length="0.1"/></xacro:if>
</robot>
"""
BOOM = """
<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="boom" params="name parent length">
    <link name="${name}"/>
    <joint name="${name}_é" type="continuous">
      <parent link="${parent}"/><child link="${name}"/><origin xyz="${length} 0 0"/>
    </joint>
  </xacro:macro>
</robot>
"""


@pytest.fixture
def crane(tmp_path):
    written(tmp_path / "kit/parts/boom.xacro", BOOM.encode("utf-16"))
    return written(tmp_path / "kit/urdf/crane.urdf.XACRO", XACRO)


def test_xacro_takes_arguments_and_includes(crane):
    robot = lw.load(crane, args={"reach": 1.5, "hook": True})
    assert list(robot.positions()) == ["jib_é", "hook_é"]
    assert robot.pose("hook").xyz == pytest.approx((3.1, 0, 0))


def test_a_misspelt_xacro_argument_is_refused(crane):
    assert "Did you mean 'reach'" in refusal(lw.load, crane, args={"reech": 2})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("find kit", "find other", "package 'other' is not found"),
        ("2 * ", "width * ", "'width' is not defined"),
        ("parts/boom.xacro", "urdf/crane.urdf.XACRO", "without end"),
    ],
)
def test_a_broken_xacro_names_the_cause(crane, old, new, words):
    assert words in refusal(lw.load, written(crane, XACRO.replace(old, new)))


def test_xacro_that_runs_too_long_is_stopped(crane, monkeypatch):
    monkeypatch.setattr(xacro_reader, "LONGEST_EXPANSION", 1.0)
    written(crane, XACRO.replace("2 * ", "9**9**9 * "))
    assert "limit of 1 s" in refusal(lw.load, crane)


def test_a_missing_extra_gives_the_install_command(crane, tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    assert 'pip install ".[xacro]"' in refusal(lw.load, crane)
    assert 'pip install ".[mjcf]"' in refusal(lw.load, written(tmp_path / "a.xml", "<mujoco/>"))


def test_talos_stands_as_pinocchio_reads_its_srdf():
    urdf, srdf = (
        ROBOTS / "talos_data" / p for p in ("robots/talos_reduced.urdf", "srdf/talos.srdf")
    )
    robot, reference = lw.load(urdf, srdf=srdf), pin.buildModelFromUrdf(str(urdf))
    pin.loadReferenceConfigurations(reference, str(srdf))
    robot.set_positions(robot.named_poses()["half_sitting"])
    wanted = reference.referenceConfigurations["half_sitting"]
    assert np.abs(wanted).max() > 0.5
    assert np.allclose(pinocchio_q(reference, robot.positions()), wanted)


def with_srdf(tmp_path, body):
    srdf = written(tmp_path / "arm.srdf", f"<robot name='arm'>\n{body}</robot>")
    return lw.load(written(tmp_path / "arm.urdf", ARM), srdf=srdf)


def test_srdf_gives_a_planar_base_passive_joints_and_pairs(tmp_path):
    robot = with_srdf(
        tmp_path,
        """<virtual_joint name="drive" type="planar" parent_frame="odom" child_link="base"/>
        <passive_joint name="elbow"/>
        <disable_collisions link1="upper" link2="lower"/>
        <disable_collisions link1="upper" link2="camera"/>
        <group_state name="out" group="a"><joint name="drive" value="1 2 0"/></group_state>
        <group_state name="out" group="b"><joint name="slide" value="0.1"/></group_state>""",
    )
    assert robot.named_poses() == {"out": {"drive": (1, 2, 0), "slide": 0.1}}
    robot.set_positions(robot.named_poses()["out"])
    assert robot.pose("base").xyz == (1, 2, 0)
    assert robot.joint("elbow").passive
    assert robot._read().header.never_collide == (("upper", "lower"),)
    assert "'camera'" in robot.notices[0]


def test_a_floating_virtual_joint_frees_the_base(tmp_path):
    joint = '<virtual_joint name="v" type="floating" parent_frame="map" child_link="{}"/>'
    floating = lw.load(written(tmp_path / "arm.urdf", ARM), floating=True)
    assert with_srdf(tmp_path, joint.format("base")) == floating
    assert "arm.srdf:2: " in refusal(with_srdf, tmp_path, joint.format("hand"))
