"""TLS for a service's ports, and its /metrics page."""

import ssl
import threading
from collections.abc import Iterable
from contextlib import suppress
from socket import AF_INET, AF_INET6
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler

import grpc
from prometheus_client import disable_created_metrics, make_wsgi_app
from prometheus_client.exposition import ThreadingWSGIServer

from linkwright.errors import AccessError, InputError
from linkwright_api.addresses import METRICS_OFFSET, is_loopback, join_address
from linkwright_services.runtime.access import Operators, bearer_token
from linkwright_services.runtime.settings import Settings

_MOST_SCRAPES = 32  # At once.
_SCRAPE_SECONDS = 10.0


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    """Return the server's side of TLS, if the settings have a certificate."""
    if settings.tls_certificate is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_certificate, settings.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"cannot use the certificate {settings.tls_certificate} with the key "
            f"{settings.tls_key}: they must be a matching pair in PEM form, with no password "
            f"({error.strerror}). `linkwright certificates` makes one."
        ) from None
    return context


def grpc_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    """Return the same for gRPC."""
    if not (tls_context(settings) and settings.tls_key and settings.tls_certificate):
        return None
    pair = (settings.tls_key.read_bytes(), settings.tls_certificate.read_bytes())
    return grpc.ssl_server_credentials([pair])


def serve_metrics(settings: Settings, operators: Operators) -> None:
    """Serve /metrics from now on. Beyond loopback it takes TLS, and the token of any role."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    metrics, is_guarded = make_wsgi_app(), not is_loopback(settings.host)

    def page(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        try:
            if is_guarded:
                operators.identify(bearer_token(environ.get("HTTP_AUTHORIZATION")))
        except AccessError as error:
            start_response("401 Unauthorized", [("WWW-Authenticate", "Bearer")])
            return [f"{error}\n".encode()]
        body: Iterable[bytes] = metrics(environ, start_response)
        return body

    place = (settings.host, settings.port + METRICS_OFFSET)
    try:
        server = _MetricsServer(place, tls_context(settings) if is_guarded else None)
    except OSError as error:
        raise InputError(
            f"cannot listen on {join_address(*place)} for /metrics: {error.strerror}"
        ) from None
    server.set_app(page)
    threading.Thread(target=server.serve_forever, daemon=True).start()


class _QuietHandler(WSGIRequestHandler):
    timeout = _SCRAPE_SECONDS

    def log_message(self, *message: object) -> None:
        """Log nothing: a request's line is a stranger's text."""


class _MetricsServer(ThreadingWSGIServer):
    """Callers who connect and say nothing hold only a few threads, and not for long."""

    def __init__(self, place: tuple[str, int], tls: ssl.SSLContext | None) -> None:
        self.address_family = AF_INET6 if ":" in place[0] else AF_INET
        super().__init__(place, _QuietHandler)
        self._places = threading.BoundedSemaphore(_MOST_SCRAPES)
        if tls:
            self.socket = tls.wrap_socket(
                self.socket, server_side=True, do_handshake_on_connect=False
            )

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(OSError):
                super().finish_request(request, client_address)
        finally:
            self._places.release()
