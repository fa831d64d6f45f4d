import numpy as np
import pytest

import linkwright as lw
from gateway.rigs import (
    ACCELERATIONS,
    SPEEDS,
    TICK,
    arm,
    assert_within_limits,
    fenced_arm,
    foot_slip,
    four_bar,
    four_bar_gap,
    spec,
    standing,
)
from linkwright_api.models import model_of
from linkwright_api.robots import RobotState
from linkwright_services.gateway import live
from linkwright_services.gateway.closures import DISTANCE_TOLERANCE
from linkwright_services.gateway.smoothing import JERK_SECONDS


@pytest.fixture
def drive(start_rig, monkeypatch):
    monkeypatch.setattr(live, "_MOST_LEAD", 2)  # The ticks here wait for the planning.
    return lambda make, speed=1.0: Drive(start_rig(spec("robot", make())), make(), speed)


class Drive:
    """An operator who moves a linkage, and a robot that follows it."""

    def __init__(self, rig, linkage, speed):
        self.rig, self.linkage = rig, linkage
        lease = rig.robot.acquire("pilot", seconds=60)
        self.pilot = live.Pilot(rig.robot, lease, "model", model_of(linkage), speed)

    def step(self, count=1, is_held=True):
        for _ in range(count):
            if is_held:
                self.pilot.motion.held_until = self.rig.now + 0.5
            self.pilot.see(model_of(self.linkage))
            self.pilot.steer()
            self.rig.tick(3)

    def to(self, **targets):
        for joint, position in targets.items():
            self.linkage.set_joint_target(joint, position)
        self.linkage.solve()
        self.step()

    def settle(self):
        for _ in range(600):
            self.step()
            wanted = [self.linkage.positions()[name] for name in self.rig.robot.rules.names]
            if self.rig.robot.setpoint.tolist() == wanted:
                return self.step(2)
        raise AssertionError("the robot does not get to its model")


@pytest.mark.parametrize("seed", range(4))
def test_jumping_targets_are_smoothed_within_every_limit(drive, seed):
    random, operator = np.random.default_rng(seed), drive(arm, speed=0.8)
    for _ in range(15):
        operator.to(shoulder=random.choice([-1, 1, random.uniform(-1, 1)]), slide=random.normal())
        operator.step(random.integers(0, 25))
    operator.settle()
    sent = operator.rig.sent()
    assert np.abs(sent[:, 0]).max() <= 1 + 1e-6
    assert_within_limits(sent, 0.8 * SPEEDS)
    jerks = np.abs(np.diff(sent, 3, axis=0)) / TICK**3
    assert (jerks <= ACCELERATIONS / JERK_SECONDS * 1.001).all()


def test_nothing_moves_without_the_dead_man_signal_and_its_silence_brakes(drive):
    operator = drive(arm)
    rig = operator.rig
    operator.linkage.set_positions({"slide": 2.0})
    operator.step(20, is_held=False)
    assert rig.robot.state is RobotState.PAUSED and not rig.sent().any()
    operator.step(30)
    assert rig.robot.state is RobotState.FOLLOWING
    let_go_at = rig.robot.setpoint[1]
    operator.step(60, is_held=False)
    assert rig.robot.state is RobotState.PAUSED
    assert 0 < rig.robot.setpoint[1] - let_go_at <= 0.5 * 0.5 + 0.125  # The signal, then braking.
    operator.settle()
    assert_within_limits(rig.sent())


def test_loop_stays_closed_when_dragged_and_when_its_target_jumps(drive):
    operator = drive(four_bar)
    for angle in np.linspace(0, 0.8, 30):
        operator.to(a=angle)
    operator.pilot.motion.held_until = 0
    operator.step(20, is_held=False)
    operator.to(a=1.6)
    operator.settle()
    assert four_bar_gap(operator.rig.sent()) <= DISTANCE_TOLERANCE
    assert_within_limits(operator.rig.sent(), 1.0, 2.0)


def test_planted_feet_stay_while_the_body_is_dragged(drive):
    operator = drive(standing)
    start, rig = operator.linkage.pose("Body"), operator.rig
    for angle in np.linspace(0, 2, 40):
        shift = lw.Pose((0.05 * np.sin(angle), 0.05 - 0.05 * np.cos(angle), 0))
        operator.linkage.set_link_target("Body", shift @ start)
        operator.to()
    operator.settle()
    assert foot_slip(rig.robot.rules.names, rig.sent()[::4], rig.bases()[::4]) <= DISTANCE_TOLERANCE
    assert rig.robot.base[:3] == pytest.approx(operator.linkage.pose("Body").xyz)


@pytest.mark.parametrize(
    ("make", "positions", "words"),
    [
        (four_bar, {"a": 0.3}, "closure of joint 'd' would be off"),
        (arm, {"shoulder": 1.2}, "outside its limits"),
        (arm, {"slide": 1e6}, "away from the robot"),
        (fenced_arm, {"slide": 1.0}, "no safe way.*rock"),
    ],
)
def test_unsafe_pose_of_the_model_is_not_followed(drive, make, positions, words):
    operator = drive(make)
    operator.linkage.set_positions(positions)
    with pytest.raises(lw.MotionError, match=words):
        operator.step(5)
    assert not operator.rig.sent().any()


def test_model_must_be_where_the_robot_is(rig):
    (linkage := arm()).set_positions({"slide": 0.5})
    with pytest.raises(lw.MotionError, match="does not start where"):
        live.Pilot(rig.robot, rig.robot.acquire("pilot"), "model", model_of(linkage), 1.0)
