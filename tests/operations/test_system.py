"""`up`, `status`, `backup` and `restore`, as a user runs them."""

import json

import numpy as np
import pytest

import linkwright as lw
from linkwright.examples import hexapod
from linkwright_api.operators import add_operator
from linkwright_clients import connect
from linkwright_clients.commands.certificates import make_certificates
from linkwright_clients.local_system import free_port
from services.running import System, alive, wait_until

SERVICES = ["model", "gateway"]


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    with System(tmp_path_factory.mktemp("system"), services=SERVICES) as system:
        yield system


@pytest.fixture
def status(linkwright):
    def status(system, **variables):
        result = linkwright("status", "--json", "--server", system.address, **variables)
        report = json.loads(result.stdout)
        assert result.returncode == (report["state"] == "down")
        return {part["name"]: part for part in report["parts"]}

    return status


def replaced(system, name, old):
    def is_replaced():
        return not alive([old]) and system.is_serving(name)

    return wait_until(is_replaced, 120)


def test_the_gateway_comes_back_and_stops_robots_while_redis_cannot_start(system, status):
    data = system.folder / "redis"
    data.rename(aside := system.folder / "aside")
    data.write_text("no folder")
    try:
        gateway = system.part("gateway")
        system.kill("redis", "gateway", "model")
        replaced(system, "gateway", gateway)
        with connect(system.address) as client:
            client.stop("a drill")
            parts = status(system)
            client.release()
    finally:
        data.unlink()
        aside.rename(data)
    assert parts["gateway"]["state"] == "ok" and parts["solve"]["state"] == "down"
    assert parts["redis"]["state"] == "down" and "redis.log" in parts["redis"]["advice"]
    assert "a drill" in parts["robots"]["detail"] and "release" in parts["robots"]["advice"]
    system.wait_until_well()
    lines = (system.folder / "logs/supervisor.log").read_text().splitlines()
    assert any("the gateway service ended" in json.loads(line)["message"] for line in lines)


def test_status_shows_a_name_as_text(system, linkwright):
    with connect(system.address) as client:
        client.add_simulated_robot("a\x1b[2J\nredis  ok", hexapod())
    lines = linkwright("status", "--server", system.address).stdout.splitlines()
    assert all(map(str.isprintable, lines)) and sum(k.startswith("redis") for k in lines) == 1
    assert lines[-1].startswith(r"robot a\x1b[2J\nredis  ok  ")


def test_frozen_parts_are_replaced_and_nothing_is_lost(tmp_path):
    with System(tmp_path, "--frozen-seconds=3", services=["model"]) as system:
        with connect(system.address) as client:
            client.create("kept", lw.Linkage())
        frozen = [system.part("model"), system.part("redis")]
        for process in frozen:
            process.suspend()
        wait_until(lambda: not alive(frozen), 60)
        system.wait_until_well()
        with connect(system.address) as client:
            assert client.model_names() == ["kept"]

        supervisor, *others = system.processes()
        supervisor.kill()
        wait_until(lambda: not alive(others))
        assert system.process.wait(30) == 1


def test_a_part_that_refuses_its_file_ends_up_with_its_words(tmp_path, linkwright):
    (tmp_path / "operators.json").write_text("{")
    result = linkwright("up", "--dir", tmp_path, "--port", free_port(), "--services=model")
    assert result.returncode == 2 and "operators.json:1: this is not valid JSON" in result.stderr


def test_a_backup_of_a_running_system_moves_everything(tmp_path, linkwright, status):
    old, new, file = tmp_path / "old", tmp_path / "new", tmp_path / "lab.zip"
    token = add_operator(old / "operators.json", "pilot", "admin")
    make_certificates(old, ["127.0.0.1"])
    ca, robot = old / "tls/ca.pem", hexapod()
    names = list(robot.column_limits())
    start = np.array([robot.positions()[name] for name in names])
    with System(old, services=SERVICES) as system, connect(system.address, token, ca=ca) as client:
        shared = client.create("dig", robot)
        shared.add_link("boom")
        before = shared.copy()
        twin = client.add_simulated_robot("twin", robot)
        twin.start(lw.Trajectory(names, np.array([start, start + 0.05])), speedup=20).wait()
        client.stop("moving house")
        result = linkwright("backup", file, "--dir", old)
        assert result.returncode == 0, result.stderr
        shared.add_link("too late")
        assert "another linkwright" in linkwright("restore", file, "--dir", old).stderr
    result = linkwright("restore", file, "--dir", new)
    assert result.returncode == 0, result.stderr
    with System(new, services=SERVICES) as system, connect(system.address, token, ca=ca) as client:
        shared = client.open("dig")
        assert shared == before
        shared.undo()
        assert shared == robot
        assert client.gateway_status().emergency_stop.note == "moving house"
        assert list(client.robot("twin").positions().values()) == pytest.approx(start + 0.05)
        parts = status(system, LINKWRIGHT_TOKEN=token, LINKWRIGHT_CA=str(ca))
        assert parts["certificate"]["state"] == parts["robot twin"]["state"] == "ok"
    recordings = list((old / "recordings").rglob("*.mcap"))
    assert recordings and all((new / path.relative_to(old)).stat().st_size for path in recordings)
