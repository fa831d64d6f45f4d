"""Robot files for tests: small ones of our own, and those of `example-robot-data`."""

import sysconfig
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

import linkwright as lw

ROBOTS = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")
SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")

ARM = """<?xml version="1.0"?>
<robot name="arm">
  <link name="base"/>
  <link name="upper"/>
  <link name="lower"/>
  <link name="hand"/>
  <joint name="shoulder" type="revolute">
    <parent link="base"/><child link="upper"/>
    <origin xyz="0 0 0.3" rpy="0.1 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" effort="10" velocity="0"/>
  </joint>
  <joint name="elbow" type="continuous">
    <parent link="upper"/><child link="lower"/>
    <origin xyz="0.5 0 0"/><axis xyz="0 -1 0"/>
  </joint>
  <joint name="slide" type="prismatic">
    <parent link="lower"/><child link="hand"/>
    <origin xyz="0.4 0 0"/>
    <limit lower="-0.2" upper="0.2" effort="10" velocity="0.5"/>
  </joint>
</robot>
"""


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def refusal(read, *args, **options):
    """Return the message with which a call refuses its input."""
    with pytest.raises(lw.InputError) as caught:
        read(*args, **options)
    return str(caught.value)


def pinocchio_q(model, positions):
    """Build Pinocchio's configuration from our positions, by joint name."""
    q = pin.neutral(model)
    for name, joint in list(zip(model.names, model.joints, strict=True))[1:]:
        if name not in positions:
            continue
        value = np.atleast_1d(positions[name])
        if joint.nq == 7:
            value = [*value[:3], *Rotation.from_rotvec(value[3:]).as_quat()]
        elif joint.nq > joint.nv:
            value = [*value[:-1], np.cos(value[-1]), np.sin(value[-1])]
        q[joint.idx_q : joint.idx_q + joint.nq] = value
    return q


def pinocchio_poses(model, q):
    data = model.createData()
    pin.framesForwardKinematics(model, data, q)
    return {
        frame.name: pose.homogeneous
        for frame, pose in zip(model.frames, data.oMf, strict=True)
        if frame.type == pin.FrameType.BODY
    }


def mujoco_poses(model, qpos):
    """Return the pose of each named body and site, and MuJoCo's data."""
    import mujoco

    data = mujoco.MjData(model)
    data.qpos[:] = qpos
    mujoco.mj_fwdPosition(model, data)
    poses = {}
    for each in [*map(data.site, range(model.nsite)), *map(data.body, range(model.nbody))]:
        if each.name:
            poses[each.name] = np.eye(4)
            poses[each.name][:3] = np.column_stack([each.xmat.reshape(3, 3), each.xpos])
    return poses, data


def random_positions(robot, rng, reach=1.0):
    """Draw a position for each tree joint."""
    drawn = {}
    for name, now in robot.positions().items():
        if name not in robot.closure_names():
            values = rng.uniform(-reach, reach, np.size(now)).tolist()
            drawn[name] = values[0] if len(values) == 1 else values
    return drawn


def assert_poses(robot, poses, tolerance=1e-9):
    assert poses
    for link, matrix in poses.items():
        assert np.abs(robot.pose(link).matrix - matrix).max() < tolerance, link
