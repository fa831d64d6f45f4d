"""The five ATHLETE scenes, on the hexapod and on the real robot's file, as Pinocchio sees them."""

from math import radians
from pathlib import Path

import athlete_inspect
import athlete_pan_tilt
import athlete_pinch
import athlete_scan
import athlete_trench
import numpy as np
import pinocchio as pin
import pytest
from athlete_setup import LEGS, X_FT, X_WB, standing, through
from scipy.spatial.transform import Rotation

import linkwright as lw
from pinocchio_replay import model_of, replay

URDF = Path(__file__).parents[3] / "shared/robots/athlete/urdf/T12.URDF"
SCENES = (athlete_inspect, athlete_trench, athlete_pan_tilt, athlete_pinch, athlete_scan)
# The solver's 1e-6 is for each coordinate of each constraint. A tip is 1.086 m from its foot's
# frame, and up to three constraints lie between a target and a foot.
TOLERANCE = 5e-6
STEPS = 100


@pytest.fixture(params=["hexapod", "urdf"])
def file(request):
    if request.param == "urdf" and not URDF.exists():
        pytest.skip("ATHLETE's URDF is not beside this checkout")
    return URDF if request.param == "urdf" else None


@pytest.fixture
def seen(file):
    """Replay a motion in Pinocchio, and check that the `planted` feet stay where they stood."""
    if file is None:
        model = model_of(lw.examples.hexapod(), "Body")
    else:
        model = pin.buildModelFromUrdf(str(file), pin.JointModelFreeFlyer())
    stance = standing(file, ())

    def poses(path, planted=(1, 3, 4, 5, 6)):
        assert max(path.residuals[level] for level in ("invariant", "limit", "lock")) < 1e-6
        links = replay(model, path)
        for leg in planted:
            assert_all(links[f"Foot{leg}"], stance.pose(f"Foot{leg}").matrix, 1.5e-6)
        return links

    return poses


def script(scene):
    return through(scene.SCRIPT, STEPS)


def assert_all(values, expected, tolerance=TOLERANCE):
    assert np.abs(np.asarray(values) - expected).max() < tolerance


def tips_and_views(links, leg=2):
    X_WT = links[f"Foot{leg}"] @ X_FT.matrix
    return X_WT[:, :3, 3], X_WT[:, :3, 2]


def test_the_stance_puts_vertical_wheels_on_the_ground(file):
    robot = standing(file, ())
    for leg in LEGS:
        X_WT, heading = robot.pose(f"Foot{leg}") @ X_FT, radians(30 + 60 * (leg - 1))
        assert_all(X_WT.xyz, (2.71 * np.cos(heading), 2.71 * np.sin(heading), 0), 0.007)
        assert abs(X_WT.xyz[2]) < 1e-3
        assert_all(X_WT.matrix[:3, 2], (0, 0, -1), 1e-4)


def assert_camera_on_the_sphere(links):
    tips, views = tips_and_views(links)
    assert_all(tips + 0.5 * views, (0, 4.3, 0.5))
    assert_all(links["Body"][:, :3, :3], np.eye(3))
    return views


@pytest.mark.parametrize("is_deck_locked", [True, False])
def test_the_camera_circles_the_object_on_a_cone_of_15_degrees(file, seen, is_deck_locked):
    robot = athlete_inspect.build(file)
    if is_deck_locked:
        robot.lock_link("Body", X_WB)
    path = athlete_inspect.drive(robot, script(athlete_inspect))
    assert path.status == "converged"
    views = assert_camera_on_the_sphere(seen(path))[STEPS : 3 * STEPS]
    assert_all(views @ (0, 0.5**0.5, -(0.5**0.5)), np.cos(radians(15)))
    assert np.ptp(views[:, 0]) == pytest.approx(2 * np.sin(radians(15)), abs=1e-3)


@pytest.mark.parametrize(("is_deck_locked", "status"), [(True, "stalled"), (False, "converged")])
def test_a_view_from_straight_above_needs_the_deck(file, seen, is_deck_locked, status):
    robot = athlete_inspect.build(file)
    if is_deck_locked:
        robot.lock_link("Body", X_WB)
    angles = np.radians(np.linspace(45, 90, STEPS))
    path = robot.follow(
        links={"tip": [(0, 4.3 - np.cos(a) / 2, 0.5 + np.sin(a) / 2) for a in angles]}
    )
    assert path.status == status
    assert_camera_on_the_sphere(seen(path))


def test_a_drag_off_the_sphere_gives_the_nearest_point_on_it(file, seen):
    outward = np.array([0.1, -0.7, 0.7]) / np.linalg.norm([0.1, -0.7, 0.7])
    centre = np.array([0, 4.3, 0.5])
    path = athlete_inspect.build(file).follow(links={"tip": [centre + 0.8 * outward]})
    assert path.status == "stalled"
    assert_all(tips_and_views(seen(path))[0], centre + 0.5 * outward, 1e-5)


def test_the_scoop_keeps_its_line_and_angle_over_the_whole_stroke(file, seen):
    robot = athlete_trench.build(file)
    robot.set_limits("deck", {"x": (0, 0), "y": (-0.4, 0.4), "z": (0, 0)})
    path = athlete_trench.drive(robot, script(athlete_trench))
    assert path.status == "converged"
    links = seen(path)
    tips, views = tips_and_views(links)
    lengths = np.concatenate(
        [np.linspace(0, 0.4, STEPS + 1), np.linspace(0.4, -0.9, STEPS + 1)[1:]]
    )
    assert_all(tips, [(0, 3.45 + length, -0.10) for length in lengths])
    assert_all(views, (0, 0, -1))
    assert_all(links["Foot2"][:, :3, :3], links["Foot2"][0, :3, :3])
    assert_all(links["Body"][:, :3, :3], np.eye(3))


def test_with_the_deck_locked_the_stroke_ends_at_four_centimetres(file, seen):
    robot = athlete_trench.build(file)
    robot.lock_link("Body", X_WB)
    path = robot.follow(joints={"dig/length": [0.0, 0.4]})
    assert path.statuses == ("converged", "stalled")
    assert robot.positions()["dig/length"] == pytest.approx(0.04, abs=0.005)
    assert_all(tips_and_views(seen(path))[0][:, ::2], (0, -0.10))


def test_the_deck_turns_about_the_focus_by_the_commanded_angles(file, seen):
    path = athlete_pan_tilt.drive(athlete_pan_tilt.build(file), script(athlete_pan_tilt))
    assert path.status == "converged"
    X_WBs = seen(path, LEGS)["Body"]
    assert_all(X_WBs @ (1.8, 0, 0, 1), (1.8, 0, 1.798, 1))
    angles = Rotation.from_matrix(X_WBs[::STEPS, :3, :3]).as_euler("ZYX")
    views = [(0, 0), (15, 0), (0, 0), (0, 7), (0, -7), (8, -4), (8, 4), (0, 0)]
    assert_all(angles, np.radians([(pan, tilt, 0) for pan, tilt in views]))


def test_a_view_out_of_reach_stalls_and_breaks_nothing(file, seen):
    path = athlete_pan_tilt.drive(
        athlete_pan_tilt.build(file), np.radians(np.linspace((0, 0), (30, 10), STEPS))
    )
    assert path.status == path.statuses[-1] == "stalled"
    assert_all(seen(path, LEGS)["Body"] @ (1.8, 0, 0, 1), (1.8, 0, 1.798, 1))


def assert_jaws_hold(links, centres, gaps, angles):
    for foot, side in (("Foot1", 1), ("Foot6", -1)):
        faces = (links[foot] @ (0, -side * 0.152, 0.73, 1))[:, :3]
        assert_all(faces, centres + np.outer(gaps, (0, side / 2, 0)))
        turns = Rotation.from_rotvec(np.outer(angles, (side, 0, 0))).as_matrix()
        assert_all(links[foot][:, :3, :3], turns @ np.diag([-1, 1, -1]))
    assert_all(links["Body"], X_WB.matrix)


def test_both_wheels_follow_the_object_the_gap_and_the_angle(file, seen):
    robot = athlete_pinch.build(file)
    robot.lock_link("pinch/object", coordinates=("rx", "ry", "rz"))
    path = athlete_pinch.drive(robot, script(athlete_pinch))
    assert path.status == "converged"
    x, z, gaps, angles = script(athlete_pinch).T
    assert_all([np.ptp(x), np.ptp(z), np.ptp(gaps), np.ptp(angles)], (0.2, 0.4, 0.4, radians(20)))
    centres = np.column_stack([2.6 + x, 0 * x, 0.9 + z])
    assert_jaws_hold(seen(path, (2, 3, 4, 5)), centres, gaps, angles)


def test_the_object_stops_at_the_edge_of_the_shared_workspace(file, seen):
    robot = athlete_pinch.build(file)
    robot.lock_link("pinch/object", coordinates=("rx", "ry", "rz"))
    path = robot.follow(links={"pinch/object": np.linspace((2.6, 0, 0.9), (5, 0, 0.9), 50)})
    assert path.statuses[-1] == "stalled"
    held = np.array(robot.pose("pinch/object").xyz)
    links = {name: poses[-1:] for name, poses in seen(path, (2, 3, 4, 5)).items()}
    assert_jaws_hold(links, held, [1.0], [0.0])
    assert 3.5 < held[0] < 3.8
    assert min(abs(robot.positions()[knee]) for knee in ("KP1", "KP6")) < 0.01  # A straight leg.


def test_the_camera_keeps_its_stand_off_and_faces_the_wall(file, seen):
    path = athlete_scan.drive(athlete_scan.build(file), script(athlete_scan))
    assert path.status == "converged"
    links = seen(path)
    tips, views = tips_and_views(links)
    azimuth, elevation = script(athlete_scan).T
    assert_all([np.ptp(azimuth), elevation.min(), elevation.max()], (radians(30), 1.4, 1.7))
    outward = np.column_stack([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
    assert_all(tips, (1.2 + 0.4) * outward + np.outer(1.798 + elevation, (0, 0, 1)))
    assert_all(views, -outward)
    assert_all(links["Body"], X_WB.matrix)


@pytest.mark.parametrize("scene", SCENES)
def test_two_runs_agree_exactly(scene):
    first, second = (scene.drive(scene.build(), script(scene)) for _ in range(2))
    assert np.array_equal(first.positions, second.positions)


@pytest.mark.parametrize("scene", SCENES)
def test_each_program_writes_waypoints_two_degrees_apart(scene, file, run_example):
    run_example(f"{scene.__name__}.py", *([file] if file else []))
    header, *rows = Path(f"out/{scene.__name__}.csv").read_text().splitlines()
    joints = ("HY", "HP", "KP", "KR", "AP", "AR")
    assert header.split(",") == [f"{joint}{leg}" for leg in LEGS for joint in joints]
    moves = np.abs(np.diff(np.loadtxt(rows, delimiter=","), axis=0)).max(axis=1)
    assert moves[:-1].min() >= 2 and moves.max() <= 2.5


def test_the_hexapods_trench_task_converges_with_its_feet_planted():
    task = lw.load_task(Path(athlete_trench.__file__).with_name("hexapod-trench.yaml"))
    path = task.follow()
    assert path.status == "converged"
    links = replay(model_of(lw.examples.hexapod(), "Body"), path)
    for leg in (1, 3, 4, 5, 6):
        assert_all(links[f"Foot{leg}"], links[f"Foot{leg}"][0], 1.5e-6)
    tips, _ = tips_and_views(links)
    assert np.ptp(tips[tips[:, 2] < -0.099, 1]) == pytest.approx(1.1, abs=1e-3)
