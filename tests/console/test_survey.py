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


def test_the_page_draws_the_ellipsoid_of_the_selected_link(client, name, visit):
    gantry, parent = lw.Linkage(), "world"
    for link, axis, stiffness in zip("xyz", np.eye(3), (100.0, 200.0, 400.0), strict=True):
        gantry.add_link(link, at=lw.Pose((1.0, 2.0, 3.0)), virtual=False)
        gantry.add_joint(f"along {link}", "prismatic", parent, link, axis=axis, virtual=False)
        gantry.set_spring(f"along {link}", stiffness)
        parent = link
    shared = client.create(name, gantry)
    page = visit()
    scene = Scene(page)

    page.send(do="survey", of="compliance", value=True)
    page.shows("Select a link, to see its compliance.")
    page.send(do="select", element=["link", "z"])

    wait_until(lambda: "z yields 10, 5 and 2.5 mm/N" in page.text(), 200)
    wait_until(lambda: len(scene.nodes["/survey"].get("points", ())) > 100)
    points = scene.nodes["/survey"]["points"].reshape(-1, 3) - (1.0, 2.0, 3.0)
    loads = np.linalg.norm(points * (100, 200, 400), axis=1)
    np.testing.assert_allclose(loads, loads[0], rtol=1e-3)  # One force, from each direction.
    shared.remove_spring("along y")
    page.shows("can move with no spring to resist, by 'along y'")
