"""Several operators at one model."""

import numpy as np

from console.pages import Scene
from console.test_editing import add_pan_tilt, has_colour, position_is
from linkwright_services.console.scene import palette
from services.running import wait_until


def test_others_see_a_claim_are_refused_by_it_and_get_the_part_when_its_tab_closes(shared, visit):
    pilot, copilot = visit("pilot"), visit("copilot")
    scene = Scene(copilot)
    before = scene.under("/body", "batched_positions")
    add_pan_tilt(pilot)
    pilot.use("The part head")
    pilot.use("head/pan", 8, holding=True)

    copilot.shows("pilot: joint head/pan, and dragging it", "bar")
    copilot.shows("head/tilt target pilot", "tree")
    wait_until(lambda: has_colour(scene, "/marks", palette.CLAIMED) >= 2)
    wait_until(lambda: np.abs(scene.under("/body", "batched_positions") - before).max() > 0.1)
    copilot.use("head/tilt", 3)
    copilot.shows("'pilot'", "overlay")
    assert abs(shared.positions()["head/tilt"]) < 1e-5

    pilot.close()
    copilot.lacks(" pilot", "bar")
    copilot.use("head/tilt", 3)
    position_is(shared, "head/tilt", 3)


def test_undo_takes_back_ones_own_edit(shared, visit):
    pilot = visit()
    pilot.use("Add")
    pilot.use("Link")
    pilot.use("Add the link")
    pilot.shows("link1", "tree")
    shared.add_link("the chief's")
    pilot.use("Undo")
    pilot.lacks("link1", "tree")
    assert "the chief's" in shared.link_names()


def test_a_checkpoint_is_restored_and_a_private_copy_is_seen_by_nobody_else(shared, name, visit):
    pilot, copilot = visit("pilot"), visit("copilot")
    pilot.use("Team")
    pilot.send(do="save_checkpoint", fields={"name": "standing"})
    pilot.shows("standing pilot", "panel")
    shared.add_link("mistake")
    copilot.shows("mistake", "tree")
    pilot.use("Restore")
    copilot.lacks("mistake", "tree")

    pilot.send(do="private_copy", fields={"name": f"my {name}"})
    pilot.shows("private copy", "bar")
    add_pan_tilt(pilot)
    copilot.lacks(" pilot", "bar")
    assert f"my {name}" not in copilot.text("bar")
    assert "head/pan" not in shared.joint_names()
    pilot.use("Team")
    pilot.use("Delete this copy")
    pilot.lacks(f"my {name}", "bar")


def test_a_viewer_is_offered_no_change_and_is_refused_one(shared, visit):
    page = visit("observer")
    scene = Scene(page)
    page.select("joint HY1")
    page.shows("Limits", "panel")
    assert not any(map(page.control, ("HY1 value", "Remove", "Lock", "Undo", "This joint")))
    page.send(do="move", element=["joint", "HY1"], coordinate="rz", value=5)
    page.shows("A viewer may look on")
    assert shared.revision == 1
    assert "/gizmo" not in scene.nodes
