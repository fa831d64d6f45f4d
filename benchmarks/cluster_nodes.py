"""Large motions through the services, on Ray nodes in separate network namespaces.

The first host has Ray's head, the services and the client. Two more have one worker each, and one
of those is killed during a motion. Each result must have the bits of one thread in process.
"""

import json
import os
import subprocess
import sys
import urllib.request
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from time import perf_counter, sleep

import cluster_scenes
from cluster_scenes import Follower
from linkwright.errors import ServiceError
from linkwright.solve.options import Cancel
from linkwright.solve.parcels import Parcel
from linkwright.solve.program import Motion, Outcome, Program
from linkwright.solve.shards import Progress, split
from linkwright_api.addresses import DEFAULT_PORT, LOOPBACK, METRICS_OFFSET, service_port
from linkwright_clients import Client, connect
from linkwright_services.runtime import ray_cluster
from linkwright_services.runtime.process import Child, socket_folder
from linkwright_services.runtime.redis_server import start_redis
from namespaces import Host, isolated_hosts
from problem import WrongAnswerError

SCENES = {"fleet": cluster_scenes.fleet, "tower": cluster_scenes.tower}
WAIT_SECONDS = 120


class Cluster:
    """Ray and the services. Make it on the first host; it ends with the hosts."""

    def __init__(self, hosts: Sequence[Host], folder: Path) -> None:
        self._hosts, self._folder = hosts, folder
        self._head = f"{hosts[0].address}:6379"
        self._nodes: dict[int, subprocess.Popen[bytes]] = {}
        self.start_node(0)
        self._parts = [start_redis(folder / "redis", folder / "redis.sock", folder / "redis.log")]
        redis = f"--redis={self._parts[0].wait_until_ready()}"
        for name, *flags in (["model"], ["analyze"], ["solve", f"--ray-address={self._head}"]):
            module, log = f"linkwright_services.{name}", folder / f"{name}.log"
            self._parts.append(Child(name, module, [redis, *flags], log))
        self.start_node(1)
        for part in self._parts:
            part.wait_until_ready()

    def start_node(self, number: int) -> None:
        """Nodes that share a disk must start one by one, or they take the same socket names."""
        host, folder = self._hosts[number], self._folder / str(number)
        words, environment = ray_cluster.node_command(
            folder, host.address, self._head, is_head=number == 0, cpus=min(number, 1)
        )
        with (folder / "log").open("wb") as log:
            self._nodes[number] = subprocess.Popen(
                host.command(words), env=environment, stdout=log, stderr=log
            )
        self._wait(f"node {number}", lambda: "Ray runtime started" in (folder / "log").read_text())

    def kill_node(self, number: int) -> None:
        self._hosts[number].kill()
        self._nodes.pop(number).wait()

    def metric(self, name: str) -> float:
        port = service_port(DEFAULT_PORT, "solve") + METRICS_OFFSET
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{LOOPBACK}:{port}/metrics") as page:
            lines = (line.rpartition(" ") for line in page.read().decode().splitlines())
            return next(float(value) for key, _, value in lines if key == name)

    def wait_for_workers(self, count: int) -> None:
        self._wait(f"{count} workers", lambda: self.metric("linkwright_solve_ray_workers") == count)

    def _wait(self, what: str, is_there: Callable[[], bool]) -> None:
        deadline = perf_counter() + WAIT_SECONDS
        while not is_there():
            if perf_counter() > deadline or any(n.poll() is not None for n in self._nodes.values()):
                logs = [*self._folder.glob("*/log"), *self._folder.glob("solve.log")]
                ends = "\n".join(log.read_text()[-600:] for log in logs)
                raise ServiceError(f"waited in vain for {what}:\n{ends}")
            sleep(0.1)


class Gauged:
    """An executor that runs on one thread, and notes what an estimate needs."""

    def __init__(self) -> None:
        self.figures: dict[str, float] = {}

    def run(
        self, program: Program, motion: Motion, cancel: Cancel | None, progress: Progress | None
    ) -> Outcome:
        start = perf_counter()
        outcome = program.run(motion, cancel, progress)
        seconds = perf_counter() - start
        rounds = split(program, 2)
        requests = [Parcel(shard).request(motion) for shards in rounds for shard in shards]
        work = program.costs * program.groups["iterations"].clip(min=motion.steps)
        costliest = sum(work[a:b].max(initial=0.0) for a, b in pairwise(program.rounds))
        self.figures = {
            "steps": motion.steps,
            "groups": len(program.groups),
            "rounds": len(rounds),
            "kernel_s": seconds,
            "costliest_groups_s": float(seconds * costliest / work.sum()),
            "bytes_a_step": 8 * sum(r.motion.table.shape[1] + r.outputs for r in requests),
        }
        return outcome


def run_scene(
    cluster: Cluster, client: Client, name: str, motion: cluster_scenes.Motion
) -> dict[str, float]:
    cluster.start_node(2)
    start = perf_counter()
    shared = client.create(name, motion.robot, executor="ray")
    figures = {"joints": len(motion.robot.joint_names()), "create_s": perf_counter() - start}
    follower, gauged = Follower(motion), Gauged()
    follower.seconds(gauged)
    faults: list[Callable[[], None]] = []

    def strike(done: int, total: int) -> None:
        if faults and 0.2 * total < done < total:
            faults.pop()()

    def follow() -> float:
        start = perf_counter()
        path = shared.follow(links=motion.links, progress=strike)
        seconds = perf_counter() - start
        follower.require_same(path)
        figures["trajectory_mib"] = path.positions.nbytes / 2**20
        shared.undo()
        return seconds

    cluster.wait_for_workers(2)
    figures["first_s"] = follow()
    figures["two_nodes_s"] = min(follow(), follow())
    faults.append(lambda: cluster.kill_node(2))
    figures["node_killed_s"] = follow()
    if faults:
        raise WrongAnswerError("the motion ended before its node could be killed")
    cluster.wait_for_workers(1)
    figures["one_node_s"] = min(follow(), follow())
    figures["two_nodes_over_one"] = figures["one_node_s"] / figures["two_nodes_s"]
    if cluster.metric('linkwright_solve_shards_total{executor="local"}'):
        raise WrongAnswerError("the service solved a shard itself, although a node was left")
    client.delete(name)
    return {f"{name}.{key}": value for key, value in (figures | gauged.figures).items()}


def on_first_host(
    hosts: Sequence[Sequence[str]], folder: str, sizes: Mapping[str, Sequence[int]]
) -> dict[str, float]:
    cluster, figures = Cluster([Host(*host) for host in hosts], Path(folder)), {}
    with connect(f"{LOOPBACK}:{DEFAULT_PORT}") as client:
        for name, size in sizes.items():
            figures |= run_scene(cluster, client, name, SCENES[name](*size))
    return figures


def measure(sizes: Mapping[str, Sequence[int]] | None = None) -> dict[str, float]:
    """Return each scene's figures. `sizes` names the scenes to run, with their arguments.

    Raises:
        NoNamespacesError: The hosts cannot be made here.
    """
    with socket_folder() as folder, isolated_hosts(3) as hosts:
        order = json.dumps([hosts, folder, sizes or dict.fromkeys(SCENES, ())])
        environment = {k: v for k, v in os.environ.items() if not k.startswith("LINKWRIGHT_")}
        run = subprocess.run(
            hosts[0].command([sys.executable, __file__, order]),
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C reaches only this process, which ends the hosts.
        )
    if run.returncode:
        raise WrongAnswerError("the run across namespaces failed; its error is above")
    return json.loads(run.stdout)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(on_first_host(*json.loads(sys.argv[1]))))
    else:
        cluster_scenes.show(measure())
