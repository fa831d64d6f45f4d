"""`linkwright ray-node`: one node of a Ray cluster that spans machines."""

import argparse
import logging
import socket
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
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
_WATCH_SECONDS = 0.5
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
    while not stop.is_set():
        own = _own_address(flags.address) if flags.head else _wait_for_head(flags.address, stop)
        if own is None:
            return
        with socket_folder() as folder:
            command, environment = ray_cluster.node_command(
                Path(folder), own, flags.address, is_head=flags.head, cpus=cpus
            )
            with _running(command, environment, own) as node:
                _watch(node, None if flags.head else flags.address, stop)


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


def _watch(node: "subprocess.Popen[str]", head: str | None, stop: threading.Event) -> None:
    """Return at `stop`, or when the head is gone, which Ray itself notices only after a minute."""
    while not stop.wait(_WATCH_SECONDS):
        if head and _refuses(head):
            return
        if node.poll() is not None and not stop.wait(_WATCH_SECONDS):
            raise ServiceError(f"Ray ended with the status {node.returncode}")


def _refuses(address: str) -> bool:
    try:
        socket.create_connection(split_address(address), _WATCH_SECONDS).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)  # Silence may be only the network.
    return False


@contextmanager
def _running(
    command: list[str], environment: dict[str, str], own_address: str
) -> Iterator["subprocess.Popen[str]"]:
    node = subprocess.Popen(
        command,
        env={**environment, "PYTHONUNBUFFERED": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    threading.Thread(target=_relay, args=[node.stdout, own_address], daemon=True).start()
    try:
        yield node
    finally:
        node.terminate()
        with suppress(subprocess.TimeoutExpired):
            node.wait(_STOP_SECONDS)
        node.kill()
        node.wait()


def _relay(lines: Iterable[str], own_address: str) -> None:
    is_hint = False
    for line in lines:
        if _STARTED in line:
            is_hint = True  # What follows advises a plain `ray start`, which we must not use.
            announce_ready(f"at {own_address}")
        elif "--block" in line:
            is_hint = False
        elif not is_hint and line.strip(" -\n"):
            print(line.rstrip(), file=sys.stderr)


if __name__ == "__main__":
    run_main(_run, is_command=True)
