"""A recording gives a task file that makes the same motion. No services are needed."""

from itertools import pairwise

import numpy as np
import pytest

import linkwright as lw
from console.conftest import standing
from linkwright.examples import tower
from linkwright_services.console import recording
from linkwright_services.console.matching import matching_edits
from linkwright_services.console.real_robot import RealRobot
from linkwright_services.console.recording import Recorder


class Session:
    """Solves as the services do, and shows each revision to a recorder."""

    def __init__(self, robot):
        self.robot, self.rows = robot, []
        self.recorder = Recorder(robot.copy()._read())

    def drag(self, setter, name, places):
        for place in places:
            setter(name, place)
            self.robot.solve()
            self.recorder.add(self.robot.copy()._read())
            self.rows.append([self.robot.positions()[k] for k in self.robot.column_limits()])

    def replayed(self, folder):
        recorded = self.recorder.finish()
        (folder / "task.yaml").write_text(recorded.text, encoding="utf-8")
        path = lw.load_task(folder / "task.yaml").follow()
        assert path.status == "converged"
        np.testing.assert_array_equal(path.positions, recorded.trajectory.positions)
        return path

    def assert_passes_every_pose(self, path, within=0.005):
        between = np.vstack([np.linspace(*pair, 20) for pair in pairwise(path.positions)])
        apart = np.abs(np.array(self.rows)[:, None] - between).max(axis=2)
        assert apart.min(axis=1).max() < within
        assert apart[-1, -1] < within


@pytest.mark.parametrize("prefix", ["head", "a: {b}, 'c' \"d\" #e\n 010 😀"])
def test_dragging_virtual_joints_gives_a_short_task_with_the_same_path(tmp_path, prefix):
    robot = standing()
    robot.attach(lw.parts.pan_tilt(), prefix, at=robot.pose("Body"), connect={"tip": "Body"})
    pan, tilt = f"{prefix}/pan", f"{prefix}/tilt"
    robot.set_joint_target(pan, 0.0)
    robot.set_joint_target(tilt, 0.0)
    session = Session(robot)
    session.drag(robot.set_joint_target, pan, np.r_[0:0.2:30j, 0.2:-0.1:30j, -0.1:0.25:30j])
    session.drag(robot.set_joint_target, tilt, np.linspace(0, 0.1, 30))

    path = session.replayed(tmp_path)

    session.assert_passes_every_pose(path)
    assert session.recorder.finish().text.count("steps:") == 4
    np.testing.assert_allclose(path.base[-1, 3:], robot.pose("Body").quat, atol=1e-5)


def test_a_link_that_is_dragged_later_is_not_held_while_it_rides_on_another(tmp_path):
    robot = standing()
    robot.unlock_link("Foot1")
    session, body = Session(robot), robot.pose("Body")
    session.drag(
        robot.set_link_target, "Body", [lw.Pose((0, 0, z)) @ body for z in np.r_[0:0.2:20j]]
    )
    foot = robot.pose("Foot1")
    session.drag(
        robot.set_link_target, "Foot1", [lw.Pose((x, 0, 0)) @ foot for x in np.r_[0:0.2:20j]]
    )
    session.assert_passes_every_pose(session.replayed(tmp_path))


def test_a_lock_that_was_dragged_moves_in_the_task(tmp_path):
    robot = standing()
    robot.lock_link("Body")
    session, foot = Session(robot), robot.pose("Foot3")
    session.drag(robot.lock_link, "Foot3", [lw.Pose((0, 0, z)) @ foot for z in np.r_[0:0.3:20j]])
    session.assert_passes_every_pose(session.replayed(tmp_path))


def test_a_link_on_a_circle_that_was_dragged_off_it_still_gives_a_motion(tmp_path):
    robot = lw.Linkage()
    robot.add_link("hand", lw.Pose((1, 0, 0)), virtual=False)
    robot.add_joint("arm", "revolute", "world", "hand", at=lw.Pose(), virtual=False)
    session = Session(robot)
    session.drag(robot.set_link_target, "hand", [(1.2, y, 0.1) for y in np.r_[0:0.8:12j]])
    path = session.replayed(tmp_path)
    assert path.positions[-1, 0] == pytest.approx(np.arctan2(0.8, 1.2), abs=1e-4)
    assert np.diff(path.positions[:, 0]).max() < 0.02


def test_a_recording_ends_where_the_structure_changes_or_it_grows_too_long(monkeypatch):
    robot = standing()
    session = Session(robot)
    with pytest.raises(lw.MotionError, match="nothing was dragged"):
        Recorder(robot.copy()._read()).finish()
    session.drag(robot.set_joint_target, "HY1", [0.02, 0.04])
    robot.add_link("late")
    session.drag(robot.set_joint_target, "HY1", [0.06])
    assert "changed" in session.recorder.ended
    assert session.recorder.finish().trajectory.positions[-1, 0] == pytest.approx(0.04, abs=1e-5)

    session = Session(robot)
    monkeypatch.setattr(recording, "MOST_NUMBERS", 3 * robot._read().values.size)
    session.drag(robot.set_joint_target, "HY1", np.r_[0.06:0:8j])
    assert "as long as" in session.recorder.ended
    assert len(session.recorder) <= 3


def bent_tower():
    robot = tower(3, abstracted=True)
    start = robot.copy()
    for block in (1, 2, 3):
        robot.set_joint_target(f"tilt{block}", 0.05 * block)
        robot.set_joint_target(f"height{block}", -0.03)
    assert robot.solve().status == "converged"
    return start, robot


def test_real_links_are_posed_from_real_joints_where_virtual_ones_carry_them():
    start, bent = bent_tower()
    real = RealRobot(start._read())
    poses = real.poses(start._read(), real.positions(bent._read()))
    for link in (name for name in bent.link_names() if not bent.link(name).virtual):
        np.testing.assert_allclose(poses[link].matrix, bent.pose(link).matrix, atol=1e-5)


def test_real_links_are_posed_through_an_abstraction():
    start = tower(1)
    start.abstract(
        "lift", "world", "top", lw.parts.piston(), links=[k for k in start.link_names() if "/" in k]
    )
    moved = start.copy()
    moved.set_joint_target("lift/stroke", -0.1)
    assert moved.solve().status == "converged"
    real = RealRobot(start._read())
    poses = real.poses(start._read(), real.positions(moved._read()))
    np.testing.assert_allclose(poses["top"].matrix, moved.pose("top").matrix, atol=1e-5)


def test_a_model_goes_to_its_robot_with_its_virtual_joints_and_their_targets():
    model = standing()
    model.attach(lw.parts.pan_tilt(), "head", at=model.pose("Body"), connect={"tip": "Body"})
    model.set_joint_target("head/pan", 0.0)
    robot = model.copy()
    robot.set_joint_target("head/pan", 0.2)
    robot.solve()
    measured = RealRobot(robot._read()).positions(robot._read())

    model.apply(matching_edits(model._read(), measured, robot.pose("Body")))

    assert model.solve().status == "converged"
    assert model.positions() == pytest.approx(robot.positions(), abs=1e-5)
