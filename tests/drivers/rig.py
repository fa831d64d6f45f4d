"""What the tests of drivers share: robots files, a control loop, and pseudo-terminals."""

import os
import select
import threading
import time
import tty
from contextlib import suppress

import numpy as np
import yaml

from linkwright_services.gateway.drivers import Setpoint, load_robots

PATIENT = {"feedback_age": 8}  # For a loaded machine, in tests that are not about silence.

ARM = """<robot name="arm">
  <link name="base"/>
  <link name="upper"><inertial><origin xyz="0.25 0 0"/><mass value="2"/>
    <inertia ixx="0.001" iyy="0.04" izz="0.04" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="lower"><inertial><origin xyz="0.2 0 0"/><mass value="1"/>
    <inertia ixx="0.001" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="shoulder" type="revolute"><parent link="base"/><child link="upper"/>
    <axis xyz="0 1 0"/><limit lower="-2" upper="2" velocity="2" effort="50"/></joint>
  <joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/>
    <origin xyz="0.5 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-2" upper="2" velocity="2" effort="50"/></joint>
</robot>"""


def arm(folder):
    (folder / "arm.urdf").write_text(ARM)
    return {"file": "arm.urdf"}


def write_robots(folder, **robots):
    path = folder / "robots.yaml"
    path.write_text(yaml.safe_dump({"version": 1, "robots": robots}, sort_keys=False))
    return path


def spec_of(folder, driver, model=None, **keys):
    robot = {"model": model or arm(folder), "driver": driver, **keys}
    return load_robots(write_robots(folder, robot=robot))[0]


def setpoint(*positions, stiffness=None):
    stiffness = None if stiffness is None else np.array(stiffness, dtype=float)
    return Setpoint(0.01, np.array(positions, dtype=float), np.zeros(len(positions)), stiffness)


def tick_until(driver, condition, command=None):
    """Be the control loop, until the feedback meets a condition."""
    deadline = time.monotonic() + 30
    while True:
        driver.command(command) if command else driver.hold(0.01)
        if condition(feedback := driver.read()):
            return feedback
        assert time.monotonic() < deadline, feedback
        time.sleep(0.005)


def until_well(driver):
    return tick_until(driver, lambda feedback: not feedback.fault)


def until_fault(driver, text, command=None):
    return tick_until(driver, lambda feedback: text in feedback.fault, command)


def until_at(driver, *positions, stiffness=None, within=0.004):
    def is_there(feedback):
        assert not feedback.fault
        return np.abs(feedback.positions - positions).max() < within

    return tick_until(driver, is_there, setpoint(*positions, stiffness=stiffness))


def tick_often(driver, command=None, count=20):
    ticks = iter(range(count, -1, -1))
    return tick_until(driver, lambda _: not next(ticks), command)


class SerialDevice:
    """The far end of a pseudo-terminal at `path`, which can be unplugged. Define `receive`."""

    def __init__(self, path):
        self.path, self.lock, self._thread = path, threading.RLock(), None

    def plug_in(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._is_plugged = True
        self._thread.start()
        return self

    def unplug(self):
        if self._thread:
            self._is_plugged = False
            self._thread.join()
            self._thread = None
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)

    def __enter__(self):
        return self.plug_in()

    def __exit__(self, *exception):
        self.unplug()

    def _serve(self):
        while self._is_plugged:
            if select.select([self._master], [], [], 0.02)[0]:
                with suppress(OSError), self.lock:
                    os.write(self._master, self.receive(os.read(self._master, 4096)))
