"""The only way in which Ray is started or joined.

Left to itself, a Ray head probes cloud metadata addresses and posts a usage report, even with
usage statistics off. `ray_environment` prevents both, and everything here goes through it.
"""

import logging
import os
import secrets
import shutil
import site
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linkwright.errors import ServiceError
from linkwright_api.addresses import LOOPBACK, is_loopback, split_address
from linkwright_services.runtime.process import Child, announce_ready, socket_folder, stop_requests

_CONNECT_SECONDS = 3.0
_joining = threading.Lock()


def ray_environment(home: Path, node_address: str = LOOPBACK) -> dict[str, str]:
    """Make `home` a private HOME for Ray, and return the variables that its processes need."""
    home.mkdir(parents=True, exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        **_token_environment(),
        "HOME": str(home),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": f"http://{LOOPBACK}:9/",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0" if is_loopback(node_address) else "1",
        # Workers must still find the user's packages and the compiled kernel.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    }


def _token_environment() -> dict[str, str]:
    """Find the user's Ray token, or make one that this process and its children share."""
    if "RAY_AUTH_TOKEN_PATH" in os.environ:
        return {}
    if "RAY_AUTH_TOKEN" not in os.environ:
        stored = Path.home() / ".ray" / "auth_token"  # Hidden from Ray by the private HOME.
        token = stored.read_text().strip() if stored.is_file() else secrets.token_hex(32)
        os.environ["RAY_AUTH_TOKEN"] = token
    return {"RAY_AUTH_TOKEN": os.environ["RAY_AUTH_TOKEN"]}


class LocalHead:
    """A Ray cluster of one node on loopback, in a child process. It starts in the background.

    Args:
        cpus: The workers that it may run at once. By default, one for each core.
        log: Where the head writes its own messages.
    """

    def __init__(self, cpus: int | None = None, log: Path | None = None) -> None:
        self._folder = socket_folder()
        folder = Path(self._folder.name)
        self.child = Child(
            "Ray",
            "linkwright_services.runtime.ray_cluster",
            [str(folder), str(cpus or 0)],
            log or folder / "head.log",
            _token_environment(),
        )

    def stop(self) -> None:
        """End the head and its workers, and remove their files."""
        self.child.stop(at_once=not self.child.is_ready)  # Ray hears nothing while it starts.
        self._folder.cleanup()


@contextmanager
def local_head(cpus: int | None = None) -> Iterator[str]:
    """Run a `LocalHead` for the length of a block, and give its address."""
    head = LocalHead(cpus)
    try:
        yield head.child.wait_until_ready()
    finally:
        head.stop()


def node_command(
    folder: Path, node_address: str, head_address: str, *, is_head: bool, cpus: int | None = None
) -> tuple[list[str], dict[str, str]]:
    """Return the command and environment that run one node of a cluster, in the foreground.

    Every machine of the cluster needs the same secret in `RAY_AUTH_TOKEN`.

    Args:
        folder: A short path for this node's private HOME and, on the head, the cluster's files.
        node_address: The IP address at which the other nodes reach this one.
        head_address: The head's HOST:PORT.
        is_head: Whether this node is the head.
        cpus: The workers that it may run at once. By default, one for each core.
    """
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block"]
    command += ["--disable-usage-stats", f"--node-ip-address={node_address}"]
    if is_head:
        port = split_address(head_address)[1]
        command += ["--head", f"--port={port}", "--include-dashboard=false", f"--temp-dir={folder}"]
    else:
        command.append(f"--address={head_address}")
    if cpus is not None:
        command.append(f"--num-cpus={cpus}")
    return command, {**os.environ, **ray_environment(folder / "home", node_address)}


def join(address: str) -> None:
    """Connect this process to the cluster whose head is at HOST:PORT, unless it is connected.

    A node of that cluster must run on this machine.

    Raises:
        ServiceError: The cluster cannot be reached.
    """
    node_address = reach(address)  # Ray itself would try for minutes.
    try:
        with _joining, socket_folder() as home:
            _initialize(Path(home), node_address, address=address)
    except Exception as error:  # Ray's errors have no common base.
        raise ServiceError(f"cannot join the Ray cluster at {address}: {error}") from None


def reach(address: str) -> str:
    """Check that a head listens at HOST:PORT, and return this machine's address as it sees it."""
    try:
        with socket.create_connection(split_address(address), _CONNECT_SECONDS) as probe:
            return str(probe.getsockname()[0])
    except OSError as error:
        raise ServiceError(f"cannot reach the Ray cluster at {address}: {error}") from None


def leave() -> None:
    """Disconnect this process from Ray, which ends the actors that it made."""
    if ray := sys.modules.get("ray"):
        ray.shutdown()


def _initialize(home: Path, node_address: str, **options: object) -> str:
    """Call `ray.init` under `ray_environment`, and return the head's address."""
    environment = ray_environment(home, node_address)
    own_home = str(Path.home())
    os.environ.update(environment)
    try:
        import ray
        from ray._private import auto_init_hook, ray_constants

        # Ray reads this variable when it is imported, which may have happened already.
        ray_constants.ENABLE_RAY_CLUSTER = not is_loopback(node_address)
        # Else any call after `leave` would start a new head, in Ray's own way.
        auto_init_hook.enable_auto_connect = False
        if not ray.is_initialized():
            ray.init(
                _node_ip_address=node_address,
                include_dashboard=False,
                log_to_driver=False,
                logging_level=logging.ERROR,
                **options,  # type: ignore[arg-type]
            )
        return str(ray.get_runtime_context().gcs_address)
    finally:
        os.environ["HOME"] = own_home


def _run_head(folder: Path, cpus: int) -> None:
    stop = stop_requests()
    try:
        options = {"address": "local", "num_cpus": cpus or None, "num_gpus": 0}
        announce_ready(_initialize(folder / "home", LOOPBACK, _temp_dir=str(folder), **options))
        from ray._private.worker import global_worker

        node = global_worker.node
        while not stop.wait(0.5) and node and node.remaining_processes_alive():
            pass
    finally:
        leave()
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _run_head(Path(sys.argv[1]), int(sys.argv[2]))
