"""Thinning a motion to waypoints."""

import numpy as np
import pytest

import linkwright as lw


def crane():
    rig = lw.Linkage()
    rig.attach(lw.parts.piston(), "arm")
    return rig


def written(tmp_path, angles, metres=0.0, **options):
    columns = np.column_stack(np.broadcast_arrays(np.radians(angles), metres))
    motion, file = lw.Trajectory(["arm/tilt", "arm/stroke"], columns), tmp_path / "waypoints.csv"
    count = lw.write_waypoints(motion, file, crane().column_limits(), **options)
    header, *rows = file.read_text().splitlines()
    assert header == "arm/tilt,arm/stroke" and count == len(rows)
    return np.loadtxt(rows, delimiter=",", ndmin=2)


@pytest.mark.parametrize(
    ("degrees", "expected"),
    [
        (np.arange(0, 5, 0.3), [0, 2.1, 4.2, 4.8]),
        ([0, 1.5, 0, -1.5, 0], [0, 0]),
        ([0, 1.9, 3.8, 4.1], [0, 1.9, 4.1]),
        ([7], [7]),
    ],
)
def test_a_waypoint_comes_after_two_degrees_and_never_after_more_than_two_and_a_half(
    tmp_path, degrees, expected
):
    assert written(tmp_path, degrees)[:, 0] == pytest.approx(expected)


def test_a_slide_is_written_in_metres(tmp_path):
    table = written(tmp_path, 0, np.arange(0, 0.1, 0.011), degrees=4)
    assert table[:, 1] == pytest.approx([0, 0.044, 0.088, 0.099])


def test_steps_that_are_too_long_are_refused(tmp_path):
    with pytest.raises(lw.MotionError, match=r"'arm/tilt' moves 6° at step 2.* 3 times as many"):
        written(tmp_path, [0, 1, 7])
    with pytest.raises(lw.InputError, match="above zero"):
        written(tmp_path, [0, 1], degrees=0)
    assert not list(tmp_path.iterdir())


def test_a_target_out_of_reach_is_exported_but_a_broken_lock_is_not(tmp_path):
    rig, file = crane(), tmp_path / "waypoints.csv"
    stalled = rig.follow(links={"arm/tip": [(0, 1, 0)]})
    assert stalled.status == "stalled"
    assert lw.write_waypoints(stalled, file, rig.column_limits()) == 1
    rig.lock_link("arm/tip", (0, 1, 0))
    with pytest.raises(lw.MotionError, match="the lock of link 'arm/tip'"):
        lw.write_waypoints(rig.follow(joints={"arm/tilt": [0]}), file, rig.column_limits())
