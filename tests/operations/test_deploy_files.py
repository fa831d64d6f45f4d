"""The files in deploy/ that cannot be run here, as far as their own tools can check them."""

import configparser
import json
import re
import shlex
import shutil
import subprocess
import sys
from itertools import combinations

import pytest
import yaml

from linkwright_services.runtime.settings import TABLE, settings_from, settings_parser
from operations.containers import ROOT, NoNamespacesError, isolated_hosts, require

DEPLOY = ROOT / "deploy"


def succeeded(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def test_each_alert_passes_its_test_and_has_a_runbook_entry():
    require("promtool")
    folder = DEPLOY / "prometheus"
    succeeded("promtool", "check", "rules", "--lint-fatal", "alerts.yml", cwd=folder)
    succeeded("promtool", "test", "rules", "alerts.test.yml", cwd=folder)
    rules = yaml.safe_load((folder / "alerts.yml").read_text())["groups"][0]["rules"]
    names = [rule["alert"] for rule in rules]
    tests = yaml.safe_load((folder / "alerts.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    outcomes = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert outcomes == {(name, fires) for name in names for fires in (False, True)}
    runbook = (ROOT / "docs/operations.md").read_text().partition("\n## Runbook\n")[2]
    assert re.findall(r"^### (\w+)$", runbook, re.MULTILINE) == names
    links = [rule["annotations"]["runbook"] for rule in rules]
    assert links == [f"docs/operations.md#{name.lower()}" for name in names]


def test_the_dashboard_uses_the_provisioned_source_and_no_panel_hides_another():
    panels = json.loads((DEPLOY / "grafana/dashboards/linkwright.json").read_text())["panels"]
    sources = yaml.safe_load(
        (DEPLOY / "grafana/provisioning/datasources/prometheus.yml").read_text()
    )
    used = {panel["datasource"]["uid"] for panel in panels if panel["type"] != "row"}
    assert used == {sources["datasources"][0]["uid"]}
    assert len({panel["id"] for panel in panels}) == len(panels)
    for a, b in combinations([panel["gridPos"] for panel in panels], 2):
        assert any(
            a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in ("xw", "yh")
        )


def test_the_image_is_given_all_that_it_copies():
    copied = re.findall(
        r"^COPY (?!--from)(.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE
    )
    sources = {source for line in copied for source in line.split()}
    assert sources == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / source).exists() for source in sources)


@pytest.mark.parametrize("unit", sorted(path.name for path in DEPLOY.glob("systemd/*.service")))
def test_systemd_accepts_the_unit(unit, tmp_path):
    require("systemd-analyze")
    text = (DEPLOY / "systemd" / unit).read_text()
    (tmp_path / unit).write_text(text.replace("/opt/linkwright", sys.prefix))
    assert unit not in succeeded("systemd-analyze", "verify", tmp_path / unit).stderr
    sections = configparser.ConfigParser(strict=False)
    sections.read_string(text)
    _, command, *flags = shlex.split(sections["Service"]["ExecStart"])
    assert command == "ray-node" or settings_parser(command, "").parse_args(flags).folder


def test_the_gateways_sample_settings_are_read():
    flags = [f"--settings={DEPLOY}/systemd/gateway-settings.yaml"]
    assert settings_from(settings_parser("up", "").parse_args(flags)).redis.startswith("rediss:")


def test_the_manifests_build_fit_the_schemas_and_name_what_exists(tmp_path):
    require("kubectl")
    schemas = pytest.importorskip("kubernetes_validate")
    folder = shutil.copytree(DEPLOY / "kubernetes", tmp_path / "k", ignore=lambda *_: ["secrets"])
    first_start = [sys.executable, DEPLOY / "first_start.py", "secrets", "--passwords"]
    succeeded(*first_start, "--dir=secrets/data", "--hosts=front", cwd=folder)
    try:
        with isolated_hosts(1) as (host,):  # So that kubectl can reach nobody's cluster.
            built = succeeded(*host.command(["kubectl", "kustomize", folder])).stdout
    except NoNamespacesError as error:
        pytest.skip(str(error))
    objects = {(o["kind"], o["metadata"]["name"]): o for o in yaml.safe_load_all(built)}
    ray = objects.pop(("RayCluster", "ray"))
    assert ray["metadata"]["annotations"] == {"ray.io/overwrite-container-cmd": "true"}
    for number, group in enumerate(
        [ray["spec"]["headGroupSpec"], *ray["spec"]["workerGroupSpecs"]]
    ):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}, **group["template"]}
        assert pod["spec"]["containers"][0]["command"][:2] == ["linkwright", "ray-node"]
        objects["Pod", number] = pod

    variables = objects["ConfigMap", "settings"]["data"]
    assert set(variables) <= {row.variable for row in TABLE.values()}
    named_ports = set()
    for (kind, _), manifest in objects.items():
        schemas.validate(manifest, schemas.latest_version(), strict=True)
        if kind not in ("Deployment", "StatefulSet", "Pod"):
            continue
        pod = manifest["spec"].get("template", manifest)["spec"]
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"] and ":" in container["image"]
        named_ports |= {port["name"] for port in container.get("ports", [])}
        secrets = {v["name"]: v["secret"]["secretName"] for v in pod["volumes"] if "secret" in v}
        mounted = {
            f"{mount['mountPath']}/{file}"
            for mount in container["volumeMounts"]
            if mount["name"] in secrets
            for file in objects["Secret", secrets[mount["name"]]]["data"]
        }
        told = json.dumps([container, variables if "envFrom" in container else None])
        assert set(re.findall(r"/secrets/\w+/[\w.]+", told)) <= mounted
    front = objects["Service", "front"]["spec"]
    assert {port["targetPort"] for port in front["ports"]} <= named_ports
