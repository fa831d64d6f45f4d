"""`linkwright contact`, its task file and the example."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import linkwright as lw
from contact.scenes import GET_UP
from linkwright.contact import load_contact_task, load_plan
from linkwright_clients.cli.contact import contact

TEXT = GET_UP.read_text(encoding="utf-8")


def run(*words):
    return CliRunner().invoke(contact, list(map(str, words)), catch_exceptions=False)


def test_the_example_prints_the_reference_figures(tmp_path):
    command = [sys.executable, GET_UP.parents[1] / "contact_planning.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert json.loads(printed.splitlines()[-1]) == {
        "stroke_momentum_ratio": pytest.approx(0.5358, abs=0.0005),
        "bridge_peak_torque_mu_0": pytest.approx(23.544, abs=0.002),
        "bridge_peak_torque_mu_03": pytest.approx(5.540, abs=0.002),
        "bridge_peak_torque_mu_08": pytest.approx(1.962, abs=0.002),
        "standup_peak_torque": pytest.approx(70.71, abs=0.02),
        "bounce_chords": 2644,
        "bounce_reachable_chords": 2572,
        "bounce_q1_contacts": 4,
    }


def test_a_map_is_built_asked_and_drawn(tmp_path):
    task, chart, plan = (tmp_path / name for name in ("task.yaml", "map.json", "plan.json"))
    task.write_text(TEXT.replace("samples: 500", "states: [[foot, hand]]\nsamples: 9"))
    assert run("build", task, "--out", chart).exit_code == 0
    asking = ["plan", task, "--map", chart, "--out", plan]

    failed = run(*asking, "--limit", "elbow=5", "--limit", 100)
    assert failed.exit_code == 1
    assert "There would be one with" in failed.stderr
    assert not plan.exists()
    report = json.loads(run(*asking, "--limit", 100, "--json").stdout)
    assert report["events"] == [event._asdict() for event in load_plan(plan).events]
    assert run("draw", plan, "--out", tmp_path / "plan.png").exit_code == 0
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")

    task.write_text(TEXT.replace("[1, 0]]", "[1, 0.1]]"))
    for words, message in (
        (asking, "made for another surface"),
        ([*asking, "--limit", "5,5"], "takes a number"),
        ([*asking, "--goal", "gaol"], "Did you mean 'goal'"),
        ([*asking, "--out", chart], "would replace"),
        (["draw", chart, "--out", tmp_path / "map.png"], "not a contact plan"),
        (["build", task], "give --out"),
    ):
        refused = run(*words)
        assert (refused.exit_code, message in refused.stderr) == (2, True), refused.stderr


def test_hold_and_bounce_report_for_programs():
    held = run("hold", GET_UP, "--pose", "goal", "--limit", 20, "--limit", "elbow=1.5", "--json")
    assert json.loads(held.stdout)["utilisation"] == pytest.approx(0.256, abs=0.002)
    assert run("hold", GET_UP, "--pose", "goal", "--limit", 1).exit_code == 1
    route = run("bounce", GET_UP.with_name("room.yaml"), "--json")
    assert json.loads(route.stdout)["contacts"] == 4


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("version: 1", "version: 2", "format version 2"),
        ("link: trunk, point: [0.3", "link: trunc, point: [0.3", "Did you mean 'trunk'"),
        ("forearm, point: [0.15, 0, 0]", "forearm, point: [0.15, 0]", "3 numbers"),
        ("[[-1, 0], [1, 0]]", "[[1, 0], [1, 0]]", "are the same"),
        ("samples: 500", "samples: 5000000", "not 5,000,000"),
        ("samples: 500", "sample: 500", "Did you mean 'samples'"),
        ("samples: 500", "states: [[foot, hnd]]", "Did you mean 'hand'"),
        ("step: 0.3", "step: 3 deg", "length"),
    ],
)
def test_a_fault_in_a_task_file_names_its_line(tmp_path, right, wrong, message):
    (file := tmp_path / "task.yaml").write_text(TEXT.replace(right, wrong))
    with pytest.raises(lw.FileError, match=message) as caught:
        load_contact_task(file)
    assert caught.value.line == TEXT[: TEXT.index(right)].count("\n") + 1
