"""Which requests may be answered at all, and the headers that every answer has."""

import re
from contextlib import suppress
from http import HTTPStatus

from cryptography import x509
from websockets.datastructures import Headers
from websockets.http11 import Response

from linkwright_api.addresses import is_loopback
from linkwright_services.runtime.settings import Settings

_NOTHING = "default-src 'none'; base-uri 'none'; form-action 'none'"
PAGE_POLICY = (
    f"{_NOTHING}; frame-ancestors 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; frame-src 'self'"
)
# viser's page unpacks itself into inline scripts and workers. No name from a model reaches it.
SCENE_POLICY = (
    f"{_NOTHING}; frame-ancestors 'self'; script-src 'unsafe-inline' 'wasm-unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; font-src data:; worker-src blob:; "
    "connect-src 'self' data: blob:"
)
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d{1,5})?")


class Door:
    """Turns away other sites' pages, and names that were pointed at this machine by a stranger."""

    def __init__(self, settings: Settings) -> None:
        self.scheme = "https" if settings.tls_certificate else "http"
        names = ["localhost", settings.host, *(settings.allowed_hosts or ())]
        if settings.tls_certificate:
            names += _names_in(settings.tls_certificate.read_bytes())
        self._names = {name.lower() for name in names} - {"0.0.0.0", "::"}

    def refusal(self, headers: Headers, is_socket: bool) -> str | None:
        """Say why a request is refused, if it is. A WebSocket must state its origin."""
        host = only(headers, "Host").lower()
        name = (match := _HOST.fullmatch(host)) and (match[1] or match[2])
        if not name or not self._is_known(name):
            return "The console is not known by this name. Add it with --allowed-hosts."
        is_own = only(headers, "Origin").lower() == f"{self.scheme}://{host}"
        if not is_own and (is_socket or "Origin" in headers):
            return "The console answers only its own page."
        is_foreign = only(headers, "Sec-Fetch-Site") not in ("", "none", "same-origin")
        if is_foreign and only(headers, "Sec-Fetch-Dest") != "document":  # A link may lead here.
            return "The console answers only its own page."
        return None

    def _is_known(self, name: str) -> bool:
        return is_loopback(name) or not self._names.isdisjoint(
            {name, f"*.{name.partition('.')[2]}"}
        )


def only(headers: Headers, name: str) -> str:
    """Return a header that stands exactly once, and otherwise nothing."""
    values = headers.get_all(name)
    return values[0] if len(values) == 1 else ""


def cookie(headers: Headers, name: str) -> str:
    """Return a cookie, however ill-formed the others are that programs on this host have set."""
    pairs = (pair.strip().partition("=") for pair in ";".join(headers.get_all("Cookie")).split(";"))
    return next((value for key, _, value in pairs if key == name), "")


def answer(
    status: int, body: str | bytes, kind: str = "text/plain", more: dict[str, str] | None = None
) -> Response:
    """Build a response, with `more` headers."""
    content = body.encode(errors="replace") if isinstance(body, str) else body
    headers = {
        "Content-Type": f"{kind}; charset=utf-8",
        "Content-Length": str(len(content)),
        "Connection": "close",
        "Cache-Control": "no-store",
        "Content-Security-Policy": PAGE_POLICY,
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }
    return Response(status, HTTPStatus(status).phrase, Headers(headers | (more or {})), content)


def _names_in(certificate: bytes) -> list[str]:
    with suppress(x509.ExtensionNotFound):
        extensions = x509.load_pem_x509_certificate(certificate).extensions
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        numbers = names.get_values_for_type(x509.IPAddress)
        return names.get_values_for_type(x509.DNSName) + [str(number) for number in numbers]
    return []
