"""Building and dragging, through the page's own controls."""

from math import radians

import numpy as np
import pytest
import trimesh

import linkwright as lw
from console.pages import Scene
from linkwright.examples import tower
from linkwright_services.console.scene import palette
from services.running import wait_until


def has_colour(scene, root, colour):
    return (scene.under(root, "batched_colors") == palette.linear(colour)).all(axis=1).sum()


def add_pan_tilt(page):
    page.select("link Body")
    page.use("Add")
    page.use("Name", "head")
    page.use("Add the part")
    page.until(lambda: page.control("head/pan value"))


def position_is(shared, joint, degrees):
    return wait_until(lambda: abs(shared.positions()[joint] - radians(degrees)) < 1e-5)


def test_a_dragged_part_moves_the_robot_on_its_feet_and_is_one_undo_step(shared, visit):
    page, foot, body = visit(), shared.pose("Foot1"), shared.pose("Body")
    add_pan_tilt(page)

    for degrees in range(1, 10):
        page.use("head/pan", degrees, holding=True)
        position_is(shared, "head/pan", degrees)
    page.use("head/pan", 10)
    position_is(shared, "head/pan", 10)

    turned = body @ lw.Pose(rpy=(0, 0, radians(10)))
    np.testing.assert_allclose(shared.pose("Body").matrix, turned.matrix, atol=1e-5)
    np.testing.assert_allclose(shared.pose("Foot1").matrix, foot.matrix, atol=1e-5)
    page.use("Undo")
    position_is(shared, "head/pan", 0)
    page.use("Undo")
    page.lacks("head/pan", "tree")
    page.use("Redo")
    page.shows("head/pan", "tree")


def test_a_joint_snaps_to_the_frame_and_axis_of_another_and_can_be_changed(shared, visit):
    page = visit()
    page.select("joint KP1")
    page.use("Add")
    page.use("Link")
    page.use("Add the link")
    page.shows("link1", "tree")
    page.use("Add")
    page.use("Joint")
    for slot, element in (("Parent", "link Thigh1"), ("Snap to", "joint KP1")):
        page.use(slot)
        page.shows("Click it")
        page.use(element, region="tree")
        page.lacks("Click it")
    page.use("Add the joint")
    page.shows("revolute joint from Thigh1 to link1")
    knee, new = (shared.joint(name).parent_offset.matrix for name in ("KP1", "joint1"))
    np.testing.assert_allclose(new[:3, 2:], knee[:3, 2:], atol=1e-12)

    page.send(do="limit", element=["joint", "joint1"], coordinate="rz", fields={"lower": "-20"})
    wait_until(lambda: shared.joint("joint1").lower[5] == radians(-20))
    assert shared.joint("joint1").upper[5] == np.inf
    page.use("Lock")
    page.shows("whatever the targets ask")
    page.use("Priority", 3)
    wait_until(lambda: max(shared._read().goals["lock", "joint", "joint1"].sub_priorities) == 3)
    page.use("Type", "cylindrical")
    page.shows("cylindrical joint")
    page.use("Remove")
    page.lacks("joint1", "tree")
    assert "joint1" not in shared.joint_names()


def test_a_stalled_drag_names_what_is_in_its_way_and_leaves_no_unmet_target(shared, visit):
    knee = shared.positions()["KP1"]
    shared.set_limits("KP1", (knee - 0.05, knee + 0.05))
    page = visit()
    scene = Scene(page)
    add_pan_tilt(page)

    page.use("head/tilt", 30)

    page.shows("The target of joint head/tilt is off by", "overlay")
    page.shows("limit of joint KP1", "overlay")
    wait_until(lambda: has_colour(scene, "/marks", palette.BROKEN))
    wait_until(lambda: shared.copy().solve().status == "converged")


def test_limits_and_broken_closures_stand_out(client, name, visit):
    shared = client.create(name, tower(2, abstracted=True))
    page = visit()
    scene = Scene(page)
    assert has_colour(scene, "/marks", palette.VIRTUAL)
    assert not has_colour(scene, "/body", palette.VIRTUAL)
    assert not has_colour(scene, "/marks", palette.BROKEN) + has_colour(
        scene, "/marks", palette.AT_LIMIT
    )

    shared.set_positions({"tilt1": shared.joint("tilt1").upper[5]})

    page.shows("tilt1 limit", "tree")
    page.use("Search links and joints", "LEFT1 eye")
    page.until(lambda: page.text("tree") == "left1/eye broken")
    wait_until(lambda: has_colour(scene, "/marks", palette.AT_LIMIT) == 1)
    wait_until(lambda: has_colour(scene, "/marks", palette.BROKEN))


def test_the_tree_unfolds_by_sub_linkage(client, name, visit):
    client.create(name, tower(2, abstracted=True))
    page = visit()
    assert "left2/stroke" not in page.text("tree")
    page.use("left2/piston")
    page.shows("left2/stroke", "tree")
    assert "left2/middle" not in page.text("tree")
    page.use("left2/leg")
    page.shows("left2/middle", "tree")


def test_a_click_picks_and_the_gizmo_drags_without_rebuilding_the_scene(shared, visit):
    page = visit()
    scene, body = Scene(page), shared.pose("Body")
    for over, picked in (
        (shared.pose("Thigh2").apply((0.4, 0, 0)), "Thigh2"),
        ((0.1, 0.2), "Body"),
    ):
        ray = {
            "ray_origin": (*over[:2], 9),
            "ray_direction": (0, 0, -1),
            "screen_pos": [(0.5, 0.5)],
        }
        scene.send("ScenePointerMessage", event_type="click", modifier=None, **ray)
        page.shows(f"{picked} ✕", "panel")
    wait_until(lambda: scene.nodes.get("/gizmo", {}).get("position") == pytest.approx(body.xyz))
    before, sent = scene.under("/body", "batched_positions"), len(scene.messages)

    scene.send_about("/gizmo", "TransformControlsDragStartMessage")
    for rise in np.linspace(0, 0.1, 200):
        position = (*body.xyz[:2], body.xyz[2] + float(rise))
        scene.send_about(
            "/gizmo", "TransformControlsUpdateMessage", wxyz=(1, 0, 0, 0), position=position
        )
    scene.send_about("/gizmo", "TransformControlsDragEndMessage")

    wait_until(lambda: abs(shared.pose("Body").xyz[2] - body.xyz[2] - 0.1) < 1e-5)
    wait_until(lambda: ("target", "link", "Body") not in shared._read().goals)
    wait_until(
        lambda: abs((scene.under("/body", "batched_positions") - before)[:, 2].max() - 0.1) < 0.05
    )
    assert not [message for message in scene.messages[sent:] if "props" in message]


def test_meshes_come_from_the_service_and_a_path_in_a_model_is_never_opened(
    client, name, visit, tmp_path
):
    meshes = {"sent": trimesh.creation.cone(1, 2), "named": trimesh.creation.torus(2, 1)}
    for file, mesh in meshes.items():
        mesh.export(tmp_path / f"{file}.stl")
        visual = f'<visual><geometry><mesh filename="{file}.stl"/></geometry></visual>'
        (tmp_path / f"{file}.urdf").write_text(
            f'<robot name="r"><link name="a">{visual}</link></robot>'
        )
    shared = client.create(name, lw.load(tmp_path / "sent.urdf"))
    shared.attach(lw.load(tmp_path / "named.urdf"), "later")
    (tmp_path / "sent.stl").unlink()

    page = visit()
    triangles = [len(node["faces"]) // 3 for node in Scene(page).nodes.values() if "faces" in node]

    assert len(meshes["sent"].faces) in triangles
    assert len(meshes["named"].faces) not in triangles
    page.shows("Meshes missing: 1")
