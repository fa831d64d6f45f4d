"""The operators file and the certificates, with no system running."""

import json
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509

import linkwright as lw
from linkwright.errors import AccessError
from linkwright_api.operators import add_operator, read_operators, revoke_operator
from linkwright_clients import connect
from linkwright_services.runtime.access import Operators


@pytest.fixture
def file(tmp_path):
    return tmp_path / "operators.json"


def test_commands_add_list_and_revoke(linkwright, tmp_path):
    folder = tmp_path / "new folder"
    added = linkwright("operators", "add", "pilot é", "--role", "admin", "--dir", folder)
    token = added.output.splitlines()[-1]
    file = folder / "operators.json"
    assert Operators(file).identify(token) == ("pilot é", "admin")
    assert token not in file.read_text() and file.stat().st_mode & 0o077 == 0
    assert linkwright("operators", "list", "--dir", folder).stdout.startswith("pilot é  admin")
    for words in (["add", "pilot é"], ["add", "a\x1b[2J"], ["add", "local"], ["revoke", "nobody"]):
        assert linkwright("operators", *words, "--dir", folder).exit_code == 2
    assert linkwright("operators", "revoke", "pilot é", LINKWRIGHT_DIR=str(folder)).exit_code == 0
    with pytest.raises(AccessError, match="revoked"):
        Operators(file).identify(token)


def test_operators_added_at_once_are_all_kept(file):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda k: add_operator(file, f"pilot {k}", "viewer"), range(16)))
    assert len(read_operators(file)) == 16


def test_file_takes_effect_when_it_appears_and_stays_shut_when_emptied(file):
    operators = Operators(file)
    assert operators.identify(None) == ("local", "admin") and not operators.are_required
    add_operator(file, "pilot", "operator")
    revoke_operator(file, "pilot")
    with pytest.raises(AccessError, match="needs a token"):
        operators.identify(None)


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.unlink(),
        lambda file: file.write_bytes(b""),
        lambda file: file.write_bytes(file.read_bytes()[:-20]),
        lambda file: file.write_text("[" * 100_000),
        lambda file: file.write_text(file.read_text().replace('"version": 1', '"version": 2')),
        lambda file: file.write_text(file.read_text().replace('"viewer"', '"root"')),
        lambda file: (file.unlink(), file.mkdir()),
        lambda file: (file.unlink(), file.symlink_to("nowhere")),
    ],
)
def test_damaged_file_allows_only_stops_and_no_restart(file, damage):
    token = add_operator(file, "observer", "viewer")
    operators = Operators(file)
    damage(file)
    for attempt in (token, None):
        with pytest.raises(AccessError, match="damaged or gone"):
            operators.identify(attempt)
    assert operators.identify(token, is_urgent=True).name == "observer"
    with pytest.raises(AccessError):
        operators.identify(None, is_urgent=True)
    with pytest.raises(lw.InputError, match="operators file"):
        Operators(file)


def test_later_version_is_left_untouched_and_a_pasted_token_is_not_quoted(file):
    token = add_operator(file, "pilot", "admin")
    data = json.loads(file.read_text())
    file.write_text(later := json.dumps(data | {"version": 2}))
    with pytest.raises(lw.FileError, match="Upgrade"):
        add_operator(file, "copilot", "admin")
    assert file.read_text() == later
    data["operators"][0]["token_sha256"] = token
    file.write_text(json.dumps(data))
    with pytest.raises(lw.FileError) as failure:
        read_operators(file)
    assert token[:12] not in str(failure.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_saved_by_another_editor_reads_the_same(file, encoding):
    add_operator(file, "pilot é", "admin")
    clean = read_operators(file)
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_operators(file) == clean


def test_certificates_are_renewed_under_the_same_authority(linkwright, tmp_path):
    def hosts():
        certificate = x509.load_pem_x509_certificate((tmp_path / "tls/server.pem").read_bytes())
        certificate.verify_directly_issued_by(x509.load_pem_x509_certificate(authority))
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return {str(name.value) for name in names.value} - {"localhost", "127.0.0.1", "::1"}

    made = linkwright("certificates", "--dir", tmp_path, "--host", "Lab.test", "--host", "10.0.0.2")
    assert made.stdout == f"{tmp_path / 'tls/ca.pem'}\n"
    authority = (tmp_path / "tls/ca.pem").read_bytes()
    assert linkwright("certificates", "--dir", tmp_path).exit_code == 0
    assert hosts() == {"lab.test", "10.0.0.2"}
    for host in ("lab.test:7400", "0.0.0.0", "a b"):
        assert linkwright("certificates", "--dir", tmp_path, "--host", host).exit_code == 2
    linkwright("certificates", "--dir", tmp_path, "--host", "other.test")
    assert hosts() == {"other.test"}
    pair = tmp_path / "tls/server.pem", tmp_path / "tls/server.key"
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*pair)
    assert all(key.stat().st_mode & 0o077 == 0 for key in tmp_path.glob("tls/*.key"))
    with pytest.raises(lw.FileError, match="not a certificate"):
        connect("127.0.0.1:7400", ca=pair[1])
