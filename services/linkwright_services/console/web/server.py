"""The routes. All but the sign-in page need a session, and a connection ends with its session."""

import asyncio
import json
import logging
import secrets
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.resources import files
from typing import Any, NamedTuple

from prometheus_client import Counter, Gauge
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from linkwright.errors import AccessError, InputError, LinkwrightError
from linkwright_api.addresses import join_address
from linkwright_clients.client import Client
from linkwright_services.console import actions
from linkwright_services.console.painter import Painter
from linkwright_services.console.piloting import emergency_stop
from linkwright_services.console.tab import Tab
from linkwright_services.console.web.door import SCENE_POLICY, Door, answer, cookie, only
from linkwright_services.console.web.sessions import Sessions, Visitor
from linkwright_services.console.web.viewer import SUBPROTOCOL, Viewer
from linkwright_services.console.wording import as_sentence
from linkwright_services.runtime.access import Operators, bearer_token
from linkwright_services.runtime.limits import Allowance, Limits
from linkwright_services.runtime.listening import tls_context
from linkwright_services.runtime.settings import Settings

MOST_TABS = 16  # Of one operator.
LARGEST_MESSAGE_BYTES = 64 << 10
_CHECK_SECONDS = 0.25
_PING_SECONDS, _PONG_SECONDS = 2.0, 5.0
_STOP_THREADS = 32
_PUBLIC_FILES = {"console.css", "icon.svg", "sign-in.js", "ask.js"}
_FILES = _PUBLIC_FILES | {"console.js", "patch.js", "scene.css"}
_COMMANDS = ("/sign-in", "/sign-out", "/session", "/stop")
_KINDS = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}

_log = logging.getLogger(__name__)
# The library's messages quote requests, which hold cookies and tokens.
_SILENT = logging.Logger("websockets", logging.CRITICAL + 1)
_TABS = Gauge("linkwright_console_tabs", "Open tabs.")
_REFUSALS = Counter("linkwright_console_refusals_total", "Requests turned away.", ["reason"])
_FOREIGN, _SIGNED_OUT = _REFUSALS.labels("origin_or_host"), _REFUSALS.labels("sign_in")


class _Open(NamedTuple):
    session: str
    tab: Tab
    painter: Painter
    scenes: set[ServerConnection]


class Site:
    """The console's pages and sockets, on viser's event loop.

    Args:
        settings: Where to listen.
        operators: Who may sign in.
        connect: Gives a client that calls the services as a visitor.
    """

    def __init__(
        self, settings: Settings, operators: Operators, connect: Callable[[Visitor], Client]
    ) -> None:
        self._settings, self._connect, tls = settings, connect, tls_context(settings)
        self._door, self._sessions, self._viewer = Door(settings), Sessions(operators), Viewer()
        self._cookie = f"linkwright-{settings.port}"  # Cookies do not keep ports apart.
        self._open: dict[str, _Open] = {}  # By the path of their scenes.
        self._stoppers = ThreadPoolExecutor(_STOP_THREADS)
        self._server = asyncio.run_coroutine_threadsafe(
            self._listen(tls), self._viewer.loop
        ).result()
        self.url = f"{self._door.scheme}://{settings.address_of('console')}"

    def close(self) -> None:
        """Close every tab, and stop listening."""

        async def close() -> None:
            self._server.close()
            await asyncio.wait_for(self._server.wait_closed(), _PONG_SECONDS)

        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(close(), self._viewer.loop).result()
        self._viewer.close()

    async def _listen(self, tls: Any) -> Server:
        place = (self._settings.host, self._settings.port)
        try:
            return await serve(
                self._serve_socket,
                *place,
                ssl=tls,
                process_request=self._route,
                select_subprotocol=lambda _, offered: (
                    Subprotocol(SUBPROTOCOL) if SUBPROTOCOL in offered else None
                ),
                compression=None,
                server_header=None,
                open_timeout=20.0,  # It covers the wait for a stop's answer.
                ping_interval=_PING_SECONDS,
                ping_timeout=_PONG_SECONDS,
                close_timeout=1.0,
                max_size=LARGEST_MESSAGE_BYTES,
                logger=_SILENT,
            )
        except OSError as error:
            raise InputError(f"cannot listen on {join_address(*place)}: {error.strerror}") from None

    async def _route(self, connection: ServerConnection, request: Request) -> Response | None:
        """Answer a request, or return None to let it become a WebSocket."""
        headers, path = request.headers, request.path
        is_socket, session = "Upgrade" in headers, cookie(headers, self._cookie)
        refusal = self._door.refusal(headers, is_socket)
        # These are GETs, the only method that the server knows. No link or form can add a header.
        if refusal or (path in _COMMANDS and "X-Linkwright" not in headers):
            _FOREIGN.inc()
            return answer(403, refusal or "The console answers only its own page.")
        if path[1:] in _PUBLIC_FILES:
            return _file(path[1:])
        try:
            if path == "/sign-in":
                return self._sign_in(bearer_token(only(headers, "Authorization")) or "", session)
            visitor = self._sessions.visitor(session)
        except AccessError as error:
            _SIGNED_OUT.inc()
            return (
                _file("sign-in.html", 401) if path == "/" else answer(401, as_sentence(str(error)))
            )
        if path in self._open and self._open[path].session == session:
            # The exact path: viser's page takes orders from a query, such as a file to play.
            more = {"Content-Security-Policy": SCENE_POLICY, "Content-Encoding": "gzip"}
            return None if is_socket else answer(200, self._viewer.page, "text/html", more)
        match path:
            case "/stop":
                return await self._stop(visitor)
            case "/panels" if is_socket:
                return None
            case "/session":
                return answer(200, "Signed in.")
            case "/sign-out":
                self._sessions.end(session)
                return answer(
                    200, "Signed out.", more={"Set-Cookie": f"{self._cookie}=; Max-Age=0"}
                )
            case "/":
                return _file("index.html")
        return _file(path[1:]) if path[1:] in _FILES else answer(404, "There is no such page.")

    def _sign_in(self, token: str, old_session: str) -> Response:
        session = self._sessions.begin(token)
        self._sessions.end(old_session)
        secure = "; Secure" if self._door.scheme == "https" else ""
        line = f"{self._cookie}={session}; Path=/; HttpOnly; SameSite=Strict{secure}"
        return answer(200, "Signed in.", more={"Set-Cookie": line})

    async def _stop(self, visitor: Visitor) -> Response:
        def stop() -> str:
            with self._connect(visitor) as client:
                return emergency_stop(client)

        try:
            return answer(200, await self._viewer.loop.run_in_executor(self._stoppers, stop))
        except LinkwrightError as error:
            return answer(503, as_sentence(str(error)))

    async def _serve_socket(self, connection: ServerConnection) -> None:
        assert connection.request is not None
        path, session = connection.request.path, cookie(connection.request.headers, self._cookie)
        try:
            if path == "/panels":
                await self._serve_tab(connection, session)
            elif opened := self._open.get(path):
                await self._serve_scene(connection, opened)
        except (ConnectionClosed, AccessError):
            pass
        except Exception:
            _log.exception("a tab's connection failed")

    async def _serve_tab(self, connection: ServerConnection, session: str) -> None:
        visitor, loop = self._sessions.visitor(session), self._viewer.loop
        if sum(each.tab.visitor.name == visitor.name for each in self._open.values()) >= MOST_TABS:
            await connection.close(CloseCode.TRY_AGAIN_LATER, f"You have {MOST_TABS} tabs open.")
            return

        def send(message: object) -> None:
            sending = connection.send(json.dumps(message, separators=(",", ":")))
            with suppress(ConnectionClosed):
                asyncio.run_coroutine_threadsafe(sending, loop).result()

        path, pace = f"/scene/{secrets.token_hex(8)}", _pacer()
        await connection.send(json.dumps({"scene": path}))
        tab = Tab(visitor, lambda: self._connect(visitor), send)
        opened = self._open[path] = _Open(session, tab, Painter(tab), set())
        watching = asyncio.create_task(self._end_with_session(connection, opened))
        _TABS.inc()
        try:
            async for message in connection:
                actions.receive(tab, message)
                await pace()
        finally:
            _TABS.dec()
            watching.cancel()
            del self._open[path]
            tab.close()
            await asyncio.gather(*(scene.close() for scene in list(opened.scenes)))

    async def _serve_scene(self, connection: ServerConnection, opened: _Open) -> None:
        earlier = list(opened.scenes)
        opened.scenes.add(connection)
        try:
            await asyncio.gather(*(scene.close() for scene in earlier))
            await self._viewer.serve(connection, opened.painter.attach, _pacer())
        finally:
            opened.scenes.discard(connection)
            if not opened.scenes:
                opened.painter.attach(None)

    async def _end_with_session(self, connection: ServerConnection, opened: _Open) -> None:
        with suppress(AccessError):
            while self._sessions.visitor(opened.session) == opened.tab.visitor:
                await asyncio.sleep(_CHECK_SECONDS)
        opened.tab.close()
        await connection.close(CloseCode.POLICY_VIOLATION, "You are signed out.")


def _pacer() -> Callable[[], Awaitable[None]]:
    """Slow one connection's messages to the rate that the services allow an operator."""
    allowance = Allowance("a tab", Limits())
    return lambda: asyncio.sleep(allowance.delay())


def _file(name: str, status: int = 200) -> Response:
    content = (files("linkwright_services.console") / "page" / name).read_bytes()
    return answer(status, content, _KINDS[name.rpartition(".")[2]])
