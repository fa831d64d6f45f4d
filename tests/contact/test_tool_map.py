"""Repeatable inverse kinematics."""

from itertools import pairwise

import numpy as np
import pinocchio as pin
import pytest

import linkwright as lw
from contact.scenes import frame, planar_arm
from linkwright.contact import ToolMap
from robot_files import ROBOTS

TIP = (1, 0, 0)
CORNERS = [(2, 1, 0), (1, 1, 0), (1, 0, 0), (2, 0, 0), (2, 1, 0)]


def square(steps):
    sides = [np.linspace(a, b, steps + 1)[1:] for a, b in pairwise(CORNERS)]
    return np.vstack([CORNERS[0], *sides])


def tips(angles):
    headings = np.cumsum(angles, axis=-1)
    return np.stack([np.cos(headings).sum(axis=-1), np.sin(headings).sum(axis=-1)], axis=-1)


def test_a_closed_path_of_the_tip_closes_where_the_pseudo_inverse_drifts():
    chart = ToolMap(planar_arm(), "hand", (1, 0, 0), (2, 1, 0), step=0.25, point=TIP)
    assert (len(chart), chart.edges, chart.failed) == (25, 80, [])
    rows = chart.follow(square(100)).positions
    start = np.radians([0, 90, -90])
    assert tips(rows) == pytest.approx(square(100)[:, :2], abs=1e-8)
    assert rows[[0, -1]] == pytest.approx(np.array([start, start]), abs=1e-12)
    assert abs(np.diff(rows, axis=0)).max() < 0.03

    q = start
    for step in np.diff(square(1000), axis=0)[:, :2]:
        J = (tips(q + 1e-7 * np.eye(3)) - tips(q)).T / 1e-7
        q = q + np.linalg.pinv(J) @ step
    assert np.linalg.norm(q - start) == pytest.approx(0.210, abs=0.002)


def test_a_place_has_one_posture_in_whatever_order_it_is_asked_for():
    chart = ToolMap(planar_arm(), "hand", (1, 0, 0), (2, 1, 0), step=0.25, point=TIP)
    random = np.random.default_rng(0)
    places, order = random.uniform((1, 0, 0), (2, 1, 0), (200, 3)), random.permutation(200)
    assert (chart.follow(places).positions[order] == chart.follow(places[order]).positions).all()


@pytest.mark.parametrize("keep_orientation", [False, True])
def test_a_panda_goes_round_100_times_with_no_drift(keep_orientation):
    file = ROBOTS / "panda_description/urdf/panda.urdf"
    robot = lw.load(file)
    robot.set_positions({"panda_joint2": -0.3, "panda_joint4": -2.2, "panda_joint6": 2.0})
    box = (0.3, -0.2, 0.3), (0.6, 0.2, 0.6)
    chart = ToolMap(robot, "panda_link8", *box, step=0.1, keep_orientation=keep_orientation)
    turn = np.linspace(0, 200 * np.pi, 4001)
    places = np.column_stack([0.1 * np.sin(2 * turn), 0.18 * np.sin(turn), 0.12 * np.cos(turn)])
    path = chart.follow(places := places + np.array([0.45, 0, 0.45]))
    laps = path.positions[1:].reshape(100, 40, -1)
    assert abs(laps - laps[0]).max() < 1e-9
    assert abs(np.diff(path.positions, axis=0)).max() < 0.15

    model = pin.buildModelFromUrdf(str(file))
    data, tool = model.createData(), model.getFrameId("panda_link8")
    rows = path.positions[:, [path.joint_names.index(name) for name in list(model.names)[1:]]]
    assert ((rows >= model.lowerPositionLimit) & (rows <= model.upperPositionLimit)).all()
    for q, place in zip(rows[-40:], places[-40:], strict=True):
        pin.framesForwardKinematics(model, data, q)
        assert data.oMf[tool].translation == pytest.approx(place, abs=1e-8)
        if keep_orientation:
            wanted = robot.pose("panda_link8").matrix[:3, :3]
            assert data.oMf[tool].rotation == pytest.approx(wanted, abs=1e-7)


def test_a_cell_across_which_the_posture_jumps_is_reported_and_refused():
    robot = planar_arm()
    robot.set_limits("q0", (-3, 3))
    robot.lock_joint("q2")
    chart = ToolMap(robot, "hand", (-1.5, -1.5, 0), (1.5, 1.5, 0), step=0.5, point=TIP)
    assert len(chart) < chart.samples
    assert chart.failed
    for ends in chart.failed:
        with pytest.raises(lw.MotionError, match=r"point 0, .* the posture jumps"):
            chart.follow([np.mean(ends, axis=0)])
    with pytest.raises(lw.MotionError, match=r"point 1, at \(2, 0, 0\), is outside"):
        chart.follow([(1.5, 1, 0), (2, 0, 0)])
    with pytest.raises(lw.InputError, match="rows of x, y and z"):
        chart.follow([1, 1, 0])


def test_a_map_keeps_the_clearance_of_its_model():
    robot = planar_arm()
    robot.add_shape("hand", "sphere", [0.05], offset=lw.Pose(TIP), collision=True)
    robot.add_obstacle("post", "sphere", [0.05], lw.Pose((1.5, 0.5, 0)))
    robot.keep_clearance(0.02)
    chart = ToolMap(robot, "hand", (1, 0, 0), (2, 1, 0), step=0.25, point=TIP)
    assert len(chart) == 24
    with pytest.raises(lw.MotionError, match="out of reach"):
        chart.follow([(1.45, 0.5, 0)])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": 0.001}, "1,002,001 samples"),
        ({"step": 1e-300}, "samples"),
        ({"step": 0}, "above zero"),
        ({"link": "hnd"}, "Did you mean 'hand'"),
        ({"link": "world"}, "cannot move"),
        ({"robot": frame(), "link": "right"}, "fixed base"),
        ({"low": (9, 9, 0), "high": (9, 10, 0)}, "reaches none"),
    ],
)
def test_bad_maps_are_refused(changes, message):
    given = {"robot": planar_arm(), "link": "hand", "low": (1, 0, 0), "high": (2, 1, 0), "step": 1}
    with pytest.raises(lw.LinkwrightError, match=message):
        ToolMap(**given | changes)
