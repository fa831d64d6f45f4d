"""viser with no port of its own.

viser listens for itself, and lets anybody in. So its listener is never opened: the console keeps
the function that viser would have run for each connection, and runs it for those that it has let
in. That function is not part of viser's interface, which is why viser's version is bounded.
"""

import contextlib
import gzip
import io
from collections.abc import AsyncIterator, Awaitable, Callable
from importlib.resources import files
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import msgspec
import viser
from websockets.asyncio.server import ServerConnection

from linkwright.errors import ServiceError
from linkwright_api.addresses import LOOPBACK

SUBPROTOCOL = f"viser-v{viser.__version__}"
# All that viser may hear. Among the rest are uploads, and the request to open a public tunnel.
_HEARD = {
    "ViewerCameraMessage",
    "ScenePointerMessage",
    "TransformControlsDragStartMessage",
    "TransformControlsUpdateMessage",
    "TransformControlsDragEndMessage",
}

OnReady = Callable[[viser.ClientHandle], None]


class _Filtered:
    """A connection, as viser sees it."""

    def __init__(
        self, connection: ServerConnection, on_ready: OnReady, pace: Callable[[], Awaitable[None]]
    ) -> None:
        self._connection, self.on_ready, self._pace = connection, on_ready, pace
        self.subprotocol = connection.subprotocol
        self.send, self.close = connection.send, connection.close

    async def recv(self) -> bytes:
        while True:
            await self._pace()
            message = await self._connection.recv(decode=False)
            with contextlib.suppress(msgspec.DecodeError, RecursionError, TypeError, KeyError):
                if msgspec.msgpack.decode(message)["type"] in _HEARD:
                    return message


class Viewer:
    """The one viser server of a console. Every tab draws in a scene of its own.

    Attributes:
        loop: viser's event loop, on which `serve` must run.
        page: viser's page, gzipped.
    """

    def __init__(self) -> None:
        handlers: list[Callable[[Any], Awaitable[None]]] = []

        @contextlib.asynccontextmanager
        async def keep_handler(handler: Any, *_: Any, **__: Any) -> AsyncIterator[Any]:
            handlers.append(handler)
            yield SimpleNamespace(server=SimpleNamespace(sockets=[]))

        banner = contextlib.redirect_stdout(io.StringIO())
        with patch("websockets.asyncio.server.serve", keep_handler), banner:
            self._server = server = viser.ViserServer(LOOPBACK, 0, verbose=False)
        if not handlers:
            server.stop()
            raise ServiceError(f"the console cannot guard viser {viser.__version__}")
        self._handler = handlers[0]
        self.loop = server.get_event_loop()
        page = (files("viser") / "client/build/index.html").read_bytes()
        start, end, rest = page.rpartition(b"</head>")
        style = b'<link rel="stylesheet" href="/scene.css">'
        self.page = gzip.compress(start + style + end + rest, compresslevel=1)
        server.gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        server.scene.configure_environment_map(None)
        server.scene.configure_default_lights(False)

        @server.on_client_connect
        async def _(client: viser.ClientHandle) -> None:
            connection: Any = server._websock_server._live_connections.get(client.client_id)
            if connection:
                connection.on_ready(client)

    async def serve(
        self, connection: ServerConnection, on_ready: OnReady, pace: Callable[[], Awaitable[None]]
    ) -> None:
        """Hand a connection to viser until it closes.

        Args:
            connection: One that has been let in.
            on_ready: Gets the scene, once the browser can draw it.
            pace: Is awaited before each message is read.
        """
        await self._handler(_Filtered(connection, on_ready, pace))

    def close(self) -> None:
        """End viser's threads."""
        with contextlib.redirect_stdout(io.StringIO()):
            self._server.stop()
