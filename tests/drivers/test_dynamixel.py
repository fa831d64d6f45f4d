"""The Dynamixel driver, through dynamixel-sdk, against servos on a pseudo-terminal."""

import time
from contextlib import ExitStack, closing
from math import inf, nan, pi, radians

import numpy as np
import pytest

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
from drivers.servos import Ax12, ServoBus, Xm430, packet1, packet2
from linkwright_services.gateway.drivers import hardware

JOINTS = {"shoulder": {"id": 1}, "elbow": {"id": 2, "sign": -1, "offset": "10 deg"}}
MIDDLE, COUNT = {1: 512, 2: 2048}, {1: radians(300) / 1023, 2: 2 * pi / 4096}
both = pytest.mark.parametrize("protocol", [1, 2])


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "RETRY_SECONDS", 0.02)
    with ExitStack() as stack:

        def make(protocol, tolerances=PATIENT, is_plugged=True, **settings):
            kind, middle = (Ax12 if protocol == 1 else Xm430), MIDDLE[protocol]
            bus = ServoBus(tmp_path / "tty", protocol, {1: kind(middle + 100), 2: kind(middle)})
            stack.callback(bus.unplug)
            if is_plugged:
                bus.plug_in()
            driver = {"type": "dynamixel", "protocol": protocol, "port": "tty", "baud": 1000000}
            driver |= ({"watchdog": 0} if protocol == 2 else {}) | settings
            spec = spec_of(tmp_path, driver, joints=JOINTS, tolerances=tolerances)
            assert not bus.heard
            return bus, stack.enter_context(closing(spec.open(None)))

        yield make


def test_the_stand_in_keeps_to_the_published_packets():
    assert packet1(1, 0x01) == bytes.fromhex("FF FF 01 02 01 FB")
    assert packet2(1, 0x01) == bytes.fromhex("FF FF FD 00 01 03 00 01 19 4E")
    old = ServoBus(None, 1, {0: Ax12(0), 1: Ax12(0)})
    assert not old.receive(bytes.fromhex("FF FF FE 0E 83 1E 04 00 10 00 50 01 01 20 02 60 03 67"))
    assert [(old[n]["goal"], old[n]["speed"]) for n in (0, 1)] == [(0x10, 0x150), (0x220, 0x360)]
    new = ServoBus(None, 2, {1: Xm430(0), 2: Xm430(0)})
    sync = "FF FF FD 00 FE 11 00 83 74 00 04 00 01 96 00 00 00 02 AA 00 00 00 82 87"
    assert not new.receive(bytes.fromhex(sync))
    assert [new[n]["goal"] for n in (1, 2)] == [150, 170]


@both
def test_servos_start_where_they_are_and_follow_with_signs_and_offsets(rig, protocol):
    bus, driver = rig(protocol)
    middle, count = MIDDLE[protocol], COUNT[protocol]
    assert until_well(driver).positions == pytest.approx([100 * count, radians(10)])
    assert [(bus[n]["torque"], bus[n]["present"]) for n in (1, 2)] == [
        (1, middle + 100),
        (1, middle),
    ]

    until_at(driver, -0.5, 1.0)
    assert bus[1]["goal"] == middle + round(-0.5 / count)
    assert bus[2]["goal"] == middle + round((radians(10) - 1.0) / count)
    rpm = bus[1]["speed"] * (0.111 if protocol == 1 else 0.229)  # At 0 it would have no limit.
    assert rpm * pi / 30 == pytest.approx(1.5 * 2, rel=0.01)

    written = len(bus.writes())
    tick_often(driver)
    assert len(bus.writes()) <= written + 1


def test_stiffness_becomes_the_nearest_compliance_slope(rig):
    bus, driver = rig(1)
    until_well(driver)
    for slope, kg_cm_a_degree in {8: 3.40, 32: 1.61, 128: 0.595, 2: 100}.items():
        until_at(driver, slope / 100, 0, stiffness=[5.619 * kg_cm_a_degree, nan])
        assert (bus[1]["cw_slope"], bus[1]["ccw_slope"], bus[2]["cw_slope"]) == (slope, slope, 32)
    until_at(driver, 0.5, 0)
    assert bus[1]["cw_slope"] == 32


def test_stiffness_becomes_a_p_gain_which_is_set_again_if_it_is_lost(rig):
    bus, driver = rig(2, stall_torque={"shoulder": 2.0})
    until_well(driver)
    until_at(driver, 0, 0, stiffness=[4.0, nan])
    pwm_at_one_radian = bus[1]["gain"] / 128 / COUNT[2]
    assert 2.0 * pwm_at_one_radian / 885 == pytest.approx(4.0, rel=0.01)
    assert bus[2]["gain"] == 800
    bus[2]["gain"] = 5
    tick_until(driver, lambda _: bus[2]["gain"] == 800)
    until_at(driver, 0.2, 0)
    assert bus[1]["gain"] == 800


def test_efforts_come_from_the_load_with_its_direction_bit(rig):
    bus, driver = rig(1)
    bus[1]["load"], bus[2]["load"] = 1024 + 1023, 341
    assert until_well(driver).efforts == pytest.approx([-1.5, -0.5])


def test_an_answer_with_the_header_in_its_data_is_unstuffed(rig):
    bus, driver = rig(2)
    bus[1]["pwm"], bus[1]["current"] = -1, -3  # FF FF FD FF.
    feedback = until_well(driver)
    assert feedback.efforts[0] == pytest.approx(-4.1 / 885)
    assert feedback.positions[0] == pytest.approx(100 * COUNT[2])


@pytest.mark.parametrize("turns", [-1, 2])
def test_a_servo_that_was_turned_by_hand_does_not_unwind(rig, turns):
    bus, driver = rig(2)
    bus[1]["present"] += 4096 * turns
    assert until_well(driver).positions[0] == pytest.approx(100 * COUNT[2])


@both
def test_an_absent_or_unplugged_bus_is_a_fault_and_comes_back_without_moving(rig, protocol):
    bus, driver = rig(protocol, is_plugged=False)
    assert until_fault(driver, "cannot open").age == inf
    bus.plug_in()
    until_well(driver)
    until_at(driver, 0.3, 0.3)

    bus.unplug()
    stale = setpoint(1.5, 1.5)
    until_fault(driver, "cannot open", stale)
    for servo in bus.servos.values():
        servo.power_on()
    bus[1]["present"] = MIDDLE[protocol] - 50  # It fell.
    bus.plug_in()
    fallen = -50 * COUNT[protocol]
    tick_until(driver, lambda feedback: feedback.positions[0] == pytest.approx(fallen), stale)
    assert tick_often(driver, stale).fault  # Until the gateway gives up its motion.
    until_well(driver)
    assert tick_often(driver).positions[0] == pytest.approx(fallen)
    until_at(driver, 0.1, 0.1)


@both
def test_a_silent_servo_is_named_and_no_other_is_touched(rig, protocol):
    bus, driver = rig(protocol, {"feedback_age": 0.4})
    bus[2].is_mute = True
    until_fault(driver, "servo 2 does not answer")
    assert not bus.writes()
    bus[2].is_mute = False
    until_well(driver)
    bus[1].is_mute = True
    assert until_fault(driver, "servo 1 does not answer").age > 0.4


@both
def test_garbled_and_misplaced_answers_are_never_believed(rig, protocol):
    bus, driver = rig(protocol)
    before = until_well(driver).positions
    late = packet1(1, 0, bytes(30)) if protocol == 1 else packet2(1, 0x55, bytes(31))
    damage = iter(
        [
            lambda answer: answer[:-4] + bytes([answer[-4] ^ 0x10]) + answer[-3:],
            lambda answer: answer,
            lambda answer: b"\x00\x17" + answer,
            lambda answer: late + answer,
        ]
        * 3
    )
    done = []
    bus.mangle = lambda answer: next(damage, lambda whole: done.append(1) or whole)(answer)

    def is_over(feedback):
        assert not feedback.fault and np.array_equal(feedback.positions, before)
        return len(done) > 4

    tick_until(driver, is_over)


@pytest.mark.parametrize(
    ("protocol", "register", "value", "fault"),
    [
        (1, "most", 0, "servo 2, of joint 'elbow', is in wheel mode"),
        (1, "most", 600, "angle limits of its own"),
        (1, "model", 29, "not of the AX series"),
        (1, "torque_limit", 0, "has shut down"),
        (2, "mode", 1, "not in position control mode"),
        (2, "least", 2000, "angle limits of its own"),
        (2, "drive_mode", 4, "time-based profile"),
        (2, "homing_offset", 7, "homing offset"),
    ],
)
def test_a_servo_that_is_set_up_otherwise_is_left_alone(rig, protocol, register, value, fault):
    bus, driver = rig(protocol)
    bus[2][register] = value
    until_fault(driver, fault)
    assert not bus.writes()


def test_error_bits_are_put_in_words(rig):
    bus, driver = rig(1)
    until_well(driver)
    bus[2].error = 0b100100
    until_fault(driver, "servo 2, of joint 'elbow', reports overheating and an overload")


@pytest.mark.parametrize("reboot", [False, True])
def test_a_servo_that_shut_down_is_rebooted_only_if_the_file_says_so(rig, reboot):
    bus, driver = rig(2, reboot=reboot)
    where = until_well(driver).positions
    bus[1].shut_down(bit=5)
    until_fault(driver, "servo 1, of joint 'shoulder', reports an overload")
    if reboot:
        assert until_well(driver).positions == pytest.approx(where)
    else:
        assert "switch it off and on" in tick_often(driver).fault
    assert bus[1]["torque"] == reboot


@both
def test_a_servo_that_lost_power_for_a_moment_is_a_fault(rig, protocol):
    bus, driver = rig(protocol)
    where = until_well(driver).positions
    with bus.lock:
        bus[2].power_on()
    until_fault(driver, "has lost its torque")
    assert until_well(driver).positions == pytest.approx(where)


def test_a_stalled_control_loop_is_not_hidden_from_the_watchdog(rig):
    bus, driver = rig(2, watchdog="300 ms")
    where = until_well(driver).positions
    assert bus[1]["watchdog"] in (15, -1)
    while (
        time.monotonic() - bus[1].heard_at < 0.4
    ):  # A driver that went on polling would hang here.
        time.sleep(0.05)
    feedback = until_fault(driver, "stopped by its bus watchdog", setpoint(1, 1))
    assert feedback.positions == pytest.approx(where)
    assert until_well(driver).positions == pytest.approx(where)
    assert bus[1]["watchdog"] in (15, -1)


def test_two_gateways_cannot_share_a_port(rig, tmp_path):
    _, driver = rig(1)
    until_well(driver)
    settings = {"type": "dynamixel", "protocol": 1, "port": "tty", "baud": 1000000}
    with closing(spec_of(tmp_path, settings, joints=JOINTS).open(None)) as second:
        until_fault(second, "exclusively lock")
