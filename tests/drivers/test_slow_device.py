"""A device that is slower than the control loop."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gateway.rigs import arm, line, rigs, spec
from linkwright_services.gateway.drivers import DeviceDriver, Feedback
from services.running import wait_until


class Sluggish:
    has_stiffness = False

    def __init__(self):
        self.places, self.is_awake = [(0.0, 0.0)], threading.Event()
        self.is_awake.set()

    def connect(self):
        pass

    def exchange(self, setpoint):
        self.is_awake.wait(30)
        if setpoint:
            self.places.append(tuple(setpoint.positions))
        return Feedback(np.array(self.places[-1]))

    def disconnect(self):
        pass


def test_it_skips_setpoints_but_never_the_corner_between_two_motions(tmp_path):
    device, setup = Sluggish(), SimpleNamespace(feedback_age=30, motors=["shoulder", "slide"])
    robot = spec("slow", arm())
    robot = replace(
        robot,
        open=lambda _: DeviceDriver(setup, device),
        is_simulated=False,
        tolerances=replace(robot.tolerances, feedback_age=30),
    )
    with rigs(tmp_path) as start:
        rig = start(robot)
        wait_until(lambda: rig.tick() or rig.robot.state == "idle")
        device.is_awake.clear()
        rig.finish(rig.start(line((0.002, 0))))
        rig.finish(rig.start(line((0.002, 0.002), start=(0.002, 0))))
        device.is_awake.set()
        wait_until(lambda: rig.tick() or device.places[-1] == pytest.approx((0.002, 0.002)))
    assert len(device.places) <= 4
    assert device.places[-2] == pytest.approx((0.002, 0))
