"""Strict priorities, what a result explains, and the budgets."""

import numpy as np
import pytest

import linkwright as lw
from linkwright.solve.options import Cancel
from linkwright.solve.solver import Solver
from solver.mechanisms import (
    Z,
    arm,
    distance,
    four_bar,
    moving_links,
    random_linkage,
    random_pose,
    slider,
    widest_gap,
)


def bent_arm(links=4):
    linkage = arm((1.0,) * links)
    linkage.set_positions({f"j{k}": 0.4 for k in range(links)})
    return linkage


def test_lock_holds_against_a_target_and_is_named():
    linkage = bent_arm()
    held = linkage.pose("l2")
    linkage.lock_link("l2", coordinates=["x", "y"])
    linkage.set_link_target("tip", (-5, 0, 0))
    result = linkage.solve()
    assert linkage.pose("l2").xyz == pytest.approx(held.xyz, abs=1e-8)
    reach = np.linalg.norm(np.subtract(held.xyz, (-5, 0, 0))) - 2
    assert result.unmet == (
        ("target", "link", "tip", pytest.approx(reach), 0.0, (("lock", "link", "l2"),)),
    )
    assert "in its way: the lock of link 'l2'" in str(result)


def test_targets_of_one_rank_compromise_and_a_higher_rank_wins():
    linkage = slider(limits=None)
    linkage.set_joint_target("slide", 1.0)
    linkage.set_link_target("cart", (3, 0, 0))
    assert len(linkage.solve().unmet) == 2
    assert linkage.positions()["slide"] == pytest.approx(2.0, abs=1e-7)
    linkage.set_joint_target("slide", 1.0, sub_priority=1)
    (unmet,) = linkage.solve().unmet
    assert linkage.positions()["slide"] == pytest.approx(3.0, abs=1e-7)
    assert (unmet.name, unmet.obstacles) == ("slide", (("target", "link", "cart"),))


def test_position_can_outrank_orientation_on_one_link():
    linkage = bent_arm(2)
    wanted = lw.Pose((1, 1, 0), (0, 0, 0.3))
    linkage.set_link_target("tip", wanted, sub_priority={"rx": 1, "ry": 1, "rz": 1})
    result = linkage.solve()
    assert linkage.pose("tip").xyz == pytest.approx(wanted.xyz, abs=1e-8)
    assert result.unmet[0].angle == pytest.approx(np.pi / 2 - 0.3)


def test_lower_target_uses_what_an_unreachable_one_leaves_free():
    linkage = bent_arm(2)
    linkage.add_link("hand", linkage.pose("tip"))
    linkage.add_joint("wrist", "revolute", "tip", "hand", axis=Z)
    linkage.set_link_target("hand", lw.Pose((0, 9, 0), (0, 0, -1)), sub_priority={"rz": 1})
    linkage.solve()
    assert distance(linkage.pose("hand"), lw.Pose((0, 2, 0), (0, 0, -1))) < 1e-6


def test_posture_alone_never_stalls_and_has_ranks():
    linkage = bent_arm(3)
    linkage.lock_link("tip", coordinates=["x", "y"])
    linkage.set_posture({"j0": 0.5})
    linkage.set_posture({"j1": 2.0, "j2": -2.0}, sub_priority=1)
    result = linkage.solve()
    assert (result.status, result.unmet) == ("converged", ())
    assert linkage.positions()["j0"] == pytest.approx(0.5, abs=1e-7)


def test_link_posture_yields_to_a_target():
    linkage = lw.Linkage()
    linkage.add_link("puck")
    linkage.set_link_posture("puck", lw.Pose((1, 2, 3), (0.1, 0.2, 0.3)))
    linkage.set_link_target("puck", (7, 0, 0), coordinates=["x"])
    assert linkage.solve().status == "converged"
    assert distance(linkage.pose("puck"), lw.Pose((7, 2, 3), (0.1, 0.2, 0.3))) < 1e-6


def test_goals_on_some_coordinates_of_a_joint_leave_the_others_free():
    linkage = lw.Linkage()
    linkage.add_link("puck")
    linkage.add_joint("table", "planar", "world", "puck")
    linkage.lock_joint("table", {"x": 0.5})
    linkage.set_joint_target("table", {"rz": 1.0})
    linkage.set_link_target("puck", (9, 2, 0), coordinates=["y"])
    assert linkage.solve().status == "converged"
    assert linkage.positions()["table"] == pytest.approx((0.5, 2.0, 1.0))


def test_target_on_a_locked_joint_stalls_and_names_the_lock():
    linkage = bent_arm()
    linkage.lock_joint("j1")
    linkage.set_joint_target("j1", 1.0)
    (unmet,) = linkage.solve().unmet
    assert (unmet.angle, unmet.obstacles) == (pytest.approx(0.6), (("lock", "joint", "j1"),))


def test_limit_outranks_a_lock():
    linkage = slider(limits=(0, 1))
    linkage.lock_joint("slide", 2.0)
    (unmet,) = linkage.solve().unmet
    assert linkage.positions() == {"slide": 1.0}
    assert (unmet.kind, unmet.obstacles) == ("lock", (("upper limit", "joint", "slide"),))


def test_locked_closure_holds_the_loop_against_a_target():
    linkage = four_bar()
    linkage.lock_joint("pin")
    linkage.set_joint_target("crank", 0.5)
    result = linkage.solve()
    assert result.unmet[0].obstacles == (("lock", "joint", "pin"),)
    assert linkage.positions()["crank"] == pytest.approx(0, abs=1e-7)


def test_gears_drive_each_other_both_ways():
    linkage = bent_arm(3)
    linkage.couple("j1", {"j0": -2.0, "j2": 0.5}, offset=0.1)
    linkage.lock_joint("j2")
    for joint, value, expected in [("j0", 0.3, (0.3, -0.3)), ("j1", 1.3, (-0.5, 1.3))]:
        linkage.set_joint_target(joint, value)
        assert linkage.solve().status == "converged"
        assert list(linkage.positions().values())[:2] == pytest.approx(expected)
        linkage.clear_joint_target(joint)


@pytest.mark.parametrize("is_closure", [False, True])
def test_screw_turns_as_it_is_pushed(is_closure):
    linkage = lw.Linkage()
    linkage.add_link("nut")
    linkage.add_joint("screw", "helical", "world", "nut", pitch=0.01)
    if is_closure:
        linkage.make_closure("screw")
    linkage.set_link_target("nut", (0, 0, 0.2))
    assert linkage.solve().status == "converged"
    assert linkage.positions()["screw"] == pytest.approx(20, abs=1e-4)


def test_curve_joint_measures_arc_length_round_a_circle():
    linkage = lw.Linkage()
    linkage.add_link("car")
    circle = [(np.sin(a), 1 - np.cos(a), 0) for a in np.linspace(0, 2 * np.pi, 200)]
    linkage.add_joint("rail", "curve", "world", "car", curve=circle)
    angles = np.linspace(0, 9, 60)
    path = linkage.follow(links={"car": [(np.sin(a), 1 - np.cos(a), 0) for a in angles]})
    assert path.status == "converged"
    assert path.positions[:, 0] == pytest.approx(angles, abs=2e-6)


@pytest.mark.parametrize("seed", range(150))
def test_no_target_breaks_a_closure_a_limit_or_a_lock(seed):
    random = np.random.default_rng(seed)
    linkage = random_linkage(
        random, links=int(random.integers(3, 12)), loops=int(random.integers(4))
    )
    for name, position in linkage.positions().items():
        if random.random() < 0.5:
            at = np.atleast_1d(position)
            room = random.uniform(0, 1, (2, len(at)))
            linkage.set_limits(name, np.transpose([at - room[0], at + room[1]]))
    links = random.permutation(moving_links(linkage)).tolist()
    held = linkage.pose(links[0])
    linkage.lock_link(links[0], coordinates=["x", "y", "z"])
    if random.random() < 0.5:
        linkage.set_posture()
    for link in links[1:3]:
        linkage.set_link_target(
            link, random_pose(random, 3.0), sub_priority=int(random.integers(2))
        )
    result = linkage.solve()
    assert result.status in ("converged", "stalled")
    assert {unmet.kind for unmet in result.unmet} <= {"target"}
    assert widest_gap(linkage) < 1e-6
    assert linkage.pose(links[0]).xyz == pytest.approx(held.xyz, abs=1e-6)
    model = linkage._read()
    for joint in model.joints.values():
        six = np.array(model.read(("joint", joint.name)))
        assert ((joint.lower <= six) & (six <= joint.upper)).all()


def test_iteration_budget_times_out_and_later_calls_go_on():
    linkage = bent_arm()
    linkage.set_link_target("tip", (-2, -1, 0))
    results = [linkage.solve(iterations=2) for _ in range(30)]
    assert (results[0].status, results[0].unmet[0].name) == ("timeout", "tip")
    assert results[-1].status == "converged"


def test_time_budget_times_out():
    linkage = bent_arm()
    linkage.set_link_target("tip", (-2, -1, 0))
    assert linkage.solve(seconds=0).status == "timeout"
    assert linkage.solve(seconds=60).status == "converged"


def test_cancelled_solve_leaves_the_model_as_it_was():
    linkage = slider(limits=None)
    linkage.set_joint_target("slide", 1.0)
    before, cancel = linkage.copy(), Cancel()
    cancel.set()
    with pytest.raises(lw.MotionError, match="cancelled"):
        Solver(linkage._read()).solve(cancel=cancel)
    assert linkage == before


@pytest.mark.parametrize(
    "options", [{"tolerance": 0}, {"tolerance": np.nan}, {"iterations": 0}, {"seconds": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(lw.InputError, match=next(iter(options))):
        bent_arm().solve(**options)
