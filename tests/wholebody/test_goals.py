"""Wheels, aims, preferences, and limits of speed and acceleration."""

from math import pi

import numpy as np
import pytest
from pytest import approx

import linkwright as lw
from wholebody_robots import X, Y, Z, cart, counterweight, grow, place, solid_arms, two_arms, walker


def test_a_cart_rolls_along_the_arc_that_its_wheels_give():
    robot, seconds = cart(), np.linspace(0, 2, 101)
    path = robot.follow(joints={"left": 2 * seconds, "right": 4 * seconds})
    heading, radius = 0.4 * seconds, 0.3 / 0.4
    arc = radius * np.column_stack([np.sin(heading), 1 - np.cos(heading)])
    assert path.status == "converged" and path.base[:, :2] == approx(arc, abs=1e-4)


def test_a_cart_drives_a_hand_to_the_side_and_never_skids():
    robot = cart()
    grow(robot, "hand", "fixed", "base", (0.5, 0, 0.1))
    plan = robot.reach(links={"hand": (0.6, 0.8, 0.1)}, stride=0.2)
    assert plan.status == "reached"
    x, y, _, _, _, qz, qw = plan.path.base.T
    heading = 2 * np.arctan2(qz, qw)
    middle, (left, right) = (heading[1:] + heading[:-1]) / 2, np.diff(plan.path.positions.T)
    assert np.diff(y) * np.cos(middle) - np.diff(x) * np.sin(middle) == approx(0, abs=1e-5)
    assert np.diff(heading) == approx(0.1 * (right - left) / 0.5, abs=1e-4)


def test_a_cart_s_support_moves_with_it():
    robot = cart()
    robot.set_mass("base", 10)
    robot.add_contact("caster", "base", "frictionless", point=(0.5, 0, -0.1))
    robot.set_mass("base", 10, (0.2, 0, 0))
    grow(robot, "hand", "prismatic", "base", (0.2, 0, 0.5), X, mass=5)
    robot.keep_balance(0.1)
    assert robot.reach(links={"hand": (3, 0, 0.5)}).status == "reached"
    assert place(robot, "base")[0] > 2.5 and robot.stance().margin >= 0.1


@pytest.mark.parametrize("axis", [Z, X, (0, 0, -1)])
def test_gaze_and_pointing_turn_an_axis(axis):
    robot = two_arms()
    robot.set_aim("left", direction=(0, 1, -1), axis=axis)
    robot.set_aim("right", (0, 0, 0.1), relative_to="left", axis=axis)
    robot.set_link_target("left", (0.8, 0.6, 1.0))
    assert robot.solve().status == "converged"
    left, right = (robot.pose(hand).matrix[:3, :3] @ axis for hand in ("left", "right"))
    sight = robot.pose("left").apply((0, 0, 0.1)) - place(robot, "right")
    assert left == approx(np.array([0, 1, -1]) / 2**0.5, abs=1e-6)
    assert right == approx(sight / np.linalg.norm(sight), abs=1e-6)


def test_an_aim_out_of_reach_says_by_how_much():
    robot = lw.Linkage()
    grow(robot, "head", "revolute", "world", limits=(-1, 1))
    robot.set_aim("head", direction=Y, axis=X)
    (unmet,) = robot.solve().unmet
    assert (unmet.kind, unmet.angle) == ("aim", approx(pi / 2 - 1))
    assert unmet.obstacles == (("upper limit", "joint", "head"),)


def test_spare_freedom_goes_to_the_middle_of_the_ranges():
    robot = lw.Linkage()
    grow(robot, "short", "prismatic", "world", axis=X, limits=(0, 1))
    grow(robot, "long", "prismatic", "short", axis=X, limits=(0, 2))
    robot.set_link_target("long", (2.5, 0, 0))
    robot.prefer_midrange()
    assert robot.solve().status == "converged"
    assert robot.positions() == approx({"short": 0.5 + 1 / 5, "long": 1 + 4 / 5}, abs=1e-4)


def test_spare_freedom_goes_to_manipulability():
    robot = lw.Linkage()
    grow(robot, "shoulder", "revolute", "world")
    grow(robot, "elbow", "revolute", "shoulder", X)
    grow(robot, "hand", "fixed", "elbow", (2, 0, 0))
    robot.set_positions({"elbow": 0.2})
    robot.prefer_manipulability("hand", coordinates=["x", "y"])
    assert robot.solve().status == "converged"
    assert robot.positions()["elbow"] == approx(pi / 2, abs=2e-3)  # It is |sin(elbow)|.

    robot = two_arms()
    robot.set_link_target("left", place(robot, "left"))

    def measure():
        jacobian = robot.stance().jacobian("left")[:3]
        return np.linalg.det(jacobian @ jacobian.T) ** 0.5

    before = measure()
    robot.prefer_manipulability("left")
    assert robot.solve().status == "converged" and measure() > 1.2 * before


def assert_within_rates(rows, period, speed, acceleration):
    assert abs(np.diff(rows, axis=0)).max() <= speed * period + 1e-9
    assert abs(np.diff(rows, 2, axis=0)).max() <= acceleration * period**2 + 1e-9


def test_a_jump_of_the_target_is_followed_within_the_rates_and_brakes_for_the_margin():
    robot = counterweight()
    robot.limit_rates(0.05, speed=0.75, acceleration=1.5)
    by_solves, rows = robot.copy(), np.zeros((2, 2))
    path = robot.follow(joints={"hand": [2.0] * 70})
    assert_within_rates(np.vstack([rows, path.positions]), 0.05, 0.75, 1.5)
    assert path.positions[-1] == approx([1.4, -0.4], abs=1e-5)
    assert path.positions.sum(axis=1).max() <= 1.0
    assert path.unmet[0].obstacles[-1] == ("speed limit", "joint", "hand")
    by_solves.set_joint_target("hand", 2.0)
    for row in path.positions:
        by_solves.solve()
        assert list(by_solves.positions().values()) == approx(row, abs=1e-9)


def test_a_target_that_keeps_to_the_rates_is_met_at_every_step():
    robot, swing = counterweight(), 0.3 * (1 - np.cos(np.linspace(0, pi, 60)))
    robot.limit_rates(0.05, speed=0.75, acceleration=1.5)
    assert robot.follow(joints={"hand": swing}).status == "converged"


@pytest.mark.parametrize("scene", ["hands", "walker"])
def test_whole_robots_keep_their_rates_and_come_to_rest(scene):
    if scene == "hands":
        robot, goals = solid_arms(), dict.fromkeys(("left", "right"), (0.7, 0.3, 1.2))
    else:
        robot = walker()
        robot.keep_balance(0.7)
        goals = {"tip": place(robot, "tip") + np.array([1.2, 0.7, 1.0])}
    robot.limit_rates(0.05, speed=0.75, acceleration=1.5)
    start = robot.copy().reach().path.positions
    path = robot.follow(links={link: [goal] * 90 for link, goal in goals.items()})
    assert_within_rates(np.vstack([start, path.positions]), 0.05, 0.75, 1.5)
    assert np.ptp(path.positions[-5:], axis=0).max() == 0
    assert (path.statuses[-1] == "converged") == (scene == "walker")


def test_a_plan_under_rates_has_times_that_keep_them():
    robot = counterweight()
    robot.limit_rates(0.01, speed=0.5, acceleration=1.0)
    path = robot.reach(joints={"hand": 1.2}).path
    assert abs(np.diff(path.positions.T) / np.diff(path.times)).max() <= 0.5 + 1e-6
