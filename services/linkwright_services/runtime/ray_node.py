"""`linkwright ray-node`: one node of a Ray cluster that spans machines."""

import argparse
import logging
import socket
import subprocess
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from linkwright.checks import as_count
from linkwright.errors import InputError, ServiceError
from linkwright_api.addresses import join_address, split_address
from linkwright_services.runtime import ray_cluster
from linkwright_services.runtime.process import (
    announce_ready,
    run_main,
    socket_folder,
    stop_requests,
)

_STARTED = "Ray runtime started"
_STOP_SECONDS = 10.0

_log = logging.getLogger("linkwright.ray")


def _run() -> None:
    parser = argparse.ArgumentParser(
        prog="linkwright ray-node",
        description="Run one node of a Ray cluster, until Ctrl-C. Every node, and the solve "
        "service, needs the same secret in RAY_AUTH_TOKEN or in the file RAY_AUTH_TOKEN_PATH.",
        allow_abbrev=False,
    )
    parser.add_argument("address", metavar="HOST:PORT", help="The head, as every node reaches it.")
    parser.add_argument("--head", action="store_true", help="Be the head.")
    parser.add_argument("--cpus", type=int, metavar="N", help="The workers. [one for each core]")
    flags = parser.parse_args()
    cpus = None if flags.cpus is None else as_count(flags.cpus, "--cpus", most=4096)
    split_address(flags.address)
    if not ray_cluster.has_token():
        raise InputError(
            "every node needs the same secret in RAY_AUTH_TOKEN, or in the file that "
            "RAY_AUTH_TOKEN_PATH names. `openssl rand -hex 32` makes one."
        )
    stop = stop_requests()
    own = _own_address(flags.address) if flags.head else _wait_for_head(flags.address, stop)
    if own is None:
        return
    with socket_folder() as folder:
        command, environment = ray_cluster.node_command(
            Path(folder), own, flags.address, is_head=flags.head, cpus=cpus
        )
        _follow(command, environment, stop, f"at {own}")


def _own_address(head_address: str) -> str:
    host, port = split_address(head_address)
    try:
        family, _, _, _, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server((str(place[0]), port), family=family).close()
    except OSError as error:
        raise InputError(
            f"the head cannot listen on {join_address(host, port)}: {error.strerror}. It must be "
            "a free port at an address of this machine."
        ) from None
    return str(place[0])


def _wait_for_head(address: str, stop: threading.Event) -> str | None:
    has_said = False
    while not stop.is_set():
        try:
            return ray_cluster.reach(address)
        except ServiceError as error:
            if not has_said:
                _log.warning("%s. Waiting for it.", error)
            has_said = True
            stop.wait(0.5)
    return None


def _follow(
    command: list[str], environment: dict[str, str], stop: threading.Event, place: str
) -> None:
    """Run Ray's command until it ends, or until `stop`."""
    node = subprocess.Popen(
        command,
        env={**environment, "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )

    def relay(lines: Iterable[str]) -> None:
        is_hint = False
        for line in lines:
            if _STARTED in line:
                is_hint = True  # What follows advises a plain `ray start`, which we must not use.
                announce_ready(place)
            elif "--block" in line:
                is_hint = False
            elif not is_hint and line.strip(" -\n"):
                print(line.rstrip(), file=sys.stderr)

    threading.Thread(target=relay, args=[node.stdout], daemon=True).start()
    while not stop.wait(0.2):
        if node.poll() is not None and not stop.wait(0.2):
            raise ServiceError(f"Ray ended with the status {node.returncode}")
    node.terminate()
    try:
        node.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        node.kill()


if __name__ == "__main__":
    run_main(_run, is_command=True)
