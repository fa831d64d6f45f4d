"""docker-compose.yml, read and then run from empty volumes, with Prometheus scraping it."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

import numpy as np
import psutil
import pytest
import yaml

import linkwright as lw
from linkwright_api.addresses import LISTENERS
from linkwright_clients import connect
from operations.containers import ROOT, Deployment, compose_config, image, require
from services.running import wait_until

pytestmark = pytest.mark.timeout(900)  # The first test starts a dozen containers.

TASK = ROOT / "examples/hexapod-trench.yaml"
RULES = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/linkwright.json").read_text())
QUERIES = [rule["expr"] for rule in RULES] + [
    target["expr"].replace("$__rate_interval", "1m")
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
]


def test_only_what_people_need_is_published_and_nothing_runs_as_root():
    def published(config):
        ports = [(n, p) for n, s in config["services"].items() for p in s.get("ports", [])]
        return {name: port.rsplit(":", 2)[0] for name, port in ports}

    config = compose_config()
    assert published(config) == dict.fromkeys([*LISTENERS, "prometheus", "grafana"], "127.0.0.1")
    opened = published(compose_config({"LINKWRIGHT_PUBLISH": "0.0.0.0"}))
    assert {name for name, host in opened.items() if host != "127.0.0.1"} == set(LISTENERS)
    for name, service in config["services"].items():
        assert "healthcheck" in service or service["restart"] == "no"
        assert "." not in service["image"].partition(":")[0], "an image names a registry"
        assert service["read_only"] and service["cap_drop"] == ["ALL"]
        if name.startswith(("redis", "ray")):
            assert all(config["networks"][network]["internal"] for network in service["networks"])
    assert image(config["services"]["model"]["image"]).user != 0


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    require("prometheus", "promtool", "wget")

    def change(services):
        services["prometheus"]["command"].append("--web.listen-address=127.0.0.1:9090")

    with Deployment(tmp_path_factory.mktemp("compose"), change=change) as deployment:
        deployment.up(*LISTENERS, "redis", "prometheus")  # No service needs Ray to be well.
        deployment.up()
        deployment.token = deployment.add_operator("pilot", "admin")
        wait_until(lambda: "ray_workers 2.0" in metrics_of(deployment, "solve"), 180, pause=1)
        yield deployment


@pytest.fixture
def as_pilot(deployment, linkwright):
    variables = {"LINKWRIGHT_TOKEN": deployment.token, "LINKWRIGHT_CA": str(deployment.ca)}
    return lambda *words: linkwright(*words, "--server", deployment.address, **variables)


def metrics_of(deployment, service):
    port = 7410 + LISTENERS.index(service)
    header = "Authorization: Bearer $(cat /secrets/prometheus/token)"
    get = f'wget -qO- --ca-certificate=/secrets/prometheus/ca.pem --header="{header}"'
    return (
        deployment["prometheus"].run("sh", "-c", f"{get} https://{service}:{port}/metrics").stdout
    )


def test_a_task_goes_over_tls_through_ray_to_a_robot(deployment, as_pilot, tmp_path):
    result = as_pilot("run", TASK, "--out", tmp_path / "a.csv", "--executor=ray", "--speedup=50")
    assert result.returncode == 0, result.stderr
    task = lw.load_task(TASK)
    planned, reported = task.follow(task.robot), lw.read_trajectory(tmp_path / "a.csv")
    assert np.allclose(reported.positions[-1], planned.positions[-1], atol=1e-9)
    assert re.search(r'shards_total{executor="ray"} [1-9]', metrics_of(deployment, "solve"))

    logged = "".join(deployment[name].log.read_text() for name in LISTENERS).splitlines()
    lines = [json.loads(line) for line in logged if not line.startswith("ready ")]
    (request,) = {line["request_id"] for line in lines if line.get("method") == "Follow"}
    parts = {line["part"] for line in lines if line.get("request_id") == request}
    assert parts >= {"model", "solve", "gateway"}


def test_status_finds_every_part_well(as_pilot):
    parts = json.loads(as_pilot("status", "--json").stdout)["parts"]
    names = [*LISTENERS, "redis", "ray", "disk", "certificate", "robots"]
    assert {part["name"]: part["state"] for part in parts} == dict.fromkeys(names, "ok")


def test_nothing_answers_without_its_secret(deployment):
    with connect(deployment.address, ca=deployment.ca) as client:  # noqa: SIM117
        with pytest.raises(lw.LinkwrightError, match="needs a token"):
            client.model_names()
    assert "NOAUTH" in deployment["redis"].run("redis-cli", "ping").stdout
    secrets = [
        deployment.volume("redis-secrets") / "password",
        deployment.volume("ray-secrets") / "token",
    ]
    secrets = [deployment.token, *(path.read_text() for path in secrets)]
    for container in deployment.containers.values():
        assert not any(secret in container.log.read_text() for secret in secrets)


def test_every_node_of_ray_has_a_private_home_and_no_usage_report(deployment):
    for name in ("ray-head", "ray-worker", "ray-worker-2", "solve"):
        own = psutil.Process(deployment[name].process.pid).children(recursive=True)
        (raylet,) = [process for process in own if process.name() == "raylet"]
        variables = raylet.environ()
        home = Path(f"/proc/{raylet.pid}/root{variables['HOME']}")
        assert (home / "ray_bootstrap_config.yaml").read_text() == "{}"
        assert variables["RAY_USAGE_STATS_ENABLED"] == "0"
        assert variables["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1")
        assert raylet.uids().real != 0


def test_a_second_start_keeps_the_secrets(deployment):
    def secrets():
        volumes = deployment.folder / "volumes"
        files = [*volumes.glob("*-secrets/*"), *volumes.glob("data/tls/*")]
        return {path: path.read_bytes() for path in files}

    before = secrets()
    for container in (deployment["passwords"], deployment["setup"]):
        assert container.run(*container.service["command"]).returncode == 0
    assert secrets() == before


@pytest.mark.parametrize("service", LISTENERS)
def test_metrics_keep_to_the_conventions_and_are_in_the_guide(deployment, service):
    page = metrics_of(deployment, service)
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=page, capture_output=True, text=True
    )
    assert check.returncode == 0, check.stdout + check.stderr
    names, guide = (
        re.findall(r"# TYPE linkwright_(\w+)", page),
        (ROOT / "docs/operations.md").read_text(),
    )
    assert names and [name for name in names if f"`{name}`" not in guide] == []


def test_every_query_runs_and_selects_series_that_exist(deployment, as_pilot, tmp_path):
    port = deployment.forward("prometheus", 9090, through=deployment["prometheus"].host)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path, **parameters):
        url = f"http://127.0.0.1:{port}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with opener.open(url) as page:
            return json.load(page)["data"]

    def found(query):
        return ask("query", query=query)["result"]

    with connect(deployment.address, deployment.token, ca=deployment.ca) as client:
        client.create("watched", lw.load_task(TASK).robot).solve()
        with pytest.raises(lw.InputError):
            client.open("absent")
    wait_until(lambda: len(found("up == 1")) == len(LISTENERS), 60, pause=0.5)
    wait_until(lambda: found('linkwright_calls_total{status!~"OK|CANCELLED"}'), 60, pause=0.5)
    selectors = set()
    for query in QUERIES:
        found(query)
        for name, labels in re.findall(r"\b(up|(?:linkwright|process)_\w+)\b({.*?})?", query):
            selectors.add(name)
            # Each value by itself. A status of gRPC has no series before its first call.
            for label, values in re.findall(r'(\w+)[=!]~?"(.*?)"', labels):
                if name != "linkwright_calls_total":
                    selectors |= {f'{name}{{{label}="{value}"}}' for value in values.split("|")}
    assert len(selectors) > 30
    wait_until(lambda: found("linkwright_solve_seconds_count > 0"), 60, pause=0.5)
    assert [selector for selector in sorted(selectors) if not found(selector)] == []
    loaded = ask("rules")["groups"][0]["rules"]
    assert [rule["name"] for rule in loaded] == [rule["alert"] for rule in RULES]
    assert not any(rule["health"] == "err" for rule in loaded)


def test_each_container_stops_in_good_order(deployment):
    names = [name for name in deployment.containers if name not in ("passwords", "setup")]
    for name in names:
        deployment[name].process.terminate()
    assert {name: deployment[name].process.wait(60) for name in names} == dict.fromkeys(names, 0)
