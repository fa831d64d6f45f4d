"""Where the services listen."""

import socket
from ipaddress import ip_address

from linkwright.checks import shown
from linkwright.errors import InputError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 7400
SERVICES = ("model", "analyze", "solve", "gateway")  # Those that speak gRPC.
LISTENERS = (*SERVICES, "console")  # They listen on P, P+1, ... in this order.
METRICS_OFFSET = 10  # Each serves /metrics this far above its own port.
HIGHEST_PORT = 65535
HIGHEST_FIRST_PORT = HIGHEST_PORT - METRICS_OFFSET - len(SERVICES)


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT. An IPv6 host stands in brackets, and is returned without them."""
    host, _, port = address.rpartition(":") if isinstance(address, str) else ("", "", "")
    is_port = port.isdecimal() and len(port) <= 5 and 0 < int(port) <= HIGHEST_PORT
    if not (host and is_port and host.isprintable() and set(host).isdisjoint("/ ")):
        raise InputError(
            f"an address must be HOST:PORT, as in {LOOPBACK}:{DEFAULT_PORT}, not {shown(address)}"
        )
    return host.strip("[]"), int(port)


def join_address(host: str, port: int) -> str:
    """Write HOST:PORT."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def service_port(first_port: int, service: str) -> int:
    """Return the port of one of `LISTENERS`, in a system that starts at `first_port`."""
    return first_port + LISTENERS.index(service)


def is_loopback(host: str) -> bool:
    """Tell whether only this machine can reach `host`."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def taken_port(first_port: int) -> int | None:
    """Return a loopback port that a system at `first_port` needs and cannot have, if any."""
    for service in LISTENERS:
        for offset in (0, METRICS_OFFSET):
            port = service_port(first_port, service) + offset
            try:
                socket.create_server((LOOPBACK, port)).close()
            except OSError:
                return port
    return None
