from contextlib import ExitStack, suppress

import pytest
import redis

import linkwright as lw
from linkwright_clients import connect
from linkwright_clients.commands.certificates import make_certificates
from linkwright_clients.local_system import free_port
from linkwright_services.runtime.database import client_of, key, open_database, require_database
from operations.servers import redis_process, redis_with_tls, spare_port
from services.running import System, wait_until


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "redis://:hunter2@host:port",
        "redis://:hunter2@host:1?decode_responses=true",
        "redis://:hunter2@host:1?ssl_ca_certs=ca.pem",
        "redis+sentinel://:hunter2@host:1",
        "redis+sentinel://:hunter2@host/main",
        "redis://:hunter2/@host:1",
    ],
)
def test_a_wrong_url_is_refused_without_its_password(url):
    with pytest.raises(lw.InputError, match="URL of Redis") as refusal:
        open_database(url, lazy=True)
    assert "hunter2" not in str(refusal.value)


def test_tls_checks_the_server_and_the_server_checks_the_password(tmp_path):
    program, port = redis_with_tls(), spare_port()
    for name in ("ours", "other"):
        make_certificates(tmp_path / name, ["127.0.0.1"])
    tls = tmp_path / "ours/tls"
    lines = ["port 0", f"tls-port {port}", "tls-auth-clients no", "requirepass p@ss"]
    lines += [f"tls-cert-file {tls}/server.pem", f"tls-key-file {tls}/server.key"]
    url = f"rediss://:p%40ss@127.0.0.1:{port}?ssl_ca_certs={tls}/ca.pem"
    with redis_process(tmp_path, port, *lines, program=program):
        with require_database(url) as database:
            assert database.get(key("schema")) == b"1"
        with pytest.raises(lw.ServiceError, match="certificate verify failed"):
            require_database(url.replace("ours", "other"))
        with pytest.raises(lw.InputError, match="password"):
            require_database(url.replace("p%40ss", "wrong"))

        watcher = spare_port()
        lines[1:4] = [f"tls-port {watcher}", "tls-auth-clients no", "requirepass other"]
        lines += ["tls-replication yes", f"tls-ca-cert-file {tls}/ca.pem"]
        lines += [f"sentinel monitor main 127.0.0.1 {port} 1", "sentinel auth-pass main p@ss"]
        url = f"rediss+sentinel://:p%40ss@127.0.0.1:{watcher}/main/2?ssl_ca_certs={tls}/ca.pem"
        with (
            redis_process(tmp_path, watcher, *lines, flags=["--sentinel"], program=program),
            require_database(f"{url}&sentinel_password=other") as database,
        ):
            assert database.client_info()["db"] == 2


def test_a_system_follows_its_sentinels_to_a_new_primary(tmp_path):
    first, second, watcher, absent = (spare_port() for _ in range(4))
    url = f"redis+sentinel://:secret@127.0.0.1:{absent},127.0.0.1:{watcher}/main"
    shared_lines = ["requirepass secret", "masterauth secret", "repl-diskless-sync-delay 0"]
    watching = [f"monitor main 127.0.0.1 {first} 1", "auth-pass main secret"]
    watching += ["down-after-milliseconds main 2000", "failover-timeout main 5000"]
    with ExitStack() as stack:
        primary = stack.enter_context(redis_process(tmp_path, first, *shared_lines))
        stack.enter_context(
            redis_process(tmp_path, second, *shared_lines, f"replicaof 127.0.0.1 {first}")
        )
        direct = stack.enter_context(client_of(f"redis://:secret@127.0.0.1:{first}"))
        wait_until(lambda: direct.info().get("slave0", {}).get("state") == "online")
        lines = [f"sentinel {line}" for line in watching]
        stack.enter_context(redis_process(tmp_path, watcher, *lines, flags=["--sentinel"]))
        system = stack.enter_context(System(tmp_path / "data", "--redis", url, services=["model"]))
        assert not any("secret" in " ".join(p.cmdline()) for p in system.processes()[1:])
        client = stack.enter_context(connect(system.address))
        shared = client.create("kept", lw.Linkage())
        shared.add_link("before")
        direct.set("last", 1)
        wait_until(lambda: direct.wait(1, 1000) == 1)
        primary.kill()

        def edits():
            with suppress(lw.ServiceError):
                shared.apply([lw.Edit("add_link", {"name": "after"})], request_id="once")
                return True

        wait_until(edits, 90, pause=0.3)
        assert {"before", "after"} <= set(client.open("kept").link_names())
    assert not (tmp_path / "data/redis").exists()


def test_newer_data_is_refused_untouched_also_by_a_client_that_began_without_redis(
    tmp_path, linkwright
):
    port = spare_port()
    url = f"redis://127.0.0.1:{port}"
    early = open_database(url)
    up = ["up", "--dir", tmp_path, "--port", free_port(), "--services=model", "--redis", url]
    with redis_process(tmp_path, port), client_of(url) as direct:
        direct.set(key("schema"), 2)
        changes = direct.info()["rdb_changes_since_last_save"]
        with pytest.raises(redis.RedisError, match="schema version 2"):
            early.set(key("anything"), 1)
        result = linkwright(*up)
        assert result.returncode == 2 and "schema version 2" in result.stderr
        assert direct.info()["rdb_changes_since_last_save"] == changes
    result = linkwright(*up)
    assert result.returncode == 1 and "Redis is down" in result.stderr
