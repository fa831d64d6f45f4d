"""Where local solvers are known to go wrong."""

import numpy as np
import pytest

import linkwright as lw
from solver.mechanisms import Z, arm, distance, four_bar, rocker_end, slider, widest_gap


@pytest.mark.parametrize("rpy", [(0, 0, 0), (1e-5, 0, 0), (0.4, -1.1, 2.0)])
def test_planar_loop_with_redundant_rows_turns_as_its_closed_form(rpy):
    plane = lw.Pose((0.2, 0.1, -0.3), rpy)
    linkage = four_bar(plane)
    for angle in np.linspace(0, 4 * np.pi, 50):
        linkage.set_joint_target("crank", angle)
        assert linkage.solve().status == "converged"
        expected = plane.apply((*rocker_end(np.pi / 2 + angle), 0))
        assert linkage.pose("rocker").xyz == pytest.approx(expected, abs=3e-6)
    assert linkage.freedom() == [[lw.Freedom(1, 0, {"closure of joint 'pin'": 3})]]


def test_one_long_move_stays_on_its_branch():
    linkage = four_bar()
    linkage.set_joint_target("crank", 9.0)
    assert linkage.solve().status == "converged"
    assert linkage.pose("rocker").xyz[:2] == pytest.approx(rocker_end(np.pi / 2 + 9.0), abs=3e-6)


def test_start_outside_a_limit_comes_back_inside():
    linkage = arm((1, 1, 1), limits=(-1, 1))
    linkage.set_positions({"j0": 2.5, "j1": -1.5, "j2": 0.5})
    assert linkage.solve().status == "converged"
    assert linkage.positions() == {"j0": 1.0, "j1": -1.0, "j2": 0.5}
    linkage.set_positions({"j0": 2.5})
    linkage.set_link_target("tip", (2.5, 0.5, 0))
    assert linkage.solve().status == "converged"
    assert max(map(abs, linkage.positions().values())) <= 1


def test_closure_that_starts_outside_its_limit_comes_back_inside():
    linkage = four_bar(limits=(0.3, 0.5))
    assert linkage.solve().status == "converged"
    assert 0.3 <= linkage.positions()["pin"] <= 0.5
    assert widest_gap(linkage) < 1e-6


def test_loop_stays_closed_when_its_closures_limit_cannot_hold():
    linkage = four_bar(limits=(0.3, 0.5))
    linkage.lock_joint("crank")
    result = linkage.solve()
    assert widest_gap(linkage) < 1e-6
    (unmet,) = result.unmet
    assert (result.status, unmet.kind, unmet.name) == ("stalled", "limit", "pin")
    assert unmet.angle == pytest.approx(0.3)
    assert unmet.obstacles == (("lock", "joint", "crank"),)


@pytest.mark.parametrize("seed", range(10))
def test_start_with_the_loop_wide_open_assembles(seed):
    linkage = four_bar()
    angles = np.random.default_rng(seed).uniform(-3, 3, 3)
    linkage.set_positions(dict(zip(("crank", "coupler", "rocker"), angles, strict=True)))
    assert widest_gap(linkage) > 0.1
    assert linkage.solve().status == "converged"
    assert widest_gap(linkage) < 1e-6


@pytest.mark.parametrize("inward", [1e-5, 1e-3, 0.5, 1.9, 3.5])
@pytest.mark.parametrize("elbow", [None, (0, 3.1), (-3.1, 0)])
def test_straight_arm_bends_to_move_inward(inward, elbow):
    linkage = arm()
    linkage.set_limits("j1", elbow)
    linkage.set_link_target("tip", (2 - inward, 0, 0))
    assert linkage.solve().status == "converged"
    assert linkage.pose("tip").xyz == pytest.approx((2 - inward, 0, 0), abs=1e-6)


@pytest.mark.parametrize("away", [3.001, 5.0, 100.0, 1e4])
@pytest.mark.parametrize("links", [2, 6, 30])
@pytest.mark.parametrize("has_posture", [False, True])
def test_far_target_settles_at_the_nearest_pose_and_does_not_tremble(away, links, has_posture):
    linkage = arm((3 / links,) * links)
    linkage.set_positions({f"j{k}": 2 / links for k in range(links)})
    if has_posture:
        linkage.set_posture()
    direction = np.array([-0.6, 0.8, 0])
    linkage.set_link_target("tip", away * direction)
    result = linkage.solve()
    assert result.status == "stalled"
    assert result.residuals["target"] == pytest.approx(away - 3, abs=1e-7)
    assert linkage.pose("tip").xyz == pytest.approx(3 * direction, abs=1e-5)
    settled = list(linkage.positions().values())
    for _ in range(10):
        assert linkage.solve().status == "stalled"
        assert list(linkage.positions().values()) == pytest.approx(settled, abs=1e-6)


def test_arm_that_points_straight_away_turns_round():
    linkage = arm()
    linkage.set_link_target("tip", (-10, 0, 0))
    assert linkage.solve().residuals["target"] == pytest.approx(8)


@pytest.mark.parametrize("angle", [np.pi, np.pi - 1e-9, np.pi - 1e-4, np.pi + 1e-6, -np.pi])
@pytest.mark.parametrize(
    "axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0, -0.8), (2 / 3, 2 / 3, 1 / 3)]
)
@pytest.mark.parametrize("kind", ["spherical", "revolute", None])
def test_rotation_at_and_near_a_half_turn(angle, axis, kind):
    linkage = lw.Linkage()
    linkage.add_link("ball")
    if kind:
        linkage.add_joint("socket", kind, "world", "ball", axis=axis)
    wanted = lw.Pose(quat=(*(np.sin(angle / 2) * np.array(axis)), np.cos(angle / 2)))
    linkage.set_link_target("ball", wanted)
    assert linkage.solve().status == "converged"
    assert distance(linkage.pose("ball"), wanted) < 1e-6


def test_floating_link_spins_on_past_many_turns():
    linkage = lw.Linkage()
    linkage.add_link("top")
    poses = [lw.Pose(rpy=(0.3 * np.sin(yaw), 0.1, yaw)) for yaw in np.linspace(0, 40, 400)]
    path = linkage.follow(links={"top": poses})
    assert path.status == "converged"
    assert path.iterations < 4 * len(poses)
    assert distance(linkage.pose("top"), poses[-1]) < 1e-6


@pytest.mark.parametrize("is_closure", [False, True])
def test_continuous_joint_crosses_a_half_turn_with_no_jump(is_closure):
    linkage = lw.Linkage()
    linkage.add_link("wheel")
    linkage.add_joint("axle", "revolute", "world", "wheel", axis=Z, virtual=False)
    if is_closure:
        linkage.make_closure("axle")
    angles = np.append(np.linspace(0, 14, 100), np.linspace(14, -8, 150))
    path = linkage.follow(links={"wheel": [lw.Pose(rpy=(0, 0, angle)) for angle in angles]})
    assert path.positions[:, 0] == pytest.approx(angles, abs=1e-6)
    assert linkage.positions()["axle"] == pytest.approx(-8, abs=1e-6)


@pytest.mark.parametrize("is_closure", [False, True])
def test_slider_pushed_into_its_stop_never_passes_it(is_closure):
    linkage = slider(limits=(None, 0.25))
    if is_closure:
        linkage.make_closure("slide")
    for push in 0.25 + 10 ** np.random.default_rng(0).uniform(-5, 3, 1000):
        linkage.set_link_target("cart", (push, 0, 0))
        result = linkage.solve()
        assert linkage.positions()["slide"] == 0.25
        assert linkage.pose("cart").xyz[0] <= 0.25 + 1e-8 * is_closure
    assert result.status == "stalled"
    assert result.unmet[0].obstacles == (("upper limit", "joint", "slide"),)
    linkage.set_link_target("cart", (-7, 0, 0))
    assert linkage.solve().status == "converged"


def test_tall_taut_tower_follows_a_wide_sway():
    tower = lw.examples.tower(600)
    top = tower.pose("top")
    poses = [lw.Pose((60 * np.sin(angle), 0, 0)) @ top for angle in np.linspace(0, np.pi / 2, 26)]
    assert tower.follow(links={"top": poses}).status == "converged"
    assert distance(tower.pose("top"), poses[-1]) < 1e-6
    assert widest_gap(tower) < 1e-6


def test_deck_between_two_taut_legs_does_not_drift():
    robot = lw.examples.hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    robot.set_link_target("Body", robot.pose("Body") @ lw.Pose(rpy=(0, 0, 3)))
    assert robot.solve().status == "stalled"
    settled = list(robot.positions().values())
    for _ in range(5):
        robot.solve()
    assert list(robot.positions().values()) == pytest.approx(settled, abs=1e-6)
