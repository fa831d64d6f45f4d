"""`linkwright view`."""

import re
import signal
import subprocess
import urllib.request

import pytest

import linkwright as lw
from linkwright_clients import connect
from services.running import LINKWRIGHT, wait_until

TASK = """
version: 1
robot: {example: tower, blocks: 2, abstracted: true}
motion: [{joints: {tilt1: 0.1}, steps: 3}]
"""


def test_a_task_opens_with_a_robot_and_no_sign_in_and_enter_plays_it(tmp_path):
    (tmp_path / "lean.yaml").write_text(TASK)
    command = [LINKWRIGHT, "view", tmp_path / "lean.yaml", "--no-browser"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as view:
        try:
            url, address = re.match(
                r"ready at (\S+), .* at (\S+)\. ", view.stdout.readline()
            ).groups()
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert b"STOP" in page.read()
            with connect(address) as client:
                assert client.robot_names() == ["lean"]
                shared = client.open("lean")
                assert ("target", "joint", "tilt1") in shared._read().goals
                print(file=view.stdin, flush=True)
                wait_until(lambda: shared.positions()["tilt1"] == pytest.approx(0.1, abs=1e-6))
        finally:
            view.send_signal(signal.SIGINT)
    assert view.returncode == 0


def test_a_robot_is_shared_on_running_services(console, client, name, tmp_path, monkeypatch):
    lw.examples.tower(1).save(file := tmp_path / "tower.json")
    monkeypatch.setenv("LINKWRIGHT_TOKEN", console.tokens["pilot"])
    flags = ["--server", console.system.address, "--name", name]
    subprocess.run([LINKWRIGHT, "view", file, *flags], check=True)
    assert "top" in client.open(name).link_names()
