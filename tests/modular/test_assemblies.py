"""Catalogs, assemblies and their kinematics, with the thesis's cases A1 to A4 and A8."""

from itertools import islice
from math import pi
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import linkwright as lw
from linkwright.modular import Assembly, Connection, load_assembly, load_catalog
from modular.thesis import ARM, CAL, DYN, FORK, TREE, assembly, millimetres, robot
from robot_files import refusal, written

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/modular"
TREE_Q = [pi / 4, 0.1, pi / 4, 0, *[pi / 4] * 6]
TREE_START = [0.5236, 0.075, *[0.5236] * 8]
BRANCHES = [
    [-0.4456, -0.7854, 2.3562, -0.4456, 0.7854, 0.7854],
    [0.1827, 0.5799, 0.7672, 0.8783, 1.4156, 0.8779],
]
WHOLE, POSITION, ROTATION = slice(6), slice(3), slice(3, 6)
SHORT = """version: 1
modules:
  base: {type: r1}
  arm: {type: r1, parent: base, parent_port: +z+x, port: -x+y}
  hand: {type: c2, parent: arm, parent_port: [z, y], port: "(-z, x)"}
"""


def test_a1_joint_origins_and_axes(tmp_path):
    linkage = robot(CAL)
    for joint, rotation, z, axis in [
        ("q1", [[0, 1, 0], [0, 0, 1], [1, 0, 0]], 0.35, [1, 0, 0]),
        ("q2", [[0, -1, 0], [1, 0, 0], [0, 0, 1]], 0.3125, [0, 0, 1]),
    ]:
        found = linkage.joint(joint)
        origin = (found.parent_offset @ found.child_offset).matrix
        assert_allclose(origin[:3], np.column_stack([rotation, [0, 0, z]]), atol=1e-15)
        assert_allclose(found.child_offset.inverse().matrix[:3, 2], axis, atol=1e-15)


def test_a2_serial_kinematics():
    assert_allclose(millimetres(robot(ARM), "m6"), [-350, -625, 1012.5], atol=1e-9)
    arm = robot(ARM, [pi / 4] * 6)
    assert_allclose(millimetres(arm, "m6"), [-149.226, 115.235, 1164.927], atol=0.005)
    rotation = [
        [-0.426777, 0.875, 0.228553],
        [-0.780330, -0.228553, -0.582107],
        [-0.457107, -0.426777, 0.780330],
    ]
    assert_allclose(arm.pose("m6").matrix[:3, :3], rotation, atol=1e-6)


@pytest.mark.parametrize("start", [0, 0.4, 0.6, 0.75, 0.8])
def test_a2_inverse_kinematics(start):
    goal, arm = robot(ARM, [pi / 4] * 6).pose("m6"), robot(ARM, [start] * 6)
    arm.set_link_target("m6", goal)
    assert arm.solve(tolerance=1e-10).status == "converged"
    assert_allclose(arm.pose("m6").matrix, goal.matrix, atol=1e-9)
    if start >= 0.75:  # From further off, a damped solver may take another branch.
        assert_allclose(list(arm.positions().values()), pi / 4, atol=1e-6)


def newton_steps(linkage, goals, damping=0.0):
    """The thesis's own iteration, on our poses and Jacobians. Yield each step and its error."""
    while True:
        stance, errors, rows = linkage.stance(), [], []
        for tip, (goal, part) in goals.items():
            pose = linkage.pose(tip)
            X_TG, R_TW = (pose.inverse() @ goal).matrix, pose.matrix[:3, :3].T
            twist = pin.log6(X_TG).vector
            errors.append(X_TG[:3, 3] if part == POSITION else twist[part])
            rows.append((np.kron(np.eye(2), R_TW) @ stance.jacobian(tip))[part])
        error, jacobian = np.concatenate(errors), np.vstack(rows)
        gram = jacobian @ jacobian.T + damping**2 * np.eye(len(error))
        inverse = jacobian.T @ np.linalg.inv(gram) if damping else np.linalg.pinv(jacobian, 1e-9)
        step, now = inverse @ error, linkage.positions()
        linkage.set_positions({j: now[j] + s for j, s in zip(stance.joints, step, strict=True)})
        yield np.linalg.norm(step), np.linalg.norm(error)


def steps_to_settle(linkage, goals):
    sizes = islice(newton_steps(linkage, goals), 20)
    return next(count for count, (step, _) in enumerate(sizes, 1) if step < 1e-6)


@pytest.mark.parametrize(
    ("start", "solution", "steps"),
    [
        (0, BRANCHES[0], 7),
        (0.4, BRANCHES[1], 6),
        (0.6, BRANCHES[1], 6),
        (0.75, pi / 4, 5),
        (0.8, pi / 4, 4),
    ],
)
def test_a2_undamped_steps_reach_the_known_branches(start, solution, steps):
    goal, arm = robot(ARM, [pi / 4] * 6).pose("m6"), robot(ARM, [start] * 6)
    assert steps_to_settle(arm, {"m6": (goal, WHOLE)}) == steps
    assert_allclose(list(arm.positions().values()), solution, atol=1e-4)


def test_a4_plain_steps_take_the_known_counts():
    first, second = (robot(TREE, TREE_Q).pose(tip) for tip in ("m8", "m10"))
    trees = [robot(TREE, TREE_START) for _ in range(2)]
    for tree in trees:
        tree.set_limits("q2", None)
    assert steps_to_settle(trees[0], {"m8": (first, WHOLE), "m10": (second, WHOLE)}) == 6
    damped = newton_steps(trees[1], {"m8": (first, POSITION), "m10": (second, ROTATION)}, 0.01)
    assert [error < 1e-9 for _, error in islice(damped, 10)].index(True) == 9


@pytest.mark.parametrize("branch", BRANCHES)
def test_a2_the_other_branches_are_solutions_too(branch):
    arm = robot(ARM, branch)
    arm.set_link_target("m6", robot(ARM, [pi / 4] * 6).pose("m6"))
    assert arm.solve(tolerance=1e-10).status == "converged"
    assert_allclose(list(arm.positions().values()), branch, atol=1e-4)


def test_a3_tree_kinematics_and_paths():
    tree = robot(TREE, TREE_Q)
    assert_allclose(millimetres(tree, "m8"), [358.471, 472.380, 880.546], atol=0.005)
    assert_allclose(millimetres(tree, "m10"), [-22.097, 601.539, 1492.386], atol=0.005)
    paths = [np.flatnonzero(row).tolist() for row in assembly(TREE).paths()]
    assert paths == [[0, 1, 2, 3, 4, 6, 8], [0, 1, 2, 3, 5, 7, 9, 10]]
    assert np.flatnonzero(assembly(TREE).accessibility()[5]).tolist() == [7, 9, 10]
    assert assembly(TREE).matrix()[-1][:5] == ["r1", "p1", "r2", "f3", "r3"]


def test_a4_tree_inverse_kinematics():
    goal, tree = robot(TREE, TREE_Q), robot(TREE, TREE_START)
    for tip in ("m8", "m10"):
        tree.set_link_target(tip, goal.pose(tip))
    assert tree.solve(tolerance=1e-10).status == "converged"
    assert tree.positions() == pytest.approx(goal.positions(), abs=1e-4)

    tree = robot(TREE, TREE_START)
    tree.set_link_target("m8", goal.pose("m8").xyz)
    tree.set_link_target("m10", goal.pose("m10"), coordinates=["rx", "ry", "rz"])
    assert tree.solve(tolerance=1e-10).status == "converged"
    assert_allclose(tree.pose("m8").xyz, goal.pose("m8").xyz, atol=1e-9)
    assert_allclose(tree.pose("m10").matrix[:3, :3], goal.pose("m10").matrix[:3, :3], atol=1e-9)


def test_a8_fork_kinematics():
    fork = robot(FORK, [1.5403, 1.0310, 0, 0.3315, -0.6231, 0.082032, -2.5323, 1.3762])
    assert_allclose(millimetres(fork, "m6"), [168.263, 834.453, 646.864], atol=0.05)
    assert_allclose(millimetres(fork, "m8"), [304.480, -354.641, 399.491], atol=0.05)


@pytest.mark.parametrize("text", [ARM, TREE, DYN, FORK], ids=range(4))
def test_an_assembly_survives_its_matrix_its_file_and_export(text, tmp_path):
    linkage, names = robot(text), list(assembly(text).modules)
    again = Assembly.from_matrix(assembly(text).matrix()).linkage()
    assert [again.link(f"module{k}")[4:] for k in range(len(names))] == [
        linkage.link(name)[4:] for name in names
    ]
    assembly(text).save(tmp_path / "a.yaml")
    assert lw.load(tmp_path / "a.yaml") == linkage
    for suffix in ("json", "urdf", "xml"):
        linkage.save(tmp_path / f"a.{suffix}")
    assert lw.load(tmp_path / "a.json") == linkage
    mass = sum(linkage.link(name).inertial.mass for name in names)
    assert mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml")).body_mass.sum() == pytest.approx(
        mass
    )
    model = pin.buildModelFromUrdf(str(tmp_path / "a.urdf"))
    q, data = pin.randomConfiguration(model), model.createData()
    for name, joint in list(zip(model.names, model.joints, strict=True))[1:]:
        own = q[joint.idx_q : joint.idx_q + joint.nq]
        linkage.set_positions({name: float(own[0] if joint.nq == 1 else np.arctan2(*own[::-1]))})
    pin.framesForwardKinematics(model, data, q)
    theirs = data.oMf[model.getFrameId(names[-1])].homogeneous
    assert_allclose(linkage.pose(names[-1]).matrix, theirs, atol=1e-9)


def test_connections_may_come_in_any_order_and_direction():
    given = assembly(TREE)
    turned = [
        Connection(c.child, c.port, c.parent, c.parent_port, c.joint) for c in given.connections
    ]
    linkage = Assembly(given.modules, turned[::-1]).linkage()
    linkage.set_positions(robot(TREE, TREE_Q).positions())
    assert_allclose(millimetres(linkage, "m10"), [-22.097, 601.539, 1492.386], atol=0.005)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("r1; 0 (z,z)(x,y) c1", "module 'm0' has no port +z+z: the pin"),
        ("r1; 0 (z,x)(w,y) c1", "module 'm1' has no port '(w,y)'"),
        ("c1; 0 (x,y)(x,y) c1; 0 (x,z)(x,y) c1", "port +x+z of module 'm0' is taken"),
        ("c1; 0 (x,y)(y,x) c1; 1 (y,z)(x,y) c1", "port +y+z of module 'm1' is taken"),
        ("r1; 0 (z,x)(z,y) p1", "+z+x of module 'm0' cannot be joined to port +z+y of module 'm1'"),
        ("p2; 0 (z,x)(x,y) c1", "no tube for a small prismatic"),
        ("r1; 0 (z,x)(x,y) r3", "for module 'm1', there is no type of module 'r3'"),
        ("r1; 2 (z,x)(x,y) r1; 1 (y,x)(y,z) r1", "no port leads from the base to module 'm1'"),
        ("c1; 0 (x,y)(x,y) c1; 7 (z,x)(x,y) c1", "no module 'm7'"),
    ],
)
def test_an_impossible_assembly_names_the_module_and_the_port(text, words):
    assert words in refusal(assembly(text).linkage)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["+z+x", "r1"], [0, "c1"]], "column 1 must have two ports, and it has '+z+x' of module0"),
        ([["z,x", "r1"], ["x,y", "c1"], ["x,y", "c1"]], "column 1 must have two ports"),
        ([["z,x", "r1"], ["x,y", "c1"], ["p1", 0]], "make a joint of type r1, and the matrix says"),
        ([["z,x", "r1"], ["x,y", 0, "c1"]], "the row of module1 must have 1 ports"),
        ([["z,x", "r1"], ["x,y", "c1"], [0, "c1"]], "module 'module2'"),
        ([], "a matrix has a row"),
    ],
)
def test_a_bad_matrix_is_refused(rows, words):
    assert words in refusal(Assembly.from_matrix, rows)


def test_files_give_the_same_robot_in_both_forms_and_blame_their_lines(tmp_path):
    matrix = (
        "version: 1\nmatrix:\n- [+z+x, 0, r1]\n- [-x+y, +z+y, r1]\n- [0, -z+x, c2]\n- [r1, r2]\n"
    )
    for text, tip in ((SHORT, "hand"), (matrix, "module2")):
        assert lw.load(written(tmp_path / "a.yaml", text)).pose(tip) == robot(CAL).pose("m2")
    for text, words in [
        (SHORT.replace("[z, y]", "-x+z"), "a.yaml:5: port -x+z of module 'arm' is taken"),
        (
            SHORT.replace("version: 1", "version: 2\nnew: 1"),
            "a.yaml:1: the file is of format version 2",
        ),
        (SHORT.replace(" port: -x+y", " prot: -x+y"), "a.yaml:4: there is no key"),
        (SHORT + "positions: {to_hnad: 1}\n", "a.yaml:6: there is no joint 'to_hnad'"),
        (matrix.replace("-z+x", "-z+z"), "a.yaml:5: module 'module2' has no port -z+z"),
        ("version: 1\nrobot: {example: hexapod}\n", "this is not an assembly"),
    ]:
        assert words in refusal(lw.load, written(tmp_path / "a.yaml", text))
    floating = lw.load(written(tmp_path / "a.yaml", SHORT), floating=True)
    assert floating.link("base").joint is None


def test_a_loop_is_closed_on_loading_and_stays_closed():
    linkage = lw.load(EXAMPLES / "parallelogram.yaml")
    [closure] = linkage.closure_names()
    before = linkage.pose("top")
    linkage.set_joint_target("drive", 0.2)
    assert linkage.solve().status == "converged" and max(linkage.gap(closure)) < 1e-6
    moved = before.inverse() @ linkage.pose("top")
    assert np.linalg.norm(moved.xyz) > 0.05
    assert_allclose(moved.rpy, 0, atol=1e-5)


def test_a_loop_that_cannot_close_is_refused():
    given = assembly("r1; 0 (z,x)(-z,x) c1")
    loop = Connection("m0", "+x+y", "m1", "+y+x")
    message = refusal(Assembly(given.modules, [*given.connections, loop]).linkage)
    assert "port +x+y of module 'm0' cannot be brought to port +y+x of module 'm1'" in message


def test_a_catalog_can_be_replaced_and_travels_with_a_saved_assembly(tmp_path):
    text = Path(lw.__file__).with_name("modular").joinpath("catalog.yaml").read_text()
    written(tmp_path / "mine.yaml", text.replace("edge: 0.2, mass: 2.1", "edge: 100 mm, mass: 1"))
    linkage = lw.load(written(tmp_path / "a.yaml", SHORT + "catalog: mine.yaml\n"))
    assert np.linalg.norm(
        millimetres(linkage, "hand") - millimetres(linkage, "arm")
    ) == pytest.approx(262.5)
    load_assembly(tmp_path / "a.yaml").save(tmp_path / "b.yaml")
    assert lw.load(tmp_path / "b.yaml") == linkage
    for old, new, words in [
        ("edge: 0.2, mass: 2.1", "edge: 200, mass: 2.1", "write 200 mm"),
        ("mass: 2.1", "mass: -2.1", "the mass of module 'c2' must be above zero"),
        ("limits: [0, 0.1], ", "", "module 'p2' is prismatic, so it needs the key 'limits'"),
        ("[small, small]", "[small, large]", "the connectors '2' and '3' join the same sizes"),
        ("[small, small]", "[small, smal]", "Did you mean 'small'?"),
        ("version: 1", "version: 2", "version 2"),
    ]:
        assert words in refusal(load_catalog, written(tmp_path / "c.yaml", text.replace(old, new)))
