"""Hulls, the pairs that count, the broad phase, and the check of a motion."""

from itertools import combinations

import numpy as np
import pytest
import trimesh
from pytest import approx
from scipy.spatial import ConvexHull

import linkwright as lw
from linkwright.collision.hulls import hull_around
from linkwright.linkage.elements import MOST_HULL_CORNERS
from linkwright.wholebody.checking import MotionCheck
from wholebody_robots import X, Z, counterweight, grow, place, planar_arm, solid_arms, walker

URDF = """<robot name="r"><link name="base"/>
  <link name="block"><collision><geometry><mesh filename="{}" scale="2 1 1"/></geometry></collision>
  </link><joint name="slide" type="prismatic"><parent link="base"/><child link="block"/>
  <axis xyz="1 0 0"/><limit lower="-9" upper="9" effort="1" velocity="1"/></joint></robot>"""


@pytest.mark.parametrize("scale", [(1, 1, 1), (1, 0.01, 50), (1, 1, 0)])
def test_a_hull_holds_every_point_and_little_more(scale):
    points = np.random.default_rng(0).normal(size=(3000, 3))
    points = points / np.linalg.norm(points, axis=1, keepdims=True) * scale + 5
    corners = hull_around(points)
    planes = ConvexHull(corners).equations
    assert len(corners) <= MOST_HULL_CORNERS
    assert (points @ planes[:, :3].T + planes[:, 3]).max() < 1e-9
    assert np.ptp(corners, axis=0) == approx(np.ptp(points, axis=0), rel=0.05, abs=1e-3)


def test_a_mesh_travels_in_the_model_and_no_edit_opens_its_file(tmp_path):
    trimesh.creation.box((1, 1, 1)).export(tmp_path / "block.stl")
    (tmp_path / "r.urdf").write_text(URDF.format("block.stl"))
    robot = lw.load(tmp_path / "r.urdf")
    with pytest.raises(lw.RuleError, match="link 'block' has no hull"):
        robot.apply([lw.Edit("keep_clearance", {})])
    robot.keep_clearance(0.1)
    robot.save(tmp_path / "r.json")
    (tmp_path / "block.stl").unlink()
    robot = lw.load(tmp_path / "r.json")
    robot.add_obstacle("wall", "box", (0.001, 3, 3), lw.Pose((3, 0, 0)))
    robot.set_joint_target("slide", 8.0)  # One step would pass right through the wall.
    assert robot.solve().status == "stalled"
    assert robot.positions()["slide"] == approx(3 - 0.0005 - 0.1 - 1, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.stl", None, "was not found"),
        ("empty.stl", b"", "no faces|cannot be read"),
        ("noise.dae", b"\x00\x01 not a mesh", "no faces|cannot be read"),
        ("block.step", b"x", "must end in"),
    ],
)
def test_a_mesh_that_cannot_be_read_is_named(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    (tmp_path / "r.urdf").write_text(URDF.format(name))
    with pytest.raises(lw.RuleError, match=f"link 'block'.*{name}.*({message})"):
        lw.load(tmp_path / "r.urdf").keep_clearance()


def test_without_coal_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr("linkwright.formats.extras.find_spec", lambda name: None)
    with pytest.raises(lw.InputError, match=r"pip install .*collision"):
        solid_arms().solve()


def pairs_of(robot):
    return {frozenset(pair.links) for pair in robot.stance().nearest(10**6, within=100)}


def test_neighbours_and_pairs_that_always_touch_are_skipped():
    robot = walker()
    robot.add_obstacle("floor", "plane", (9, 9))
    robot.allow_collision("Foot1", "Foot4")
    pairs = pairs_of(robot)
    for skipped in ("Body Hip1", "Thigh1 Shin1", "Foot1 Foot4", "floor Foot2"):
        assert frozenset(skipped.split()) not in pairs
    for kept in ("Body Shin1", "Foot1 Foot2", "floor Foot1", "floor Shin2"):
        assert frozenset(kept.split()) in pairs


def test_a_robot_inside_an_obstacle_is_in_collision():
    robot = planar_arm()
    robot.add_shape("hand", "sphere", [0.1])
    robot.add_obstacle("hall", "box", (50, 50, 50))
    robot.keep_clearance()
    plan = robot.reach(links={"hand": (1, 1, 0)})
    assert plan.status == "infeasible" and "clearance of pair 'hall and hand'" in str(plan)


def test_the_broad_phase_misses_no_pair_of_spheres():
    random, robot, link = np.random.default_rng(0), lw.Linkage(), "world"
    for k in range(16):
        link = grow(robot, f"k{k}", "revolute", link, (0.3 * k, 0, 0), random.normal(size=3))
        robot.add_shape(link, "sphere", [0.1])
    robot.keep_clearance(0.05)
    for _ in range(6):
        goals = {f"k{k}": random.normal(size=3) * 0.2 for k in (7, 15)}
        twin = robot.copy()
        for row in robot.reach(links=goals, stride=0.3, iterations=60).path.positions[::3]:
            twin.set_positions(dict(zip(twin.positions(), row.tolist(), strict=True)))
            centres = [place(twin, name) for name in twin.positions()]
            assert min(np.linalg.norm(a - b) for a, b in combinations(centres, 2)) >= 0.25 - 1e-9


def test_a_box_pressed_on_a_table_lies_flat_and_slides():
    robot = lw.Linkage()
    robot.add_link("box", lw.Pose((0, 0, 0.5), (0.2, 0.3, 0)), virtual=False)
    robot.add_shape("box", "box", (0.4, 0.3, 0.2))
    robot.add_obstacle("table", "box", (4, 4, 0.2), lw.Pose((0, 0, -0.1)))
    robot.keep_clearance(0.01)
    robot.set_link_target("box", (0.8, 0.2, -0.5))
    assert robot.solve().status == "stalled"
    assert place(robot, "box") == approx((0.8, 0.2, 0.11), abs=1e-3)
    assert robot.pose("box").matrix[:3, 2] == approx(Z, abs=1e-4)


def motion(names, rows, base=None):
    return lw.Trajectory(names, np.array(rows, dtype=float), base)


def test_the_check_finds_a_collision_between_two_safe_rows():
    robot = lw.Linkage()
    grow(robot, "boom", "revolute", "world")
    robot.add_shape("boom", "sphere", [0.002], offset=lw.Pose((10, 0, 0)))
    robot.add_obstacle("wire", "cylinder", (0.001, 1), lw.Pose((10, 0.003, 0)))
    robot.keep_clearance(0.002)
    check = MotionCheck(robot._read())
    check.check(motion(["boom"], [[-1], [-0.5], [-0.01]]))
    with pytest.raises(lw.MotionError, match="step 2: the clearance of pair 'boom and wire'"):
        check.check(motion(["boom"], [[-1], [-0.513], [0.5]]))


def test_the_check_refuses_tipping_and_lets_a_robot_recover():
    check = MotionCheck(counterweight()._read())
    check.check(motion(["weight", "hand"], [[0, 0], [-0.4, 1.4]]))
    check.check(motion(["hand"], [[2.0], [1.5], [0.0]]))
    for rows in ([[0], [1.1]], [[2.0], [2.1]], [[2.0], [0.0], [1.5]]):
        with pytest.raises(lw.MotionError, match="support margin of edge 'ground'"):
            check.check(motion(["hand"], rows))


def test_the_check_refuses_a_motion_that_lifts_a_contact():
    robot = walker()
    robot.keep_balance(0.1)
    check = MotionCheck(robot._read())
    check.check(robot.reach(links={"Body": (0.4, 0.2, 1.6)}).path)
    with pytest.raises(lw.MotionError, match="leaves contact 'foot3' at step 1"):
        check.check(motion(["HP3"], [[np.pi / 6], [0.3]]))


def test_the_check_passes_a_plan_that_rides_its_margins_and_any_motion_of_a_plain_model():
    robot = solid_arms()
    check = MotionCheck(robot._read())
    plan = robot.reach(links=dict.fromkeys(("left", "right"), (2.0, 0.3, 1.0)))
    assert {each.kind for each in plan.conflict} >= {"support margin"}
    check.check(plan.path)
    MotionCheck(planar_arm()._read()).check(motion(["elbow"], [X[:1], [99]]))
