"""Balance and clearance hold under `solve`, `follow` and `reach`, whatever else the model has."""

import subprocess
import sys
from math import pi, radians, tan

import numpy as np
import pytest
from pytest import approx

import linkwright as lw
from wholebody_robots import (
    X,
    Y,
    Z,
    counterweight,
    grow,
    place,
    planar_arm,
    replayed,
    solid_arms,
    tripod,
    two_arms,
    walker,
)


def vector(robot):
    return np.hstack(list(robot.positions().values()))


def test_two_hands_sent_to_one_point_come_to_rest():
    robot = solid_arms()
    for hand in ("left", "right"):
        robot.set_link_target(hand, (0.7, 0.3, 1.2))
    result, rest = robot.solve(), vector(robot)
    assert [unmet.distance for unmet in result.unmet] == approx([0.05, 0.05], abs=1e-5)
    assert result.unmet[0].obstacles[0] == ("clearance", "pair", "left6 and right6")
    for _ in range(5):
        assert robot.solve().status == "stalled"
        assert np.array_equal(vector(robot), rest)
    path = robot.follow(links={"left": [(0.7, 0.3, 1.2)] * 20})
    assert np.ptp(path.positions, axis=0).max() == 0


def test_of_two_hands_the_higher_priority_gets_the_point():
    robot = solid_arms()
    robot.set_link_target("left", (0.7, 0.3, 1.2), sub_priority=1)
    robot.set_link_target("right", (0.7, 0.3, 1.2))
    (unmet,) = robot.solve().unmet
    assert (unmet.name, unmet.distance) == ("left", approx(0.1, abs=1e-4))
    assert ("target", "link", "right") in unmet.obstacles
    assert place(robot, "right") == approx((0.7, 0.3, 1.2), abs=1e-6)


def test_an_arm_at_full_stretch_does_not_stop_the_other():
    robot = two_arms()
    robot.set_mass("base", 4000)
    robot.keep_balance(0.05)
    robot.set_link_target("left", (3, 2, 1))
    first = robot.copy()
    alone = first.solve().unmet[0].distance
    robot.set_link_target(
        "right", place(first, "right0") + np.array([0, -0.4, -0.3]), sub_priority=1
    )
    (unmet,) = robot.solve().unmet
    assert (unmet.name, unmet.distance) == ("left", approx(alone, abs=1e-4))


@pytest.mark.parametrize("seed", range(3))
def test_no_random_target_makes_a_walker_unsafe(seed):
    random, robot = np.random.default_rng(seed), walker()
    home = place(robot, "tip")
    robot.add_obstacle("floor", "plane", (9, 9), lw.Pose((0, 0, -0.2)))
    robot.add_obstacle(
        "rock", "box", (0.5, 0.7, 1.0), lw.Pose(home + np.array([1.1, 0.6, 0.3]), (0, 0, seed))
    )
    robot.keep_balance(0.5)
    robot.keep_clearance(0.05)
    if seed:
        robot.set_posture()
    for _ in range(4):
        robot.set_link_target("tip", home + random.uniform(-3, 3, 3))
        assert robot.solve().status in ("converged", "stalled")
        stance = robot.stance()
        assert stance.margin >= 0.5 - 1e-9 and stance.nearest(1)[0].distance >= 0.05 - 1e-8
        assert max(robot.gap(f"foot{leg}")[0] for leg in range(2, 7)) < 1e-6


def test_postures_and_priorities_end_where_the_plain_solver_ends():
    plain = walker()
    plain.set_posture()
    plain.set_link_target("tip", place(plain, "tip") + np.array([0.3, 0.1, 0.4]))
    plain.set_link_target("Body", (0.1, 0, 1.7), sub_priority=1)
    guarded = plain.copy()
    guarded.keep_balance(0.1)
    assert plain.solve().status == guarded.solve().status == "converged"
    assert vector(guarded) == approx(vector(plain), abs=1e-3)


def test_springs_and_weights_settle_as_in_the_plain_solver():
    plain = planar_arm(1.0)
    plain.set_gravity((0, -9.81, 0))
    plain.set_mass("hand", 1.0)
    for joint in ("shoulder", "elbow"):
        plain.set_spring(joint, 30.0)
    guarded = plain.copy()
    guarded.add_shape("hand", "sphere", [0.1])
    guarded.keep_clearance()
    assert plain.solve().status == guarded.solve().status == "converged"
    assert vector(guarded) == approx(vector(plain), abs=1e-3)


@pytest.mark.parametrize("disposition", [None, "driving", "simultaneous"])
def test_a_virtual_joint_cannot_drag_a_robot_over(disposition):
    robot = counterweight()
    robot.add_link("rail")
    robot.add_joint("mount", "fixed", "world", "rail")
    robot.add_link("carriage")
    robot.add_joint("feed", "prismatic", "rail", "carriage", axis=X)
    if disposition:
        robot.encapsulate("jig", "rail", disposition)
    robot.add_joint("grip", "spherical", "carriage", "hand")
    path = robot.follow(joints={"feed": np.linspace(0, 2, 11)})
    assert path.statuses == ("converged",) * 7 + ("stalled",) * 4
    assert path.positions[-1] == approx([1.4, -0.4], abs=1e-5)
    assert path.unmet[0].kind == ("closure" if disposition == "driving" else "target")


def test_a_real_mechanism_in_a_later_round_is_solved_with_the_rest():
    robot = counterweight()
    robot.encapsulate("ballast", "weight", "driven")
    robot.encapsulate("arm", "hand", "driving")
    assert [len(groups) for groups in robot.analyze().rounds] == [1]
    robot.set_joint_target("hand", 1.2)
    assert robot.solve().status == "converged" and robot.stance().margin >= 0.05


def test_a_closed_loop_stays_closed_against_an_obstacle():
    robot = lw.Linkage()
    grow(robot, "crank", "revolute", "world")
    grow(robot, "deck", "revolute", "crank", (0, 1, 0))
    grow(robot, "rocker", "revolute", "world", (1, 0, 0))
    robot.add_joint("pin", "revolute", "deck", "rocker", at=lw.Pose((1, 1, 0)), virtual=False)
    robot.add_shape("deck", "box", (1, 0.2, 0.2), offset=lw.Pose((0.5, 0, 0)))
    robot.add_obstacle("wall", "box", (0.02, 4, 4), lw.Pose((1.61, 0, 0)))
    robot.keep_clearance(0.1)
    robot.set_joint_target("crank", -1.5)
    assert robot.solve().status == "stalled"
    assert robot.positions()["crank"] == approx(-pi / 6, abs=1e-5)
    assert max(robot.gap("pin")) < 1e-6


def test_a_moving_lock_stops_at_the_margin_and_a_still_one_never_yields():
    robot = counterweight()
    robot.lock_joint("weight", -0.1)
    robot.lock_joint("hand")
    path = robot.follow(locks={"hand": [0.5, 1.0, 1.5]})
    assert path.statuses[:2] == ("converged", "converged") and path.failed_step == 2
    robot.lock_joint("hand", 1.0)
    robot.solve()
    robot.unlock_joint("hand")
    robot.set_joint_target("hand", 3.0)
    assert ("lock", "joint", "weight") in robot.solve().unmet[0].obstacles
    assert robot.positions() == {"hand": approx(1.1, abs=1e-5), "weight": -0.1}


def test_analyze_joins_what_balance_couples_and_undo_parts_it_again():
    robot = counterweight()
    robot.keep_balance(None)
    robot.set_joint_target("hand", 1.0)
    robot.set_joint_target("weight", -0.1)
    apart = robot.analyze()
    robot.keep_balance(0.05)
    ((group,),) = robot.analyze().rounds
    assert group.joints == ("hand", "weight") and "weight" in group.guarded
    assert robot.freedom()[0][0].spare == 0
    robot.undo()
    assert robot.analyze() == apart and len(apart.rounds[0]) == 3


def test_a_saved_model_keeps_it_all_under_new_names(tmp_path):
    robot = solid_arms()
    robot.add_obstacle("post", "cylinder", (0.1, 2), lw.Pose((1.2, 1, 1)))
    robot.set_aim("right", (2, 0, 0))
    robot.limit_rates(0.1, speed=1.0, acceleration=2.0)
    robot.set_link_target("left", (2, 1, 1))
    robot.solve()
    robot.rename_link("right", "camera")
    robot.rename_joint("left1", "shoulder")
    robot.save(tmp_path / "robot.json")
    again = lw.load(tmp_path / "robot.json")
    assert again == robot and again.solve() == robot.solve() and again == robot


def test_a_start_off_balance_recovers():
    robot = counterweight()
    robot.set_positions({"hand": 2.0})
    start = robot.copy()
    plan = robot.reach()
    margins = [each.stance().margin for each in replayed(start, plan.path)]
    assert plan.status == "reached" and margins == sorted(margins)
    assert margins[0] == approx(-0.2) and margins[-1] >= 0.05


def test_a_start_in_collision_recovers():
    robot = solid_arms()
    robot.add_obstacle(
        "ball", "sphere", [0.1], lw.Pose(place(robot, "left") + np.array([0.05, 0, 0]))
    )
    assert robot.stance().nearest(1)[0].distance < 0
    assert robot.solve().status == "converged"
    assert robot.stance().nearest(1)[0].distance >= 0.02


def test_a_start_that_cannot_recover_is_left_alone_with_a_certificate():
    robot = counterweight()
    robot.set_positions({"hand": 2.0})
    robot.lock_joint("hand")
    before = robot.copy()
    plan = robot.reach(joints={"weight": -0.1})
    assert (plan.status, len(plan.path)) == ("infeasible", 1) and robot == before
    assert set(plan.conflict) == {
        ("support margin", "edge", "ground"),
        ("lower limit", "joint", "weight"),
        ("lock", "joint", "hand"),
    }
    with pytest.raises(lw.MotionError, match=r"infeasible.*support margin.*off by 0\.25 m"):
        plan.require_reached()
    assert robot.solve().status == "stalled" and robot == before


def test_on_a_slope_friction_and_not_the_hull_bounds_the_centre_of_mass():
    robot = tripod()
    for leg, normal in (("front", (-1, 0, 1)), ("left", (1, -0.2, 1)), ("right", (1, 0.2, 1))):
        robot.remove_joint(leg)
        robot.add_contact(leg, f"{leg}_z", normal=normal, friction=0.3)
    robot.keep_balance(0.0)
    robot.set_link_target("body", (2, 0, 1))
    assert robot.solve().status == "stalled" and 0 < place(robot, "body")[0] < 0.9
    assert robot.stance().forces() is not None
    robot.set_mass("body", 10, (0.01, 0, 0))
    assert robot.stance().forces() is None


def on_slope(friction):
    robot, slope = tripod(), radians(20)
    for leg in ("front", "left", "right"):
        robot.remove_joint(leg)
        robot.add_contact(leg, f"{leg}_z", normal=(tan(slope), 0, 1), friction=friction)
    return robot


def test_a_slope_holds_exactly_when_friction_exceeds_its_tangent():
    assert on_slope(tan(radians(20.1))).stance().forces() is not None
    assert on_slope(tan(radians(19.9))).stance().forces() is None


def no_contacts():
    robot = counterweight()
    robot.remove_joint("ground")
    return robot


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (planar_arm, "no link has a mass"),
        (no_contacts, "balance needs contacts"),
        (lambda: tripod({"a": (-1, 0, 0), "b": (0, 0, 0), "c": (1, 0, 0)}), "'c' are in a line"),
        (lambda: walker(planted=(1, 4)), "in a line"),
        (lambda: on_slope(0.1), "slip, wherever"),
    ],
)
def test_a_model_that_cannot_balance_says_why(build, message):
    robot = build()
    with pytest.raises(lw.RuleError, match=message):
        robot.keep_balance()
        robot.solve()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda robot: robot.keep_clearance(), "no link that moves has a shape"),
        (lambda robot: robot.keep_balance(-1), "at least 0"),
        (lambda robot: robot.add_contact("c", "hand", "flat"), "needs a size"),
        (lambda robot: robot.add_contact("c", "hand", normal=(0, 0, 0)), "must not be zero"),
        (lambda robot: robot.add_wheel("c", "hand", 0.1), "give its axis"),
        (lambda robot: robot.add_wheel("c", "hand", 0.1, axis=Z), "lies flat"),
        (lambda robot: robot.limit_rates(0.01), "no joint has a limit"),
        (lambda robot: robot.set_aim("hand"), "either a point or a direction"),
        (lambda robot: robot.reach(stride=5), "stride must be"),
        (lambda robot: robot.reach(links={"hnd": X}), "Did you mean 'hand'"),
        (lambda robot: robot.stance().rates({"hand": (1, 2)}), "3 or 6 numbers"),
        (lambda robot: robot.stance().largest_push((0, 0, 0)), "must not be zero"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, message):
    robot = counterweight()
    with pytest.raises(lw.InputError, match=message):
        call(robot)
    assert robot == counterweight()


def test_directions_of_force_and_motion_must_split_the_hand_s():
    task = {"force": [1], "measured": [0], "stiffness": 4, "pushing": [Y]}
    for moving, message in (([X], "3 directions in all"), ([X, (0, 0.6, 0.8)], "right angles")):
        with pytest.raises(lw.InputError, match=message):
            planar_arm().stance().press("hand", moving=moving, motion=[0] * len(moving), **task)


def test_a_plain_model_loads_none_of_this():
    code = (
        "import sys, linkwright as lw; robot = lw.examples.hexapod(); robot.lock_link('Foot1'); "
        "robot.solve(); print([name for name in sys.modules if 'wholebody' in name "
        "or name.split('.')[0] in ('coal', 'daqp', 'trimesh') or 'collision' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
