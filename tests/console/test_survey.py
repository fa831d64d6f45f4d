"""Balance and clearance in the scene."""

import numpy as np
import pytest

import linkwright as lw
from console.pages import Scene
from linkwright_services.console.scene import palette
from linkwright_services.console.scene.solids import box
from linkwright_services.console.surveying import Surveyor, Wanted
from services.running import wait_until

FEET = [(1.0, 0.0, 0.0), (-1.0, 1.0, 0.0), (-1.0, -1.0, 0.0)]


def stool():
    robot = lw.Linkage()
    robot.add_link("seat", virtual=False)
    robot.set_base("seat")
    robot.set_mass("seat", 10.0, (0.0, 0.0, 0.5))
    for number, foot in enumerate(FEET):
        robot.add_contact(f"foot{number}", "seat", point=foot)
    return robot


def test_the_page_draws_the_polygon_the_centre_and_the_forces_of_a_stool(client, name, visit):
    shared = client.create(name, stool())
    page = visit()
    scene = Scene(page)

    page.send(do="survey", of="balance", value=True)

    wait_until(lambda: "Support margin" in page.text(), 200)
    page.shows(f"Support margin: {5**-0.5:.3f} m. Largest contact force: 49 N.")  # Half its weight.
    wait_until(
        lambda: scene.nodes["/survey"].get("visible") and len(scene.nodes["/survey"]["points"]) > 6
    )
    lines = scene.nodes["/survey"]["points"].reshape(-1, 2, 3)
    assert sorted(map(tuple, lines[:3, 0].round(6).tolist())) == sorted(FEET)
    is_force = (
        scene.nodes["/survey"]["colors"].reshape(-1, 2, 3)[:, 0] == palette.linear(palette.FORCE)
    ).all(axis=1)
    assert set(map(tuple, lines[is_force, 1].round(6).tolist())) == set(FEET)
    shared.set_mass("seat", 10.0, (2.0, 0.0, 0.5))
    page.shows("No contact forces can hold this pose")


def test_the_nearest_pair_is_found_from_served_meshes_and_follows_the_model(tmp_path):
    pytest.importorskip("coal")
    visual = '<visual><geometry><mesh filename="absent.stl"/></geometry></visual>'
    (tmp_path / "cube.urdf").write_text(
        f'<robot name="r"><link name="cube">{visual}</link></robot>'
    )
    robot = lw.load(tmp_path / "cube.urdf", floating=True)
    robot.add_obstacle("ball", "sphere", (0.25,), at=lw.Pose((1.0, 0.0, 0.0)))
    surveyor = Surveyor(lambda mesh: box())
    for x in (0.0, 0.1):
        robot.set_link_pose("cube", lw.Pose((x, 0.0, 0.0)))
        ((*points, is_tight),) = surveyor.survey(robot.copy()._read(), Wanted(clearance=True)).pairs
        np.testing.assert_allclose(sorted(points), [(0.5 + x, 0, 0), (0.75, 0, 0)], atol=1e-3)
        assert not is_tight
