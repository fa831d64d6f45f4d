"""The MuJoCo driver, against statics that can be worked out by hand."""

from math import cos, nan

import numpy as np
import pytest
import yaml
from scipy.optimize import brentq

import linkwright as lw
from drivers.rig import setpoint, spec_of
from linkwright.errors import FileError
from linkwright_services.gateway.drivers import Fault, Setpoint
from robot_files import SHARED, needs_shared

FEET = [f"Foot{leg}" for leg in range(1, 7)]
HEXAPOD, G = {"example": "hexapod"}, 9.81


def rest(robot, seconds=3):
    for _ in range(seconds):
        robot.hold(1.0)
    return robot.read()


def play(robot, rows, seconds=2.0):
    """Go through the rows, from rest to rest."""
    share = (1 - np.cos(np.linspace(0, np.pi, round(100 * seconds)))) / 2
    steps = np.linspace(0, 1, len(rows))
    positions = np.array([np.interp(share, steps, column) for column in rows.T]).T
    for row, velocities in zip(positions, np.gradient(positions, 0.01, axis=0), strict=True):
        robot.command(Setpoint(0.01, row, velocities))
        assert np.abs(robot.read().positions - row).max() < 0.01
    return rest(robot, 1)


def check_standing_and_leaning(spec):
    robot, model = spec.open(None), spec.model.copy()
    X_WB = model.pose("Body")
    standing = robot.read()
    assert standing.base == pytest.approx(X_WB.xyz + X_WB.quat, abs=0.002)
    weight = G * sum(model.link(n).inertial.mass for n in model.link_names() if n != "world")
    assert list(map(standing.signals.get, (f"contact.{foot}" for foot in FEET))) == pytest.approx(
        [weight / 6] * 6, rel=0.03
    )
    for foot in FEET:
        model.lock_link(foot)
    poses = [
        X_WB @ lw.Pose((0.2 * u, 0, -0.05 * u), (0, 0.06 * u, 0)) for u in np.linspace(0, 1, 20)
    ]
    path = model.follow(links={"Body": poses})
    leaning = play(robot, path.positions)
    assert leaning.base == pytest.approx(path.base[-1], abs=0.003)
    assert leaning.signals["tilt"] == pytest.approx(0.06, abs=0.002)
    assert leaning.signals["contact.Foot1"] > 1.05 * leaning.signals["contact.Foot3"]

    restarted = spec.open(leaning.positions).read()
    assert restarted.signals["tilt"] == pytest.approx(0.06, abs=0.005)
    assert restarted.positions == pytest.approx(leaning.positions, abs=0.01)


def test_the_hexapod_stands_and_leans(tmp_path):
    check_standing_and_leaning(spec_of(tmp_path, {"type": "mujoco", "contacts": FEET}, HEXAPOD))


@needs_shared
def test_athlete_stands_and_leans(tmp_path):
    stance = yaml.safe_load((SHARED / "tasks/athlete-lean.yaml").read_text())["edits"][:1]
    model = {"file": str(SHARED / "robots/athlete/urdf/T12.URDF"), "floating": True}
    driver = {"type": "mujoco", "contacts": FEET}
    check_standing_and_leaning(spec_of(tmp_path, driver, model, edits=stance))


def test_a_robot_off_balance_falls(tmp_path):
    robot = spec_of(tmp_path, "mujoco", {"example": "steppy"}).open(None)
    assert rest(robot).signals["tilt"] < 0.01
    robot.inject(Fault("push", "torso", (8, 0, 0), lasts=0.5))
    assert rest(robot).signals["tilt"] > 1.2


def test_a_box_carries_a_foot(tmp_path):
    box = {"size": [0.1, 0.06, "1 cm"], "xyz": [0, -0.033, "-5 mm"]}
    driver = {"type": "mujoco", "ground": "-5 mm", "boxes": [box], "contacts": ["right_foot"]}
    feedback = rest(spec_of(tmp_path, driver, {"example": "steppy"}).open(None))
    assert 0.03 < feedback.signals["tilt"] < 0.1 and feedback.signals["contact.right_foot"] > 2


def test_a_model_s_contacts_hold_nothing_and_its_obstacles_are_solid(tmp_path):
    slab = {"name": "slab", "kind": "box", "size": [1, 1, 0.2], "at": {"xyz": [0, 0, -0.1]}}
    touch = {"name": "sole", "link": "left_foot", "point": [0, 0, -0.03]}
    edits = [{"add_obstacle": slab}, {"add_contact": touch}]
    driver = {"type": "mujoco", "ground": -1}
    robot = spec_of(tmp_path, driver, {"example": "steppy"}, edits=edits).open(None)
    assert rest(robot).base[2] == pytest.approx(0.18, abs=0.001)
    robot.inject(Fault("push", "torso", (0, 0, 30)))
    assert rest(robot, 1).base[2] > 1


def test_a_soft_servo_sags_and_yields_to_a_push_as_a_spring_does(tmp_path):
    robot = spec_of(tmp_path, "mujoco").open(None)
    assert robot.read().efforts == pytest.approx([-G * (0.5 + 0.7), -G * 0.2], rel=0.001)
    assert robot.read().base is None
    robot.command(setpoint(0, 0, stiffness=[nan, 10]))
    for push in (0, 15):
        robot.inject(Fault("push", "lower", (0, 0, -push)))
        shoulder, elbow = rest(robot).positions
        moment = 0.2 * (G + push)
        sag = brentq(lambda q, m=moment, s=shoulder: 10 * q - m * cos(s + q), 0, 1)
        assert elbow == pytest.approx(sag, abs=1e-3)


def test_a_servo_gives_no_more_than_the_model_s_effort(tmp_path):
    robot = spec_of(tmp_path, {"type": "mujoco", "gravity": [0, 0, 0]}).open(None)
    robot.inject(Fault("blocked", "elbow", (-1, 0.2)))
    robot.inject(Fault("load", "shoulder", (5,)))
    robot.command(setpoint(0, 0.5))
    feedback = rest(robot)
    assert feedback.positions[1] == pytest.approx(0.2, abs=0.002)
    assert feedback.efforts == pytest.approx([-5, 50], abs=0.01)
    robot.clear_faults()
    assert rest(robot).positions == pytest.approx([0, 0.5], abs=1e-3)


def test_shady_s_lower_spring_has_the_preload_of_the_thesis(tmp_path):
    joints = {name: {"passive": True} for name in ("lower_spring", "upper_spring")}
    feedback = spec_of(tmp_path, "mujoco", {"example": "shady"}, joints=joints).open(None).read()
    assert np.degrees(feedback.positions[1]) == pytest.approx(1.0, abs=0.05)


def four_bar(path, closure):
    bars = lw.Linkage("parallelogram")
    for name, xyz in {"crank": (0, 0, 0), "coupler": (0, 0, 1), "rocker": (2, 0, 0)}.items():
        bars.add_link(name, lw.Pose(xyz), virtual=False)
        centre = (1, 0, 0) if name == "coupler" else (0, 0, 0.5)
        bars.set_mass(name, 1.0, centre, (0.1, 0.1, 0.1, 0, 0, 0))
    real = {"axis": (0, 1, 0), "virtual": False}
    bars.add_joint("motor", "revolute", "world", "crank", **real)
    bars.add_joint("knee", "revolute", "crank", "coupler", **real)
    bars.add_joint("pivot", "revolute", "world", "rocker", **real)
    bars.add_joint("pin", closure, "coupler", "rocker", at=lw.Pose((2, 0, 1)), **real)
    bars.save(path)
    return bars


@pytest.mark.parametrize("closure", ["revolute", "spherical"])
def test_one_motor_moves_a_closed_loop(tmp_path, closure):
    bars = four_bar(tmp_path / "bars.json", closure)
    joints = {name: {"passive": True} for name in bars.column_limits() if name != "motor"}
    robot = spec_of(tmp_path, "mujoco", {"file": "bars.json"}, joints=joints).open(None)
    path = bars.follow(joints={"motor": np.linspace(0, 0.6, 20)})
    feedback = play(robot, path.positions)
    angle = feedback.positions[0]
    assert feedback.positions[:3] == pytest.approx([angle, -angle, angle], abs=1e-3)
    assert feedback.efforts[0] == pytest.approx(-G * 2 * np.sin(angle), rel=0.01)


def test_a_simulation_that_diverges_is_a_fault(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    robot = spec_of(tmp_path, "mujoco").open(None)
    robot.inject(Fault("push", "lower", (0, 0, 1e12)))
    feedback = rest(robot)
    assert "diverged" in feedback.fault and np.isfinite(feedback.positions).all()
    assert not list(tmp_path.glob("*.TXT"))


def test_what_physics_cannot_mean_is_refused(tmp_path):
    deck = {"add_joint": {"name": "deck", "type": "cartesian3", "parent": "world", "child": "Body"}}
    with pytest.raises(FileError, match="virtual joint 'deck'"):
        spec_of(tmp_path, "mujoco", HEXAPOD, edits=[deck])
    four_bar(tmp_path / "bars.json", "spherical")
    with pytest.raises(FileError, match=r"no servo for 'pin\.rx'"):
        spec_of(tmp_path, "mujoco", {"file": "bars.json"})
    bare = lw.Linkage()
    bare.add_link("rod")
    bare.add_joint("hinge", "revolute", "world", "rod")
    bare.save(tmp_path / "bare.json")
    with pytest.raises(FileError, match="needs masses"):
        spec_of(tmp_path, "mujoco", {"file": "bare.json"})
