"""Pinocchio's own kinematics and statics for a floating robot of hinges."""

import numpy as np
import pinocchio as pin


def model_of(robot, base):
    """Build Pinocchio's model from the real hinges of a linkage, parents first."""
    model = pin.Model()
    mounts = {base: (model.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3(1), "root"), pin.SE3(1))}
    for joint in map(robot.joint, robot.joint_names()):
        if not joint.virtual:
            parent, X_JP = mounts[joint.parent]
            placement = X_JP * pin.SE3(joint.parent_offset.matrix)
            index = model.addJoint(parent, pin.JointModelRZ(), placement, joint.name)
            model.lowerPositionLimit[-1] = joint.lower[5]
            model.upperPositionLimit[-1] = joint.upper[5]
            mounts[joint.child] = (index, pin.SE3(joint.child_offset.matrix))
    for link, (index, X_JL) in mounts.items():
        model.addFrame(pin.Frame(link, index, 0, X_JL, pin.FrameType.BODY))
        mass, centre, _ = robot.link(link).inertial
        model.appendBodyToJoint(index, pin.Inertia(mass, np.array(centre), np.eye(3)), X_JL)
    return model


def replay(model, path):
    """Return each link's world poses, shape (steps, 4, 4). Every row must be within limits."""
    columns = [path.joint_names.index(name) for name in list(model.names)[2:]]
    angles = path.positions[:, columns]
    assert (angles >= model.lowerPositionLimit[7:]).all()
    assert (angles <= model.upperPositionLimit[7:]).all()
    data = model.createData()
    names = {f.name: k for k, f in enumerate(model.frames) if f.name.startswith(("Foot", "Body"))}
    poses = {name: [] for name in names}
    for q in np.hstack([path.base, angles]):
        pin.framesForwardKinematics(model, data, q)
        for name, frame in names.items():
            poses[name].append(data.oMf[frame].homogeneous)
    return {name: np.array(matrices) for name, matrices in poses.items()}
