"""The worked cases of Rice's thesis. A figure is good to one unit in its last digit."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from compliance import arms
from compliance.arms import HUMAN, XY, named, planar, ranges
from linkwright.compliance import (
    ComplianceTask,
    PathError,
    compliance_of,
    plan_compliance,
    realise,
    roadmap,
    self_motions,
)
from linkwright.compliance.planner import Planner
from linkwright.compliance.resolution import resolve, saturate

BLOCK = np.diag([0.01, 0.1])


@cache
def crank_plan(ratio):
    return plan_compliance(arms.crank_task(ratio))


def heading(positions):
    return np.degrees(np.sum(positions, axis=-1)) % 360


def at_the_block(degrees):
    return planar(degrees=np.degrees(arms.posture(0.3, 0.15, np.radians(degrees))), weighs=True)


def test_a_the_map_and_its_jacobian():
    robot, compliances = planar(degrees=(0, 90, -90)), np.array([0.1, 0.2, 0.3])
    for joint, compliance in named(compliances).items():
        robot.set_spring(joint, 1 / compliance)
    matrix = compliance_of(robot, "tool", axes=XY).matrix
    assert matrix.ravel() == approx([0.05547, -0.03397, -0.03397, 0.03854], abs=1e-5)

    task = ComplianceTask(robot, "tool", [(0.57, 0.43)] * 2, matrix, ranges(), axes=XY)
    space = Planner(task).space
    point = space.points_of(np.radians([[0, 90, -90]]), compliances[None], 0.0)
    (error,), (jacobian,) = space.evaluate(point)
    # The planner's rows are scaled, and its unknowns are the compliances' logarithms.
    J = jacobian[:, :6] / space.scales[:, None] / [1, 1, 1, *(space.growth * compliances)]
    expected = [
        [-0.43, -0.43, 0, 0, 0, 0],
        [0.57, 0.11, 0.11, 0, 0, 0],
        [0.06794, 0.02838, 0.02838, 0.1849, 0.1849, 0],
        [0.01693, 0.04315, -0.01232, -0.2451, -0.0473, 0],
        [-0.06794, -0.06794, 0, 0.3249, 0.0121, 0.0121],
    ]
    assert np.abs(error).max() < 1e-12
    assert np.abs(J - expected).max() < 1e-5


@pytest.mark.parametrize(
    ("degrees", "angles", "compliances", "efforts", "motors"),
    [
        (
            0,
            (105.770, -148.665, 42.896),
            (0.18695, 0.06763, 5.86427),
            (0.01217, 0.10843, 0.00605),
            (0.8921, 0.7187, 1.4798),
        ),
        (
            180,
            (77.342, -121.364, -135.978),
            (0.11111, 0.08399, 7.16260),
            (0.17206, 0.09444, -0.00605),
            (0.8034, 0.7557, 1.5139),
        ),
    ],
)
def test_b_springs_and_motors(degrees, angles, compliances, efforts, motors):
    found = realise(at_the_block(degrees), "tool", BLOCK, ranges(), axes=XY)
    tables = (found.positions, found.compliances, found.position_motors)
    positions, springs, rests = (np.array(list(table.values())) for table in tables)
    assert found.is_realised
    assert (np.degrees(positions) + 180) % 360 - 180 == approx(angles, abs=1e-3)
    assert springs == approx(compliances, abs=1e-5)
    assert (rests - positions) / springs == approx(efforts, abs=1e-5)

    plan = plan_compliance(arms.block_task(np.radians(degrees), steps=1))
    assert plan.position_motors[0] == approx(rests)
    assert [angles[0] for angles in plan.stiffness_motors.values()] == approx(motors, abs=1e-4)


def test_b_only_two_ranges_of_heading_are_realisable():
    task = ComplianceTask(
        planar(elbow_up=True), "tool", [(0.3, 0.15)] * 2, BLOCK, ranges(), axes=XY
    )
    ends = [(heading(motion.positions[[0, -1]]) + 90) % 360 - 90 for motion in self_motions(task)]
    assert sorted(np.ravel(ends)) == approx([-11.2, 7.7, 168.8, 183.9], abs=0.1)

    found = realise(at_the_block(90), "tool", BLOCK, ranges(), axes=XY)
    assert not found.is_realised
    assert "would need -" in found.reason
    assert found.limits


@pytest.mark.parametrize(
    ("start", "cost", "angles", "compliances"),
    [
        (0.0, 6.6512, (44.74, -84.51, 106.90), (0.0144, 0.5615, 8.054)),
        (np.pi, 2.7246, (45.87, -56.45, -102.41), (0.0164, 0.5351, 8.021)),
    ],
)
def test_c_the_sliding_block(start, cost, angles, compliances):
    plan = plan_compliance(arms.block_task(start))
    assert plan.cost == approx(cost, abs=1e-4)
    assert (np.degrees(plan.positions[-1]) + 180) % 360 - 180 == approx(angles, abs=0.01)
    assert (np.abs(plan.compliances[-1] - compliances) < (1e-4, 1e-4, 1e-3)).all()
    assert not plan.events
    assert max(plan.error, arms.task_error(plan, HUMAN, arms.block)) < 1e-8


@pytest.mark.parametrize(("is_general", "cost"), [(False, 1.171), (True, 4.947)])
def test_d_five_joints_get_through_by_the_motors_cost(is_general, cost):
    plan = plan_compliance(arms.five_task(is_general))
    assert plan.cost == approx(cost, abs=1e-3)
    assert not plan.events
    size = 2 + is_general
    place, matrix = arms.closed_form(arms.FIVE, plan.positions[-1], plan.compliances[-1], size)
    assert place == approx([0.5, 0], abs=1e-8)
    assert matrix == approx(np.diag([0.05, 0.05, 10][:size]), abs=1e-8)


def test_d_five_joints_meet_a_limit_leave_it_and_stop_by_the_joints_cost():
    with pytest.raises(PathError, match=r"t = 0\.659\d, where it nears a singularity") as caught:
        plan_compliance(arms.five_task(True, cost="joints"))
    hit, release, stop = events = caught.value.events
    assert [event.kind for event in events] == ["limit", "release", "stop"]
    assert [event.time for event in events] == approx([0.0365, 0.5674, 0.6591], abs=1e-4)
    assert hit.limits == release.limits == ("the stiffest setting of 'j3'",)
    assert stop.condition > 100 * hit.condition


@pytest.mark.parametrize(
    ("ratio", "cost", "within", "start", "turns", "intervals"),
    [
        (2, 7.90, 0.01, 261.8, 0, (69.1, 90.0, 247.3, 269.9)),
        (10, 32.232, 0.001, 268.4, 1, (86.0, 90.0, 265.3, 269.9)),
    ],
)
def test_e_the_best_cycle_of_the_crank(ratio, cost, within, start, turns, intervals):
    plan = crank_plan(ratio)
    assert plan.method == "search"
    assert plan.cost == approx(cost, abs=within)
    assert heading(plan.positions[0]) == approx(start, abs=0.1)
    assert plan.positions[-1] - plan.positions[0] == approx([0, 0, 2 * np.pi * turns], abs=1e-6)
    assert arms.task_error(plan, HUMAN, lambda times: arms.crank(times, ratio)) < 1e-8
    assert plan.is_complete
    assert "no proof" in str(plan)
    ends = [heading(motion.positions[[0, -1]]) for motion in self_motions(plan.task)]
    assert sorted(np.ravel(ends)) == approx(intervals, abs=0.1)


def test_e_the_roadmap_of_the_round_ellipse():
    plan = crank_plan(2)
    found = plan.roadmap
    assert (found.routes, found.cycles) == (9, 5)
    assert [c.time for c in found.coregular] == approx([0.4820, 0.5336, 0.6279, 0.6459], abs=1e-4)
    assert [(c.joints[0], c.ratio < 0, c.is_feasible) for c in found.coregular] == [
        *[("j2", True, False), ("j1", True, True)],
        *[("j1", True, True), ("j2", True, False)],
    ]
    first, second = (each for each in found.bifurcations if each.kind == "singularity")
    assert (first.time, second.time) == approx((0.5336, 0.6279), abs=1e-4)
    assert first.compliances == approx((0.3266, 0.6129, 1.8379), abs=1e-4)
    assert found.coregular[1].compliances == approx(first.compliances)  # The closed form.
    assert [len(each.branches) for each in found.bifurcations] == [2, 4, 4, 2]
    assert sum(route.bound < plan.cost for route in plan.routes) == 1


def test_e_the_roadmap_of_the_slim_ellipse():
    plan = crank_plan(10)
    found = plan.roadmap
    cases = [(each.joints, each.ratio > 0) for each in found.coregular]
    assert [cases.count(case) for case in set(cases)] == [4] * 4
    singular = [each.time for each in found.bifurcations if each.kind == "singularity"]
    assert singular == approx([0.3070, 0.6770], abs=1e-4)
    assert [each.time for each in found.coregular if each.is_feasible] == approx(singular)
    assert plan.routes[1].cost == approx(32.96, abs=0.01)
    # The thesis has 30 cycles among 120 routes. But both starts reach each self-motion after
    # t = 0.19 in one way, so exactly half of all routes are cycles. Both elbows together have 120.
    assert (found.routes, found.cycles) == (60, 30)
    task = ComplianceTask(planar(), "tool", plan.task.path, plan.task.compliance, ranges(), axes=XY)
    assert roadmap(task).routes == 120


def test_f_a_pinned_rate_under_a_coupled_weight():
    J, W = np.ones((1, 1, 3)), np.array([[[2.0, 1, 0], [1, 2, 0], [0, 0, 1]]])
    pins = np.array([[0.0, np.nan, np.nan]])
    assert resolve(J, W, np.ones((1, 1)), np.zeros((1, 3)), pins)[0] == approx([0, 1 / 3, 2 / 3])
    highest = np.array([[0.0, np.inf, np.inf]])
    rates, chosen, _ = saturate(
        J, W, np.ones((1, 1)), np.zeros((1, 3)), np.full((1, 3), -1), highest
    )
    assert rates[0] == approx([0, 1 / 3, 2 / 3])
    assert np.array_equal(chosen, pins, equal_nan=True)


def test_g_the_classes_of_three_links_with_no_springs():
    plan = plan_compliance(task := arms.reach_task())
    assert [each.time for each in plan.roadmap.bifurcations] == approx([1 / 5, 7 / 15, 11 / 15])
    motions = [self_motions(task, time) for time in (0.1, 0.3, 0.6, 0.9)]
    assert list(map(len, motions)) == [2, 1, 2, 1]
    assert not any(motion.endings for each in motions for motion in each)
    assert plan.roadmap.routes == 30
    assert plan.cost == approx(0.1659, abs=1e-4)
    start = np.degrees(plan.positions[0]) * np.sign(plan.positions[0, 0])
    assert start == approx((76.5, -123.1, -100.0), abs=0.1)


def test_g_twelve_crossings_make_millions_of_classes():
    # Out, in, out and in again: six inner pieces have two self-motions, and five have one.
    turns = np.linspace(0, 4 * np.pi, 81)
    inwards = np.column_stack([0.35 + 0.25 * np.cos(turns), 0 * turns])
    found = roadmap(arms.reach_task(inwards))
    assert len(found.bifurcations) == 12
    assert found.routes == 2 * 3**6 * 5**5 == 4_556_250
