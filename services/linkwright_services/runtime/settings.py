"""The settings of one service, from its flags or the environment."""

import argparse
import os
from dataclasses import dataclass

from linkwright.checks import as_count
from linkwright.errors import InputError
from linkwright_api import addresses

_QUEUE = 64


@dataclass(frozen=True)
class Settings:
    """Where a service listens, and what it connects to."""

    service: str
    host: str
    port: int
    redis: str
    ray_address: str | None
    queue: int


def read_settings(service: str) -> Settings:
    """Parse this process's command line."""
    parser = argparse.ArgumentParser(
        prog=f"python -m linkwright_services.{service}",
        description=f"Run the {service} service. Each flag --some-name can also be given as the "
        "environment variable LINKWRIGHT_SOME_NAME.",
    )

    def add(name: str, meaning: str, default: object = None, kind: type = str) -> None:
        variable = f"LINKWRIGHT_{name.upper().replace('-', '_')}"
        parser.add_argument(
            f"--{name}", help=meaning, type=kind, default=os.environ.get(variable, default)
        )

    add("host", "the address to listen on", addresses.LOOPBACK)
    add(
        "port",
        f"this service's own port; /metrics is {addresses.METRICS_OFFSET} above it",
        addresses.service_port(addresses.DEFAULT_PORT, service),
        int,
    )
    add("redis", "the URL of Redis, as redis://HOST:PORT or unix:///PATH")
    if service == "solve":
        add("ray-address", "HOST:PORT of the head of a Ray cluster that has a node on this machine")
        add("queue", "how many solves may run or wait at once; more are refused", _QUEUE, int)
    flags = parser.parse_args()

    if not addresses.is_loopback(flags.host):
        raise InputError(
            f"cannot listen on {flags.host}: an address that other machines can reach needs "
            f"operator tokens and TLS, and none are set up. Use --host {addresses.LOOPBACK}, and "
            "reach it through a tunnel such as ssh -L."
        )
    if not flags.redis:
        raise InputError("give the URL of Redis with --redis or LINKWRIGHT_REDIS")
    highest = addresses.HIGHEST_PORT - addresses.METRICS_OFFSET
    port = as_count(flags.port, "--port", least=1, most=highest)
    if ray_address := getattr(flags, "ray_address", None) or None:
        addresses.split_address(ray_address)
    queue = as_count(getattr(flags, "queue", _QUEUE), "--queue", least=1)
    return Settings(service, flags.host, port, flags.redis, ray_address, queue)
