"""A model as MuJoCo simulates it: with servos, under gravity, on the ground."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from linkwright.checks import Floats
from linkwright.errors import InputError
from linkwright.formats.mjcf_writer import mjcf_document
from linkwright.formats.text import Notices
from linkwright.linkage.elements import WORLD, GoalKey
from linkwright.linkage.model import Model
from linkwright.motion.columns import columns_of
from linkwright.spatial.pose import Pose
from linkwright_services.gateway.drivers.setup import JointSetup

STEP = 0.002  # In seconds.
EARTH = (0.0, 0.0, -9.81)

_SAG = 0.01  # Of a usual servo that holds the whole robot out at its full size, in radians.
_SAG_AT_FULL_EFFORT = 0.005
# Each rotor's inertia keeps its servo from ringing faster than this, so that a step is stable.
_SERVO_SECONDS = 2.5 * STEP
_LEAST_MASS_SHARE = 0.005  # Of the mean. A loop through a massless link would not hold.
# MuJoCo's constraints are soft. These are its solref, and its solimp for limits and for loops.
_QUICK = (2 * STEP, 1.0)
_FIRM, _RIGID = (0.99, 0.999, 0.001, 0.5, 2.0), (0.9999, 0.9999, 0.001, 0.5, 2.0)
_DRAG = 1.0  # The share of its speed that a free joint loses in a second.
_FAR_BELOW = -1e4
_NO_FILE = Path(os.devnull, "scene.xml")  # No mesh is beside it, so their paths stay absolute.
_SCENERY, _ROBOT = 1, 2  # Bits of MuJoCo's contact filter.


@dataclass(frozen=True)
class Surroundings:
    """What a robot stands on and meets, in the world frame.

    Attributes:
        ground: The height of a level plane, if there is one.
        boxes: The pose of each one's centre, and its three edges.
    """

    ground: float | None = None
    friction: float = 1.0
    gravity: Sequence[float] = EARTH
    boxes: Sequence[tuple[Pose, Sequence[float]]] = ()


class Scene:
    """A compiled model. Each motor is an actuator, in the order of the joints.

    Attributes:
        physics: MuJoCo's model, which the driver goes on to change.
        data: MuJoCo's state, at the model's positions.
        joints: For each column, MuJoCo's hinge or slide, or -1 where it has none.
        stiffness: The usual one of each column.
        notices: What MuJoCo cannot hold of the model.
    """

    def __init__(self, model: Model, joints: Sequence[JointSetup], around: Surroundings) -> None:
        mass = sum(link.inertial.mass for link in model.links.values() if link.inertial)
        if not mass > 0:
            raise InputError("physics needs masses, and no link of the model has one")
        self.notices = Notices()
        document = "".join(mjcf_document(_as_built(model), _NO_FILE, self.notices))
        try:
            spec = mujoco.MjSpec.from_string(document)
            self.stiffness = _add_servos(spec, model, joints, mass)
            _add_surroundings(spec, around, _scenery(model))
            _set_options(spec, around, mass, _size(model))
            self.physics = spec.compile()
        except ValueError as error:
            raise InputError(f"MuJoCo refuses the model: {' '.join(str(error).split())}") from None
        # Bearings are not perfect, or a rod between two balls would spin for ever.
        self.physics.dof_damping += _DRAG * self.physics.dof_M0 * _is_in_joint(self.physics)
        self.data = mujoco.MjData(self.physics)
        if self.physics.nkey:
            mujoco.mj_resetDataKeyframe(self.physics, self.data, 0)
        mujoco.mj_forward(self.physics, self.data)
        names = _simple_joints(spec)
        self.joints = np.array(
            [self.physics.joint(j.name).id if j.name in names else -1 for j in joints]
        )

    def lowest_point(self) -> float:
        """Return the height of the robot's lowest shape."""
        physics, plane = self.physics, self.physics.geom("ground").id
        heights = [
            mujoco.mj_geomDistance(physics, self.data, plane, shape, -10 * _FAR_BELOW, None)
            for shape in np.flatnonzero(physics.geom_contype == _ROBOT)
        ]
        if not heights:
            raise InputError("the robot needs shapes to stand on, and has none that MuJoCo reads")
        return float(min(heights) + physics.geom_pos[plane, 2])


def _as_built(model: Model) -> Model:
    """Keep only the shapes that collide: a link's collision shapes, or else those that are seen."""
    real = {joint.name for _, joint, _ in columns_of(model) if not joint.virtual}
    for joint in model.joints.values():
        if real and joint.virtual and not joint.contact and joint.type not in ("fixed", "free"):
            raise InputError(
                f"the virtual joint {joint.name!r} would hold the robot as if it were real. "
                "Leave it out of this file"
            )
    model = model.copy()
    model.put(model.header._replace(named_poses=()))  # The one keyframe is then the present pose.
    for goal in list(model.goals.values()):
        model.drop(goal)
    for link in list(model.links.values()):
        shapes = [shape for shape in link.shapes if shape.collision] or link.shapes
        model.put(link._replace(shapes=tuple(shape._replace(collision=True) for shape in shapes)))
    return model


def _size(model: Model) -> float:
    """Return about half the distance across the robot, in metres."""
    points = [
        model.pose(link.name).apply(link.inertial.centre if link.inertial else (0.0, 0.0, 0.0))
        for link in model.links.values()
        if link.inertial or not (link.virtual or link.name == WORLD)
    ]
    return max(float(np.linalg.norm(np.ptp(points, axis=0))) / 2, 0.1)


def _is_in_joint(physics: Any) -> Any:
    return physics.jnt_type[physics.dof_jntid] != mujoco.mjtJoint.mjJNT_FREE


def _simple_joints(spec: Any) -> dict[str, Any]:
    kinds = (mujoco.mjtJoint.mjJNT_HINGE, mujoco.mjtJoint.mjJNT_SLIDE)
    return {joint.name: joint for joint in spec.joints if joint.type in kinds}


def _add_servos(spec: Any, model: Model, joints: Sequence[JointSetup], mass: float) -> Floats:
    elements, size = _simple_joints(spec), _size(model)
    stiffness = np.ones(len(joints))
    for column, (_, joint, index) in enumerate(columns_of(model)):
        setup = joints[column]
        element = elements.get(setup.name)
        if element is None and not setup.is_passive:
            raise setup.id.error(
                f"MuJoCo has no servo for {setup.name!r}, of a {joint.type} joint. "
                "Give it `passive: true`"
            )
        if element is None:
            continue
        if not setup.is_passive:
            usual = mass * -EARTH[2] * (size if setup.limits.angular else 1 / size) / _SAG
            usual = min(usual, joint.effort / _SAG_AT_FULL_EFFORT) if joint.effort else usual
            stiffness[column] = setup.stiffness or usual
            spec.add_actuator(
                target=setup.name,
                trntype=mujoco.mjtTrn.mjTRN_JOINT,
                biastype=mujoco.mjtBias.mjBIAS_AFFINE,
            )
            element.armature = max(usual, stiffness[column]) * _SERVO_SECONDS**2
        elif spring := model.goals.get(GoalKey("spring", "joint", joint.name)):
            element.stiffness[0] = spring.stiffness[index]
            element.damping[0] = spring.stiffness[index] * 4 * _SERVO_SECONDS
            element.springref = model.read(spring.key)[index]
        element.solref_limit, element.solimp_limit = _QUICK, _FIRM
    return stiffness


def _scenery(model: Model) -> set[str]:
    """Name the world, and the obstacles that are fixed in it."""
    held = (j for j in model.joints_at(WORLD) if j.type == "fixed" and model.is_tree(j))
    links = (model.links[joint.child] for joint in held)
    return {WORLD} | {link.name for link in links if link.virtual and not link.inertial}


def _add_surroundings(spec: Any, around: Surroundings, scenery: set[str]) -> None:
    world = spec.worldbody
    height = _FAR_BELOW if around.ground is None else around.ground
    ground = world.add_geom(
        name="ground", type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), pos=(0, 0, height)
    )
    for X_WB, edges in around.boxes:
        x, y, z, w = X_WB.quat
        half = np.array(edges) / 2
        world.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=half, pos=X_WB.xyz, quat=(w, x, y, z))
    # The robot meets its surroundings but not itself, as its shapes' convex hulls often overlap.
    for shape in spec.geoms:
        is_scenery = shape.parent.name in scenery
        shape.contype, shape.conaffinity = (_SCENERY, _ROBOT) if is_scenery else (_ROBOT, _SCENERY)
        shape.friction[0] = around.friction
        shape.solref = (5 * STEP, 1.0)
    if around.ground is None:
        ground.contype = ground.conaffinity = 0


def _set_options(spec: Any, around: Surroundings, mass: float, size: float) -> None:
    spec.compiler.boundmass = least = _LEAST_MASS_SHARE * mass / len(spec.bodies)
    spec.compiler.boundinertia = least * (size / 10) ** 2
    for equality in spec.equalities:
        equality.solref, equality.solimp = _QUICK, _RIGID
        if equality.type == mujoco.mjtEq.mjEQ_WELD:
            for end in map(spec.body, (equality.name1, equality.name2)):
                end.inertia = np.maximum(end.inertia, least * size**2)
    option = spec.option
    option.timestep, option.gravity = STEP, around.gravity
    option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    option.cone, option.impratio = (
        mujoco.mjtCone.mjCONE_ELLIPTIC,
        20.0,
    )  # So that feet do not creep.
    option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET
