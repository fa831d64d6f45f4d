"""The acceptance cases, whose answers were computed apart from this code."""

import json
from math import pi

import numpy as np
import pytest
from pytest import approx

import linkwright as lw
from linkwright.spatial import rotation
from linkwright.wholebody import certify
from wholebody_robots import (
    EXAMPLE,
    X,
    Y,
    cart,
    counterweight,
    grow,
    paint,
    place,
    planar_arm,
    replayed,
    tripod,
    two_arms,
)


def near(expected, tolerance=1e-4):
    return approx(np.array(expected, dtype=float), abs=tolerance)


def normals(equilibrium):
    return [force.normal for force in equilibrium.contacts.values()]


def test_a_tripod_shares_its_weight_and_has_a_margin():
    stance = tripod().stance()
    forces = np.array([each.force for each in stance.forces().contacts.values()])
    assert forces == near([[0, 0, 50], [0, 0, 25], [0, 0, 25]])
    assert stance.margin == near(0.4472)
    corners = stance.support
    sides = np.roll(corners, -1, axis=0) - corners
    distances = np.cross(sides, -corners)[:, 2] / np.linalg.norm(sides, axis=1)
    assert sorted(distances) == near([0.4472, 0.4472, 1])


@pytest.mark.parametrize(
    ("direction", "size", "failure", "bearing"),
    [((-1, 0, 0), 80, "slips", (10, 45, 45)), (Y, 50, "tips", (50, 50, 0))],
)
def test_a_tripod_slips_or_tips(direction, size, failure, bearing):
    push = tripod().stance().largest_push(direction)
    assert (push.size, push.failure) == (near(size), failure)
    assert normals(push.equilibrium) == near(bearing)


def test_a_tripod_that_leans_too_far_has_no_equilibrium():
    robot = tripod()
    robot.set_mass("body", 100 / 9.81, (1.2, 0, 0))
    assert robot.stance().margin == near(-0.0894)
    assert robot.stance().forces() is None


def test_the_properties_and_stiffness_of_a_tripod():
    stance = tripod().stance()
    assert stance.properties("arm") == (6, 3, True, True, False)
    stiffness = stance.stiffness(1000)
    assert np.diag(stiffness) == near([3000, 3000, 3000, 5000, 6000, 5000])
    sag = np.linalg.solve(stiffness, [0, 0, -100, 0, 0, 0])
    assert sag == near([0.0125, 0, -0.0375, 0, 0.0125, 0])
    in_line = tripod({"a": (-1, 0, 0), "b": (0, 0, 0), "c": (1, 0, 0)}).stance().properties()
    assert (in_line.rank, in_line.is_limber) == (5, False)


def test_the_legs_turn_the_body_and_help_the_arm():
    stance = tripod().stance()
    assert stance.stance_jacobian() == near(np.eye(9, 10))
    yaw = stance.least_rates("body", (0, 0, 0, 0, 0, 1))
    assert yaw == near([0, -1, 0, 1, 1, 0, -1, 1, 0, 0])
    assert stance.least_rates("arm", (1, 0, 0, 0, 0, 0)) == near([-0.25, 0, 0] * 3 + [0.75], 1e-6)


def test_one_slow_leg_holds_the_others_back_and_no_foot_slips():
    robot = tripod()
    robot.set_motor_limits("front_x", speed=0.1)
    stance = robot.stance()
    rates = stance.rates({"arm": (1, 0, 0, 0, 0, 0)})
    assert rates[::3] == near([-0.1, -0.1, -0.1, 0.8982])
    for leg in ("front", "left", "right"):
        assert stance.jacobian(f"{leg}_z")[:3] @ rates == near([0, 0, 0], 1e-9)


def test_the_jacobian_of_the_centre_of_mass():
    robot = planar_arm(1.0)
    robot.set_positions({"shoulder": 0.0})
    grow(robot, "base", "fixed", "world", mass=2)
    for link in ("shoulder", "elbow"):
        robot.set_mass(link, 1.0, (0.5, 0, 0))
    stance = robot.stance()
    assert stance.centre_of_mass == near([0.375, 0.125, 0])
    assert near([[-0.125, 0.375, 0], [-0.125, 0, 0]]) == stance.centre_jacobian().T


def test_a_differential_drive():
    stance = cart().stance()
    assert stance.joints == ["left", "right"]
    assert stance.jacobian("base") @ (2, 4) == near([0.3, 0, 0, 0, 0, 0.4])
    assert stance.jacobian("base", (0.5, 0, 0))[:2] @ (2, 4) == near([0.3, 0.2])


@pytest.mark.parametrize("by_plan", [True, False])
@pytest.mark.parametrize(("goal", "end"), [(1.2, (1.2, -0.2)), (2.0, (1.4, -0.4))])
def test_balance_limits_a_reach(goal, end, by_plan):
    robot = counterweight()
    robot.set_joint_target("hand", goal)
    result = robot.reach(stride=0.1) if by_plan else robot.solve()
    assert list(robot.positions().values()) == near(end)
    assert 0.05 <= robot.stance().margin < 0.0501
    assert result.status == ("stalled" if goal == 2 else "reached" if by_plan else "converged")
    if goal == 2:
        assert set(result.unmet[0].obstacles) == {
            ("support margin", "edge", "ground"),
            ("lower limit", "joint", "weight"),
        }


def test_the_certificate_names_the_rows_in_conflict():
    rows = [[-1, -1], [1, 0], [0, 1], [-1, 0]]
    proof = certify(rows, [-1, 0.2, 0.3, 1], list("abcd"))
    assert (proof.slack, proof.conflict) == (near(-0.1464), ("a", "b", "c"))
    assert proof.multipliers == near([0.4142, 0.2929, 0.2929, 0])
    looser = certify(rows, [-0.4, 0.2, 0.3, 1])
    assert (looser.slack, looser.is_feasible, looser.conflict) == (near(0.0293), True, ())
    assert certify([[0, 0], [1, 0]], [-1, 1]).conflict == (0,)
    assert certify([[1, 0], [0, -1]], [0, -1], equalities=[[1, -1]]).conflict == (0, 1)


def sliders(*places):
    robot = lw.Linkage()
    for name, x in zip("ab", places, strict=True):
        grow(robot, name, "prismatic", "world", (x, 0, 0), X)
        robot.add_shape(name, "sphere", [0.1], collision=True)
    return robot


def test_a_hard_row_never_gives_way_to_a_goal():
    twists = {"a": (2, 0, 0), "b": (2, 0, 0)}
    rates = sliders(0, 1).stance().rates(twists, damping=1e-12, rows=(np.eye(2), [1, 1]))
    assert rates == near([1, 1])


def test_a_hand_stalls_under_a_ceiling():
    robot = planar_arm()
    robot.add_shape("hand", "sphere", [0.05], collision=True)
    robot.add_obstacle("ceiling", "plane", (9, 9), lw.Pose((0, 2, 0), (pi / 2, 0, 0)))
    robot.keep_clearance(0.05)
    plan = robot.reach(links={"hand": (1, 2.15, 0)}, stride=0.1)
    assert (plan.status, plan.unmet[0].distance) == ("stalled", near(0.25))
    assert plan.conflict == (("clearance", "pair", "ceiling and hand"),)
    assert place(robot, "hand") == near([1, 1.9, 0])
    assert max(place(each, "hand")[1] for each in replayed(robot, plan.path)) <= 1.9


def test_two_spheres_share_the_gap():
    robot = sliders(0, 0.5)
    robot.keep_clearance(0.05)
    assert robot.stance().rates({"a": (0.3, 0, 0), "b": (-0.1, 0, 0)}) == near([0.2249, -0.0251])


@pytest.mark.parametrize("assumed", [4.0, 8.0])
def test_painting_a_soft_ceiling(assumed):
    robot = planar_arm()
    assert paint(robot, assumed) == near(0.25)
    assert place(robot, "hand") == near([1, 1.75, 0])
    assert list(robot.positions().values()) == near([0.2176, 1.6682])


def test_two_arms_reach_in_a_few_passes_and_balance_matters():
    robot = two_arms()
    assert place(robot, "left") == near([0.6568, 1.1471, 1.3794])
    assert robot.stance().centre_of_mass == near([0.2707, 0.2393, 0.4862])
    goal = {"left": lw.Pose((0.2, 0, -0.3)) @ robot.pose("left")}
    careless, box = robot.copy(), (np.vstack([np.eye(21), -np.eye(21)]), np.full(42, 0.1))
    for _ in range(20):
        turn = (goal["left"] @ careless.pose("left").inverse()).quat
        twist = (*(goal["left"].xyz - place(careless, "left")), *rotation.log(turn))
        step = careless.stance().rates({"left": twist}, rows=box)
        moves = zip(careless.positions().items(), step.tolist(), strict=True)
        careless.set_positions({name: at + move for (name, at), move in moves})
    assert careless.stance().margin == near(0.039, 5e-4)
    robot.keep_balance(0.05)
    plan = robot.reach(links=goal, stride=0.1, tolerance=1e-3)
    assert plan.status == "reached" and plan.path.iterations <= 20
    assert min(each.stance().margin for each in replayed(robot, plan.path)) >= 0.05


def test_the_example_ends_with_the_reference_figures(capsys):
    EXAMPLE["main"]()
    figures = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert figures.pop("iteration_time_us") > 0
    assert figures == {
        "tripod_normal_forces_n": approx([50, 25, 25], abs=1e-4),
        "tripod_support_margin_m": near(0.4472),
        "tripod_tipping_push_n": near(50, 1e-3),
        "min_norm_arm_rate_m_s": near(0.75, 1e-6),
        "balanced_reach_m": near(1.4, 1e-3),
        "certificate_slack": near(-0.1464),
        "ceiling_deflection_m": near(0.25, 1e-3),
    }
