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
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from linkwright.errors import ServiceError
from linkwright_api.addresses import LOOPBACK, is_loopback, split_address
from linkwright_services.runtime.logs import LARGEST_LOG_BYTES
from linkwright_services.runtime.probe import socket_listens
from linkwright_services.runtime.process import Child, announce_ready, socket_folder, stop_requests

_CONNECT_SECONDS = 3.0
_joining = threading.Lock()
_own_nodes: list[Child] = []  # Each lives while its lifeline is held here.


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
        "RAY_ROTATION_MAX_BYTES": str(LARGEST_LOG_BYTES),
        "RAY_ROTATION_BACKUP_COUNT": "1",
        # Our workers never go idle, and a lost shard is solved again: waiting gains nothing.
        "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0",
        # Workers must still find the user's packages and the compiled kernel.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    }


def has_token() -> bool:
    """Tell whether the user has given a Ray token, as the nodes of one cluster must share it."""
    variables = ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH")
    return any(map(os.environ.get, variables)) or _stored_token().is_file()


def _stored_token() -> Path:
    return Path.home() / ".ray" / "auth_token"  # Hidden from Ray by the private HOME.


def _token_environment() -> dict[str, str]:
    """Find the user's Ray token, or make one that this process and its children share."""
    if "RAY_AUTH_TOKEN_PATH" in os.environ:
        return {}
    if "RAY_AUTH_TOKEN" not in os.environ:
        stored = _stored_token()
        token = stored.read_text().strip() if stored.is_file() else secrets.token_hex(32)
        os.environ["RAY_AUTH_TOKEN"] = token
    return {"RAY_AUTH_TOKEN": os.environ["RAY_AUTH_TOKEN"]}


class Head(Child):
    """A Ray cluster of one node on loopback. It starts in the background, and announces HOST:PORT.

    Args:
        cpus: The workers that it may run at once. By default, one for each core.
        log: Where the head writes its own messages.
        former_address: That of the head that this one replaces. It takes that port if it is free.
    """

    def __init__(
        self, cpus: int | None = None, log: Path | None = None, former_address: str | None = None
    ) -> None:
        self._folder = socket_folder()
        folder, environment = Path(self._folder.name), _token_environment()
        if former_address and _comes_free(port := split_address(former_address)[1]):
            environment["RAY_GCS_SERVER_PORT"] = str(port)
        module, arguments = "linkwright_services.runtime.ray_cluster", [str(folder), str(cpus or 0)]
        super().__init__("Ray", module, arguments, log or folder / "head.log", environment)

    def stop(self, *, at_once: bool = False) -> None:
        """End the head and its workers, and remove their files."""
        super().stop(at_once=at_once or not self.is_ready)  # Ray hears nothing while it starts.
        self._folder.cleanup()


def _comes_free(port: int, seconds: float = 5.0) -> bool:
    """Wait for a port of loopback. A killed head keeps its own until its last thread has ended."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            return True
        time.sleep(0.05)
    return False


@contextmanager
def local_head(cpus: int | None = None) -> Iterator[str]:
    """Run a `Head` for the length of a block, and give its address."""
    head = Head(cpus)
    try:
        yield head.wait_until_ready()
    finally:
        head.stop()


def node_command(
    folder: Path, node_address: str, head_address: str, *, is_head: bool, cpus: int | None = None
) -> tuple[list[str], dict[str, str]]:
    """Return the command and environment that run one node of a cluster, in the foreground.

    Every machine of the cluster needs the same secret in `RAY_AUTH_TOKEN`.

    Args:
        folder: A short path for this node's private HOME and its files.
        node_address: The IP address at which the other nodes reach this one.
        head_address: The head's HOST:PORT.
        is_head: Whether this node is the head.
        cpus: The workers that it may run at once. By default, one for each core.
    """
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block"]
    command += [
        "--disable-usage-stats",
        f"--node-ip-address={node_address}",
        f"--temp-dir={folder}",
    ]
    if is_head:
        port = split_address(head_address)[1]
        command += ["--head", f"--port={port}", "--include-dashboard=false"]
    else:
        command.append(f"--address={head_address}")
    if cpus is not None:
        command.append(f"--num-cpus={cpus}")
    return command, {**os.environ, **ray_environment(folder / "home", node_address)}


def join(address: str) -> None:
    """Connect this process to the cluster whose head is at HOST:PORT, unless it is connected.

    A node of that cluster must run on this machine, and `provide_node` sees to that.

    Raises:
        ServiceError: The cluster cannot be reached.
    """
    provide_node(address)
    with _approaching(address) as (home, node_address):
        _initialize(home, node_address, address=address)


def provide_node(address: str) -> None:
    """Start a node with no workers, unless this machine has one. It ends with this process."""
    with _approaching(address) as (home, node_address):
        if not is_loopback(node_address) and not _has_node(home, node_address, address):
            module, flags = "linkwright_services.runtime.ray_node", [address, "--cpus=0"]
            _own_nodes.append(Child("a node of Ray", module, flags, home / "node.log"))
            _own_nodes[-1].wait_until_ready()


@contextmanager
def _approaching(address: str) -> Iterator[tuple[Path, str]]:
    """Give a private HOME and this machine's address, for a block that talks to a cluster."""
    node_address = reach(address)  # Ray itself would try for minutes.
    try:
        with _joining, socket_folder() as home:
            yield Path(home), node_address
    except Exception as error:  # Ray's errors have no common base.
        raise ServiceError(f"cannot join the Ray cluster at {address}: {error}") from None


def _has_node(home: Path, node_address: str, head_address: str) -> bool:
    with _prepared(home, node_address):
        from ray._raylet import GcsClient  # type: ignore[attr-defined]

        client = GcsClient(address=head_address)
        nodes = client.get_all_node_info(timeout=_CONNECT_SECONDS).values()
    here = [node for node in nodes if node.node_manager_address == node_address]
    # The head takes some seconds to notice that a node is gone.
    return any(
        node.state == node.ALIVE and socket_listens(node.raylet_socket_name) for node in here
    )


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


@contextmanager
def _prepared(home: Path, node_address: str) -> Iterator[None]:
    """Put this process under `ray_environment`, and give it its own HOME back after the block."""
    environment = ray_environment(home, node_address)
    own_home = str(Path.home())
    os.environ.update(environment)
    try:
        yield
    finally:
        os.environ["HOME"] = own_home


def _initialize(home: Path, node_address: str, **options: object) -> str:
    """Call `ray.init` under `ray_environment`, and return the head's address."""
    with _prepared(home, node_address):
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
