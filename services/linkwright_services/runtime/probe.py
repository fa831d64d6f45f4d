"""Health checks for containers. They run often, so this module imports little.

    python -m linkwright_services.runtime.probe grpc|alive|web HOST:PORT
    python -m linkwright_services.runtime.probe ray-node

`grpc` wants a service that is well, and `alive` only one that answers, as it does while Redis is
down. With LINKWRIGHT_TLS_CA set, the first three use TLS. The exit status is 0 if all is well.
"""

import http.client
import os
import socket
import ssl
import sys
import tempfile
from pathlib import Path

_SECONDS = 3.0
_SERVING = b"\x08\x01"  # A HealthCheckResponse, as it is sent.


def page_answers(address: str, *, has_tls: bool) -> bool:
    """Tell whether a web server answers at HOST:PORT, be it with a refusal."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE  # Nothing is sent or believed.
    connection = (
        http.client.HTTPSConnection(address, timeout=_SECONDS, context=tls)
        if has_tls
        else http.client.HTTPConnection(address, timeout=_SECONDS)
    )
    try:
        connection.request("GET", "/")
        return connection.getresponse().status < http.HTTPStatus.INTERNAL_SERVER_ERROR
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


def socket_listens(path: str) -> bool:
    """Tell whether a process listens on a unix socket."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(_SECONDS)
        return probe.connect_ex(path) == 0


def _health(address: str, authority: str | None) -> bytes | None:
    import grpc

    options = [("grpc.enable_http_proxy", 0)]
    if authority:
        tls = grpc.ssl_channel_credentials(Path(authority).read_bytes())
        channel = grpc.secure_channel(address, tls, options)
    else:
        channel = grpc.insecure_channel(address, options)
    with channel:
        check: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        check = channel.unary_unary("/grpc.health.v1.Health/Check")
        try:
            return check(b"", timeout=_SECONDS)
        except grpc.RpcError as error:
            print(error.details(), file=sys.stderr)
            return None


def _is_well(arguments: list[str]) -> bool:
    authority = os.environ.get("LINKWRIGHT_TLS_CA")
    match arguments:
        case ["grpc", address]:
            return _health(address, authority) == _SERVING
        case ["alive", address]:
            return _health(address, authority) is not None
        case ["web", address]:
            return page_answers(address, has_tls=bool(authority))
        case ["ray-node"]:
            # Ray writes this file once the node has joined, well after its socket listens.
            joined = Path(tempfile.gettempdir()).glob("lw-*/ray_current_cluster")
            sockets = [s for j in joined for s in j.parent.glob("session_latest/sockets/raylet*")]
            return any(socket_listens(str(path)) for path in sockets)
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(0 if _is_well(sys.argv[1:]) else 1)
