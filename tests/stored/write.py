"""Store one of everything with this release, for test_stored.py. Run it when a format changes:

    PYTHONPATH=tests python -m stored.write

It adds a folder with the release's name. The folders of earlier releases never change.
"""

import json
import subprocess
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import linkwright as lw
from contact.scenes import frame, frame_map
from linkwright_clients import connect
from random_edits import RandomEdits
from services.running import LINKWRIGHT, System

ROBOTS = "version: 1\nrobots: {walker: {model: {example: steppy}, driver: {type: simulator}}}\n"
CAMPAIGN = "version: 1\nrobot: walker\nsteps: [{move: {left_knee: 0.05}}]\n"


def facts(linkage):
    """What a user sees of a model, as plain data."""
    poses = {name: linkage.pose(name).matrix.tolist() for name in linkage.link_names()}
    types = {name: linkage.joint(name).type for name in linkage.joint_names()}
    return {"poses": poses, "types": types, "sublinkages": sorted(linkage.sublinkage_names())}


def edited_at_random():
    linkage = lw.Linkage("random")
    edits = RandomEdits(linkage, seed=1)
    for _ in range(400):
        with suppress(lw.LinkwrightError):
            linkage.apply([edits.next()])
    return linkage


def write(folder, work):
    (linkage := edited_at_random()).save(folder / "model.json")
    frame_map().save(folder / "map.json")
    (plan := frame_map().plan(frame(), frame(1.75))).save(folder / "plan.json")
    (work / "robots.yaml").write_text(ROBOTS)
    (work / "campaign.yaml").write_text(CAMPAIGN)
    with (
        System(work, "--robots", work / "robots.yaml") as system,
        connect(system.address) as client,
    ):
        shared = client.create("shared", linkage)
        shared.save_checkpoint("first")
        shared.add_link("later")
        campaign = client.start_campaign(work / "campaign.yaml", name="bend", speedup=10)
        assert campaign.wait().state == "completed"
        client.fetch_recording("walker", folder / "recording.mcap")
    subprocess.run([LINKWRIGHT, "backup", folder / "backup.zip", "--dir", work], check=True)
    expected = {"model": facts(linkage), "peak_torque": plan.peak_torque}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    (folder := Path(__file__).parent / version("linkwright")).mkdir()
    with TemporaryDirectory() as work:
        write(folder, Path(work))
