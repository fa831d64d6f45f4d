"""How long a target takes to reach a watcher as a new pose, beside the least that it could take.

The floor is a bare gRPC call to another process plus one synced Redis write. All three are timed
in turns in one run, so that they see the same load on the machine.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import grpc
import numpy as np

import linkwright as lw
from linkwright.examples import hexapod
from linkwright.motion.task import load_task
from linkwright_clients import SharedLinkage, connect
from linkwright_clients.local_system import LocalSystem
from linkwright_services.runtime.database import open_database
from linkwright_services.runtime.process import socket_folder
from linkwright_services.runtime.redis_server import start_redis

ATHLETE = Path(__file__).resolve().parents[2] / "shared" / "tasks" / "athlete-lean.yaml"
TURNS, SAMPLES_A_TURN = 30, 100
ECHO_SERVER = """
import sys, grpc
from concurrent.futures import ThreadPoolExecutor
server = grpc.server(ThreadPoolExecutor(1))
echo = {"Echo": grpc.unary_unary_rpc_method_handler(lambda request, context: request)}
server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("bare", echo)])
port = server.add_insecure_port("127.0.0.1:0")
server.start()
print(port, flush=True)
sys.stdin.read()
"""

Probe = Callable[[], float]  # Does one thing, and returns the seconds that it took.


def standing_robot() -> lw.Linkage:
    """Return ATHLETE on six locked feet, or the shipped hexapod where its file is absent."""
    if ATHLETE.exists():
        return load_task(ATHLETE).robot
    robot = hexapod()
    for leg in range(1, 7):
        robot.lock_link(f"Foot{leg}")
    return robot


def timer(action: Callable[[], object]) -> Probe:
    def probe() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return probe


@contextmanager
def bare_call() -> Iterator[Probe]:
    command = [sys.executable, "-c", ECHO_SERVER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        assert server.stdout is not None
        address = f"127.0.0.1:{int(server.stdout.readline())}"
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            echo: Any = channel.unary_unary("/bare/Echo")
            yield timer(lambda: echo(b"x"))


@contextmanager
def synced_write(folder: Path) -> Iterator[Probe]:
    with socket_folder() as sockets:
        server = start_redis(folder, Path(sockets) / "redis.sock", folder / "log")
        try:
            with open_database(server.wait_until_ready()) as database:
                yield timer(lambda: database.set("probe", "x"))
        finally:
            server.stop()


@contextmanager
def target_to_watcher(folder: Path) -> Iterator[Probe]:
    robot = standing_robot()
    X_WB = robot.pose("Body")
    seen: SimpleQueue[tuple[float, lw.Pose]] = SimpleQueue()
    angles = iter(np.arange(1, 10**6) * 2 * np.pi / 200)

    def watch(watcher: SharedLinkage) -> None:
        for _ in watcher.watch(after=1):
            pose = watcher.pose("Body")
            seen.put((time.perf_counter(), pose))

    def probe() -> float:
        sine, cosine = np.sin(angle := next(angles)), np.cos(angle)
        target = X_WB @ lw.Pose((0.15 * sine, 0.15 * sine * cosine, 0), (0, 0.08 * sine, 0))
        start = time.perf_counter()
        result = stream.send(links={"Body": target})
        end, pose = seen.get(timeout=10)
        if result.status != "converged" or np.abs(pose.matrix - target.matrix).max() > 1e-5:
            raise RuntimeError(f"the watcher does not have the target's pose: {result}")
        return end - start

    with LocalSystem(folder, with_ray=False) as system, ThreadPoolExecutor(1) as pool:
        address = system.wait_until_ready()
        with connect(address) as operator, connect(address) as onlooker:
            shared = operator.create("latency", robot)
            pool.submit(watch, onlooker.open("latency"))
            with shared.stream_targets() as stream:
                yield probe


def measure() -> dict[str, float]:
    """Return the median and 99th percentile of each time in ms, and their ratios to the floor."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        probes = {
            "grpc_call": stack.enter_context(bare_call()),
            "redis_write": stack.enter_context(synced_write(folder / "bare")),
            "target_to_watcher": stack.enter_context(target_to_watcher(folder / "system")),
        }
        turns = [
            [[probe() for _ in range(SAMPLES_A_TURN)] for probe in probes.values()]
            for _ in range(TURNS + 1)
        ]
    figures: dict[str, float] = {}
    for percent in (50, 99):
        call, write, whole = times = np.percentile(turns[1:], percent, axis=(0, 2))  # Once warm.
        figures |= {f"{name}_p{percent}_ms": 1e3 * t for name, t in zip(probes, times, strict=True)}
        figures[f"ratio_p{percent}"] = whole / (call + write)
    return {name: float(value) for name, value in figures.items()}


def main() -> None:
    print(f"{'ATHLETE' if ATHLETE.exists() else 'hexapod'}, {TURNS * SAMPLES_A_TURN} samples each")
    for name, value in measure().items():
        print(f"{name:28}{value:8.3f}")


if __name__ == "__main__":
    main()
