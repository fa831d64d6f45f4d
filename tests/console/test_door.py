"""Who gets in."""

import http.client
import ssl
import subprocess
from contextlib import closing

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from console.pages import Page, Scene
from linkwright.errors import AccessError
from linkwright_api.operators import add_operator, revoke_operator
from linkwright_services.console.web import sessions
from linkwright_services.console.web.viewer import SUBPROTOCOL
from linkwright_services.runtime.access import Operators
from services.running import LINKWRIGHT, System, wait_until


def refusal(console, path, cookie, origin=None):
    with pytest.raises(InvalidStatus) as refused:
        console.socket(path, cookie, origin, subprotocols=[SUBPROTOCOL])
    return refused.value.response.status_code


def test_the_console_listens_on_its_port_and_that_of_its_metrics_only(console):
    sockets = console.system.part("console").net_connections("all")
    listening = {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}
    port = console.system.port
    assert listening == {("127.0.0.1", port + 4), ("127.0.0.1", port + 14)}


def test_the_page_the_scene_and_the_sockets_need_a_sign_in(console, shared, visit):
    page = visit()
    assert b"Your token" in console.get("/").body
    for cookie in ("", f"{page.cookie}x"):
        for path in ("/", "/console.js", "/stop", page.scene_path):
            assert console.get(path, Cookie=cookie, X_Linkwright="1").status == 401
        assert refusal(console, "/panels", cookie) == 401
        assert refusal(console, page.scene_path, cookie) == 401
    assert console.get("/sign-in", Authorization="Bearer wrong", X_Linkwright="1").status == 401
    assert refusal(console, page.scene_path, console.sign_in("copilot")) == 404
    for path in ("/", page.scene_path):
        response = console.get(path, Cookie=page.cookie)
        assert response.status == 200
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
    for path in (f"{page.scene_path}?playbackPath=x", "/../tab.py", "/index.html"):
        assert console.get(path, Cookie=page.cookie).status == 404


def test_other_origins_and_hosts_are_refused_even_with_a_session(console, shared, visit):
    page = visit()
    for origin in (
        "http://other.test",
        "http://127.0.0.1:1",
        f"https://{console.host}",
        "null",
        "",
    ):
        assert refusal(console, "/panels", page.cookie, origin) == 403
        assert refusal(console, page.scene_path, page.cookie, origin) == 403
    for headers in ({"Host": "other.test"}, {"Host": "127.0.0.1.other.test"}, {"Origin": "null"}):
        assert console.get("/", Cookie=page.cookie, **headers).status == 403
    assert console.get("/console.js", Cookie=page.cookie, Sec_Fetch_Site="same-site").status == 403
    assert console.get("/stop", Cookie=page.cookie).status == 403  # As from a link.
    assert console.get("/", Cookie=page.cookie, Host="localhost:9").status == 200  # A tunnel.


def test_revoking_a_token_or_signing_out_closes_the_page_and_its_scene(
    console, shared, name, visit
):
    console.tokens["guest"] = add_operator(console.operators, "guest", "operator")
    revoked, leaving = Page(console, "guest", name), visit()
    scene = Scene(revoked)

    revoke_operator(console.operators, "guest")
    console.get("/sign-out", Cookie=leaving.cookie, X_Linkwright="1")

    wait_until(lambda: not any(each.reader.is_alive() for each in (revoked, scene, leaving)))
    assert revoked.stop().status == leaving.stop().status == 401


def test_a_token_is_in_no_page_cookie_or_log(console, shared, visit):
    page, token = visit(), console.tokens["pilot"]
    cookie = console.get("/sign-in", Authorization=f"Bearer {token}", X_Linkwright="1").headers
    assert "HttpOnly; SameSite=Strict" in cookie["Set-Cookie"]
    console.get(f"/?token={token}")
    logs = "".join(log.read_text() for log in (console.system.folder / "logs").glob("*.log"))
    for secret in (token, page.cookie.partition("=")[2]):
        assert secret not in "".join([*page.heard, str(cookie), logs])


def test_bad_messages_get_a_notice_and_an_oversized_one_ends_the_connection(shared, visit):
    page = visit()
    for text, complaint in (
        ("{", "not valid JSON"),
        ("[]", "must be a mapping"),
        ('{"do": "dance"}', "no action 'dance'"),
        ('{"do": "move", "element": ["joint", "HY1"], "coordinate": "rz", "value": NaN}', "finite"),
        ('{"do": "move", "element": ["joint", "HY9"]}', "no joint 'HY9'"),
        ('{"do": "edit", "edit": "attach", "arguments": {}}', "no edit 'attach'"),
    ):
        page.socket.send(text)
        page.shows(complaint)
    assert shared.revision == 1
    with pytest.raises(ConnectionClosed):
        page.socket.send("x" * 100_000)
        page.reader.join(30)
        page.socket.send("{}")


def test_sessions_lapse_and_are_limited(tmp_path):
    token, now = add_operator(tmp_path / "operators.json", "pilot", "operator"), [0.0]
    known = sessions.Sessions(Operators(tmp_path / "operators.json"), lambda: now[0])
    first, second = known.begin(token), known.begin(token)
    now[0] = 1.0
    assert token not in repr(known.visitor(first))
    for _ in range(sessions.MOST_SESSIONS - 1):
        known.begin(token)
    with pytest.raises(AccessError):
        known.visitor(second)
    assert known.visitor(first).name == "pilot"
    now[0] += sessions.IDLE_SECONDS + 1
    with pytest.raises(AccessError):
        known.visitor(first)


def test_with_a_certificate_it_speaks_only_tls_and_answers_to_the_names_in_it(tmp_path):
    token = add_operator(tmp_path / "operators.json", "observer", "viewer")
    subprocess.run(
        [LINKWRIGHT, "certificates", "--dir", tmp_path, "--host", "lab.test"], check=True
    )
    trust = ssl.create_default_context(cafile=tmp_path / "tls" / "ca.pem")
    flags = ["--allowed-hosts", "other.test"]
    with System(tmp_path, *flags, services=["gateway", "console"]) as system:
        place = ("127.0.0.1", system.port + 4)

        def get(path, host, **headers):
            with closing(http.client.HTTPSConnection(*place, context=trust)) as connection:
                connection.request(
                    "GET", path, headers={"Host": host, "X-Linkwright": "1", **headers}
                )
                return connection.getresponse()

        assert f"https://127.0.0.1:{place[1]}" in system.announcement
        statuses = [get("/", host).status for host in ("lab.test", "other.test", "third.test")]
        assert statuses == [401, 401, 403]
        cookie = get("/sign-in", "lab.test", Authorization=f"Bearer {token}").headers["Set-Cookie"]
        assert cookie.endswith("; Secure")
        assert get("/stop", "lab.test", Cookie=cookie).status == 200
        with closing(http.client.HTTPConnection(*place)) as plain, pytest.raises(OSError):
            plain.request("GET", "/")
            plain.getresponse()
