"""Plans in space, their ends and limits, and what is refused."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from pytest import approx

import linkwright as lw
from compliance import arms
from compliance.arms import HUMAN, SIX, XY, named, planar, ranges
from linkwright.compliance import (
    ComplianceTask,
    PathError,
    compliance_of,
    improve,
    plan_compliance,
    roadmap,
    self_motions,
)
from linkwright.compliance.planner import Planner
from linkwright.compliance.resolution import saturate
from linkwright.solve.options import Cancel
from robot_files import ROBOTS, pinocchio_q, refusal
from solver.mechanisms import four_bar

UR5 = ROBOTS / "ur_description/urdf/ur5_robot.urdf"
PANDA = ROBOTS / "panda_description/urdf/panda.urdf"
LINE, ROUND = [(0.3, 0.15), (0.7, 0.15)], np.diag([0.1, 0.1])


def snake(random, count):
    """Hinges, slides and screws with random axes, masses and springs."""
    robot, parent = lw.Linkage(), "world"
    for number in range(1, count + 1):
        at, link = robot.pose(parent) @ lw.Pose(random.uniform(-0.3, 0.3, 3)), f"link{number}"
        kind, more = {3: ("prismatic", {}), 5: ("helical", {"pitch": 0.1})}.get(
            number, ("revolute", {})
        )
        robot.add_link(link, at=at, virtual=False)
        robot.add_joint(
            f"j{number}", kind, parent, link, axis=random.normal(size=3), virtual=False, **more
        )
        robot.set_mass(link, random.uniform(0.1, 1), random.uniform(-0.1, 0.1, 3))
        robot.set_spring(f"j{number}", random.uniform(50, 200))
        parent = link
    robot.set_gravity()
    return robot


def witnessed(robot, link, joints, axes, seed, reach=0.3):
    """The poses and compliances of a motion that the robot can make."""
    random, witness, poses, matrices = np.random.default_rng(seed), robot.copy(), [], []
    start = np.array([robot.positions()[joint] for joint in joints])
    move = random.uniform(-reach, reach, len(joints))
    for share in np.linspace(0, 1, 11):
        witness.set_positions(dict(zip(joints, start + share * move, strict=True)))
        poses.append(witness.pose(link))
        matrices.append(compliance_of(witness, link, axes=axes).matrix)
    return poses, matrices


def real_arm(file, positions):
    robot = lw.load(file)
    joints = list(robot.positions())[: len(positions)]
    robot.set_positions(dict(zip(joints, positions, strict=True)))
    for joint in joints:
        robot.set_spring(joint, 100.0)
    robot.set_gravity()
    return robot, joints


@pytest.mark.parametrize("seed", range(3))
def test_the_jacobians_in_space_match_differences(seed):
    robot = snake(random := np.random.default_rng(seed), 14)
    wanted = witnessed(robot, "link14", list(robot.positions()), SIX, seed)
    planner = Planner(ComplianceTask(robot, "link14", *wanted, ranges(14), axes=SIX))
    space, motors = planner.space, planner.actuators
    point = space.points_of(space.chain.positions[None], space.chain.present[None], 0.0)
    point[0, 14:-1] += random.uniform(-0.1, 0.1, 14)
    for function, jacobian in (
        (lambda points: space.evaluate(points)[0], space.evaluate(point)[1][0]),
        (motors.coordinates, motors.rates(point)[0]),
    ):
        steps = 1e-6 * np.eye(29)[: jacobian.shape[1]]
        differences = (function(point + steps) - function(point - steps)).T / 2e-6
        assert np.abs(jacobian - differences).max() < 1e-6 * np.abs(jacobian).max()


def test_a_ur5_has_the_pose_compliance_and_sag_that_pinocchio_gives():
    robot, joints = real_arm(UR5, (0.3, -1, 1.3, -0.8, 1, 0.4))
    poses, matrices = witnessed(robot, "tool0", joints, SIX[:3], 0)
    task = ComplianceTask(
        robot, "tool0", poses, matrices, dict.fromkeys(joints, (1e-4, 0.1)), steps=10
    )
    tracked = plan_compliance(task)
    joined = plan_compliance(
        replace(task, end=dict(zip(joints, tracked.positions[-1], strict=True)))
    )
    assert (task.spare, tracked.method, joined.method) == (3, "track", "join")
    assert joined.positions[-1] == approx(tracked.positions[-1], abs=1e-6)
    model = pin.buildModelFromUrdf(UR5)
    data, frame = model.createData(), model.getFrameId("tool0", pin.BODY)
    for plan in (tracked, joined):
        rows = zip(plan.positions, plan.compliances, plan.position_motors, strict=True)
        for (q, springs, motors), pose, matrix in zip(rows, poses, matrices, strict=True):
            T = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)[:3]
            pin.framesForwardKinematics(model, data, q)
            assert data.oMf[frame].translation == approx(pose.xyz, abs=1e-8)
            assert T * springs @ T.T == approx(matrix, abs=1e-8)
            assert motors - q == approx(springs * pin.computeGeneralizedGravity(model, data, q))


def test_sixteen_joints_follow_all_six_axes_and_their_21_compliances():
    robot = snake(np.random.default_rng(1), 16)
    poses, matrices = witnessed(robot, "link16", list(robot.positions()), SIX, 1, reach=0.05)
    springs = dict.fromkeys(robot.positions(), (1e-4, 1))
    plan = plan_compliance(
        ComplianceTask(robot, "link16", poses, matrices, springs, axes=SIX, steps=10)
    )
    for row in (3, 10):
        plan.apply(robot, row)
        assert robot.pose("link16").matrix == approx(poses[row].matrix, abs=1e-8)
        assert compliance_of(robot, "link16", axes=SIX).matrix == approx(matrices[row], abs=1e-8)


def test_the_search_for_a_pandas_elbow_keeps_its_limits_and_beats_tracking():
    robot, joints = real_arm(PANDA, (0.1, -0.4, 0.2, -2, 0.1, 1.8, 0.5))
    poses, _ = witnessed(robot, "panda_hand", joints, SIX, 1)
    task = ComplianceTask(robot, "panda_hand", poses, axes=SIX, steps=10, cost="joints")
    plan, model = plan_compliance(task), pin.buildModelFromUrdf(PANDA)
    assert plan.method == "search"
    assert plan.cost < plan_compliance(replace(task, method="track")).cost
    data, frame = model.createData(), model.getFrameId("panda_hand")
    for positions, pose in zip(plan.positions, poses, strict=True):
        q = pinocchio_q(model, dict(zip(joints, positions, strict=True)))
        pin.framesForwardKinematics(model, data, q)
        assert data.oMf[frame].homogeneous == approx(pose.matrix, abs=1e-8)
        assert np.clip(q, model.lowerPositionLimit, model.upperPositionLimit) == approx(q)


def test_fixed_ends_are_kept_and_each_freedom_lowers_the_cost():
    tracked = plan_compliance(task := arms.block_task(0.0))
    start, end = named(tracked.positions[0]), named(tracked.positions[-1])
    joined = plan_compliance(replace(task, method="join", start=start, end=end))
    fixed = plan_compliance(replace(task, method="search", start=start, end=end))
    half = plan_compliance(replace(task, method="search", start=start))
    for plan in (joined, fixed, half, improved := improve(joined)):
        rows = [0] if plan is half else [0, -1]
        assert plan.positions[rows] == approx(tracked.positions[rows], abs=1e-7)
        assert arms.task_error(plan, HUMAN, arms.block) < 1e-8
    assert improved.cost == approx(fixed.cost, rel=1e-4)
    assert improve(tracked).cost < half.cost < fixed.cost < min(joined.cost, tracked.cost)
    speeds = np.diff(
        np.column_stack([fixed.position_motors, *fixed.stiffness_motors.values()]), axis=0
    )
    assert 200 * (speeds**2).sum() / 2 == approx(fixed.cost, rel=1e-3)


def test_tracking_rides_along_a_joints_limit():
    robot = planar(arms.FIVE, (60, -40, -40, -20, -10))
    start = robot.pose("tool").xyz[:2]
    robot.set_limits("j1", (0, np.radians(63)))
    plan = plan_compliance(ComplianceTask(robot, "tool", [start, (0.3, 0.4)], axes=XY))
    (event,) = plan.events
    assert (event.kind, event.limits) == ("limit", ("the upper limit of 'j1'",))
    assert plan.positions[plan.times > event.time, 0] == approx(np.radians(63), abs=1e-8)
    assert plan.error < 1e-8


def test_at_a_corner_the_limit_that_binds_is_pinned_and_not_the_worst():
    # One spare freedom s gives the rates (10 s - 10, s - 2, s), and the first two must not fall.
    J, task_rate = np.array([[[1.0, 0, -10], [0, 1, -1]]]), np.array([[-10.0, -2]])
    W, lowest = np.diag([1e-4, 1, 1e2])[None], np.array([[0, 0, -np.inf]])
    rates, pins, is_within = saturate(
        J, W, task_rate, np.zeros((1, 3)), lowest, np.full((1, 3), np.inf)
    )
    assert is_within[0] and np.isnan(pins[0]).tolist() == [True, False, True]
    assert rates[0] == approx([10, 0, 2])


def test_a_fixed_spring_counts_and_a_joint_with_none_is_rigid():
    robot = planar(arms.FIVE, (60, -40, -40, -20, -10))
    for joint in ("j1", "j2", "j3", "j5"):
        robot.set_spring(joint, 4.0)
    sprung = robot.copy()
    sprung.lock_joint("j4")
    poses, matrices = witnessed(sprung, "tool", ["j1", "j2"], XY, 0, reach=0.1)
    adjustable = dict.fromkeys(("j1", "j3", "j5"), arms.RANGE)
    plan = plan_compliance(ComplianceTask(robot, "tool", poses, matrices, adjustable, axes=XY))
    assert (plan.compliances[:, [1, 3]] == [0.25, 0]).all()
    assert list(plan.setpoints().stiffness) == ["j1", "j2", "j3", "j5"]
    found = arms.closed_form(arms.FIVE, plan.positions[-1], plan.compliances[-1])[1]
    assert found == approx(matrices[-1], abs=1e-8)


@pytest.mark.parametrize("method", ["search", "grid", "track"])
def test_a_path_that_leaves_the_workspace_names_the_time(method):
    task = ComplianceTask(
        planar(elbow_up=True), "tool", [(0.5, 0), (1.3, 0)], axes=XY, method=method
    )
    with pytest.raises(PathError, match=r"At t = 0\.6[23]\d* the pose is out of reach") as caught:
        plan_compliance(task)
    assert caught.value.time == approx(0.5 / 0.8, abs=0.01)


def test_a_compliance_that_cannot_be_realised_names_the_time_and_the_limit():
    wanted = [np.diag([0.01, 0.1]), np.diag([0.01, 0.4])]
    task = ComplianceTask(planar(elbow_up=True), "tool", LINE[:1] * 2, wanted, ranges(), axes=XY)
    message = r"At t = 0\.\d+ the compliance cannot be realised.*the softest setting of 'j3'"
    with pytest.raises(PathError, match=message) as caught:
        plan_compliance(task)
    assert self_motions(task, caught.value.time - 0.002)
    assert not self_motions(task, caught.value.time + 0.002)
    assert roadmap(task).routes == 0


def test_an_end_that_is_off_the_task_is_refused_with_a_better_one():
    task = replace(arms.block_task(0.0), method="join", end=named([0, 0, 0]))
    with pytest.raises(PathError, match=r"at t = 1 the given end .* \{j1: "):
        plan_compliance(task)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"compliance": [ROUND, [[0.1, 0.02], [0, 0.1]]]}, "at t = 1 is not symmetric"),
        (
            {"path": [*LINE, LINE[0]], "compliance": [ROUND, np.diag([0.1, -0.2]), ROUND]},
            "at t = 0.5 is not positive definite: its least eigenvalue is -0.2",
        ),
        (
            {"path": LINE * 2, "compliance": [ROUND, ROUND / 99, ROUND / 99, ROUND]},
            "The spline overshoots there",
        ),
        ({"compliance": np.eye(3)}, "must be a 2x2 matrix"),
        ({"compliance": ROUND * np.nan}, "must be finite"),
        ({"compliance": None}, "no compliance to follow"),
        (
            {"robot": planar(arms.FIVE), "ranges": ranges(5), "method": "search"},
            "a global search needs exactly one spare freedom, and from t = 0 on this task has 5",
        ),
        ({"ranges": ranges(1)}, "cannot be followed from t = 0 on"),
        ({"ranges": {"j1": (1, 1)}}, "the range of joint 'j1'"),
        ({"ranges": {"j9": (1, 2)}}, "no joint 'j9'"),
        ({"robot": four_bar(), "link": "coupler", "ranges": {}}, "joint 'pin' closes a loop"),
        ({"robot": planar([0.1] * 65)}, "a chain has 1 to 64"),
        ({"path": np.zeros((10_001, 2))}, "2 to 10,000 waypoints"),
        ({"steps": 5001}, "from 1 to 5,000"),
        ({"times": [1, 1]}, "times must rise"),
        ({"periodic": True}, "must end with the pose and compliance of its start"),
        ({"axes": ("y", "x")}, "in order"),
        ({"method": "join"}, "needs an end"),
    ],
)
def test_a_bad_task_is_refused_with_its_cause(changes, message):
    good = {"robot": planar(), "link": "tool", "path": LINE, "compliance": ROUND, "axes": XY}
    assert message in refusal(ComplianceTask, **good | {"ranges": ranges()} | changes)


def test_an_axis_that_no_joint_moves_and_a_virtual_joint_are_refused():
    robot = planar(arms.FIVE)
    task = ComplianceTask(robot, "tool", [(0.5, 0, 0), (0.6, 0, 0)])
    assert "at no time can the joints set more than 2" in refusal(plan_compliance, task)
    robot.add_link("wand")
    robot.add_joint("twirl", "revolute", "tool", "wand")
    assert "'twirl' is passive or virtual" in refusal(replace, task, robot=robot, link="wand")


def test_a_cancelled_step_ends_and_leaves_the_planner_usable():
    planner, cancel = Planner(arms.block_task(0.0)), Cancel()
    cancel.set()
    assert [planner.do(step, [], cancel) for step in ("chart", "grid", "track")] == [None] * 3
    assert planner.do("track", [], Cancel())["cost"] == approx(6.6512, abs=1e-4)
