"""The five-link chain gets up from the floor, judged by statics that are not the engine's."""

from dataclasses import replace

import numpy as np
import pytest

import linkwright as lw
from contact.scenes import (
    MOTORS,
    POINTS,
    chain,
    chain_at,
    chain_balance,
    chain_map,
    chain_points,
    chain_utilisation,
)
from linkwright.contact import NoRouteError, Surface, build_map, hold

STRONG = dict.fromkeys(MOTORS, 100)
WEAK_ELBOW = STRONG | {"elbow": 5}


def getting_up(limits, **options):
    return chain_map().plan(*chain().poses.values(), limits=limits, **options)


def require_sound(plan, limits, every=1):
    """Check the plan's own forces at each pose, and solve the statics again at some or all."""
    points, most = chain_points(plan.trajectory), np.array([limits[name] for name in MOTORS])
    assert points[..., 1].min() > -1e-4
    heights = abs(points[..., 1]) * plan.touching
    assert heights[[0, -1]].max() < 1e-3  # These two poses are the caller's own.
    assert heights[1:-1].max() < 1e-6
    assert abs(np.diff(plan.trajectory.positions, axis=0)).max() <= 0.01
    moves = np.diff(points[..., 0], axis=0)
    is_dragged = (abs(moves) > 1e-5) & plan.touching[:-1] & plan.touching[1:]
    assert plan.sliding[1:][is_dragged].all()
    slides = np.zeros(plan.sliding.shape)
    for row, _, name, last in (event for event in plan.events if event.kind == "slide"):
        point = POINTS.index(name)
        slides[row : last + 1, point] = np.sign(points[last, point, 0] - points[row, point, 0])
        assert (moves[row:last, point] * slides[row, point] > -1e-6).all()
    forces = plan.forces[..., [0, 2]]
    assert not forces[~plan.touching].any()
    assert (abs(forces[..., 0]) <= 0.8 * forces[..., 1] + 1e-4).all()
    assert (forces[..., 0] + 0.8 * slides * forces[..., 1])[plan.sliding] == pytest.approx(0)
    for row in range(len(plan)):
        A, b = chain_balance(points[row])
        sums = A @ forces[row].ravel() + b
        assert abs(sums[[0, 1, 6]]).max() < 1e-4
        assert abs(abs(sums[2:6]) - abs(plan.torques[row])).max() < 1e-4
        assert (abs(sums[2:6]) <= most + 1e-4).all()
        if row % every == 0:
            share = chain_utilisation(points[row], plan.touching[row], slides[row], 0.8, most)
            assert share == pytest.approx(plan.utilisation[row], abs=1e-4)
            assert share <= 1 + 1e-6


@pytest.mark.parametrize("limits", [STRONG, WEAK_ELBOW], ids=["strong", "weak elbow"])
def test_it_gets_up_and_can_hold_every_pose(limits):
    plan = getting_up(limits)
    first, last = chain_points(plan.trajectory)[[0, -1]]
    assert chain_map().samples == 500
    assert first[:, 1] == pytest.approx(np.zeros(6), abs=1e-9)
    assert last[:, 1] == pytest.approx(0.15 * 3**0.5 * np.array([0, 1, 2, 2, 1, 0]), abs=1e-5)
    assert last[[0, 5], 0] == pytest.approx([-0.6, 0.6], abs=1e-5)
    require_sound(plan, limits)


def test_a_weak_elbow_takes_another_way():
    strong, weak = getting_up(STRONG), getting_up(WEAK_ELBOW)
    with pytest.raises(lw.MotionError, match="'elbow' needs"):
        strong.checked(limits=WEAK_ELBOW)
    assert weak.events[-1][1:3] == ("break", "shoulder") != strong.events[-1][1:3]


def test_the_lowest_limit_that_it_names_is_enough_and_a_little_less_is_not():
    with pytest.raises(NoRouteError) as caught:
        getting_up(10)
    lowest = caught.value.limits
    require_sound(getting_up(lowest), lowest, every=50)
    assert getting_up(100, cost="torque").peak_torque == pytest.approx(lowest["hip"], rel=1e-4)
    with pytest.raises(NoRouteError):
        getting_up(0.999 * lowest["hip"])


def test_random_poses_and_limits_give_sound_plans():
    random, found = np.random.default_rng(3), 0
    for _ in range(6):
        half = random.uniform(20, 80, 2)
        poses = [chain().robot, chain_at((*half, 0, *-half[::-1]))][:: random.choice([-1, 1])]
        limits = dict(zip(MOTORS, random.uniform(30, 90, 4), strict=True))
        try:
            plan = chain_map().plan(
                *poses, limits=limits, cost=random.choice(["length", "changes"])
            )
            found += 1
        except NoRouteError as error:
            plan = chain_map().plan(*poses, limits=(limits := error.limits))
        require_sound(plan, limits, every=50)
    assert found >= 3


def test_a_mirror_image_is_as_sound_as_what_was_searched_for():
    task = replace(chain(), samples=None, step=1.8, states=[["foot", "hand"]])
    assert chain_map().reused > 500
    assert build_map(replace(task, symmetry=False)).reused == 0
    random = np.random.default_rng(0)
    slides = [edge for edge in chain_map().edges() if edge.torques and edge.kind == "slide"]
    for index in random.choice(len(slides), 8):
        ends = map(chain_map().pose, slides[index][:2])
        limits = dict.fromkeys(MOTORS, max(slides[index].torques.values()) + 1e-3)
        require_sound(chain_map().plan(*ends, limits=limits), limits, every=50)


def test_it_climbs_a_step_with_no_rod_through_the_edge():
    stair = Surface([(-1, 0), (0.95, 0), (0.95, 0.2), (1.6, 0.2)])
    states = [["foot", "hand"], ["foot", "shoulder"], ["foot", "shoulder", "hand"]]
    chart = build_map(replace(chain(), surfaces=[stair], states=states, samples=60))
    on_top = [v for v in range(len(chart)) if chart.contacts(v).get("hand", (0,))[0] > 1]
    plan = chart.plan(chain().robot, chart.pose(on_top[0]), limits=100)
    points = chain_points(plan.trajectory)
    x, z = np.linspace(points[:, :-1], points[:, 1:], 100).reshape(-1, 2).T
    assert points[-1, 5, 1] == pytest.approx(0.2)
    assert np.minimum(x - 0.95, 0.2 - z).max() < 1e-3
    assert z.min() > -1e-4

    through = chain_at((0, 0, 0, 0, 45))
    through.set_positions({"base": (0.2, 0, 0)})
    assert "'elbow' and 'hand' cuts a corner" in hold(chart.task, through).reason


def test_it_gets_up_under_a_lamp_without_touching_it():
    def nearest(plan):
        points = chain_points(plan.trajectory)
        return np.linalg.norm(np.linspace(points[:, :-1], points[:, 1:]) - lamp, axis=3).min()

    lamp, (start, goal) = (-0.45, 0.64), (pose.copy() for pose in chain().poses.values())
    for robot in (start, goal):
        robot.add_obstacle("lamp", "sphere", [0.1], lw.Pose((lamp[0], 0, lamp[1])))
        robot.keep_clearance(0.02, own=0.0)
    states = [["foot", "hand"], ["foot", "shoulder", "hand"]]
    chart = build_map(replace(chain(), robot=start, states=states, samples=20))
    assert nearest(getting_up(STRONG)) < 0.135 - 0.01  # The radii, and the clearance.
    plan = chart.plan(start, goal, limits=100)
    assert nearest(plan) > 0.135 - 1e-4
    require_sound(plan, STRONG, every=50)
