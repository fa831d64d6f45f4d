"""Hosts for a cluster on one machine: network namespaces on one bridge, with no route out."""

import os
import shutil
import signal
import subprocess
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from linkwright_clients.interrupts import on_interrupt


class NoNamespacesError(Exception):
    """This machine or this user cannot make network namespaces."""


class Host(NamedTuple):
    namespace: str
    address: str

    def command(self, words: Sequence[str]) -> list[str]:
        """Return a command that runs on this host."""
        return ["ip", "netns", "exec", self.namespace, *words]

    def kill(self) -> None:
        """End all its processes without warning."""
        while pids := _ip(f"netns pids {self.namespace}").split():
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            time.sleep(0.02)


@contextmanager
def isolated_hosts(count: int) -> Iterator[list[Host]]:
    """Make hosts that reach only each other. They and their processes end with the block."""
    if os.geteuid() != 0 or shutil.which("ip") is None:
        raise NoNamespacesError("network namespaces need root and the command `ip`")
    prefix = f"lw-{uuid.uuid4().hex[:8]}"
    hosts = [Host(f"{prefix}-{number}", f"10.77.0.{number + 1}") for number in range(count)]
    try:
        with on_interrupt(_interrupt):  # SIGTERM too must pass through the clean-up.
            try:
                _connect(hosts)
            except subprocess.CalledProcessError as error:
                raise NoNamespacesError(f"`ip` failed: {error.stderr.strip()}") from None
            yield hosts
    finally:
        with on_interrupt(lambda: None):
            for host in hosts:  # The first may be starting processes on the others.
                with suppress(subprocess.CalledProcessError):  # It was never made.
                    host.kill()
                    _ip(f"netns delete {host.namespace}")


def _connect(hosts: Sequence[Host]) -> None:
    hub = hosts[0].namespace
    for number, (namespace, address) in enumerate(hosts):
        _ip(f"netns add {namespace}")
        if namespace == hub:
            _ip(f"-n {hub} link add lan type bridge")
        else:
            _ip(f"-n {hub} link add port{number} type veth peer name lan netns {namespace}")
            _ip(f"-n {hub} link set port{number} master lan up")
        _ip(f"-n {namespace} address add {address}/24 dev lan")
        _ip(f"-n {namespace} link set lan up")
        _ip(f"-n {namespace} link set lo up")


def _ip(arguments: str) -> str:
    # In a session of its own, so that a second Ctrl-C does not stop the clean-up.
    command = ["ip", *arguments.split()]
    return subprocess.run(
        command, check=True, capture_output=True, text=True, start_new_session=True
    ).stdout


def _interrupt() -> None:
    raise KeyboardInterrupt
