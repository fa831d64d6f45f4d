"""The guide's task files, confirmed by Pinocchio and by MuJoCo."""

import re

import numpy as np
import pinocchio as pin
import pytest
import yaml
from pytest import approx

import linkwright as lw
from drivers.rig import spec_of
from linkwright.motion.timing import TimedPath
from linkwright.wholebody.checking import MotionCheck
from linkwright_clients.commands.solve import solve
from linkwright_services.gateway.drivers import Setpoint
from wholebody_robots import ATHLETE, ROOT, SHARE, counterweight, needs_athlete

import coal  # isort: skip  (Pinocchio has to load first.)

TASKS = ROOT / "docs/tasks"
TALOS = SHARE / "example-robot-data/robots/talos_data"


class Replay:
    """Pinocchio's centre of mass, feet and true mesh distances at every row of a motion."""

    def __init__(self, urdf, path, obstacles, srdf=None):
        model = pin.buildModelFromUrdf(str(urdf), pin.JointModelFreeFlyer())
        folders = [str(SHARE), str(urdf.parent)]
        solids = pin.buildGeomFromUrdf(model, str(urdf), pin.COLLISION, package_dirs=folders)
        for name, (shape, xyz) in obstacles.items():
            X_WO = pin.SE3(np.eye(3), np.array(xyz, dtype=float))
            solids.addGeometryObject(pin.GeometryObject(name, 0, X_WO, shape))
        solids.addAllCollisionPairs()
        if srdf:
            pin.removeCollisionPairs(model, solids, str(srdf))
        self.model, self.solids, self.data = model, solids, model.createData()
        columns = [path.joint_names.index(name) for name in list(model.names)[2:]]
        self.rows = np.hstack([path.base, path.positions[:, columns]])
        assert (self.rows[:, 7:] >= model.lowerPositionLimit[7:] - 1e-9).all()
        assert (self.rows[:, 7:] <= model.upperPositionLimit[7:] + 1e-9).all()

    def pose(self, link, row):
        pin.framesForwardKinematics(self.model, self.data, self.rows[row])
        return self.data.oMf[self.model.getFrameId(link)].copy()

    def margins(self, feet, point, size):
        from scipy.spatial import ConvexHull

        soles = [self.pose(foot, 0) for foot in feet]
        for row in range(len(self.rows)):
            for foot, X_WF in zip(feet, soles, strict=True):
                assert self.pose(foot, row).homogeneous == approx(X_WF.homogeneous, abs=2e-6)
        corners = [(x, y, 0) for x in (-size[0], size[0]) for y in (-size[1], size[1])]
        places = [X_WF.act(np.array(c) / 2 + point)[:2] for X_WF in soles for c in corners]
        edges = ConvexHull(places).equations
        centres = np.array([pin.centerOfMass(self.model, self.data, q)[:2] for q in self.rows])
        return -(centres @ edges[:, :2].T + edges[:, 2]).max(axis=1)

    def closest(self, counts, floor):
        """Return the names of the pairs that count, and that some row has nearer than `floor`."""
        objects, state, near = self.solids.geometryObjects, pin.GeometryData(self.solids), set()
        for index, pair in enumerate(self.solids.collisionPairs):
            state.collisionRequests[index].security_margin = floor
            state.activeCollisionPairs[index] = counts(objects[pair.first], objects[pair.second])
        for q in self.rows:
            pin.computeCollisions(self.model, self.data, self.solids, state, q, False)
            for pair, result in zip(
                self.solids.collisionPairs, state.collisionResults, strict=True
            ):
                if result.isCollision():
                    near.add((objects[pair.first].name, objects[pair.second].name))
        return near


def has(name):
    return lambda a, b: name in (a.name, b.name)


@pytest.fixture(scope="module")
def athlete(tmp_path_factory):
    file = tmp_path_factory.mktemp("task") / "athlete.yaml"
    text = (TASKS / "athlete-reach.yaml").read_text()
    file.write_text(re.sub(r"file: [^,]*", f"file: {ATHLETE}", text))
    task = lw.load_task(file)
    start, path = task.robot.copy(), task.follow()
    path.require_converged()
    return start, path


@needs_athlete
def test_athlete_reaches_past_a_post_with_its_margin_kept(athlete):
    _, path = athlete
    replay = Replay(ATHLETE, path, {"post": (coal.Cylinder(0.15, 1.5), (2.9, 2.5, 0.75))})
    assert replay.pose("Foot1", -1).translation == approx((2.3, 3.3, 1.9), abs=1e-6)
    margins = replay.margins([f"Foot{leg}" for leg in range(2, 7)], (0, 0, 1.086), (0.05, 0.2))
    assert margins.min() == approx(1.82, abs=1e-4)
    assert not replay.closest(has("post"), 0.1)
    assert replay.closest(has("post"), 0.15)

    def is_own(a, b):
        return (
            "post" not in (a.name, b.name) and a.parentJoint != replay.model.parents[b.parentJoint]
        )

    assert not replay.closest(is_own, 0.02)


@needs_athlete
def test_athlete_stays_upright_on_mujoco(athlete, tmp_path):
    start, path = athlete
    edits = yaml.safe_load((TASKS / "athlete-reach.yaml").read_text())["edits"][:2]
    driver = {"type": "mujoco", "contacts": [f"Foot{leg}" for leg in range(1, 7)]}
    spec = spec_of(tmp_path, driver, {"file": str(ATHLETE), "floating": True}, edits=edits)
    robot, timed = spec.open(None), TimedPath(path, start.column_limits())
    played = timed.sample(np.arange(0, timed.duration + 0.01, 0.01).clip(max=timed.duration))
    MotionCheck(start._read()).check(played)
    speeds = np.gradient(played.positions, 0.01, axis=0)
    for positions, velocities, base in zip(played.positions, speeds, played.base, strict=True):
        robot.command(Setpoint(0.01, positions, velocities))
        assert robot.read().base == approx(base, abs=0.02)
    robot.hold(1.0)
    feedback = robot.read()
    assert feedback.base == approx(path.base[-1], abs=0.02)
    assert feedback.signals["contact.Foot1"] == 0
    assert min(feedback.signals[f"contact.Foot{leg}"] for leg in range(2, 7)) > 100


def test_a_humanoid_reaches_down_without_tipping(tmp_path):
    out = tmp_path / "talos.csv"
    solve(TASKS / "talos-reach.yaml", out, None)  # `linkwright solve`
    obstacles = {"crate": (coal.Box(0.15, 0.5, 0.4), (0.4, -0.2, 0.2))}
    urdf, srdf = TALOS / "robots/talos_reduced.urdf", TALOS / "srdf/talos.srdf"
    replay = Replay(urdf, lw.read_trajectory(out), obstacles, srdf)
    assert replay.pose("gripper_right_base_link", -1).translation[2] == approx(0.4, abs=1e-6)
    margins = replay.margins(["left_sole_link", "right_sole_link"], (0, 0, 0), (0.2, 0.12))
    assert margins.min() == approx(0.05, abs=1e-5)
    assert not replay.closest(has("crate"), 0.03)
    assert not replay.closest(
        lambda a, b: a.parentJoint != replay.model.parents[b.parentJoint], 0.005
    )


def test_the_example_task_reaches_its_goal():
    task = lw.load_task(ROOT / "examples/hexapod-reach.yaml")
    task.follow().require_converged()
    assert task.robot.pose("Foot1").xyz == approx((1.9, 3.0, 1.8), abs=1e-6)


def task_of(tmp_path, text):
    counterweight().save(tmp_path / "robot.json")
    (tmp_path / "task.yaml").write_text(f"version: 1\nrobot: {{file: robot.json}}\n{text}")
    return lw.load_task(tmp_path / "task.yaml")


def test_plans_and_even_steps_mix_and_a_stalled_plan_ends_the_motion(tmp_path):
    motion = """motion:
      - {joints: {hand: 0.5}, plan: true}
      - {joints: {hand: 0.3}, steps: 2}
      - {joints: {hand: 2}, plan: true}
      - {joints: {hand: 0}, steps: 2}
    """
    path = task_of(tmp_path, motion).follow()
    assert path.positions[[0, -1], 0] == approx([0, 1.4], abs=1e-5)
    assert abs(np.diff(path.positions[:, 0])).max() == approx(0.1)
    with pytest.raises(lw.MotionError, match=r"stalled.*off by 0\.6 m.*support margin"):
        path.require_converged()
    with pytest.raises(lw.FileError, match=r"task\.yaml:3: a planned segment takes no steps"):
        task_of(tmp_path, "motion: {joints: {hand: 1}, plan: true, steps: 3}")


def test_a_task_that_starts_off_balance_says_so_and_recovers_or_fails(tmp_path, caplog):
    edits = "edits:\n  - set_positions: {positions: {hand: 2}}\n"
    path = task_of(tmp_path, edits + "motion: {joints: {hand: 1}, steps: 20}").follow()
    assert "the start is unsafe: the support margin" in caplog.text
    assert path.status == "converged" and path.positions[[0, -1], 0] == approx([2, 1])
    assert abs(np.diff(path.positions, axis=0)).max() <= 0.05 + 1e-9
    with pytest.raises(lw.MotionError, match=r"infeasible.*the lock of joint 'hand'"):
        task_of(tmp_path, edits + "  - lock_joint: {joint: hand}").follow().require_converged()


def test_the_code_of_the_guide_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = (ROOT / "docs/whole-body.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    assert names["plan"].status == "stalled"
