"""Attaching and detaching modules on a live model."""

import random
import subprocess
import sys
import uuid
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import linkwright as lw
from linkwright.modular import load_catalog
from linkwright.modular.ports import PORTS
from linkwright_clients import connect
from modular.thesis import ARM, CAL, robot
from robot_files import refusal, written
from services.running import shared_system

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/modular"


def mass_of(linkage):
    return sum(
        link.inertial.mass for link in map(linkage.link, linkage.link_names()) if link.inertial
    )


def assert_same_bodies(linkage, other):
    assert linkage.link_names() == other.link_names()
    for name in linkage.link_names()[1:]:
        assert_allclose(
            np.hstack(linkage.link(name).inertial), np.hstack(other.link(name).inertial), atol=1e-12
        )
        assert linkage.link(name).shapes == other.link(name).shapes


def test_a_module_goes_on_a_robot_that_has_moved_and_undo_takes_it_off():
    arm = robot(ARM, [0.3, -0.4, 0.5, 0.6, 0.7, 0.8])
    whole = arm.copy()
    arm.detach_module("m5")
    assert arm.link_names()[-1] == "m4" and "q6" not in arm.joint_names()
    arm.attach_module("m5", "r2", "m4", "+z+y", "-x+y", joint="q5")
    arm.attach_module("m6", "c2", "m5", "+z+y", "+x+y", joint="q6")
    arm.set_positions({"q5": 0.7, "q6": 0.8})
    assert arm == whole
    for _ in range(4):
        arm.undo()
    assert arm == whole


@pytest.mark.parametrize("seed", range(10))
def test_detaching_gives_back_each_mass_whichever_module_carried_the_connector(seed):
    pick, linkage, states = random.Random(seed).choice, lw.Linkage(), []
    linkage.attach_module("m0", "c1", at=lw.Pose((1, 2, 3), (0.1, 0.2, 0.3)))
    while len(states) < 8:
        before, name = linkage.copy(), f"m{len(states) + 1}"
        ports = str(pick(PORTS)), pick([str(pick(PORTS)), "+z+x"])
        try:
            parent, kind = pick(linkage.link_names()[1:]), pick(list(load_catalog()["modules"]))
            linkage.attach_module(name, kind, parent, *ports, length=pick([None, 0.2]))
            states.append((name, before))
        except lw.RuleError:
            assert linkage == before
    for name, before in reversed(states):
        linkage.detach_module(name)
        assert_same_bodies(linkage, before)


def test_a_sliding_tube_stays_with_the_module_that_it_is_bolted_to():
    linkage = lw.Linkage()
    linkage.attach_module("base", "c1")
    linkage.attach_module("slider", "p1", "base", "+z+x", "+z+x")
    assert (linkage.link("base").inertial.mass, linkage.link("slider").inertial.mass) == (9.2, 24)
    linkage.set_positions({"to_slider": 0.1})
    assert_allclose(linkage.pose("slider").xyz, [0, 0, 0.725], atol=1e-15)


@pytest.mark.parametrize("leaving", ["left", "left_arm", "top", "right_arm", "right"])
def test_modules_that_a_loop_still_holds_stay_where_they_are(leaving):
    linkage = lw.load(EXAMPLES / "parallelogram.yaml")
    before = linkage.copy()
    linkage.detach_module(leaving)
    assert linkage.link_names() == [name for name in before.link_names() if name != leaving]
    assert linkage.closure_names() == []
    for name in linkage.link_names()[1:]:
        assert linkage.link(name).joint
        assert_allclose(linkage.pose(name).matrix, before.pose(name).matrix, atol=1e-8)
    kind = load_catalog()["modules"][before.link(leaving).module[0]]
    connectors = 0.45 * (5 if leaving.endswith("arm") else 2)  # An arm's is 4 times as long.
    assert mass_of(before) - mass_of(linkage) == pytest.approx(kind["mass"] + connectors)


def test_sockets_stay_put_when_a_module_is_renamed_reframed_or_made_the_ground():
    plain, changed = robot(CAL, [0.3, 0.4]), robot(CAL, [0.3, 0.4])
    changed.reposition_link("m1", lw.Pose((1, 1, 1), (1, 2, 3)))
    changed.rename_link("m1", "middle")
    changed.make_ground("m2")
    for face in ("-x+y", "+z+x"):
        assert "is taken" in refusal(changed.attach_module, "new", "c1", "middle", face, "+x+y")
    plain.attach_module("new", "c1", "m1", "+y+x", "+x+y")
    changed.attach_module("new", "c1", "middle", "+y+x", "+x+y")
    assert_allclose(
        changed.pose("new").matrix,
        (plain.pose("m2").inverse() @ plain.pose("new")).matrix,
        atol=1e-12,
    )


def test_what_is_not_a_module_of_this_catalog_is_refused():
    catalog, linkage = load_catalog(), robot(CAL)
    catalog["modules"]["c2"]["edge"] = 0.1
    attach = linkage.attach_module
    assert "another catalog" in refusal(attach, "a", "c2", "m2", "+x+y", "+x+y", catalog=catalog)
    assert "'world' is not a module" in refusal(attach, "a", "c2", "world", "+x+y", "+x+y")
    assert "needs both of them" in refusal(attach, "a", "c2", "m2")
    assert "what load_catalog gives" in refusal(attach, "a", "c2", catalog="catalog.yaml")
    assert linkage == robot(CAL)


def test_a_task_file_names_an_assembly_and_a_catalog(tmp_path):
    text = Path(lw.__file__).with_name("modular").joinpath("catalog.yaml").read_text()
    written(tmp_path / "mine.yaml", text.replace("  c2:", "  camera:"))
    task = f"""version: 1
robot: {{file: {EXAMPLES / "arm.yaml"}}}
edits:
  - attach_module:
      {{name: eye, type: camera, parent: wrist, parent_port: +y+x, port: -z+x, length: 100 mm,
        catalog: mine.yaml}}
motion: [{{joints: {{to_shoulder: 0.2}}, steps: 2}}]
"""
    loaded = lw.load_task(written(tmp_path / "task.yaml", task))
    assert loaded.follow(loaded.robot).status == "converged"
    assert_allclose(
        (loaded.robot.pose("wrist").inverse() @ loaded.robot.pose("eye")).xyz,
        [0, 0.3, 0],
        atol=1e-12,
    )


def test_a_shared_model_takes_modules_of_a_catalog_that_only_the_client_has():
    catalog, local = load_catalog(), robot(CAL)
    catalog["modules"]["camera"] = {
        "size": "small",
        "edge": 0.1,
        "mass": 1,
        "inertia": [0.01, 0.01],
    }
    with connect(shared_system(ray=True).address) as client:
        shared = client.create(uuid.uuid4().hex, local)
        for linkage in (shared, local):
            linkage.attach_module("eye", "camera", "m2", "+x+y", "-z+y", catalog=catalog)
        assert shared == local
        assert "port +x+z of module 'm2' is taken" in refusal(
            shared.attach_module, "b", "c2", "m2", "+x+z", "+x+y"
        )
        shared.undo()
        assert shared == robot(CAL)


def test_importing_the_library_loads_none_of_this():
    code = "import sys, linkwright; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    heavy = ("modular", "dynamics", "calibration", "jobs")
    assert "linkwright" in loaded and not {f"linkwright.{name}" for name in heavy} & set(loaded)
