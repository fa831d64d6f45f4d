"""A link's compliance, against Pinocchio and against the solver's own minimum of energy."""

import numpy as np
import pinocchio as pin
import pytest
from pytest import approx

import linkwright as lw
from compliance.arms import SIX, XY, planar, ranges
from linkwright.compliance import compliance_of, realise
from robot_files import ROBOTS, pinocchio_q, random_positions, refusal
from solver.mechanisms import four_bar

PANDA = ROBOTS / "panda_description/urdf/panda.urdf"


def yielding(robot, link, point, force=1e-4):
    """Hang a mass on a point and solve, with gravity along and against each axis."""
    columns = []
    for direction in np.eye(3):
        places = []
        for sign in (1, -1):
            loaded = robot.copy()
            for name in loaded.link_names()[1:]:
                loaded.set_mass(name, float(name == link), point)
            loaded.set_gravity(sign * force * direction)
            assert loaded.solve(tolerance=1e-11).status == "converged"
            places.append(loaded.pose(link).apply(point))
        columns.append(np.subtract(*places) / (2 * force))
    return np.transpose(columns)


@pytest.mark.parametrize("seed", range(3))
def test_a_serial_arm_matches_pinocchio_and_its_springs_are_found_again(seed):
    random, robot, model = (
        np.random.default_rng(seed),
        lw.load(PANDA),
        pin.buildModelFromUrdf(PANDA),
    )
    springs = {f"panda_joint{k}": random.uniform(0.001, 0.1) for k in range(1, 8)}
    drawn = random_positions(robot, random, 0.5)
    robot.set_positions({j: drawn[j] for j in springs} | {"panda_joint4": -1.5, "panda_joint6": 1})
    for joint, compliance in springs.items():
        robot.set_spring(joint, 1 / compliance)
    q, frame = pinocchio_q(model, robot.positions()), model.getFrameId("panda_hand")
    T = pin.computeFrameJacobian(model, model.createData(), q, frame, pin.LOCAL_WORLD_ALIGNED)[
        :, :7
    ]
    expected = T * list(springs.values()) @ T.T

    found = compliance_of(robot, "panda_hand", axes=SIX)
    assert found.matrix == approx(expected, abs=1e-12)
    assert found.directions.T * found.radii @ found.directions == approx(expected, abs=1e-12)
    blank = lw.load(PANDA)
    blank.set_positions(robot.positions())
    settings = realise(blank, "panda_hand", expected, dict.fromkeys(springs, (1e-4, 1)), axes=SIX)
    assert settings.compliances == approx(springs)


def test_a_four_bar_yields_as_its_energy_says():
    linkage, point = four_bar(lw.Pose(rpy=(0.4, 0.2, 0.1))), (0.5, 0.3, 0.0)
    for number, joint in enumerate(linkage.positions()):  # The closure has a spring too.
        linkage.set_spring(joint, 2.0 + number)
    matrix = compliance_of(linkage, "coupler", point=point).matrix
    assert np.linalg.matrix_rank(matrix, 1e-9) == 1
    assert matrix == approx(yielding(linkage, "coupler", point), abs=1e-4 * matrix.max())


@pytest.mark.parametrize("seed", range(3))
def test_a_random_loop_in_space_yields_as_its_energy_says(seed):
    random, linkage, parent = np.random.default_rng(seed), lw.Linkage(), "world"
    for number in range(11):
        child, at = f"link{number}" if number < 10 else "world", lw.Pose(random.uniform(-1, 1, 3))
        if number < 10:
            linkage.add_link(child, at=at)
        kind, ends = "prismatic" if number == 3 else "revolute", (parent, child)
        ends = ends if number < 10 else ends[::-1]
        linkage.add_joint(f"j{number}", kind, *ends, at=at, axis=random.normal(size=3))
        if number == 8:
            linkage.lock_joint("j8")
        elif number not in (1, 6):  # These two are free.
            linkage.set_spring(f"j{number}", random.uniform(1, 20))
        parent = child
    matrix = compliance_of(linkage, "link4", point=(0.1, 0.2, 0.3)).matrix
    assert np.linalg.matrix_rank(matrix, 1e-9) == 3
    assert matrix == approx(yielding(linkage, "link4", (0.1, 0.2, 0.3)), abs=1e-4 * matrix.max())


def test_a_body_on_six_planted_legs_yields_as_its_energy_says():
    robot = lw.examples.hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    for joint in robot.positions():
        robot.set_spring(joint, 10.0)
    matrix = compliance_of(robot, "Body", point=(0.3, 0, 0)).matrix
    assert matrix == approx(yielding(robot, "Body", (0.3, 0, 0)), abs=1e-3 * matrix.max())


def test_a_link_that_no_spring_holds_is_refused_by_the_loose_joint():
    robot = planar(degrees=(0, 90, -90))
    robot.set_spring("j1", 1.0)
    robot.lock_joint("j3")
    assert "no spring to resist, by 'j2'." in refusal(compliance_of, robot, "tool")
    assert compliance_of(robot, "link1", point=(2, 0, 0)).radii == approx([0, 0, 4])


def test_springs_that_were_applied_hold_the_posture_under_gravity():
    robot, wanted = planar(degrees=(100, -140, 130), weighs=True), np.diag([0.01, 0.1])
    before = robot.pose("tool").xyz
    assert not realise(robot, "tool", wanted, ranges(), axes=XY).is_realised
    found = realise(robot, "tool", wanted, ranges(), axes=XY, move=True)
    found.apply(robot)
    assert robot.solve(tolerance=1e-10).status == "converged"
    assert robot.positions() == approx(found.positions, abs=1e-6)
    assert robot.pose("tool").xyz == approx(before, abs=1e-6)
    assert compliance_of(robot, "tool", axes=XY).matrix == approx(wanted, abs=1e-6)


def test_a_compliance_out_of_range_costs_no_accuracy_of_position():
    robot = planar(degrees=(100, -140, 40))
    before = robot.pose("tool").xyz
    found = realise(robot, "tool", np.diag([50.0, 90.0]), ranges(), axes=XY, move=True)
    assert not found.is_realised and found.residual > 0.5
    assert "the softest setting of 'j1'" in found.reason
    found.apply(robot)
    assert robot.pose("tool").xyz == approx(before, abs=1e-9)


def test_joints_in_line_cannot_set_every_number():
    found = realise(planar(degrees=(30, -60, 0)), "tool", np.eye(2), ranges(), axes=XY)
    assert "can set only 2 of its 3 numbers" in found.reason
