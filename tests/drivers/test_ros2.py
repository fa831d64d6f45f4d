"""The ROS 2 driver, through roslibpy, against a bridge on loopback."""

from contextlib import ExitStack, closing

import pytest

from drivers.bridge import Bridge
from drivers.rig import (
    PATIENT,
    setpoint,
    spec_of,
    tick_often,
    tick_until,
    until_at,
    until_fault,
    until_well,
)
from linkwright_services.gateway.drivers import hardware, ros2

JOINTS = {"elbow": {"id": "joint_2", "sign": -1, "offset": 0.5}}
HASTY = {"feedback_age": 0.4}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "RETRY_SECONDS", 0.02)
    monkeypatch.setattr(ros2, "_CONNECTING_SECONDS", 0.4)
    with ExitStack() as stack:

        def make(tolerances=PATIENT, positions=None, **settings):
            bridge = stack.enter_context(Bridge(**positions or {"shoulder": 0.1, "joint_2": 0.2}))
            driver = {"type": "ros2", "url": bridge.url, "controller": "arm", **settings}
            spec = spec_of(tmp_path, driver, joints=JOINTS, tolerances=tolerances)
            return bridge, stack.enter_context(closing(spec.open(None)))

        yield make


def test_the_controller_takes_every_setpoint_and_feedback_is_matched_by_name(rig):
    bridge, driver = rig()
    bridge.efforts = {"shoulder": 3.0, "joint_2": 4.0}
    bridge.start()
    feedback = until_well(driver)
    assert feedback.positions == pytest.approx([0.1, 0.3])
    assert feedback.efforts == pytest.approx([3.0, -4.0])
    assert not driver.has_stiffness and not driver.is_simulated
    tick_often(driver)
    assert not bridge.accepted

    until_at(driver, -0.4, 1.0, within=1e-4)
    assert bridge.positions == pytest.approx({"shoulder": -0.4, "joint_2": -0.5}, abs=1e-4)
    assert bridge.accepted[-1]["points"] == [
        {"positions": [-0.4, -0.5], "time_from_start": {"sec": 0, "nanosec": 40_000_000}}
    ]
    assert not bridge.log


def test_a_bridge_that_is_down_is_a_fault_and_gets_no_old_setpoints_afterwards(rig):
    bridge, driver = rig()
    until_fault(driver, f"no connection to rosbridge at {bridge.url}")
    bridge.start()
    until_well(driver)
    bridge.stop()
    stale = setpoint(1.5, 1.5)
    until_fault(driver, "no connection", stale)
    bridge.positions["shoulder"] = -0.2
    bridge.start()
    tick_until(driver, lambda feedback: feedback.positions[0] == -0.2, stale)
    assert tick_often(driver, stale).fault
    until_well(driver)
    tick_often(driver)
    assert not bridge.accepted
    until_at(driver, 0.0, 0.0)


def test_one_silent_joint_or_an_inactive_controller_is_a_fault(rig):
    bridge, driver = rig(HASTY)
    bridge.start()
    until_well(driver)
    bridge.muted = {"joint_2"}
    assert until_fault(driver, "/joint_states has no news of 'joint_2'").age > 0.4
    bridge.muted = set()
    until_well(driver)
    bridge.is_active = False
    until_fault(driver, "Is the controller active?")


@pytest.mark.parametrize(
    ("positions", "fault"),
    [
        ({"shoulder": 0, "elbow": 0}, "/arm does not have 'joint_2'"),
        ({"shoulder": 0, "joint_2": 0, "wrist": 0}, "/arm also has 'wrist'"),
    ],
)
def test_joints_that_the_controller_would_refuse_in_silence_are_a_fault(rig, positions, fault):
    bridge, driver = rig(HASTY, positions)
    bridge.start()
    until_fault(driver, fault)


def test_a_controller_that_allows_it_is_driven_in_part(rig):
    bridge, driver = rig(positions={"shoulder": 0, "joint_2": 0, "wrist": 0.7}, partial=True)
    bridge.allows_partial = True
    bridge.start()
    until_well(driver)
    until_at(driver, 0.2, 0.2)
    assert bridge.positions["wrist"] == 0.7


def test_malformed_states_are_dropped(rig):
    bridge, driver = rig()
    bridge.efforts["shoulder"] = None  # As rosbridge sends a NaN.
    bridge.start()
    until_well(driver)
    bridge.muted = {"shoulder"}
    bridge.extra += [
        {"name": ["shoulder"], "position": [value]}
        for value in (None, "1", 1e999, [1], True, 9**400)
    ]
    bridge.extra += [[], {"name": "shoulder", "position": 3}, {"name": [{}], "position": [1]}]
    bridge.extra += [{"name": ["gripper", "shoulder"], "position": [1.0]}]
    tick_until(driver, lambda _: not bridge.extra)
    feedback = tick_often(driver)
    assert (feedback.positions[0], feedback.efforts, feedback.fault) == (0.1, None, "")
