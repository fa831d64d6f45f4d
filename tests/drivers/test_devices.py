"""Input devices on pseudo-terminals and pipes, driving a model on a clock that the test winds."""

import os
import struct
import termios
import time
from contextlib import ExitStack, closing, nullcontext
from math import degrees, radians
from pathlib import Path

import numpy as np
import pytest

import linkwright as lw
from drivers.track_limb import TrackLimb
from linkwright.errors import FileError, InputError
from linkwright_clients.devices.device_file import load_device_file
from linkwright_clients.devices.driving import Driving
from linkwright_clients.devices.inputs import Connection
from linkwright_clients.devices.targets import Targets

EXAMPLES = Path(__file__).parents[2] / "examples"
TRACK = "device: {type: track, port: tty}\ndeadman: any_button\n"
GAMEPAD = "device: {type: gamepad, port: js0}\ndeadman: button4\n"
KEYBOARD = "device: keyboard\n"
BUTTON, AXIS, INITIAL = 1, 2, 0x80


class InProcess:
    """A local linkage in the place of a shared one."""

    def __init__(self, linkage):
        self._read, self.apply, self._solve = linkage._read, linkage.apply, linkage.solve

    def stream_targets(self):
        return nullcontext(self)

    def send(self, edits):
        self.apply(edits)
        return self._solve()


class Desk:
    """A device file at work on a hexapod. It also stands for the robot that follows."""

    def __init__(self, path, stack, terminal=None):
        self.robot, self.now, self.held, self.said = lw.examples.hexapod(), 0.0, [], []
        file = load_device_file(path)
        if terminal is not None:
            file.source._file = terminal
        driving = Driving(file, InProcess(self.robot), self.said.append, self.time)
        self.driving = stack.enter_context(driving)
        self.driving.following, self.has_ended, self._is_held = self, False, False

    def hold(self):
        self._is_held = True

    def let_go(self):
        self._is_held = False

    def time(self):
        return self.now

    def tick(self, count=1, seconds=0.05):
        for _ in range(count):
            self.now += seconds
            self.driving.tick()
            self.held.append(self._is_held)

    def until(self, condition, seconds=0.05):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, self.said
            self.tick(seconds=seconds)
            time.sleep(0.003)

    def until_said(self, text, seconds=0.05):
        self.until(lambda: self.said and text in self.said[-1], seconds)

    def __getitem__(self, joint):
        return self.robot.positions()[joint]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def write(folder, device, *controls):
    lines = "".join(f"  - {{{control}}}\n" for control in controls)
    (folder / "device.yaml").write_text(f"version: 1\n{device}controls:\n{lines}")
    return folder / "device.yaml"


class Pad:
    """A named pipe that carries the bytes of /dev/input/js0."""

    def __init__(self, path):
        os.mkfifo(path)
        self.path = path
        self.plug_in()

    def plug_in(self):
        self._file = os.open(self.path, os.O_RDWR)

    def send(self, kind, number, value):
        os.write(self._file, struct.pack("IhBB", 123456, value, kind, number))

    def close(self):
        os.close(self._file)


def gamepad(folder, stack, *controls):
    pad = stack.enter_context(closing(Pad(folder / "js0")))
    desk = Desk(write(folder, GAMEPAD, *controls), stack)
    pad.send(BUTTON | INITIAL, 4, 0)
    desk.tick()
    return pad, desk


def test_track_s_counts_become_angles_and_bad_lines_are_dropped(tmp_path, stack):
    limb = stack.enter_context(TrackLimb(tmp_path / "tty"))
    limb.counts[1], limb.signs[1], limb.buttons = 612, -1, 1 << 13
    source = load_device_file(write(tmp_path, TRACK)).source
    clock = iter(np.arange(0, 1e4, 0.11))
    device = stack.enter_context(closing(Connection(source, clock.__next__)))

    def poll_until(condition):
        while not condition(reading := device.poll({})):
            assert reading is None or degrees(reading["HP"]) == pytest.approx(-32.58, abs=0.005)
            time.sleep(0.003)
        return reading

    reading = poll_until(bool)
    assert (reading["button13"], reading["button0"], reading["any_button"]) == (1, 0, 1)
    bad = ["S 0 1024 0 0 0 0 0 0", "S 0 -1 0 0 0 0 0 0", "S 0 0 0", "S 0 0 0 0 0 0 0 16384", ""]
    bad += ["S 0 x 0 0 0 0 0 0", "\xff\x00", "C 0 0 0 0 0 0 0 1 2 1 1 1 1 1", "S" + " 0" * 300]
    limb.script = [line.encode("latin-1") + b"\n" for line in bad]
    poll_until(lambda _: not limb.script)
    limb.buttons = 0
    poll_until(lambda reading: reading and not reading["any_button"])

    source.zero()
    assert limb.offsets[1] == 612
    assert poll_until(lambda reading: reading and not reading["HP"])


def test_track_poses_a_limb_only_while_a_button_is_held(tmp_path, stack):
    limb = stack.enter_context(TrackLimb(tmp_path / "tty"))
    limb.counts[0] = 612
    desk = Desk(write(tmp_path, TRACK, "input: HY, joint: HY2, scale: -1, offset: 2 deg"), stack)
    desk.until(lambda: limb.lights == {0: (1, 0, 0)})
    assert desk["HY2"] == 0 and not any(desk.held)

    limb.buttons = 4
    desk.until_said("driving")
    assert -0.5 * 0.05 - 1e-6 <= desk["HY2"] < 0  # It glides to a pose that differs.

    def has_arrived():
        if "let go" in desk.said[-1]:  # A loaded machine has made the limb seem silent.
            limb.buttons = 0
        elif "ready" in desk.said[-1]:
            limb.buttons = 4
        return desk["HY2"] == pytest.approx(radians(2 - 32.58), abs=1e-4)

    desk.until(has_arrived)
    desk.until(lambda: limb.lights == {0: (0, 1, 0)})


@pytest.mark.parametrize("loss", ["silent", "unplugged"])
def test_a_lost_track_releases_the_dead_man_until_it_is_pressed_anew(tmp_path, stack, loss):
    limb = stack.enter_context(TrackLimb(tmp_path / "tty"))
    patient = TRACK.replace("tty", "tty, silence: 10 s")
    desk = Desk(write(tmp_path, patient, "input: HY, joint: HY2"), stack)
    desk.until_said("ready")
    limb.buttons = 1
    desk.until_said("driving")
    limb.is_mute = True
    if loss == "unplugged":
        limb.unplug()
    desk.until_said(f"tty is {loss}", seconds=1)
    desk.held.clear()
    limb.is_mute, limb.counts[0] = False, 700
    if loss == "unplugged":
        limb.plug_in()
    desk.until_said("let go of the dead-man")
    assert not any(desk.held) and desk["HY2"] == 0
    limb.buttons = 0
    desk.until_said("ready")
    limb.buttons = 1
    desk.until(lambda: desk["HY2"] > 0.1)


def test_a_stick_gives_a_speed_within_the_joint_s_limits(tmp_path, stack):
    pad, desk = gamepad(tmp_path, stack, "input: axis1, joint: HP1, speed: 100 deg/s")
    pad.send(AXIS, 1, 32767)
    desk.tick(4)
    assert degrees(desk["HP1"]) == pytest.approx(30) and not any(desk.held)
    pad.send(BUTTON, 4, 1)
    desk.tick(4)
    assert degrees(desk["HP1"]) == pytest.approx(50, abs=0.01) and desk.held[-1]
    pad.send(AXIS, 1, -3000)  # Within the dead zone.
    desk.tick(4)
    assert degrees(desk["HP1"]) == pytest.approx(50, abs=0.01)
    pad.send(AXIS, 1, 32767)
    desk.tick(20)
    pad.send(AXIS, 1, round(-0.55 * 32767))
    desk.tick(2)
    assert degrees(desk["HP1"]) == pytest.approx(90 - 5, abs=0.01)
    desk.tick(seconds=1.5)  # A stalled program does not make up for lost time.
    assert degrees(desk["HP1"]) == pytest.approx(80, abs=0.01)
    pad.send(BUTTON, 4, 0)
    desk.tick()
    assert not desk.held[-1]
    stack.close()
    assert not desk.robot._read().goals


def test_a_silent_or_unplugged_gamepad_releases_the_dead_man(tmp_path, stack):
    pad, desk = gamepad(tmp_path, stack, "input: axis0, joint: HY1, speed: 0.1")
    desk.tick(100)  # To lie idle first costs no press.
    pad.send(AXIS, 0, 32767)
    pad.send(BUTTON, 4, 1)
    desk.tick(100)
    assert desk["HY1"] == pytest.approx(0.2, abs=0.011) and "js0 is silent" in desk.said[-1]
    pad.send(AXIS, 0, 32000)
    desk.tick()
    assert not desk.held[-1]
    for value in (0, 1):
        pad.send(BUTTON, 4, value)
        desk.tick()
    assert desk.held[-1]
    pad.close()
    desk.tick()
    assert not desk.held[-1] and "unplugged" in desk.said[-1]
    pad.plug_in()
    pad.send(BUTTON | INITIAL, 4, 1)
    desk.tick(25)
    assert not desk.held[-1] and "let go" in desk.said[-1]


def test_a_link_s_target_does_not_run_on_beyond_its_reach(tmp_path, stack):
    lift = "input: axis0, link: Body, coordinate: z, speed: 1 m/s"
    turn = "input: [button0, button1], link: Body, coordinate: rz, speed: 0.2"
    pad, desk = gamepad(tmp_path, stack, lift, turn)
    for leg in range(1, 7):
        desk.robot.lock_link(f"Foot{leg}")
    start = desk.robot.pose("Body")
    for number in (4, 0):
        pad.send(BUTTON, number, 1)
    desk.tick(5)
    assert desk.robot.pose("Body").rpy == pytest.approx((0, 0, -0.05), abs=1e-5)
    assert desk.robot.pose("Body").xyz == pytest.approx(start.xyz, abs=1e-5)
    pad.send(BUTTON, 0, 0)
    pad.send(AXIS, 0, 32767)
    desk.tick(35)
    top = desk.robot.pose("Body").xyz[2]
    assert "can go no further" in desk.said[-1] and 0.3 < top - start.xyz[2] < 0.7
    pad.send(AXIS, 0, -32767)
    desk.tick(4)
    assert desk.robot.pose("Body").xyz[2] == pytest.approx(top - 0.2, abs=0.02)


def test_a_key_is_its_own_dead_man_and_the_terminal_is_restored(tmp_path, stack):
    typist, terminal = os.openpty()
    modes = termios.tcgetattr(terminal)
    controls = ("input: [left, right], joint: HY1, speed: 1", "input: w, joint: HY2, speed: 1")
    desk = Desk(write(tmp_path, KEYBOARD, *controls), stack, terminal)
    desk.tick()

    def type_and_wait(keys, is_held):
        os.write(typist, keys)
        desk.until(lambda: desk.held[-1] == is_held, seconds=0)

    type_and_wait(b"\x1b[D" * 300, True)  # However many arrive at once, they last no longer.
    desk.tick(10, seconds=0.04)
    assert desk["HY1"] == pytest.approx(-0.12, abs=1e-5) and not desk.held[-1]
    type_and_wait(b"w", True)
    desk.tick()
    type_and_wait(b"\x1b[15~", False)  # Any other key lets go at once.
    assert desk["HY2"] == pytest.approx(0.05, abs=1e-5)
    stack.close()
    assert termios.tcgetattr(terminal) == modes

    desk = Desk(tmp_path / "device.yaml", stack, terminal)
    desk.tick()
    type_and_wait(b"w", True)
    os.close(typist)
    desk.until_said("unplugged", seconds=0)
    assert not desk.held[-1]
    stack.close()
    os.close(terminal)


def test_a_device_that_is_absent_at_the_start_is_refused(tmp_path, stack):
    with pytest.raises(InputError, match=r"cannot open .*js0: No such file"):
        Desk(write(tmp_path, GAMEPAD), stack)


@pytest.mark.parametrize(
    ("device", "control", "line", "problem"),
    [
        ("device: mouse\n", "", 2, "no type of device 'mouse'"),
        ("device: track\n", "", 2, "needs the key 'port'"),
        ("device: {type: gamepad, port: js0}\n", "", 1, "needs the key 'deadman'"),
        (GAMEPAD.replace("button4", "axis2"), "", 3, "no button 'axis2'"),
        (GAMEPAD.replace("js0", "js0, silence: 60"), "", 2, "to 10 s"),
        (KEYBOARD + "deadman: space\n", "", 3, "its own dead-man"),
        (GAMEPAD, "input: button4, joint: HY1, speed: 1", 5, "cannot also move"),
        (GAMEPAD, "input: axis0, joint: HY1", 5, "needs the key 'speed'"),
        (GAMEPAD, "input: axis0, speed: 1", 5, "either a `joint` or a `link`"),
        (GAMEPAD, "input: axis0, joint: HY7, speed: 1", 5, "no joint 'HY7'"),
        (GAMEPAD, "input: axis0, joint: HY1, speed: 1 m/s", 5, "cannot be in 'm'"),
        (GAMEPAD, "input: axis0, joint: HY1, coordinate: x, speed: 1", 5, "`coordinate`: rz"),
        (GAMEPAD, "input: axis0, link: Body, coordinate: x, free: [x], speed: 1", 5, "and free"),
        (TRACK, "input: HY, link: Body, coordinate: rz", 5, "but not a link"),
        (TRACK, "input: HX, joint: HY1", 5, "Did you mean"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(tmp_path, device, control, line, problem):
    with pytest.raises(FileError) as refusal:
        controls = load_device_file(write(tmp_path, device, control)).controls
        Targets(controls, lw.examples.hexapod()._read())
    assert problem in refusal.value.problem and refusal.value.line == line


def test_the_examples_fit_the_trench_task():
    model = lw.load_task(EXAMPLES / "hexapod-trench.yaml").robot._read()
    files = [load_device_file(path) for path in sorted(EXAMPLES.glob("devices/*.yaml"))]
    assert len(files) == 3
    for file in files:
        pushed = {control.inputs[-1]: 1.0 for control in file.controls}
        assert Targets(file.controls, model).advance(pushed, 0.1)
