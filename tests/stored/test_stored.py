"""What each release stored opens whole in this one. write.py made the files."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import linkwright as lw
from contact.scenes import frame, frame_task
from linkwright.contact import load_map, load_plan
from linkwright_clients import connect
from services.running import LINKWRIGHT, System
from stored.write import facts


@pytest.fixture(params=sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)
def stored(request):
    return request.param


def expected(folder, key):
    return json.loads((folder / "expected.json").read_text())[key]


def test_a_model_has_its_poses_joints_and_sublinkages(stored):
    found, wanted = facts(lw.load(stored / "model.json")), expected(stored, "model")
    assert found["poses"].keys() == wanted["poses"].keys()
    for link, pose in wanted["poses"].items():
        assert np.allclose(found["poses"][link], pose, rtol=0, atol=1e-9), link
    assert (found["types"], found["sublinkages"]) == (wanted["types"], wanted["sublinkages"])


def test_a_contact_map_still_fits_its_task_and_a_plan_keeps_its_torques(stored):
    planned = load_map(stored / "map.json", frame_task()).plan(frame(), frame(1.75))
    for plan in (planned, load_plan(stored / "plan.json")):
        assert plan.peak_torque == pytest.approx(expected(stored, "peak_torque"))


def test_a_recording_has_its_motion(stored, tmp_path):
    out = tmp_path / "motion.csv"
    command = [LINKWRIGHT, "recording", "export", stored / "recording.mcap", "--out", out]
    subprocess.run(command, check=True)
    path = lw.read_trajectory(out)
    knee = path.positions[:, path.joint_names.index("left_knee")]
    assert knee[[0, -1]] == pytest.approx([0, 0.05], abs=1e-6)


def test_a_backup_brings_back_the_model_its_history_and_the_campaign(stored, tmp_path):
    subprocess.run([LINKWRIGHT, "restore", stored / "backup.zip", "--dir", tmp_path], check=True)
    first = lw.load(stored / "model.json")
    with System(tmp_path) as system, connect(system.address) as client:
        shared = client.open("shared")
        assert shared.link_names() == [*first.link_names(), "later"]
        shared.undo()
        assert shared == first
        shared.redo()
        shared.restore("first")
        assert shared == first
        assert client.campaign("bend").status().state == "completed"
