"""The robots file, and drivers from other packages."""

import subprocess
import threading
from contextlib import closing
from math import inf, pi, radians
from pathlib import Path

import numpy as np
import pytest

import linkwright as lw
from drivers.rig import PATIENT, arm, setpoint, spec_of, tick_until, until_fault, until_well
from linkwright.errors import FileError
from linkwright_services.gateway.drivers import Simulator, load_robots
from services.running import LINKWRIGHT

EXAMPLES = Path(__file__).parents[2] / "examples"
HEAD = "version: 1\nrobots:\n  arm:\n    model: {file: arm.urdf}\n"
SIMULATED = "    driver: simulator\n"
SERVOS = "    driver: {type: dynamixel, protocol: 2, port: tty, baud: 57600}\n"
IDS = "    joints: {shoulder: {id: 1}, elbow: {id: 2}}\n"


def load(folder, text, encoding="utf-8"):
    arm(folder)
    (folder / "robots.yaml").write_bytes(text.encode(encoding))
    return load_robots(folder / "robots.yaml")


def joint(keys):
    return f"{SIMULATED}    joints:\n      elbow: {{{keys}}}\n"


def driver(keys):
    return f"    driver: {{{keys}}}\n"


def fault(keys):
    return f"    driver:\n      type: simulator\n      faults:\n        - {{{keys}}}\n"


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_limits_and_tolerances_are_read_with_their_units(tmp_path, encoding, newline):
    text = HEAD + joint("limits: [-90 deg, 1], speed: 45 deg/s, tracking: 20 deg")
    text += "    limits: {speed: 3, acceleration: 180 deg/s²}\n"
    text += "    tolerances: {start: 1 deg, feedback_age: 100 ms}\n"
    text += "    edits: [{set_positions: {positions: {elbow: 30 deg}}}]\n"
    (spec,) = load(tmp_path, text.replace("\n", newline), encoding)
    assert spec.limits["shoulder"][:4] == pytest.approx((-2, 2, 2, pi))  # The model's speed stays.
    assert spec.limits["elbow"][:4] == pytest.approx((-pi / 2, 1, pi / 4, pi))
    assert spec.tolerances.tracking == pytest.approx([0.1, radians(20)])
    assert spec.tolerances.start == pytest.approx([radians(1)] * 2)
    assert spec.tolerances.feedback_age == pytest.approx(0.1)
    assert (spec.name, spec.driver, spec.is_simulated) == ("arm", "simulator", True)
    assert spec.open(None).read().positions == pytest.approx([0, radians(30)])
    assert spec.open(np.array([0.1, 0.2])).read().positions == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("rest", "line", "problem"),
    [
        ("", 4, "needs the key 'driver'"),
        ("    driver: simulater\n", 5, "Did you mean 'simulator'"),
        (SIMULATED + "    tolerance: {}\n", 6, "Did you mean 'tolerances'"),
        (SIMULATED + "    tolerances: {feedback_age: 0}\n", 6, "above zero"),
        (SIMULATED + "    tolerances: {tracking: 5 mm}\n", 6, "cannot be in 'mm'"),
        (SIMULATED + "    joints: {elbw: {}}\n", 6, "Did you mean 'elbow'"),
        (SIMULATED + "    edits: [{lock_link: {link: hand}}]\n", 6, "no link 'hand'"),
        (SIMULATED + "  arm: {}\n", 6, "given twice"),
        (joint("limits: [-3, 1]"), 7, "may not go beyond the model's, [-2, 2]"),
        (joint("limits: [1, -1]"), 7, "with the lower first"),
        (joint("speed: 2.5"), 7, "may not go beyond the model's, 2"),
        (joint("speed: .nan"), 7, "must be finite"),
        (joint("sign: 2"), 7, "1 or -1"),
        (joint("stiffness: -1"), 7, "above zero"),
        (joint("passive: true, id: 3"), 7, "is passive"),
        (fault("kind: stuk, joint: elbow"), 8, "Did you mean 'stuck'"),
        (fault("kind: stuck, joint: wrist"), 8, "no joint 'wrist'"),
        (fault("kind: drift, joint: elbow"), 8, "needs the key 'speed'"),
        (fault("kind: push, link: lower, x: 1"), 8, "needs physics"),
        (fault("kind: silent, lasts: 0"), 8, "above zero"),
        ("    driver: dynamixel\n", 5, "needs the settings port, protocol, baud"),
        (SERVOS, 3, "joint 'shoulder' needs its servo's `id`"),
        (SERVOS + IDS.replace("2", "1"), 6, "both have the id 1"),
        (SERVOS + IDS.replace("2", "253"), 6, "from 0 to 252"),
        (SERVOS + IDS.replace("2", "2, offset: 90 deg"), 6, "reaches ±180 deg"),
        (SERVOS.replace("57600", "57601") + IDS, 5, "no rate of 57601"),
        (SERVOS.replace("}", ", watchdog: 3}") + IDS, 5, "from 0.1 to 2.54 s"),
        (SERVOS.replace("2,", "1, watchdog: 1,") + IDS, 5, "has no watchdog"),
        (SERVOS + IDS + "  twin:\n    model: {file: arm.urdf}\n" + SERVOS + IDS, 9, "both use"),
        (driver("type: ros2, url: 'http://127.0.0.1:1', controller: arm"), 5, "ws://HOST:PORT"),
        (driver("type: ros2, url: 'ws://127.0.0.1:1', controller: a b"), 5, "not a ROS name"),
        (driver("type: mujoco, contacts: [hand]"), 5, "no link 'hand'"),
        (driver("type: mujoco, boxes: [{size: [1, 0, 1], xyz: [0, 0, 0]}]"), 5, "above zero"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line_and_starts_nothing(tmp_path, rest, line, problem):
    threads = set(threading.enumerate())
    with pytest.raises(FileError) as refusal:
        load(tmp_path, HEAD + rest)
    assert problem in refusal.value.problem
    assert (refusal.value.path.name, refusal.value.line) == ("robots.yaml", line)
    assert set(threading.enumerate()) <= threads


def test_a_later_version_is_refused_before_its_keys(tmp_path):
    with pytest.raises(FileError, match="format version 2"):
        load(tmp_path, "version: 2\nfleets: {}\n")


def test_a_missing_extra_gives_the_command_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr("linkwright.formats.extras.find_spec", lambda module: None)
    with pytest.raises(FileError, match=r'robots.yaml:5: .*pip install ".\[dynamixel\]"'):
        load(tmp_path, HEAD + SERVOS + IDS)


def test_the_examples_are_valid():
    assert all(spec.is_simulated for spec in load_robots(EXAMPLES / "robots.yaml"))
    real = load_robots(EXAMPLES / "robots-hardware.yaml")
    assert [(spec.driver, spec.is_simulated) for spec in real] == [
        ("dynamixel", False),
        ("ros2", False),
    ]


def test_the_command_lists_the_robots_or_names_the_line(tmp_path):
    def check():
        command = [LINKWRIGHT, "check-robots", "robots.yaml"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    load(tmp_path, HEAD + SERVOS + IDS)
    assert check().stdout.splitlines() == [
        "arm: 2 joints, driver dynamixel, hardware",
        "robots.yaml is valid: 1 robot",
    ]
    (tmp_path / "robots.yaml").write_text(HEAD + joint("sign: 0"))
    refused = check()
    assert refused.returncode == 2
    assert refused.stderr == "error: robots.yaml:7: sign must be 1 or -1, not 0\n"


PLUGIN = """
import numpy as np
from linkwright_services.gateway.drivers import DeviceDriver, Feedback, Opener, Simulator

class Echo:
    has_stiffness = False
    at = trouble = None
    def connect(self): pass
    def disconnect(self): pass
    def exchange(self, setpoint):
        if Echo.trouble:
            return Echo.trouble()
        if setpoint:
            Echo.at = setpoint.positions
        return Feedback(Echo.at)

def echo(setup):
    Echo.at = np.array([n.number("at") for n in setup.settings(["at"], ["at"])["at"].items("at")])
    return Opener(lambda _: DeviceDriver(setup, Echo()))

def ghost(setup):
    names = [joint.name for joint in setup.joints]
    return Opener(lambda _: Simulator(names, setup.positions), is_simulated=True)

def broken(setup):
    return 1 / 0
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "lab_drivers.py").write_text(PLUGIN)
    (info := tmp_path / "lab_drivers-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab-drivers\nVersion: 1.0\n")
    entries = "".join(f"{name} = lab_drivers:{name}\n" for name in ("echo", "ghost", "broken"))
    (info / "entry_points.txt").write_text(f"[linkwright.drivers]\n{entries}")
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__("lab_drivers")
    module.Echo.trouble = None
    return module


def test_another_package_s_driver_gets_signs_and_offsets_and_may_be_simulated(tmp_path, plugin):
    joints = {"elbow": {"sign": -1, "offset": 1}}
    spec = spec_of(tmp_path, {"type": "echo", "at": [0, 0]}, joints=joints, tolerances=PATIENT)
    with closing(spec.open(None)) as driver:
        assert until_well(driver).positions == pytest.approx([0, 1])
        tick_until(driver, lambda feedback: feedback.positions[0], setpoint(0.1, 0.25))
        assert plugin.Echo.at == pytest.approx([0.1, 0.75])
    ghost = spec_of(tmp_path, "ghost")
    assert ghost.is_simulated and isinstance(ghost.open(None), Simulator)
    with pytest.raises(FileError, match=r"'broken' .* failed: ZeroDivisionError"):
        spec_of(tmp_path, "broken")


def test_a_device_that_crashes_lies_or_hangs_never_holds_up_a_tick(tmp_path, plugin):
    spec = spec_of(tmp_path, {"type": "echo", "at": [0, 0]}, tolerances={"feedback_age": 0.2})
    with closing(spec.open(None)) as driver:
        plugin.Echo.trouble = lambda: {}["key"]
        until_fault(driver, "the driver failed: KeyError")
        plugin.Echo.trouble = lambda: plugin.Feedback(np.array([0, np.nan]))
        assert np.isfinite(until_fault(driver, "one finite position").positions).all()
        plugin.Echo.trouble = None
        until_well(driver)

        entered, freed = threading.Event(), threading.Event()
        plugin.Echo.trouble = lambda: (entered.set(), freed.wait(), plugin.Feedback(np.zeros(2)))[2]
        tick_until(driver, lambda _: entered.is_set())
        tick_until(driver, lambda feedback: feedback.age > 0.3, setpoint(1, 1))
        plugin.Echo.trouble = None
        freed.set()
        until_fault(driver, "to answer", setpoint(1, 1))
        assert not until_well(driver).positions.any()  # The setpoint that waited was dropped.


def test_passive_joints_are_reported_where_the_motors_close_the_loop(tmp_path, plugin):
    bars = lw.Linkage("parallelogram")
    corners = {"crank": (0, 0, 0), "coupler": (0, 1, 0), "rocker": (2, 0, 0)}
    for name, xyz in corners.items():
        bars.add_link(name, lw.Pose(xyz), virtual=False)
    bars.add_joint("motor", "revolute", "world", "crank", virtual=False)
    bars.add_joint("knee", "revolute", "crank", "coupler", virtual=False)
    bars.add_joint("pivot", "revolute", "world", "rocker", virtual=False)
    bars.add_joint("pin", "revolute", "coupler", "rocker", at=lw.Pose((2, 1, 0)), virtual=False)
    bars.save(tmp_path / "bars.json")
    joints = {name: {"passive": True} for name in ("knee", "pivot", "pin")}
    echo = {"type": "echo", "at": [0.3]}
    spec = spec_of(tmp_path, echo, {"file": "bars.json"}, joints=joints, tolerances=PATIENT)
    assert list(spec.tolerances.tracking) == [0.1, inf, inf, inf]
    with closing(spec.open(None)) as driver:
        assert until_well(driver).positions == pytest.approx([0.3, -0.3, 0.3, 0.3], abs=1e-5)
        ordered = [0.4, -0.4, 0.4, 0.4]
        tick_until(driver, lambda feedback: list(feedback.positions) == ordered, setpoint(*ordered))
