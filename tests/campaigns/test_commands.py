"""`linkwright campaign` and `linkwright recording`."""

import base64
import json
import re
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

import linkwright as lw
import linkwright_clients.cli.campaigns  # noqa: F401  (It registers the commands.)
from campaigns.rig import PROJECT, new_name, until_state, write
from linkwright_clients.cli.app import app


@pytest.fixture
def run(system):
    def run(*words, status=0):
        server = [] if words[1] == "export" else ["--server", system.address]
        result = CliRunner().invoke(app, [*map(str, words), *server], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


def test_a_campaign_from_its_start_to_its_replay(run, client, robot, tmp_path):
    file = write(tmp_path, [{"confirm": "Clear?"}, {"move": {"j0": 1}}], robot=robot.name)
    assert "at most 1 motion, in 1.5" in run("campaign", "start", file, "--dry-run").stdout
    name = run("campaign", "start", file, "--speedup", 100).stdout.strip()
    until_state(client.campaign(name), "confirming")
    assert "confirming: Clear?" in run("campaign", "show", name).stdout
    assert "is paused" in run("campaign", "pause", name).stderr
    run("campaign", "show", name, "--wait", status=1)
    run("campaign", "resume", name, "--repeat", "--skip", status=2)
    run("campaign", "resume", name)
    until_state(client.campaign(name), "confirming")
    assert "completed" in run("campaign", "confirm", name, "--wait").stderr
    assert re.search(rf"{name} +{robot.name} +completed +1/1", run("campaign", "list").stdout)
    assert json.loads(run("campaign", "show", name, "--json").stdout)["pauses"] == 1

    mcap, csv = tmp_path / "run.mcap", tmp_path / "run.csv"
    run("recording", "fetch", "--campaign", name, "--out", mcap)
    assert robot.name in run("recording", "list").stdout
    run("recording", "export", mcap, "--out", csv)
    reported = lw.read_trajectory(csv)
    assert reported.positions[-1].tolist() == [1, 0]
    assert reported.times[-1] == pytest.approx(1.5, abs=0.03)
    run("recording", "replay", mcap, "--robot", robot.name, status=1)
    again = run("recording", "replay", mcap, "--robot", robot.name, "--approach").stdout.strip()
    assert "aborted" in run("campaign", "abort", again).stderr


def test_bad_input_exits_with_2(run, robot, tmp_path):
    file = write(tmp_path, [{"wait": 0}])
    assert "a robot must be given" in run("campaign", "start", file, status=2).stderr
    assert "no campaign" in run("campaign", "show", "absent", status=2).stderr
    out = tmp_path / "out.mcap"
    fetch = ("recording", "fetch", "--robot", robot.name, "--out", out)
    assert "nothing is recorded" in run(*fetch, status=2).stderr
    assert "--since takes a time" in run(*fetch, "--since", "noon", status=2).stderr
    export = ("recording", "export", file, "--out", tmp_path / "out.csv")
    assert "not an MCAP file" in run(*export, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == [file.name]


def test_the_report_is_one_page_in_which_names_stay_text(run, client, tmp_path):
    odd = "<script>$\\x$ & \x1b"
    (linkage := lw.Linkage()).add_link("link")
    linkage.add_joint(odd, "revolute", "world", "link", axis=(0, 0, 1))
    robot = client.add_simulated_robot(odd + new_name(), linkage)
    steps = [{"name": odd, "move": {odd: 1}}, {"fail": odd}]
    campaign = client.start_campaign(write(tmp_path, steps), robot.name, name=odd, speedup=100)
    assert campaign.wait().state == "failed"
    assert "\x1b" not in run("campaign", "show", odd).stdout
    run("campaign", "report", odd, "--out", out := tmp_path / "report.html")
    page = out.read_text()
    assert "<script" not in page
    assert "failed: &lt;script&gt;" in page
    (image,) = re.findall(r'(?:src|href)="([^"]*)"', page)
    drawing = base64.b64decode(image.removeprefix("data:image/svg+xml;base64,"))
    assert b"Reported position" in drawing
    assert ElementTree.fromstring(drawing).tag.endswith("svg")


def test_the_file_in_the_manual_passes_its_checks(client, tmp_path):
    (text,) = re.findall(r"```yaml\n(.*?)```", (PROJECT / "docs/campaigns.md").read_text(), re.S)
    (file := tmp_path / "manual.yaml").write_text(text)
    assert client.check_campaign(file).most_motions == 200
