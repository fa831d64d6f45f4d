import re
from dataclasses import replace
from pathlib import Path

import pytest

import linkwright as lw
from linkwright_services.runtime.settings import TABLE, check_start, settings_from, settings_parser

GUIDE = Path(__file__).parents[2] / "docs/operations.md"


@pytest.fixture
def read(tmp_path):
    def read(*flags, file=None):
        if file is not None:
            (tmp_path / "settings.yaml").write_bytes(
                file.encode() if isinstance(file, str) else file
            )
        return settings_from(settings_parser("up", "").parse_args([f"--dir={tmp_path}", *flags]))

    return read


def test_a_flag_beats_the_environment_which_beats_the_file(read, monkeypatch):
    monkeypatch.setenv("LINKWRIGHT_PORT", "8100")
    monkeypatch.setenv("LINKWRIGHT_QUEUE", "2")
    settings = read("--port=8200", file="version: 1\nport: 8000\nqueue: 1\nno-ray: yes\n")
    assert (settings.first_port, settings.queue, settings.no_ray) == (8200, 2, True)
    assert settings.host == "127.0.0.1"


def test_a_child_gets_the_same_settings(read, tmp_path, monkeypatch):
    (tmp_path / "arm.yaml").touch()
    file = "version: 1\nrobots: arm.yaml\nallowed-hosts: [a, b]\nsolve-address: '[::1]:9'\n"
    settings = read("--redis=redis://:p%40ss@h:1", "--no-ray", "--services=gateway", file=file)
    assert settings.robots == tmp_path / "arm.yaml" and settings.allowed_hosts == ("a", "b")
    (tmp_path / "settings.yaml").write_text("broken since the start")
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert settings_from(settings_parser("child", "").parse_args([])) == settings


def test_services_stand_at_their_usual_ports_unless_placed(read):
    settings = read("--port=8000", "--host=0.0.0.0", "--gateway-address=robot:9000")
    assert settings.address_of("console") == "127.0.0.1:8004"
    assert settings.address_of("gateway") == "robot:9000"
    assert [replace(settings, service=name).port for name in ("solve", "gateway")] == [8002, 9000]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(read, encoding):
    text = "# réglages\nversion: 1\nport: '8000'  \nservices: model, solve\n"
    assert read(file=text.replace("\n", "\r\n").encode(encoding)) == read(file=text)


@pytest.mark.parametrize(
    ("file", "complaint"),
    [
        ("port: 8000", "needs the key 'version'"),
        ("version: 2\nnew-thing: 1", "format version 2"),
        ("version: 1\nray_address: a:1", r"yaml:2: .*Did you mean 'ray-address'"),
        ("version: 1\nport: 70000", r"yaml:2: port must be a whole number from 1"),
        ("version: 1\nport: [1]", "port must be text, not a list"),
        ("version: 1\nservices: [modle]", "Did you mean 'model'"),
        ("version: 1\nrobots: gone.yaml", "there is no such file"),
        ("version: 1\nray-address: nowhere", "must be HOST:PORT"),
        ("version: 1\nno-ray: perhaps", "true or false"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(read, file, complaint):
    with pytest.raises(lw.FileError, match=complaint):
        read(file=file)


def test_a_wrong_variable_is_named(read, monkeypatch):
    monkeypatch.setenv("LINKWRIGHT_QUEUE", "many")
    with pytest.raises(lw.InputError, match="LINKWRIGHT_QUEUE must be a whole number"):
        read()


def test_another_address_needs_both_operators_and_tls(read, tmp_path):
    (tmp_path / "tls").mkdir()
    for file in ("operators.json", "tls/server.pem", "tls/server.key"):
        with pytest.raises(lw.InputError, match="TLS"):
            check_start(read("--host=0.0.0.0"))
        (tmp_path / file).touch()
    check_start(read("--host=0.0.0.0"))
    (tmp_path / "operators.json").unlink()
    with pytest.raises(lw.InputError, match="linkwright operators add"):
        check_start(read("--host=0.0.0.0"))


def test_the_guide_has_the_table():
    section = GUIDE.read_text().partition("\n## Settings\n")[2].partition("\n#")[0]
    rows = re.findall(r"^\| `([a-z-]+)` \| `?(.*?)`? \| (.*) \|$", section, re.MULTILINE)
    assert rows == [(row.name, row.shown_default or "none", row.meaning) for row in TABLE.values()]
