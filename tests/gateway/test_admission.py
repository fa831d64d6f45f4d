from dataclasses import replace

import numpy as np
import pytest

import linkwright as lw
from gateway.rigs import (
    arm,
    as_real,
    assert_within_limits,
    fenced_arm,
    foot_slip,
    four_bar,
    four_bar_gap,
    line,
    spec,
    standing,
)
from linkwright.motion import pacing
from linkwright.motion.timing import points_of
from linkwright_api.models import model_of
from linkwright_api.motions import present_row
from linkwright_services.gateway.approach import plan_approach
from linkwright_services.gateway.closures import Closures
from linkwright_services.gateway.drivers import Fault


def cranked(steps, angle=2.0):
    path = four_bar().follow(joints={"a": np.linspace(0, angle, 201)})
    return replace(path, positions=path.positions[:: 200 // steps])


def swayed(linkage, reach, steps=20):
    start = linkage.pose("Body")
    poses = [lw.Pose((x, x / 2, 0), (0, 0, x)) @ start for x in np.linspace(0, reach, steps + 1)]
    return linkage.follow(links={"Body": poses})


def approach(rig, goal, model=None):
    robot = rig.robot
    admitted = plan_approach(robot.rules, robot.stance(), goal, model and model_of(model))
    rig.finish(robot.start(robot.lease or robot.acquire("pilot", seconds=60), admitted))
    return admitted.verdict


@pytest.mark.parametrize(
    ("path", "error", "words"),
    [
        (line((2, 0)), lw.MotionError, "step 11, joint 'shoulder'.*outside its limits"),
        (line((0, 0), start=(0.5, 0)), lw.MotionError, "does not start where.*'shoulder'"),
        (line((0, 1e9)), lw.MotionError, "in parts"),
        (line((0, np.nan)), lw.InputError, "finite"),
        (replace(line((0, 0)), joint_names=["shoulder", "slid"]), lw.UnknownNameError, "'slide'"),
        (replace(line((0, 0)), joint_names=["slide", "slide"]), lw.InputError, "2 columns"),
        (lw.Trajectory(["shoulder"], np.zeros((2, 1))), lw.InputError, "no column.*'slide'"),
        (lw.Trajectory(["shoulder", "slide"], np.zeros((0, 2))), lw.InputError, "no rows"),
        (replace(line((0, 0)), base=np.zeros((21, 7))), lw.InputError, "unit length"),
    ],
)
def test_bad_motion_is_refused_and_nothing_moves(rig, path, error, words):
    with pytest.raises(error, match=words):
        rig.start(path)
    rig.tick(5)
    assert not len(rig.sent())


def test_a_motion_that_a_motor_could_not_make_is_refused_and_a_gentler_one_runs(start_rig):
    linkage = arm()
    linkage.set_mass("lower", 2.0)  # The slide is upright, and holds 19.62 N at rest.
    linkage.set_motor_limits("slide", effort=21.0, acceleration=1.0)
    rig = start_rig(spec("lift", linkage))
    with pytest.raises(lw.MotionError, match=r"'slide'.*would need 21.6\d* N"):
        rig.start(line((0, 0.2)))
    rig.tick(5)
    assert not len(rig.sent())
    linkage.set_motor_limits("slide", acceleration=0.5)
    gentle = start_rig(spec("lift", linkage), at="gentle")
    gentle.finish(gentle.start(line((0, 0.2))))
    assert gentle.sent()[-1] == pytest.approx([0, 0.2])


def test_columns_are_matched_by_name_and_given_times_cannot_break_a_limit(rig):
    rows = np.array([[0, 0], [0.4, 0.9]])
    rig.finish(rig.start(lw.Trajectory(["slide", "shoulder"], rows, times=np.array([0, 0.01]))))
    assert rig.robot.status().positions == {"shoulder": 0.9, "slide": 0.4}
    assert_within_limits(rig.sent())


def test_setpoints_are_checked_whatever_the_timing_says(rig, monkeypatch):
    rates = pacing.fastest_rates
    monkeypatch.setattr(pacing, "fastest_rates", lambda *given: 1.01 * rates(*given))
    with pytest.raises(lw.MotionError, match="speed or acceleration"):
        rig.start(line((0, 1)))


def test_joint_outside_its_limits_may_only_come_back(start_rig):
    (linkage := arm()).set_positions({"shoulder": 1.5})
    rig = start_rig(spec("arm", linkage))
    with pytest.raises(lw.MotionError, match="outside its limits"):
        rig.start(line((1.6, 0), start=(1.5, 0)))
    rig.finish(rig.start(line((0.5, 0), start=(1.5, 0))))
    assert rig.robot.setpoint[0] == 0.5


def test_small_gap_at_the_start_is_bridged_within_the_limits(start_rig):
    plain = spec("arm", arm())
    rig = start_rig(replace(plain, tolerances=replace(plain.tolerances, start=np.full(2, 0.02))))
    rig.finish(rig.start(line((0.5, 0.3), start=(0.015, -0.01))))
    assert not rig.sent()[0].any()
    assert_within_limits(rig.sent())


def test_robot_that_was_moved_by_hand_starts_from_where_it_is(rig):
    rig.robot.driver.inject(Fault("blocked", "slide", (0.3, 1)))
    rig.tick(10)
    with pytest.raises(lw.MotionError, match=r"'slide' is at 0\.3"):
        rig.start(line((0, 1)))
    rig.finish(rig.start(line((0, 0.5), start=(0, 0.3))))
    assert rig.sent()[0, 1] == 0.3


def test_loop_that_opens_between_waypoints_is_refused(start_rig):
    rig = start_rig(spec("four-bar", four_bar()))
    assert four_bar_gap(cranked(2).positions) < 1e-5
    with pytest.raises(lw.MotionError, match=r"between steps 0 and 1, the closure of joint 'd'"):
        rig.start(cranked(2))
    (broken := cranked(50)).positions[7, 1] += 0.01
    with pytest.raises(lw.MotionError, match="at step 7, the closure"):
        rig.start(broken)
    gap = rig.robot.rules.admit(cranked(10)).verdict.gap[0]
    rig.finish(rig.start(cranked(10)))
    assert 1e-6 < gap == pytest.approx(four_bar_gap(rig.sent()), rel=0.05)


def test_planted_feet_are_checked_if_the_motion_carries_its_model(start_rig):
    rig, linkage = start_rig(spec("hexapod", standing())), standing()
    path = swayed(linkage, 0.2)
    coarse = replace(path, positions=path.positions[::20], base=path.base[::20])
    with pytest.raises(lw.MotionError, match=r"between steps 0 and 1, the lock of link 'Foot"):
        rig.start(coarse, model=linkage)
    with pytest.raises(lw.UnknownNameError, match="shoulder"):
        rig.start(path, model=arm())
    rig.finish(rig.start(path, model=linkage))
    assert foot_slip(path.joint_names, rig.sent()[::5], rig.bases()[::5]) < 1e-4


def test_clearance_is_checked_where_either_model_asks(start_rig):
    through = lw.Trajectory(["shoulder", "slide"], np.array([[0, 0], [0, 1.0]]))
    rig = start_rig()
    with pytest.raises(lw.MotionError, match=r"unsafe at step 1.*rock"):
        rig.start(through, model=fenced_arm())
    with pytest.raises(lw.MotionError, match="rock"):
        approach(rig, line((0, 0), start=(0, 1)), fenced_arm())
    rig = start_rig(spec("arm", fenced_arm()))
    with pytest.raises(lw.MotionError, match="rock"):
        rig.start(through, model=arm())
    assert rig.start(line((0, 0.3)))


def test_balance_is_checked_where_the_model_asks(start_rig):
    linkage = lw.examples.hexapod()
    for leg in range(1, 7):
        linkage.add_contact(f"on {leg}", f"Foot{leg}")
    rig, wary = start_rig(spec("hexapod", linkage)), linkage.copy()
    path = swayed(linkage.copy(), 0.15)
    rig.robot.rules.admit(path, model_of(wary))
    wary.keep_balance(wary.stance().margin - 0.02)
    with pytest.raises(lw.MotionError, match=r"unsafe at step.*margin"):
        rig.start(path, model=wary)


def test_effort_is_checked(start_rig):
    (linkage := arm()).set_mass("lower", 2.0)
    linkage.set_motor_limits("slide", effort=21.0)  # Enough to hold it, but not at 1 m/s² more.
    with pytest.raises(lw.MotionError, match=r"'slide' would need 21\.62 N"):
        start_rig(spec("arm", linkage)).start(line((0, 1)))


def test_coupling_is_checked(start_rig):
    (linkage := arm()).couple("slide", {"shoulder": 0.5})
    rig = start_rig(spec("geared", linkage))
    with pytest.raises(lw.MotionError, match="coupling of joint 'slide'"):
        rig.start(line((0.4, 0.3)))
    assert rig.start(line((0.4, 0.2)))


@pytest.mark.parametrize("kind", sorted(set(lw.JOINT_TYPES) - {"curve", "free"}))
@pytest.mark.parametrize("is_virtual", [False, True])
def test_gap_of_each_type_of_closure_agrees_with_the_engine(kind, is_virtual):
    random, linkage = np.random.default_rng(0), lw.Linkage()

    def anywhere():
        return lw.Pose(random.normal(size=3), random.normal(size=3))

    for link, parent, joint in (("a", "world", "universal"), ("b", "a", "free")):
        linkage.add_link(link, at=anywhere(), virtual=False)
        linkage.add_joint(f"to {link}", joint, parent, link, at=anywhere(), virtual=False)
    more = {"pitch": 0.1} if kind == "helical" else {}
    linkage.add_joint("loop", kind, "world", "b", at=anywhere(), virtual=is_virtual, **more)
    linkage.invert("loop")
    closed = present_row(model_of(linkage))
    linkage.set_positions({"to a": (0.002, -0.001), "to b": 0.002 * random.normal(size=6)})
    opened = present_row(model_of(linkage))
    closures = Closures(model_of(linkage), closed.joint_names, False, lambda _: True)
    gaps = closures.gaps(np.vstack([closed.positions, opened.positions]))
    assert gaps.distances[0, 0] < 1e-12 and gaps.angles[0, 0] < 1e-12
    assert (gaps.distances[1, 0], gaps.angles[1, 0]) == pytest.approx(linkage.gap("loop"), abs=1e-5)


def test_lock_counts_only_its_coordinates_as_the_solver_does():
    linkage = standing()
    for leg in range(1, 7):
        linkage.lock_link(f"Foot{leg}", coordinates=["y", "z", "rx", "ry"][: 1 + leg % 4])
    path = swayed(linkage, 0.2)
    closures = Closures(model_of(linkage), path.joint_names, True, lambda _: True)
    assert len(closures.constraints) == 6 and np.max(closures.gaps(points_of(path))) < 1e-5


def test_approach_of_an_open_chain_is_straight(rig):
    approach(rig, line((0, 0), start=(0.8, 0.4)))
    np.testing.assert_allclose(rig.sent()[:, 0], 2 * rig.sent()[:, 1], atol=1e-12)
    assert rig.robot.setpoint.tolist() == [0.8, 0.4]
    with pytest.raises(lw.MotionError, match=r"goal of the approach.*outside its limits"):
        approach(rig, line((0, 0), start=(1.2, 0)))


def test_approach_keeps_a_loop_closed(start_rig):
    rig, goal = start_rig(spec("four-bar", four_bar())), cranked(1).positions[1:]
    assert four_bar_gap(goal / 2) > 0.01  # The straight line would not.
    approach(rig, lw.Trajectory(list("abcd"), goal))
    assert np.array_equal(rig.robot.setpoint, goal[0]) and four_bar_gap(rig.sent()) < 1e-4
    assert_within_limits(rig.sent(), 1.0, 2.0)


def test_approach_to_the_other_branch_of_a_loop_is_refused(start_rig):
    rig, other = start_rig(spec("four-bar", four_bar())), four_bar()
    other.set_positions({"b": -1.4, "c": 2.8})
    other.lock_joint("a")
    assert other.solve().status == "converged" and other.pose("coupler") != four_bar().pose(
        "coupler"
    )
    with pytest.raises(lw.MotionError, match="another branch"):
        approach(rig, present_row(model_of(other)))
    assert not len(rig.sent())


def test_approach_keeps_planted_feet_and_names_those_that_it_cannot(start_rig):
    rig, linkage = start_rig(spec("hexapod", standing())), standing()
    names = swayed(linkage, 0.2).joint_names
    assert approach(rig, present_row(model_of(linkage)), linkage).notes == ()
    assert foot_slip(names, rig.sent()[::5], rig.bases()[::5]) < 1e-4
    linkage.lock_link("Foot1", lw.Pose((0, 0, 0.05)) @ linkage.pose("Foot1"))
    linkage.solve()
    (note,) = approach(rig, present_row(model_of(linkage)), linkage).notes
    assert "'Foot1'" in note


def test_stiffness_goes_with_the_positions_and_stays(rig):
    rig.robot.set_stiffness(rig.robot.acquire("pilot", seconds=60), {"shoulder": 7})
    rig.finish(rig.start(line((0, 1), steps=2), stiffness={"slide": [10, 30, 20]}))
    stiffness = np.array([tick.setpoint.stiffness for tick in rig.ticks if tick.setpoint])
    assert (stiffness[:, 0] == 7).all() and stiffness[[0, -1], 1].tolist() == [10, 20]
    assert rig.sent()[stiffness[:, 1].argmax(), 1] == pytest.approx(0.5, abs=0.01)
    with pytest.raises(lw.InputError, match="3 numbers above zero"):
        rig.start(line((0, 0), (0, 1), steps=2), stiffness={"slide": [10, 0, 20]})


def test_real_robot_takes_no_speedup_and_no_stiffness_that_its_driver_lacks(start_rig):
    rig = start_rig(as_real(spec("arm", arm())))
    with pytest.raises(lw.InputError, match="simulated robots only"):
        rig.start(line((0, 1)), speedup=2)
    with pytest.raises(lw.InputError, match="cannot set stiffness"):
        rig.start(line((0, 1), steps=1), stiffness={"slide": [1, 2]})
