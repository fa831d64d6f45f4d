"""A robot that MuJoCo moves."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from math import acos, ceil

import mujoco
import numpy as np

from linkwright.checks import Floats
from linkwright.linkage import closures, mobility
from linkwright.linkage.elements import Joint
from linkwright.motion.columns import columns_of
from linkwright.spatial.pose import Pose, unchecked_pose
from linkwright_services.gateway.drivers.faults import Fault, Targets
from linkwright_services.gateway.drivers.physics_scene import STEP, Scene
from linkwright_services.gateway.drivers.protocol import Feedback
from linkwright_services.gateway.drivers.setup import Setup
from linkwright_services.gateway.drivers.simulated import SimulatedRobot

_SETTLING_SECONDS = 1.0
_LONGEST_TICK = 1.0  # Of a longer one only this is simulated, so that other robots do not wait.
_STILL_SPEED, _STILL_SECONDS = 1e-4, 0.5  # A robot this slow for this long costs nothing.
_DIVERGED = "the simulation has diverged. Lower the stiffness or the force, and restart the gateway"
_BAD_NUMBERS = [
    int(getattr(mujoco.mjtWarning, f"mjWARN_BAD{what}"))
    for what in ("QPOS", "QVEL", "QACC", "CTRL")
]

# MuJoCo would otherwise write a log file into the working folder.
mujoco.set_mju_user_warning(logging.getLogger(__name__).warning)


def fault_targets(setup: Setup, scene: Scene) -> Targets:
    """Name the joints and links on which a fault can act."""
    joints = [j.name for j, found in zip(setup.joints, scene.joints, strict=True) if found >= 0]
    return {"joint": joints, "link": setup.model.link_names()}


class PhysicsRobot(SimulatedRobot):
    """Each motor is a damped spring towards its setpoint, within the model's limit of effort."""

    def __init__(
        self, setup: Setup, scene: Scene, faults: Collection[Fault], contacts: Sequence[str]
    ) -> None:
        names = [joint.name for joint in setup.joints]
        super().__init__(
            names, setup.positions, scene.stiffness, faults, fault_targets(setup, scene)
        )
        self._physics, self._data = physics, _ = scene.physics, scene.data
        self._model = model = setup.model._read()
        self._joints = scene.joints
        self._simple = np.flatnonzero(scene.joints >= 0)
        self._places = physics.jnt_qposadr[scene.joints[self._simple]]
        self._dofs = physics.jnt_dofadr[scene.joints[self._simple]]
        self._motors = np.flatnonzero([not joint.is_passive for joint in setup.joints])
        self._inertias = physics.dof_M0[physics.jnt_dofadr[scene.joints[self._motors]]]
        self._compound = [
            (column, joint, index)
            for column, (_, joint, index) in enumerate(columns_of(model))
            if scene.joints[column] < 0
        ]
        self._near = {j.name: closures.coordinates_of(model, j) for _, j, _ in self._compound}
        self._contacts = {f"contact.{link}": physics.body(link).id for link in contacts}
        self._ranges = physics.jnt_range.copy(), physics.jnt_limited.copy()
        self._last_aim = self._goal
        self._conditions: tuple[object, ...] = ()
        self._still_for = 0.0
        base = model.header.base
        self._up_in_base = None if base is None else model.pose(base).matrix[2, :3]

    def lift(self, height: float) -> None:
        """Raise a floating robot."""
        for joint in np.flatnonzero(self._physics.jnt_type == mujoco.mjtJoint.mjJNT_FREE):
            self._data.qpos[self._physics.jnt_qposadr[joint] + 2] += height

    def settle(self) -> None:
        """Let the robot take up its weight, before its clock starts."""
        self._truth = self._move(_SETTLING_SECONDS, self._goal, self._zeros)
        self.hold(0.0)

    def _move(self, seconds: float, aim: Floats, velocities: Floats) -> Feedback:
        physics, data, motors = self._physics, self._data, self._motors
        conditions = (self._active, self._stiffness.tobytes())
        if conditions != self._conditions:
            self._conditions, self._still_for = conditions, 0.0
            self._apply_conditions()
        if not np.array_equal(aim, self._last_aim):
            self._still_for = 0.0
        if not seconds or self._still_for >= _STILL_SECONDS or self._truth.fault:
            return self._truth
        seconds = min(seconds, _LONGEST_TICK)
        steps = ceil(seconds / STEP - 1e-9) or 1
        physics.opt.timestep = seconds / steps
        stiffness, damping = -physics.actuator_biasprm[:, 1:3].T
        data.ctrl[:] = stiffness * self._last_aim[motors] + damping * velocities[motors]
        change = stiffness * (aim - self._last_aim)[motors] / steps
        for _ in range(steps):
            mujoco.mj_step(physics, data)
            data.ctrl += change
        self._last_aim = aim
        is_finite = np.isfinite(data.qpos).all()
        if not is_finite or any(data.warning[kind].number for kind in _BAD_NUMBERS):
            return replace(self._truth, fault=_DIVERGED)
        is_still = np.abs(data.qvel).max() < _STILL_SPEED
        self._still_for = self._still_for + seconds if is_still else 0.0
        return self._sensed()

    def _apply_conditions(self) -> None:
        physics, data = self._physics, self._data
        stiffness = self._stiffness[self._motors]
        physics.actuator_biasprm[:, 1] = -stiffness
        physics.actuator_biasprm[:, 2] = -2 * np.sqrt(stiffness * self._inertias)
        data.qfrc_applied[self._dofs] = self._loads()[self._simple]
        data.xfrc_applied[:] = 0.0
        for fault in self._faults_of("push"):
            data.xfrc_applied[physics.body(fault.target).id, :3] += fault.values
        physics.jnt_range[:], physics.jnt_limited[:] = self._ranges
        for column, ends in self._obstacles().items():
            joint = self._joints[column]
            limits = physics.jnt_range[joint] if physics.jnt_limited[joint] else ends
            physics.jnt_range[joint], physics.jnt_limited[joint] = np.clip(ends, *limits), True

    def _sensed(self) -> Feedback:
        physics, data = self._physics, self._data
        positions, efforts = self._truth.positions.copy(), self._zeros.copy()
        positions[self._simple] = data.qpos[self._places]
        efforts[self._simple] = data.qfrc_actuator[self._dofs]
        signals, base = {}, None
        if self._contacts:
            mujoco.mj_rnePostConstraint(physics, data)
        for name, body in self._contacts.items():
            force = data.cfrc_ext[body, 3:] - data.xfrc_applied[body, :3]
            signals[name] = float(np.linalg.norm(force))
        mujoco.mj_kinematics(physics, data)  # A step leaves the poses of its start.
        for column, joint, index in self._compound:
            positions[column] = self._coordinates_of(joint)[index]
        if (link := self._model.header.base) is not None:
            X_WB = self._pose(link)
            base = np.array(X_WB.xyz + X_WB.quat)
            signals["tilt"] = acos(min(max(data.body(link).xmat[6:] @ self._up_in_base, -1), 1))
        return Feedback(positions, efforts=efforts, base=base, signals=signals)

    def _coordinates_of(self, joint: Joint) -> Sequence[float]:
        """Read a joint that is not one hinge or slide of MuJoCo's from the poses of its links."""
        X_WP = self._pose(joint.parent) @ joint.parent_offset
        X_PC = X_WP.inverse() @ self._pose(joint.child) @ joint.child_offset.inverse()
        motion = X_PC.inverse() if joint.inverted else X_PC
        self._near[joint.name] = mobility.nearest_coordinates(joint, motion, self._near[joint.name])
        return self._near[joint.name]

    def _pose(self, link: str) -> Pose:
        body = self._data.body(link)
        w, x, y, z = body.xquat.tolist()
        return unchecked_pose(tuple(body.xpos.tolist()), (x, y, z, w))
