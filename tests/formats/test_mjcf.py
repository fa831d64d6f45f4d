import mujoco
import numpy as np
import pytest

import linkwright as lw
from robot_files import ROBOTS, assert_poses, mujoco_poses, refusal, written

WALKER = """<mujoco model="walker">
  <compiler eulerseq="zyx"/>
  <default><geom size="0.05"/><joint axis="0 1 1"/>
    <default class="stiff"><joint range="-30 60" pos="0.1 0 0.2"/></default></default>
  <worldbody>
    <geom type="plane" size="1 1 1"/><site name="goal" pos="1 1 0"/>
    <body name="torso" pos="0 0 1" euler="10 20 30"><freejoint name="root"/><geom/>
      <body name="thigh" pos="0 0.1 -0.2" childclass="stiff"><geom/>
        <joint name="hip_a" ref="20"/><joint name="hip_b" axis="1 0 0" pos="0 0.3 0"/>
        <joint name="hip_c" type="slide" ref="0.1" range="-1 1"/>
        <frame pos="0 0 -0.1" euler="0 45 0">
          <body name="shin" pos="0 0 -0.3"><geom type="capsule" fromto="0 0 0 0 0 -0.3"/>
            <joint name="knee" type="ball" limited="false"/>
            <site name="toe" pos="0.1 0 -0.3" zaxis="1 1 0"/>
          </body>
        </frame>
      </body>
      <body pos="0 0 0.3"><geom/>
        <body name="head" xyaxes="0 1 0 -1 0 1"><geom/><joint/></body></body>
    </body>
  </worldbody>
  <keyframe><key name="bent" qpos="0 0 2 0 1 0 0  0.1 0.2 0.3  0.6 0 0.8 0  0.4"/></keyframe>
</mujoco>"""

TWO_ARMS = """<mujoco><compiler angle="radian"/><default><geom size="0.02"/></default><worldbody>
  <body name="a1"><geom/><joint name="a" type="ball"/>
    <body name="a2" pos="0.3 0 0.4"><geom/><joint name="p" axis="0 1 0" ref="0.2"/>
      <joint name="s" type="slide" axis="1 0 0"/><site name="sa" pos="0.2 0.1 0" euler="0 0.3 0"/>
  </body></body>
  <body name="b1" pos="1 0 0" euler="0.2 0 0"><geom/><joint name="b" type="ball"/>
    <body name="b2" pos="-0.3 0 0.4"><geom/><joint name="q" axis="0 1 0" ref="-0.3"/>
      <joint name="r" axis="0 0 1"/><site name="sb" pos="-0.2 0 0"/>
  </body></body></worldbody>
  <tendon><fixed name="t"><joint joint="p" coef="2"/><joint joint="q" coef="-1"/></fixed>
    <fixed name="u"><joint joint="r" coef="3"/></fixed>
    <spatial name="rope"><site site="sa"/><site site="sb"/></spatial></tendon>
  <equality>{}</equality>
</mujoco>"""


def qpos_of(robot, reference):
    positions = robot.positions()
    names = [reference.joint(k).name or f"joint{k}" for k in range(reference.njnt)]
    return np.hstack([positions[name] for name in names])


def test_bodies_and_sites_are_where_mujoco_puts_them(tmp_path):
    robot = lw.load(written(tmp_path / "walker.xml", WALKER))
    reference, rng = mujoco.MjModel.from_xml_string(WALKER), np.random.default_rng(0)
    assert np.allclose(qpos_of(robot, reference), reference.qpos0)
    for _ in range(5):
        qpos = rng.uniform(-1, 1, reference.nq)
        pieces = np.split(qpos, reference.jnt_qposadr[1:])
        robot.set_positions(dict(zip(robot.positions(), pieces, strict=True)))
        assert_poses(robot, mujoco_poses(reference, qpos)[0])
    robot.set_positions(robot.named_poses()["bent"])
    assert_poses(robot, mujoco_poses(reference, reference.key_qpos[0])[0])
    assert robot.column_limits()["hip_a"][:2] == pytest.approx(np.radians([-30, 60]))
    assert robot.link("shin").inertial.mass == reference.body("shin").mass[0]


@pytest.mark.parametrize("name", ["panda_description/urdf/panda", "solo_description/robots/solo12"])
def test_a_real_robot_that_mujoco_saved_has_its_poses(tmp_path, name):
    lw.load(ROBOTS / f"{name}.urdf", floating=True).save(tmp_path / "ours.xml")
    spec = mujoco.MjSpec.from_file(str(tmp_path / "ours.xml"))
    spec.compile()
    path = written(tmp_path / "theirs.xml", spec.to_xml())
    robot, reference = lw.load(path), mujoco.MjModel.from_xml_path(str(path))
    qpos = np.random.default_rng(2).uniform(-1, 1, reference.nq)
    pieces = np.split(qpos, reference.jnt_qposadr[1:])
    robot.set_positions(dict(zip(robot.positions(), pieces, strict=True)))
    assert_poses(robot, mujoco_poses(reference, qpos)[0])
    shapes = [shape for link in robot.link_names() for shape in robot.link(link).shapes]
    originals = lw.load(ROBOTS / f"{name}.urdf")
    meshes = {s.mesh for link in originals.link_names() for s in originals.link(link).shapes}
    assert set() < {shape.mesh for shape in shapes if shape.mesh} <= meshes


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="a2" body2="b2" anchor="0.2 0 0.1"/>',
        '<connect body1="a2" anchor="0.2 0 0.1"/>',
        '<connect site1="sa" site2="sb"/>',
        '<weld body1="a2" body2="b2"/>',
        '<weld body1="a2" body2="b2" anchor="0.1 0 0" relpose="0.4 0.1 0 0.98 0.1 0.1 0"/>',
        '<weld site1="sa" site2="sb"/>',
        '<joint joint1="p" joint2="q" polycoef="0.1 -2 0 0 0"/><joint joint1="p" joint2="r"/>',
        '<joint joint1="p" polycoef="0.25 0 0 0 0"/>',
        '<tendon tendon1="t" tendon2="u" polycoef="0.1 0.5 0 0 0"/>',
    ],
)
def test_mujoco_finds_its_equalities_met_after_a_solve(tmp_path, equality):
    text = TWO_ARMS.format(equality)
    robot, reference = (
        lw.load(written(tmp_path / "a.xml", text)),
        mujoco.MjModel.from_xml_string(text),
    )
    robot.set_positions({"p": 0.3, "q": -0.1, "r": 0.1, "s": 0.05})

    def violation():
        data = mujoco_poses(reference, qpos_of(robot, reference))[1]
        return np.abs(data.efc_pos[: data.ne]).max()

    assert violation() > 0.01
    assert robot.solve().status == "converged"
    assert violation() < 2e-6
    assert len(robot.column_limits()) == reference.nv


def test_a_fixed_tendons_range_holds(tmp_path):
    text = TWO_ARMS.format("").replace('name="t"', 'name="t" range="0 1"')
    robot = lw.load(written(tmp_path / "a.xml", text))
    robot.lock_joint("q", 0.0)
    robot.set_joint_target("p", 2.0)
    assert robot.solve().status == "stalled"
    assert robot.positions()["p"] == pytest.approx(0.5, abs=1e-6)
    assert "t" not in robot.column_limits()


@pytest.mark.parametrize(
    ("equality", "words"),
    [
        ('<joint name="cam" joint1="p" joint2="q" polycoef="0 1 1 0 0"/>', "'cam' is not linear"),
        ('<tendon tendon1="rope"/>', "spatial tendon 'rope'"),
        ('<weld body1="a2" anchor="nan 0 0"/>', "a.xml:13: anchor of <weld> must be finite"),
        ('<weld body1="nobody"/>', "a.xml:13: MuJoCo"),
        ('<weld bodi1="a2"/>', "a.xml:13: MuJoCo"),
    ],
)
def test_what_is_not_supported_is_named(tmp_path, equality, words):
    assert words in refusal(lw.load, written(tmp_path / "a.xml", TWO_ARMS.format(equality)))


def test_includes_and_missing_assets_do_not_stop_a_model(tmp_path):
    part = """<mujocoinclude><body name="côté"><joint name="j"/>
      <geom type="mesh" mesh="shell" material="paint"/></body></mujocoinclude>"""
    written(tmp_path / "parts/side.xml", part.encode("utf-16"))
    main = """<mujoco><compiler meshdir="assets"/><asset><mesh file="shell.stl"/>
      <texture type="2d" file="wood.png"/><material name="paint" texture="wood"/></asset>
      <worldbody><include file="parts/side.xml"/></worldbody></mujoco>"""
    robot = lw.load(written(tmp_path / "main.xml", main))
    assert robot.joint("j").child == "côté"
    assert str(tmp_path / "assets/shell.stl") in robot.notices[0]


def test_a_mesh_keeps_the_frame_that_the_file_gave_it(tmp_path):
    corners = "v 1 1 1\nv 3 1 1\nv 1 2 1\nv 1 1 1.5\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    written(tmp_path / "wedge.obj", corners)
    text = """<mujoco><asset><mesh file="wedge.obj"/></asset><worldbody><body name="b">
      <geom type="mesh" mesh="wedge" pos="0 0 2" euler="90 0 0"/></body></worldbody></mujoco>"""
    shape = lw.load(written(tmp_path / "a.xml", text)).link("b").shapes[0]
    assert np.allclose(shape.pose.matrix, lw.Pose((0, 0, 2), (np.pi / 2, 0, 0)).matrix)


def test_a_blow_up_by_replicate_is_refused(tmp_path):
    inner = '<replicate count="9000"><replicate count="9000"><body/></replicate></replicate>'
    path = written(tmp_path / "a.xml", f"<mujoco><worldbody>{inner}</worldbody></mujoco>")
    assert "limit of 100,000" in refusal(lw.load, path)
