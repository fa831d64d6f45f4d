"""Dynamics against Pinocchio, the thesis's cases A5 and A6, and Lagrange's equations."""

from math import pi

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import linkwright as lw
from linkwright.dynamics import Dynamics
from linkwright.linkage.bodies import inertia_matrix
from linkwright.linkage.catalog import CATALOG
from linkwright.spatial.pose import from_coordinates, to_coordinates
from modular.thesis import ARM, DYN, robot
from robot_files import ROBOTS, pinocchio_q, refusal

FILES = [
    ("ur_description/urdf/ur5_robot.urdf", False),
    ("panda_description/urdf/panda.urdf", False),
    ("kinova_description/robots/kinova.urdf", False),
    ("solo_description/robots/solo12.urdf", True),
    ("talos_data/robots/talos_reduced.urdf", True),
]


@pytest.mark.parametrize(("file", "floating"), FILES)
def test_torques_and_mass_matrices_match_pinocchio(file, floating):
    dynamics, random = Dynamics(lw.load(ROBOTS / file, floating=floating)), np.random.default_rng(0)
    model = pin.buildModelFromUrdf(str(ROBOTS / file), *[pin.JointModelFreeFlyer()] * floating)
    data, names = model.createData(), dynamics.names
    hinges = names[:-6] if floating else names
    q, v, a = random.uniform(-1.5, 1.5, (3, 20, len(names)))
    torques, masses = dynamics.torques(q, v, a), dynamics.mass_matrix(q)
    for k in range(20):
        ours = pinocchio_q(model, dict(zip(hinges, q[k], strict=False)))
        theirs = np.zeros((model.nv, len(names)))  # Turns our velocities into theirs.
        theirs[[model.joints[model.getJointId(n)].idx_v for n in hinges], range(len(hinges))] = 1
        drift = np.zeros(model.nv)
        if floating:  # Their base's linear velocity is in its own frame.
            base = from_coordinates(q[k, -6:].tolist())
            ours[:7] = *base.xyz, *base.quat
            theirs[:3, -6:-3], theirs[3:6, -3:] = base.matrix[:3, :3].T, np.eye(3)
            drift[:3] = -np.cross(v[k, -3:], theirs[:3] @ v[k])
        expected = pin.rnea(model, data, ours, theirs @ v[k], theirs @ a[k] + drift)
        assert_allclose(torques[k], theirs.T @ expected, rtol=0, atol=1e-9)
        assert_allclose(
            masses[k], theirs.T @ pin.crba(model, data, ours) @ theirs, rtol=0, atol=1e-9
        )
    assert_allclose(dynamics.accelerations(q, v, torques), a, atol=1e-6)


def test_a5_the_equations_of_motion():
    dynamics = Dynamics(robot(DYN))
    assert dynamics.names == ["q1", "q4", "q5", "q6", "q7"]
    assert_allclose(dynamics.torques(), [494.424, 0, 0, 0, 0], atol=1e-9)
    q, v, a = np.random.default_rng(1).uniform(-1, 1, (3, 50, 5))
    torques = dynamics.torques(q, v, a)
    assert_allclose(torques[:, 0], 494.424 + 50.4 * a[:, 0], atol=1e-5, rtol=0)
    for turn, slide in ((1, 3), (2, 4)):
        x = q[:, slide]
        inertia, coupling = 0.69955 + 2.9115 * x + 4.05 * x**2, 2.9115 + 8.1 * x
        expected = inertia * a[:, turn] + coupling * v[:, turn] * v[:, slide]
        assert_allclose(torques[:, turn], expected, atol=1e-5, rtol=0)
        expected = 4.05 * a[:, slide] - (1.45575 + 4.05 * x) * v[:, turn] ** 2
        assert_allclose(torques[:, slide], expected, atol=1e-5, rtol=0)


def test_a5_simulation():
    dynamics, torques = Dynamics(robot(DYN)), [500, -0.5, 0.5, 0.05, 0.05]
    run = dynamics.simulate(1.5, torques, step=0.05)
    assert len(run.times) == 31 and run.times[-1] == 1.5
    for found, (lift, turn, slide) in [
        (dynamics.accelerations(torques=torques), (0.1106, -0.7147, 0.0123)),
        (run.positions[-1], (0.1245, -0.7134, 0.0832)),
        (run.velocities[-1], (0.1660, -0.7734, 0.1871)),
    ]:
        assert_allclose(found, [lift, turn, -turn, slide, slide], atol=1e-4, rtol=0)


def test_a6_spatial_dynamics_recursively_and_in_closed_form():
    arm = robot(ARM, [pi / 4] * 6)
    dynamics, v, a = Dynamics(arm), np.full(6, 0.5), np.ones(6)
    pushed = Dynamics(arm, gravity=(0, 0, 0)).torques(loads={"m6": [0, 0, -10, 0, 0, 0]})
    for found, expected in [
        (dynamics.torques(), [0, -83.52443, -48.84805, -0.82345, -2.03159, 0]),
        (
            dynamics.torques(None, v, a),
            [4.44104, -72.97559, -45.27823, -1.64571, -1.09709, 0.04914],
        ),
        (pushed, [0.60528, -6.13059, -4.22985, 2.93750, -1.94454, 0]),
    ]:
        assert_allclose(found, expected, atol=1e-5, rtol=0)
    closed = dynamics.mass_matrix() @ a + dynamics.coriolis_matrix(None, v) @ v + dynamics.torques()
    assert_allclose(closed, dynamics.torques(None, v, a), atol=1e-9, rtol=0)


def test_joint_wrenches_hold_the_weight_and_contain_the_torques():
    arm = robot(ARM, [pi / 4] * 6)
    dynamics, links = Dynamics(arm), [arm.link(f"m{k}") for k in range(7)]
    weights = [np.array([0, 0, 9.81 * link.inertial.mass]) for link in links]
    moments = np.cross([arm.pose(link.name).apply(link.inertial.centre) for link in links], weights)
    assert_allclose(dynamics.joint_wrenches()["to_m0"], [*sum(weights), *sum(moments)], atol=1e-10)
    v, a = np.random.default_rng(0).normal(size=(2, 3, 6))
    wrenches = dynamics.joint_wrenches(None, v, a)
    for name, torques in zip(dynamics.names, dynamics.torques(None, v, a).T, strict=True):
        axis = arm.joint(name).child_offset.inverse().matrix[:3, 2]
        assert_allclose(wrenches[name][:, 3:] @ axis, torques, atol=1e-10)


def chain(kind, is_inverted, random):
    """A hinge, a joint of this kind, and another hinge, all askew."""
    linkage, parent = lw.Linkage(), "world"
    extra = {"helical": {"pitch": 0.2}, "curve": {"curve": [(0, 0, 0), (1, 0.4, 0), (2, 0, 0.5)]}}
    for name, joint in (("a", "revolute"), ("b", kind), ("c", "revolute")):
        at, frame = (lw.Pose(*random.uniform(-1, 1, (2, 3))) for _ in range(2))
        linkage.add_link(name, at)
        ends = (name, parent) if is_inverted and name == "b" else (parent, name)
        linkage.add_joint(name, joint, *ends, at=frame, **extra.get(joint, {}))
        if ends[0] == name:
            linkage.invert(name)
            linkage.make_tree(name)
        linkage.set_mass(name, 2.0, random.uniform(-1, 1, 3), (0.3, 0.4, 0.5, 0.05, -0.02, 0.03))
        parent = name
    return linkage


def momenta_and_energy(linkage, names, q, v):
    """Differentiate the model's own poses, to get the energy with nothing of the dynamics."""
    h, poses = 1e-5, []
    for time in (-h, 0, h):
        at = dict(zip(names, q + v * time, strict=True))
        if "b.rx" in at and "b.rz" in at:
            spin = [names.index(f"b.r{axis}") for axis in "xyz"]
            turn = from_coordinates([0, 0, 0, *q[spin]]) @ from_coordinates(
                [0, 0, 0, *v[spin] * time]
            )
            at |= dict(zip(("b.rx", "b.ry", "b.rz"), to_coordinates(turn)[3:], strict=True))
        several = {name[2:]: at.pop(name) for name in names if "." in name}
        linkage.set_positions(at | ({"b": several} if several else {}))
        poses.append([linkage.pose(name) for name in "abc"])
    kinetic = potential = 0.0
    for name, before, now, after in zip("abc", *poses, strict=True):
        body = linkage.link(name).inertial
        speed = np.subtract(after.apply(body.centre), before.apply(body.centre)) / (2 * h)
        spin = np.array(to_coordinates(before.inverse() @ after)[3:]) / (2 * h)
        kinetic += (body.mass * speed @ speed + spin @ inertia_matrix(body) @ spin) / 2
        potential += body.mass * 9.81 * now.apply(body.centre)[2]
    return kinetic, potential


@pytest.mark.parametrize("is_inverted", [False, True])
@pytest.mark.parametrize("kind", CATALOG)
def test_every_joint_type_has_the_energy_of_the_models_own_poses_and_keeps_it(kind, is_inverted):
    random = np.random.default_rng(3)
    linkage = chain(kind, is_inverted, random)
    assert linkage.joint("b").inverted == is_inverted
    dynamics = Dynamics(linkage)
    names = dynamics.names
    for size in (0.05, 1.0):  # Small angles take series.
        q, v, a = random.uniform(0.2, 1, (3, len(names))) * [[size], [1], [1]]
        mass, torques = dynamics.mass_matrix(q), dynamics.torques(q, v, a)
        kinetic, potential = momenta_and_energy(linkage, names, q, v)
        assert v @ mass @ v / 2 == pytest.approx(kinetic, rel=1e-7)
        closed = mass @ a + dynamics.coriolis_matrix(q, v) @ v + dynamics.torques(q)
        assert_allclose(closed, torques, atol=1e-9)
        assert_allclose(dynamics.accelerations(q, v, torques), a, atol=1e-8)
        run = dynamics.simulate(0.004, positions=q, velocities=v)
        after = momenta_and_energy(linkage, names, run.positions[-1], run.velocities[-1])
        assert sum(after) == pytest.approx(
            kinetic + potential, abs=2e-5 if kind == "curve" else 1e-6
        )
        if not dynamics._tree.balls:  # Then velocities are rates, and Lagrange's equations hold.
            steps = 1e-6 * np.eye(len(q))
            slopes = (dynamics.mass_matrix(q + steps) - dynamics.mass_matrix(q - steps)) / 2e-6
            expected = np.tensordot(v, slopes, 1) @ v - slopes @ v @ v / 2
            assert_allclose(dynamics.torques(q, v) - dynamics.torques(q), expected, atol=1e-6)


def test_a_thrown_body_tumbles_through_many_turns_far_from_the_origin():
    linkage = lw.Linkage()
    linkage.add_link("stone", lw.Pose((4e6, 5e6, 0)))
    linkage.set_mass("stone", 2.0, inertia=(1, 2, 3, 0, 0, 0))
    run = Dynamics(linkage).simulate(2.0, step=0.005, velocities=[1, 0, 9.81, 0.5, 7, 0.5])
    assert_allclose(run.positions[-1, :3], [4e6 + 2, 5e6, 0], rtol=0, atol=1e-6)
    turned = from_coordinates(run.positions[-1].tolist()).matrix[:3, :3]
    assert_allclose(turned @ (run.velocities[-1, 3:] * [1, 2, 3]), [0.5, 14, 1.5], atol=1e-5)


def test_a_controller_holds_a_pose_and_virtual_links_play_no_part():
    arm = robot(ARM, [0.5] * 6)
    arm.add_link("boom", arm.pose("m6"))
    arm.add_joint("swing", "revolute", "world", "boom")
    arm.add_joint("grip", "spherical", "boom", "m6")
    dynamics = Dynamics(arm)
    assert dynamics.names == [f"q{k}" for k in range(1, 7)]
    run = dynamics.simulate(
        1.0, lambda _, q, v: dynamics.torques(q, v, -400 * q - 40 * v), step=0.02
    )
    assert_allclose(run.positions[-1], 0, atol=1e-6)


def test_what_has_no_dynamics_is_refused():
    arm = robot(ARM)
    dynamics = Dynamics(arm)
    assert "must have shape (6,) or (n, 6)" in refusal(dynamics.torques, [0.0] * 5)
    assert "as many rows" in refusal(dynamics.torques, np.zeros((2, 6)), np.zeros((3, 6)))
    assert "must be finite" in refusal(dynamics.torques, [np.nan] * 6)
    assert "Did you mean 'm6'" in refusal(dynamics.torques, loads={"m66": [0] * 6})
    assert "steps" in refusal(dynamics.simulate, 1e6)
    with pytest.raises(lw.MotionError, match="diverges"):
        dynamics.simulate(1000, [1000] * 6, step=5)
    arm.set_mass("m6", 0.0, inertia=[0] * 6)
    assert "'q6' moves no mass" in refusal(Dynamics(arm).accelerations)
    arm.add_joint("pin", "spherical", "world", "m5")
    assert "joint 'pin' closes a loop" in refusal(Dynamics, arm)
    assert "no link has a mass" in refusal(Dynamics, lw.Linkage())
