import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import linkwright as lw
from linkwright.examples import hexapod
from linkwright_api.addresses import SERVICES, is_loopback
from linkwright_clients import connect
from linkwright_clients.local_system import free_port
from linkwright_services.runtime.database import key, open_database
from linkwright_services.runtime.process import socket_folder
from linkwright_services.runtime.ray_cluster import _comes_free, join, node_command
from linkwright_services.runtime.redis_server import start_redis
from services.running import LINKWRIGHT, System, alive, wait_until


def finished(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("service", SERVICES)
def test_service_has_health_reflection_and_metrics(system, client, shared, service):
    client.robot_names(), shared.analyze(), shared.solve()
    assert system.is_serving(service)
    with system.channel(service) as channel:
        names = ProtoReflectionDescriptorDatabase(channel).get_services()
    assert f"linkwright_api.v1.{service.capitalize()}Service" in names
    wait_until(lambda: system.metric(service, "linkwright_calls_total", status="OK") > 0, 2)


def test_everything_listens_and_talks_on_loopback_only(system):
    connections = [c for process in alive(system.processes()) for c in process.net_connections()]
    hosts = {
        end.ip.removeprefix("::ffff:") for c in connections for end in (c.laddr, c.raddr) if end
    }
    assert hosts and all(map(is_loopback, hosts))


def test_ray_runs_with_a_private_home_and_no_usage_report(system):
    raylet = next(process for process in system.processes() if process.name() == "raylet")
    environment = raylet.environ()
    assert Path(environment["HOME"], "ray_bootstrap_config.yaml").read_text() == "{}"
    assert environment["RAY_USAGE_STATS_ENABLED"] == "0"
    assert environment["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1")


def test_node_of_a_cluster_gets_the_same_environment(tmp_path):
    command, environment = node_command(tmp_path, "10.0.0.2", "10.0.0.1:6379", is_head=False)
    assert {"--node-ip-address=10.0.0.2", "--address=10.0.0.1:6379"} <= set(command)
    assert environment["HOME"] == str(tmp_path / "home")
    assert (tmp_path / "home" / "ray_bootstrap_config.yaml").read_text() == "{}"
    assert environment["RAY_USAGE_STATS_ENABLED"] == "0"


def test_joining_a_ray_that_is_not_there_fails_at_once():
    with pytest.raises(lw.ServiceError, match="cannot reach the Ray cluster"):
        join(f"127.0.0.1:{free_port()}")


def test_service_refuses_to_listen_off_loopback():
    result = finished(sys.executable, "-m", "linkwright_services.model", "--host", "0.0.0.0")
    assert result.returncode == 2 and "operator tokens and TLS" in result.stderr


def test_data_of_another_schema_version_is_refused_untouched(tmp_path):
    with socket_folder() as sockets:
        server = start_redis(tmp_path, f"{sockets}/redis.sock", tmp_path / "log")
        try:
            url = server.wait_until_ready()
            with open_database(url) as database:
                assert database.config_get("appendfsync") == {"appendfsync": "always"}
                database.set(key("schema"), 2)
                with pytest.raises(lw.InputError, match="schema version 2"):
                    open_database(url)
                assert database.get(key("schema")) == b"2"
        finally:
            server.stop()


def test_up_on_a_taken_folder_or_port_says_so(system, tmp_path):
    result = finished(LINKWRIGHT, "up", "--dir", system.folder, "--port", str(free_port()))
    assert result.returncode == 2 and "another linkwright is running" in result.stderr
    port = free_port()
    with socket.create_server(("127.0.0.1", port + 12)):
        result = finished(LINKWRIGHT, "up", "--dir", tmp_path, "--port", str(port))
    assert result.returncode == 2 and f"port {port + 12} is taken" in result.stderr


def solves(shared):
    with suppress(lw.ServiceError):
        shared.set_link_target("Body", lw.Pose((0.001, 0, 0)) @ shared.pose("Body"))
        return shared.solve().status == "converged"
    return False


def test_a_new_ray_waits_for_the_port_of_the_old_one():
    with socket.create_server(("127.0.0.1", 0)) as dying:
        port = dying.getsockname()[1]
        assert not _comes_free(port, seconds=0.1)
        threading.Timer(0.2, dying.close).start()
        assert _comes_free(port)


def test_up_restarts_ray_leaves_no_process_however_it_ends_and_keeps_its_data(tmp_path):
    killed = System(tmp_path, ray=True)
    try:
        processes = killed.processes()
        assert {"raylet", "redis-server"} <= set(map(psutil.Process.name, processes))
        with connect(killed.address) as client:
            shared = client.create("kept", hexapod(), executor="ray")
            shared.lock_link("Foot1")
            solve = killed.part("solve")
            head = next(process for process in processes if process.name() == "gcs_server")
            head.parent().kill()
            wait_until(lambda: not alive([head]))
            wait_until(lambda: solves(shared), 200, pause=0.5)
            assert killed.part("solve") == solve  # A new Ray costs the solve service no restart.
        processes += killed.processes()
    finally:
        killed.process.kill()
        killed.process.wait()
    successor = System(tmp_path)
    try:
        assert not alive(processes)
        processes = successor.processes()
        with connect(successor.address) as client:
            assert client.model_names() == ["kept"]
    finally:
        assert successor.stop() == 0
    assert not alive(processes)
