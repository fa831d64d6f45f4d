"""The kernel against finite differences, a dense SVD solver and Pinocchio."""

import sysconfig
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest

import linkwright as lw
from linkwright.analyze import analyze
from linkwright.solve.compiler import compile_plan
from linkwright.solve.program import Motion
from solver.dense import Dense
from solver.mechanisms import (
    arm,
    distance,
    moving_links,
    random_linkage,
    random_pose,
    random_positions,
    widest_gap,
)

ROBOTS = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")
ROOMY = ("spherical", "free", "planar", "point_slider", "cartesian3_swing", "point_plane")


def kernel_rows(linkage):
    """Return the kernel's errors for each constraint, and its Jacobian's columns by slot."""
    model = linkage._read()
    compiled = compile_plan(model, analyze(model))
    program = compiled.program
    program.run(Motion(model.values), inspect=1e-10)
    found = {}
    for group in range(len(program.groups)):
        labels = compiled.block_labels[program.starts["blocks"][group] :]
        for label, block in zip(labels, program.piece("blocks", group), strict=False):
            found[label] = (block["error"], {})
        for column in program.piece("columns", group):
            for entry in program.piece("entries", group)[
                column["first_entry"] : column["end_entry"]
            ]:
                found[labels[entry["block"]]][1][column["slot"]] = entry["rates"]
    return found


@pytest.mark.parametrize("kind", lw.JOINT_TYPES)
def test_errors_and_jacobians_match_finite_differences(kind):
    random = np.random.default_rng(lw.JOINT_TYPES.index(kind))
    linkage = random_linkage(random, links=4, loops=2, kinds=(kind,))
    first, second = moving_links(linkage)[:2]
    linkage.set_link_target(first, random_pose(random))
    linkage.lock_link(second, random_pose(random), relative_to=first)
    linkage.set_positions(random_positions(linkage, random, 0.5))
    dense = Dense(linkage)
    _, _, jacobian = dense.linearised()
    rows = kernel_rows(dense.linkage)
    assert len(rows) >= 2
    for number, (label, _, errors) in enumerate(dense.errors()):
        error, columns = rows[label]
        assert error == pytest.approx(errors, abs=1e-12)
        for index, slot in enumerate(dense.slots):
            expected = jacobian[6 * number : 6 * number + 6, index]
            assert columns.get(slot, np.zeros(6)) == pytest.approx(expected, abs=1e-6)


def assert_same_poses(first, second, within):
    assert max(distance(first.pose(k), second.pose(k)) for k in first.link_names()) < within


@pytest.mark.parametrize("seed", range(8))
def test_spare_freedom_takes_the_step_of_the_dense_solver(seed):
    random = np.random.default_rng(seed)
    linkage = random_linkage(random, links=7, loops=2, kinds=ROOMY)
    link = moving_links(linkage)[-1]
    nearby = linkage.copy()
    nearby.set_positions(random_positions(nearby, random, 0.02))
    nearby.solve(tolerance=1e-12)
    linkage.set_link_target(link, nearby.pose(link).xyz)
    expected = Dense(linkage).solve()
    assert linkage.solve(tolerance=1e-9).status == "converged"
    assert_same_poses(linkage, expected, 1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_conflicting_levels_end_where_the_dense_solver_does(seed):
    random = np.random.default_rng(seed)
    linkage = random_linkage(random, links=6, loops=1, kinds=ROOMY)
    links = moving_links(linkage)
    linkage.lock_link(links[0], coordinates=["x", "rz"])
    for link, rank in zip(links, (0, 0, 1, 1, 2, 2), strict=True):
        wanted = linkage.pose(link) @ random_pose(random, 0.003, 0.003)
        linkage.set_link_target(link, wanted, sub_priority=rank)
    expected = Dense(linkage).solve(iterations=100)
    assert linkage.solve().status == "stalled"
    assert_same_poses(linkage, expected, 2e-6)


def test_posture_ends_at_the_dense_solvers_minimum():
    linkage = arm((0.5,) * 6)
    linkage.set_positions({f"j{k}": 0.3 for k in range(6)})
    linkage.lock_link("tip")
    linkage.set_posture({f"j{k}": 0.3 + 0.05 * (-1) ** k for k in range(6)})
    expected = Dense(linkage).solve()
    assert linkage.solve().status == "converged"
    assert_same_poses(linkage, expected, 1e-7)


@pytest.mark.parametrize(("legs", "free_body"), [(3, True), (12, True), (12, False)])
def test_shared_columns_give_the_dense_solvers_step(legs, free_body):
    """With many legs the body's columns go to the border; on a stalk they take two panels."""
    random = np.random.default_rng(legs)
    linkage, parent = lw.Linkage(), "world"
    for name in ["body"] if free_body else ["stalk", "body"]:
        linkage.add_link(name, random_pose(random))
        linkage.add_joint(name, "free", parent, name)
        parent = name
    for leg in range(legs):
        linkage.add_link(f"foot{leg}", random_pose(random))
        kind = "point_plane" if leg == 0 else "free"
        linkage.add_joint(f"leg{leg}", kind, "body", f"foot{leg}", at=random_pose(random))
        linkage.lock_link(f"foot{leg}")
    wanted = np.add(linkage.pose("body").xyz, 0.02)
    linkage.set_link_target("body", wanted, coordinates=["x", "y"])
    expected = Dense(linkage).solve()
    assert linkage.solve(tolerance=1e-9).status == "converged"
    assert_same_poses(linkage, expected, 1e-7)
    border = linkage._solver._compiled(()).program.tables["border"]
    assert len(border) == (0 if legs == 3 else 6 if free_body else 12)


@pytest.mark.parametrize("seed", range(10))
def test_freedom_is_the_dense_jacobians_nullity(seed):
    random = np.random.default_rng(seed)
    linkage = random_linkage(random, links=6, loops=3)
    _, _, jacobian = Dense(linkage).linearised()
    moved = np.abs(jacobian).max(axis=0) > 0
    rank = np.linalg.matrix_rank(jacobian, tol=1e-6)
    groups = [group for groups in linkage.freedom() for group in groups]
    assert sum(sum(group.redundant.values()) for group in groups) == len(jacobian) - rank
    on_loops = sum(group.unknowns for groups in linkage.analyze().rounds for group in groups)
    own = sum(
        len(linkage.joint(c).coordinates) for g in linkage.analyze().rounds[0] for c in g.closures
    )
    assert on_loops + own <= moved.sum()
    assert sum(group.free for group in groups) == on_loops + own - rank


@pytest.mark.parametrize(
    ("file", "tip"),
    [
        ("ur_description/urdf/ur5_robot.urdf", "ee_link"),
        ("talos_data/robots/talos_reduced.urdf", "arm_left_7_link"),
    ],
)
def test_pinocchio_finds_the_link_on_its_path(file, tip):
    reference = pin.buildModelFromUrdf(str(ROBOTS / file))
    data, frame = reference.createData(), reference.getFrameId(tip)

    def pose_at(q):
        pin.framesForwardKinematics(reference, data, q)
        return data.oMf[frame].homogeneous.copy()

    lower = np.maximum(reference.lowerPositionLimit, -2.0)
    upper = np.minimum(reference.upperPositionLimit, 2.0)
    joints = np.linspace(lower + 0.6 * (upper - lower), lower + 0.85 * (upper - lower), 40)
    poses = np.array([pose_at(q) for q in joints])
    robot, names = lw.load(ROBOTS / file), list(reference.names)[1:]
    robot.set_positions(dict(zip(names, joints[0], strict=True)))
    path = robot.follow(links={tip: poses})
    assert path.status == "converged"
    for row, wanted in zip(path.positions, poses, strict=True):
        q = row[[path.joint_names.index(name) for name in names]]
        assert np.abs(pose_at(q) - wanted).max() < 1e-6
        assert (reference.lowerPositionLimit <= q).all()
        assert (q <= reference.upperPositionLimit).all()
    assert widest_gap(robot) == 0
